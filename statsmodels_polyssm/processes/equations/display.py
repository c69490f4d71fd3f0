"""Equations of processes as LaTeX, for notebooks."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence

import sympy

from .jumps import Jumps, Move
from .laws import Law


def stochastic_differentials(
    variables: Sequence[sympy.Symbol],
    drift: Mapping[sympy.Symbol, sympy.Expr],
    diffusion: Mapping[sympy.Symbol, Sequence[sympy.Expr]],
    jumps: Sequence[Move],
) -> str:
    """Return the equation of a process in continuous time."""
    counters = [_counter(source, number) for number, source in enumerate(jumps, start=1)]
    lines = []
    for x in variables:
        factors = {"dt": drift.get(x, sympy.S.Zero)}
        for number, loading in enumerate(diffusion.get(x, ()), start=1):
            factors[f"dW_{{{number}}}"] = loading
        for source, counter in zip(jumps, counters):
            factors[f"d{counter}"] = source.size.get(x, sympy.S.Zero)
        lines.append(f"d{sympy.latex(x)} &= {_sum_of_differentials(factors)}")
    for source, counter in zip(jumps, counters):
        if isinstance(source, Jumps):
            lines.append(rf"{counter} &\text{{ has intensity }} {sympy.latex(source.intensity)}")
        else:
            lines.append(rf"{counter} &\text{{ counts the jumps of a Levy process; at time 1}}")
        lines += _law_lines(source.law)
    return _aligned(lines)


def recursion(
    update: Mapping[sympy.Symbol, sympy.Expr], shocks: Mapping[tuple[sympy.Symbol, ...], Law]
) -> str:
    """Return the equation of a process in discrete time."""
    lagged = {x: f"{{{sympy.latex(x)}}}_{{t-1}}" for x in update}
    lines = [
        f"{{{sympy.latex(x)}}}_t &= {sympy.latex(new_value, symbol_names=lagged)}"
        for x, new_value in update.items()
    ]
    return _aligned(lines + _law_lines(shocks))


def _counter(source: Move, number: int) -> str:
    """Name the process that counts a source's jumps. A tilde marks compensation."""
    letter = r"\tilde N" if source.compensated else "N"
    return f"{letter}_{{{number}}}"


def _sum_of_differentials(factors: Mapping[str, sympy.Expr]) -> str:
    """Write a sum such as ``a dt + b dW``, given the factor of each differential."""
    terms = []
    for differential, factor in factors.items():
        if factor == 0:
            continue
        text = "" if factor == 1 else sympy.latex(factor)
        if factor.is_Add:
            text = rf"\left({text}\right)"
        terms.append(rf"{text}\,{differential}")
    return " + ".join(terms) if terms else "0"


def _law_lines(laws: Mapping[tuple[sympy.Symbol, ...], Law]) -> list[str]:
    """Return a line such as ``J ~ Normal(0, 1)`` for each law."""
    lines = []
    for marks, law in laws.items():
        name = rf"\mathrm{{{type(law).__name__}}}"
        lines.append(rf"{_listed(marks)} &\sim {name}\left({_listed(law.argument_values)}\right)")
    return lines


def _listed(exprs: Iterable[sympy.Expr]) -> str:
    return ", ".join(map(sympy.latex, exprs))


def _aligned(lines: Sequence[str]) -> str:
    body = r" \\ ".join(lines).replace("+ -", "-")
    return r"$$\begin{aligned}" + body + r"\end{aligned}$$"
