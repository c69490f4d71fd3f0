"""One simulator for every process. `stepping` describes the scheme."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy

from ..._compilation import tags
from ..._typing import Array
from ..equations.base import unit
from ..equations.bounds import WHOLE_LINE
from ..equations.derived import BetweenJumps
from ..equations.jumps import Jumps, LevyJumps
from ..equations.process import Process
from ..errors import MomentError
from ..moments.frame import Frame, decay_rates
from ..moments.generator import NO_DERIVATIVES, Generator
from ..moments.state import StateEquation
from ..moments.structure import Structure
from ..symbolic.compiled import CompiledExpressions
from ..symbolic.formulas import distinct_rows
from ..symbolic.program import Assembler
from . import stepping

# Substeps per unit of (fastest rate of the dynamics) times (length of the row).
_RESOLUTION = 20
_MAX_SUBSTEPS = 200_000
_CHUNK = 2**17
# After so many substeps, a kernel for the process's own sizes is likely to repay its compilation.
_LONG_RUN = 30_000_000
# The burn-in, in units of the longest memory: the start is forgotten to e^-12.
_BURN_IN = 12


class SimulationConfig(NamedTuple):
    """The parameters of a simulation, with the variables' lower and upper bounds.

    ``pilot`` are the parameters that choose the step sizes. Holding them while ``params`` change
    keeps the random numbers common. ``inputs`` are typical ones of the process. ``rough`` paths
    serve sums over many rows, in which the law of a single row hardly matters.
    """

    params: Array
    support: Array
    pilot: Array
    inputs: Array
    rough: bool = False


class _DistinctRows(NamedTuple):
    """The distinct rows of a simulation: their lengths, and their inputs if there are any."""

    lengths: Array
    inputs: Array | None

    def constants(self) -> list[Array]:
        return [self.lengths, *(() if self.inputs is None else self.inputs.T)]


def _is_count(process: Process, x: sympy.Symbol) -> bool:
    """Tell whether a variable moves by jumps of whole size only."""
    sources = [source for source in process.jumps if x in source.size]
    if (
        not sources
        or process.drift.get(x, 0) != 0
        or any(s != 0 for s in process.diffusion.get(x, ()))
    ):
        return False
    for source in sources:
        lattice = [m for marks, law in source.law.items() if law._is_whole for m in marks]
        whole = {symbol: sympy.Dummy(integer=True) for symbol in (x, *lattice)}
        if source.compensated or not source.size[x].xreplace(whole).is_integer:
            return False
    return True


class Simulator:
    """Paths of all variables of a structure's process."""

    def __init__(self, structure: Structure) -> None:
        self._structure, process = structure, structure.process
        self._process, size = process, len(process.variables)
        self._moves, self._done = process.moves, 0
        self._laws = [(i, *item) for i, move in enumerate(self._moves) for item in move.law.items()]
        self.available = all(law._can_draw for _, _, law in self._laws)
        unbounded = [process._ends[x] == WHOLE_LINE for x in process.variables]
        self._order = np.lexsort(np.array([unbounded, [not level for level in process.is_level]]))
        variables = [process.variables[i] for i in self._order]
        state = [unit(size, int(i)) for i in self._order]
        pairs = {unit(size, i, j) for i in range(size) for j in range(size)}
        self._second = Generator(process, pairs, structure.centred)
        self.whole = np.zeros(size, dtype=bool)  # the counts
        if isinstance(process, Process):
            self.whole[:] = [_is_count(process, x) for x in process.variables]
            self._flow = StateEquation(BetweenJumps(process), state, structure.centred)
            self._constant_noise = not any(
                any(term)
                for pair in pairs
                for term in self._flow.process.characteristic(pair).terms
            )

        # Each source gets its own copies of the marks, since two may share a symbol.
        own = [{mark: sympy.Dummy() for mark in move._marks} for move in self._moves]
        assembler = Assembler(variables + [copy for marks in own for copy in marks.values()])
        spans, intensity, sizes = [], [], []
        for move, marks in zip(self._moves, own):
            first = len(assembler.instructions)
            intensity.append(assembler.register(move.intensity) if isinstance(move, Jumps) else -1)
            second = len(assembler.instructions)
            moved = (move.size.get(x, sympy.S.Zero).xreplace(marks) for x in variables)
            sizes.append([assembler.register(expr) for expr in moved])
            spans.append((first, second, len(assembler.instructions)))
        self._assembler = assembler
        self._tables = tuple(
            np.array(table, dtype=np.int64).reshape(shape)
            for table, shape in ((spans, (-1, 3)), (intensity, (-1,)), (sizes, (-1, size)))
        )
        params = list(process.params)
        self._constants = CompiledExpressions(
            list(assembler.constants), params, [process.period, *process.inputs]
        )
        self._law_values = [CompiledExpressions(law._values, params) for _, _, law in self._laws]
        rates = [move.intensity for move in self._moves if isinstance(move, Jumps)]
        self._intensities = CompiledExpressions(
            rates, params, [process.period, *process.inputs, *process.variables]
        )

    def _eigenvalues(self, params: Array, frame: Frame, step: float) -> Array:
        jet = self._second.matrix(params, frame, step, NO_DERIVATIVES)
        return self._second.eigenvalues(jet)

    def _counts(self, setting: SimulationConfig, rows: _DistinctRows) -> Array:
        """Return the number of substeps for each row."""
        lengths, pilot = rows.lengths, setting.pilot[: len(self._process.params)]
        if self._process.discrete or (self._constant_noise and not self._moves):
            return np.ones(len(lengths), dtype=np.int64)
        step = float(lengths[0])
        frame, second = self._structure.frame(pilot, step, setting.inputs), self._second
        if rows.inputs is None:
            jets = second.matrix(pilot, frame, step, NO_DERIVATIVES)
            arrivals = 2 * self._intensities(pilot, step, *frame.inputs, *frame.mean).sum()
        else:
            jets = second.matrices(pilot, frame, lengths, rows.inputs, NO_DERIVATIVES)[:, 0]
            arguments = [*pilot, *rows.constants(), *frame.mean]
            arrivals = 2 * self._intensities.values(arguments, len(lengths)).sum(axis=0).max()
        squares = np.linalg.eigvals(jets[:, second.free[1:, None], second.free[1:]])
        rates = np.abs(np.append(frame.rates, squares / 2))
        # The burn-in asks for a whole number, where rounding must not decide.
        counts = np.ceil(lengths * max(_RESOLUTION * rates.max(initial=0), arrivals) * (1 - 1e-9))
        if counts.max() > _MAX_SUBSTEPS:
            raise MomentError(
                "The process moves or jumps too fast, against dt or its own slowest rate, to be "
                f"simulated: a step would need more than {_MAX_SUBSTEPS} substeps."
            )
        # A bounded or state-dependent step is exact in two moments only, so take two of them.
        return np.maximum(counts, 1 if self._moves or setting.rough else 2).astype(np.int64)

    def substeps(self, setting: SimulationConfig, step: float) -> int:
        """Return the number of substeps in a row of this length, at the typical inputs."""
        return int(self._counts(setting, _DistinctRows(np.array([step]), None))[0])

    def _make_flow(
        self, setting: SimulationConfig, frame: Frame, lengths: Array, rows: _DistinctRows
    ) -> stepping.Flow:
        order, size = self._order, len(self._order)
        levels = size - len(self._process.increments)
        mean, cov = np.zeros((0, size, size + 1)), np.zeros((0, size, size, 1))
        pairs = np.zeros((1, 2), dtype=np.int64)
        if not self._process.discrete:
            halves = lengths / 2 if self._moves else lengths
            dynamics = self._flow.dynamics(setting.params, frame, halves, NO_DERIVATIVES, *rows)
            mean, cov = dynamics.transition[:, 0], dynamics.noise[:, 0]
            # Levels lead the state, so their places among the lasting entries are those in (1, u).
            table = self._flow.lasting_pairs
            used = 1 if self._constant_noise else cov.shape[-1]
            pairs = np.array([np.argwhere(table == f)[0] for f in range(used)], dtype=np.int64)
            cov, whole = cov[..., :used], self.whole[order]
            cov[:, whole] = cov[:, :, whole] = 0  # not even by rounding
        support = np.ascontiguousarray(setting.support[:, order])
        centre, scale = frame.centre[order], frame.scale[order]
        lower, upper = (support - centre) / scale
        mean, cov = np.ascontiguousarray(mean), np.ascontiguousarray(cov)
        return stepping.Flow(mean, cov, pairs, levels, lower, upper, centre, scale, support)

    def _marks(
        self, params: Array, times: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Return a row of marks and clocks per time, and the ``ranked`` tables of `Moves`."""
        # A stream per law, so that one law's parameters do not shift another's numbers.
        *streams, clock = rng.spawn(len(self._laws) + 1)
        columns: list[Array] = []
        ranked, form = np.full(len(self._moves), -1), np.zeros((len(self._moves), 2))
        for (source, marks, law), compiled, stream in zip(self._laws, self._law_values, streams):
            move, values = self._moves[source], compiled(params)
            # Ranking also orders the jumps within a step, which is harmless only if they commute.
            commute = isinstance(move, Jumps) and not any(
                e.has(*self._process.variables) for e in move.expressions()
            )
            if (
                commute
                and ranked[source] < 0
                and (parts := law._ranked(values, stream, len(times)))
            ):
                ranked[source], form[source] = sum(c.shape[1] for c in columns), parts[:2]
                columns.append(parts[2])
            else:
                time = times if isinstance(move, LevyJumps) else np.ones(len(times))
                columns.append(law._draw(values, stream, time, len(marks)))
        waits = any(isinstance(move, Jumps) for move in self._moves)
        clocks = (clock.standard_exponential if waits else np.zeros)((len(times), len(self._moves)))
        return np.hstack([*columns, clocks]), ranked, form

    def paths(
        self,
        setting: SimulationConfig,
        start: Array,
        steps: Array,
        rng: np.random.Generator,
        inputs: Array | None = None,
    ) -> Array:
        """Return the variables at the end of each row, as (paths, rows, variables).

        ``start`` has a row of the variables per path, and ``steps`` the length of each row.
        The ``inputs`` of each row are by default the setting's.
        """
        if not self.available:
            raise ValueError(
                "This process cannot be simulated, since a law is given by its moments only. "
                "Give it a law such as Normal, Gamma or NIG."
            )
        size = len(self._process.params)
        params = setting.params[:size]
        if self._process.inputs:
            own = np.tile(setting.inputs, (len(steps), 1)) if inputs is None else inputs
            table, index = distinct_rows(np.column_stack([steps, own]))
            rows = _DistinctRows(table[:, 0].copy(), table[:, 1:])
        else:
            lengths, index = np.unique(steps, return_inverse=True)
            rows = _DistinctRows(lengths, None)
        frame = self._structure.frame(params, float(rows.lengths[0]), setting.inputs)
        if rows.inputs is not None:
            self._structure.frame_finder.check(params, frame, rows.lengths, rows.inputs)
        counts = self._counts(setting, rows)
        flow = self._make_flow(setting, frame, rows.lengths / counts, rows)
        registers = np.zeros((len(counts), self._assembler.size))
        for values, *constants in zip(registers, *rows.constants()):
            values[list(self._assembler.constants.values())] = self._constants(params, *constants)
        spans, intensity, sizes = self._tables
        moves = stepping.Moves(
            self._assembler.code,
            registers,
            spans,
            intensity,
            sizes,
            np.zeros(0, int),
            np.zeros((0, 2)),
        )

        out = np.empty((len(start), len(steps) + 1, len(self._order)))
        out[:, 0] = (start[:, self._order] - flow.centre) / flow.scale
        span = max(_CHUNK // int(counts.max()), 1)
        group = max(span // len(steps), 1)
        for path in range(0, len(start), group):
            for first in range(0, len(steps), span):
                view = out[path : path + group, first : first + span + 1]
                plan = (index[first : first + span], counts, rows.lengths / counts)
                view[:] = self._advance(flow, moves, params, plan, np.ascontiguousarray(view), rng)
        raw = np.empty_like(out[:, 1:])
        for i, place in enumerate(self._order):
            values = flow.centre[i] + flow.scale[i] * out[:, 1:, i]
            raw[..., place] = values.clip(*flow.support[:, i])
        whole = self.whole & (start % 1 == 0).all(axis=0)
        raw[..., whole] = raw[..., whole].round()
        return raw

    def _advance(
        self,
        flow: stepping.Flow,
        moves: stepping.Moves,
        params: Array,
        plan: tuple[Array, Array, Array],
        out: Array,
        rng: np.random.Generator,
    ) -> Array:
        index, counts, lengths = plan
        halves = 0 if self._process.discrete else 1 + bool(self._moves)
        total = len(out) * int(counts[index].sum())
        # A process that only drifts and jumps needs no normals.
        draw = rng.standard_normal if flow.cov.any() else np.zeros
        normal = draw((total, halves, len(self._order)))
        marks = spare = np.zeros((0, 0))
        if self._moves:
            times = np.tile(np.repeat(lengths[index], counts[index]), len(out))
            marks, ranked, form = self._marks(params, times, rng)
            moves = moves._replace(ranked=ranked, rank_form=form)
        more = rng.spawn(1)[0]
        self._done += total
        shape = len(self._order), flow.levels, len(flow.pairs)
        # One factor behind one increment is so common that it has its own kernel from the start.
        common = shape == (2, 1, 3) and not self._moves
        sizes = tags(*shape, unroll=common or self._done > _LONG_RUN)
        for factor in (1, 8, 64):
            if np.any(moves.intensity >= 0):
                spare = self._marks(params, np.ones(total + factor * (total // 3 + 64)), more)[0]
            noise = stepping.Noise(normal, marks, spare)
            status = stepping.advance(flow, moves if self._moves else None, noise, plan, out, sizes)
            if status == stepping.LEFT_SUPPORT:
                raise MomentError(
                    "The simulated process left its support. Check that the drift points inward "
                    "at each bound, that no jump or shock can cross one, and that every variable "
                    "under a square root has its support declared."
                )
            if status == stepping.OK:
                return out
        raise MomentError("The jump intensity explodes in the simulation. Check the parameters.")

    def stationary(
        self, setting: SimulationConfig, step: float, paths: int, rng: np.random.Generator
    ) -> Array:
        """Return draws from the stationary law, by a burn-in from the stationary mean.

        Variables that wander are put at zero.
        """
        size = len(self._process.params)
        mean = self._structure.frame(setting.params, step, setting.inputs).mean
        start = np.tile(np.where(self.whole, mean.round(), mean), (paths, 1))
        frame = self._structure.frame(setting.pilot, step, setting.inputs)
        if not len(frame.rates):
            return start
        eigenvalues = np.concatenate(
            [frame.rates, self._eigenvalues(setting.pilot[:size], frame, step)]
        )
        rates = decay_rates(eigenvalues, self._process.discrete)
        time = _BURN_IN / rates[rates > 0].min()
        if self._process.discrete:
            steps = np.ones(int(min(time, _MAX_SUBSTEPS)) + 1)
        else:
            steps = np.full(_BURN_IN, time / _BURN_IN)
        groups = np.array_split(start, -(-paths * len(steps) // (8 * _CHUNK)))
        ends = [self.paths(setting, part, steps, rng)[:, -1] for part in groups if len(part)]
        return np.where(self._process.wanders, 0.0, np.vstack(ends))


simulator_of = lru_cache(maxsize=128)(Simulator)
