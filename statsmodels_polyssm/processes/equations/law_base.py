"""What every law offers to the rest of the package. `laws` has the laws themselves."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import sympy
from scipy import stats

from ..._typing import Array
from ..errors import NotApplicableError
from ..symbolic.expressions import ExprLike, Monomial
from ..symbolic.reading import as_expression
from .plain import Definition


class RankedDraws(NamedTuple):
    """Draws in the form ``offset + factor * E**power``, where E is standard exponential."""

    offset: float
    power: float
    factors: Array  # independent of E: (rows, 1)


def standard_normal_moment(order: int) -> int:
    """Return ``E[Z^order]`` for a standard normal Z: 0, or ``1 * 3 * ... * (order - 1)``."""
    if order % 2:
        return 0
    return math.prod(range(1, order, 2))


class Law(Definition):
    """The law of a random term J, whose arguments may depend on the parameters.

    Moments are symbolic. Methods that need numbers take ``values``, which are the
    `argument_values` at given parameters.

    Attributes
    ----------
    is_normal : bool
        Whether the law is normal.
    is_levy : bool
        Whether it can be the law of a pure-jump Levy process at time 1.
    is_whole : bool
        Whether it has whole numbers as its only values.
    has_density : bool
        Whether `scipy_form` gives its density.
    can_draw : bool
        Whether `draw` can sample it.
    """

    is_normal = False
    is_levy = False
    is_whole = False
    has_density = True
    can_draw = True

    def __init__(self, **arguments: object) -> None:
        self._arguments = {
            name: as_expression(value, f"{name} of {type(self).__name__}")
            for name, value in arguments.items()
        }
        for condition in self.conditions(0):
            if condition.is_number and not condition > 0:
                raise ValueError(
                    f"{self!r} is not a probability law: an argument lies outside the range that "
                    "the law's docstring gives."
                )

    @property
    def argument_values(self) -> tuple[sympy.Expr, ...]:
        """The law's arguments as expressions, in the order of its constructor."""
        return tuple(self._arguments.values())

    def conditions(self, order: int) -> list[sympy.Expr]:
        """Return what must be positive for the moment of this order to exist."""
        return []

    def raw_moment(self, order: int) -> sympy.Expr:
        """Return ``E[J^order]``."""
        raise NotImplementedError

    def joint_moment(self, orders: Monomial) -> sympy.Expr:
        """Return the moment with an order for each component. Most laws have one component."""
        (order,) = orders
        return self.raw_moment(order) if order else sympy.S.One

    def joint_cumulant(self, orders: Monomial) -> sympy.Expr:
        """Return a cumulant. For a Levy process it is the moment of the Levy measure.

        Parameters
        ----------
        orders : tuple of int
            The order in each component. Most laws have one component.

        Returns
        -------
        sympy.Expr
            An expression in the law's arguments.
        """
        # k(n) = m(n) - sum over j < n - 1 of binom(n - 1, j) k(j + 1) m(n - 1 - j)
        cumulants: list[sympy.Expr] = []
        for n in range(1, orders[0] + 1):
            lower_terms = (
                math.comb(n - 1, j) * cumulant * self.raw_moment(n - 1 - j)
                for j, cumulant in enumerate(cumulants)
            )
            cumulants.append(sympy.expand(self.raw_moment(n) - sympy.Add(*lower_terms)))
        return cumulants[-1]

    def mgf(self, u: ExprLike) -> sympy.Expr:
        """Return the moment generating function ``E[exp(u J)]``, where it is finite.

        Parameters
        ----------
        u : float or sympy.Expr
            The argument.

        Returns
        -------
        sympy.Expr
            An expression in `u` and the law's arguments.

        Raises
        ------
        ValueError
            If the law has none, or it is not known.
        """
        return sympy.exp(self.log_mgf(sympy.sympify(u, strict=True)))

    def log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        """Return the logarithm of `mgf`, with an argument per component."""
        raise NotApplicableError(
            f"{self!r} has no known moment generating function, unlike Normal, Exponential, Gamma "
            "and NIG"
        )

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        """Return the law as ``scipy.stats`` has it.

        Parameters
        ----------
        values : ndarray
            The law's arguments as numbers.

        Returns
        -------
        distribution : scipy.stats.rv_continuous
            The distribution.
        keywords : dict
            What to pass to its methods, as in ``distribution.logpdf(x, **keywords)``.
        """
        raise NotImplementedError

    def draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        """Return a draw of ``width`` components for each entry of ``time``: (times, width).

        The law of a Levy process draws the increment over that time. Other laws ignore its value.
        """
        raise NotImplementedError

    def draw_ranked(self, values: Array, rng: np.random.Generator, rows: int) -> RankedDraws | None:
        """Return draws that still lack an exponential E, or None if the law has no such form.

        The simulator takes E from a jump's place within its step. A jump that a slightly higher
        intensity adds then starts out with no spread, which keeps paths close for close parameters.
        """
        return None
