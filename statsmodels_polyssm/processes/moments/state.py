"""The state equation, in working coordinates.

    X(t) = a + A X(t-1) + N(t),      Cov(N(t) | past) = Gamma phi(z(t-1)).

The *state* X is a vector of monomials in the variables z, and its *basis* is (1, X). The vector phi
holds the monomials without an increment that the products of two entries of the basis need. The
rows of the generator's matrix B for X give a and A, and those for the products give Gamma.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from typing_extensions import Self

from ..._typing import Array
from ..equations.base import BaseProcess, unit
from ..equations.reversion import nonzero_entries, reach
from ..symbolic.expressions import Monomial
from .closure import MAX_LIKELIHOOD_MONOMIALS, closure, products
from .frame import Frame
from .generator import Generator
from .jets import jet_product, pad


class Dynamics(NamedTuple):
    """Jets of the state equation, for each of some step lengths."""

    generator: Array  # G: (jet, monomials, monomials)
    transition: Array  # [a | A]: (steps, jet, states, 1 + states)
    noise: Array  # Gamma: (steps, jet, states, states, phi)
    carry: Array  # E[phi(t) | past] = carry phi(t-1): (steps, jet, phi, phi)


class StateEquation:
    """The state equation for monomials whose span is closed under conditional expectation.

    Parameters
    ----------
    process : BaseProcess
        The process.
    state : sequence of tuple
        The monomials of X.
    centred : sequence of bool
        Marks the variables whose centre can differ from zero.

    Attributes
    ----------
    basis : list of tuple
        The monomials of (1, X).
    generator : Generator
        G on the products of two entries of the basis.
    phi : list of tuple
        The monomials of phi.
    lasting : ndarray
        The positions in the basis of the monomials without an increment. Only they carry over to
        the next row.
    lasting_pairs : ndarray
        The position in phi of the product of two of these: (lasting, lasting).
    """

    def __init__(
        self, process: BaseProcess, state: Sequence[Monomial], centred: Sequence[bool]
    ) -> None:
        self.process = process
        self.state = list(state)
        self.centred = list(centred)
        self.basis = [unit(len(process.variables)), *state]
        seeds = products(self.basis, self.basis)
        self.generator = Generator(process, seeds, centred, MAX_LIKELIHOOD_MONOMIALS)
        self.phi = [self.generator.monomials[i] for i in self.generator.free]
        self._basis_pairs = self.generator.locate(self.basis, self.basis)  # their rows in B
        self.lasting = np.flatnonzero([monomial in self.phi for monomial in self.basis])
        lasting_rows = self._basis_pairs[np.ix_(self.lasting, self.lasting)]
        self.lasting_pairs = np.searchsorted(self.generator.free, lasting_rows)
        # Adds up the pairs that have the same product: (lasting * lasting, phi).
        self._pairs_to_phi = np.eye(len(self.phi))[self.lasting_pairs.ravel()]
        # Rounding errors in Gamma would grow with a variable that wanders, so its entries that
        # must be zero are set to zero.
        aloof = [i for i, wanders in enumerate(process.wanders) if wanders and self.is_aloof(i)]
        self._absent_from_noise = np.flatnonzero(np.array(self.phi)[:, aloof].any(axis=1))

    def partial(self, params: Array) -> Self:
        """Return the equation for these parameters, with NaN for what needs a missing moment."""
        generator = self.generator.partial(params[: len(self.process.params)])
        if generator is self.generator:
            return self
        # This copies the attributes, where the saved form of a subclass would build them anew.
        partial = object.__new__(type(self))
        partial.__dict__.update(self.__dict__, generator=generator)
        return partial

    def is_aloof(self, variable: int) -> bool:
        """Tell whether the noise of X is the same wherever the variable at this position stands."""
        process = self.process
        # The variable itself, and those whose drift follows it.
        followers = np.flatnonzero(reach(nonzero_entries(process.drift_slopes))[:, variable])
        noise_symbols = set().union(*process.noise_symbols)
        scales_noise = any(process.variables[i] in noise_symbols for i in followers)
        # The noise of a product, such as x^2, grows with its factors.
        nonlinear = [monomial for monomial in self.state if sum(monomial) > 1]
        is_factor = any(monomial[i] for monomial in nonlinear for i in followers)
        return not (scales_noise or is_factor)

    def dynamics(
        self,
        params: Array,
        frame: Frame,
        steps: Array,
        wrt: Array,
        periods: Array | None = None,
        inputs: Array | None = None,
    ) -> Dynamics:
        """Return the state equation for each step. The arguments are as in `Generator.propagate`.

        Here ``params`` and ``wrt`` may go on past the parameters of the process.
        """
        k_params = len(self.process.params)
        generator, expectations = self.generator.propagate(
            params[:k_params], frame, steps, wrt[wrt < k_params], periods, inputs
        )
        # Row 0 of a table of pairs has the products with 1, which are the monomials themselves.
        state_rows = self._basis_pairs[0, 1:]
        lasting_columns = self.lasting_pairs[0]
        mean = expectations[:, :, state_rows[:, None], lasting_columns]
        transition = np.zeros((*mean.shape[:-1], len(self.basis)))
        transition[..., self.lasting] = mean

        # Gamma phi = E[X X' | past] - E[X | past] E[X | past]'
        noise = expectations[:, :, self._basis_pairs[1:, 1:]] - self._outer_product(mean)
        noise[..., self._absent_from_noise] = 0
        carry = expectations[:, :, self.generator.free]
        return Dynamics(
            generator=pad(generator, wrt, axis=0),
            transition=pad(transition, wrt, axis=1),
            noise=pad(noise, wrt, axis=1),
            carry=pad(carry, wrt, axis=1),
        )

    def _outer_product(self, mean: Array) -> Array:
        """Return the coefficients of ``E[X | past] E[X | past]'`` on phi, in the shape of Gamma.

        ``mean`` has those of ``E[X | past]``: (steps, jet, states, lasting).
        """
        steps, depth, states, lasting = mean.shape
        outer = jet_product(mean.reshape(steps, depth, -1, 1), mean.reshape(steps, depth, 1, -1))
        by_pair = outer.reshape(steps, depth, states, lasting, states, lasting).swapaxes(3, 4)
        on_phi = by_pair.reshape(-1, lasting**2) @ self._pairs_to_phi
        return on_phi.reshape(steps, depth, states, states, -1)

    def state_law(self, moments: Array) -> tuple[Array, Array]:
        """Return jets of the mean and covariance of X's lasting part from the jet of ``E[phi]``."""
        second = moments[:, self.lasting_pairs]  # with the constant in row and column 0
        mean = second[:, 1:, :1]
        cov = second[:, 1:, 1:] - jet_product(mean, mean.swapaxes(1, 2))
        return mean[..., 0], cov

    def moments_at_mean(self, generator: Array) -> Array:
        """Return phi at the stationary mean, from the jet of G: (jet, phi).

        Unlike ``E[phi]``, this needs no higher moment to exist. Variables that wander are zero.
        """
        monomials = self.generator.monomials
        linear = [i for i in self.generator.settled if sum(monomials[i]) == 1]
        # The rows of G for the variables themselves are [g | K], and g + K mean = 0.
        inverse = np.linalg.inv(generator[0][np.ix_(linear, linear)])
        mean = -inverse @ generator[0, linear, 0]
        drift_derivatives = generator[1:, linear, 0] + generator[1:, linear][..., linear] @ mean
        mean_derivatives = -drift_derivatives @ inverse.T

        variables = np.array([monomials[i].index(1) for i in linear], dtype=int)
        powers = np.array(self.phi)[:, variables]  # (phi, linear)
        values = (mean**powers).prod(axis=1)
        # The derivative of a monomial in a variable lowers that variable's power by one.
        lowered = np.maximum(powers[:, None] - np.eye(len(linear), dtype=int), 0)
        gradient = powers * (mean**lowered).prod(axis=2)
        is_settled = np.isin(self.generator.free, self.generator.settled)
        return np.vstack([values, mean_derivatives @ gradient.T]) * is_settled

    @cached_property
    def third_order(self) -> list[Monomial]:
        """The closure of the products of three entries of the basis."""
        seeds = products(self.basis, self.generator.monomials)
        return closure(self.process, seeds, self.process.is_level)

    @cached_property
    def fourth_order(self) -> Generator:
        """G on the products of four entries of the basis, for the covariance U of the score."""
        second = self.generator.monomials
        seeds = products(second, second) | products(self.basis, self.third_order)
        return Generator(self.process, seeds, self.centred)
