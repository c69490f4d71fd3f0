"""One simulator for every process. `stepping` describes the scheme."""

from __future__ import annotations

import math
from collections.abc import Sized
from functools import lru_cache

import numpy as np

from ..._compilation import tags
from ..._typing import Array
from ..errors import MomentError
from ..moments.frame import Frame
from ..moments.structure import Structure
from ..symbolic.formulas import distinct_rows
from . import stepping
from .config import RowKinds, SimulationConfig
from .flow import FlowBuilder
from .moves import MoveBuilder
from .stepping import Flow, MoveProgram, RankedMarks, SubstepDraws, SubstepPlan
from .substeps import TimeScales

# The random numbers of about so many substeps are drawn at a time, and the burn-in keeps about so
# many rows. Both limit the memory, and both decide which numbers a seed gives.
_CHUNK = 2**17
_BURN_IN_ROWS = 8 * _CHUNK
# After so many substeps, a kernel for the process's own sizes is likely to repay its compilation.
_LONG_RUN = 30_000_000
# The variables, levels and terms of the covariance of one factor behind one increment. That is so
# common that it has its own kernel from the start.
_ONE_FACTOR_SIZES = (2, 1, 3)
# If the jumps use up their pool of spare marks, the chunk is redone with a larger one.
_POOL_GROWTH = (1, 8, 64)
# A variable may come close to a bound that lies within so many standard deviations of its mean.
_WITHIN_REACH = 3
_NOTHING_RANKED = RankedMarks(mark=np.zeros(0, int), offset=np.zeros(0), power=np.zeros(0))


class Simulator:
    """Draws paths of all variables of a structure's process. Use `simulator_of` to get one.

    Attributes
    ----------
    available : bool
        Whether the process can be simulated, which takes laws that can be sampled.
    whole : ndarray
        Marks the variables that are counts: they move by jumps of whole size only.
    """

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        self._process = structure.process
        self._time_scales = TimeScales(structure)
        self._flow_builder = FlowBuilder(structure)
        self._order = self._flow_builder.order
        self._move_builder = MoveBuilder(self._process, self._order)
        self._substeps_taken = 0
        self.available = self._move_builder.can_draw
        self.whole = self._flow_builder.is_count

    def substeps(self, setting: SimulationConfig, step: float) -> int:
        """Return the number of substeps in a row of this length, at the typical inputs."""
        kinds = RowKinds(lengths=np.array([step]), inputs=None)
        return int(self._count_substeps(setting, kinds)[0])

    def paths(
        self,
        setting: SimulationConfig,
        start: Array,
        steps: Array,
        rng: np.random.Generator,
        inputs: Array | None = None,
    ) -> Array:
        """Return the variables at the end of each row.

        Parameters
        ----------
        setting : SimulationConfig
            The parameters.
        start : ndarray
            The variables before the first row: (paths, variables).
        steps : ndarray
            The length of each row: (rows,).
        rng : numpy.random.Generator
            The source of the random numbers.
        inputs : ndarray, optional
            The inputs of the process: (rows, inputs). By default each row has the setting's.

        Returns
        -------
        ndarray
            The paths: (paths, rows, variables).

        Raises
        ------
        ValueError
            If a law cannot be sampled.
        MomentError
            If a path leaves the support, or the process is too fast to simulate.
        """
        if not self.available:
            raise ValueError(
                "This process cannot be simulated, since a law is given by its moments only. "
                "Give it a law such as Normal, Gamma or NIG."
            )
        params = setting.params[: len(self._process.params)]
        kinds, kind_of_row = self._group_rows(setting, steps, inputs)
        frame = self._structure.frame_for_paths(params, float(kinds.lengths[0]), setting.inputs)
        if kinds.inputs is not None:
            self._structure.frame_finder.check(params, frame, kinds.lengths, kinds.inputs)
        if setting.fidelity == "law":
            frame = _centred_on_zero(frame, setting.support)
        counts = self._count_substeps(setting, kinds)
        plan = SubstepPlan(kind=kind_of_row, substeps=counts, length=kinds.lengths / counts)
        flow = self._flow_builder(setting, frame, kinds, plan.length)
        moves = self._move_builder(params, kinds) if self._process.moves else None

        working = np.empty((len(start), 1 + len(steps), len(self._order)))
        working[:, 0] = (start[:, self._order] - flow.centre) / flow.scale
        self._fill_in_chunks(flow, moves, params, plan, working, rng)
        paths = self._to_raw(flow, working[:, 1:])
        stays_whole = self.whole & (start % 1 == 0).all(axis=0)
        paths[..., stays_whole] = paths[..., stays_whole].round()
        return paths

    def stationary(
        self, setting: SimulationConfig, step: float, paths: int, rng: np.random.Generator
    ) -> Array:
        """Return draws from the stationary law, for rows of length ``step``: (paths, variables).

        Each is the end of a *burn-in*: a path that starts at the stationary mean, and runs until
        it has forgotten that. Variables that wander are put at zero.
        """
        mean = self._structure.frame(setting.params, step, setting.inputs).mean
        start = np.tile(np.where(self.whole, mean.round(), mean), (paths, 1))
        steps = self._time_scales.burn_in(setting, step)
        if not len(steps):
            return start
        groups = np.array_split(start, math.ceil(paths * len(steps) / _BURN_IN_ROWS))
        ends = [self.paths(setting, group, steps, rng)[:, -1] for group in groups if len(group)]
        return np.where(self._process.wanders, 0.0, np.vstack(ends))

    def _group_rows(
        self, setting: SimulationConfig, steps: Array, inputs: Array | None
    ) -> tuple[RowKinds, Array]:
        """Return the kinds of rows, and the kind of each row."""
        if not self._process.inputs:
            lengths, kind_of_row = np.unique(steps, return_inverse=True)
            return RowKinds(lengths=lengths, inputs=None), kind_of_row
        if inputs is None:
            inputs = np.tile(setting.inputs, (len(steps), 1))
        table, kind_of_row = distinct_rows(np.column_stack([steps, inputs]))
        return RowKinds(lengths=table[:, 0].copy(), inputs=table[:, 1:]), kind_of_row

    def _count_substeps(self, setting: SimulationConfig, kinds: RowKinds) -> Array:
        """Return the number of substeps in each kind of row."""
        is_gaussian = self._flow_builder.has_constant_noise and not self._process.moves
        if self._process.discrete or is_gaussian:  # one step is exact
            return np.ones(len(kinds.lengths), dtype=np.int64)
        return self._time_scales.substeps(setting, kinds)

    def _to_raw(self, flow: Flow, working: Array) -> Array:
        """Turn paths from the kernel's coordinates and order into those of the process."""
        raw = np.empty_like(working)
        for i, position in enumerate(self._order):
            values = flow.centre[i] + flow.scale[i] * working[..., i]
            raw[..., position] = values.clip(*flow.support[:, i])
        return raw

    def _fill_in_chunks(
        self,
        flow: Flow,
        moves: MoveProgram | None,
        params: Array,
        plan: SubstepPlan,
        out: Array,
        rng: np.random.Generator,
    ) -> None:
        """Do what `stepping.advance` does, for several short paths or a part of one at a time."""
        rows = len(plan.kind)
        rows_per_chunk = max(_CHUNK // int(plan.substeps.max()), 1)
        paths_per_chunk = max(rows_per_chunk // rows, 1)
        for first_path in range(0, len(out), paths_per_chunk):
            group = out[first_path : first_path + paths_per_chunk]
            for first_row in range(0, rows, rows_per_chunk):
                end = first_row + rows_per_chunk
                chunk_plan = plan._replace(kind=plan.kind[first_row:end])
                # A chunk starts from the last values of the one before.
                chunk = np.ascontiguousarray(group[:, first_row : end + 1])
                self._fill_chunk(flow, moves, params, chunk_plan, chunk, rng)
                group[:, first_row : end + 1] = chunk

    def _fill_chunk(
        self,
        flow: Flow,
        moves: MoveProgram | None,
        params: Array,
        plan: SubstepPlan,
        out: Array,
        rng: np.random.Generator,
    ) -> None:
        """Draw the random numbers of one chunk, and run the kernel on them."""
        draws = self._draw(flow, params, plan, len(out), rng)
        spare_stream = rng.spawn(1)[0]
        substeps = len(draws.normal)
        self._substeps_taken += substeps
        sizes = self._kernel_sizes(flow)
        for growth in _POOL_GROWTH:
            if self._move_builder.has_arrivals:
                # A substep expects at most half a jump, so few have more than one.
                pool = growth * (substeps // 3 + 64)
                spare, _ = self._move_builder.draw_marks(
                    params, np.ones(substeps + pool), spare_stream
                )
                draws = draws._replace(spare=spare)
            status = stepping.advance(flow, moves, draws, plan, out, sizes)
            if status == stepping.OK:
                return
            if status == stepping.LEFT_SUPPORT:
                raise MomentError(
                    "The simulated process left its support, the range of its possible values. "
                    "Check that the drift points inward at each bound, that no jump or shock can "
                    "cross one, and that every variable under a square root has its support "
                    "declared."
                )
        raise MomentError("The jump intensity explodes in the simulation. Check the parameters.")

    def _draw(
        self, flow: Flow, params: Array, plan: SubstepPlan, paths: int, rng: np.random.Generator
    ) -> SubstepDraws:
        """Return the random numbers of so many paths, still without spare marks."""
        counts = plan.substeps[plan.kind]
        shape = (paths * int(counts.sum()), self._flows_per_substep(), len(self._order))
        # A process that only drifts and jumps needs no normals.
        normal = rng.standard_normal(shape) if flow.cov.any() else np.zeros(shape)
        no_marks = np.zeros((0, 0))
        if not self._process.moves:
            return SubstepDraws(normal, marks=no_marks, spare=no_marks, ranked=_NOTHING_RANKED)
        durations = np.tile(np.repeat(plan.length[plan.kind], counts), paths)
        marks, ranked = self._move_builder.draw_marks(params, durations, rng)
        return SubstepDraws(normal, marks=marks, spare=no_marks, ranked=ranked)

    def _flows_per_substep(self) -> int:
        if self._process.discrete:
            return 0
        return 2 if self._process.moves else 1

    def _kernel_sizes(self, flow: Flow) -> tuple[Sized, ...]:
        """Return the `tags` that choose between the general kernel and one for these sizes."""
        sizes = (len(self._order), flow.levels, len(flow.pairs))
        is_common = sizes == _ONE_FACTOR_SIZES and not self._process.moves
        return tags(*sizes, unroll=is_common or self._substeps_taken > _LONG_RUN)


def _centred_on_zero(frame: Frame, support: Array) -> Frame:
    """Move the centre to zero for each variable that may come close to a bound of zero.

    Such a variable takes values like 1e-30, which any other centre would round to zero.
    """
    has_bound = (support == 0).any(axis=0)
    is_close = np.abs(frame.centre) < _WITHIN_REACH * frame.scale
    return frame._replace(centre=np.where(has_bound & is_close, 0.0, frame.centre))


@lru_cache(maxsize=128)
def simulator_of(structure: Structure) -> Simulator:
    """Return the simulator of a structure, which is prepared once."""
    return Simulator(structure)
