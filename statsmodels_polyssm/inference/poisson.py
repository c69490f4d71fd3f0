"""W and U in closed form, from the Poisson equation of the steady-state score.

Stack ``s = (1, X, X - x, x_1, ..., x_k)``, where x is the filtered state and x_j its derivatives.
With the martingale difference ``nu = (N, e)`` of state and measurement noise,

    s(t) = Phi s(t-1) + Psi nu(t),
    f_j(t) = s(t-1)' R_j s(t-1) + s(t-1)' M_j nu(t) + nu(t)' N_j nu(t) + constant.

The expected sum of all later scores is ``h_j = s' Q_j s + q_j' phi``, where
``Q_j = R_j + Phi' Q_j Phi`` and q_j solves one linear system. U is the covariance of the
martingale difference ``D = f(t) + h(t) - h(t-1)``.

If the score does not depend on where the wandering variables stand, they may as well restart at
zero in every row. The stack takes its X from that stationary process.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..filtering.steady import doublings, steady_state, stein
from ..processes.errors import MomentError, NotApplicableError
from ..processes.moments.closure import add, increment_degree
from ..processes.moments.generator import NO_DERIVATIVES, NO_INPUTS
from ..processes.moments.structure import Structure


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.swapaxes(-1, -2)) / 2


def _traces(left: Array, right: Array) -> Array:
    """Return ``tr(left_i right_j')`` for all i and j."""
    return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T


class FourthOrder(NamedTuple):
    """G on the products of four X's, and the stationary means of those without an increment."""

    jet: Array
    moments: Array


def fourth_order(
    structure: Structure, params: Array, step: float, inputs: Array = NO_INPUTS
) -> FourthOrder:
    """Return the moments that U needs, or raise if they do not exist."""
    high, own = structure.restarted.fourth_order, params[: len(structure.process.params)]
    jet = high.matrix(own, structure.frame(params, step, inputs), step, NO_DERIVATIVES)
    return FourthOrder(jet, high.stationary(jet)[0])


def _check_stationary(structure: Structure, *jets: Array) -> None:
    """Raise if the noise, or a derivative of these maps of (1, X), grows as a variable wanders."""
    process = structure.process
    for i in np.flatnonzero(process.wanders):
        columns = [j for j, monomial in enumerate(structure.basis) if monomial[i]]
        moving = (np.abs(jet[1:]).max(axis=1, initial=0) for jet in jets)
        if not structure.is_aloof(int(i)) or any(
            np.any(size[:, columns] > 1e-10 * size.max(axis=1, keepdims=True)) for size in moving
        ):
            raise NotApplicableError(
                f"The score depends on {process.variables[i]}, which does not revert to a mean, so "
                "it has no stationary law."
            )


class SteadyScore:
    """The score of the parameters ``wrt`` for stationary, evenly spaced, complete data."""

    def __init__(self, structure: Structure, params: Array, step: float, wrt: Array) -> None:
        self._structure, self._step, frame = (
            structure.restarted,
            step,
            structure.frame(params, step),
        )
        dynamics = true = structure.dynamics(params, frame, np.array([step]), wrt)
        if self._structure is not structure:
            dynamics = self._structure.dynamics(params, frame, np.array([step]), wrt)
        moments = self._structure.generator.stationary(dynamics.generator)
        self._moments, self._carry = moments[0], dynamics.carry[0, 0]
        self._gamma = dynamics.noise[0, 0]
        noise = dynamics.noise[0] @ moments[0]
        noise[1:] += np.moveaxis(self._gamma @ moments[1:].T, -1, 0)
        design, obs_var = structure.measurement(params, wrt)
        design = design @ structure.to_raw(frame.centre, frame.scale)
        transition, restarting = true.transition[0], dynamics.transition[0, 0]
        _check_stationary(structure, transition, design)
        steady = steady_state(transition[..., 1:], noise, design[..., 1:], obs_var)
        design, gain = steady.whitener @ design, steady.gain

        (m, n), k = design[0, :, 1:].shape, len(wrt)
        self._n, size = n, 1 + n * (k + 2)
        # Each quantity below is a matrix that acts on (s(t-1), nu(t)), with e standardized.
        inputs = np.eye(size + n + m)
        one, state, error = inputs[:1], inputs[1 : 1 + n], inputs[1 + n : 1 + 2 * n]
        derivative = inputs[1 + 2 * n : size].reshape(k, n, -1)
        shock, slope, loadings = inputs[size : size + n], transition[0, :, 1:], design[0, :, 1:]
        filtered = np.vstack([one, state - error])
        predicted = np.vstack([one, transition[0] @ filtered])
        missed = slope @ error + shock
        innovation = (
            loadings @ missed + (steady.whitener * np.sqrt(obs_var[0])) @ inputs[size + n :]
        )
        d_predicted = transition[1:] @ filtered + slope @ derivative
        d_forecast = design[1:] @ predicted + loadings @ d_predicted
        d_filtered = d_predicted + gain[1:] @ innovation - gain[0] @ d_forecast
        self._expected = restarting @ inputs[: 1 + n, :size]
        advance = np.vstack(
            [
                one,
                restarting @ inputs[: 1 + n] + shock,
                missed - gain[0] @ innovation,
                d_filtered.reshape(k * n, -1),
            ]
        )
        self._phi, self._psi = advance[:, :size], advance[:, size:]
        self._closed = slope - gain[0] @ loadings @ slope
        self._count = doublings(restarting[:, 1:], self._closed)
        self._noise = noise[0]
        self._forecast, self._obs_cov = d_forecast[..., :size], steady.innovation_cov[1:]
        weighted = d_forecast + self._obs_cov @ innovation / 2
        self._form = _symmetric(weighted.swapaxes(1, 2) @ innovation)

    @property
    def memory(self) -> float:
        """The rows that the filter takes to forget its start."""
        return float(1 / (1 - np.abs(np.linalg.eigvals(self._closed)).max()))

    def _second_moments(self) -> Array:
        """Return ``E[s s']``."""
        inner, n = self._phi[1:, 1:], self._n
        mean = np.append(1, stein(inner, self._phi[1:, :1], np.eye(1), self._count))
        state, errors = self._psi[1:, :n], self._psi[1:, n:]
        forcing = state @ self._noise @ state.T + errors @ errors.T
        out = np.outer(mean, mean)
        out[1:, 1:] += stein(inner, forcing, inner.T, self._count)
        return out

    def hessian(self) -> Array:
        """Return ``W_ij = -E[V_i' S^-1 V_j] - tr(S^-1 S_i S^-1 S_j) / 2``."""
        forecasts = _traces(self._forecast @ self._second_moments(), self._forecast)
        return -_symmetric(forecasts + _traces(self._obs_cov, self._obs_cov) / 2)

    @cached_property
    def _solution(self) -> tuple[Array, Array, Array]:
        """Q, q, and the quadratic form of ``f + s(t)' Q s(t)`` in ``(s(t-1), nu)``."""
        size, n = len(self._phi), self._n
        # The unit root of the constant only adds a constant to h.
        quadratic = stein(self._phi.T, self._form[:, :size, :size], self._phi, self._count)
        quadratic[:, 0, 0] = 0
        advance = np.hstack([self._phi, self._psi])
        form = self._form + advance.T @ quadratic @ advance
        variance = np.tensordot(form[:, size : size + n, size : size + n], self._gamma, 2)
        linear = np.zeros_like(variance)
        carry = self._carry[1:, 1:]
        linear[:, 1:] = np.linalg.solve(np.eye(len(carry)) - carry.T, variance[:, 1:].T).T
        return quadratic, linear, form

    def later_scores(self, states: Array) -> Array:
        """Return h, up to a constant, with X replaced by the jets of its filtered values."""
        quadratic, linear, _ = self._solution
        (rows, depth, carried), n, structure = states.shape, self._n, self._structure
        # Nothing later depends on the part of X that the filter does not carry.
        starts = np.append(1, np.arange(1 + 2 * n, 1 + n * (depth + 1), n))
        places = np.append(0, starts[:, None] + np.arange(carried))
        stack = np.ones((len(places), rows))
        stack[1:] = states.transpose(1, 2, 0).reshape(-1, rows)
        form = quadratic[:, places[:, None], places]
        # A monomial that is no product of two states keeps its mean, and adds a constant.
        monomials, first = np.unique(structure.lasting_pairs, return_index=True)
        left, right = structure.lasting[np.array(divmod(first, len(structure.lasting)))]
        form[:, left, right] += linear[:, monomials]
        return np.array([np.einsum("at,at->t", matrix @ stack, stack) for matrix in form]).T

    def covariance(self, fourth: FourthOrder) -> Array:
        """Return U."""
        structure, n, size = self._structure, self._n, len(self._phi)
        _, linear, form = self._solution
        own = form[:, size : size + n, size : size + n]
        # Without its terms in e, D = s' L (X - E X) + weights' (psi - E psi), where psi are the
        # monomials of products of two X's and E is conditional on the past.
        loadings = 2 * (form[:, :size, size : size + n] - self._expected.T @ own)
        weights = np.zeros((len(form), len(structure.generator.monomials)))
        weights[:, structure.generator.free] = linear
        pairs = structure.generator.locate(structure.state, structure.state)
        np.add.at(weights.T, pairs, np.moveaxis(own, 0, -1))

        moments = _MixedMoments(self, *fourth)
        with_phi = moments.quadratic @ loadings[:, None]
        conditional = np.tensordot(with_phi, self._gamma, ([3, 1], [0, 2]))
        cross = _traces(loadings, np.einsum("axp,jp->jax", moments.state_with_psi, weights))
        out = _traces(conditional, loadings) + cross + cross.T + weights @ moments.psi @ weights.T

        with_state = 2 * form[:, :size, size + n :]
        with_shock = 2 * form[:, size : size + n, size + n :]
        errors = form[:, size + n :, size + n :]
        out += _traces(moments.quadratic[0] @ with_state, with_state)
        out += _traces(self._noise @ with_shock, with_shock) + 2 * _traces(errors, errors)

        # Conditional covariances are differences of moments, which cancel as the step shrinks.
        rounding = np.finfo(float).eps * (np.abs(weights) @ moments.psi_size) ** 2
        if np.any(rounding > 1e-2 * out.diagonal().clip(min=0)):
            raise MomentError(
                "Rounding errors swamp the closed form of U, since dt is tiny against the "
                "process's memory."
            )
        return _symmetric(out)


class _MixedMoments:
    """Stationary moments that mix the stack s with monomials of the process.

    Attributes
    ----------
    quadratic : ndarray
        ``E[phi s s']``.
    state_with_psi : ndarray
        ``E[s Cov(X, psi | past)]``.
    psi : ndarray
        ``E[Cov(psi, psi | past)]``.
    """

    def __init__(self, score: SteadyScore, jet: Array, stationary: Array) -> None:
        structure, n = score._structure, score._n
        process, high = structure.process, structure.fourth_order
        moved = high.over(jet, np.array([score._step]))[0, 0]
        moments = moved @ stationary
        if not np.isfinite(moments).all():
            raise MomentError("The moments of order four overflow at these parameters.")

        psi, phi, basis = structure.generator.monomials, structure.phi, structure.basis
        third = [m for m in structure.third_order if not increment_degree(process, m)]
        at_psi, at_phi, at_third = (high.locate(basis[:1], m)[0] for m in (psi, phi, third))
        in_phi, in_third = np.searchsorted(high.free, at_phi), np.searchsorted(high.free, at_third)

        # In s(t) = memory s(t-1) + entry (1, X(t)) + errors e(t), the matrix memory is stable.
        memory = score._phi - score._psi[:, :n] @ score._expected
        memory[0] = 0
        entry = np.column_stack([np.eye(len(memory))[0], score._psi[:, :n]])
        errors = score._psi[:, n:]

        carry = moved[np.ix_(at_third, in_third)]
        linear = stein(memory, entry @ moments[high.locate(basis, third)], carry.T, score._count)
        ahead = moved[:, in_third] @ linear.T  # E[monomial(t) s(t-1)'], for orders up to three
        cross = entry @ ahead[high.locate(phi, basis)] @ memory.T
        pairs = [add(a, b) for a in basis for b in basis]
        fourth = moments[high.locate(phi, pairs)].reshape(len(phi), n + 1, n + 1)
        quadratic = cross + cross.swapaxes(1, 2) + entry @ fourth @ entry.T
        quadratic += moments[at_phi, None, None] * (errors @ errors.T)
        carry = moved[np.ix_(at_phi, in_phi)]
        for _ in range(score._count):
            moved_on = (memory @ quadratic @ memory.T).reshape(len(phi), -1)
            quadratic = quadratic + (carry @ moved_on).reshape(quadratic.shape)
            carry, memory = carry @ carry, memory @ memory
        self.quadratic = quadratic

        psi_mean = moved[np.ix_(at_psi, in_phi)]
        second = moments[high.locate(psi, psi)]
        self.psi = second - psi_mean @ moments[high.locate(phi, phi)] @ psi_mean.T
        self.psi_size = np.sqrt(np.abs(second.diagonal()))
        joint = ahead[high.locate(structure.state, psi)].transpose(2, 0, 1)
        separate = (quadratic @ score._expected.T).transpose(1, 2, 0) @ psi_mean.T
        self.state_with_psi = joint - separate
