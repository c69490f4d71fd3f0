"""How a model is laid out for the filters: its distinct rows and lines, and its coordinates."""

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
    """The distinct rows of a sample, each a step length with its inputs, and the distinct lines."""

    steps: Array
    inputs: Array | None  # of the process
    lines: FormulaLines | None  # None if each series is one line
    first: int = 0  # which of them the first row is


def distinct_steps_of(
    structure: Structure, sample: Sample, wanted: Array | None
) -> tuple[DistinctSteps, Array, Array]:
    """Return the setup, each row's place in it, and each series' line.

    The lines are one row for all, or a row each with -1 outside the ``wanted`` cells.
    """
    steps, inputs, lines = sample.steps, None, None
    index = np.arange(len(structure.rows))[None]
    if sample.inputs is not None and structure.process.inputs:
        shared = sample.inputs[:, 0, : len(structure.process.inputs)]
        table, numbers = distinct_rows(np.column_stack([steps, shared]))
        distinct, inputs = table[:, 0].copy(), table[:, 1:]
    else:
        distinct = steps[:1] if steps.min() == steps.max() else np.unique(steps)
        numbers = np.searchsorted(distinct, steps).astype(np.int64)
    if sample.inputs is not None and structure.measured_inputs:
        columns = [row.column for row in structure.rows]
        cells = np.where(structure.input_uses, sample.inputs, 0)[:, columns]
        known = np.asarray(~np.isnan(cells).any(axis=2))
        lines, index = structure.series.lines(
            cells, known if wanted is None else wanted[:, columns]
        )
    return DistinctSteps(distinct, inputs, lines, int(numbers[0])), numbers, index


class AssembledSystem(NamedTuple):
    """The system, and the law of the state one step before the first row."""

    frame: Frame
    system: System
    start: State

    def settled(self) -> AssembledSystem:
        """Form C once, from starting moments that are stationary and so never change."""
        noise, moments = self.system.noise, self.start.moments
        constant = noise @ moments[0]
        constant[:, 1:] += (noise[:, 0] @ moments[1:].T).transpose(0, 3, 1, 2)
        one = np.ascontiguousarray(moments[:, :1])
        carry = one[None, ..., None].repeat(len(noise), axis=0)
        system = self.system._replace(noise=constant[..., None], carry=carry)
        return AssembledSystem(self.frame, system, self.start._replace(moments=one))


class Coordinates(NamedTuple):
    """The affine map from the working state to the raw one: ``raw = shift + matrix working``."""

    shift: Array
    matrix: Array
    inverse: Array

    def to_working(self, mean: Array, cov: Array) -> tuple[Array, Array]:
        """Convert rows of means and covariances."""
        return (mean - self.shift) @ self.inverse.T, self.inverse @ cov @ self.inverse.T


def coordinates(structure: Structure, frame: Frame) -> Coordinates:
    """Return the change of coordinates of the state."""
    forward = structure.to_raw(frame.centre, frame.scale)
    backward = structure.to_raw(-frame.centre / frame.scale, 1 / frame.scale)
    return Coordinates(forward[1:, 0], forward[1:, 1:], backward[1:, 1:])
