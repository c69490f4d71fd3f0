"""Stationary moments that mix the stack s of `stack` with monomials of the process.

Three sets of monomials occur:

- psi, the closure of the products of two X's;
- phi, those of psi without an increment, on which ``Cov(N | past) = Gamma phi`` depends;
- chi, the closure of the products of three X's, without those that hold an increment.

Each has a conditional mean that is linear in the last row's monomials. With N = X - E[X | past],

    s(t) = F s(t-1) + J (1, X(t)) + K e(t),

where F is stable. So the mean of a monomial times s, or times ``s s'``, solves a Stein equation.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..filtering.steady import stein
from ..processes.errors import MomentError
from ..processes.moments.closure import add, increment_degree
from ..processes.moments.generator import NO_DERIVATIVES, NO_INPUTS
from ..processes.moments.structure import Structure
from ..processes.symbolic.expressions import Monomial
from .stack import ScoreStack


class FourthOrder(NamedTuple):
    """The process on the closure of the products of four X's."""

    jet: Array  # G, without derivatives: (1, monomials, monomials)
    moments: Array  # the stationary means of the monomials without an increment


def fourth_order(
    structure: Structure, params: Array, step: float, inputs: Array = NO_INPUTS
) -> FourthOrder:
    """Return the moments that U needs, or raise if they do not exist."""
    generator = structure.restarted.fourth_order
    process_params = params[: len(structure.process.params)]
    frame = structure.frame(params, step, inputs)
    jet = generator.matrix(process_params, frame, step, NO_DERIVATIVES)
    return FourthOrder(jet=jet, moments=generator.stationary(jet)[0])


class MixedMoments(NamedTuple):
    """What the covariance of the martingale difference D is made of."""

    phi_stack_stack: Array  # E[phi s s']: (phi, stack, stack)
    stack_state_psi: Array  # E[s(t-1) Cov(X, psi | past)]: (stack, states, psi)
    psi_psi: Array  # E[Cov(psi, psi | past)]: (psi, psi)
    psi_size: Array  # sqrt(E psi^2): (psi,)


class _StackOnState(NamedTuple):
    """The matrices of ``s(t) = F s(t-1) + J (1, X(t)) + K e(t)``."""

    memory: Array  # F: (stack, stack)
    from_state: Array  # J: (stack, 1 + states)
    from_errors: Array  # K: (stack, series)


class _MonomialMeans:
    """Stationary and conditional means of the monomials up to the order four in X."""

    def __init__(self, stack: ScoreStack, fourth: FourthOrder) -> None:
        equation = stack.model.equation
        self._generator = equation.fourth_order
        self._constant = equation.basis[:1]
        # B, from the last row's monomials without an increment to this row's monomials.
        self.carry = self._generator.over(fourth.jet, np.array([stack.model.step]))[0, 0]
        self.stationary = self.carry @ fourth.moments
        if not np.isfinite(self.stationary).all():
            raise MomentError("The moments of order four overflow at these parameters.")

    def product_rows(self, left: Sequence[Monomial], right: Sequence[Monomial]) -> Array:
        """Return the row of B for each product of a left and a right monomial."""
        return self._generator.locate(left, right)

    def rows(self, monomials: Sequence[Monomial]) -> Array:
        """Return the row of B for each monomial."""
        return self.product_rows(self._constant, monomials)[0]

    def columns(self, monomials: Sequence[Monomial]) -> Array:
        """Return the column of B for each monomial without an increment."""
        return np.searchsorted(self._generator.free, self.rows(monomials))

    def of_products(self, left: Sequence[Monomial], right: Sequence[Monomial]) -> Array:
        """Return ``E[left right']``."""
        return self.stationary[self.product_rows(left, right)]

    def conditional(self, now: Sequence[Monomial], before: Sequence[Monomial]) -> Array:
        """Return the block of B in ``E[now(t) | past] = B before(t-1)``."""
        return self.carry[np.ix_(self.rows(now), self.columns(before))]


def mixed_moments(stack: ScoreStack, fourth: FourthOrder) -> MixedMoments:
    """Return the moments of the stack with the process's monomials."""
    equation = stack.model.equation
    psi, phi = equation.generator.monomials, equation.phi
    means = _MonomialMeans(stack, fourth)
    recursion = _stack_on_state(stack)
    with_last_stack = _monomials_with_last_stack(stack, recursion, means)
    phi_stack_stack = _phi_stack_stack(stack, recursion, means, with_last_stack)

    # Cov(psi, psi | past) = E[psi psi' | past] - (B phi) (B phi)'.
    psi_from_phi = means.conditional(psi, phi)
    psi_squares = means.of_products(psi, psi)
    psi_psi = psi_squares - psi_from_phi @ means.of_products(phi, phi) @ psi_from_phi.T

    # Cov(X, psi | past) = E[X psi' | past] - E[X | past] (B phi)', and both times s(t-1).
    joint = with_last_stack[means.product_rows(equation.state, psi)].transpose(2, 0, 1)
    separate = (phi_stack_stack @ stack.expected_state.T).transpose(1, 2, 0) @ psi_from_phi.T
    return MixedMoments(
        phi_stack_stack=phi_stack_stack,
        stack_state_psi=joint - separate,
        psi_psi=psi_psi,
        psi_size=np.sqrt(np.abs(psi_squares.diagonal())),
    )


def _stack_on_state(stack: ScoreStack) -> _StackOnState:
    """Put ``N = X - E[X | past]`` into ``s(t) = Phi s(t-1) + Psi (N, e)``."""
    memory = stack.transition - stack.noise_impact @ stack.expected_state
    # The constant of s comes from that of (1, X), which leaves F without a unit root.
    memory[0] = 0
    constant = np.eye(len(memory))[0]
    return _StackOnState(
        memory=memory,
        from_state=np.column_stack([constant, stack.noise_impact]),
        from_errors=stack.error_impact,
    )


def _monomials_with_last_stack(
    stack: ScoreStack, recursion: _StackOnState, means: _MonomialMeans
) -> Array:
    """Return ``E[m(t) s(t-1)']`` with a row for each row of B.

    Only the rows of monomials m up to the order three in X are complete.
    """
    equation = stack.model.equation
    chi = [m for m in equation.third_order if not increment_degree(equation.process, m)]
    # E[s chi'] = J E[(1, X) chi'] + F E[s chi'] B'.
    forcing = recursion.from_state @ means.of_products(equation.basis, chi)
    carry = means.conditional(chi, chi)
    stack_chi = stein(recursion.memory, forcing, carry.T, stack.doublings)
    return means.carry[:, means.columns(chi)] @ stack_chi.T


def _phi_stack_stack(
    stack: ScoreStack, recursion: _StackOnState, means: _MonomialMeans, with_last_stack: Array
) -> Array:
    """Solve ``E[phi s s'] = forcing + B F E[phi s s'] F'``, in which B mixes the monomials phi."""
    phi, basis = stack.model.equation.phi, stack.model.equation.basis  # the basis is (1, X)
    memory, from_state, from_errors = recursion.memory, recursion.from_state, recursion.from_errors

    # The forcing holds the terms of phi s s' in which this row's X or e takes part.
    state_with_past = from_state @ with_last_stack[means.product_rows(phi, basis)] @ memory.T
    basis_pairs = [add(left, right) for left in basis for right in basis]
    phi_state_state = means.of_products(phi, basis_pairs).reshape(len(phi), len(basis), len(basis))
    state_with_state = from_state @ phi_state_state @ from_state.T
    total = state_with_past + state_with_past.swapaxes(1, 2) + state_with_state
    total += means.stationary[means.rows(phi), None, None] * (from_errors @ from_errors.T)

    # Each doubling adds as many terms of the series as the total already holds.
    carry = means.conditional(phi, phi)
    for _ in range(stack.doublings):
        moved_on = (memory @ total @ memory.T).reshape(len(phi), -1)
        total = total + (carry @ moved_on).reshape(total.shape)
        carry = carry @ carry
        memory = memory @ memory
    return total
