"""What users get from a Monte Carlo study, a bootstrap or expanding windows: tables and plots."""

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
from .repeated import BOOTSTRAP_KIND, TESTS, FitRecord, FitRecords, StudyDesign

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Raise this, and migrate in `__setstate__`, when the saved form changes. The saved form holds
# each attribute of these classes under its name.
_FORMAT = 2


class RepeatedFits:
    """What all kinds of repeated fits report. No fit is dropped from these tables."""

    def __init__(self, runs: FitRecords) -> None:
        self._runs = runs

    def _table(self, rows: list[Array]) -> pd.DataFrame:
        """Label one array of (free parameters,) for each fit. Failed fits get NaN."""
        values = np.array(rows)
        failed = [bool(run.failure) for run in self._runs.runs]
        values[failed] = np.nan
        return pd.DataFrame(values, index=self._runs.labels, columns=self._runs.names)

    def _texts(self, texts: list[str], name: str) -> pd.Series:
        """Label one text for each fit, and leave out the empty ones."""
        series = pd.Series(texts, index=self._runs.labels, name=name, dtype=object)
        return series[series != ""]

    @property
    def estimates(self) -> pd.DataFrame:
        """The free parameters of each fit, NaN where it failed."""
        return self._table([run.params for run in self._runs.runs])

    def _errors(self, kind_position: int = 0) -> pd.DataFrame:
        """Return each fit's standard errors, by one of the study's covariance types."""
        return self._table([run.errors[kind_position] for run in self._runs.runs])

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
        distinct_remarks = [dict.fromkeys(run.remarks) for run in self._runs.runs]
        return self._texts([" ".join(remarks) for remarks in distinct_remarks], "remark")

    def __getstate__(self) -> Saved:
        records = self._runs
        saved_records = {
            "runs": [run._asdict() for run in records.runs],
            "labels": index_state(records.labels),
            "names": records.names,
            "study": records.study._asdict(),
        }
        return self.__dict__ | {"_runs": saved_records, "format": _FORMAT}

    def __setstate__(self, state: Saved) -> None:
        check_format(state.pop("format"), _FORMAT)
        saved_records = state["_runs"]
        self.__dict__.update(state)
        self._runs = FitRecords(
            runs=[FitRecord(**run) for run in saved_records["runs"]],
            labels=restore_index(saved_records["labels"]),
            names=saved_records["names"],
            study=StudyDesign(**saved_records["study"]),
        )

    def summary(self) -> pd.DataFrame:
        """Return the main figures as a table."""
        raise NotImplementedError

    def _footer(self) -> str:
        """Return any lines to print under the table, each after a line break."""
        return ""

    def __repr__(self) -> str:
        n_fits = len(self._runs.runs)
        head = f"{n_fits} fits, {self.n_failed} failed, {len(self.remarks)} with remarks"
        table = self.summary().to_string(float_format="{:.4g}".format)
        return f"{head}\n{table}{self._footer()}"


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
        self._limit = limit  # the asymptotic standard errors, or NaN: (free parameters,)
        self._alpha = alpha  # the level of the intervals and tests

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of each fit, by the first covariance type."""
        return self._errors()

    @property
    def pvalues(self) -> pd.DataFrame:
        """The p-values of the tests that apply to the estimator, by repetition."""
        rows = [run.pvalues for run in self._runs.runs]
        frame = pd.DataFrame(rows, index=self._runs.labels, columns=TESTS)
        return frame.dropna(axis=1, how="all")

    @property
    def size(self) -> pd.Series:
        """How often each test rejects the true null."""
        accepts = self.pvalues >= self._alpha  # False for a missing test
        return 1 - accepts.mean()

    @property
    def coverage(self) -> pd.DataFrame:
        """How often the intervals of each covariance type hold the truth."""
        critical_value = stats.norm.isf(self._alpha / 2)
        distance = (self.estimates - self.params).abs()
        shares = {}
        for position, kind in enumerate(self._runs.study.kinds):
            covers = distance <= critical_value * self._errors(position)
            shares[kind or self._default_kind_name(position)] = covers.mean()
        return pd.DataFrame(shares).T

    def _default_kind_name(self, position: int) -> str:
        """Return the covariance type that most fits chose where the study left the choice open."""
        chosen = Counter(run.kinds[position] for run in self._runs.runs)
        for kind, _ in chosen.most_common():
            if kind:
                return kind
        return "default"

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

    def _footer(self) -> str:
        sizes = ", ".join(f"{name} {share:.1%}" for name, share in self.size.items())
        return f"\nSize of the tests at {self._alpha:.0%}: {sizes}" if sizes else ""

    def plot(self, bins: int | str = "auto") -> Figure:
        """Return a figure with a histogram per parameter, under its limiting normal density."""
        errors = np.where(np.isnan(self._limit), self.bse.median(), self._limit)
        return plots.histograms(self.estimates, self.params, errors, bins)


class BootstrapResults(SimulatedFits):
    """The result of ``results.bootstrap``. Printing it shows the main figures."""

    # Format 1 saved neither of these.
    _own_errors: Array | None = None  # the original fit's standard errors: (free parameters,)
    _bounds: Array  # the lower and the upper bounds: (free parameters, 2)

    def __init__(self, runs: FitRecords, errors: Array, bounds: Array) -> None:
        super().__init__(runs)
        self._own_errors = errors
        self._bounds = bounds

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
        return self._studentized_intervals(tail)

    def _studentized_intervals(self, tail: float) -> pd.DataFrame:
        """Return bootstrap-t intervals that leave this probability on each side.

        Let u be a parameter on its log or logit scale. By the delta method, its standard error s
        is that of the parameter divided by the slope ``d parameter / du``. With a star for refits,

            t* = (u* - u) / s*,
            interval = from u - s quantile(t*, 1 - tail) to u - s quantile(t*, tail).

        For a parameter with only an upper bound, u falls as the parameter rises. Then s is
        negative, which keeps the two ends in their order.
        """
        if self._own_errors is None:
            raise ValueError("This bootstrap was saved without standard errors. Run it again.")
        names = self._runs.names
        space = ParameterSpace(dict(zip(names, self._bounds)))
        params = self.params.to_numpy()
        centre = space.unconstrain(params)
        with np.errstate(invalid="ignore"):  # for an estimate on a bound
            deviations = [
                (space.unconstrain(refit) - centre) * space.slope(refit)
                for refit in self.estimates.to_numpy()
            ]
            t_ratios = np.array(deviations) / self._errors(BOOTSTRAP_KIND)
            centre_errors = self._own_errors / space.slope(params)
        _warn_of_missing_ratios(t_ratios, tolerated_share=2 * tail)
        high_t, low_t = t_ratios.quantile([1 - tail, tail]).to_numpy()
        lower = space.constrain(centre - high_t * centre_errors)
        upper = space.constrain(centre - low_t * centre_errors)
        return pd.DataFrame({"lower": lower, "upper": upper}, index=names)

    def summary(self) -> pd.DataFrame:
        """Return the estimates with their bootstrap bias, standard errors and 95% intervals."""
        table = pd.DataFrame({"estimate": self.params, "bias": self.bias, "std err": self.bse})
        return table.join(self.conf_int())

    def plot(self, bins: int | str = "auto") -> Figure:
        """Return a figure with a histogram per parameter."""
        no_density = np.full(len(self._runs.names), np.nan)
        return plots.histograms(self.estimates, self.params, no_density, bins)


def _warn_of_missing_ratios(t_ratios: pd.DataFrame, tolerated_share: float) -> None:
    """Warn if so many refits lack a t ratio that they could fill an interval's two tails."""
    missing_share = t_ratios.isna().mean()
    if missing_share.max() > tolerated_share:
        text = (
            f"{missing_share.max():.0%} of the refits have no standard error for "
            f"{missing_share.idxmax()}, so its interval rests on the other refits and may be too "
            "short. See .remarks."
        )
        warn([finding(CovarianceWarning, text)])


class ExpandingResults(RepeatedFits):
    """The result of ``model.fit_expanding``, by the label of each window's last row."""

    @property
    def params(self) -> pd.DataFrame:
        """The estimates of each window, NaN where the fit failed."""
        return self.estimates

    @property
    def bse(self) -> pd.DataFrame:
        """The standard errors of each window."""
        return self._errors()

    def summary(self) -> pd.DataFrame:
        """Return the estimates beside their standard errors."""
        return pd.concat({"estimate": self.params, "std err": self.bse}, axis=1)

    def plot(self, alpha: float = 0.05) -> Figure:
        """Return a figure with each estimate's path and its interval of level ``1 - alpha``."""
        half_widths = stats.norm.isf(probability(alpha) / 2) * self.bse
        return plots.estimate_paths(self.params, half_widths)
