"""Gaussian factors that may pull on each other, ``dx = K (theta - x) dt + sigma dW``."""

from __future__ import annotations

import itertools
from functools import lru_cache

import sympy

from ..processes.equations.process import Process
from ..processes.symbolic.expressions import Limits
from ._bounds import POSITIVE, REAL
from ._shocks import correlation_params, shock_loadings


def numbered(name: str, n_factors: int) -> tuple[sympy.Symbol, ...]:
    """Return the symbols ``name_1, name_2, ...``, one for each factor."""
    return tuple(sympy.Symbol(f"{name}_{i + 1}") for i in range(n_factors))


def kappa_name(i: int, j: int) -> str:
    """Return the name of the entry of K in row i and column j, which count from zero."""
    return f"kappa_{i + 1}" if i == j else f"kappa_{i + 1}{j + 1}"


@lru_cache
def gaussian_process(factors: tuple[sympy.Symbol, ...], correlated: bool) -> Process:
    """Return the factors' equation. Only correlated factors have a full K."""
    n_factors = len(factors)
    kappas = numbered("kappa", n_factors)
    thetas = numbered("theta", n_factors)
    sigmas = numbered("sigma", n_factors)
    params: dict[sympy.Symbol, Limits] = {}
    for kappa, theta, sigma in zip(kappas, thetas, sigmas):
        # A full K can revert although an entry of its diagonal is negative.
        params[kappa] = REAL if correlated else POSITIVE
        params[theta] = REAL
        params[sigma] = POSITIVE
    speeds = sympy.diag(*kappas)
    if correlated:
        for i, j in itertools.permutations(range(n_factors), 2):
            cross_speed = sympy.Symbol(kappa_name(i, j))
            speeds[i, j] = cross_speed
            params[cross_speed] = REAL
    drift = speeds @ (sympy.Matrix(thetas) - sympy.Matrix(factors))
    return Process(
        drift=dict(zip(factors, drift)),
        diffusion=dict(zip(factors, shock_loadings(sigmas, correlated))),
        params=params | correlation_params(n_factors, correlated),
    )
