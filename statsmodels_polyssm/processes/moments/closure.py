"""The smallest sets of monomials that a process maps into themselves.

A monomial is the tuple of its exponents: in the variables (v, r), ``v r^2`` is (1, 2). A set of
monomials is *closed* if the generator G turns each of them into a linear combination of the set.
Their expectations then follow from each other, without any further moment.
"""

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
    """Add the exponents, which multiplies two monomials."""
    return tuple(a + b for a, b in zip(left, right))


def subtract(left: Monomial, right: Monomial) -> Monomial:
    """Subtract the exponents, which divides two monomials."""
    return tuple(a - b for a, b in zip(left, right))


def binomial(top: Monomial, bottom: Monomial) -> int:
    """Return the product of the binomial coefficients of the exponents."""
    return math.prod(map(math.comb, top, bottom))


def divisors(monomial: Monomial, among: Sequence[bool]) -> Iterator[Monomial]:
    """Yield the monomials that arise by lowering the exponents of the marked variables."""
    choices = [
        range(power + 1) if is_marked else [power] for power, is_marked in zip(monomial, among)
    ]
    return itertools.product(*choices)


def products(left: Iterable[Monomial], right: Sequence[Monomial]) -> set[Monomial]:
    """Return all products of a monomial of each set."""
    return {add(a, b) for a in left for b in right}


def increment_degree(process: BaseProcess, monomial: Monomial) -> int:
    """Return the monomial's degree in the increments."""
    return sum(power for x, power in zip(process.variables, monomial) if x in process.increments)


def closure(
    process: BaseProcess,
    seeds: Iterable[Monomial],
    lowered: Sequence[bool] | None = None,
    limit: int = MAX_MONOMIALS,
) -> list[Monomial]:
    """Return the smallest closed set that holds the seeds.

    Parameters
    ----------
    process : BaseProcess
        The process. Only the form of its equations counts, and no value of a parameter.
    seeds : iterable of tuple
        The monomials to start from.
    lowered : sequence of bool, optional
        Marks variables. With each monomial, the set also holds its divisors in these variables.
    limit : int, optional
        The most monomials that the set may have.

    Returns
    -------
    list of tuple
        The monomials by rising degree. That order makes G block lower triangular.

    Raises
    ------
    TooLargeError
        If the set exceeds the limit.
    """
    among = lowered or [False] * len(process.variables)
    found: set[Monomial] = set()
    pending = set(seeds)
    while pending:
        monomial = pending.pop()
        found.add(monomial)
        reached = set(divisors(monomial, among))
        reached.update(_image(process, monomial))
        pending |= reached - found
        if len(found) + len(pending) > limit:
            raise TooLargeError(
                f"The moments of this model need more than the limit of {limit} products of its "
                "variables, such as x^2 y. Use lower powers or fewer variables."
            )
    return sorted(found, key=lambda m: (sum(m), increment_degree(process, m), m[::-1]))


def _image(process: BaseProcess, monomial: Monomial) -> Iterator[Monomial]:
    """Yield the monomials of ``G z^m``, which are those of each ``c_l(z) z^(m-l)``."""
    for order in process.orders(monomial):
        rest = subtract(monomial, order)
        for term in process.characteristic(order).terms:
            yield add(rest, term)
