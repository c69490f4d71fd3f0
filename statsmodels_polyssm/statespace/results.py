"""The results class, with what involves its model: the summary, new data and saving."""

from __future__ import annotations

import copy
import os
import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, BinaryIO, Literal, cast

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEResults
from statsmodels.tsa.statespace.news import NewsResults
from statsmodels.tsa.statespace.tools import get_impact_dates
from typing_extensions import Self

from .._arguments import probability
from .._typing import Options, Saved
from ..data.dataset import FutureInputs
from ..data.inputs import InputsLike
from ..data.new_rows import is_newer
from ..data.reading.table import DataLike, StepsLike
from ..data.row_keys import RowKey, locate
from ..estimation.diagnostics.assessment import assess_new_rows
from ..estimation.fit import statistics_of
from ..estimation.states.forecasts import split_news
from ..reporting.news import News
from ..reporting.summary import FitSummary, SummaryText, summarize
from .inference import InferenceMethods
from .inherited import explains_options_of
from .latent import LatentMethods
from .output import FitOutput
from .persistence import restore_results, results_state
from .plots import PlotMethods

if TYPE_CHECKING:
    from .model import PolynomialSSM

# What the user or the fit may have set, and the constructor would reset.
_SETTINGS = ("use_t", "df_model", "df_resid", "mle_settings")


@explains_options_of(MLEResults)
class PolynomialSSMResults(InferenceMethods, LatentMethods, PlotMethods):
    """The results of fitting, filtering or smoothing a `PolynomialSSM`.

    Models create these; users do not. Output is labelled with pandas whatever the input was.

    Attributes
    ----------
    params : Series
        The estimates.
    cov_type : str
        The covariance type in use.
    nobs : int
        The rows that hold at least one value.
    mle_retvals : dict or None
        How the search ended, with "converged". None if the parameters were given.
    states : namespace
        statsmodels' predicted, filtered and smoothed state: raw monomials, which can leave the
        support. `latent` does not.
    """

    model: PolynomialSSM

    def summary(self, alpha: float = 0.05, title: str | None = None) -> FitSummary:
        """Summarize the fit, with notes on whatever limits it.

        Parameters
        ----------
        alpha : float, default 0.05
            The intervals have level ``1 - alpha``.
        title : str, optional
            The heading.

        Returns
        -------
        Summary
            With ``as_text()``, ``as_html()`` and ``as_latex()``.
        """
        title = title or f"{type(self.model).__name__}: {self._fit.estimator.title}"
        words = SummaryText(title, self.model.powers, self.implied.to_dict(), self.model._remarks())
        return summarize(self._fit, self._statistics, words, probability(alpha), self._t_df)

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{type(self.model).__name__} results: {values}>"

    @property
    def implied(self) -> pd.Series:
        """Quantities that follow from the estimates, such as the half-life."""
        return pd.Series(self.model._implied(self._track.params), dtype=float)

    def _on(
        self, model: PolynomialSSM, refit: bool, fit_kwargs: Options | None, shared: int = 0
    ) -> Self:
        """Return results for a model of the same kind: fitted again, or with these estimates.

        The model's first ``shared`` rows are those of these results.
        """
        options = dict(fit_kwargs or {})
        if options and not refit:
            raise ValueError(f"fit_kwargs {list(options)} have no effect without refit=True.")
        other = self._refitted(model, options) if refit else self._applied(model, shared)
        other.use_t = self.use_t
        return other

    def _refitted(self, model: PolynomialSSM, options: Saved) -> Self:
        fit = self._fit
        own: Saved = {
            "estimator": self.estimator,
            "low_memory": self._track.output == "low_memory",
            "bias_correction": self._statistics.bias_correction,
        }
        if not {"cov_type", "estimator"} & {*options} and fit.cov_request != "custom":
            own |= {"cov_type": fit.cov_request, "cov_kwds": fit.cov_options}
        return cast("Self", model.fit_constrained(self._fixed_params, **own | options))

    def _applied(self, model: PolynomialSSM, shared: int) -> Self:
        estimate = self._fit.estimate._replace(retvals=None)
        fit = self._fit._replace(problem=model._problem, estimate=estimate, applied=True)
        track = fit.estimator.track(fit.problem, estimate.params, self._track.output)
        fitted_rows = min(self._statistics.fitted_rows, shared) if self._fit.applied else shared
        facts = statistics_of(fit, self._statistics.bias_correction)._replace(
            fitted_rows=fitted_rows
        )
        fit = assess_new_rows(fit, track, fitted_rows, shared)
        other = type(self)(model, fit, track, facts)
        other.df_resid_inference = self._df_inference
        return other

    def append(
        self,
        endog: DataLike,
        exog: DataLike | None = None,
        refit: bool = False,
        fit_kwargs: Options | None = None,
        *,
        dt: StepsLike | None = None,
        inputs: InputsLike | None = None,
    ) -> Self:
        """Return results for the sample followed by new rows.

        Parameters
        ----------
        endog : Series, DataFrame or array_like
            Raw data, like the first. Dates must follow the sample's; an array continues them.
        exog : DataFrame or array_like, optional
            The regressors of the new rows.
        refit : bool, default False
            Whether to estimate again, with the same estimator, fixed parameters and ``cov_type``.
        fit_kwargs : dict, optional
            Further arguments of ``fit``.
        dt : float or array_like, optional
            The spacing of the new rows, if it differs from the sample's or that is irregular.
        inputs : DataFrame or dict, optional
            The inputs of the new rows.

        Returns
        -------
        PolynomialSSMResults
            New results; these stay as they are.

        Raises
        ------
        ValueError
            If the new rows overlap the sample or do not match it.

        Warns
        -----
        BoundaryWarning
            If the new rows put a hidden variable far outside its support, or keep it outside.
        """
        dataset = self.model._continued(endog, FutureInputs(exog, dt, inputs))
        return self._on(self.model._with_data(dataset), refit, fit_kwargs, self._track.rows)

    def extend(
        self,
        endog: DataLike,
        exog: DataLike | None = None,
        *,
        dt: StepsLike | None = None,
        inputs: InputsLike | None = None,
    ) -> Self:
        """Return results for new rows only, filtered onward from the sample.

        The arguments are those of `append`.
        """
        dataset = self.model._continued(endog, FutureInputs(exog, dt, inputs)).window(
            self._track.rows
        )
        return self._on(self.model._with_data(dataset), False, None)

    def apply(
        self,
        endog: DataLike,
        exog: DataLike | None = None,
        refit: bool = False,
        fit_kwargs: Options | None = None,
        **options: Any,
    ) -> Self:
        """Return results for another sample.

        The arguments are those of `append`; ``options``, such as ``inputs``, go to ``model.clone``.
        """
        dataset = self._fit.problem.data
        endog = self.model._read(endog, "endog")
        # Rates per row must stay so, even if the new sample has dates.
        per_row = dataset.spacing == "none" and not refit and "dt" not in options
        model = self.model.clone(endog, exog, **options | ({"dt": 1} if per_row else {}))
        if per_row:
            model = model._with_data(model._dataset._replace(spacing="none"))
        if model.param_names != self.model.param_names:
            raise ValueError(
                f"The new model has the parameters {model.param_names}, not "
                f"{self.model.param_names}."
            )
        return self._on(model, refit, fit_kwargs)

    def news(
        self,
        comparison: PolynomialSSMResults | DataLike,
        impact_date: RowKey | None = None,
        impacted_variable: int | str | Sequence[int | str] | None = None,
        start: RowKey | None = None,
        end: RowKey | None = None,
        periods: int | None = None,
        exog: DataLike | None = None,
        comparison_type: Literal["previous", "updated"] | None = None,
        revisions_details_start: bool | RowKey = False,
        inputs: InputsLike | None = None,
    ) -> NewsResults:
        """Split the change of predictions between two vintages of the data into its sources.

        The arguments and the result are those of statsmodels. ``comparison`` is results with the
        same parameters, or raw data: another vintage, or rows that follow this one.
        Revisions count however small they are. ``inputs`` serve as ``exog`` does.

        Raises
        ------
        ValueError
            For an estimator whose predictions are not linear in the data.
        """
        self._fit.estimator.require("news")
        own = self._fit.problem.data
        if isinstance(comparison, PolynomialSSMResults):
            other = comparison
        else:
            rows = self.model._read(comparison, "comparison")
            known: Saved = {} if inputs is None else {"inputs": inputs}
            alike = rows.labelled and rows.index.dtype == own.index.dtype
            other = (
                self.append(rows, exog, inputs=inputs)
                if alike and rows.index[0] > own.index[-1]
                else self.apply(rows, exog, **known)
            )
        if not np.array_equal(other._track.params, self._track.params):
            raise ValueError(
                "news compares data, so both results need the same parameters. Use append or apply."
            )
        newer = is_newer(other._fit.problem.data, own, comparison_type)
        previous, updated = (self, other) if newer else (other, self)
        first, last, labels = get_impact_dates(
            previous.model, updated.model, impact_date, start, end, periods
        )
        after, details = updated._fit.problem.data, revisions_details_start
        details = details if isinstance(details, int) else locate(after, details)
        after = after.padded(
            last + 1,
            FutureInputs(exog, None, inputs) if last >= len(after.index) else FutureInputs(),
        )
        raw = split_news(
            (previous._track, updated._track.on(after, "smooth")), range(first, last + 1), details
        )
        return News(raw, self, updated, previous, impacted_variable, 0.0, labels)

    def remove_data(self) -> None:
        """Drop the data and everything that has a value per row.

        The estimates, their covariance, Wald tests, the summary and settings such as ``use_t``
        remain. The model that was fitted keeps its data.
        """
        data = self._fit.problem.data
        settings = {name: getattr(self, name) for name in _SETTINGS}
        options = self.model._options | ({"dt": data.step} if data.spacing == "array" else {})
        model = self.model._with_data(data.emptied(), _options=options)
        fit = self._fit._replace(problem=model._problem)
        track = fit.estimator.track(fit.problem, fit.estimate.params, "low_memory")
        self.__dict__.pop("llf_obs", None)
        FitOutput.__init__(self, model, fit, track, self._statistics)
        for name, value in settings.items():
            setattr(self, name, value)

    def save(self, fname: str | os.PathLike[str] | BinaryIO, remove_data: bool = False) -> None:
        """Pickle the results, in a form that later releases read.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool, default False
            Whether to leave the data out of the file. These results keep theirs.
        """
        saved = copy.copy(self)
        if remove_data:
            saved.remove_data()
        pickle.dumps(saved)  # a refusal must not cost the file that is there
        MLEResults.save(saved, fname)

    def __reduce__(self) -> tuple[object, ...]:
        state = results_state(self._fit, self._track.output, self._statistics, self.mle_settings)
        state["use_t"] = bool(self.use_t)
        degrees = {
            "df_model": self.df_model,
            "df_resid": self.df_resid,
            "df_resid_inference": self.df_resid_inference,
        }
        return restore_results, (type(self), self.model, state), degrees
