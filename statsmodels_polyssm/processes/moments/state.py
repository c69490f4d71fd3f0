"""The state equation ``X(t) = a + A X(t-1) + N(t)``, with ``Cov(N(t) | past) = Gamma phi(z(t-1))``.

phi holds the increment-free monomials that products of two X's need. All of it is in working
coordinates.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ..equations.base import BaseProcess, unit
from ..equations.reversion import reach
from ..symbolic.expressions import Monomial
from .closure import MAX_LIKELIHOOD_MONOMIALS, closure, products
from .exponential import jet_product
from .frame import Frame
from .generator import Generator


class Dynamics(NamedTuple):
    """Jets of the state equation. All but ``generator`` lead with an axis over step lengths."""

    generator: Array
    transition: Array  # [a | A]
    noise: Array  # Gamma, with the monomials of phi on the last axis
    carry: Array  # E[phi(t) | past] = carry phi(t-1)


class StateEquation:
    """The state equation for monomials whose span is closed under conditional expectation."""

    def __init__(
        self, process: BaseProcess, state: Sequence[Monomial], centred: Sequence[bool]
    ) -> None:
        self.process, self.state, self.centred = process, list(state), list(centred)
        self.basis = [unit(len(process.variables)), *state]
        seeds = products(self.basis, self.basis)
        self.generator = Generator(process, seeds, centred, MAX_LIKELIHOOD_MONOMIALS)
        self.phi = [self.generator.monomials[i] for i in self.generator.free]
        self._pairs = self.generator.locate(self.basis, self.basis)
        # The leading part of (1, X) that carries over to the next period, and its place in phi.
        self.lasting = np.flatnonzero([m in self.phi for m in self.basis])
        pairs = self._pairs[np.ix_(self.lasting, self.lasting)]
        self.lasting_pairs = np.searchsorted(self.generator.free, pairs)
        self._collapse = np.eye(len(self.phi))[self.lasting_pairs.ravel()]
        # Rounding errors in Gamma would grow with a variable that wanders.
        aloof = [i for i, own in enumerate(process.wanders) if own and self.is_aloof(i)]
        self._idle = np.flatnonzero(np.array(self.phi)[:, aloof].any(axis=1))

    def is_aloof(self, variable: int) -> bool:
        """Tell whether the noise of X is the same wherever a variable stands."""
        process = self.process
        direct = np.array([slope != 0 for slope in process._slopes]).reshape(process._slopes.shape)
        moved = np.flatnonzero(reach(direct)[:, variable])
        in_noise = set().union(*process.noise_symbols)
        in_powers = any(sum(m) > 1 and m[i] for m in self.state for i in moved)
        return not in_powers and not any(process.variables[i] in in_noise for i in moved)

    def dynamics(
        self,
        params: Array,
        frame: Frame,
        steps: Array,
        wrt: Array,
        periods: Array | None = None,
        inputs: Array | None = None,
    ) -> Dynamics:
        """Return a, A and ``Gamma phi = E[X X' | past] - E[X | past] E[X | past]'``.

        The last two arguments are those of `Generator.propagate`.
        """
        own = params[: len(self.process.params)]
        inside = wrt[wrt < len(own)]
        jet, moved = self.generator.propagate(own, frame, steps, inside, periods, inputs)
        size, count = len(self.state), len(self.lasting)
        lead = moved.shape[:2]
        mean = moved[:, :, self._pairs[0, 1:, None], self.lasting_pairs[0]]
        outer = jet_product(mean.reshape(*lead, -1, 1), mean.reshape(*lead, 1, -1))
        outer = outer.reshape(*lead, size, count, size, count).swapaxes(3, 4)
        square = outer.reshape(-1, count**2) @ self._collapse
        noise = moved[:, :, self._pairs[1:, 1:]] - square.reshape(*lead, size, size, -1)
        noise[..., self._idle] = 0
        transition = np.zeros((*lead, size, size + 1))
        transition[..., self.lasting] = mean
        carry = moved[:, :, self.generator.free]
        return Dynamics(pad(jet, wrt, 0), *(pad(x, wrt, 1) for x in (transition, noise, carry)))

    def state_law(self, moments: Array) -> tuple[Array, Array]:
        """Return jets of the mean and covariance of X's lasting part from the jet of ``E[phi]``."""
        second = moments[:, self.lasting_pairs]
        mean = second[:, 1:, :1]
        return mean[..., 0], second[:, 1:, 1:] - jet_product(mean, mean.swapaxes(1, 2))

    def moments_at_mean(self, generator: Array) -> Array:
        """Return the jet of phi at the stationary mean, which needs no higher moment to exist."""
        first = [i for i in self.generator.settled if sum(self.generator.monomials[i]) == 1]
        inverse = np.linalg.inv(generator[0][np.ix_(first, first)])
        mean = -inverse @ generator[0, first, 0]
        slopes = -(generator[1:, first, 0] + generator[1:, first][..., first] @ mean) @ inverse.T
        places = [self.generator.monomials[i].index(1) for i in first]
        powers = np.array(self.phi)[:, np.array(places, dtype=int)]
        lowered = np.maximum(powers[:, None] - np.eye(len(first), dtype=int), 0)
        gradient = powers * (mean**lowered).prod(axis=2)
        settled = np.isin(self.generator.free, self.generator.settled)
        return np.vstack([(mean**powers).prod(axis=1), slopes @ gradient.T]) * settled

    @cached_property
    def third_order(self) -> list[Monomial]:
        """The closure of the products of three X's."""
        seeds = products(self.basis, self.generator.monomials)
        return closure(self.process, seeds, self.process.is_level)

    @cached_property
    def fourth_order(self) -> Generator:
        """G on the products of four X's, which U needs."""
        second = self.generator.monomials
        seeds = products(second, second) | products(self.basis, self.third_order)
        return Generator(self.process, seeds, self.centred)


def pad(jet: Array, wrt: Array, axis: int) -> Array:
    """Append zero derivatives for the trailing parameters of ``wrt``, which do not enter."""
    if jet.shape[axis] == len(wrt) + 1:
        return jet
    shape = list(jet.shape)
    shape[axis] = len(wrt) + 1 - shape[axis]
    return np.concatenate([jet, np.zeros(shape)], axis=axis)
