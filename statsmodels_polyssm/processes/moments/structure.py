"""From a process and what is observed of it to a linear state space model.

    o(t) = d + Z X(t) + e(t),      Cov e(t) = diag(H).

X holds the observed monomials and the increment-free monomials of their closure. `state` has its
equation.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ..._typing import Array
from ..equations.base import BaseProcess, unit
from ..equations.derived import Restarted
from ..equations.laws import Normal
from ..equations.measurement import Measurement
from ..errors import NotApplicableError, TooLargeError
from ..symbolic.expressions import Monomial, exponents, product, split
from ..symbolic.formulas import ColumnFormula, ColumnFormulas, FormulaLines
from .closure import MAX_LIKELIHOOD_MONOMIALS, closure, divisors, increment_degree
from .frame import Frame, FrameFinder, Substitution
from .generator import NO_DERIVATIVES, NO_INPUTS
from .state import Dynamics, StateEquation, pad

MAX_POWER = 8


class ObservedSeries(NamedTuple):
    """One observed series: a power of a column of the data."""

    column: int
    power: int


class Structure(StateEquation):
    """Everything about a model that depends neither on the parameters' values nor on the data.

    Methods take the parameters of the process and then those of the measurements. ``wrt`` lists,
    in increasing order, the parameters to differentiate in. ``tracked`` are further hidden states.
    """

    def __init__(
        self,
        process: BaseProcess,
        columns: tuple[Measurement, ...],
        powers: tuple[tuple[int, ...], ...],
        tracked: tuple[Monomial, ...] = (),
    ) -> None:
        self.columns, self.powers, self._tracked = columns, powers, tracked
        self.rows = [ObservedSeries(i, p) for i, own in enumerate(powers) for p in own]
        self.params = dict(process.params)
        for column in columns:
            self.params |= {k: v for k, v in column.params.items() if k not in self.params}
        own = [u for column in columns for u in column.inputs]
        self.inputs = tuple(dict.fromkeys([*process.inputs, *own]))
        written = {expr for column in columns for expr in (column.value, column.error)}
        self._symbols = {expr: expr.free_symbols for expr in written}
        self.input_uses = np.array(
            [[u in self._used_by(c) for u in self.inputs] for c in columns], dtype=bool
        )
        self.measured_inputs = [u for u, used in zip(self.inputs, self.input_uses.T) if used.any()]
        self._check(process)
        polynomials = [polynomial(process, columns[i].value ** p) for i, p in self.rows]
        constant = unit(len(process.variables))
        observed = {m for terms in polynomials for m in terms} - {constant}
        closed = closure(process, {*observed, *tracked}, limit=MAX_LIKELIHOOD_MONOMIALS)
        state = [m for m in closed if any(m) and not increment_degree(process, m)]
        state += [m for m in closed if m in observed and m not in state]
        super().__init__(process, state, _centred(process, [constant, *state]))

        self.frame_finder = FrameFinder(process, self.centred)
        self.to_raw = Substitution(self.basis, self.basis, self.centred)
        formulas = [
            ColumnFormula(
                (*(terms.get(m, sympy.S.Zero) for m in self.basis), columns[i].error ** 2),
                columns[i].fixed_inputs,
            )
            for terms, (i, _) in zip(polynomials, self.rows)
        ]
        self.series = ColumnFormulas(formulas, list(self.params), self.inputs)

    def __reduce__(self) -> tuple[object, ...]:
        # A worker derives it once, and then finds it in the cache.
        arguments = self.process, self.columns, self.powers
        return structure_of, (*arguments, self._tracked) if self._tracked else arguments

    def _used_by(self, column: Measurement) -> set[sympy.Symbol]:
        return (self._symbols[column.value] | self._symbols[column.error]) - {*column.fixed_inputs}

    def _check(self, process: BaseProcess) -> None:
        if max(map(max, self.powers)) > MAX_POWER:
            raise TooLargeError(
                f"powers go up to {max(map(max, self.powers))}, above the limit of {MAX_POWER}. "
                "Powers above 4 rarely help; use lower ones."
            )
        used = set(process.used_symbols)
        for column, powers in zip(self.columns, self.powers):
            symbols = self._used_by(column)
            if unknown := sorted(
                symbols - {*process.variables, *self.params, *self.inputs}, key=str
            ):
                raise ValueError(
                    f"observed uses {unknown[0]}, which is neither one of the variables "
                    f"{process.variables} nor a declared parameter or input."
                )
            if not column.value.has(*process.variables) or column.error.has(*process.variables):
                raise ValueError(
                    f"The observed value {column.value} must depend on the variables, and its "
                    f"error {column.error} must not."
                )
            if powers != (1,) and (column.error != 0 or not column.is_raw):
                raise ValueError(
                    f"{column.value} is observed with an error or transformed, so its powers "
                    "must be (1,)."
                )
            used |= symbols
        if clash := [x for x in process.variables if x in self.params]:
            raise ValueError(f"{clash[0]} is both a variable and a parameter. Rename one.")
        known = [*self.inputs, *(u for column in self.columns for u in column.fixed_inputs)]
        if clash := [u for u in known if u in self.params or u in process.variables]:
            raise ValueError(
                f"{clash[0]} is an input, and also a parameter or variable. Rename one."
            )
        if idle := [u for u in self.inputs if u not in used]:
            raise ValueError(f"The input {idle[0]} appears in no equation. Remove it.")
        if idle := [symbol for symbol in self.params if symbol not in used]:
            raise ValueError(f"The parameter {idle[0]} appears in no equation. Remove it.")

    @cached_property
    def one_kind(self) -> Measurement | None:
        """A column that stands for all, if they are observed alike and in the first power."""
        kinds = {(c.log, c.squared, powers) for c, powers in zip(self.columns, self.powers)}
        return self.columns[0] if len(kinds) == 1 and self.powers[0] == (1,) else None

    @property
    def state_names(self) -> list[str]:
        """The monomials of X as text."""
        variables = self.process.variables
        return [str(product(variables, m)).replace("**", "^") for m in self.state]

    def _require(self, symbols: Sequence[sympy.Symbol]) -> None:
        if symbols:
            raise NotApplicableError(
                f"This is not available for a model with inputs, such as {symbols[0]}, unless "
                "their values are given. Pass inputs to the model."
            )

    def frame(self, params: Array, step: float, inputs: Array = NO_INPUTS) -> Frame:
        """Return the working coordinates for these parameters, and these inputs of the process."""
        self._require(self.process.inputs[len(inputs) :])
        return self.frame_finder(params[: len(self.process.params)], step, inputs)

    def dynamics(
        self,
        params: Array,
        frame: Frame,
        steps: Array,
        wrt: Array,
        periods: Array | None = None,
        inputs: Array | None = None,
    ) -> Dynamics:
        """Return the state equation, for inputs with which it describes a process."""
        if inputs is not None:
            self.frame_finder.check(params[: len(self.process.params)], frame, steps, inputs)
        return super().dynamics(params, frame, steps, wrt, periods, inputs)

    def measurement(
        self, params: Array, wrt: Array = NO_DERIVATIVES, lines: FormulaLines | None = None
    ) -> tuple[Array, Array]:
        """Return jets of ``[d | Z]``, on the raw monomials, and of H, by series or by line."""
        size = len(self.params)
        self._require(self.measured_inputs if lines is None else ())
        jet = pad(self.series.jet(params[:size], wrt[wrt < size], lines), wrt, 0)
        return jet[..., :-1], jet[..., -1]

    @cached_property
    def restarted(self) -> StateEquation:
        """The state equation in which no variable wanders; see `Restarted`."""
        if not any(self.process.wanders):
            return self
        return StateEquation(Restarted(self.process), self.state, self.centred)

    def has_mean(self, column: int) -> bool:
        """Tell whether the model gives this column a mean that is not always zero."""
        terms = polynomial(self.process, self.columns[column].value)
        wanders = self.process.wanders
        return any(not any(m) or np.dot(m, wanders) for m in closure(self.process, terms))

    @cached_property
    def _has_additive_noise(self) -> bool:
        size = len(self.process.variables)
        pairs = (unit(size, i, j) for i in range(size) for j in range(size))
        terms = (term for pair in pairs for term in self.process.characteristic(pair).terms)
        if self.process.discrete:
            moves = (
                rest
                for m in self.process.moves
                for x in m.size
                for k, rest in m._pieces(x)
                if any(k)
            )
            additive = not any(rest.has(*self.process.variables) for rest in moves)
        else:
            additive = not any(map(any, terms))
        return additive

    @property
    def has_constant_noise(self) -> bool:
        """Whether the conditional covariance of X is the same in every state."""
        return self._has_additive_noise and all(sum(monomial) == 1 for monomial in self.state)

    @property
    def constant_noise_form(self) -> Structure | None:
        """The structure of the first powers alone, if they are observed and have constant noise."""
        if not (self._has_additive_noise and all(1 in powers for powers in self.powers)):
            return None
        first = structure_of(self.process, self.columns, ((1,),) * len(self.columns))
        return first if first.has_constant_noise else None

    @property
    def observes_increment(self) -> bool:
        """Whether the first column is an increment, such as a return."""
        return self.columns[0].value in self.process.increments

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether the observed series are jointly normal, given the start."""
        laws = [law for move in self.process.moves for law in move.law.values()]
        if self.process.discrete:
            marks = (k for m in self.process.moves for x in m.size for k, _ in m._pieces(x))
            normal = all(isinstance(law, Normal) for law in laws) and all(
                sum(k) <= 1 for k in marks
            )
        else:
            normal = not self.process.moves
        return normal and self.has_constant_noise

    @cached_property
    def _column_terms(self) -> tuple[list[Monomial], ColumnFormulas]:
        polynomials = [polynomial(self.process, column.value) for column in self.columns]
        monomials = sorted({m for terms in polynomials for m in terms})
        formulas = [
            ColumnFormula(
                (*(terms.get(m, sympy.S.Zero) for m in monomials), c.error), c.fixed_inputs
            )
            for terms, c in zip(polynomials, self.columns)
        ]
        return monomials, ColumnFormulas(formulas, list(self.params), self.inputs)

    def column_polynomials(
        self, params: Array, inputs: Array | None = None
    ) -> tuple[list[Monomial], Array, Array]:
        """Return the monomials that the columns measure, their loadings, and the errors' sizes.

        Where ``inputs`` (rows, columns, inputs) matter, the last two have an axis over the rows
        before that of the columns, with NaN where an input is.
        """
        (monomials, formulas), own = self._column_terms, params[: len(self.params)]
        self._require(self.measured_inputs if inputs is None else ())
        if inputs is None or not self.measured_inputs:
            table = formulas.jet(own, NO_DERIVATIVES)[0].T
        else:
            lines, index = formulas.lines(inputs, np.asarray(~np.isnan(inputs).any(axis=2)))
            table = formulas.jet(own, NO_DERIVATIVES, lines)[0].T
            table = np.pad(table, [(0, 0), (0, 1)], constant_values=np.nan)[:, index]
        return monomials, table[:-1], table[-1]

    def column_values(
        self, params: Array, variables: Array, inputs: Array | None = None
    ) -> tuple[Array, Array]:
        """Return what each column measures at these variables, and the size of its error."""
        monomials, table, errors = self.column_polynomials(params, inputs)
        out = np.zeros((*variables.shape[:-1], len(self.columns)))
        for monomial, loadings in zip(monomials, table):
            factors = [variables[..., i : i + 1] ** p for i, p in enumerate(monomial) if p]
            out += math.prod(factors, start=loadings)
        return out, errors


@lru_cache(maxsize=1024)
def polynomial(process: BaseProcess, expr: sympy.Expr) -> dict[Monomial, sympy.Expr]:
    """Return the coefficients of an observed quantity by monomial."""
    out = {}
    for factor, coefficient in split(expr, process.variables).items():
        monomial = exponents(factor, process.variables)
        if monomial is None:
            raise ValueError(
                f"The observed quantity has the term {factor}, which is not a polynomial in the "
                "variables. Transform the data instead."
            )
        out[monomial] = coefficient
    return out


def _centred(process: BaseProcess, basis: list[Monomial]) -> list[bool]:
    """Mark the levels that have a mean, and whose shift stays within the span of the basis."""
    size = len(process.variables)
    return [
        settles
        and basis[0] in closure(process, [unit(size, i)])
        and all({*divisors(m, [j == i for j in range(size)])} <= {*basis} for m in basis)
        for i, settles in enumerate(process.settles)
    ]


@lru_cache(maxsize=128)
def structure_of(
    process: BaseProcess,
    columns: tuple[Measurement, ...],
    powers: tuple[tuple[int, ...], ...],
    tracked: tuple[Monomial, ...] = (),
) -> Structure:
    """Return the structure, which is derived once."""
    return Structure(process, columns, powers, tracked)
