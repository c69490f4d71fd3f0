"""Equations of processes as LaTeX, for notebooks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import sympy

from .jumps import Jumps, Move
from .laws import Law


def _times(factor: sympy.Expr, differential: str) -> str:
    text = "" if factor == 1 else sympy.latex(factor)
    return (rf"\left({text}\right)" if factor.is_Add else text) + rf"\,{differential}"


def _laws(laws: Mapping[tuple[sympy.Symbol, ...], Law]) -> list[str]:
    return [
        rf"{', '.join(map(sympy.latex, marks))} &\sim \mathrm{{{type(law).__name__}}}"
        rf"\left({', '.join(map(sympy.latex, law._values))}\right)"
        for marks, law in laws.items()
    ]


def _aligned(lines: Sequence[str]) -> str:
    return r"$$\begin{aligned}" + r" \\ ".join(lines).replace("+ -", "-") + r"\end{aligned}$$"


def stochastic_differentials(
    variables: Sequence[sympy.Symbol],
    drift: Mapping[sympy.Symbol, sympy.Expr],
    diffusion: Mapping[sympy.Symbol, Sequence[sympy.Expr]],
    jumps: Sequence[Move],
) -> str:
    """Return the equation of a process in continuous time. A tilde marks compensation."""
    counters = [
        (r"\tilde N" if j.compensated else "N") + f"_{{{i + 1}}}" for i, j in enumerate(jumps)
    ]
    lines = []
    for x in variables:
        terms = [(drift.get(x, sympy.S.Zero), "dt")]
        terms += [(s, f"dW_{{{i + 1}}}") for i, s in enumerate(diffusion.get(x, ()))]
        terms += [(j.size.get(x, sympy.S.Zero), f"d{name}") for j, name in zip(jumps, counters)]
        right = " + ".join(_times(factor, d) for factor, d in terms if factor != 0)
        lines.append(f"d{sympy.latex(x)} &= {right or 0}")
    for source, name in zip(jumps, counters):
        if isinstance(source, Jumps):
            lines.append(rf"{name} &\text{{ has intensity }} {sympy.latex(source.intensity)}")
        else:
            lines.append(rf"{name} &\text{{ counts the jumps of a Levy process; at time 1}}")
        lines += _laws(source.law)
    return _aligned(lines)


def recursion(
    update: Mapping[sympy.Symbol, sympy.Expr], shocks: Mapping[tuple[sympy.Symbol, ...], Law]
) -> str:
    """Return the equation of a process in discrete time."""
    names = {x: f"{{{sympy.latex(x)}}}_{{t-1}}" for x in update}
    lines = [
        f"{{{sympy.latex(x)}}}_t &= {sympy.latex(new, symbol_names=names)}"
        for x, new in update.items()
    ]
    return _aligned(lines + _laws(shocks))
