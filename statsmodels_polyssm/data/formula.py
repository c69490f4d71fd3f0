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


def _numeric(column: pd.Series, is_category: bool) -> pd.Series:
    """Return numbers of any type or spelling as NumPy's, since patsy takes others as categories.

    ``is_category`` tells that the formula asks for categories, which then keep their names.
    """
    if isinstance(column.dtype, pd.SparseDtype):
        column = column.sparse.to_dense()
    if isinstance(column.dtype, (pd.CategoricalDtype, np.dtype)) and column.dtype != object:
        return column
    if column.dtype.kind in "fiub":
        return column.astype(float) if column.hasnans else column.astype(column.dtype.numpy_dtype)
    if column.dtype.kind not in "OU":
        return column
    plain = pd.Series([None if pd.isna(cell) is True else cell for cell in column], dtype=object)
    kind = pd.api.types.infer_dtype(plain)
    if kind in ("string", "floating", "integer", "mixed"):
        numbers = pd.to_numeric(plain, errors="coerce")
        if numbers.isna().equals(plain.isna()):
            return numbers
    if is_category or kind == "boolean":
        return plain
    numeric = [is_number(cell) for cell in plain.unique() if not is_blank(cell)]
    # Among many numbers, a word is a fault of the file, which the reader then names.
    if all(numeric) or sum(numeric) > max(_MOST_LEVELS, len(numeric) / 2):
        return pd.Series(read_cells(plain, plain.index, f"column {column.name!r} of data").values)
    return plain


def tidy(data: pd.DataFrame) -> pd.DataFrame:
    """Return the frame by date and oldest first, since a formula may hold lags."""
    frame = read_sheet(data, "data").frame
    check_unique(labels := frame.index)
    if labels.name in data.columns and labels.name not in frame.columns:
        frame = frame.copy()
        frame[labels.name] = labels  # a formula may use the dates too
    return frame[::-1] if is_newest_first(labels) else frame


class RegressorFormula:
    """The right side of a formula, with the data that fix its categories and transforms."""

    def __init__(
        self,
        text: str,
        frame: pd.DataFrame,
        intercept: bool,
        environment: patsy.EvalEnvironment | None = None,
    ) -> None:
        self.text, self.intercept = text, intercept
        self.frame = frame[
            [c for c in frame.columns if re.search(rf"(?<!\w){re.escape(str(c))}(?!\w)", text)]
        ].copy()
        # The caller's namespace cannot be saved, so a loaded formula sees NumPy and pandas only.
        self._environment = environment or patsy.EvalEnvironment([{"np": np, "pd": pd}])
        self._info: patsy.DesignInfo | None = None

    def _is_category(self, name: Hashable) -> bool:
        """Tell whether the formula has the column within C(), or reads it as text."""
        spelled = rf"(Q\(.)?{re.escape(str(name))}(.\))?"
        in_c = re.search(rf"\bC\(\s*{spelled}\s*[,)]", self.text)
        as_text = re.search(rf"\b{spelled}(\.str\b|\s*[=!]=\s*['\"])", self.text)
        return bool(in_c or as_text)

    def _evaluate(
        self, design: patsy.ModelDesc | patsy.DesignInfo, frame: pd.DataFrame
    ) -> pd.DataFrame:
        try:
            columns = {
                name: _numeric(column, self._is_category(name))
                for name, column in frame.reset_index(drop=True).items()
                if name in self.frame
            }
            return patsy.dmatrix(
                design,
                pd.DataFrame(columns, pd.RangeIndex(len(frame))),
                self._environment,
                "drop",
                "dataframe",
            )
        except patsy.PatsyError as error:
            raise ValueError(f"Cannot evaluate the formula {self.text!r}: {error}") from error

    def _matrix(
        self, design: patsy.ModelDesc | patsy.DesignInfo, frame: pd.DataFrame
    ) -> pd.DataFrame:
        """Evaluate, with NaN in the rows that patsy drops."""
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
        columns = [
            self.frame[[term.name()]]
            if term.name() in self.frame
            else self._matrix(patsy.ModelDesc([], [term]), self.frame)
            for term in terms
        ]
        return pd.concat(columns, axis=1)

    def exog(self, frame: pd.DataFrame) -> pd.DataFrame | None:
        """Return the regressors for these rows, or None if there are none."""
        terms = self._sides().rhs_termlist
        if not [term for term in terms if term.factors or self.intercept]:
            return None
        if self._info is None:
            self._info = self._evaluate(patsy.ModelDesc([], terms), self.frame).design_info
        matrix = self._matrix(self._info, frame)
        return matrix if self.intercept else matrix.drop(columns="Intercept", errors="ignore")
