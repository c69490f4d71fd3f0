"""Monomials in the variables z, rewritten in the working coordinates u."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._typing import Array
from ..symbolic.expressions import Monomial
from .closure import binomial, divisors, subtract


class Substitution:
    """The matrix T with ``z^monomials = T u^targets``, for ``z = centre + scale * u``.

    By the binomial theorem, ``z^m`` is the sum of ``binom(m, l) centre^(m-l) scale^l u^l`` over the
    divisors l of m.

    Parameters
    ----------
    monomials : sequence of tuple
        The monomials in z, which are the rows of T.
    targets : sequence of tuple
        The monomials in u, which are its columns.
    centred : sequence of bool
        Marks the variables whose centre can differ from zero.
    """

    def __init__(
        self, monomials: Sequence[Monomial], targets: Sequence[Monomial], centred: Sequence[bool]
    ) -> None:
        column_of = {monomial: column for column, monomial in enumerate(targets)}
        cells = []
        binomials = []
        powers = []
        for row, monomial in enumerate(monomials):
            for divisor in divisors(monomial, centred):
                cells.append(row * len(targets) + column_of[divisor])
                binomials.append(binomial(monomial, divisor))
                powers.append([*subtract(monomial, divisor), *divisor])
        self._shape = (len(monomials), len(targets))
        # For each entry that is not zero: its place in the flat T, binom(m, l), and (m - l, l).
        self._cells = np.array(cells, dtype=int)
        self._binomials = np.array(binomials, dtype=float)
        self._powers = np.array(powers, dtype=float).reshape(len(cells), 2 * len(centred))

    def __call__(self, centre: Array, scale: Array) -> Array:
        """Return T for a centre and a scale of each variable: (monomials, targets)."""
        matrix = np.zeros(self._shape)
        bases = np.concatenate([centre, scale])
        matrix.put(self._cells, self._binomials * (bases**self._powers).prod(axis=1))
        return matrix
