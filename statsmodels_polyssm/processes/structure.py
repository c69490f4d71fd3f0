"""From a process and what is observed of it to a linear state space model.

    X(t) = a + A X(t-1) + N(t),    Cov(N(t) | past) = Gamma phi(z(t-1)),
    o(t) = d + Z X(t) + e(t),      Cov e(t) = diag(H).

X holds the observed monomials and the increment-free monomials of their closure, and phi the
increment-free monomials that products of two X's need. All of it is in working coordinates.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from .._typing import Array
from .closure import MAX_LIKELIHOOD_MONOMIALS, closure, divisors, increment_degree, products
from .errors import TooLargeError
from .expressions import Compiled, Monomial, exponents, product, split
from .frame import Frame, FrameFinder, Substitution
from .generator import NO_DERIVATIVES, Generator, jet_product
from .laws import Normal
from .measurement import Measurement
from .process import BaseProcess, unit

MAX_POWER = 8


class Dynamics(NamedTuple):
    """Jets of the state equation. All but ``generator`` lead with an axis over step lengths."""

    generator: Array
    transition: Array  # [a | A]
    noise: Array  # Gamma, with the monomials of phi on the last axis
    carry: Array  # E[phi(t) | past] = carry phi(t-1)


class Row(NamedTuple):
    """One observed series: a power of a column of the data."""

    column: int
    power: int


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

    def dynamics(
        self, params: Array, frame: Frame, steps: Array, wrt: Array, periods: Array | None = None
    ) -> Dynamics:
        """Return a, A and ``Gamma phi = E[X X' | past] - E[X | past] E[X | past]'``."""
        own = params[: len(self.process.params)]
        inside = wrt[wrt < len(own)]
        jet, moved = self.generator.propagate(own, frame, steps, inside, periods)
        size, count = len(self.state), len(self.lasting)
        lead = moved.shape[:2]
        mean = moved[:, :, self._pairs[0, 1:, None], self.lasting_pairs[0]]
        outer = jet_product(mean.reshape(*lead, -1, 1), mean.reshape(*lead, 1, -1))
        outer = outer.reshape(*lead, size, count, size, count).swapaxes(3, 4)
        square = outer.reshape(-1, count**2) @ self._collapse
        noise = moved[:, :, self._pairs[1:, 1:]] - square.reshape(*lead, size, size, -1)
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
        first = [i for i in self.generator.free if sum(self.generator.monomials[i]) == 1]
        inverse = np.linalg.inv(generator[0][np.ix_(first, first)])
        mean = -inverse @ generator[0, first, 0]
        slopes = -(generator[1:, first, 0] + generator[1:, first][..., first] @ mean) @ inverse.T
        places = [self.generator.monomials[i].index(1) for i in first]
        powers = np.array(self.phi)[:, places]
        lowered = np.maximum(powers[:, None] - np.eye(len(first), dtype=int), 0)
        gradient = powers * (mean**lowered).prod(axis=2)
        return np.vstack([(mean**powers).prod(axis=1), slopes @ gradient.T])


def pad(jet: Array, wrt: Array, axis: int) -> Array:
    """Append zero derivatives for the trailing parameters of ``wrt``, which do not enter."""
    if jet.shape[axis] == len(wrt) + 1:
        return jet
    shape = list(jet.shape)
    shape[axis] = len(wrt) + 1 - shape[axis]
    return np.concatenate([jet, np.zeros(shape)], axis=axis)


class Structure(StateEquation):
    """Everything about a model that depends neither on the parameters' values nor on the data.

    Methods take the parameters of the process and then those of the measurements. ``wrt`` lists,
    in increasing order, the parameters to differentiate in. ``tracked`` are further hidden states.
    """

    def __init__(
        self,
        process: BaseProcess,
        columns: tuple[Measurement, ...],
        powers: tuple[tuple[int, ...], ...],
        tracked: tuple[Monomial, ...] = (),
    ) -> None:
        self.columns, self.powers, self._tracked = columns, powers, tracked
        self.rows = [Row(i, p) for i, own in enumerate(powers) for p in own]
        self.params = dict(process.params)
        for column in columns:
            self.params |= {k: v for k, v in column.params.items() if k not in self.params}
        self._check(process)
        polynomials = [polynomial(process, columns[i].value ** p) for i, p in self.rows]
        constant = unit(len(process.variables))
        observed = {m for terms in polynomials for m in terms} - {constant}
        closed = closure(process, {*observed, *tracked}, limit=MAX_LIKELIHOOD_MONOMIALS)
        state = [m for m in closed if any(m) and not increment_degree(process, m)]
        state += [m for m in closed if m in observed and m not in state]
        super().__init__(process, state, _centred(process, [constant, *state]))

        self.frame_finder = FrameFinder(process, self.centred)
        self.to_raw = Substitution(self.basis, self.basis, self.centred)
        loadings = [terms.get(m, 0) for terms in polynomials for m in self.basis]
        variances = [columns[row.column].error ** 2 for row in self.rows]
        self._measurement = Compiled(loadings + variances, list(self.params))

    def __reduce__(self) -> tuple[object, ...]:
        # A worker derives it once, and then finds it in the cache.
        arguments = self.process, self.columns, self.powers
        return structure_of, (*arguments, self._tracked) if self._tracked else arguments

    def _check(self, process: BaseProcess) -> None:
        if max(map(max, self.powers)) > MAX_POWER:
            raise TooLargeError(
                f"powers go up to {max(map(max, self.powers))}, above the limit of {MAX_POWER}. "
                "Powers above 4 rarely help; use lower ones."
            )
        used = set(process._used)
        for column, powers in zip(self.columns, self.powers):
            symbols = column.value.free_symbols | column.error.free_symbols
            if unknown := sorted(symbols - {*process.variables, *self.params}, key=str):
                raise ValueError(
                    f"observed uses {unknown[0]}, which is neither one of the variables "
                    f"{process.variables} nor a declared parameter."
                )
            if not column.value.has(*process.variables) or column.error.has(*process.variables):
                raise ValueError(
                    f"The observed value {column.value} must depend on the variables, and its "
                    f"error {column.error} must not."
                )
            if powers != (1,) and (column.error != 0 or column.squared):
                raise ValueError(
                    f"{column.value} is observed with an error or as a square, so its powers "
                    "must be (1,)."
                )
            used |= symbols
        if clash := [x for x in process.variables if x in self.params]:
            raise ValueError(f"{clash[0]} is both a variable and a parameter. Rename one.")
        if idle := [symbol for symbol in self.params if symbol not in used]:
            raise ValueError(f"The parameter {idle[0]} appears in no equation. Remove it.")

    @property
    def state_names(self) -> list[str]:
        """The monomials of X as text."""
        variables = self.process.variables
        return [str(product(variables, m)).replace("**", "^") for m in self.state]

    def frame(self, params: Array, step: float) -> Frame:
        """Return the working coordinates for these parameters."""
        return self.frame_finder(params[: len(self.process.params)], step)

    def measurement(self, params: Array, wrt: Array = NO_DERIVATIVES) -> tuple[Array, Array]:
        """Return jets of ``[d | Z]``, on the raw monomials, and of H."""
        size = len(self.params)
        jet = pad(self._measurement.jet(params[:size], wrt[wrt < size]), wrt, 0)
        count = len(self.rows)
        return jet[:, :-count].reshape(len(jet), count, -1), jet[:, -count:]

    def has_mean(self, column: int) -> bool:
        """Tell whether the model gives this column a mean that is not always zero."""
        terms = polynomial(self.process, self.columns[column].value)
        return self.basis[0] in closure(self.process, terms)

    @cached_property
    def _has_additive_noise(self) -> bool:
        size = len(self.process.variables)
        pairs = (unit(size, i, j) for i in range(size) for j in range(size))
        terms = (term for pair in pairs for term in self.process._characteristic(pair).terms)
        if self.process.discrete:
            moves = (
                rest
                for m in self.process._moves
                for x in m.size
                for k, rest in m._pieces(x)
                if any(k)
            )
            additive = not any(rest.has(*self.process.variables) for rest in moves)
        else:
            additive = not any(map(any, terms))
        return additive

    @property
    def has_constant_noise(self) -> bool:
        """Whether the conditional covariance of X is the same in every state."""
        return self._has_additive_noise and all(sum(monomial) == 1 for monomial in self.state)

    @property
    def constant_noise_form(self) -> Structure | None:
        """The structure of the first powers alone, if they are observed and have constant noise."""
        if not (self._has_additive_noise and all(1 in powers for powers in self.powers)):
            return None
        first = structure_of(self.process, self.columns, ((1,),) * len(self.columns))
        return first if first.has_constant_noise else None

    @property
    def observes_increment(self) -> bool:
        """Whether the first column is an increment, such as a return."""
        return self.columns[0].value in self.process.increments

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether the observed series are jointly normal, given the start."""
        laws = [law for move in self.process._moves for law in move.law.values()]
        if self.process.discrete:
            marks = (k for m in self.process._moves for x in m.size for k, _ in m._pieces(x))
            normal = all(isinstance(law, Normal) for law in laws) and all(
                sum(k) <= 1 for k in marks
            )
        else:
            normal = not self.process._moves
        return normal and self.has_constant_noise

    @cached_property
    def _column_terms(self) -> tuple[list[Monomial], Compiled]:
        polynomials = [polynomial(self.process, column.value) for column in self.columns]
        monomials = sorted({m for terms in polynomials for m in terms})
        exprs = [terms.get(m, 0) for m in monomials for terms in polynomials]
        return monomials, Compiled(exprs + [c.error for c in self.columns], list(self.params))

    def column_polynomials(self, params: Array) -> tuple[list[Monomial], Array, Array]:
        """Return the monomials that the columns measure, their loadings, and the errors' sizes."""
        monomials, compiled = self._column_terms
        table = compiled(params[: len(self.params)]).reshape(-1, len(self.columns))
        return monomials, table[:-1], table[-1]

    def column_values(self, params: Array, variables: Array) -> tuple[Array, Array]:
        """Return what each column measures at these variables, and the size of its error."""
        monomials, table, errors = self.column_polynomials(params)
        out = np.zeros((*variables.shape[:-1], len(self.columns)))
        for monomial, loadings in zip(monomials, table):
            factors = [variables[..., i : i + 1] ** p for i, p in enumerate(monomial) if p]
            out += math.prod(factors, start=loadings)
        return out, errors

    @cached_property
    def third_order(self) -> list[Monomial]:
        """The closure of the products of three X's."""
        seeds = products(self.basis, self.generator.monomials)
        return closure(self.process, seeds, self.process._is_level)

    @cached_property
    def fourth_order(self) -> Generator:
        """G on the products of four X's, which U needs."""
        second = self.generator.monomials
        seeds = products(second, second) | products(self.basis, self.third_order)
        return Generator(self.process, seeds, self.centred)


def polynomial(process: BaseProcess, expr: sympy.Expr) -> dict[Monomial, sympy.Expr]:
    """Return the coefficients of an observed quantity by monomial."""
    out = {}
    for factor, coefficient in split(expr, process.variables).items():
        monomial = exponents(factor, process.variables)
        if monomial is None:
            raise ValueError(
                f"The observed quantity has the term {factor}, which is not a polynomial in the "
                "variables. Transform the data instead."
            )
        out[monomial] = coefficient
    return out


def _centred(process: BaseProcess, basis: list[Monomial]) -> list[bool]:
    """Mark the levels that have a mean, and whose shift stays within the span of the basis."""
    size = len(process.variables)
    return [
        x not in process.increments
        and basis[0] in closure(process, [unit(size, i)])
        and all({*divisors(m, [j == i for j in range(size)])} <= {*basis} for m in basis)
        for i, x in enumerate(process.variables)
    ]


@lru_cache(maxsize=128)
def structure_of(
    process: BaseProcess,
    columns: tuple[Measurement, ...],
    powers: tuple[tuple[int, ...], ...],
    tracked: tuple[Monomial, ...] = (),
) -> Structure:
    """Return the structure, which is derived once."""
    return Structure(process, columns, powers, tracked)
