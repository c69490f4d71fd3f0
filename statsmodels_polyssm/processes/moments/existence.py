"""Which characteristics c_l exist at given parameters, and the coefficients of those that do.

A shock with heavy tails has only its lower moments, and leaves the higher c_l *missing*. A filter
that needs one of them must refuse. A likelihood needs none, and its results leave out what does.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import sympy

from ..._typing import Array
from ..equations.base import BaseProcess
from ..errors import MomentError
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.expressions import Monomial


class HeavyTailError(MomentError):
    """The means of a process exist, but a higher moment of its jumps or shocks does not."""


class MomentConditions:
    """What must hold for the characteristics of some orders to exist.

    Methods take the parameters of the process alone.

    Attributes
    ----------
    always_missing : frozenset of tuple
        The orders that exist at no parameters, since a law with fixed arguments lacks a moment.
    """

    def __init__(self, process: BaseProcess, orders: Iterable[Monomial]) -> None:
        self._reasons: dict[Monomial, str] = {}
        self._orders_that_need: dict[sympy.Expr, set[Monomial]] = {}
        for order in sorted(orders, key=sum):
            characteristic = process.characteristic(order)
            if characteristic.faults:
                self._reasons[order] = min(characteristic.faults)
            for condition in characteristic.conditions:
                if not condition.is_number:
                    self._orders_that_need.setdefault(condition, set()).add(order)
        self.always_missing = frozenset(self._reasons)
        self._conditions = sorted(self._orders_that_need, key=str)
        self._compiled = CompiledExpressions(self._conditions, list(process.params))

    def missing(self, params: Array) -> frozenset[Monomial]:
        """Return the orders that do not exist."""
        if not self._conditions:
            return self.always_missing
        failed = np.flatnonzero(self._compiled(params) <= 0)
        return self.always_missing.union(
            *(self._orders_that_need[self._conditions[i]] for i in failed)
        )

    def require(self, params: Array) -> None:
        """Raise unless all orders exist."""
        missing = self.missing(params)
        if not missing:
            return
        if self._reasons:
            reason = next(iter(self._reasons.values()))
        else:
            condition = self._conditions[int(np.argmin(self._compiled(params)))]
            reason = (
                "A moment of a jump or shock does not exist at these parameters: it needs "
                f"{condition} > 0."
            )
        has_means = all(sum(order) > 1 for order in missing)
        raise HeavyTailError(reason) if has_means else MomentError(reason)


class Coefficients:
    """Expressions that each belong to a characteristic, and have no value where it is missing.

    ``orders`` has the order of each expression. The other arguments are those of
    `CompiledExpressions`.
    """

    def __init__(
        self,
        exprs: Sequence[sympy.Expr],
        orders: Sequence[Monomial],
        params: Sequence[sympy.Symbol],
        constants: Sequence[sympy.Symbol],
    ) -> None:
        self._terms = list(zip(exprs, orders))
        self._params = params
        self._constants = constants
        self._compiled: dict[frozenset[Monomial], CompiledExpressions] = {}

    def without(self, missing: frozenset[Monomial]) -> CompiledExpressions:
        """Return the expressions as a function, with zeros for those of the missing orders."""
        if missing not in self._compiled:
            exprs = [0 if order in missing else expr for expr, order in self._terms]
            self._compiled[missing] = CompiledExpressions(exprs, self._params, self._constants)
        return self._compiled[missing]
