"""A given law of the variables one step before the first row.

The *start* of a variable is a value, a law, or *diffuse*. Diffuse means that nothing is known of
it, as if its variance were infinite.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
import sympy

from ..._typing import Array
from ..equations.laws import Law, LawLike, as_law
from ..equations.plain import Definition
from ..errors import MomentError
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.expressions import ExprLike, symbols_in
from ..symbolic.reading import as_expression
from .frame import Frame
from .jets import pad
from .structure import Structure

InitialLike: TypeAlias = Mapping[str | sympy.Symbol, ExprLike | LawLike | Literal["diffuse"]]
DIFFUSE = "diffuse"


class InitialState(Definition):
    """The independent starts of the variables.

    Parameters
    ----------
    values : dict
        For each variable or its name: a number, an expression in the parameters, a law, or
        "diffuse".

    Attributes
    ----------
    values : dict
        The expressions and the laws, by the name of the variable.
    diffuse : tuple of str
        The names of the variables that are declared diffuse.
    """

    def __init__(self, values: InitialLike) -> None:
        words = {str(name): value for name, value in values.items() if isinstance(value, str)}
        for name, word in words.items():
            if word != DIFFUSE:
                raise TypeError(
                    f"initial_state[{name}] must be a number, a law, a SymPy expression or "
                    f'"{DIFFUSE}", not {word!r}. Text is never evaluated.'
                )
        self.diffuse = tuple(words)
        self.values = {
            str(name): _read_start(value, f"initial_state[{name}]")
            for name, value in values.items()
            if str(name) not in words
        }
        self._arguments = {"values": self.values | words}

    @property
    def can_draw(self) -> bool:
        """Whether every law can be sampled."""
        return all(start.can_draw for start in self.values.values() if isinstance(start, Law))

    @property
    def param_names(self) -> set[str]:
        """The parameters on which the starts depend."""
        exprs = [expr for start in self.values.values() for expr in _expressions_of(start)]
        return {symbol.name for symbol in symbols_in(exprs)}

    def law_of(self, variable: sympy.Symbol) -> sympy.Expr | Law:
        """Return a variable's value or law. A variable that has neither starts at zero."""
        return self.values.get(variable.name, sympy.S.Zero)

    def check(self, structure: Structure) -> None:
        """Raise if the starts do not fit the model."""
        process = structure.process
        variable_names = [x.name for x in process.variables]
        level_names = [x.name for x in process.variables if x not in process.increments]
        unknown = [name for name in self.values if name not in variable_names]
        unknown += [name for name in self.diffuse if name not in level_names]
        if unknown:
            raise ValueError(
                f"initial_state names {unknown[0]!r}, but the variables to start are {level_names}."
            )
        diffuse = diffuse_variables(structure, self)
        for i, x in enumerate(process.variables):
            if process.is_level[i] and i not in diffuse:
                _check_start(structure, x, self.law_of(x))

    def moments(self, structure: Structure, params: Array, frame: Frame, wrt: Array) -> Array:
        """Return the jet of ``E[phi]`` in working coordinates: (jet, phi)."""
        k_params = len(structure.params)
        compiled = _compiled_moments(self, structure)
        jet = compiled.jet(params[:k_params], wrt[wrt < k_params], *frame.centre, *frame.scale)
        return pad(jet, wrt, axis=0)

    def draw(
        self, structure: Structure, params: Array, paths: int, rng: np.random.Generator
    ) -> Array:
        """Return a start for each path: (paths, variables)."""
        variables = structure.process.variables
        draws = np.zeros((paths, len(variables)))
        for i, x in enumerate(variables):
            start = self.law_of(x)
            compiled = _compiled_expressions(_expressions_of(start), structure)
            numbers = compiled(params[: len(structure.params)])
            if not isinstance(start, Law):
                draws[:, i] = numbers[0]
            elif start.can_draw:
                draws[:, i] = start.draw(numbers, rng, time=np.ones(paths), width=1)[:, 0]
            else:
                raise MomentError(
                    f"The initial law of {x} is given by its moments only, so it cannot be "
                    "simulated. Give it a law such as Gamma."
                )
        return draws


def diffuse_variables(structure: Structure, initial: InitialState | None) -> tuple[int, ...]:
    """Return the positions of the variables that are declared diffuse, or wander with no start."""
    process = structure.process
    declared = () if initial is None else initial.diffuse
    started = {} if initial is None else initial.values
    return tuple(
        i
        for i, x in enumerate(process.variables)
        if x.name in declared or (process.wanders[i] and x.name not in started)
    )


def check_diffuse(structure: Structure, initial: InitialState | None) -> None:
    """Refuse a diffuse start that would make the noise infinite."""
    for i in diffuse_variables(structure, initial):
        if not structure.is_aloof(i):
            name = structure.process.variables[i].name
            why = " does not revert to a mean, and" if structure.process.wanders[i] else ""
            alternative = ", or use powers=(1,)" if structure.highest_power > 1 else ""
            raise ValueError(
                f"{name}{why} cannot start diffuse (wholly unknown), since the variance of the "
                "observed series depends on it. Give its start, as in "
                f"initial_state={{{name!r}: 1.0}}{alternative}."
            )


def _read_start(value: ExprLike | LawLike, what: str) -> sympy.Expr | Law:
    # SciPy's distributions are known by their method `moment`.
    if isinstance(value, Law) or hasattr(value, "moment"):
        return as_law(value, what)
    return as_expression(value, what)


def _expressions_of(start: sympy.Expr | Law) -> tuple[sympy.Expr, ...]:
    """Return the arguments of a law, or else the value itself."""
    return start.argument_values if isinstance(start, Law) else (start,)


def _check_start(structure: Structure, variable: sympy.Symbol, start: sympy.Expr | Law) -> None:
    """Refuse a start that depends on more than parameters, or has its mean outside the support."""
    stray = symbols_in(_expressions_of(start)) - set(structure.params)
    if stray:
        raise ValueError(f"initial_state uses {min(stray, key=str)}, which is not a parameter.")
    mean = start.raw_moment(1) if isinstance(start, Law) else start
    lower, upper = structure.process.support[variable]
    if mean.is_number and not lower <= float(mean) <= upper:
        raise ValueError(
            f"initial_state puts {variable} at {float(mean):g}, outside its support [{lower:g}, "
            f"{upper:g}]. Give {variable} a value in that range."
        )


@lru_cache(maxsize=128)
def _compiled_expressions(
    exprs: tuple[sympy.Expr, ...], structure: Structure
) -> CompiledExpressions:
    return CompiledExpressions(exprs, list(structure.params))


@lru_cache(maxsize=128)
def _compiled_moments(initial: InitialState, structure: Structure) -> CompiledExpressions:
    """Return ``E[phi]`` as a function of the parameters, the centres and the scales."""
    variables = structure.process.variables
    starts = [initial.law_of(x) for x in variables]
    centres = [sympy.Dummy() for _ in variables]
    scales = [sympy.Dummy() for _ in variables]
    moments = []
    for monomial in structure.phi:
        # The starts are independent, so a moment is a product over the variables.
        factors = map(_working_moment, starts, centres, scales, monomial)
        moments.append(sympy.Mul(*factors))
    return CompiledExpressions(moments, list(structure.params), centres + scales)


def _working_moment(
    start: sympy.Expr | Law, centre: sympy.Symbol, scale: sympy.Symbol, order: int
) -> sympy.Expr:
    """Return ``E[((start - centre) / scale)^order]``."""
    if not isinstance(start, Law):
        return ((start - centre) / scale) ** order
    terms = (
        math.comb(order, j) * start.joint_moment((j,)) * (-centre) ** (order - j)
        for j in range(order + 1)
    )
    return sympy.Add(*terms) / scale**order
