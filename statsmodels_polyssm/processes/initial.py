"""A given law of the variables one step before the first row."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import sympy

from .._typing import Array
from .errors import MomentError
from .expressions import Compiled, ExprLike, as_expression
from .frame import Frame
from .laws import Law, LawLike, as_law
from .plain import Definition
from .structure import Structure, pad

InitialLike: TypeAlias = Mapping[str | sympy.Symbol, ExprLike | LawLike]


class InitialState(Definition):
    """Independent values or laws by variable name. Variables left out start at zero."""

    def __init__(self, values: InitialLike) -> None:
        self.values = {
            str(name): (
                as_law(value, f"initial_state[{name}]")
                if isinstance(value, Law) or hasattr(value, "moment")
                else as_expression(value, f"initial_state[{name}]")
            )
            for name, value in values.items()
        }
        self._arguments = {"values": self.values}

    def _of(self, variable: sympy.Symbol) -> sympy.Expr | Law:
        return self.values.get(variable.name, sympy.S.Zero)

    def check(self, structure: Structure) -> None:
        """Raise if the values do not fit the model."""
        process = structure.process
        levels = [x for x in process.variables if x not in process.increments]
        if unknown := [name for name in self.values if name not in map(str, process.variables)]:
            raise ValueError(
                f"initial_state names {unknown[0]!r}, but the variables to start are "
                f"{[x.name for x in levels]}."
            )
        for x in levels:
            value = self._of(x)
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
            value = self._of(x)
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


@lru_cache(maxsize=128)
def _compiled(exprs: tuple[sympy.Expr, ...], structure: Structure) -> Compiled:
    return Compiled(exprs, list(structure.params))


@lru_cache(maxsize=128)
def _moments(initial: InitialState, structure: Structure) -> Compiled:
    variables = structure.process.variables
    centres, scales = ([sympy.Dummy() for _ in variables] for _ in range(2))

    def moment(i: int, order: int) -> sympy.Expr:
        value = initial._of(variables[i])
        if not isinstance(value, Law):
            return ((value - centres[i]) / scales[i]) ** order
        terms = (
            math.comb(order, j) * value._joint_moment((j,)) * (-centres[i]) ** (order - j)
            for j in range(order + 1)
        )
        return sympy.Add(*terms) / scales[i] ** order

    exprs = [sympy.Mul(*(moment(i, p) for i, p in enumerate(m))) for m in structure.phi]
    return Compiled(exprs, list(structure.params), centres + scales)
