"""The numbers that the filters run on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array


class Sample(NamedTuple):
    """Rows of data without their labels."""

    values: Array  # (rows, columns), with NaN for gaps
    exog: Array  # the regressors: (rows, regressors)
    steps: Array  # the years since the previous row: (rows,)
    inputs: Array | None = None  # (rows, columns, inputs), or None for a model without any

    def rows(self, which: slice | Array) -> Sample:
        """Return some of the rows."""
        inputs = None if self.inputs is None else self.inputs[which]
        return Sample(self.values[which], self.exog[which], self.steps[which], inputs)

    def then(self, later: Sample) -> Sample:
        """Return these rows followed by others."""
        inputs = None
        if self.inputs is not None and later.inputs is not None:
            inputs = np.concatenate([self.inputs, later.inputs])
        return Sample(
            values=np.concatenate([self.values, later.values]),
            exog=np.concatenate([self.exog, later.exog]),
            steps=np.concatenate([self.steps, later.steps]),
            inputs=inputs,
        )

    def with_values(self, values: Array) -> Sample:
        """Return other values with this sample's gaps, regressors and spacing."""
        return self._replace(values=np.where(np.isnan(self.values), np.nan, values))

    def one_more(self, step: float) -> Sample:
        """Return the rows followed by an empty one, which keeps the inputs of the last."""
        last = self.rows(slice(-1, None))
        empty = last._replace(
            values=last.values * np.nan, exog=0 * last.exog, steps=np.array([step])
        )
        return self.then(empty)

    @property
    def present(self) -> Array:
        """Which rows hold at least one value."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @property
    def is_even(self) -> bool:
        """Whether all steps have the same length."""
        return not len(self.steps) or bool(self.steps.min() == self.steps.max())


def empty_rows(steps: Array, exog: Array, columns: int, inputs: Array | None = None) -> Sample:
    """Return a row for each step, with NaN in all of its ``columns``."""
    return Sample(np.full((len(steps), columns), np.nan), exog, steps, inputs)
