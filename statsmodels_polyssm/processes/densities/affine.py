"""The exponent of an affine process, read off its equation.

Let r be the increment and v the one level, called the *factor*. The generator maps
``exp(z r + w v)`` to ``(F(z, w) + R(z, w) v)`` times itself. The drift and the diffusion give F and
R terms of degree one and two in z and w. Each source of jumps adds ``rate (M - 1)``, where M is the
moment generating function of its sizes.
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
from ..symbolic.program import MODULUS

Z, W = sympy.Dummy("z"), sympy.Dummy("w")
# 1 for the process itself, and 0 for its paths without a jump of finite intensity.
KEEP = sympy.Dummy("keep")
# Such a jump's M is divided by exp(SHIFT), so that it stays finite.
SHIFT = sympy.Dummy("shift")
LEVEL = sympy.Dummy("level")  # a value of the factor


class AffineExponent(NamedTuple):
    """The parts of F and of R. The first two fields have an entry for F, and then one for R."""

    quadratic: list[list[sympy.Expr]]  # the coefficients of z, w, z^2, z w and w^2
    jumps: list[sympy.Expr]
    arrivals: sympy.Expr  # the sum of rate M over jumps of finite intensity, with rates at LEVEL
    bound: sympy.Expr  # the sum of rate |M|
    # For each such source, the coefficient of the observed argument's square in log M.
    curvatures: list[sympy.Expr]


class _Affine(NamedTuple):
    """The expression ``constant + slope v``."""

    constant: sympy.Expr
    slope: sympy.Expr


def affine_exponent(
    process: Process, factor: sympy.Symbol, increment: sympy.Symbol
) -> AffineExponent:
    """Return the exponent. Either symbol may be one that the process does not have."""
    observed_argument = Z if increment in process.variables else W
    of_f = of_r = arrivals = bound = sympy.S.Zero
    curvatures = []
    for source in process.jumps:
        log_mgf = log_mgf_of_move(source, {increment: Z, factor: W})
        rate = _as_affine(source.intensity, factor, "the intensity of the jumps")
        if isinstance(source, Jumps):
            mgf = sympy.exp(log_mgf - SHIFT)
            curvatures.append(_coefficient_of_square(log_mgf, observed_argument))
            rate_at_level = rate.constant + rate.slope * LEVEL
            arrivals += rate_at_level * mgf
            bound += rate_at_level * MODULUS(mgf)
            per_unit_of_rate = KEEP * mgf - 1
        else:  # the law of a Levy process is that of its change over a unit of time
            per_unit_of_rate = log_mgf
        of_f += rate.constant * per_unit_of_rate
        of_r += rate.slope * per_unit_of_rate
    return AffineExponent(
        quadratic=_quadratic_part(process, factor, increment),
        jumps=[of_f, of_r],
        arrivals=arrivals,
        bound=bound,
        curvatures=curvatures,
    )


def stationary_cumulants(process: Process, factor: sympy.Symbol) -> list[sympy.Expr]:
    """Return the factor's first three cumulants in its stationary law.

    Its cumulant function K solves ``F(0, w) + K'(w) R(0, w) = 0``. Below, f_n and r_n are the n-th
    derivatives of F and R at zero, and each line is one more derivative of that equation.
    """
    size = len(process.variables)
    place = process.variables.index(factor)
    (f1, r1), (f2, r2), (f3, r3) = (
        _as_affine(process.characteristic(unit(size, *[place] * n)).expression, factor, "a moment")
        for n in (1, 2, 3)
    )
    k1 = -f1 / r1
    k2 = -(f2 + k1 * r2) / (2 * r1)
    k3 = -(f3 + k1 * r3 + 3 * k2 * r2) / (3 * r1)
    return [k1, k2, k3]


def _quadratic_part(
    process: Process, factor: sympy.Symbol, increment: sympy.Symbol
) -> list[list[sympy.Expr]]:
    """Return the coefficients of z, w, z^2, z w and w^2 in F, and then those in R."""
    between_jumps = BetweenJumps(process)

    def coefficient(*variables: sympy.Symbol, divisor: int = 1) -> _Affine:
        """Return the drift of one variable, or the covariance of two, over the divisor."""
        if not set(variables) <= set(process.variables):
            return _Affine(sympy.S.Zero, sympy.S.Zero)
        order = unit(len(process.variables), *map(process.variables.index, variables))
        term = between_jumps.continuous_part(order) / divisor
        return _as_affine(term, factor, f"the variance of {variables[0]}")

    coefficients = [
        coefficient(increment),
        coefficient(factor),
        coefficient(increment, increment, divisor=2),
        coefficient(increment, factor),
        coefficient(factor, factor, divisor=2),
    ]
    return [[each.constant for each in coefficients], [each.slope for each in coefficients]]


def log_mgf_of_move(source: Move, arguments: dict[sympy.Symbol, sympy.Symbol]) -> sympy.Expr:
    """Return ``log E exp(z size of r + w size of v)``. ``arguments`` maps r to z, and v to w.

    The sizes must be linear in the random *marks*. So the exponent is a constant plus a *loading*
    times each mark, and the marks' laws give the expectation.
    """
    loadings: dict[Monomial, sympy.Expr] = {}  # by the powers of the marks that they multiply
    for variable, argument in arguments.items():
        for powers, coefficient in source.pieces(variable):
            if sum(powers) > 1 or coefficient.has(*arguments):
                raise NotApplicableError(
                    f"the jump {source.size[variable]} of {variable} depends on the state or is "
                    "not linear"
                )
            loadings[powers] = loadings.get(powers, 0) + coefficient * argument

    count = len(source.marks)
    total = loadings.get(unit(count), sympy.S.Zero)  # the constant
    for marks, law in source.law.items():
        keys = [unit(count, source.marks.index(mark)) for mark in marks]
        total += law.log_mgf(*(loadings.get(key, sympy.S.Zero) for key in keys))
    return total


def _coefficient_of_square(log_mgf: sympy.Expr, argument: sympy.Symbol) -> sympy.Expr:
    """Return the coefficient of the argument's square, which only normal marks contribute to."""
    ratios = [term / argument**2 for term in sympy.Add.make_args(sympy.expand(log_mgf))]
    return sympy.Add(*(ratio for ratio in ratios if not ratio.has(Z, W)))


def _as_affine(expr: sympy.Expr, factor: sympy.Symbol, what: str) -> _Affine:
    """Split an expression into its constant and its slope, or raise. ``what`` names it."""
    terms = split(expr, [factor])
    others = [coefficient for term, coefficient in terms.items() if term not in (1, factor)]
    if any(sympy.simplify(coefficient) != 0 for coefficient in others):
        raise NotApplicableError(
            f"{what} is not affine in {factor} (a constant plus a multiple of {factor})"
        )
    return _Affine(terms.get(sympy.S.One, sympy.S.Zero), terms.get(factor, sympy.S.Zero))
