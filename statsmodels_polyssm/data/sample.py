"""The numbers that the filters run on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array


class Sample(NamedTuple):
    """Raw columns with NaN for gaps, the regressors, and the years from the previous row.

    ``inputs`` is (rows, columns, inputs), or None for a model without any.
    """

    values: Array
    exog: Array
    steps: Array
    inputs: Array | None = None

    def rows(self, which: slice | Array) -> Sample:
        """Return some of the rows."""
        inputs = None if self.inputs is None else self.inputs[which]
        return Sample(self.values[which], self.exog[which], self.steps[which], inputs)

    def then(self, later: Sample) -> Sample:
        """Return these rows followed by others."""
        pairs = zip(self, later)
        return Sample(
            *(np.concatenate([a, b]) for a, b in pairs if a is not None and b is not None)
        )

    def like(self, values: Array) -> Sample:
        """Return other values with this sample's gaps, regressors and spacing."""
        return self._replace(values=np.where(np.isnan(self.values), np.nan, values))

    def one_more(self, step: float) -> Sample:
        """Return the rows followed by an empty one, which keeps the inputs of the last."""
        last = self.rows(slice(-1, None))
        return self.then(Sample(last.values * np.nan, 0 * last.exog, np.array([step]), last.inputs))

    @property
    def present(self) -> Array:
        """Which rows hold at least one value."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @property
    def is_even(self) -> bool:
        """Whether all steps have the same length."""
        return not len(self.steps) or bool(self.steps.min() == self.steps.max())


def empty_rows(steps: Array, exog: Array, columns: int, inputs: Array | None = None) -> Sample:
    """Return rows without values."""
    return Sample(np.full((len(steps), columns), np.nan), exog, steps, inputs)
