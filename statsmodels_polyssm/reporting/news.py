"""statsmodels' news, with tables that suit these series."""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Callable

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.statespace.news import NewsResults

from ..data.row_keys import RowKey
from .text import TextSummary, TextTable


def _safe(
    method: Callable[..., SimpleTable | list[SimpleTable]],
) -> Callable[..., SimpleTable | list[SimpleTable]]:
    @functools.wraps(method)
    def tables(*args: object, **options: object) -> SimpleTable | list[SimpleTable]:
        out = method(*args, **options)
        return TextTable.of(out) if isinstance(out, SimpleTable) else [*map(TextTable.of, out)]

    return tables


class News(NewsResults):
    """News in significant digits, since these series can be tiny, and with names as text."""

    _labels: pd.Series | None = None  # text for row numbers, while a table is printed

    summary_details = _safe(NewsResults.summary_details)
    summary_news = _safe(NewsResults.summary_news)
    summary_revisions = _safe(NewsResults.summary_revisions)

    @property
    def impacts(self) -> pd.DataFrame:
        """The impacts of news and revisions on each date and variable."""
        impacts = super().impacts
        return impacts if self._labels is None else impacts.rename(self._labels.to_dict(), level=0)

    def summary_impacts(
        self, impact_date: RowKey | None = None, *args: object, **options: object
    ) -> SimpleTable:
        """Return statsmodels' table of `impacts`."""
        view = copy.copy(self)
        if pd.api.types.is_integer_dtype(dates := self.total_impacts.index):
            # Under pandas 3, statsmodels cannot put its text into a column of integers.
            view._labels = pd.Series([f"{date:>19}" for date in dates], dates)
            impact_date = (
                None if impact_date is None else np.ravel(view._labels.loc[impact_date]).tolist()
            )
        table = TextTable.of(NewsResults.summary_impacts(view, impact_date, *args, **options))
        table.title = " ".join(table.title.split())
        for cell in itertools.chain(*table):
            cell.data = cell.data.strip() if isinstance(cell.data, str) else cell.data
        return table

    def summary(self, *args: object, **options: object) -> Summary:
        """Return statsmodels' summary."""
        return TextSummary(super().summary(*args, **{"float_format": "%.4g", **options}).tables)
