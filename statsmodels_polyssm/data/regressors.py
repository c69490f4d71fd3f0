"""Reading ``exog``, the regressors, for the rows of a table.

Throughout, ``needed`` is a mask of the rows that must have a value for every regressor.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from .._typing import Array
from .reading.containers import in_pandas
from .reading.table import DataLike, Table, aligned, read_table, table_of_rows
from .screens import screen
from .time.dates import name_row
from .time.spellings import as_dates


def as_rows(exog: DataLike, labels: pd.Index) -> DataLike:
    """Return a dict of columns as a frame, and the flat values for a single label as one row."""
    exog = in_pandas(exog)
    if isinstance(exog, Mapping):
        return pd.DataFrame({name: in_pandas(column) for name, column in exog.items()})
    if len(labels) != 1 or isinstance(exog, Table):
        return exog
    if isinstance(exog, pd.Series):
        is_row_of_frame = exog.index.inferred_type == "string" and as_dates(exog.index) is None
        return pd.DataFrame([exog.to_dict()], labels) if is_row_of_frame else exog
    array = np.asarray(exog)
    return array.reshape(1, -1) if array.ndim < 2 else exog


def read_exog(exog: DataLike | None, table: Table, needed: Array) -> Table:
    """Return the regressors in the order of the table's rows, with zeros for harmless gaps."""
    rows = table_of_rows(table.index, table.labelled)
    if exog is None:
        return rows
    given = read_table(exog, "exog")
    values = aligned(given, table, "exog")
    gaps = np.isnan(values) & needed[:, None]
    if gaps.any():
        row, column = np.argwhere(gaps)[0]
        raise ValueError(
            f"exog has no value for {given.names[column]!r} in {name_row(table.index, row)}. Fill "
            "it in, or set the data of that row to NaN."
        )
    used_values = np.where(needed[:, None], values, np.nan)
    doubts = []
    for column, name in zip(used_values.T, given.names):
        doubts += screen(column, table.index, name, "other")
    return rows._replace(values=np.nan_to_num(values), names=given.names, doubts=tuple(doubts))


def read_later_exog(exog: DataLike | None, names: list[str], table: Table, needed: Array) -> Array:
    """Return (rows, regressors) for further rows of a model whose regressors have these names."""
    if exog is None and names:
        raise ValueError(f"The model has the regressors {names}: pass exog for the new rows.")
    if exog is not None and not names:
        raise ValueError("exog was given, but the model has no regressors. Leave it out.")
    given = read_exog(exog, table, needed)
    if sorted(given.names) == sorted(names):
        return given.values[:, [given.names.index(name) for name in names]]
    # A frame must have the right names. Anything else goes by position.
    if isinstance(in_pandas(exog), pd.DataFrame) or len(given.names) != len(names):
        raise ValueError(f"exog has the columns {given.names}, but the model needs {names}.")
    return given.values
