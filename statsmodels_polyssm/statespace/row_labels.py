"""statsmodels' handling of row labels, replaced by that of a `Dataset`.

statsmodels needs dates to have a frequency, which trading days do not have. The methods here
override private ones of statsmodels, which fixes their names and what they return.
"""

from __future__ import annotations

import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

from ..data.dataset import Dataset
from ..data.row_keys import LabelsLike, RowKey, locate, prediction_range
from ..data.time.dates import frequency_name, is_dated


class RowLabelModel(MLEModel):
    """A statsmodels model that asks its dataset for the positions and the labels of rows."""

    _dataset: Dataset

    def _init_dates(self, dates: object = None, freq: object = None) -> None:
        """Take the labels as they are. statsmodels' constructor calls this."""
        self._index = self.data.row_labels
        self._index_dates = is_dated(self._index)
        self._index_freq = getattr(self._index, "freq", None)
        self._index_generated = False
        self._index_none = False
        self._index_int64 = False
        self._index_inferred_freq = False
        self.data.dates = self._index if self._index_dates else None
        self.data.freq = frequency_name(self._index)

    def _get_index_with_final_state(self) -> pd.Index:
        """Return the labels of the predicted states: those of the sample, and the next one."""
        if not len(self._dataset.index):
            return pd.RangeIndex(2)  # a model without data has one empty row
        return self._index.append(self._dataset.labels_after(1))

    def _get_index_loc(self, key: RowKey, base_index: object = None) -> tuple[int, pd.Index, bool]:
        """Return a row's position, the labels up to it, and whether it lies beyond the sample."""
        position = locate(self._dataset, key)
        is_beyond = position >= len(self._index)
        return position, self._index[: position + 1], is_beyond

    def _get_prediction_index(
        self,
        start: RowKey | None,
        end: RowKey | None,
        index: LabelsLike | None = None,
        silent: bool = False,
    ) -> tuple[int, int, int, pd.Index]:
        """Return the first row, the last in the sample, the number beyond it, and all labels."""
        first, last, labels = prediction_range(self._dataset, start, end, index)
        rows_beyond = max(last + 1 - len(self._index), 0)
        return first, last - rows_beyond, rows_beyond, labels
