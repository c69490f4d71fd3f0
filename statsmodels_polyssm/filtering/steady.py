"""The steady state of the Kalman filter, and the Stein equations that go with it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._matrices import eigenvalues
from .._typing import Array
from .system import SingularError

_UNIT_ROOT = 1 - 1e-13  # a larger eigenvalue cannot be told from 1
_SAFELY_STABLE = 1 - 1e-7
_NEGLIGIBLE = 1e-17  # a term of a series
_MOST_ITERATIONS = 100
# Newton's iteration has converged when its relative change is below the first number. It has also
# converged when a change below the second no longer falls: that is rounding error.
_CONVERGED = 1e-14
_STALLED = 1e-8


class SteadyState(NamedTuple):
    """The limit of the filter. Gains and the jet of S are whitened by ``S = L L'``."""

    whitener: Array  # L^-1: (series, series)
    innovation_cov: Array  # L^-1 S L'^-1: (jet, series, series)
    gain: Array  # P Z' S^-1 L: (jet, states, series)
    cov: Array  # P(t|t-1): (states, states)


def doublings(*matrices: Array) -> int:
    """Return how often to double a series in powers of these stable matrices."""
    radius = max(np.abs(eigenvalues(matrix)).max(initial=0.1) for matrix in matrices)
    if not radius < _UNIT_ROOT:
        raise SingularError("The process or its filter has a unit root at these parameters.")
    terms = math.log(_NEGLIGIBLE) / math.log(radius)
    # Two more than the geometric rate asks for, to cover repeated eigenvalues.
    return math.ceil(math.log2(terms)) + 2


def stein(left: Array, constant: Array, right: Array, count: int) -> Array:
    """Solve ``M = constant + left M right`` by ``count`` doublings of its series."""
    for _ in range(count):
        constant = constant + left @ constant @ right
        left, right = left @ left, right @ right
    return constant


def _whitener(cov: Array) -> Array:
    """Return ``L^-1`` for ``cov = L L'``."""
    if not np.all(cov.diagonal() > 0):
        raise SingularError
    scale = np.sqrt(cov.diagonal())
    try:
        root = np.linalg.cholesky(cov / np.outer(scale, scale))
    except np.linalg.LinAlgError as error:
        raise SingularError from error
    return np.linalg.inv(root) / scale


def _stabilizing_gain(slope: Array, design: Array) -> Array:
    """Return zero if A is stable, and else the gain of a model with unit variances."""
    no_gain = np.zeros(design.T.shape)
    if np.abs(eigenvalues(slope)).max(initial=0) < _SAFELY_STABLE:
        return no_gain
    scale = np.maximum(np.linalg.norm(design, axis=1), 1e-300)
    unit_design = design / scale[:, None]
    obs_var = np.eye(len(design))
    try:
        cov = linalg.solve_discrete_are(slope.T, unit_design.T, np.eye(len(slope)), obs_var)
    except ValueError:  # which includes LinAlgError
        return no_gain
    obs_cov = unit_design @ cov @ unit_design.T + obs_var
    return slope @ cov @ unit_design.T @ np.linalg.inv(obs_cov) / scale


def _solve_riccati(
    slope: Array, noise: Array, design: Array, obs_var: Array
) -> tuple[Array, Array, Array]:
    """Return P, K and ``L^-1`` for plain A, C, Z and H, by Newton's iteration."""
    gain = _stabilizing_gain(slope, design)
    cov = np.zeros_like(slope)
    last_change = math.inf
    for _ in range(_MOST_ITERATIONS):
        previous = cov
        closed_loop = slope - gain @ design
        forcing = noise + (gain * obs_var) @ gain.T
        cov = stein(closed_loop, forcing, closed_loop.T, doublings(closed_loop))
        whitener = _whitener(design @ cov @ design.T + np.diag(obs_var))
        white_gain = cov @ (whitener @ design).T
        gain = slope @ white_gain @ whitener
        change = np.abs(cov - previous).max() / np.abs(cov).max()
        if change < _CONVERGED or last_change <= change < _STALLED:
            break
        last_change = change
    return cov, gain, whitener


def steady_state(slope: Array, noise: Array, design: Array, obs_var: Array) -> SteadyState:
    """Solve ``P = F P F' + K H K' + C`` with ``K = A P Z' S^-1`` and ``F = A - K Z``.

    The arguments are jets of A, C, Z and diag(H). Newton's iteration needs only a first K
    that makes F stable, and an invertible S, so C and H may be singular.
    """
    cov, gain, whitener = _solve_riccati(slope[0], noise[0], design[0], obs_var[0])
    closed_loop = slope[0] - gain @ design[0]
    white_gain = cov @ (whitener @ design[0]).T

    # Names that start with d_ are derivatives. K minimizes P, so its own drops out of P's.
    moved = (slope[1:] - gain @ design[1:]) @ cov @ closed_loop.T
    d_forcing = noise[1:] + moved + moved.swapaxes(1, 2) + (gain * obs_var[1:, None]) @ gain.T
    d_cov = stein(closed_loop, d_forcing, closed_loop.T, doublings(closed_loop))
    loadings = whitener @ design
    d_cross = d_cov @ loadings[0].T + cov @ loadings[1:].swapaxes(1, 2)  # of P Z' L'^-1
    d_obs_var = (whitener * obs_var[1:, None]) @ whitener.T
    d_obs_cov = loadings[1:] @ white_gain + loadings[0] @ d_cross + d_obs_var
    d_gain = d_cross - white_gain @ d_obs_cov
    return SteadyState(
        whitener=whitener,
        innovation_cov=np.concatenate([np.eye(len(whitener))[None], d_obs_cov]),
        gain=np.concatenate([white_gain[None], d_gain]),
        cov=cov,
    )
