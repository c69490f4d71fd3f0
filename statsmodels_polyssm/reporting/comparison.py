"""Several fits side by side."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable, Mapping
from typing import ClassVar, cast

import numpy as np
import pandas as pd

from .._typing import Array
from ..estimation.fit import Fit, FitStatistics, criteria
from .text import quoted


class Comparison(pd.DataFrame):
    """A DataFrame with a column per fit. Its ``notes`` say which criteria are left out, and why."""

    _metadata: ClassVar = ["notes"]
    notes: list[str]

    def _shown(self) -> pd.DataFrame:
        def text(value: float, name: str, statistic: str) -> str:
            if not statistic:
                return f"{value:.0f}" if name == "observations" else f"{value:.1f}"
            return f"({value:#.3g})" if statistic == "std err" else f"{value:#.4g}"

        rows = [
            ["" if np.isnan(x) else text(x, *label) for x in row] for label, row in self.iterrows()
        ]
        return pd.DataFrame(
            rows, [name * (statistic != "std err") for name, statistic in self.index], self.columns
        )

    def __repr__(self) -> str:
        return "\n".join(
            [self._shown().to_string(), *(textwrap.fill(note, 78) for note in self.notes)]
        )

    def _repr_html_(self) -> str:
        return self._shown().to_html() + "".join(
            f"<p>{html.escape(note)}</p>" for note in self.notes
        )

    def to_csv(self, *args: object, **options: object) -> str | None:
        """Write CSV as pandas does. Text that a spreadsheet would run gets a leading quote."""
        table = pd.DataFrame(self, copy=True)
        for position, dtype in enumerate(table.dtypes):
            if not pd.api.types.is_numeric_dtype(dtype):
                table.isetitem(position, table.iloc[:, position].map(quoted))
        table = table.rename(index=quoted, columns=quoted)
        table = table.rename_axis(index=quoted, columns=quoted)
        for name in ("columns", "header", "index_label"):
            labels = options.get(name)
            if pd.api.types.is_list_like(labels):
                options[name] = [*map(quoted, cast("Iterable[object]", labels))]
            elif name in options:
                options[name] = quoted(labels)
        return table.to_csv(*args, **options)

    def __reduce__(self) -> tuple[object, ...]:
        return _comparison, (
            self.to_numpy(),
            self.index.tolist(),
            self.columns.tolist(),
            self.notes,
        )


def _comparison(
    values: Array, rows: list[tuple[str, str]], labels: list[str], notes: list[str]
) -> Comparison:
    # Pickles refer to this function by name.
    out = Comparison(values, pd.MultiIndex.from_tuples(rows), labels)
    out.notes = notes
    return out


def _compares(one: tuple[Fit, FitStatistics], other: tuple[Fit, FitStatistics]) -> bool:
    """Tell whether two fits' criteria are densities, or the same stand-in, of the same values."""
    (a, of_a), (b, of_b) = one, other
    if not (a.problem.data.has_data and b.problem.data.has_data) or of_a.nobs != of_b.nobs:
        return False
    x, y = a.problem.data.sample.values, b.problem.data.sample.values
    same = x.shape == y.shape and np.allclose(
        x, y, 1e-9, 1e-12 * np.nanmax(np.abs(x)), equal_nan=True
    )
    series = [(fit.estimator.specification(fit.problem).structure) for fit in (a, b)]
    alike = len({(s.powers, tuple(c.squared for c in s.columns)) for s in series}) == 1
    # A logarithm or a diffuse start changes what the likelihood is a density of.
    same &= len({tuple(c.log for c in s.columns) for s in series}) == 1
    same &= len(a.problem.spec.diffuse) == len(b.problem.spec.diffuse)
    return same and a.estimator is b.estimator and (a.estimator.is_exact or alike)


def side_by_side(fits: Mapping[str, tuple[Fit, FitStatistics]]) -> Comparison:
    """Tabulate estimates and errors, and the criteria of the one group of fits that compare."""
    groups = [
        [name for name in fits if name == first or _compares(fits[first], fits[name])]
        for first in fits
    ]
    group = max(
        groups, key=lambda names: (len(names) > 1, fits[names[0]][0].estimator.is_exact, len(names))
    )
    group = group if len(group) > 1 or len(fits) == 1 else []
    columns: list[dict[tuple[str, str], float]] = []
    below: list[dict[tuple[str, str], float]] = []
    for label, (fit, facts) in fits.items():
        pairs = zip(fit.problem.space.names, fit.estimate.params, fit.errors)
        columns.append(
            {(n, s): x for n, *both in pairs for s, x in zip(("estimate", "std err"), both)}
        )
        figures = {"observations": float(facts.nobs)} | (
            criteria(fit, facts) if label in group else {}
        )
        # AIC's penalty does not hold for a stand-in.
        below.append({(n, ""): x for n, x in figures.items() if n != "AIC (Gaussian)"})
    rows = [*dict.fromkeys(key for column in (*columns, *below) for key in column)]
    values = np.array([[(a | b).get(key, np.nan) for a, b in zip(columns, below)] for key in rows])
    notes = [
        f"{label} did not converge."
        for label, (fit, _) in fits.items()
        if not fit.estimate.converged
    ]
    if others := [label for label in fits if label not in group]:
        notes.append(
            f"No criteria are shown for {', '.join(others)}. They compare only between fits that "
            "still hold the same data: likelihoods with each other, and quasi-likelihoods within "
            "one estimator and the same powers."
        )
    return _comparison(values, rows, list(fits), notes)
