"""Patsy formulas for regressors in the mean."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd
import patsy

from .dates import check_unique, is_newest_first
from .layout import read_sheet


def _numeric(column: pd.Series) -> pd.Series:
    """Return numbers as floats if they are text or nullable, which patsy would misread."""
    if isinstance(column.dtype, (pd.CategoricalDtype, np.dtype)) and column.dtype != object:
        return column
    if column.dtype.kind in "fiub":
        return column.astype(float) if column.hasnans else column.astype(column.dtype.numpy_dtype)
    if column.dtype.kind not in "OU":
        return column
    plain = column.astype(object).where(column.notna(), None)
    is_text = pd.api.types.infer_dtype(plain) in ("string", "floating", "integer", "mixed")
    numbers = pd.to_numeric(plain, errors="coerce") if is_text else plain
    return numbers if numbers.isna().equals(plain.isna()) else plain


def tidy(data: pd.DataFrame) -> pd.DataFrame:
    """Return the frame by date and oldest first, since a formula may hold lags."""
    frame = read_sheet(data, "data").frame
    check_unique(labels := frame.index)
    if labels.name in data.columns and labels.name not in frame.columns:
        frame = frame.copy()
        frame[labels.name] = labels  # a formula may use the dates too
    return frame[::-1] if is_newest_first(labels) else frame


class Formula:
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

    def _evaluate(
        self, design: patsy.ModelDesc | patsy.DesignInfo, frame: pd.DataFrame
    ) -> pd.DataFrame:
        try:
            columns = {
                name: _numeric(column) for name, column in frame.reset_index(drop=True).items()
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
