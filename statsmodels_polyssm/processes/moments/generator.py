"""The matrices G and B of a process on a closed set of monomials, with their derivatives.

Row m of G holds the coefficients of ``G z^m = sum over l of binom(m, l) c_l(z) z^(m-l)``; see
`equations.base`. For the vector phi of the monomials,

    E[phi(z(t)) | z(t-1)] = B phi(z(t-1)),      B = exp(G dt), or I + G for a recursion.

An increment starts each row at zero, so B needs only the columns of the monomials without one.
"""

from __future__ import annotations

import copy
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import sympy
from scipy import sparse

from ..._matrices import eigenvalues, solve
from ..._progress import stage
from ..._typing import Array
from ..equations.base import BaseProcess, unit
from ..equations.law_base import standard_normal_moment
from ..errors import MomentError
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.expressions import Monomial
from .closure import MAX_MONOMIALS, add, binomial, closure, increment_degree, subtract
from .existence import Coefficients, MomentConditions
from .exponential import balancing_weights, exponential, exponentials
from .frame import Frame, is_stable

NO_DERIVATIVES = np.zeros(0, dtype=int)
NO_INPUTS = np.zeros(0)
# A matrix with an entry of this size is balanced before it is exponentiated.
_LARGE_ENTRY = 1e4
# With fewer cells than this, a sparse product costs more than it saves.
_FEW_CELLS = 5000

# The polynomials c_l: for each order l, the coefficient of each of its monomials.
_Polynomials: TypeAlias = dict[Monomial, dict[Monomial, sympy.Expr]]


class Generator:
    """G on the closure of some monomials, in working coordinates.

    Methods take the parameters of the process alone.

    Parameters
    ----------
    process : BaseProcess
        The process.
    seeds : iterable of tuple
        The monomials that the set must hold.
    centred : sequence of bool
        Marks the variables whose centre can differ from zero.
    limit : int, optional
        The most monomials that the set may have.

    Attributes
    ----------
    monomials : list of tuple
        The closed set, by rising degree. The constant comes first.
    position : dict
        The position of each monomial in that list.
    free : ndarray
        The positions of the monomials without an increment. They are closed too.
    settled : ndarray
        Those of them without a variable that wanders, which are closed as well.
    is_missing : ndarray
        Marks the monomials that have no conditional expectation. Only `partial` marks any.
    """

    @stage("deriving the moments")
    def __init__(
        self,
        process: BaseProcess,
        seeds: Iterable[Monomial],
        centred: Sequence[bool],
        limit: int = MAX_MONOMIALS,
    ) -> None:
        size = len(process.variables)
        self.process = process
        self.monomials = closure(process, {unit(size), *seeds}, process.is_level, limit)
        self.position = {monomial: i for i, monomial in enumerate(self.monomials)}
        self.free = np.flatnonzero([not increment_degree(process, m) for m in self.monomials])
        wandering_degree = np.array(self.monomials)[self.free] @ process.wanders
        self.settled = self.free[wandering_degree == 0]
        self._located: dict[tuple[tuple[Monomial, ...], ...], Array] = {}

        # G is linear in the coefficients of the c_l. A *term* is an order l with a monomial of c_l.
        orders = sorted({order for m in self.monomials for order in process.orders(m)})
        centres = [sympy.Dummy() for _ in process.variables]
        polynomials = _around_centres(process, orders, centres, centred)
        terms = [(order, monomial) for order in orders for monomial in polynomials[order]]
        self._coefficients = Coefficients(
            [polynomials[order][monomial] for order, monomial in terms],
            [order for order, _ in terms],
            list(process.params),
            [process.period, *process.inputs, *centres],
        )
        self._to_entries = self._map_to_entries(polynomials, terms)
        # In working coordinates, the coefficient of z^k in c_l gains the factor scale^(k - l).
        scale_powers = [subtract(monomial, order) for order, monomial in terms]
        self._scale_powers = np.array(scale_powers, dtype=float).reshape(-1, size)

        self._conditions = MomentConditions(process, orders)
        self._missing: frozenset[Monomial] = frozenset()  # the orders that `partial` leaves out
        self.is_missing = np.zeros(len(self.monomials), dtype=bool)

    def partial(self, params: Array) -> Generator:
        """Return a generator for these parameters that does not refuse a missing moment.

        Its G has NaN in the rows that need one, and `is_missing` marks them.
        """
        missing = self._conditions.missing(params)
        if not missing:
            return self
        partial = copy.copy(self)
        partial._missing = missing
        partial.is_missing = np.array(
            [not missing.isdisjoint(self.process.orders(m)) for m in self.monomials]
        )
        return partial

    def _map_to_entries(
        self, polynomials: _Polynomials, terms: list[tuple[Monomial, Monomial]]
    ) -> Array | sparse.csr_array:
        """Return the linear map from the coefficients to the flat G: (monomials^2, terms)."""
        count = len(self.monomials)
        number_of = {term: number for number, term in enumerate(terms)}
        cells = []
        numbers = []
        weights = []
        for row, monomial in enumerate(self.monomials):
            for order in self.process.orders(monomial):
                rest = subtract(monomial, order)
                for factor in polynomials[order]:
                    column = self.position.get(add(rest, factor))
                    # A term outside the closure is one that cancels, written another way.
                    if column is not None:
                        cells.append(row * count + column)
                        numbers.append(number_of[order, factor])
                        weights.append(float(binomial(monomial, order)))
        shape = (count**2, len(terms))
        mapping = sparse.csr_array((weights, (cells, numbers)), shape=shape)
        return mapping.toarray() if math.prod(shape) < _FEW_CELLS else mapping

    def locate(self, left: Sequence[Monomial], right: Sequence[Monomial]) -> Array:
        """Return the position of each product of a left and a right monomial: (left, right)."""
        key = (tuple(left), tuple(right))
        if key not in self._located:
            table = [[self.position[add(a, b)] for b in right] for a in left]
            self._located[key] = np.array(table, dtype=int).reshape(len(left), len(right))
        return self._located[key]

    def matrix(self, params: Array, frame: Frame, period: float, wrt: Array) -> Array:
        """Return the jet of G at the frame's inputs: (jet, monomials, monomials)."""
        compiled = self._compiled_at(params)
        coefficients = compiled.jet(params, wrt, period, *frame.inputs, *frame.centre)
        return self._assemble(coefficients, frame)

    def matrices(
        self, params: Array, frame: Frame, periods: Array, inputs: Array, wrt: Array
    ) -> Array:
        """Return the jet of G for each period with its row of inputs: (periods, jet, ...)."""
        coefficients = self._compiled_at(params).jet(
            params, wrt, periods, *inputs.T, *frame.centre, size=len(periods)
        )
        return self._assemble(np.moveaxis(coefficients, 2, 0), frame)

    def _compiled_at(self, params: Array) -> CompiledExpressions:
        """Return the coefficients as a function. Unless partial, raise if a moment is missing."""
        if not self._missing:
            self._conditions.require(params)
        return self._coefficients.without(self._missing)

    def _assemble(self, coefficients: Array, frame: Frame) -> Array:
        """Turn coefficients, (..., terms), into G: (..., monomials, monomials)."""
        scaled = coefficients * (frame.scale**self._scale_powers).prod(axis=1)
        if not np.isfinite(scaled).all():
            raise MomentError(
                "The moments of the process overflow at these parameters. Check the size of the "
                "parameters, and the units of the data."
            )
        leading = scaled.shape[:-1]
        count = len(self.monomials)
        flat = scaled.reshape(math.prod(leading), -1)
        matrices = (self._to_entries @ flat.T).T.reshape(*leading, count, count)
        if self._missing:
            matrices[..., self.is_missing, :] = np.nan
        return matrices

    def propagate(
        self,
        params: Array,
        frame: Frame,
        steps: Array,
        wrt: Array,
        periods: Array | None = None,
        inputs: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return the jets of G and of B.

        Parameters
        ----------
        params : ndarray
            The parameters of the process.
        frame : Frame
            The working coordinates.
        steps : ndarray
            The lengths of time for which B is wanted.
        wrt : ndarray
            The positions of the parameters to differentiate in.
        periods : ndarray, optional
            The length of each step's row, if a step is only a part of it.
        inputs : ndarray, optional
            The inputs of each step: (steps, inputs). By default all steps have the frame's.

        Returns
        -------
        generator : ndarray
            G in the first period, at the frame's inputs: (jet, monomials, monomials).
        expectations : ndarray
            B with its columns `free`: (steps, jet, monomials, free).
        """
        if periods is None:
            periods = steps
        jet = self.matrix(params, frame, periods[0], wrt)
        if inputs is not None:
            jets = self.matrices(params, frame, periods, inputs, wrt)
            return jet, self._each_over_its_step(jets, steps)
        depends_on_period = self.process.period in self.process.used_symbols
        if len(steps) == 1 or not depends_on_period:
            return jet, self.over(jet, steps)
        by_step = [
            self.over(self.matrix(params, frame, period, wrt), steps[i : i + 1])
            for i, period in enumerate(periods)
        ]
        return jet, np.concatenate(by_step)

    def over(self, jet: Array, steps: Array) -> Array:
        """Return B for each step, from the jet of one G: (steps, jet, monomials, free)."""
        if self.process.discrete:
            return self._add_identity(np.repeat(jet[None], len(steps), axis=0))
        factors = self._balancing_factors(jet[0] * steps.max())
        return (exponential(jet * factors, steps) / factors)[..., self.free]

    def _each_over_its_step(self, jets: Array, steps: Array) -> Array:
        """Return what `over` does, where each step has a G of its own."""
        if self.process.discrete:
            return self._add_identity(jets)
        exponents = jets * steps[:, None, None, None]
        factors = self._balancing_factors(np.abs(exponents[:, 0]).max(axis=0))
        return (exponentials(exponents * factors) / factors)[..., self.free]

    def _add_identity(self, jets: Array) -> Array:
        """Return a recursion's ``B = I + G`` for each step. This overwrites the jets of G."""
        jets[:, 0] += np.eye(len(self.monomials))
        return jets[..., self.free]

    def _balancing_factors(self, exponent: Array) -> Array | float:
        """Return the factors of an exact change of basis that makes a large exponent small."""
        if np.abs(exponent).max() < _LARGE_ENTRY:
            return 1.0
        weights = balancing_weights(exponent, np.sum(self.monomials, axis=1))
        return weights / weights[:, None]

    def _settled_up_to(self, degree: int | None) -> Array:
        """Return the leading part of `settled` that has at most this degree. It is closed."""
        if degree is None:
            return self.settled
        return self.settled[[sum(self.monomials[i]) <= degree for i in self.settled]]

    def eigenvalues(self, jet: Array, degree: int | None = None) -> Array:
        """Return the eigenvalues of G on `settled` up to a degree, without the constant.

        The monomials that `is_missing` marks are left out.
        """
        varying = self._settled_up_to(degree)[1:]
        if self._missing:
            varying = varying[~self.is_missing[varying]]
        return eigenvalues(jet[0][varying[:, None], varying])

    def stationary(self, jet: Array, degree: int | None = None) -> Array:
        """Return the stationary moments mu, which solve ``G mu = 0``.

        Parameters
        ----------
        jet : ndarray
            The jet of G.
        degree : int, optional
            The highest degree to solve for. Above it, the moments of normal laws stand in.

        Returns
        -------
        ndarray
            The jet of mu: (jet, free). Variables that wander are put at zero.

        Raises
        ------
        MomentError
            If one of the moments to solve for is infinite.
        """
        solved = self._settled_up_to(degree)
        if not is_stable(self.eigenvalues(jet, degree), self.process.discrete):
            order = max(sum(self.monomials[i]) for i in solved)
            levels = itertools.compress(self.process.variables, self.process.settles)
            raise MomentError(
                f"The stationary moments of {', '.join(map(str, levels))} up to order {order} do "
                "not all exist at these parameters: the tails are too heavy."
            )
        # Without the constant's row, G is [g | K], and mu is 1 followed by -K^-1 g.
        varying = solved[1:]
        block = jet[:, varying[:, None], solved]
        # K' is block upper triangular, so pivoting never mixes degrees.
        inverse_transpose = solve(block[0, :, 1:].T, np.eye(len(varying)))
        moments = np.zeros((len(jet), len(self.monomials)))
        moments[0, 0] = 1
        moments[0, varying] = -block[0, :, 0] @ inverse_transpose
        # The derivative of G mu = 0 is dG mu + K dmu = 0.
        moments[1:, varying] = -(block[1:] @ moments[0, solved]) @ inverse_transpose
        for i in self.settled[len(solved) :]:
            moments[0, i] = self._normal_moment(self.monomials[i], moments[0])
        return moments[:, self.free]

    def _normal_moment(self, monomial: Monomial, moments: Array) -> float:
        """Return the moment of independent normals with mean zero and the given mean squares."""
        moment = 1.0
        for variable, power in enumerate(monomial):
            if power:
                mean_square = moments[self.position[unit(len(monomial), variable, variable)]]
                moment *= standard_normal_moment(power) * mean_square ** (power // 2)
        return moment


def _around_centres(
    process: BaseProcess,
    orders: Sequence[Monomial],
    centres: Sequence[sympy.Symbol],
    centred: Sequence[bool],
) -> _Polynomials:
    """Return the c_l as polynomials in the distance of the variables from their centres."""
    shift = {
        x: x + centre
        for x, centre, is_centred in zip(process.variables, centres, centred)
        if is_centred
    }
    polynomials = {}
    for order in orders:
        # Shifting before multiplying out keeps a large mean from cancelling in the coefficients.
        shifted = process.characteristic(order).expression.xreplace(shift)
        polynomials[order] = process.polynomial_terms(shifted, order)
    return polynomials
