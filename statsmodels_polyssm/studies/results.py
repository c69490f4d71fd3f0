"""The results of repeated fits."""

from __future__ import annotations

from collections import Counter
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd
from scipy import stats

from .._arguments import choice, probability
from .._findings import CovarianceWarning, finding, warn
from .._typing import Array, Saved
from ..data.saved import index_state, restore_index
from ..estimation.parameters import ParameterSpace
from ..processes.equations.plain import check_format
from ..reporting import plots
from .repeated import TESTS, FitRecord, FitRecords, StudyDesign

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Raise this, and migrate in `__setstate__`, when the saved form changes.
_FORMAT = 2


class RepeatedFits:
    """What all kinds of repeated fits report. No fit is dropped from these tables."""

    def __init__(self, runs: FitRecords) -> None:
        self._runs = runs

    def _frame(self, rows: list[Array]) -> pd.DataFrame:
        return pd.DataFrame(np.array(rows), self._runs.labels, self._runs.names)

    def _texts(self, texts: list[str], name: str) -> pd.Series:
        series = pd.Series(texts, self._runs.labels, name=name, dtype=object)
        return series[series != ""]

    @property
    def estimates(self) -> pd.DataFrame:
        """The free parameters of each fit, NaN where it failed."""
        return self._frame([run.params * (np.nan if run.failure else 1) for run in self._runs.runs])

    def _errors(self, which: int) -> pd.DataFrame:
        return self._frame(
            [run.errors[which] * (np.nan if run.failure else 1) for run in self._runs.runs]
        )

    @property
    def failures(self) -> pd.Series:
        """Why each failed fit failed."""
        return self._texts([run.failure for run in self._runs.runs], "failure")

    @property
    def n_failed(self) -> int:
        """The number of fits that gave no estimate."""
        return len(self.failures)

    @property
    def remarks(self) -> pd.Series:
        """For fits that gave an estimate, why a standard error or a test is missing or doubtful."""
        return self._texts(
            [" ".join(dict.fromkeys(run.remarks)) for run in self._runs.runs], "remark"
        )

    def __getstate__(self) -> Saved:
        runs = self._runs
        saved = runs._asdict() | {
            "runs": [run._asdict() for run in runs.runs],
            "study": runs.study._asdict(),
            "labels": index_state(runs.labels),
        }
        return self.__dict__ | {"_runs": saved, "format": _FORMAT}

    def __setstate__(self, state: Saved) -> None:
        check_format(state.pop("format"), _FORMAT)
        saved = state["_runs"]
        runs = [FitRecord(**run) for run in saved["runs"]]
        labels = restore_index(saved["labels"])
        self.__dict__.update(
            state, _runs=FitRecords(runs, labels, saved["names"], StudyDesign(**saved["study"]))
        )

    def summary(self) -> pd.DataFrame:
        """Return the main figures as a table."""
        raise NotImplementedError

    def _extra_text(self) -> str:
        return ""

    def __repr__(self) -> str:
        head = (
            f"{len(self._runs.runs)} fits, {self.n_failed} failed, {len(self.remarks)} with remarks"
        )
        return (
            f"{head}\n{self.summary().to_string(float_format='{:.4g}'.format)}{self._extra_text()}"
        )


class SimulatedFits(RepeatedFits):
    """Fits to samples that were simulated at known parameters."""

    @property
    def params(self) -> pd.Series:
        """The values of the free parameters at which the samples were simulated."""
        study = self._runs.study
        return pd.Series(study.params[study.free], self._runs.names)

    @property
    def bias(self) -> pd.Series:
        """The mean error of the fits that succeeded."""
        return self.estimates.mean() - self.params


class MonteCarloResults(SimulatedFits):
    """The result of ``model.monte_carlo``. Printing it shows the main figures.

    Coverage and size are shares of *all* repetitions: a fit or standard error that is missing
    counts as a miss, and a test that is missing as a rejection.
    """

    def __init__(self, runs: FitRecords, limit: Array, alpha: float) -> None:
        super().__init__(runs)
        self._limit, self._alpha = limit, alpha

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of each fit, by the first covariance type."""
        return self._errors(0)

    @property
    def pvalues(self) -> pd.DataFrame:
        """The p-values of the tests that apply to the estimator, by repetition."""
        frame = pd.DataFrame([run.pvalues for run in self._runs.runs], self._runs.labels, TESTS)
        return frame.dropna(axis=1, how="all")

    @property
    def size(self) -> pd.Series:
        """How often each test rejects the true null."""
        return 1 - (self.pvalues >= self._alpha).mean()

    @property
    def coverage(self) -> pd.DataFrame:
        """How often the intervals of each covariance type hold the truth."""
        reach, miss = stats.norm.isf(self._alpha / 2), (self.estimates - self.params).abs()
        rows = {}
        for i, kind in enumerate(self._runs.study.kinds):
            used = Counter(run.kinds[i] for run in self._runs.runs if run.kinds[i]).most_common(1)
            rows[kind or (used[0][0] if used else "default")] = (
                miss <= reach * self._errors(i)
            ).mean()
        return pd.DataFrame(rows).T

    def summary(self) -> pd.DataFrame:
        """Return bias, spread, root mean squared error and coverage by parameter."""
        estimates = self.estimates
        columns = {
            "true": self.params,
            "mean": estimates.mean(),
            "bias": self.bias,
            "std": estimates.std(),
            "asymptotic std": pd.Series(self._limit, self._runs.names),
            "median std err": self.bse.median(),
            "rmse": ((estimates - self.params) ** 2).mean() ** 0.5,
            "coverage": self.coverage.iloc[0],
        }
        return pd.DataFrame(columns)

    def _extra_text(self) -> str:
        sizes = ", ".join(f"{name} {share:.1%}" for name, share in self.size.items())
        return f"\nSize of the tests at {self._alpha:.0%}: {sizes}" if sizes else ""

    def plot(self, bins: int | str = "auto") -> Figure:
        """Return a figure with a histogram per parameter, under its limiting normal density."""
        errors = np.where(np.isnan(self._limit), self.bse.median(), self._limit)
        return plots.histograms(self.estimates, self.params, errors, bins)


class BootstrapResults(SimulatedFits):
    """The result of ``results.bootstrap``. Printing it shows the main figures."""

    # Format 1 saved neither.
    _own_errors: Array | None = None
    _bounds: Array

    def __init__(self, runs: FitRecords, errors: Array, bounds: Array) -> None:
        super().__init__(runs)
        self._own_errors, self._bounds = errors, bounds

    @property
    def bse(self) -> pd.Series:
        """The bootstrap standard errors."""
        return self.estimates.std()

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the bootstrap estimates."""
        return self.estimates.cov()

    def conf_int(
        self, alpha: float = 0.05, method: Literal["percentile", "studentized"] = "percentile"
    ) -> pd.DataFrame:
        """Return intervals for the parameters, which respect the bounds.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have level ``1 - alpha``.
        method : {"percentile", "studentized"}, default "percentile"
            Quantiles of the estimates, or of their errors in units of each refit's own standard
            error, on the log or logit scale. The latter allow for bias and for a standard error
            that moves with the estimate, so they cover a long-run mean better.

        Returns
        -------
        DataFrame
            The columns "lower" and "upper".
        """
        tail = probability(alpha) / 2
        if choice(method, "method", ("percentile", "studentized")) == "percentile":
            return self.estimates.quantile([tail, 1 - tail]).set_axis(["lower", "upper"]).T
        if self._own_errors is None:
            raise ValueError("This bootstrap was saved without standard errors. Run it again.")
        names, estimates, errors = self._runs.names, self.estimates, self._errors(1)
        space, params = ParameterSpace(dict(zip(names, self._bounds))), self.params.to_numpy()
        centre = space.unconstrain(params)
        with np.errstate(invalid="ignore"):  # on a bound
            ratios = [
                (space.unconstrain(x) - centre) * space.slope(x) for x in estimates.to_numpy()
            ]
            ratios, spread = np.array(ratios) / errors, self._own_errors / space.slope(params)
        if (absent := ratios.isna().mean()).max() > alpha:
            text = (
                f"{absent.max():.0%} of the refits have no standard error for {absent.idxmax()}, "
                "so its interval rests on the others and may be too short. See .remarks."
            )
            warn([finding(CovarianceWarning, text)])
        # A bound above turns the scale round, and the sign of the slope turns it back.
        ends = [
            space.constrain(centre - q * spread)
            for q in ratios.quantile([1 - tail, tail]).to_numpy()
        ]
        return pd.DataFrame(np.column_stack(ends), names, ["lower", "upper"])

    def summary(self) -> pd.DataFrame:
        """Return the estimates with their bootstrap bias, standard errors and 95% intervals."""
        table = pd.DataFrame({"estimate": self.params, "bias": self.bias, "std err": self.bse})
        return table.join(self.conf_int())

    def plot(self, bins: int | str = "auto") -> Figure:
        """Return a figure with a histogram per parameter."""
        return plots.histograms(
            self.estimates, self.params, np.full(len(self._runs.names), np.nan), bins
        )


class ExpandingResults(RepeatedFits):
    """The result of ``model.fit_expanding``, by the label of each window's last row."""

    @property
    def params(self) -> pd.DataFrame:
        """The estimates of each window, NaN where the fit failed."""
        return self.estimates

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of each window."""
        return self._errors(0)

    def summary(self) -> pd.DataFrame:
        """Return the estimates beside their standard errors."""
        return pd.concat({"estimate": self.params, "std err": self.bse}, axis=1)

    def plot(self, alpha: float = 0.05) -> Figure:
        """Return a figure with each estimate's path and its interval of level ``1 - alpha``."""
        reach = stats.norm.isf(probability(alpha) / 2) * self.bse
        return plots.estimate_paths(self.params, reach)
