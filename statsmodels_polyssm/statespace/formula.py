"""Patsy formulas for regressors in the mean."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
import pandas as pd
import patsy

from .table import index_by_date_column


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

    def _evaluate(self, design: Any, frame: pd.DataFrame) -> pd.DataFrame:
        try:
            return patsy.dmatrix(
                design, frame.reset_index(drop=True), self._environment, "drop", "dataframe"
            )
        except patsy.PatsyError as error:
            raise ValueError(f"Cannot evaluate the formula {self.text!r}: {error}") from error

    def _matrix(self, design: Any, frame: pd.DataFrame) -> pd.DataFrame:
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
        matrix = self._matrix(self._info, index_by_date_column(frame))
        return matrix if self.intercept else matrix.drop(columns="Intercept", errors="ignore")
