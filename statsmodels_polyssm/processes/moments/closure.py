"""The smallest sets of monomials that a process maps into themselves."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

from ..equations.base import BaseProcess
from ..errors import TooLargeError
from ..symbolic.expressions import Monomial

# The likelihood exponentiates a matrix per parameter at every evaluation; U does so once.
MAX_LIKELIHOOD_MONOMIALS = 400
MAX_MONOMIALS = 2500


def add(left: Monomial, right: Monomial) -> Monomial:
    """Return the product of two monomials."""
    return tuple(a + b for a, b in zip(left, right))


def subtract(left: Monomial, right: Monomial) -> Monomial:
    """Return the quotient of two monomials."""
    return tuple(a - b for a, b in zip(left, right))


def binomial(top: Monomial, bottom: Monomial) -> int:
    """Return the multi-index binomial coefficient."""
    return math.prod(map(math.comb, top, bottom))


def divisors(monomial: Monomial, among: Sequence[bool]) -> Iterator[Monomial]:
    """Yield the monomials that arise by lowering the exponents of the marked variables."""
    return itertools.product(*(range(p + 1) if low else (p,) for p, low in zip(monomial, among)))


def products(left: Iterable[Monomial], right: Sequence[Monomial]) -> set[Monomial]:
    """Return all products of a monomial of each set."""
    return {add(a, b) for a in left for b in right}


def increment_degree(process: BaseProcess, monomial: Monomial) -> int:
    """Return the monomial's degree in the increments."""
    return sum(p for x, p in zip(process.variables, monomial) if x in process.increments)


def closure(
    process: BaseProcess,
    seeds: Iterable[Monomial],
    lowered: Sequence[bool] | None = None,
    limit: int = MAX_MONOMIALS,
) -> list[Monomial]:
    """Return the smallest set with the seeds that is closed under G, by the symbolic structure.

    It is also closed under division by the variables marked in ``lowered``. The order makes G
    block lower triangular, with the constant first.
    """
    among = lowered or [False] * len(process.variables)
    found: set[Monomial] = set()
    pending = set(seeds)
    while pending:
        monomial = pending.pop()
        found.add(monomial)
        reached = set(divisors(monomial, among))
        for order in process._orders(monomial):
            rest = subtract(monomial, order)
            reached.update(add(rest, term) for term in process.characteristic(order).terms)
        pending |= reached - found
        if len(found) + len(pending) > limit:
            raise TooLargeError(
                f"The moments of this model need more than the limit of {limit} monomials. Use "
                "lower powers or fewer variables."
            )
    return sorted(found, key=lambda m: (sum(m), increment_degree(process, m), m[::-1]))
