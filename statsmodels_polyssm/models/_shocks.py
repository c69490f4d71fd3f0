"""Correlated Brownian shocks of several factors, written in terms of independent ones."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import sympy

from ..processes.symbolic.expressions import Limits
from ._bounds import CORRELATION


def _correlation_symbols(n_factors: int, correlated: bool) -> dict[tuple[int, int], sympy.Symbol]:
    """Return ``rho_12, rho_13, ...`` by their row and column. Independent shocks have none."""
    if not correlated:
        return {}
    pairs = itertools.combinations(range(n_factors), 2)
    return {(i, j): sympy.Symbol(f"rho_{i + 1}{j + 1}") for i, j in pairs}


def correlation_params(n_factors: int, correlated: bool) -> dict[sympy.Symbol, Limits]:
    """Return the parameters of `correlation_matrix`, with their bounds."""
    return dict.fromkeys(_correlation_symbols(n_factors, correlated).values(), CORRELATION)


def correlation_matrix(n_factors: int, correlated: bool) -> sympy.Matrix:
    """Return the shocks' correlation matrix, which is the identity for independent ones."""
    matrix = sympy.eye(n_factors)
    for (i, j), rho in _correlation_symbols(n_factors, correlated).items():
        matrix[i, j] = matrix[j, i] = rho
    return matrix


def reordered_correlations(named: dict[str, float], order: Sequence[int]) -> dict[str, float]:
    """Return the correlations, if any, after the factor at position ``order[i]`` has moved to i."""
    symbols = _correlation_symbols(len(order), correlated="rho_12" in named)
    moved = {}
    for (i, j), rho in symbols.items():
        low, high = sorted((order[i], order[j]))
        moved[rho.name] = named[symbols[low, high].name]
    return moved


def shock_loadings(volatilities: Sequence[sympy.Expr], correlated: bool) -> list[list[sympy.Expr]]:
    """Return ``diag(volatilities) L``, a row per factor, where ``L L'`` are the correlations."""
    root = _cholesky(correlation_matrix(len(volatilities), correlated))
    loadings = []
    for i, volatility in enumerate(volatilities):
        loadings.append([volatility * entry for entry in root.row(i)])
    return loadings


def _cholesky(matrix: sympy.Matrix) -> sympy.Matrix:
    """Return the lower triangular L with ``L L' = matrix``, without simplifying its entries."""
    root = sympy.zeros(matrix.rows)
    for j in range(matrix.rows):
        for i in range(j, matrix.rows):
            remainder = matrix[i, j] - root.row(i).dot(root.row(j))
            root[i, j] = sympy.sqrt(remainder) if i == j else remainder / root[j, j]
    return root
