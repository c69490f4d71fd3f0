"""From a process and what is observed of it to a linear state space model.

    o(t) = d + Z X(t) + e(t),      Cov e(t) = diag(H).

Each entry of o is a *series*: a power of a column of the data. The state X holds the monomials of
the series, and those without an increment that their expectations need. `state` has its equation.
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
from ..equations.measurement import Measurement
from ..equations.noise import has_additive_noise, has_normal_noise
from ..errors import NotApplicableError
from ..symbolic.expressions import Monomial, product
from ..symbolic.formulas import ColumnFormula, ColumnFormulas, FormulaLines
from .closure import MAX_LIKELIHOOD_MONOMIALS, closure, divisors, increment_degree
from .columns import (
    check_all_used,
    check_column,
    check_highest_power,
    check_roles,
    polynomial,
    symbols_by_column,
)
from .frame import Frame, FrameFinder, has_unit_root
from .generator import NO_DERIVATIVES, NO_INPUTS
from .jets import pad
from .state import Dynamics, StateEquation
from .substitution import Substitution


class ObservedSeries(NamedTuple):
    """One observed series: a power of a column of the data."""

    column: int
    power: int


class Structure(StateEquation):
    """Everything about a model that depends neither on the parameters' values nor on the data.

    Use `structure_of`, which derives each structure only once. Methods take the parameters of the
    process and then those of the measurements.

    Parameters
    ----------
    process : BaseProcess
        The process.
    columns : tuple of Measurement
        What each column of the data measures.
    powers : tuple of tuple of int
        The observed powers of each column.
    tracked : tuple of tuple, optional
        Further monomials that X is to hold.

    Attributes
    ----------
    rows : list of ObservedSeries
        The series, which are the rows of Z.
    params : dict
        The bounds of all parameters: those of the process, and then those of the columns.
    inputs : tuple of sympy.Symbol
        All inputs, in that order too.
    input_uses : ndarray
        Whether a column depends on an input: (columns, inputs).
    measured_inputs : list of sympy.Symbol
        The inputs on which any column depends.
    frame_finder : FrameFinder
        Finds the working coordinates.
    to_raw : Substitution
        Gives the matrix that turns the basis from working coordinates into raw ones.
    series : ColumnFormulas
        For each series, its row of ``[d | Z]`` and then its entry of H.
    """

    def __init__(
        self,
        process: BaseProcess,
        columns: tuple[Measurement, ...],
        powers: tuple[tuple[int, ...], ...],
        tracked: tuple[Monomial, ...] = (),
    ) -> None:
        self.columns = columns
        self.powers = powers
        self._tracked = tracked
        self.rows = [
            ObservedSeries(column=i, power=power)
            for i, of_column in enumerate(powers)
            for power in of_column
        ]
        self._declare_symbols(process)

        polynomials = [
            polynomial(process, columns[row.column].value ** row.power) for row in self.rows
        ]
        observed = {monomial for terms in polynomials for monomial in terms if any(monomial)}
        state = _choose_state(process, observed, tracked)
        super().__init__(process, state, _choose_centred(process, state))

        self.frame_finder = FrameFinder(process, self.centred)
        self.to_raw = Substitution(self.basis, self.basis, self.centred)
        formulas = []
        for terms, row in zip(polynomials, self.rows):
            column = columns[row.column]
            exprs = (*_coefficients_on(self.basis, terms), column.error**2)
            formulas.append(ColumnFormula(exprs, column.fixed_inputs))
        self.series = ColumnFormulas(formulas, list(self.params), self.inputs)

    def __reduce__(self) -> tuple[object, ...]:
        # A worker derives it once, and then finds it in the cache. An empty `tracked` is left
        # out, as callers leave it out: the cache would count the two calls as different.
        arguments = (self.process, self.columns, self.powers)
        if self._tracked:
            return structure_of, (*arguments, self._tracked)
        return structure_of, arguments

    def _declare_symbols(self, process: BaseProcess) -> None:
        """Gather the parameters and inputs of the process and the columns, and check them."""
        self.params = dict(process.params)
        inputs = list(process.inputs)
        for column in self.columns:
            for param, bounds in column.params.items():
                self.params.setdefault(param, bounds)
            inputs += column.inputs
        self.inputs = tuple(dict.fromkeys(inputs))

        column_symbols = symbols_by_column(self.columns)
        self._check_symbols(process, column_symbols)
        self.input_uses = np.array(
            [[symbol in used for symbol in self.inputs] for used in column_symbols], dtype=bool
        )
        self.measured_inputs = [
            symbol for symbol, uses in zip(self.inputs, self.input_uses.T) if uses.any()
        ]

    def _check_symbols(self, process: BaseProcess, column_symbols: list[set[sympy.Symbol]]) -> None:
        check_highest_power(self.highest_power)
        declared = {*process.variables, *self.params, *self.inputs}
        for column, powers, symbols in zip(self.columns, self.powers, column_symbols):
            check_column(process, column, powers, undeclared=symbols - declared)
        fixed_inputs = [symbol for column in self.columns for symbol in column.fixed_inputs]
        check_roles(process.variables, self.params, [*self.inputs, *fixed_inputs])
        used = process.used_symbols.union(*column_symbols)
        check_all_used(self.inputs, used, role="input")
        check_all_used(self.params, used, role="parameter")

    # What kind of model this is.

    @property
    def highest_power(self) -> int:
        """The highest power in which any column is observed."""
        return max(row.power for row in self.rows)

    @cached_property
    def one_kind(self) -> Measurement | None:
        """A column that stands for all, if they are observed alike and in the first power."""
        transforms = {(column.log, column.squared) for column in self.columns}
        if len(transforms) == 1 and all(powers == (1,) for powers in self.powers):
            return self.columns[0]
        return None

    @property
    def state_names(self) -> list[str]:
        """The monomials of X as text."""
        variables = self.process.variables
        return [str(product(variables, monomial)).replace("**", "^") for monomial in self.state]

    @property
    def observes_increment(self) -> bool:
        """Whether the first column is an increment, such as a return."""
        return self.columns[0].value in self.process.increments

    def has_mean(self, column: int) -> bool:
        """Tell whether the model gives this column a mean that is not always zero."""
        reached = closure(self.process, polynomial(self.process, self.columns[column].value))
        constant = self.basis[0]
        holds_wandering = any(np.dot(monomial, self.process.wanders) for monomial in reached)
        return constant in reached or holds_wandering

    @cached_property
    def _has_additive_noise(self) -> bool:
        return has_additive_noise(self.process)

    @property
    def has_constant_noise(self) -> bool:
        """Whether the conditional covariance of X is the same in every state."""
        return self._has_additive_noise and all(sum(monomial) == 1 for monomial in self.state)

    @property
    def constant_noise_form(self) -> Structure | None:
        """The structure of the first powers alone, if they are observed and have constant noise."""
        observes_first_powers = all(1 in powers for powers in self.powers)
        if not (self._has_additive_noise and observes_first_powers):
            return None
        first_powers = tuple((1,) for _ in self.columns)
        linear = structure_of(self.process, self.columns, first_powers)
        return linear if linear.has_constant_noise else None

    @cached_property
    def is_gaussian(self) -> bool:
        """Whether the observed series are jointly normal, given the start."""
        return has_normal_noise(self.process) and self.has_constant_noise

    @cached_property
    def restarted(self) -> StateEquation:
        """The state equation in which no variable wanders; see `Restarted`."""
        if not any(self.process.wanders):
            return self
        return StateEquation(Restarted(self.process), self.state, self.centred)

    # The state space model at given parameters.

    def frame(self, params: Array, step: float, inputs: Array = NO_INPUTS) -> Frame:
        """Return the working coordinates for these parameters, and these inputs of the process."""
        _refuse_missing(self.process.inputs[len(inputs) :])
        return self.frame_finder(params[: len(self.process.params)], step, inputs)

    def is_integrated(self, params: Array, step: float, inputs: Array = NO_INPUTS) -> bool:
        """Tell whether this is a recursion with a unit root, as GARCH at ``alpha + beta = 1``."""
        if not self.process.discrete:
            return False
        _refuse_missing(self.process.inputs[len(inputs) :])
        process_params = params[: len(self.process.params)]
        return has_unit_root(self.frame_finder.rates(process_params, step, inputs))

    def frame_for_paths(self, params: Array, step: float, inputs: Array) -> Frame:
        """Return `frame`, or the raw coordinates at a unit root, which leaves no mean."""
        if not self.is_integrated(params, step, inputs):
            return self.frame(params, step, inputs)
        origin = np.zeros(len(self.process.variables))
        rates = self.frame_finder.rates(params[: len(self.process.params)], step, inputs)
        return Frame(centre=origin, scale=origin + 1, mean=origin, rates=rates, inputs=inputs)

    def dynamics(
        self,
        params: Array,
        frame: Frame,
        steps: Array,
        wrt: Array,
        periods: Array | None = None,
        inputs: Array | None = None,
    ) -> Dynamics:
        """Return the state equation, after checking that the inputs leave the process valid."""
        if inputs is not None:
            self.frame_finder.check(params[: len(self.process.params)], frame, steps, inputs)
        return super().dynamics(params, frame, steps, wrt, periods, inputs)

    def measurement(
        self, params: Array, wrt: Array = NO_DERIVATIVES, lines: FormulaLines | None = None
    ) -> tuple[Array, Array]:
        """Return the equation of the observed series, on the raw monomials.

        Parameters
        ----------
        params : ndarray
            The parameters.
        wrt : ndarray, optional
            The positions of the parameters to differentiate in.
        lines : FormulaLines, optional
            Series, each with values of the inputs. By default each series is one line.

        Returns
        -------
        design : ndarray
            The jet of ``[d | Z]``: (jet, lines, 1 + states).
        variances : ndarray
            The jet of H: (jet, lines).
        """
        if lines is None:
            _refuse_missing(self.measured_inputs)
        k_params = len(self.params)
        jet = self.series.jet(params[:k_params], wrt[wrt < k_params], lines)
        jet = pad(jet, wrt, axis=0)
        return jet[..., :-1], jet[..., -1]

    # The columns themselves, without their powers.

    @cached_property
    def column_monomials(self) -> list[Monomial]:
        """The monomials that appear in the value of any column."""
        polynomials = (polynomial(self.process, column.value) for column in self.columns)
        return sorted(set().union(*polynomials))

    @cached_property
    def _column_formulas(self) -> ColumnFormulas:
        """For each column, its loadings on `column_monomials` and then the size of its error."""
        formulas = []
        for column in self.columns:
            terms = polynomial(self.process, column.value)
            exprs = (*_coefficients_on(self.column_monomials, terms), column.error)
            formulas.append(ColumnFormula(exprs, column.fixed_inputs))
        return ColumnFormulas(formulas, list(self.params), self.inputs)

    def column_polynomials(
        self, params: Array, inputs: Array | None = None
    ) -> tuple[list[Monomial], Array, Array]:
        """Return each column as a polynomial in the variables.

        Parameters
        ----------
        params : ndarray
            The parameters.
        inputs : ndarray, optional
            The values of the inputs: (rows, columns, inputs). If any column depends on them, the
            results have an axis over the rows before that of the columns. A cell that lacks an
            input is NaN.

        Returns
        -------
        monomials : list of tuple
            The `column_monomials`.
        loadings : ndarray
            Their coefficients: (monomials, columns).
        errors : ndarray
            The standard deviations of the errors: (columns,).
        """
        if inputs is None:
            _refuse_missing(self.measured_inputs)
        formulas = self._column_formulas
        params = params[: len(self.params)]
        if inputs is None or not self.measured_inputs:
            table = formulas.jet(params, NO_DERIVATIVES)[0].T
        else:
            is_known = np.asarray(~np.isnan(inputs).any(axis=2))
            lines, line_of_cell = formulas.lines(inputs, is_known)
            by_line = formulas.jet(params, NO_DERIVATIVES, lines)[0].T
            # The other cells have the line -1, and so pick the NaN at the end.
            table = np.pad(by_line, [(0, 0), (0, 1)], constant_values=np.nan)[:, line_of_cell]
        return self.column_monomials, table[:-1], table[-1]

    def column_values(
        self, params: Array, variables: Array, inputs: Array | None = None
    ) -> tuple[Array, Array]:
        """Return what each column measures, (..., columns), and the size of its error.

        ``variables`` is (..., variables). For ``inputs`` see `column_polynomials`.
        """
        monomials, loadings, errors = self.column_polynomials(params, inputs)
        values = np.zeros((*variables.shape[:-1], len(self.columns)))
        for monomial, loading in zip(monomials, loadings):
            factors = [
                variables[..., i, None] ** power for i, power in enumerate(monomial) if power
            ]
            values += math.prod(factors, start=loading)
        return values, errors


@lru_cache(maxsize=128)
def structure_of(
    process: BaseProcess,
    columns: tuple[Measurement, ...],
    powers: tuple[tuple[int, ...], ...],
    tracked: tuple[Monomial, ...] = (),
) -> Structure:
    """Return the `Structure` with these arguments, which is derived once."""
    return Structure(process, columns, powers, tracked)


def _choose_state(
    process: BaseProcess, observed: set[Monomial], tracked: Sequence[Monomial]
) -> list[Monomial]:
    """Return the monomials of X: those that last into the next row, and then the other observed."""
    closed = closure(process, {*observed, *tracked}, limit=MAX_LIKELIHOOD_MONOMIALS)
    lasting = [m for m in closed if any(m) and not increment_degree(process, m)]
    passing = [m for m in closed if m in observed and increment_degree(process, m)]
    return lasting + passing


def _choose_centred(process: BaseProcess, state: Sequence[Monomial]) -> list[bool]:
    """Mark the levels that have a mean, and whose shift stays within the span of (1, X)."""
    size = len(process.variables)
    constant = unit(size)
    basis = {constant, *state}

    def has_mean(variable: int) -> bool:
        return constant in closure(process, [unit(size, variable)])

    def can_shift(variable: int) -> bool:
        only_this = [i == variable for i in range(size)]
        return all(basis.issuperset(divisors(monomial, only_this)) for monomial in basis)

    return [process.settles[i] and has_mean(i) and can_shift(i) for i in range(size)]


def _coefficients_on(
    monomials: Sequence[Monomial], terms: dict[Monomial, sympy.Expr]
) -> list[sympy.Expr]:
    return [terms.get(monomial, sympy.S.Zero) for monomial in monomials]


def _refuse_missing(inputs: Sequence[sympy.Symbol]) -> None:
    """Raise if there are inputs in this list of those whose values are missing."""
    if inputs:
        raise NotApplicableError(
            f"This is not available for a model with inputs, such as {inputs[0]}, unless "
            "their values are given. Pass inputs to the model."
        )
