"""A filter's pass over the data: the law of the state in each row, and paths onward from it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, Literal, NamedTuple, TypeAlias

import numpy as np
from statsmodels.tsa.statespace.kalman_filter import FilterResults

from ..._arguments import choice
from ..._typing import Array
from ...data.dataset import Dataset
from ...data.sample import Sample
from ..criterion import Criterion
from ..layout import AssembledSystem, coordinates
from ..observed import series_names
from ..problem import Problem
from ..specification import Specification
from .kalman import run_kalman, undetermined
from .laws import StateLaws
from .wide_start import start_like_data

Output: TypeAlias = Literal["smooth", "filter", "low_memory"]
Kind: TypeAlias = Literal["smoothed", "filtered"]

# Paths cross a gap in pieces of so many rows, which limits the memory.
_GAP_PIECE = 20


class PathOrigin(NamedTuple):
    """Where simulated paths start: at a law of the state, and then through any rows of a gap."""

    laws: StateLaws  # one row
    is_proportional: bool  # see `StateLaws.draw`
    gap: Sample | None = None

    def draw(self, paths: int, rng: np.random.Generator) -> Array:
        """Return the raw variables from which each path goes on, as (paths, variables)."""
        start = self.laws.draw(paths, self.is_proportional, rng)
        if self.gap is not None:
            for first in range(0, len(self.gap.steps), _GAP_PIECE):
                piece = self.gap.rows(slice(first, first + _GAP_PIECE))
                crossed = self.laws.spec.simulate(self.laws.params, piece, start, rng)
                start = crossed.variables[:, -1]
        return start


@dataclass(frozen=True, eq=False)
class Track:
    """A filter at given parameters. It runs when its output is first read."""

    problem: Problem
    criterion_type: type[Criterion]
    params: Array
    output: Output  # how much is kept of each row
    averages_uncertainty: bool  # see `Estimator`
    keeps_inside: ClassVar = False  # whether the filtered mean cannot leave the support

    @property
    def criterion(self) -> Criterion:
        """The criterion whose filter this is. It raises if there are no data."""
        return self.problem.criterion(self.criterion_type)

    @cached_property
    def spec(self) -> Specification:
        """The specification that the filter runs on."""
        return self.criterion_type.adapted(self.problem.spec)

    @property
    def series_names(self) -> list[str]:
        """The names of the observed series."""
        return series_names(self.spec.structure, self.problem.data.names)

    @property
    def rows(self) -> int:
        """The number of rows, gaps included. It raises if there are no data."""
        return len(self.criterion.sample.steps)

    @cached_property
    def kalman(self) -> FilterResults:
        """Statsmodels' output. Where none is to be kept, one empty row stands in for the data."""
        data = self.problem.data.emptied() if self.output == "low_memory" else self.problem.data
        criterion = self.criterion_type(self.spec, data.stand_in(), data.history)
        return run_kalman(criterion, self.params, data.step, smooth=self.output == "smooth")

    def on(self, data: Dataset, output: Output) -> Track:
        """Return the same filter on other data."""
        return replace(self, problem=self.problem.on(data), output=output)

    def require_rows(self, what: str) -> None:
        """Raise unless the filter's output is kept."""
        self.problem.data.require_data()
        if self.output == "low_memory":
            raise ValueError(f"{what} needs the filter's output. Fit without low_memory=True.")

    def _require_state(self, kind: str) -> None:
        """Raise unless the "predicted", "filtered" or "smoothed" state is kept."""
        self.require_rows("The hidden state")
        if kind == "smoothed" and self.output != "smooth":
            raise ValueError(
                'These results are only filtered, and not smoothed. Use kind="filtered", or get '
                "results from model.smooth(params)."
            )

    def moments(self, kind: str) -> tuple[Array, Array]:
        """Return each row's "predicted", "filtered" or "smoothed" raw state.

        The means are (rows, states), and the covariances (rows, states, states).
        """
        self._require_state(kind)
        kalman = self.kalman
        if kind == "predicted":  # statsmodels also predicts the row after the last
            return kalman.predicted_state.T[:-1], kalman.predicted_state_cov.T[:-1]
        if kind == "filtered":
            return kalman.filtered_state.T, kalman.filtered_state_cov.T
        return kalman.smoothed_state.T, kalman.smoothed_state_cov.T

    def undetermined(self, kind: str) -> Array:
        """Mark the entries of the state that are still diffuse, as (rows, states)."""
        each_entry = np.eye(len(self.spec.structure.state))[None]
        return undetermined(self.kalman, kind, loadings=each_entry)

    def spec_for_paths(self) -> Specification:
        """Return the specification for paths from the start of the sample.

        A diffuse law cannot be sampled, so its variables start where the data seem to have.
        """
        if not (self.spec.diffuse and self.problem.data.has_data):
            return self.spec
        origin = start_like_data(self.criterion, self.params, self.problem.data.step).origin
        return self.spec._replace(origin=origin)

    def laws(self, kind: Kind) -> StateLaws:
        """Return the law of the state at the end of each row."""
        raw_mean, raw_cov = self.moments(choice(kind, "kind", ("smoothed", "filtered")))
        frame = self.spec.frame(self.params, self.problem.data.step)
        mean, cov = coordinates(self.spec.structure, frame).to_working(raw_mean, raw_cov)
        return StateLaws(self.spec, self.params, frame, mean, cov)

    def _filtered_up_to(self, row: int) -> AssembledSystem:
        """Return the system with its state advanced through all rows before this one."""
        placeholder = self.criterion.sample.rows(slice(1))  # a criterion needs a row to score
        earlier_rows = self.problem.data.window(row).history
        return self.criterion.on(placeholder, earlier_rows).system_at_start(self.params)

    def before(self, row: int) -> StateLaws:
        """Return the law of the state one step before a row, given the rows before it."""
        frame, _, start = self._filtered_up_to(row)
        return StateLaws(self.spec, self.params, frame, start.mean, start.cov)

    def skipped_before(self, row: int) -> Sample | None:
        """Return the empty rows just before this one, if the filter ignores their uncertainty."""
        return None

    def origin(self, row: int) -> PathOrigin:
        """Return the start of paths over the rows from this one on, given the rows before it."""
        gap = self.skipped_before(row)
        first_unseen = row if gap is None else row - len(gap.steps)
        return PathOrigin(self.before(first_unseen), self.averages_uncertainty, gap)

    def require_determined(self, row: int) -> None:
        """Raise if a variable is still diffuse after the rows before this one."""
        if self.spec.diffuse and self._filtered_up_to(row).start.diffuse.any():
            raise ValueError(
                "The rows before this one leave a diffuse variable, one whose start is wholly "
                "unknown, undetermined. So no simulated path can start in this row. Start later, "
                "or give initial_state."
            )

    def simulate(self, row: int, rows: Sample, paths: int, rng: np.random.Generator) -> Array:
        """Return raw columns as (paths, rows, columns), given the data before ``row``."""
        if row == 0 and self.problem.data.history is None:
            return self.spec_for_paths().simulate(self.params, rows, paths, rng).values
        self.require_determined(row)
        return self.simulate_from(self.origin(row), rows, paths, rng)

    def simulate_from(
        self, origin: PathOrigin, rows: Sample, paths: int, rng: np.random.Generator
    ) -> Array:
        """Return raw columns as (paths, rows, columns), along paths from an origin."""
        start = origin.draw(paths, rng)
        return self.spec.simulate(self.params, rows, start, rng).values
