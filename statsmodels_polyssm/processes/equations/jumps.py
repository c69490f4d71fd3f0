"""Random moves of the variables: jumps in continuous time, and the steps of a recursion."""

from __future__ import annotations

import itertools
import math
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import sympy
from sympy.ntheory import multinomial_coefficients

from ..errors import OUTSIDE
from ..symbolic.expressions import (
    MAX_DEGREE,
    ExprLike,
    Monomial,
    as_expression,
    as_symbol,
    exponents,
    product,
    split,
    symbol_items,
)
from .laws import NIG, Law, LawLike, as_law
from .plain import Definition

LawsLike: TypeAlias = Mapping[sympy.Symbol | tuple[sympy.Symbol, ...], LawLike]


def _read_laws(laws: object, what: str) -> dict[tuple[sympy.Symbol, ...], Law]:
    if laws is None:
        return {}
    if not isinstance(laws, Mapping):
        raise TypeError(f"{what} must be a dict such as {{J: pssm.laws.Normal(0, 1)}}.")
    out = {}
    for key, value in laws.items():
        names = key if isinstance(key, tuple) else (key,)
        marks = tuple(as_symbol(name, f"Each key of {what}") for name in names)
        law = as_law(value, f"{what}[{key}]")
        if len(marks) > 1 and not (isinstance(law, NIG) and law._values[2] == 0):
            raise ValueError(
                f"Only the symmetric NIG law is multivariate. Give each of {marks} its own law."
            )
        out[marks] = law
    return out


class Move(Definition):
    """A random change of the variables, polynomial in independent random marks."""

    intensity: sympy.Expr = sympy.S.One
    compensated = False

    def __init__(self, size: object, law: object, names: tuple[str, str] = ("size", "law")) -> None:
        self.size = {
            x: as_expression(value, f"{names[0]}[{x}]") for x, value in symbol_items(size, names[0])
        }
        self.law = _read_laws(law, names[1])
        self._marks = [mark for marks in self.law for mark in marks]
        self._arguments = {"size": self.size, "law": self.law}

    def expressions(self) -> list[sympy.Expr]:
        values = [value for law in self.law.values() for value in law._values]
        return [*self.size.values(), self.intensity, *values]

    def _of_law(self, law: Law, orders: Monomial) -> sympy.Expr:
        return law._joint_moment(orders)

    def _pieces(self, variable: sympy.Symbol) -> list[tuple[Monomial, sympy.Expr]]:
        """Split one variable's move by the monomials of the marks."""
        pieces = []
        for factor, rest in split(self.size.get(variable, sympy.S.Zero), self._marks).items():
            orders = exponents(factor, self._marks)
            if orders is None or sum(orders) > MAX_DEGREE:
                raise ValueError(
                    f"The move of {variable} contains {factor}, which is not a polynomial in the "
                    f"random terms {self._marks}, or not of low degree. If nothing else uses those "
                    f"terms, give that quantity a law of its own. Otherwise the {OUTSIDE}"
                )
            pieces.append((orders, rest))
        return pieces

    def _moment(
        self, variables: Sequence[sympy.Symbol], order: Monomial
    ) -> tuple[sympy.Expr, set[sympy.Expr]]:
        """Return ``intensity * E[size^order]``, and what must be positive for it to exist."""
        expansions = []
        for variable, power in zip(variables, order):
            if power:
                pieces = self._pieces(variable)
                if not pieces:
                    return sympy.S.Zero, set()
                marks, rests = zip(*pieces)
                expansions.append(
                    [
                        (
                            [sum(c * m for c, m in zip(counts, column)) for column in zip(*marks)],
                            weight * product(rests, counts),
                        )
                        for counts, weight in multinomial_coefficients(len(pieces), power).items()
                    ]
                )
        terms, conditions = [], set()
        for choice in itertools.product(*expansions):
            orders = iter([sum(column) for column in zip(*(marks for marks, _ in choice))])
            term = math.prod(rest for _, rest in choice)
            for marks, law in self.law.items():
                own = tuple(itertools.islice(orders, len(marks)))
                conditions.update(law._conditions(sum(own)))
                term *= self._of_law(law, own)
            terms.append(term)
        return self.intensity * sympy.Add(*terms), conditions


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
        if len(self.law) != 1 or not next(iter(self.law.values()))._is_levy:
            raise ValueError(
                "LevyJumps takes exactly one law: Gamma, Exponential, NIG or Moments. Put a "
                "Brownian motion in diffusion, and jumps of another law in Jumps."
            )
        for variable, move in self.size.items():
            if any(sum(orders) != 1 for orders, _ in self._pieces(variable)):
                raise ValueError(
                    f"size[{variable}] is {move}, but must be linear in {self._marks}. For other "
                    "sizes use Jumps with a finite intensity."
                )
        self.compensated = bool(compensated)
        self._arguments |= {"compensated": self.compensated}

    def _of_law(self, law: Law, orders: Monomial) -> sympy.Expr:
        return law.joint_cumulant(orders)
