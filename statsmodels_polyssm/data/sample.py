"""The numbers that the filters run on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .._typing import Array


class Sample(NamedTuple):
    """Raw columns with NaN for gaps, the regressors, and the years from the previous row."""

    values: Array
    exog: Array
    steps: Array

    def rows(self, which: slice | Array) -> Sample:
        """Return some of the rows."""
        return Sample(*(array[which] for array in self))

    def then(self, later: Sample) -> Sample:
        """Return these rows followed by others."""
        return Sample(*(np.concatenate(pair) for pair in zip(self, later)))

    def like(self, values: Array) -> Sample:
        """Return other values with this sample's gaps, regressors and spacing."""
        return self._replace(values=np.where(np.isnan(self.values), np.nan, values))

    @property
    def present(self) -> Array:
        """Which rows hold at least one value."""
        return np.asarray(~np.isnan(self.values).all(axis=1))

    @property
    def is_even(self) -> bool:
        """Whether all steps have the same length."""
        return not len(self.steps) or bool(self.steps.min() == self.steps.max())


def empty_rows(steps: Array, exog: Array, columns: int) -> Sample:
    """Return rows without values."""
    return Sample(np.full((len(steps), columns), np.nan), exog, steps)
