"""The steady state of the Kalman filter, and the Stein equations that go with it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._matrices import eigenvalues
from .._typing import Array
from .system import SingularError


class SteadyState(NamedTuple):
    """The limit of the filter. Gains and the jet of S are whitened by ``S = L L'``."""

    whitener: Array  # L^-1
    innovation_cov: Array  # jet
    gain: Array  # jet of P Z' S^-1, times L
    cov: Array  # P(t|t-1)


def doublings(*matrices: Array) -> int:
    """Return how often to double a series in powers of these stable matrices."""
    radius = max(np.abs(eigenvalues(matrix)).max(initial=0.1) for matrix in matrices)
    if not radius < 1 - 1e-13:
        raise SingularError("The process or its filter has a unit root at these parameters.")
    # Two more than the geometric rate asks for, to cover repeated eigenvalues.
    return math.ceil(math.log2(math.log(1e-17) / math.log(radius))) + 2


def stein(left: Array, constant: Array, right: Array, count: int) -> Array:
    """Solve ``M = constant + left M right`` by ``count`` doublings of its series."""
    for _ in range(count):
        constant = constant + left @ constant @ right
        left, right = left @ left, right @ right
    return constant


def _whitener(cov: Array) -> Array:
    if not np.all(cov.diagonal() > 0):
        raise SingularError
    scale = np.sqrt(cov.diagonal())
    try:
        root = np.linalg.cholesky(cov / np.outer(scale, scale))
    except np.linalg.LinAlgError as error:
        raise SingularError from error
    return np.linalg.inv(root) / scale


def _stabilizing(slope: Array, design: Array) -> Array:
    """Return zero if A is stable, and else the gain of a model with unit variances."""
    if np.abs(eigenvalues(slope)).max(initial=0) < 1 - 1e-7:
        return np.zeros(design.T.shape)
    scale = np.maximum(np.linalg.norm(design, axis=1), 1e-300)
    unit, errors = design / scale[:, None], np.eye(len(design))
    try:
        cov = linalg.solve_discrete_are(slope.T, unit.T, np.eye(len(slope)), errors)
    except ValueError:  # which includes LinAlgError
        return np.zeros(design.T.shape)
    return slope @ cov @ unit.T @ np.linalg.inv(unit @ cov @ unit.T + errors) / scale


def steady_state(slope: Array, noise: Array, design: Array, obs_var: Array) -> SteadyState:
    """Solve ``P = F P F' + K H K' + C`` with ``K = A P Z' S^-1`` and ``F = A - K Z``.

    The arguments are jets of A, C, Z and diag(H). Newton's iteration needs only a first K
    that makes F stable, and an invertible S, so C and H may be singular.
    """
    gain = _stabilizing(slope[0], design[0])
    closed = slope[0] - gain @ design[0]
    cov, last = np.zeros_like(slope[0]), math.inf
    for _ in range(100):
        forcing = noise[0] + (gain * obs_var[0]) @ gain.T
        previous, cov = cov, stein(closed, forcing, closed.T, doublings(closed))
        whitener = _whitener(design[0] @ cov @ design[0].T + np.diag(obs_var[0]))
        white = cov @ (whitener @ design[0]).T
        gain = slope[0] @ white @ whitener
        closed = slope[0] - gain @ design[0]
        change = np.abs(cov - previous).max() / np.abs(cov).max()
        if change < 1e-14 or last <= change < 1e-8:
            break
        last = change

    # K minimizes P, so its derivative drops out of the derivative of the equation.
    moved = (slope[1:] - gain @ design[1:]) @ cov @ closed.T
    forcing = noise[1:] + moved + moved.swapaxes(1, 2) + (gain * obs_var[1:, None]) @ gain.T
    d_cov = stein(closed, forcing, closed.T, doublings(closed))
    loadings = whitener @ design
    d_white = d_cov @ loadings[0].T + cov @ loadings[1:].swapaxes(1, 2)
    d_obs = (
        loadings[1:] @ white + loadings[0] @ d_white + (whitener * obs_var[1:, None]) @ whitener.T
    )
    return SteadyState(
        whitener,
        np.concatenate([np.eye(len(whitener))[None], d_obs]),
        np.concatenate([white[None], d_white - white @ d_obs]),
        cov,
    )
