"""What kind of noise a process has, as far as its equations tell."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import sympy

from .base import BaseProcess, unit
from .jumps import Move, MovePiece
from .laws import Normal
from .process import Process


def has_additive_noise(process: BaseProcess) -> bool:
    """Tell whether the covariance of the noise is the same wherever the variables stand."""
    if process.discrete:
        # A recursion's second characteristics hold the square of its drift, so they cannot tell.
        loadings = (piece.coefficient for piece in _all_pieces(process) if piece.is_random)
        return not any(loading.has(*process.variables) for loading in loadings)
    size = len(process.variables)
    constant = unit(size)
    for i, j in itertools.product(range(size), repeat=2):
        covariance = process.characteristic(unit(size, i, j))
        if any(monomial != constant for monomial in covariance.terms):
            return False
    return True


def has_normal_noise(process: BaseProcess) -> bool:
    """Tell whether all noise is Brownian, or linear in normal shocks."""
    if not process.discrete:
        return not process.moves
    for move in process.moves:
        if not all(isinstance(law, Normal) for law in move.law.values()):
            return False
    return all(sum(piece.orders) <= 1 for piece in _all_pieces(process))


def is_count(process: Process, variable: sympy.Symbol) -> bool:
    """Tell whether a variable moves by jumps of whole size only."""
    sources = [source for source in process.jumps if variable in source.size]
    drifts = process.drift.get(variable, 0) != 0
    diffuses = any(loading != 0 for loading in process.diffusion.get(variable, ()))
    if not sources or drifts or diffuses:
        return False
    return all(_keeps_whole(source, variable) for source in sources)


def _keeps_whole(source: Move, variable: sympy.Symbol) -> bool:
    """Tell whether a source takes a variable from whole numbers to whole numbers."""
    whole_symbols = [variable]
    for marks, law in source.law.items():
        if law.is_whole:
            whole_symbols += marks
    integers = {symbol: sympy.Dummy(integer=True) for symbol in whole_symbols}
    if source.compensated:  # the compensator is a drift
        return False
    return bool(source.size[variable].xreplace(integers).is_integer)


def _all_pieces(process: BaseProcess) -> Iterator[MovePiece]:
    for move in process.moves:
        for variable in move.size:
            yield from move.pieces(variable)
