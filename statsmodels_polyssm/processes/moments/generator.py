"""The matrices G and B of a process on a closed set of monomials, with their derivatives."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np
import sympy
from scipy import sparse

from ..._matrices import eigenvalues, solve
from ..._progress import stage
from ..._typing import Array
from ..equations.base import BaseProcess, unit
from ..errors import MomentError
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.expressions import Monomial
from .closure import MAX_MONOMIALS, add, binomial, closure, increment_degree, subtract
from .exponential import exponential, exponentials, grading
from .frame import Frame, is_stable

NO_DERIVATIVES = np.zeros(0, dtype=int)
NO_INPUTS = np.zeros(0)
# Above this norm, a matrix is graded before it is exponentiated.
_LARGE = 1e4
# Below so many, a sparse product costs more than it saves.
_FEW_CELLS = 5000


class Generator:
    """G on the closure of some monomials, in working coordinates.

    Attributes
    ----------
    monomials : list of tuple
        The closed set. The constant comes first.
    free : ndarray
        The positions of the monomials without an increment. They are closed too.
    settled : ndarray
        Those of them without a variable that wanders, which are closed as well.
    """

    @stage("deriving the moments")
    def __init__(
        self,
        process: BaseProcess,
        seeds: Iterable[Monomial],
        centred: Sequence[bool],
        limit: int = MAX_MONOMIALS,
    ) -> None:
        self.process = process
        levels = process.is_level
        self.monomials = closure(process, {unit(len(levels)), *seeds}, levels, limit)
        self.position = {monomial: i for i, monomial in enumerate(self.monomials)}
        self._located: dict[tuple[tuple[Monomial, ...], ...], Array] = {}
        self.free = np.flatnonzero([not increment_degree(process, m) for m in self.monomials])
        self.settled = self.free[np.array(self.monomials)[self.free] @ process.wanders == 0]

        # Shifting before multiplying out keeps a large mean from cancelling in the coefficients.
        centres = [sympy.Dummy() for _ in process.variables]
        shift = {
            x: x + centre for x, centre, moves in zip(process.variables, centres, centred) if moves
        }
        orders = sorted({order for m in self.monomials for order in process._orders(m)})
        characteristics = [process.characteristic(order) for order in orders]
        shifted = {
            order: process._terms(c.expression.xreplace(shift), order)
            for order, c in zip(orders, characteristics)
        }
        # A slot is one coefficient of one c_l.
        slots = {
            key: i
            for i, key in enumerate((order, term) for order in orders for term in shifted[order])
        }
        cells, columns, weights = [], [], []
        for row, monomial in enumerate(self.monomials):
            for order in process._orders(monomial):
                for term in shifted[order]:
                    # A term outside the closure is one that cancels, written another way.
                    if (
                        target := self.position.get(add(subtract(monomial, order), term))
                    ) is not None:
                        cells.append(row * len(self.monomials) + target)
                        columns.append(slots[order, term])
                        weights.append(float(binomial(monomial, order)))
        shape = (len(self.monomials) ** 2, len(slots))
        scatter = sparse.csr_array((weights, (cells, columns)), shape=shape)
        self._scatter = scatter.toarray() if math.prod(shape) < _FEW_CELLS else scatter
        self._scale_powers = np.array(
            [subtract(term, order) for order, term in slots], dtype=float
        ).reshape(-1, len(levels))
        params = list(process.params)
        self._coefficients = CompiledExpressions(
            [shifted[order][term] for order, term in slots],
            params,
            [process.period, *process.inputs, *centres],
        )
        needed = set().union(*(ch.conditions for ch in characteristics))
        self._needed = sorted((c for c in needed if not c.is_number), key=str)
        self._conditions = CompiledExpressions(self._needed, params)

    def locate(self, left: Sequence[Monomial], right: Sequence[Monomial]) -> Array:
        """Return the position of each product of a left and a right monomial."""
        if (key := (tuple(left), tuple(right))) not in self._located:
            table = [[self.position[add(a, b)] for b in right] for a in left]
            self._located[key] = np.array(table, dtype=int).reshape(len(left), len(right))
        return self._located[key]

    def matrix(self, params: Array, frame: Frame, period: float, wrt: Array) -> Array:
        """Return the jet of G at the frame's inputs."""
        constants = period, *frame.inputs, *frame.centre
        return self._arranged(params, frame, self._coefficients.jet(params, wrt, *constants))

    def matrices(
        self, params: Array, frame: Frame, periods: Array, inputs: Array, wrt: Array
    ) -> Array:
        """Return the jet of G for each period with its row of inputs."""
        constants = periods, *inputs.T, *frame.centre
        slots = self._coefficients.jet(params, wrt, *constants, size=len(periods))
        return self._arranged(params, frame, np.moveaxis(slots, 2, 0))

    def _arranged(self, params: Array, frame: Frame, slots: Array) -> Array:
        if self._needed and np.any((values := self._conditions(params)) <= 0):
            raise MomentError(
                "A moment of a jump or shock does not exist at these parameters: it needs "
                f"{self._needed[int(np.argmin(values))]} > 0."
            )
        slots = slots * (frame.scale**self._scale_powers).prod(axis=1)
        if not np.isfinite(slots).all():
            raise MomentError("The moments of the process overflow at these parameters.")
        lead, size = slots.shape[:-1], len(self.monomials)
        flat = slots.reshape(math.prod(lead), -1)
        return (self._scatter @ flat.T).T.reshape(*lead, size, size)

    def propagate(
        self,
        params: Array,
        frame: Frame,
        steps: Array,
        wrt: Array,
        periods: Array | None = None,
        inputs: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return the jet of G, and for each step the jet of B with its columns ``free``.

        ``E[phi(z(t)) | z(t-1)] = B phi_free(z(t-1))``. ``periods`` are the lengths of the rows
        where the steps are only parts of them. ``inputs`` has a row per step, and is by default
        the frame's.
        """
        periods = steps if periods is None else periods
        jet = self.matrix(params, frame, periods[0], wrt)
        if inputs is not None:
            jets = self.matrices(params, frame, periods, inputs, wrt)
            if not self.process.discrete:
                jets = jets * steps[:, None, None, None]
                ratios = self._ratios(np.abs(jets[:, 0]).max(axis=0))
                return jet, (exponentials(jets * ratios) / ratios)[..., self.free]
            jets[:, 0] += np.eye(len(self.monomials))
            return jet, jets[..., self.free]
        if len(steps) == 1 or self.process.period not in self.process.used_symbols:
            return jet, self.over(jet, steps)
        each = (self.matrix(params, frame, period, wrt) for period in periods)
        return jet, np.concatenate([self.over(g, steps[i : i + 1]) for i, g in enumerate(each)])

    def _ratios(self, exponent: Array) -> Array | float:
        """Return the factors of an exact change of basis that makes a large exponent small."""
        if np.abs(exponent).max() < _LARGE:
            return 1.0
        weights = grading(exponent, np.sum(self.monomials, axis=1))
        return weights / weights[:, None]

    def over(self, jet: Array, steps: Array) -> Array:
        """Return for each step the jet of B with its columns ``free``, from the jet of G."""
        if not self.process.discrete:
            ratios = self._ratios(jet[0] * steps.max())
            return (exponential(jet * ratios, steps) / ratios)[..., self.free]
        moved = np.repeat(jet[None], len(steps), axis=0)
        moved[:, 0] += np.eye(len(self.monomials))
        return moved[..., self.free]

    def _up_to(self, degree: int | None) -> Array:
        """Return the monomials that settle, up to a degree. They are closed under G."""
        if degree is None:
            return self.settled
        return self.settled[[sum(self.monomials[i]) <= degree for i in self.settled]]

    def eigenvalues(self, jet: Array, degree: int | None = None) -> Array:
        """Return the eigenvalues of G on the monomials that settle, other than the constant."""
        own = self._up_to(degree)[1:]
        return eigenvalues(jet[0][own[:, None], own])

    def stationary(self, jet: Array, degree: int | None = None) -> Array:
        """Return the jet of the stationary moments of the free monomials, from ``G mu = 0``.

        Variables that wander are put at zero. Above ``degree``, those of normal laws stand in.
        """
        own = self._up_to(degree)
        if not is_stable(self.eigenvalues(jet, degree), self.process.discrete):
            order = max(sum(self.monomials[i]) for i in own)
            levels = itertools.compress(self.process.variables, self.process.settles)
            raise MomentError(
                f"The stationary moments of {', '.join(map(str, levels))} up to order {order} do "
                "not all exist at these parameters: the tails are too heavy."
            )
        block = jet[:, own[1:, None], own]
        # Transposed, the matrix is block upper triangular, so pivoting never mixes degrees.
        inverse = solve(block[0, :, 1:].T, np.eye(len(own) - 1))
        moments = np.zeros((len(jet), len(self.monomials)))
        moments[0, 0] = 1
        moments[0, own[1:]] = -block[0, :, 0] @ inverse
        moments[1:, own[1:]] = -(block[1:] @ moments[0, own]) @ inverse
        for i in self.settled[len(own) :]:
            size = len(monomial := self.monomials[i])
            moments[0, i] = math.prod(
                (p % 2 == 0)
                * math.prod(range(1, p, 2))
                * moments[0, self.position[unit(size, j, j)]] ** (p // 2)
                for j, p in enumerate(monomial)
                if p
            )
        return moments[:, self.free]
