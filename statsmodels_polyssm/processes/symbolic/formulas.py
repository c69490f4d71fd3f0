"""The formulas of many columns, derived once for all that share a form.

The columns of a panel differ only in numbers, such as a maturity, and in which parameter is their
error. With placeholders for those they have one form, which NumPy evaluates for all at once.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from ..._typing import Array
from .compiled import CompiledExpressions


class FormulaLines(NamedTuple):
    """Formulas to evaluate: the number of each, and its row of inputs."""

    formula: Array
    inputs: Array


class ColumnFormula(NamedTuple):
    """The expressions of one column, and the values of the inputs that never change."""

    exprs: tuple[sympy.Expr, ...]
    fixed: Mapping[sympy.Symbol, float]


def _rebuilt(
    exprs: Sequence[sympy.Expr],
    leaf: Callable[[sympy.Expr], Hashable],
    node: Callable[[sympy.Expr, list[Hashable]], Hashable],
) -> list[Hashable]:
    """Rebuild trees whose leaves are the symbols, and the numbers in sums and products."""
    seen: dict[sympy.Basic, Hashable] = {}

    def visit(expr: sympy.Expr) -> Hashable:
        if expr not in seen:
            opens = expr.is_Add or expr.is_Mul
            parts = [leaf(x) if opens and x.is_number else visit(x) for x in expr.args]
            seen[expr] = leaf(expr) if expr.is_Symbol else node(expr, parts) if parts else expr
        return seen[expr]

    return [visit(expr) for expr in exprs]


def _form(exprs: Sequence[sympy.Expr]) -> tuple[Hashable, list[sympy.Expr]]:
    """Return what expressions share with others of their form, and their own leaves."""
    leaves: list[sympy.Expr] = []
    nodes: list[Hashable] = []

    def leaf(expr: sympy.Expr) -> Hashable:
        leaves.append(expr)
        return "leaf", len(leaves)

    def node(expr: sympy.Expr, parts: list[Hashable]) -> Hashable:
        nodes.append((expr.func, *parts))
        return "node", len(nodes)

    return (*_rebuilt(exprs, leaf, node), *nodes), leaves


class _Family:
    """Formulas of one form. ``params``, ``inputs`` and ``numbers`` have a row for each."""

    def __init__(self, exprs: Sequence[sympy.Expr], roles: str, table: Array) -> None:
        holders = [sympy.Dummy() for _ in roles]
        pending = iter(holders)
        general = _rebuilt(exprs, lambda _: next(pending), lambda e, parts: e.func(*parts))
        at = {role: [i for i, own in enumerate(roles) if own == role] for role in "pin"}
        params, inputs, numbers = ([holders[i] for i in at[role]] for role in "pin")
        self._compiled = CompiledExpressions(general, params, inputs + numbers)
        self._params, self._inputs = (table[:, at[role]].astype(int) for role in "pi")
        self._numbers = table[:, at["n"]]

    def fill(
        self, params: Array, places: Array, lines: FormulaLines, rows: Array, out: Array
    ) -> None:
        """Set ``out[:, rows]``. ``places`` gives each parameter's place in the jet, or 0."""
        members, size = lines.formula, len(rows)
        own = self._params[members]
        inputs = np.take_along_axis(lines.inputs, self._inputs[members], axis=1)
        arguments = [*params[own].T, *inputs.T, *self._numbers[members].T]
        if len(out) > 1:
            for place, slopes in zip(places[own].T, self._compiled.jacobian(arguments, size)):
                out[place, rows] = slopes.T
        out[0, rows] = self._compiled.values(arguments, size).T


class ColumnFormulas:
    """Equally many expressions for each of some columns, as functions of parameters and inputs.

    Attributes
    ----------
    first : ndarray
        For each formula, the first that equals it.
    """

    def __init__(
        self,
        formulas: Sequence[ColumnFormula],
        params: Sequence[sympy.Symbol],
        inputs: Sequence[sympy.Symbol],
    ) -> None:
        self._formulas, self._params, self._width = formulas, list(params), len(formulas[0].exprs)
        known = {s: ("p", i) for i, s in enumerate(params)}
        known |= {s: ("i", i) for i, s in enumerate(inputs)}
        forms = {exprs: _form(exprs) for exprs in {formula.exprs for formula in formulas}}
        groups: dict[tuple[Hashable, str], dict[int, tuple[float, ...]]] = {}
        for i, (exprs, fixed) in enumerate(formulas):
            form, leaves = forms[exprs]
            filled = [
                known[x] if x in known and x not in fixed else ("n", float(fixed.get(x, x)))
                for x in leaves
            ]
            roles = "".join(role for role, _ in filled)
            groups.setdefault((form, roles), {})[i] = tuple(value for _, value in filled)

        self.first = np.arange(len(formulas))
        self._families: list[_Family] = []
        # Each formula's family, or -1, and its place in there.
        self._family, self._member = np.full((2, len(formulas)), -1)
        for (_, roles), members in groups.items():
            numbers, exprs, fixed = list(members), *formulas[next(iter(members))]
            earliest = {values: i for i, values in reversed(members.items())}
            self.first[numbers] = [earliest[values] for values in members.values()]
            # For a few formulas, plain floats are faster than arrays.
            if len(members) > 3 or "i" in roles or any(formulas[i].fixed for i in numbers):
                self._family[numbers] = len(self._families)
                self._member[numbers] = range(len(numbers))
                self._families.append(_Family(exprs, roles, np.array([*members.values()])))
        self._single = np.flatnonzero(self._family < 0)
        self._member[self._single] = range(len(self._single))

    @cached_property
    def _singles(self) -> CompiledExpressions:
        return CompiledExpressions(
            [e for i in self._single.tolist() for e in self._formulas[i].exprs], self._params
        )

    def jet(self, params: Array, wrt: Array, lines: FormulaLines | None = None) -> Array:
        """Return (jet, lines, expressions). By default each formula is one line, without inputs."""
        singles = np.zeros((len(wrt) + 1, 0, self._width))
        if len(self._single):
            singles = self._singles.jet(params, wrt).reshape(len(wrt) + 1, -1, self._width)
        if lines is None and not self._families:
            return singles
        formula, inputs = lines or (np.arange(len(self.first)), np.zeros((len(self.first), 0)))
        family, member = self._family[formula], self._member[formula]
        out = np.zeros((len(wrt) + 1, len(formula), self._width))
        out[:, family < 0] = singles[:, member[family < 0]]
        places = np.zeros(len(params), dtype=int)
        places[wrt] = 1 + np.arange(len(wrt))
        for i, each in enumerate(self._families):
            if len(rows := np.flatnonzero(family == i)):
                each.fill(params, places, FormulaLines(member[rows], inputs[rows]), rows, out)
        return out

    def lines(self, inputs: Array, wanted: Array) -> tuple[FormulaLines, Array]:
        """Return the distinct lines of the wanted cells, and each cell's line or -1.

        ``inputs`` is (rows, formulas, inputs).
        """
        cells = np.column_stack([self.first[wanted.nonzero()[1]], inputs[wanted]])
        distinct, which = distinct_rows(cells)
        index = np.full(wanted.shape, -1, dtype=np.int64)
        index[wanted] = which
        return FormulaLines(distinct[:, 0].astype(int), distinct[:, 1:]), index


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """Return the distinct rows in order, and each row's place among them."""
    order = np.lexsort(table.T[::-1])
    ordered, new = table[order], np.ones(len(table), dtype=bool)
    new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    place = np.empty(len(table), dtype=np.int64)
    place[order] = new.cumsum() - 1
    return ordered[new], place
