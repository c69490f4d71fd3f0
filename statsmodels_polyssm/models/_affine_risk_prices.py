"""Vasicek factors whose prices of risk are affine in the factors (Duffee 2002).

The drift in the data and the drift that prices bonds then have no parameter in common:

    in the data:  K (theta - x),    with any matrix K
    for pricing:  pull - speed_1 x_1 for the first factor,  -speed_i x_i for the others.

The short rate is the sum of the factors, and their shocks are correlated. This is the normal form
of Joslin, Singleton and Zhu (2011) for real and distinct speeds. All parameters here go by name.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache

import sympy

from .._findings import Finding, IdentificationWarning, finding
from ..processes.equations.process import Process
from ..processes.symbolic.expressions import Limits
from ._bonds import gaussian_yield
from ._bounds import REAL
from ._gaussian_factors import gaussian_process, kappa_name, numbered
from ._shocks import correlation_matrix, reordered_correlations

_PULL = sympy.Symbol("pull")
# Two factors have merged if their shocks have a correlation below this, and their speeds differ by
# less than this share of the larger one.
_MERGED_CORRELATION = -0.99
_MERGED_GAP = 0.25


def free_drift_process(n_factors: int) -> Process:
    """Return the equation of the factors, as they move in the data."""
    return gaussian_process(numbered("x", n_factors), correlated=n_factors > 1)


def pricing_params(n_factors: int) -> tuple[tuple[sympy.Symbol, Limits], ...]:
    """Return the parameters of the pricing drift. It need not revert, so they have no bounds."""
    return tuple((symbol, REAL) for symbol in (*numbered("speed", n_factors), _PULL))


@lru_cache
def normal_form_curve(n_factors: int) -> sympy.Expr:
    """Return the yield at maturity tau."""
    sigmas = sympy.diag(*numbered("sigma", n_factors))
    return gaussian_yield(
        factors=numbered("x", n_factors),
        pulls=[_PULL] + [sympy.S.Zero] * (n_factors - 1),
        speeds=numbered("speed", n_factors),
        cov=sigmas @ correlation_matrix(n_factors, correlated=True) @ sigmas,
    )


def from_constant_prices(constant: dict[str, float], n_factors: int) -> dict[str, float]:
    """Return the parameters that give the same model as those of constant prices of risk."""
    named = {name: value for name, value in constant.items() if not name.startswith("lam_")}
    for i, j in itertools.permutations(range(n_factors), 2):
        named[kappa_name(i, j)] = 0.0
    pulls = []
    for number in range(1, n_factors + 1):
        kappa = constant[f"kappa_{number}"]
        theta = constant["theta_1"] if number == 1 else 0.0
        named[f"theta_{number}"] = theta
        named[f"speed_{number}"] = kappa
        pulls.append(kappa * theta - constant[f"lam_{number}"] * constant[f"sigma_{number}"])
    return _with_one_pull(named, pulls)


def relabellings(named: dict[str, float], n_factors: int) -> list[dict[str, float]]:
    """Return the parameters of the same model for each order of the factors."""
    orders = list(itertools.permutations(range(n_factors)))
    if named["speed_1"] == 0:  # no shift of this factor takes its pull away, so it stays first
        orders = [order for order in orders if order[0] == 0]
    return [_in_order(named, order) for order in orders]


def _in_order(named: dict[str, float], order: tuple[int, ...]) -> dict[str, float]:
    """Return the parameters after the factor at position ``order[i]`` has moved to i."""
    moved = named | reordered_correlations(named, order)
    for new, old in enumerate(order):
        for name in ("theta", "sigma", "speed"):
            moved[f"{name}_{new + 1}"] = named[f"{name}_{old + 1}"]
    for i, j in itertools.product(range(len(order)), repeat=2):
        moved[kappa_name(i, j)] = named[kappa_name(order[i], order[j])]
    return _with_one_pull(moved, [named["pull"] if old == 0 else 0.0 for old in order])


def _with_one_pull(named: dict[str, float], pulls: Sequence[float]) -> dict[str, float]:
    """Return the normal form of a model in which each factor has a pull of its own.

    A later factor loses its pull if ``pull / speed`` is taken from it. The first factor gets that
    amount, so that the short rate stays the same.
    """
    shifted = named | {"pull": pulls[0]}
    for number, pull in enumerate(pulls[1:], 2):
        shift = pull / named[f"speed_{number}"] if pull else 0.0
        shifted[f"theta_{number}"] -= shift
        shifted["theta_1"] += shift
        shifted["pull"] += named["speed_1"] * shift
    return shifted


def merged_speeds(named: dict[str, float], n_factors: int) -> list[Finding]:
    """Warn of two factors that imitate a repeated speed, which the normal form cannot express."""
    for first, second in itertools.combinations(range(1, n_factors + 1), 2):
        speeds = (named[f"speed_{first}"], named[f"speed_{second}"])
        are_close = abs(speeds[0] - speeds[1]) < _MERGED_GAP * max(map(abs, speeds))
        if are_close and named[f"rho_{first}{second}"] < _MERGED_CORRELATION:
            text = (
                f"speed_{first} and speed_{second} are nearly equal, and the two factors nearly "
                "cancel. The yields ask for a repeated speed or for complex ones, which this model "
                "can only approach, so these factors and their parameters mean little one by one. "
                "Use fewer factors, or NelsonSiegel(arbitrage_free=True, correlated=True), which "
                "has a repeated speed."
            )
            return [finding(IdentificationWarning, text)]
    return []
