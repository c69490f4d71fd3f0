"""The matrices G and B of a process on a closed set of monomials, with their derivatives.

A *jet* is an array whose leading axis holds a value and then its derivative in each parameter.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np
import sympy
from scipy import linalg, sparse
from scipy.interpolate import BarycentricInterpolator

from .._typing import Array
from .closure import MAX_MONOMIALS, add, binomial, closure, increment_degree, subtract
from .errors import MomentError
from .expressions import Compiled, Monomial
from .frame import Frame, is_stable
from .process import BaseProcess, unit

NO_DERIVATIVES = np.zeros(0, dtype=int)
# Chebyshev points that interpolate exp(x M) on [0, 1] to rounding error when |M| <= 1.
_NODES = (1 - np.cos(np.linspace(0, np.pi, 14))) / 2


def jet_product(left: Array, right: Array) -> Array:
    """Multiply jets of matrices by the product rule. The jet axis is the third from the end."""
    out = left @ right[..., :1, :, :]
    out[..., 1:, :, :] += left[..., :1, :, :] @ right[..., 1:, :, :]
    return out


def exponential(jet: Array, times: Array) -> Array:
    """Return the jet of ``expm(G t)`` for each time t.

    The Frechet derivative in the direction E is the lower left block of the exponential of
    ``[[G, 0], [E, G]]``. SciPy sees only matrices of norm below one, because its own squaring
    of a triangular matrix divides by differences of eigenvalues, which may nearly coincide here.
    """
    size, longest = jet.shape[-1], times.max()
    norms = np.abs(jet).sum(axis=1).max(axis=1) * longest
    if not norms[0] < 1e12:
        raise MomentError("The process moves too fast for this dt to compute its moments.")
    squarings = math.ceil(math.log2(max(2 * norms[0], 1)))
    small = jet[0] * (longest / 2**squarings)
    if len(jet) == 1:
        blocks = small[None]
    else:
        weights = 2 * np.where(norms[1:] > 0, norms[1:], 1)[:, None, None]
        blocks = np.zeros((len(jet) - 1, 2 * size, 2 * size))
        blocks[:, :size, :size] = blocks[:, size:, size:] = small
        blocks[:, size:, :size] = jet[1:] * (longest / weights)
    many = len(times) > len(_NODES)
    out = linalg.expm((_NODES if many else times / longest)[:, None, None, None] * blocks)
    if len(jet) > 1:
        derivatives = out[:, :, size:, :size] * (weights / 2**squarings)
        out = np.concatenate([out[:, :1, :size, :size], derivatives], axis=1)
    if many:
        # Given weights keep SciPy from shuffling the points with the global random state.
        signs = (-1.0) ** np.arange(len(_NODES))
        signs[[0, -1]] /= 2
        out = BarycentricInterpolator(_NODES, out, wi=signs)(times / longest)
    for _ in range(squarings):
        out = jet_product(out, out)
    return out


class Generator:
    """G on the closure of some monomials, in working coordinates.

    Attributes
    ----------
    monomials : list of tuple
        The closed set. The constant comes first.
    free : ndarray
        The positions of the monomials without an increment. They are closed too.
    """

    def __init__(
        self,
        process: BaseProcess,
        seeds: Iterable[Monomial],
        centred: Sequence[bool],
        limit: int = MAX_MONOMIALS,
    ) -> None:
        self.process = process
        levels = process._is_level
        self.monomials = closure(process, {unit(len(levels)), *seeds}, levels, limit)
        self.position = {monomial: i for i, monomial in enumerate(self.monomials)}
        self.free = np.flatnonzero([not increment_degree(process, m) for m in self.monomials])

        # Shifting before multiplying out keeps a large mean from cancelling in the coefficients.
        centres = [sympy.Dummy() for _ in process.variables]
        shift = {
            x: x + centre for x, centre, moves in zip(process.variables, centres, centred) if moves
        }
        orders = sorted({order for m in self.monomials for order in process._orders(m)})
        characteristics = [process._characteristic(order) for order in orders]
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
        self._scatter = sparse.csr_array((weights, (cells, columns)), shape=shape)
        self._scale_powers = np.array(
            [subtract(term, order) for order, term in slots], dtype=float
        ).reshape(-1, len(levels))
        params = list(process.params)
        self._coefficients = Compiled(
            [shifted[order][term] for order, term in slots], params, [process.period, *centres]
        )
        needed = set().union(*(ch.conditions for ch in characteristics))
        self._needed = sorted((c for c in needed if not c.is_number), key=str)
        self._conditions = Compiled(self._needed, params, [process.period])

    def locate(self, left: Sequence[Monomial], right: Sequence[Monomial]) -> Array:
        """Return the position of each product of a left and a right monomial."""
        table = [[self.position[add(a, b)] for b in right] for a in left]
        return np.array(table, dtype=int).reshape(len(left), len(right))

    def matrix(self, params: Array, frame: Frame, period: float, wrt: Array) -> Array:
        """Return the jet of G."""
        if self._needed and np.any((values := self._conditions(params, period)) <= 0):
            raise MomentError(
                "A moment of a jump or shock does not exist at these parameters: it needs "
                f"{self._needed[int(np.argmin(values))]} > 0."
            )
        slots = self._coefficients.jet(params, wrt, period, *frame.centre)
        slots *= (frame.scale**self._scale_powers).prod(axis=1)
        if not np.isfinite(slots).all():
            raise MomentError("The moments of the process overflow at these parameters.")
        size = len(self.monomials)
        return (self._scatter @ slots.T).T.reshape(len(slots), size, size)

    def propagate(
        self, params: Array, frame: Frame, steps: Array, wrt: Array, periods: Array | None = None
    ) -> tuple[Array, Array]:
        """Return the jet of G, and for each step the jet of B with its columns ``free``.

        ``E[phi(z(t)) | z(t-1)] = B phi_free(z(t-1))``. ``periods`` are the lengths of the rows
        where the steps are only parts of them.
        """
        periods = steps if periods is None else periods
        jet = self.matrix(params, frame, periods[0], wrt)
        if len(steps) == 1 or self.process.period not in self.process._used:
            return jet, self.over(jet, steps)
        jets = (self.matrix(params, frame, period, wrt) for period in periods)
        return jet, np.concatenate([self.over(g, steps[i : i + 1]) for i, g in enumerate(jets)])

    def over(self, jet: Array, steps: Array) -> Array:
        """Return for each step the jet of B with its columns ``free``, from the jet of G."""
        if not self.process.discrete:
            return exponential(jet, steps)[..., self.free]
        moved = np.repeat(jet[None], len(steps), axis=0)
        moved[:, 0] += np.eye(len(self.monomials))
        return moved[..., self.free]

    def eigenvalues(self, jet: Array) -> Array:
        """Return the eigenvalues of G on the free monomials other than the constant."""
        return np.linalg.eigvals(jet[0][self.free[1:, None], self.free[1:]])

    def stationary(self, jet: Array) -> Array:
        """Return the jet of the stationary moments of the free monomials, from ``G mu = 0``."""
        if not is_stable(self.eigenvalues(jet), self.process.discrete):
            degree = max(sum(self.monomials[i]) for i in self.free)
            levels = [str(x) for x in self.process.variables if x not in self.process.increments]
            raise MomentError(
                f"The stationary moments of {', '.join(levels)} up to order {degree} do not all "
                "exist at these parameters: the tails are too heavy."
            )
        block = jet[:, self.free[1:, None], self.free]
        # Transposed, the matrix is block upper triangular, so pivoting never mixes degrees.
        inverse = np.linalg.inv(block[0, :, 1:].T)
        moments = np.zeros((len(jet), len(self.free)))
        moments[0, 0] = 1
        moments[0, 1:] = -block[0, :, 0] @ inverse
        moments[1:, 1:] = -(block[1:] @ moments[0]) @ inverse
        return moments
