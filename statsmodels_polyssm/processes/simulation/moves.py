"""The jumps of a process, or the update of a recursion, as the kernel takes them.

Each of them is a *source* of moves. Its intensity and its sizes become a short program (see
`symbolic.program`), and its random terms, the *marks*, are drawn beforehand.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import sympy

from ..._typing import Array
from ..equations.base import BaseProcess
from ..equations.jumps import Jumps, LevyJumps, Move
from ..equations.law_base import Law
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.program import Assembler
from .config import RowKinds
from .stepping import EVERY_SUBSTEP, NO_MARK, MoveProgram, RankedMarks


class _SourceLaw(NamedTuple):
    """One law of one source."""

    source: int
    width: int  # the number of marks that it describes
    law: Law
    arguments: CompiledExpressions  # the law's arguments, as a function of the parameters


class MoveBuilder:
    """Builds the `MoveProgram` of a process, and draws its marks.

    Methods take the parameters of the process alone.

    Parameters
    ----------
    process : BaseProcess
        The process.
    order : ndarray
        The positions of its variables, in the order in which the kernel has them.

    Attributes
    ----------
    can_draw : bool
        Whether every law can be sampled.
    has_arrivals : bool
        Whether any source moves at random times, and so perhaps several times in a substep.
    """

    def __init__(self, process: BaseProcess, order: Array) -> None:
        self._process = process
        params = list(process.params)
        self._laws = [
            _SourceLaw(source, len(marks), law, CompiledExpressions(law.argument_values, params))
            for source, move in enumerate(process.moves)
            for marks, law in move.law.items()
        ]
        self.can_draw = all(entry.law.can_draw for entry in self._laws)
        self.has_arrivals = any(isinstance(move, Jumps) for move in process.moves)
        self._assemble([process.variables[i] for i in order])
        self._constants = CompiledExpressions(
            list(self._assembler.constants), params, [process.period, *process.inputs]
        )

    def _assemble(self, variables: list[sympy.Symbol]) -> None:
        """Translate the intensity and the sizes of each source into instructions."""
        moves = self._process.moves
        # Each source gets its own copies of the marks, since two may share a symbol.
        copies = [{mark: sympy.Dummy() for mark in move.marks} for move in moves]
        all_marks = [copy for of_source in copies for copy in of_source.values()]
        assembler = Assembler(variables + all_marks)
        spans = []
        intensities = []
        sizes = []
        for move, of_source in zip(moves, copies):
            intensity_start = len(assembler.instructions)
            if isinstance(move, Jumps):
                intensities.append(assembler.register(move.intensity))
            else:
                intensities.append(EVERY_SUBSTEP)
            sizes_start = len(assembler.instructions)
            changes = [move.size.get(x, sympy.S.Zero).xreplace(of_source) for x in variables]
            sizes.append([assembler.register(change) for change in changes])
            spans.append((intensity_start, sizes_start, len(assembler.instructions)))
        self._assembler = assembler
        self._spans = np.array(spans, dtype=np.int64).reshape(-1, 3)
        self._intensities = np.array(intensities, dtype=np.int64)
        self._sizes = np.array(sizes, dtype=np.int64).reshape(-1, len(variables))

    def __call__(self, params: Array, kinds: RowKinds) -> MoveProgram:
        """Return the program, with the constants of each kind of row in their registers."""
        registers = np.zeros((len(kinds.lengths), self._assembler.size))
        constant_registers = list(self._assembler.constants.values())
        for kind, length_and_inputs in enumerate(zip(*kinds.constants())):
            registers[kind, constant_registers] = self._constants(params, *length_and_inputs)
        return MoveProgram(
            code=self._assembler.code,
            registers=registers,
            spans=self._spans,
            intensity=self._intensities,
            sizes=self._sizes,
        )

    def draw_marks(
        self, params: Array, durations: Array, rng: np.random.Generator
    ) -> tuple[Array, RankedMarks]:
        """Return the ``marks`` of `SubstepDraws` for substeps of these lengths, and their form."""
        moves = self._process.moves
        rows = len(durations)
        # A stream per law, so that one law's parameters do not shift another's numbers.
        *streams, clock_stream = rng.spawn(len(self._laws) + 1)
        ranked = RankedMarks(
            mark=np.full(len(moves), NO_MARK),
            offset=np.zeros(len(moves)),
            power=np.zeros(len(moves)),
        )
        blocks = []  # of columns, one for each law
        first_mark = 0
        for (source, width, law, arguments), stream in zip(self._laws, streams):
            values = arguments(params)
            may_rank = ranked.mark[source] == NO_MARK and self._order_is_harmless(moves[source])
            draws = law.draw_ranked(values, stream, rows) if may_rank else None
            if draws is None:
                times = durations if isinstance(moves[source], LevyJumps) else np.ones(rows)
                blocks.append(law.draw(values, stream, times, width))
            else:
                blocks.append(draws.factors)
                ranked.mark[source] = first_mark
                ranked.offset[source] = draws.offset
                ranked.power[source] = draws.power
            first_mark += width

        shape = (rows, len(moves))
        clocks = clock_stream.standard_exponential(shape) if self.has_arrivals else np.zeros(shape)
        return np.hstack([*blocks, clocks]), ranked

    def _order_is_harmless(self, move: Move) -> bool:
        """Tell whether a source has jumps that ignore the state, so that ranking may sort them."""
        if not isinstance(move, Jumps):
            return False
        return not any(expr.has(*self._process.variables) for expr in move.expressions())
