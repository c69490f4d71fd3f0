"""The steady-state score as a quadratic form in one linear recursion.

Stack ``s = (1, X, X - x, x_1, ..., x_k)``, where x is the filtered state and x_j its derivative in
parameter j. Let ``nu = (N, e)`` hold the state's noise and the measurement errors. Then

    s(t) = Phi s(t-1) + Psi nu(t),
    f_j(t) = s(t-1)' R_j s(t-1) + s(t-1)' M_j nu(t) + nu(t)' N_j nu(t) + constant.

The vector ``u = (s(t-1), N(t), e(t))`` is called the *drivers*, and e is scaled to unit variance.
`poisson` solves these equations for W and U.

If the score does not depend on where the wandering variables stand, they may as well restart at
zero in every row. The stack takes its X from that stationary process.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..filtering.steady import doublings, steady_state
from ..processes.errors import NotApplicableError
from ..processes.moments.state import StateEquation
from ..processes.moments.structure import Structure
from .sandwich import symmetrized

# A derivative below this share of the largest one is rounding error.
_ROUNDING = 1e-10


class StationaryModel(NamedTuple):
    """The state space model for one step length, from a stationary start.

    A *jet* axis holds the value and then its derivative in each parameter.
    """

    equation: StateEquation  # of the process whose wandering variables restart in each row
    step: float
    transition: Array  # [a | A] as the filter has it: (jet, states, 1 + states)
    restarting_transition: Array  # [a | A] of `equation`: (states, 1 + states)
    noise: Array  # C = Gamma E phi: (jet, states, states)
    gamma: Array  # Gamma: (states, states, monomials phi)
    carry: Array  # B: (monomials phi, monomials phi)
    design: Array  # [d | Z]: (jet, series, 1 + states)
    obs_var: Array  # H: (jet, series)


class ScoreStack(NamedTuple):
    """The coefficients of the two equations at the top of this module.

    The innovation and its covariance are whitened by ``S = L L'``.
    """

    model: StationaryModel
    transition: Array  # Phi: (stack, stack)
    impact: Array  # Psi: (stack, states + series)
    score_form: Array  # [[R_j, M_j / 2], [M_j' / 2, N_j]]: (params, drivers, drivers)
    expected_state: Array  # from s(t-1) to E[X(t) | past]: (states, stack)
    d_forecast: Array  # from s(t-1) to L^-1 V_j: (params, series, stack)
    d_innovation_cov: Array  # L^-1 S_j L'^-1: (params, series, series)
    closed_loop: Array  # from the filter's error X - x to the next one: (states, states)
    doublings: int  # how many a Stein equation in Phi needs

    @property
    def states(self) -> int:
        """The length of X."""
        return len(self.expected_state)

    @property
    def noise_impact(self) -> Array:
        """The columns of Psi that belong to N."""
        return self.impact[:, : self.states]

    @property
    def error_impact(self) -> Array:
        """The columns of Psi that belong to e."""
        return self.impact[:, self.states :]

    @property
    def driver_parts(self) -> tuple[slice, slice, slice]:
        """Where s(t-1), N and e lie among the drivers."""
        size = len(self.transition)
        return slice(size), slice(size, size + self.states), slice(size + self.states, None)


def stationary_model(
    structure: Structure, params: Array, step: float, wrt: Array
) -> StationaryModel:
    """Return the model with its derivatives in ``wrt``, or raise if its score is not stationary."""
    frame = structure.frame(params, step)
    equation = structure.restarted
    declared = structure.dynamics(params, frame, np.array([step]), wrt)
    restarting = declared
    if equation is not structure:
        restarting = equation.dynamics(params, frame, np.array([step]), wrt)

    # C = Gamma E phi, differentiated by the product rule.
    moments = equation.generator.stationary(restarting.generator)
    gamma = restarting.noise[0, 0]
    noise = restarting.noise[0] @ moments[0]
    noise[1:] += np.moveaxis(gamma @ moments[1:].T, -1, 0)

    raw_design, obs_var = structure.measurement(params, wrt)
    design = raw_design @ structure.to_raw(frame.centre, frame.scale)
    transition = declared.transition[0]
    _require_stationary_score(structure, transition, design)
    return StationaryModel(
        equation=equation,
        step=step,
        transition=transition,
        restarting_transition=restarting.transition[0, 0],
        noise=noise,
        gamma=gamma,
        carry=restarting.carry[0, 0],
        design=design,
        obs_var=obs_var,
    )


def _require_stationary_score(structure: Structure, transition: Array, design: Array) -> None:
    """Raise if C, or a derivative of ``[a | A]`` or ``[d | Z]``, acts on a wandering variable."""
    process = structure.process
    for i in np.flatnonzero(process.wanders):
        columns = [j for j, monomial in enumerate(structure.basis) if monomial[i]]
        if (
            not structure.is_aloof(int(i))
            or _has_derivatives_in(transition, columns)
            or _has_derivatives_in(design, columns)
        ):
            raise NotApplicableError(
                f"The score depends on {process.variables[i]}, which does not revert to a mean, so "
                "the score has no stationary law (long-run distribution)."
            )


def _has_derivatives_in(jet: Array, columns: list[int]) -> bool:
    """Tell whether some parameter moves these columns of a matrix."""
    sizes = np.abs(jet[1:]).max(axis=1, initial=0)  # (params, columns)
    return bool(np.any(sizes[:, columns] > _ROUNDING * sizes.max(axis=1, keepdims=True)))


def score_stack(model: StationaryModel) -> ScoreStack:
    """Write one step of the steady filter, and of its derivatives, as maps of the drivers."""
    transition = model.transition
    steady = steady_state(transition[..., 1:], model.noise, model.design[..., 1:], model.obs_var)
    design = steady.whitener @ model.design  # L^-1 [d | Z]
    gain = steady.gain  # G = P Z' L'^-1
    slope = transition[0, :, 1:]  # A
    loadings = design[0, :, 1:]  # L^-1 Z
    series, states = loadings.shape
    param_count = len(transition) - 1
    size = 1 + states * (param_count + 2)

    # Each quantity below is the matrix that makes it from the drivers. So each driver itself is
    # some rows of the identity. Names that start with d_ are derivatives, by parameter.
    drivers = np.eye(size + states + series)
    one = drivers[:1]
    last_state = drivers[1 : 1 + states]  # X(t-1)
    last_miss = drivers[1 + states : 1 + 2 * states]  # X(t-1) - x(t-1)
    d_last_filtered = drivers[1 + 2 * states : size].reshape(param_count, states, -1)
    shock = drivers[size : size + states]  # N(t)
    error = drivers[size + states :]  # e(t)

    # The filter: x(t|t-1) = a + A x(t-1), and x(t) = x(t|t-1) + G w with w = L^-1 eps.
    last_filtered = np.vstack([one, last_state - last_miss])  # (1, x(t-1))
    predicted = np.vstack([one, transition[0] @ last_filtered])  # (1, x(t|t-1))
    predicted_miss = slope @ last_miss + shock  # X(t) - x(t|t-1)
    error_loadings = steady.whitener * np.sqrt(model.obs_var[0])
    innovation = loadings @ predicted_miss + error_loadings @ error  # w

    # Its derivatives. The data do not move, so w moves against the forecast d + Z x(t|t-1).
    d_predicted = transition[1:] @ last_filtered + slope @ d_last_filtered
    d_forecast = design[1:] @ predicted + loadings @ d_predicted  # L^-1 V_j
    d_filtered = d_predicted + gain[1:] @ innovation - gain[0] @ d_forecast

    # s(t) = (1, X, X - x, x_1, ..., x_k) = [Phi | Psi] u.
    restarting = model.restarting_transition
    state = restarting @ drivers[: 1 + states] + shock
    miss = predicted_miss - gain[0] @ innovation
    advance = np.vstack([one, state, miss, d_filtered.reshape(param_count * states, -1)])

    # f_j = (L^-1 V_j + L^-1 S_j L'^-1 w / 2)' w + constant.
    d_innovation_cov = steady.innovation_cov[1:]
    innovation_weight = d_forecast + d_innovation_cov @ innovation / 2
    score_form = symmetrized(innovation_weight.swapaxes(1, 2) @ innovation)

    closed_loop = slope - gain[0] @ loadings @ slope
    return ScoreStack(
        model=model,
        transition=advance[:, :size],
        impact=advance[:, size:],
        score_form=score_form,
        expected_state=restarting @ drivers[: 1 + states, :size],
        d_forecast=d_forecast[..., :size],
        d_innovation_cov=d_innovation_cov,
        closed_loop=closed_loop,
        doublings=doublings(restarting[:, 1:], closed_loop),
    )
