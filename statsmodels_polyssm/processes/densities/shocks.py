"""The shocks of a recursion, recovered from data that reveal them.

Let x be the levels, and e the recursion's only shock. If the observed y is linear in e,

    y(t) = centre(x(t-1)) + spread(x(t-1)) e(t),      x(t) = update(x(t-1), e(t)),

then each row gives its shock, and the shock gives the levels for the next row. GARCH is such a
recursion: x is the variance, and the spread is its square root.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy

from ..._compilation import kernel
from ..._typing import Array
from ..equations.base import unit
from ..equations.process import DiscreteProcess
from ..errors import NotApplicableError
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.expressions import split
from ..symbolic.program import Assembler, execute


class _RecoveryProgram(NamedTuple):
    """The instructions of `symbolic.program` for one row, and the registers of their results.

    The first registers hold the levels, and the next one holds the shock.
    """

    code: Array  # (instructions, 4)
    update_start: int  # the instructions before this one give the centre and the spread
    centre: int
    spread: int
    updated: Array  # x(t): (levels,)
    expected: Array  # E[x(t) | x(t-1)]: (levels,)


class RecoveredShocks(NamedTuple):
    """What the data reveal."""

    shocks: Array  # e, and NaN in a gap: (rows,)
    spreads: Array  # (rows,)
    levels: Array  # x, from the start on: (1 + rows, levels)
    law_arguments: Array  # the arguments of the shock's law, as numbers


@kernel
def _recover(
    program: _RecoveryProgram,
    registers: Array,
    values: Array,
    shocks: Array,
    spreads: Array,
    levels: Array,
) -> None:
    """Fill the arrays of `RecoveredShocks` from the start ``levels[0]`` and the ``values`` y."""
    code = program.code
    size = levels.shape[1]
    shock_register = size
    for t in range(len(values)):
        # e(t) = (y(t) - centre) / spread
        for i in range(size):
            registers[i] = levels[t, i]
        execute(code, 0, program.update_start, registers)
        spreads[t] = registers[program.spread]
        shocks[t] = (values[t] - registers[program.centre]) / spreads[t]

        # x(t) = update(x(t-1), e(t)). After a gap its expectation stands in.
        registers[shock_register] = shocks[t]
        execute(code, program.update_start, len(code), registers)
        is_gap = np.isnan(values[t])
        for i in range(size):
            levels[t + 1, i] = registers[program.expected[i] if is_gap else program.updated[i]]


class ShockRecovery:
    """A recursion with one shock, in which the observed quantity is linear.

    Parameters
    ----------
    process : DiscreteProcess
        The recursion.
    value : sympy.Expr
        The observed quantity y, in terms of the variables.
    params : list of sympy.Symbol
        All parameters of the model.

    Attributes
    ----------
    law : Law
        The law of the shock.

    Raises
    ------
    NotApplicableError
        If y does not reveal the shock, or the shock has no known density.
    """

    def __init__(
        self, process: DiscreteProcess, value: sympy.Expr, params: list[sympy.Symbol]
    ) -> None:
        shock = _only_shock(process)
        centre, spread = _centre_and_spread(process, value, shock)
        self.law = process.shocks[(shock,)]
        if not self.law.has_density:
            raise NotApplicableError(f"the density of {self.law!r} is not known")

        levels = [x for x in process.variables if x not in process.increments]
        assembler = Assembler([*levels, shock])
        centre_register = assembler.register(centre)
        spread_register = assembler.register(spread)
        update_start = len(assembler.instructions)
        updated = [assembler.register(process.update[x]) for x in levels]
        expected = [assembler.register(_expected_update(process, x)) for x in levels]
        self._program = _RecoveryProgram(
            code=assembler.code,
            update_start=update_start,
            centre=centre_register,
            spread=spread_register,
            updated=np.array(updated, dtype=np.int64),
            expected=np.array(expected, dtype=np.int64),
        )
        self._k_registers = assembler.size
        self._constant_registers = list(assembler.constants.values())
        self._constants_and_arguments = CompiledExpressions(
            [*assembler.constants, *self.law.argument_values], params
        )
        one_row = [centre, spread, *(process.update[x] for x in levels), *self.law.argument_values]
        self._one_row = CompiledExpressions(one_row, params, [*levels, shock])

    def effects(self, params: Array, levels: Array) -> Array:
        """Return the share by which a unit of each parameter changes a typical row: (params,).

        ``levels`` is a path of x, as (rows, levels). Unlike moments, its quartiles always exist.
        """
        quartiles = np.quantile(levels, [0.25, 0.75], axis=0)
        level_sizes = np.maximum(np.ptp(quartiles, axis=0), np.abs(quartiles).min(axis=0))
        effects = np.zeros(len(params))
        for point, shock in zip(quartiles, (-1, 1)):
            jet = np.abs(self._one_row.jet(params, np.arange(len(params)), *point, shock))
            spread = jet[0, 1]
            # An argument of the law can be a location near zero. Its unit is then that of a shock.
            argument_sizes = np.maximum(jet[0, 2 + len(point) :], 1)
            sizes = np.concatenate([[spread, spread], level_sizes, argument_sizes])
            shares = jet[1:, sizes > 0] / sizes[sizes > 0]
            effects = np.maximum(effects, shares.max(axis=1, initial=0))
        return effects

    def __call__(self, params: Array, start: Array, values: Array) -> RecoveredShocks:
        """Follow the ``values`` of y, (rows,), from the levels ``start`` before the first row."""
        numbers = self._constants_and_arguments(params)
        k_constants = len(self._constant_registers)
        registers = np.zeros(self._k_registers)
        registers[self._constant_registers] = numbers[:k_constants]
        shocks = np.empty(len(values))
        spreads = np.empty(len(values))
        levels = np.tile(start, (1 + len(values), 1))
        _recover(self._program, registers, values, shocks, spreads, levels)
        return RecoveredShocks(shocks, spreads, levels, law_arguments=numbers[k_constants:])


def _only_shock(process: DiscreteProcess) -> sympy.Symbol:
    shocks = [shock for symbols in process.shocks for shock in symbols]
    if len(shocks) != 1:
        raise NotApplicableError(f"one column cannot reveal the {len(shocks)} shocks {shocks}")
    return shocks[0]


def _centre_and_spread(
    process: DiscreteProcess, value: sympy.Expr, shock: sympy.Symbol
) -> tuple[sympy.Expr, sympy.Expr]:
    """Write the observed quantity as ``centre + spread * shock``, in the previous levels."""
    terms = split(value.xreplace(process.update), [shock])
    if set(terms) - {sympy.S.One} != {shock}:
        raise NotApplicableError(
            f"{value} is not linear in the shock {shock}, so the data do not reveal that shock"
        )
    return terms.get(sympy.S.One, sympy.S.Zero), terms[shock]


def _expected_update(process: DiscreteProcess, level: sympy.Symbol) -> sympy.Expr:
    """Return the expected new value of a level: its old value plus its drift."""
    first_order = unit(len(process.variables), process.variables.index(level))
    return level + process.characteristic(first_order).expression
