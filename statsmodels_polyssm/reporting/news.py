"""statsmodels' news, with tables that suit these series."""

from __future__ import annotations

import copy
import functools
import itertools
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd
from statsmodels.iolib.summary import Summary
from statsmodels.iolib.table import SimpleTable
from statsmodels.tsa.statespace.news import NewsResults

from ..data.row_keys import RowKey
from .text import TextSummary, TextTable

TableOrList: TypeAlias = SimpleTable | list[SimpleTable]

# Row numbers are padded to the digits of the largest int64, so that they sort as text too.
_ROW_NUMBER_WIDTH = 19


def _with_text_tables(method: Callable[..., TableOrList]) -> Callable[..., TableOrList]:
    """Wrap a method of statsmodels, so that each table that it returns is a `TextTable`."""

    @functools.wraps(method)
    def converting(*args: object, **options: object) -> TableOrList:
        tables = method(*args, **options)
        if isinstance(tables, SimpleTable):
            return TextTable.of(tables)
        return [TextTable.of(table) for table in tables]

    return converting


class News(NewsResults):
    """News in significant digits, since these series can be tiny, and with names as text."""

    # The text for each row number. Only the copy that `summary_impacts` prints has it.
    _row_texts: pd.Series | None = None

    summary_details = _with_text_tables(NewsResults.summary_details)
    summary_news = _with_text_tables(NewsResults.summary_news)
    summary_revisions = _with_text_tables(NewsResults.summary_revisions)

    @property
    def impacts(self) -> pd.DataFrame:
        """The impacts of news and revisions on each date and variable."""
        impacts = super().impacts
        if self._row_texts is None:
            return impacts
        return impacts.rename(self._row_texts.to_dict(), level=0)

    def summary_impacts(
        self, impact_date: RowKey | None = None, *args: object, **options: object
    ) -> SimpleTable:
        """Return statsmodels' table of `impacts`."""
        printed = copy.copy(self)
        rows = self.total_impacts.index
        if pd.api.types.is_integer_dtype(rows):
            # Under pandas 3, statsmodels cannot put its text into a column of integers.
            row_texts = pd.Series([f"{row:>{_ROW_NUMBER_WIDTH}}" for row in rows], index=rows)
            printed._row_texts = row_texts
            if impact_date is not None:
                impact_date = np.ravel(row_texts.loc[impact_date]).tolist()
        table = TextTable.of(NewsResults.summary_impacts(printed, impact_date, *args, **options))
        _remove_padding(table)
        return table

    def summary(self, *args: object, **options: object) -> Summary:
        """Return statsmodels' summary."""
        options.setdefault("float_format", "%.4g")
        return TextSummary(super().summary(*args, **options).tables)


def _remove_padding(table: SimpleTable) -> None:
    """Remove the spaces around row numbers from a table's title and cells, in place."""
    table.title = " ".join(table.title.split())
    for cell in itertools.chain.from_iterable(table):
        if isinstance(cell.data, str):
            cell.data = cell.data.strip()
