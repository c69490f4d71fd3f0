"""The support of the variables: as declared, or as the square roots in the equation imply."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import sympy

from ..symbolic.expressions import Bounds, ExprLike
from ..symbolic.reading import as_expression, as_interval, symbol_items

# The lower and the upper end of a support. Each is a float, or an expression in the parameters.
Ends: TypeAlias = tuple[float | sympy.Expr, float | sympy.Expr]
SupportLike: TypeAlias = Mapping[sympy.Symbol, tuple[ExprLike | None, ExprLike | None] | None]
WHOLE_LINE = (-math.inf, math.inf)


class _HalfLine(NamedTuple):
    """The condition that a variable stays on one side of an edge."""

    variable: sympy.Symbol
    edge: sympy.Expr
    is_lower_bound: bool


def read_support(
    support: object, params: Mapping[sympy.Symbol, Bounds]
) -> dict[sympy.Symbol, Ends]:
    """Read ``{variable: (lower, upper)}``."""
    ends_by_variable = {}
    for x, pair in symbol_items(support, "support"):
        ends = _read_ends(pair, f"support[{x}]")
        if stray := sympy.Tuple(*ends).free_symbols - set(params):
            raise ValueError(
                f"support[{x}] uses {min(stray, key=str)}, but may depend on parameters only."
            )
        ends_by_variable[x] = ends
    return ends_by_variable


def _read_ends(pair: object, what: str) -> Ends:
    """Read ``(lower, upper)``, where an end may be an expression."""
    if not isinstance(pair, (tuple, list)) or not any(map(_has_symbols, pair)):
        return as_interval(pair, what)
    lower, upper = as_interval([None if _has_symbols(end) else end for end in pair], what)
    if _has_symbols(pair[0]):
        lower = as_expression(pair[0], what)
    if _has_symbols(pair[1]):
        upper = as_expression(pair[1], what)
    return lower, upper


def _has_symbols(end: object) -> bool:
    return bool(getattr(end, "free_symbols", None))


def fixed_part(ends: Ends) -> Bounds:
    """Return the ends that are numbers, and no bound in place of the others."""
    lower, upper = ends
    return (
        lower if isinstance(lower, float) else -math.inf,
        upper if isinstance(upper, float) else math.inf,
    )


def implied_support(
    expressions: Sequence[sympy.Expr],
    variables: Sequence[sympy.Symbol],
    params: Mapping[sympy.Symbol, Bounds],
) -> dict[sympy.Symbol, Ends]:
    """Bound the variables so that nothing under a root is negative."""
    radicands: set[sympy.Expr] = set()
    for expr in expressions:
        radicands |= {power.base for power in expr.atoms(sympy.Pow) if not power.exp.is_integer}
    by_variable: dict[sympy.Symbol, list[_HalfLine]] = {}
    for radicand in radicands:
        for half_line in _half_lines(radicand, variables, params):
            by_variable.setdefault(half_line.variable, []).append(half_line)
    return {x: _intersection(half_lines) for x, half_lines in by_variable.items()}


def _intersection(half_lines: Sequence[_HalfLine]) -> Ends:
    """Return the interval in which a variable meets all its conditions."""
    lower = sympy.Max(-sympy.oo, *(line.edge for line in half_lines if line.is_lower_bound))
    upper = sympy.Min(sympy.oo, *(line.edge for line in half_lines if not line.is_lower_bound))
    return (
        float(lower) if lower.is_number else lower,
        float(upper) if upper.is_number else upper,
    )


def _half_lines(
    radicand: sympy.Expr, variables: Sequence[sympy.Symbol], params: Mapping[sympy.Symbol, Bounds]
) -> list[_HalfLine]:
    """Return the conditions that keep a product positive, as far as its factors tell."""
    factors = sympy.Mul.make_args(radicand)
    varying = [factor for factor in factors if factor.has(*variables)]
    constant = [factor for factor in factors if not factor.has(*variables)]
    candidates = (_where_positive(factor, variables, params) for factor in varying)
    half_lines = [line for line in candidates if line is not None]
    if math.prod(_sign(factor, params) for factor in constant) > 0:
        return half_lines

    # The constant factors are negative, so the product of the others has to be negative too.
    if len(half_lines) == len(varying) == 1:
        (line,) = half_lines
        return [line._replace(is_lower_bound=not line.is_lower_bound)]
    if len(half_lines) == 2:
        return _between_edges(*half_lines)
    return []


def _between_edges(first: _HalfLine, second: _HalfLine) -> list[_HalfLine]:
    """Return where exactly one of two factors is positive, as ``0 < x < 1`` for ``x (x - 1)``."""
    are_alike = first.variable == second.variable and first.is_lower_bound == second.is_lower_bound
    if not are_alike or not (first.edge - second.edge).is_number:
        return []
    return [
        first._replace(edge=sympy.Min(first.edge, second.edge), is_lower_bound=True),
        first._replace(edge=sympy.Max(first.edge, second.edge), is_lower_bound=False),
    ]


def _where_positive(
    factor: sympy.Expr, variables: Sequence[sympy.Symbol], params: Mapping[sympy.Symbol, Bounds]
) -> _HalfLine | None:
    """Return where a factor is positive, if it is linear in one variable with a numeric slope."""
    symbols = factor.free_symbols - set(params)
    if len(symbols) != 1:
        return None
    (x,) = symbols
    if x not in variables:
        return None
    slope = factor.diff(x)
    if not slope.is_number or slope == 0:
        return None
    return _HalfLine(variable=x, edge=-factor.subs(x, 0) / slope, is_lower_bound=bool(slope > 0))


def _sign(factor: sympy.Expr, params: Mapping[sympy.Symbol, Bounds]) -> int:
    """Return -1 for a factor that is always negative. Any other is taken to be positive."""
    _, upper = params.get(factor, WHOLE_LINE)
    return -1 if factor.is_negative or upper <= 0 else 1
