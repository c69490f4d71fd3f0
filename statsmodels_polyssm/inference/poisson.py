"""W and U in closed form, from the Poisson equation of the steady-state score.

The steps are those of "U from the Poisson equation" in docs/method.md.

1. `stack` gives the score of parameter j in terms of a stack s and the noise ``nu = (N, e)``:

       s(t) = Phi s(t-1) + Psi nu(t),
       f_j(t) = s(t-1)' R_j s(t-1) + s(t-1)' M_j nu(t) + nu(t)' N_j nu(t) + constant.

2. `solve_poisson` gives the expected sum of all later scores, ``h_j = s' Q_j s + q_j' phi``.
3. `_martingale_difference` gives the terms of ``D = f(t) + h(t) - h(t-1)``.
4. `_difference_covariance` gives ``U = E[D D']``, from the moments of `mixed_moments`.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..filtering.steady import stein
from ..processes.errors import MomentError
from ..processes.moments.structure import Structure
from .mixed_moments import FourthOrder, MixedMoments, mixed_moments
from .sandwich import symmetrized
from .stack import ScoreStack, score_stack, stationary_model

# U is refused if rounding errors may reach this share of a variance.
_MOST_ROUNDING = 1e-2


class SteadyScore:
    """The score of the parameters ``wrt`` for stationary, evenly spaced, complete data."""

    def __init__(self, structure: Structure, params: Array, step: float, wrt: Array) -> None:
        self._stack = score_stack(stationary_model(structure, params, step, wrt))

    @property
    def memory(self) -> float:
        """The rows that the filter takes to forget its start."""
        radius = np.abs(np.linalg.eigvals(self._stack.closed_loop)).max()
        return float(1 / (1 - radius))

    @cached_property
    def _solution(self) -> PoissonSolution:
        return solve_poisson(self._stack)

    def hessian(self) -> Array:
        """Return ``W_ij = -E[V_i' S^-1 V_j] - tr(S^-1 S_i S^-1 S_j) / 2``."""
        stack = self._stack
        of_forecast = _traces(stack.d_forecast @ _second_moments(stack), stack.d_forecast)
        of_covariance = _traces(stack.d_innovation_cov, stack.d_innovation_cov) / 2
        return -symmetrized(of_forecast + of_covariance)

    def covariance(self, fourth: FourthOrder) -> Array:
        """Return ``U = E[D D']``."""
        difference = _martingale_difference(self._stack, self._solution)
        moments = mixed_moments(self._stack, fourth)
        score_cov = _difference_covariance(self._stack, difference, moments)
        _require_precision(score_cov, difference, moments)
        return symmetrized(score_cov)

    def later_scores(self, states: Array) -> Array:
        """Return h up to a constant, as (rows, params), with X replaced by its filtered value x.

        ``states`` holds x and its derivatives, as (rows, 1 + params, carried).
        """
        rows, _, carried = states.shape
        form = _later_scores_form(self._stack, self._solution, carried)
        known = np.ones((form.shape[1], rows))  # (1, x, x_1, ..., x_k), with a column for each row
        known[1:] = states.transpose(1, 2, 0).reshape(-1, rows)
        by_param = [np.einsum("at,at->t", matrix @ known, known) for matrix in form]
        return np.array(by_param).T


class PoissonSolution(NamedTuple):
    """The coefficients of ``h_j = s' Q_j s + q_j' phi``."""

    quadratic: Array  # Q: (params, stack, stack)
    linear: Array  # q: (params, phi)
    # f_j(t) + s(t)' Q_j s(t), as a quadratic form in (s(t-1), N, e): (params, drivers, drivers)
    total_form: Array


def solve_poisson(stack: ScoreStack) -> PoissonSolution:
    """Solve ``h(t-1) = E[f(t) + h(t) | past]``, up to a constant."""
    past, shock, _ = stack.driver_parts

    # Q_j = R_j + Phi' Q_j Phi. The unit root of the constant only adds a constant to h.
    past_form = stack.score_form[:, past, past]
    quadratic = stein(stack.transition.T, past_form, stack.transition, stack.doublings)
    quadratic[:, 0, 0] = 0

    # With s(t) = [Phi | Psi] (s(t-1), nu), the total form's block in nu is N_j + Psi' Q_j Psi.
    advance = np.hstack([stack.transition, stack.impact])
    total_form = stack.score_form + advance.T @ quadratic @ advance

    # p_j' phi is the conditional mean of that block: Cov(N | past) = Gamma phi, and e adds only
    # a constant.
    forcing = np.tensordot(total_form[:, shock, shock], stack.model.gamma, 2)

    # q_j = p_j + B' q_j, without the first monomial, which is the constant.
    carry = stack.model.carry[1:, 1:]
    linear = np.zeros_like(forcing)
    linear[:, 1:] = np.linalg.solve(np.eye(len(carry)) - carry.T, forcing[:, 1:].T).T
    return PoissonSolution(quadratic=quadratic, linear=linear, total_form=total_form)


class _MartingaleDifference(NamedTuple):
    """The terms of D.

    With s = s(t-1), and psi the monomials of the products of two X's,

        D_j = s' L_j N + w_j' (psi - E[psi | past]) + s' A_j e + N' B_j e + (e' C_j e - tr C_j).
    """

    stack_shock: Array  # L: (params, stack, states)
    psi_weights: Array  # w: (params, psi)
    stack_error: Array  # A: (params, stack, series)
    shock_error: Array  # B: (params, states, series)
    error_error: Array  # C: (params, series, series)


def _martingale_difference(stack: ScoreStack, solution: PoissonSolution) -> _MartingaleDifference:
    """Return ``D = f(t) + h(t) - h(t-1)``, which is ``f(t) + h(t)`` less its conditional mean."""
    past, shock, error = stack.driver_parts
    form = solution.total_form
    equation = stack.model.equation
    generator = equation.generator

    # Let T be the form's block in N, and m = E[X | past]. As N = X - m,
    #     N' T N = X' T X - 2 m' T N - m' T m.
    # The first term goes to w, the second to L, and the third is known from the past.
    shock_form = form[:, shock, shock]
    stack_shock = 2 * (form[:, past, shock] - stack.expected_state.T @ shock_form)
    psi_weights = np.zeros((len(form), len(generator.monomials)))
    psi_weights[:, generator.free] = solution.linear  # q' phi
    state_pairs = generator.locate(equation.state, equation.state)
    np.add.at(psi_weights.T, state_pairs, np.moveaxis(shock_form, 0, -1))  # X' T X

    return _MartingaleDifference(
        stack_shock=stack_shock,
        psi_weights=psi_weights,
        stack_error=2 * form[:, past, error],
        shock_error=2 * form[:, shock, error],
        error_error=form[:, error, error],
    )


def _difference_covariance(
    stack: ScoreStack, difference: _MartingaleDifference, moments: MixedMoments
) -> Array:
    """Return ``E[D D']``, in the letters of `_MartingaleDifference`."""
    stack_shock, weights = difference.stack_shock, difference.psi_weights

    # s' L N with itself: E[s' L_i (Gamma phi) L_j' s].
    by_phi = moments.phi_stack_stack @ stack_shock[:, None]  # (params, phi, stack, states)
    with_gamma = np.tensordot(by_phi, stack.model.gamma, ([3, 1], [0, 2]))
    of_shocks = _traces(with_gamma, stack_shock)
    # s' L N with w' psi: E[s' L_i Cov(X, psi | past) w_j].
    cross = _traces(stack_shock, np.einsum("axp,jp->jax", moments.stack_state_psi, weights))
    # w' psi with itself.
    of_psi = weights @ moments.psi_psi @ weights.T
    score_cov = of_shocks + cross + cross.T + of_psi

    # e is standard normal and independent, so each of its terms is correlated only with itself.
    stack_stack = moments.phi_stack_stack[0]  # the first phi is the constant
    noise = stack.model.noise[0]
    of_stack_error = _traces(stack_stack @ difference.stack_error, difference.stack_error)
    of_shock_error = _traces(noise @ difference.shock_error, difference.shock_error)
    of_error_error = 2 * _traces(difference.error_error, difference.error_error)
    score_cov += of_stack_error
    score_cov += of_shock_error + of_error_error
    return score_cov


def _require_precision(
    score_cov: Array, difference: _MartingaleDifference, moments: MixedMoments
) -> None:
    """Raise if U is lost in rounding errors.

    Conditional covariances are differences of moments, which cancel as the step shrinks.
    """
    rounding = np.finfo(float).eps * (np.abs(difference.psi_weights) @ moments.psi_size) ** 2
    if np.any(rounding > _MOST_ROUNDING * score_cov.diagonal().clip(min=0)):
        raise MomentError(
            "Rounding errors swamp the formula for the variance of the score, since dt is tiny "
            "against the process's half-life."
        )


def _second_moments(stack: ScoreStack) -> Array:
    """Return ``E[s s']``."""
    # Without its constant, s(t) = intercept + slope s(t-1) + Psi nu(t), and the slope is stable.
    intercept, slope = stack.transition[1:, :1], stack.transition[1:, 1:]
    mean = np.append(1, stein(slope, intercept, np.eye(1), stack.doublings))
    of_noise, of_errors = stack.noise_impact[1:], stack.error_impact[1:]
    forcing = of_noise @ stack.model.noise[0] @ of_noise.T + of_errors @ of_errors.T
    second = np.outer(mean, mean)
    second[1:, 1:] += stein(slope, forcing, slope.T, stack.doublings)
    return second


def _later_scores_form(stack: ScoreStack, solution: PoissonSolution, carried: int) -> Array:
    """Return each h_j as a quadratic form in ``(1, x, x_1, ..., x_k)``.

    With x in place of X, the part ``X - x`` of s is zero. Nothing later depends on the entries of
    X beyond the first ``carried``, which the filter hands from row to row.
    """
    equation = stack.model.equation
    derivative_starts = np.arange(1 + 2 * stack.states, len(stack.transition), stack.states)
    block_starts = np.append(1, derivative_starts)
    places = np.append(0, block_starts[:, None] + np.arange(carried))
    form = solution.quadratic[:, places[:, None], places]

    # Add q' phi, with each monomial written as the first product of two states that gives it.
    # A monomial that is no such product keeps its mean, and adds a constant.
    monomials, first_pair = np.unique(equation.lasting_pairs, return_index=True)
    left, right = divmod(first_pair, len(equation.lasting))
    form[:, equation.lasting[left], equation.lasting[right]] += solution.linear[:, monomials]
    return form


def _traces(left: Array, right: Array) -> Array:
    """Return ``tr(left_i right_j')`` for all i and j."""
    return left.reshape(len(left), -1) @ right.reshape(len(right), -1).T
