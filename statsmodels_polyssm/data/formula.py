"""Patsy formulas for regressors in the mean."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd
import patsy

from .reading.cells import is_blank, is_number, read_cells
from .reading.layout import read_sheet
from .time.dates import check_unique, is_newest_first

_MOST_LEVELS = 12  # more distinct numbers than this are no categories, unless the formula says so


def _holds_numbers(cells: pd.Series) -> bool:
    """Tell whether cells are numbers in some spelling, rather than the names of categories."""
    are_numbers = [is_number(cell) for cell in cells.unique() if not is_blank(cell)]
    # Among many numbers, a word is a fault of the file, which `read_cells` then names.
    return all(are_numbers) or sum(are_numbers) > max(_MOST_LEVELS, len(are_numbers) / 2)


def _objects_for_patsy(column: pd.Series, is_category: bool) -> pd.Series:
    """Return a column of text or other objects as numbers if it holds any, or else as objects."""
    cells = pd.Series([None if pd.isna(cell) is True else cell for cell in column], dtype=object)
    kind = pd.api.types.infer_dtype(cells)
    if kind in ("string", "floating", "integer", "mixed"):
        numbers = pd.to_numeric(cells, errors="coerce")
        all_converted = numbers.isna().equals(cells.isna())
        if all_converted:
            return numbers
    if is_category or kind == "boolean" or not _holds_numbers(cells):
        return cells
    return pd.Series(read_cells(cells, cells.index, f"column {column.name!r} of data").values)


def _column_for_patsy(column: pd.Series, is_category: bool) -> pd.Series:
    """Give numbers a type of NumPy, since patsy takes those of any other type as categories.

    ``is_category`` tells that the formula asks for categories, which then keep their names.
    """
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, (pd.CategoricalDtype, np.dtype)) and column.dtype != object:
        return column
    if column.dtype.kind in "fiub":  # a nullable or an Arrow type
        return column.astype(float) if column.hasnans else column.astype(column.dtype.numpy_dtype)
    if column.dtype.kind in "OU":
        return _objects_for_patsy(column, is_category)
    return column


def _mentions(formula: str, name: Hashable) -> bool:
    return re.search(rf"(?<!\w){re.escape(str(name))}(?!\w)", formula) is not None


def by_date_oldest_first(data: pd.DataFrame) -> pd.DataFrame:
    """Return the frame by date and oldest first, since a formula may hold lags."""
    frame = read_sheet(data, "data").frame
    labels = frame.index
    check_unique(labels)
    if labels.name in data.columns and labels.name not in frame.columns:
        frame = frame.copy()
        frame[labels.name] = labels  # a formula may use the dates too
    return frame[::-1] if is_newest_first(labels) else frame


class RegressorFormula:
    """A formula such as "ret ~ x + C(day)", with the data that fix its categories and transforms.

    Parameters
    ----------
    text : str
        The formula.
    frame : DataFrame
        The sample. Only the columns that the formula mentions are kept.
    intercept : bool
        Whether the formula's constant becomes a regressor.
    environment : patsy.EvalEnvironment, optional
        Where to look up names that are no columns.
    """

    def __init__(
        self,
        text: str,
        frame: pd.DataFrame,
        intercept: bool,
        environment: patsy.EvalEnvironment | None = None,
    ) -> None:
        self.text = text
        self.intercept = intercept
        self.frame = frame[[name for name in frame.columns if _mentions(text, name)]].copy()
        # The caller's namespace cannot be saved, so a loaded formula sees NumPy and pandas only.
        self._environment = environment or patsy.EvalEnvironment([{"np": np, "pd": pd}])
        self._info: patsy.DesignInfo | None = None  # what patsy learned from the sample

    def _is_category(self, name: Hashable) -> bool:
        """Tell whether the formula has the column within C(), or reads it as text."""
        spelled = rf"(Q\(.)?{re.escape(str(name))}(.\))?"  # x or Q("x")
        in_c = re.search(rf"\bC\(\s*{spelled}\s*[,)]", self.text)
        as_text = re.search(rf"\b{spelled}(\.str\b|\s*[=!]=\s*['\"])", self.text)
        return bool(in_c or as_text)

    def _evaluate(
        self, design: patsy.ModelDesc | patsy.DesignInfo, frame: pd.DataFrame
    ) -> pd.DataFrame:
        """Evaluate terms in the rows without gaps, which are labelled by their positions."""
        columns = {
            name: _column_for_patsy(column, self._is_category(name))
            for name, column in frame.reset_index(drop=True).items()
            if name in self.frame
        }
        data = pd.DataFrame(columns, pd.RangeIndex(len(frame)))
        try:
            return patsy.dmatrix(
                design, data, self._environment, NA_action="drop", return_type="dataframe"
            )
        except patsy.PatsyError as error:
            raise ValueError(f"Cannot evaluate the formula {self.text!r}: {error}") from error

    def _matrix(
        self, design: patsy.ModelDesc | patsy.DesignInfo, frame: pd.DataFrame
    ) -> pd.DataFrame:
        """Evaluate terms in all rows, with NaN in those that have gaps."""
        return self._evaluate(design, frame).reindex(range(len(frame))).set_axis(frame.index)

    def _sides(self) -> patsy.ModelDesc:
        try:
            return patsy.ModelDesc.from_formula(self.text)
        except patsy.PatsyError as error:
            raise ValueError(f"Cannot read the formula: {error}") from error

    def endog(self) -> pd.DataFrame:
        """Return the columns on the left side."""
        terms = self._sides().lhs_termlist
        if not terms:
            raise ValueError(f'The formula has no left side. Write it like "ret ~ {self.text}".')
        columns = []
        for term in terms:
            if term.name() in self.frame:  # left for `read_table`, which reads any spelling
                columns.append(self.frame[[term.name()]])
            else:
                columns.append(self._matrix(patsy.ModelDesc([], [term]), self.frame))
        return pd.concat(columns, axis=1)

    def is_evaluated_in(self, frame: pd.DataFrame, regressors: list[str]) -> bool:
        """Tell whether a frame holds the regressors themselves, and not just their variables.

        Only regressors such as "np.log(x)" show this, since a plain "x" is a variable too.
        """
        derived = {name for name in regressors if name not in self.frame}
        return bool(derived) and derived <= set(frame.columns)

    def exog(self, frame: pd.DataFrame) -> pd.DataFrame | None:
        """Return the regressors for these rows, or None if there are none."""
        terms = self._sides().rhs_termlist
        # The term without factors is the constant.
        if not any(term.factors or self.intercept for term in terms):
            return None
        if self._info is None:
            self._info = self._evaluate(patsy.ModelDesc([], terms), self.frame).design_info
        matrix = self._matrix(self._info, frame)
        return matrix if self.intercept else matrix.drop(columns="Intercept", errors="ignore")
