"""A given law of the variables one step before the first row."""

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
from ..symbolic.expressions import ExprLike, as_expression
from .frame import Frame
from .state import pad
from .structure import Structure

InitialLike: TypeAlias = Mapping[str | sympy.Symbol, ExprLike | LawLike | Literal["diffuse"]]
DIFFUSE = "diffuse"


class InitialState(Definition):
    """Independent values or laws by variable name, and the names of the diffuse variables."""

    def __init__(self, values: InitialLike) -> None:
        words = {str(name): value for name, value in values.items() if isinstance(value, str)}
        if wrong := [name for name, word in words.items() if word != DIFFUSE]:
            raise TypeError(
                f"initial_state[{wrong[0]}] must be a number, a law, a SymPy expression or "
                f'"{DIFFUSE}", not {words[wrong[0]]!r}. Text is never evaluated.'
            )
        self.diffuse = tuple(words)
        self.values = {
            str(name): (
                as_law(value, f"initial_state[{name}]")
                if isinstance(value, Law) or hasattr(value, "moment")
                else as_expression(value, f"initial_state[{name}]")
            )
            for name, value in values.items()
            if str(name) not in words
        }
        self._arguments = {"values": self.values | words}

    def law_of(self, variable: sympy.Symbol) -> sympy.Expr | Law:
        return self.values.get(variable.name, sympy.S.Zero)

    def check(self, structure: Structure) -> None:
        """Raise if the values do not fit the model."""
        process = structure.process
        levels = [x for x in process.variables if x not in process.increments]
        unknown = [name for name in self.values if name not in map(str, process.variables)]
        if unknown := unknown + [name for name in self.diffuse if name not in map(str, levels)]:
            raise ValueError(
                f"initial_state names {unknown[0]!r}, but the variables to start are "
                f"{[x.name for x in levels]}."
            )
        diffuse = [process.variables[i] for i in diffuse_variables(structure, self)]
        for x in (x for x in levels if x not in diffuse):
            value = self.law_of(x)
            parts = value._values if isinstance(value, Law) else (value,)
            if stray := set().union(*(p.free_symbols for p in parts)) - {*structure.params}:
                raise ValueError(f"initial_state uses {stray.pop()}, which is not a parameter.")
            mean = value._moment(1) if isinstance(value, Law) else value
            lower, upper = process.support[x]
            if mean.is_number and not lower <= float(mean) <= upper:
                raise ValueError(
                    f"initial_state puts {x} at {float(mean):g}, outside its support "
                    f"[{lower:g}, {upper:g}]. Give it a value inside."
                )

    def moments(self, structure: Structure, params: Array, frame: Frame, wrt: Array) -> Array:
        """Return the jet of ``E[phi]`` in working coordinates."""
        size = len(structure.params)
        compiled = _moments(self, structure)
        return pad(
            compiled.jet(params[:size], wrt[wrt < size], *frame.centre, *frame.scale), wrt, 0
        )

    def draw(
        self, structure: Structure, params: Array, paths: int, rng: np.random.Generator
    ) -> Array:
        """Return a row of the variables per path."""
        process = structure.process
        out = np.zeros((paths, len(process.variables)))
        for i, x in enumerate(process.variables):
            value = self.law_of(x)
            parts = value._values if isinstance(value, Law) else (value,)
            numbers = _compiled(parts, structure)(params[: len(structure.params)])
            if not isinstance(value, Law):
                out[:, i] = numbers[0]
            elif value._can_draw:
                out[:, i] = value._draw(numbers, rng, np.ones(paths), 1)[:, 0]
            else:
                raise MomentError(
                    f"The initial law of {x} is given by its moments only, so it cannot be "
                    "simulated. Give it a law such as Gamma."
                )
        return out

    @property
    def can_draw(self) -> bool:
        """Whether every law can be sampled."""
        return all(v._can_draw for v in self.values.values() if isinstance(v, Law))


def diffuse_variables(structure: Structure, initial: InitialState | None) -> tuple[int, ...]:
    """Return the variables that are declared diffuse, or wander and have no start."""
    process = structure.process
    declared, given = (initial.diffuse, initial.values) if initial else ((), {})
    return tuple(
        i
        for i, x in enumerate(process.variables)
        if x.name in declared or (process.wanders[i] and x.name not in given)
    )


def check_diffuse(structure: Structure, initial: InitialState | None) -> None:
    """Refuse a diffuse start that would make the noise infinite."""
    for i in diffuse_variables(structure, initial):
        if not structure.is_aloof(i):
            name = structure.process.variables[i].name
            why = " does not revert to a mean, and" * structure.process.wanders[i]
            powers = ", or use powers=(1,)" * (max(map(max, structure.powers)) > 1)
            raise ValueError(
                f"{name}{why} cannot start diffuse, since the variance of the observed series "
                f"depends on it. Give its start, as in initial_state={{{name!r}: 1.0}}{powers}."
            )


@lru_cache(maxsize=128)
def _compiled(exprs: tuple[sympy.Expr, ...], structure: Structure) -> CompiledExpressions:
    return CompiledExpressions(exprs, list(structure.params))


@lru_cache(maxsize=128)
def _moments(initial: InitialState, structure: Structure) -> CompiledExpressions:
    variables = structure.process.variables
    centres, scales = ([sympy.Dummy() for _ in variables] for _ in range(2))

    def moment(i: int, order: int) -> sympy.Expr:
        value = initial.law_of(variables[i])
        if not isinstance(value, Law):
            return ((value - centres[i]) / scales[i]) ** order
        terms = (
            math.comb(order, j) * value._joint_moment((j,)) * (-centres[i]) ** (order - j)
            for j in range(order + 1)
        )
        return sympy.Add(*terms) / scales[i] ** order

    exprs = [sympy.Mul(*(moment(i, p) for i, p in enumerate(m))) for m in structure.phi]
    return CompiledExpressions(exprs, list(structure.params), centres + scales)
