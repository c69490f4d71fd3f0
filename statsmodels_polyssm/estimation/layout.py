"""How a model is laid out for the filters: its distinct steps and lines, and its coordinates.

A *step* is the move of the state from one row to the next. Its matrices depend on its length and
on the inputs of the process. A *line* is one row of ``[d | Z]`` and H: it says how a series is
measured, at some inputs. Most samples have few distinct steps and lines, so the system holds each
of them once, and the rows of the data refer to them by number.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data.sample import Sample
from ..filtering.system import State, System
from ..processes.moments.frame import Frame
from ..processes.moments.structure import Structure
from ..processes.symbolic.formulas import FormulaLines, distinct_rows


class DistinctSteps(NamedTuple):
    """The distinct steps and lines of a sample, for which the system must have matrices."""

    steps: Array  # the length of each step: (steps,)
    inputs: Array | None  # those of the process, if it has any: (steps, inputs)
    lines: FormulaLines | None  # None if each series is one line
    first: int = 0  # the number of the first row's step


class SampleLayout(NamedTuple):
    """The distinct steps and lines of a sample, and which of them each row uses."""

    distinct: DistinctSteps
    step_numbers: Array  # (rows,)
    # (rows, series), with -1 for a cell that has no line. It is (1, series) if all rows are alike.
    line_numbers: Array


def layout_of(structure: Structure, sample: Sample, wanted: Array | None = None) -> SampleLayout:
    """Find the distinct steps and lines of a sample.

    ``wanted`` marks the cells that need a line, as (rows, columns). By default those are all cells
    whose inputs are known.
    """
    if sample.inputs is not None and structure.process.inputs:
        row_inputs = sample.inputs[:, 0, : len(structure.process.inputs)]
        table, step_numbers = distinct_rows(np.column_stack([sample.steps, row_inputs]))
        lengths = table[:, 0].copy()
        inputs = table[:, 1:]
    else:
        is_even = sample.steps.min() == sample.steps.max()
        lengths = sample.steps[:1] if is_even else np.unique(sample.steps)
        step_numbers = np.searchsorted(lengths, sample.steps).astype(np.int64)
        inputs = None

    lines, line_numbers = _distinct_lines(structure, sample, wanted)
    distinct = DistinctSteps(steps=lengths, inputs=inputs, lines=lines, first=int(step_numbers[0]))
    return SampleLayout(distinct=distinct, step_numbers=step_numbers, line_numbers=line_numbers)


def _distinct_lines(
    structure: Structure, sample: Sample, wanted: Array | None
) -> tuple[FormulaLines | None, Array]:
    """Return the ``lines`` of `DistinctSteps`, and the ``line_numbers`` of `SampleLayout`."""
    if sample.inputs is None or not structure.measured_inputs:
        return None, np.arange(len(structure.rows))[None]
    columns = [series.column for series in structure.rows]
    # An input that a column does not use must not make its lines differ.
    cell_inputs = np.where(structure.input_uses, sample.inputs, 0)[:, columns]
    if wanted is None:
        needs_line = np.asarray(~np.isnan(cell_inputs).any(axis=2))
    else:
        needs_line = wanted[:, columns]
    return structure.series.lines(cell_inputs, needs_line)


class AssembledSystem(NamedTuple):
    """A model at given parameters, ready for a filter."""

    frame: Frame  # the working coordinates, in which the other two are written
    system: System
    start: State  # the law of the state one step before the first row

    def settled(self) -> AssembledSystem:
        """Return the same model with a constant C, given that it starts from stationary moments.

        Those moments mu never change. So ``C = Gamma mu`` takes the place of Gamma, and the
        constant 1 is the only moment left to carry.
        """
        gamma = self.system.noise
        moments = self.start.moments
        # The product rule along the jet: d(Gamma mu) = dGamma mu + Gamma dmu.
        noise_cov = gamma @ moments[0]
        noise_cov[:, 1:] += (gamma[:, 0] @ moments[1:].T).transpose(0, 3, 1, 2)

        one = np.ascontiguousarray(moments[:, :1])  # the jet of the constant: (jet, 1)
        carry = one[None, ..., None].repeat(len(gamma), axis=0)
        return AssembledSystem(
            frame=self.frame,
            system=self.system._replace(noise=noise_cov[..., None], carry=carry),
            start=self.start._replace(moments=one),
        )


class Coordinates(NamedTuple):
    """The affine map from the working state to the raw one: ``raw = shift + matrix working``."""

    shift: Array  # (states,)
    matrix: Array  # (states, states)
    inverse: Array  # of the matrix

    def to_working(self, mean: Array, cov: Array) -> tuple[Array, Array]:
        """Convert raw means (..., states) and covariances (..., states, states)."""
        working_mean = (mean - self.shift) @ self.inverse.T
        working_cov = self.inverse @ cov @ self.inverse.T
        return working_mean, working_cov


def coordinates(structure: Structure, frame: Frame) -> Coordinates:
    """Return the map between the working state of a frame and the raw state."""
    # Both matrices act on (1, X).
    forward = structure.to_raw(frame.centre, frame.scale)
    backward = structure.to_raw(-frame.centre / frame.scale, 1 / frame.scale)
    return Coordinates(shift=forward[1:, 0], matrix=forward[1:, 1:], inverse=backward[1:, 1:])
