"""The exponent of an affine process, read off its equation.

The generator maps ``exp(z r + w v)`` to ``(F(z, w) + R(z, w) v)`` times itself.
"""

from __future__ import annotations

from typing import NamedTuple

import sympy

from ..equations.base import unit
from ..equations.derived import BetweenJumps
from ..equations.jumps import Jumps, Move
from ..equations.process import Process
from ..errors import NotApplicableError
from ..symbolic.expressions import Monomial, split

Z, W = sympy.Dummy("z"), sympy.Dummy("w")
# 1 for the process itself, and 0 for its paths without a jump of finite intensity.
KEEP = sympy.Dummy("keep")


class AffineExponent(NamedTuple):
    """The two parts of F and of R."""

    quadratic: list[list[sympy.Expr]]  # the coefficients of z, w, z^2, z w and w^2
    jumps: list[sympy.Expr]


def _affine_parts(expr: sympy.Expr, factor: sympy.Symbol, what: str) -> list[sympy.Expr]:
    terms = split(expr, [factor])
    if any(sympy.simplify(c) != 0 for term, c in terms.items() if term not in (1, factor)):
        raise NotApplicableError(f"{what} is not affine in {factor}")
    return [terms.get(sympy.S.One, sympy.S.Zero), terms.get(factor, sympy.S.Zero)]


def _of_jumps(source: Move, arguments: dict[sympy.Symbol, sympy.Symbol]) -> sympy.Expr:
    """Return the source's part of the exponent, per unit of its intensity."""
    loadings: dict[Monomial, sympy.Expr] = {}
    for x, argument in arguments.items():
        for orders, rest in source.pieces(x):
            if sum(orders) > 1 or rest.has(*arguments):
                raise NotApplicableError(
                    f"the jump {source.size[x]} of {x} depends on the state or is not linear"
                )
            loadings[orders] = loadings.get(orders, 0) + rest * argument
    size, marks = len(source.marks), source.marks
    total = loadings.get(unit(size), sympy.S.Zero)
    for names, law in source.law.items():
        total += law.log_mgf(
            *(loadings.get(unit(size, marks.index(m)), sympy.S.Zero) for m in names)
        )
    return KEEP * sympy.exp(total) - 1 if isinstance(source, Jumps) else total


def affine_exponent(
    process: Process, factor: sympy.Symbol, increment: sympy.Symbol
) -> AffineExponent:
    """Return the exponent. Either symbol may be one that the process does not have."""
    between, quadratic = BetweenJumps(process), []
    for pair in ((increment,), (factor,), (increment,) * 2, (increment, factor), (factor,) * 2):
        term = sympy.S.Zero
        if all(x in process.variables for x in pair):
            order = unit(len(process.variables), *map(process.variables.index, pair))
            term = between.continuous_part(order) / (1 + (len(pair) > len({*pair})))
        quadratic.append(_affine_parts(term, factor, f"the variance of {pair[0]}"))
    jumps = [sympy.S.Zero] * 2
    for source in process.jumps:
        own = _of_jumps(source, {increment: Z, factor: W})
        rates = _affine_parts(source.intensity, factor, "the intensity of the jumps")
        jumps = [total + rate * own for total, rate in zip(jumps, rates)]
    return AffineExponent([*map(list, zip(*quadratic))], jumps)


def stationary_cumulants(process: Process, factor: sympy.Symbol) -> list[sympy.Expr]:
    """Return the factor's first three cumulants, from ``F(0, w) + K'(w) R(0, w) = 0``."""
    size, i = len(process.variables), process.variables.index(factor)
    moments = (process.characteristic(unit(size, *[i] * n)).expression for n in (1, 2, 3))
    (f1, r1), (f2, r2), (f3, r3) = (_affine_parts(m, factor, "a moment") for m in moments)
    k1 = -f1 / r1
    k2 = -(f2 + k1 * r2) / (2 * r1)
    return [k1, k2, -(f3 + k1 * r3 + 3 * k2 * r2) / (3 * r1)]
