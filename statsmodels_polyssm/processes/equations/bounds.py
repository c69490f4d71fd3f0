"""The support of the variables: as declared, or as the square roots in the equation imply."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import TypeAlias

import sympy

from ..symbolic.expressions import Bounds, ExprLike, as_bounds, as_expression, symbol_items

# An end is a float, or an expression in the parameters.
Ends: TypeAlias = tuple[float | sympy.Expr, float | sympy.Expr]
SupportLike: TypeAlias = Mapping[sympy.Symbol, tuple[ExprLike | None, ExprLike | None] | None]
WHOLE_LINE = (-math.inf, math.inf)


def read_support(
    support: object, params: Mapping[sympy.Symbol, Bounds]
) -> dict[sympy.Symbol, Ends]:
    """Read ``{variable: (lower, upper)}``."""
    out: dict[sympy.Symbol, Ends] = {}
    for x, pair in symbol_items(support, "support"):
        ends = list(pair) if isinstance(pair, (tuple, list)) else []
        moving = {i: e for i, e in enumerate(ends) if getattr(e, "free_symbols", None)}
        plain = [None if i in moving else end for i, end in enumerate(ends)] if moving else pair
        lower, upper = (
            as_expression(moving[i], f"support[{x}]") if i in moving else end
            for i, end in enumerate(as_bounds({x: plain}, "support")[x])
        )
        if stray := sympy.Tuple(lower, upper).free_symbols - {*params}:
            raise ValueError(
                f"support[{x}] uses {min(stray, key=str)}, but may depend on parameters only."
            )
        out[x] = lower, upper
    return out


def fixed_part(ends: Ends) -> Bounds:
    """Return the ends that are numbers, and no bound in place of the others."""
    lower, upper = (end if isinstance(end, float) else far for end, far in zip(ends, WHOLE_LINE))
    return lower, upper


def _sign(factor: sympy.Expr, params: Mapping[sympy.Symbol, Bounds]) -> int:
    """Return -1 for a factor that is always negative. Any other has to be positive."""
    return -1 if factor.is_negative or params.get(factor, WHOLE_LINE)[1] <= 0 else 1


def _half_lines(
    base: sympy.Expr, variables: Sequence[sympy.Symbol], params: Mapping[sympy.Symbol, Bounds]
) -> Iterator[tuple[sympy.Symbol, sympy.Expr, bool]]:
    """Yield each variable that a root of ``base`` bounds, the edge, and whether it is below."""
    factors = sympy.Mul.make_args(base)
    sign = math.prod(_sign(f, params) for f in factors if not f.has(*variables))
    found = []
    for factor in factors:
        among = factor.free_symbols - {*params}
        if len(among) == 1 and (x := among.pop()) in variables:
            slope = factor.diff(x)
            if slope.is_number and slope != 0:
                found.append((x, -factor.subs(x, 0) / slope, bool(slope > 0)))
    if sign > 0:
        yield from found
    elif len(found) == sum(f.has(*variables) for f in factors) == 1:
        yield found[0][0], found[0][1], not found[0][2]
    elif len(found) == 2 and found[0][::2] == found[1][::2]:  # as in -x (x - 1)
        (x, one, _), (_, other, _) = found
        if (one - other).is_number:
            yield from ((x, sympy.Min(one, other), True), (x, sympy.Max(one, other), False))


def implied_support(
    expressions: Sequence[sympy.Expr],
    variables: Sequence[sympy.Symbol],
    params: Mapping[sympy.Symbol, Bounds],
) -> dict[sympy.Symbol, Ends]:
    """Bound the variables by the roots that are taken of them."""
    roots = {p.base for e in expressions for p in e.atoms(sympy.Pow) if not p.exp.is_integer}
    edges = [edge for base in roots for edge in _half_lines(base, variables, params)]
    out: dict[sympy.Symbol, Ends] = {}
    for x in {x for x, _, _ in edges}:
        lower = sympy.Max(-sympy.oo, *(edge for y, edge, below in edges if y == x and below))
        upper = sympy.Min(sympy.oo, *(edge for y, edge, below in edges if y == x and not below))
        lower, upper = (float(end) if end.is_number else end for end in (lower, upper))
        out[x] = lower, upper
    return out
