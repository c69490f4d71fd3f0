"""Random moves of the variables: jumps in continuous time, and the steps of a recursion.

The random terms of a move, such as the size of a jump or a shock, are its *marks*.
"""

from __future__ import annotations

import itertools
import math
import operator
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import sympy
from sympy.ntheory import multinomial_coefficients

from ..errors import OUTSIDE, MomentError
from ..symbolic.expressions import MAX_DEGREE, ExprLike, Monomial, exponents, product, split
from ..symbolic.reading import as_expression, as_symbol, symbol_items
from .law_base import standard_normal_moment
from .laws import NIG, Law, LawLike, as_law
from .plain import Definition

LawsLike: TypeAlias = Mapping[sympy.Symbol | tuple[sympy.Symbol, ...], LawLike]


class MovePiece(NamedTuple):
    """One term ``coefficient * marks^orders`` of a polynomial in the marks."""

    orders: Monomial  # the power of each mark
    coefficient: sympy.Expr  # free of the marks

    @property
    def is_random(self) -> bool:
        """Whether the term holds a mark."""
        return any(self.orders)


class MoveMoment(NamedTuple):
    """What a move adds to a characteristic c_l."""

    expression: sympy.Expr  # intensity * E[size^l]
    conditions: set[sympy.Expr]  # what must be positive for it to exist
    faults: frozenset[str] = frozenset()  # why it exists at no parameters, if that is so


class Move(Definition):
    """A random change of the variables, polynomial in independent random marks.

    Parameters
    ----------
    size : dict
        The change of each variable that moves.
    law : dict or None
        The law of each mark, or of a tuple of marks.
    names : tuple of str, optional
        What the user calls these two arguments, for error messages.

    Attributes
    ----------
    size : dict
        The change of each variable that moves, as an expression.
    law : dict
        The laws. Each key is the tuple of the marks that the law describes.
    marks : list of sympy.Symbol
        All marks, in the order of `law`.
    intensity : sympy.Expr
        The expected number of moves per unit of time. It is 1 except for `Jumps`.
    compensated : bool
        Whether the mean of the moves is taken off the drift.
    """

    intensity: sympy.Expr = sympy.S.One
    compensated = False

    def __init__(self, size: object, law: object, names: tuple[str, str] = ("size", "law")) -> None:
        size_name, law_name = names
        self.size = {
            x: as_expression(value, f"{size_name}[{x}]")
            for x, value in symbol_items(size, size_name)
        }
        self.law = _read_laws(law, law_name)
        self.marks = list(itertools.chain.from_iterable(self.law))
        self._arguments = {"size": self.size, "law": self.law}

    def expressions(self) -> list[sympy.Expr]:
        """Return all expressions that define the move.

        Returns
        -------
        list of sympy.Expr
            The sizes, then the intensity, then the arguments of the laws.
        """
        return [*self.size.values(), self.intensity, *self.law_arguments()]

    def law_arguments(self) -> list[sympy.Expr]:
        """Return the arguments of all the laws."""
        arguments: list[sympy.Expr] = []
        for law in self.law.values():
            arguments += law.argument_values
        return arguments

    def pieces(self, variable: sympy.Symbol) -> list[MovePiece]:
        """Return one variable's change as a polynomial in the marks. It may have no terms."""
        size = self.size.get(variable, sympy.S.Zero)
        pieces = []
        for factor, coefficient in split(size, self.marks).items():
            orders = exponents(factor, self.marks)
            if orders is None or sum(orders) > MAX_DEGREE:
                raise ValueError(
                    f"The move of {variable} contains {factor}, which is not a polynomial in the "
                    f"random terms {self.marks}, or not of low degree. If nothing else uses those "
                    f"terms, give that quantity a law of its own. Otherwise the {OUTSIDE}"
                )
            pieces.append(MovePiece(orders=orders, coefficient=coefficient))
        return pieces

    def moment(self, variables: Sequence[sympy.Symbol], order: Monomial) -> MoveMoment:
        """Return ``intensity * E[size^order]``, where ``order`` has a power for each variable."""
        powers_of_sizes = []
        for variable, power in zip(variables, order):
            if power:
                pieces = self.pieces(variable)
                if not pieces:  # the variable does not move
                    return MoveMoment(expression=sympy.S.Zero, conditions=set())
                powers_of_sizes.append(_raise_to(pieces, power))

        terms = []
        conditions: set[sympy.Expr] = set()
        faults: set[str] = set()
        for factors in itertools.product(*powers_of_sizes):
            piece = _multiply(factors)
            # The laws are independent, so the moment of the marks is a product over the laws.
            term = piece.coefficient
            remaining_orders = iter(piece.orders)
            for marks, law in self.law.items():
                orders = tuple(itertools.islice(remaining_orders, len(marks)))
                conditions.update(law.conditions(sum(orders)))
                try:
                    term *= self._moment_of_marks(law, orders)
                except MomentError as error:
                    if not self._may_lack_moments(law):
                        raise
                    faults.add(str(error))
                    # This gives the polynomial a form. Its value is never used.
                    term *= standard_normal_moment(sum(orders))
            terms.append(term)
        return MoveMoment(self.intensity * sympy.Add(*terms), conditions, frozenset(faults))

    def _may_lack_moments(self, law: Law) -> bool:
        return False

    def _moment_of_marks(self, law: Law, orders: Monomial) -> sympy.Expr:
        return law.joint_moment(orders)


class RecursionStep(Move):
    """The change of a recursion's variables in one row.

    A shock with a density needs few moments for a likelihood. So one that it lacks is an error only
    where it is used, which `moments.existence` sees to.
    """

    def _may_lack_moments(self, law: Law) -> bool:
        return law.has_density


def _raise_to(pieces: Sequence[MovePiece], power: int) -> list[MovePiece]:
    """Return the terms of ``(sum of the pieces)^power``, by the multinomial theorem."""
    coefficients = [piece.coefficient for piece in pieces]
    orders_by_mark = list(zip(*(piece.orders for piece in pieces)))
    terms = []
    for counts, weight in multinomial_coefficients(len(pieces), power).items():
        # This term takes piece i counts[i] times.
        orders = tuple(sum(map(operator.mul, counts, of_mark)) for of_mark in orders_by_mark)
        terms.append(MovePiece(orders=orders, coefficient=weight * product(coefficients, counts)))
    return terms


def _multiply(pieces: Sequence[MovePiece]) -> MovePiece:
    orders_by_mark = zip(*(piece.orders for piece in pieces))
    return MovePiece(
        orders=tuple(map(sum, orders_by_mark)),
        coefficient=math.prod(piece.coefficient for piece in pieces),
    )


def _read_laws(laws: object, what: str) -> dict[tuple[sympy.Symbol, ...], Law]:
    """Read ``{mark or tuple of marks: law}``. None counts as an empty dict."""
    if laws is None:
        return {}
    if not isinstance(laws, Mapping):
        raise TypeError(f"{what} must be a dict such as {{J: pssm.laws.Normal(0, 1)}}.")
    by_marks = {}
    for key, value in laws.items():
        symbols = key if isinstance(key, tuple) else (key,)
        marks = tuple(as_symbol(symbol, f"Each key of {what}") for symbol in symbols)
        law = as_law(value, f"{what}[{key}]")
        can_be_multivariate = isinstance(law, NIG) and law.is_symmetric
        if len(marks) > 1 and not can_be_multivariate:
            raise ValueError(
                f"Only the symmetric NIG law is multivariate. Give each of {marks} its own law."
            )
        by_marks[marks] = law
    return by_marks


class Jumps(Move):
    """Jumps that arrive at a finite rate, for ``Process(jumps=[...])``.

    Parameters
    ----------
    size : dict
        The jump of each variable that moves: a polynomial in the random terms of `law`, which
        may depend on the variables just before the jump.
    law : dict, optional
        The law of each random term, from :mod:`statsmodels_polyssm.laws`. Terms are independent.
    intensity : float or sympy.Expr
        The expected number of jumps per year. It may be affine in the variables.
    compensated : bool, default False
        Whether to subtract the mean, so that the jumps leave the drift as it is written.

    Raises
    ------
    TypeError
        If a key is not a symbol, or an expression is given as text.

    Examples
    --------
    >>> x, J, rate = sympy.symbols("x J rate")
    >>> crashes = pssm.Jumps({x: -x * J}, {J: pssm.laws.Exponential(0.1)}, intensity=rate)
    """

    def __init__(
        self,
        size: Mapping[sympy.Symbol, ExprLike],
        law: LawsLike | None = None,
        *,
        intensity: ExprLike,
        compensated: bool = False,
    ) -> None:
        super().__init__(size, law)
        self.intensity = as_expression(intensity, "intensity")
        if self.intensity.is_negative:
            raise ValueError(f"intensity is {self.intensity}, but must be positive.")
        self.compensated = bool(compensated)
        self._arguments |= {"intensity": self.intensity, "compensated": self.compensated}


class LevyJumps(Move):
    """A pure-jump Levy process as a driver, for ``Process(jumps=[...])``.

    Parameters
    ----------
    size : dict
        The move of each variable, linear in the driver's increment.
    law : dict
        One entry: the symbol of the increment, and the law of the driver after one year. That is
        ``Gamma``, ``Exponential``, ``NIG`` or ``Moments``. A tuple of symbols gives the
        multivariate NIG process.
    compensated : bool, default False
        Whether to subtract the mean, so that the driver leaves the drift as it is written.

    Raises
    ------
    ValueError
        If the law is not that of a pure-jump Levy process, or a size is not linear in it.

    Examples
    --------
    >>> x, dL, delta = sympy.symbols("x dL delta")
    >>> driver = pssm.LevyJumps({x: dL}, {dL: pssm.laws.NIG(alpha=1, delta=delta)})
    """

    def __init__(
        self, size: Mapping[sympy.Symbol, ExprLike], law: LawsLike, *, compensated: bool = False
    ) -> None:
        super().__init__(size, law)
        laws = list(self.law.values())
        if len(laws) != 1 or not laws[0].is_levy:
            raise ValueError(
                "LevyJumps takes exactly one law: Gamma, Exponential, NIG or Moments. Put a "
                "Brownian motion in diffusion, and jumps of another law in Jumps."
            )
        for variable, change in self.size.items():
            if any(sum(piece.orders) != 1 for piece in self.pieces(variable)):
                raise ValueError(
                    f"size[{variable}] is {change}, but must be linear in {self.marks}. For other "
                    "sizes use Jumps with a finite intensity."
                )
        self.compensated = bool(compensated)
        self._arguments["compensated"] = self.compensated

    def _moment_of_marks(self, law: Law, orders: Monomial) -> sympy.Expr:
        # The moments of the Levy measure are the cumulants of the law at time 1.
        return law.joint_cumulant(orders)
