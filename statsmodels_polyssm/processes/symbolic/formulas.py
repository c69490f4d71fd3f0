"""The formulas of many columns, derived once for all that share a form.

The columns of a panel differ only in numbers, such as a maturity, and in which parameter is their
error. These are the *leaves* of their expressions. With a placeholder for each leaf the columns
have one *form*, which NumPy evaluates for all at once. The formulas of one form are a *family*.

A *line* is a formula together with one row of values of the inputs.
"""

from __future__ import annotations

import enum
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import sympy

from ..._typing import Array
from .compiled import CompiledExpressions

# For fewer formulas than this, plain floats are faster than arrays.
_SMALLEST_FAMILY = 4
# The family of a *single*: a formula that is evaluated on its own, with floats.
_NO_FAMILY = -1


class FormulaLines(NamedTuple):
    """The lines to evaluate."""

    formula: Array  # the number of each line's formula: (lines,)
    inputs: Array  # (lines, inputs)


class ColumnFormula(NamedTuple):
    """The expressions of one column, and the values of the inputs that never change."""

    exprs: tuple[sympy.Expr, ...]
    fixed: Mapping[sympy.Symbol, float]


class _LeafRole(enum.IntEnum):
    """What a leaf stands for, and so what its value means."""

    PARAMETER = enum.auto()  # the value is the parameter's position
    INPUT = enum.auto()  # the value is the input's position
    NUMBER = enum.auto()  # the value is the number itself


class _FormulaGroup(NamedTuple):
    """Formulas that have one form, and whose leaves have the same roles."""

    roles: tuple[_LeafRole, ...]
    leaf_values: dict[int, tuple[float, ...]]  # by the number of the formula


_Form: TypeAlias = tuple[Hashable, ...]


class ColumnFormulas:
    """Equally many expressions for each of some columns, as functions of parameters and inputs.

    Attributes
    ----------
    first : ndarray
        For each formula, the number of the first formula that equals it.
    """

    def __init__(
        self,
        formulas: Sequence[ColumnFormula],
        params: Sequence[sympy.Symbol],
        inputs: Sequence[sympy.Symbol],
    ) -> None:
        self._formulas = formulas
        self._params = list(params)
        self._k_exprs = len(formulas[0].exprs)
        self.first = np.arange(len(formulas))
        self._families: list[_Family] = []
        self._family_of = np.full(len(formulas), _NO_FAMILY)
        # Each formula's position within its family, or among the singles.
        self._member_of = np.full(len(formulas), -1)
        for group in _group_by_form(formulas, params, inputs):
            self._add(group)
        self._singles = np.flatnonzero(self._family_of == _NO_FAMILY)
        self._member_of[self._singles] = range(len(self._singles))

    def _add(self, group: _FormulaGroup) -> None:
        """Note which formulas of a group are equal, and make it a family if that is of use."""
        earliest: dict[tuple[float, ...], int] = {}
        for number, values in group.leaf_values.items():
            self.first[number] = earliest.setdefault(values, number)

        numbers = list(group.leaf_values)
        has_inputs = _LeafRole.INPUT in group.roles or any(self._formulas[i].fixed for i in numbers)
        if has_inputs or len(numbers) >= _SMALLEST_FAMILY:
            self._family_of[numbers] = len(self._families)
            self._member_of[numbers] = range(len(numbers))
            self._families.append(_Family(self._formulas[numbers[0]].exprs, group))

    @cached_property
    def _compiled_singles(self) -> CompiledExpressions:
        exprs: list[sympy.Expr] = []
        for number in self._singles.tolist():
            exprs += self._formulas[number].exprs
        return CompiledExpressions(exprs, self._params)

    def jet(self, params: Array, wrt: Array, lines: FormulaLines | None = None) -> Array:
        """Return the values and the derivatives in ``wrt``: (jet, lines, expressions).

        By default each formula is one line, without inputs.
        """
        depth = len(wrt) + 1
        if len(self._singles):
            singles = self._compiled_singles.jet(params, wrt).reshape(depth, -1, self._k_exprs)
        else:
            singles = np.zeros((depth, 0, self._k_exprs))
        if lines is None:
            if not self._families:
                return singles
            count = len(self._formulas)
            lines = FormulaLines(formula=np.arange(count), inputs=np.zeros((count, 0)))

        family_of = self._family_of[lines.formula]
        member_of = self._member_of[lines.formula]
        jet = np.zeros((depth, len(lines.formula), self._k_exprs))
        is_single = family_of == _NO_FAMILY
        jet[:, is_single] = singles[:, member_of[is_single]]

        place_in_jet = np.zeros(len(params), dtype=int)
        place_in_jet[wrt] = 1 + np.arange(len(wrt))
        for number, family in enumerate(self._families):
            rows = np.flatnonzero(family_of == number)
            if len(rows):
                members = FormulaLines(formula=member_of[rows], inputs=lines.inputs[rows])
                family.fill(params, place_in_jet, members, rows, jet)
        return jet

    def lines(self, inputs: Array, wanted: Array) -> tuple[FormulaLines, Array]:
        """Return the distinct lines of the wanted cells, and each cell's line or -1.

        ``inputs`` is (rows, formulas, inputs), and ``wanted`` is a mask of (rows, formulas).
        """
        _, formulas = wanted.nonzero()
        cells = np.column_stack([self.first[formulas], inputs[wanted]])
        distinct, line_of_wanted = distinct_rows(cells)
        line_of_cell = np.full(wanted.shape, -1, dtype=np.int64)
        line_of_cell[wanted] = line_of_wanted
        lines = FormulaLines(formula=distinct[:, 0].astype(int), inputs=distinct[:, 1:])
        return lines, line_of_cell


class _Family:
    """The formulas of one form, compiled once with a placeholder for each leaf."""

    def __init__(self, example: Sequence[sympy.Expr], group: _FormulaGroup) -> None:
        placeholders = [sympy.Dummy() for _ in group.roles]
        unused = iter(placeholders)
        general = _rebuild(
            example, on_leaf=lambda _: next(unused), on_node=lambda expr, parts: expr.func(*parts)
        )

        def leaves_with(role: _LeafRole) -> list[int]:
            return [i for i, leaf_role in enumerate(group.roles) if leaf_role is role]

        param_leaves = leaves_with(_LeafRole.PARAMETER)
        input_leaves = leaves_with(_LeafRole.INPUT)
        number_leaves = leaves_with(_LeafRole.NUMBER)
        self._compiled = CompiledExpressions(
            general,
            params=[placeholders[i] for i in param_leaves],
            constants=[placeholders[i] for i in input_leaves + number_leaves],
        )
        # Each of these is (members, leaves of that role).
        leaf_values = np.array(list(group.leaf_values.values()))
        self._param_positions = leaf_values[:, param_leaves].astype(int)
        self._input_positions = leaf_values[:, input_leaves].astype(int)
        self._numbers = leaf_values[:, number_leaves]

    def fill(
        self, params: Array, place_in_jet: Array, lines: FormulaLines, rows: Array, jet: Array
    ) -> None:
        """Set ``jet[:, rows]`` for lines whose formulas are numbered within the family.

        ``place_in_jet`` is 0 for a parameter whose derivative is not wanted.
        """
        members = lines.formula
        positions = self._param_positions[members]
        inputs = np.take_along_axis(lines.inputs, self._input_positions[members], axis=1)
        arguments = [*params[positions].T, *inputs.T, *self._numbers[members].T]
        if len(jet) > 1:
            jacobian = self._compiled.jacobian(arguments, len(rows))
            for places, derivatives in zip(place_in_jet[positions].T, jacobian):
                jet[places, rows] = derivatives.T
        # The values come last, and overwrite the unwanted derivatives in place 0.
        jet[0, rows] = self._compiled.values(arguments, len(rows)).T


def _group_by_form(
    formulas: Sequence[ColumnFormula],
    params: Sequence[sympy.Symbol],
    inputs: Sequence[sympy.Symbol],
) -> list[_FormulaGroup]:
    """Group the formulas that differ only in the values of their leaves."""
    declared = {symbol: (_LeafRole.PARAMETER, i) for i, symbol in enumerate(params)}
    declared |= {symbol: (_LeafRole.INPUT, i) for i, symbol in enumerate(inputs)}
    distinct_exprs = {formula.exprs for formula in formulas}
    forms = {exprs: _form_and_leaves(exprs) for exprs in distinct_exprs}

    groups: dict[tuple[_Form, tuple[_LeafRole, ...]], _FormulaGroup] = {}
    for number, formula in enumerate(formulas):
        form, leaves = forms[formula.exprs]
        roles: list[_LeafRole] = []
        values: list[float] = []
        for leaf in leaves:
            if leaf in declared and leaf not in formula.fixed:
                role, position = declared[leaf]
                roles.append(role)
                values.append(position)
            else:
                roles.append(_LeafRole.NUMBER)
                values.append(float(formula.fixed.get(leaf, leaf)))
        key = (form, tuple(roles))
        if key not in groups:
            groups[key] = _FormulaGroup(roles=tuple(roles), leaf_values={})
        groups[key].leaf_values[number] = tuple(values)
    return list(groups.values())


def _form_and_leaves(exprs: Sequence[sympy.Expr]) -> tuple[_Form, list[sympy.Expr]]:
    """Return a key that is equal for expressions of one form, and the leaves in order."""
    leaves: list[sympy.Expr] = []
    nodes: list[Hashable] = []

    def number_leaf(expr: sympy.Expr) -> Hashable:
        leaves.append(expr)
        return "leaf", len(leaves)

    def number_node(expr: sympy.Expr, parts: list[Hashable]) -> Hashable:
        nodes.append((expr.func, *parts))
        return "node", len(nodes)

    roots = _rebuild(exprs, on_leaf=number_leaf, on_node=number_node)
    return (*roots, *nodes), leaves


def _rebuild(
    exprs: Sequence[sympy.Expr],
    on_leaf: Callable[[sympy.Expr], Hashable],
    on_node: Callable[[sympy.Expr, list[Hashable]], Hashable],
) -> list[Hashable]:
    """Rebuild expressions from the bottom up, visiting a repeated part only once.

    The leaves are the symbols, and the numbers in sums and products. Any other number, such as an
    exponent, belongs to the form and stays as it is.
    """
    rebuilt: dict[sympy.Basic, Hashable] = {}

    def visit(expr: sympy.Expr) -> Hashable:
        if expr in rebuilt:
            return rebuilt[expr]
        if expr.is_Symbol:
            rebuilt[expr] = on_leaf(expr)
        elif expr.is_Add or expr.is_Mul:
            parts = [on_leaf(part) if part.is_number else visit(part) for part in expr.args]
            rebuilt[expr] = on_node(expr, parts)
        elif expr.args:
            rebuilt[expr] = on_node(expr, [visit(part) for part in expr.args])
        else:
            rebuilt[expr] = expr
        return rebuilt[expr]

    return [visit(expr) for expr in exprs]


def distinct_rows(table: Array) -> tuple[Array, Array]:
    """Return the distinct rows in sorted order, and each row's place among them."""
    order = np.lexsort(table.T[::-1])
    ordered = table[order]
    is_new = np.ones(len(table), dtype=bool)
    is_new[1:] = (ordered[1:] != ordered[:-1]).any(axis=1)
    place = np.empty(len(table), dtype=np.int64)
    place[order] = is_new.cumsum() - 1
    return ordered[is_new], place
