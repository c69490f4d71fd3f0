"""Parts of bond prices, in forms that stay exact as a speed or a volatility vanishes."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import sympy

from ..processes.symbolic.expressions import Limits
from ..processes.symbolic.special import log_tail, phi

tau = sympy.Symbol("tau")


def overlap(one: sympy.Expr, other: sympy.Expr) -> sympy.Expr:
    """Return the integral of ``B B'`` up to tau, over ``tau^3``, for ``B = (1 - e^(-k s)) / k``."""
    a, b = one * tau, other * tau
    own = [phi(2, z) - phi(3, z) for z in (a, b)]
    if one == other:
        return own[0] - a * phi(2, a) ** 2 / 2
    return (one * own[0] + other * own[1] - one * b * phi(2, a) * phi(2, b)) / (one + other)


def square_root_yield(
    x: sympy.Expr, pull: sympy.Expr, speed: sympy.Expr, sigma: sympy.Expr
) -> sympy.Expr:
    """Return the yield of a short rate with ``dx = (pull - speed x) dt + sigma sqrt(x) dW``."""
    # Either root gives the same price. The negative one is for where the sum below would cancel.
    sign = sympy.sign(sigma**2 + speed * abs(speed) / 10_000)
    root = sign * sympy.sqrt(speed**2 + 2 * sigma**2)
    first, gap = phi(1, root * tau), sigma**2 / (root + speed)
    q = gap * tau * first
    mean = 2 * tau * (root * phi(2, root * tau) - gap * first**2 * log_tail(q)) / (root + speed)
    return first / (1 - q) * x + pull * mean


def correlations(count: int, correlated: bool) -> tuple[sympy.Matrix, dict[sympy.Symbol, Limits]]:
    """Return the shocks' correlation matrix, and its parameters."""
    matrix, params = sympy.eye(count), {}
    for i, j in itertools.combinations(range(count * correlated), 2):
        matrix[i, j] = matrix[j, i] = rho = sympy.Symbol(f"rho_{i + 1}{j + 1}")
        params[rho] = (-1, 1)
    return matrix, dict(params)


def shock_loadings(sizes: Sequence[sympy.Expr], matrix: sympy.Matrix) -> list[list[sympy.Expr]]:
    """Return the loadings of shocks of these sizes and correlations on independent ones."""
    root = sympy.zeros(len(sizes))
    for j, i in itertools.combinations_with_replacement(range(len(sizes)), 2):
        rest = matrix[i, j] - root.row(i).dot(root.row(j))
        root[i, j] = sympy.sqrt(rest) if i == j else rest / root[j, j]
    return [[size * entry for entry in root.row(i)] for i, size in enumerate(sizes)]
