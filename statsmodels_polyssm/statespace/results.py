"""The results class, with the methods that need its model: the summary, new data and saving."""

from __future__ import annotations

import copy
import os
import pickle
from collections.abc import Sequence
from typing import TYPE_CHECKING, BinaryIO, Literal, cast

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
from ..estimation.states.track import Track
from ..reporting.news import News
from ..reporting.notes import all_notes
from ..reporting.summary import FitSummary, SummaryText, summarize
from .backtest import ResultsBacktestMethods
from .impulses import ResultsImpulseMethods
from .inherited import explains_options_of
from .latent import LatentMethods
from .option_pricing import OptionMethods
from .output import FitOutput
from .parameter_tests import ParameterTestMethods
from .persistence import restore_results, results_state
from .plots import PlotMethods
from .resampling import ResamplingMethods
from .residual_tests import ResidualTestMethods
from .risk import RiskMethods
from .simulation import ResultsSimulationMethods

if TYPE_CHECKING:
    from .model import PolynomialSSM

# What the user or the fit may have set, and the constructor would reset.
_SETTINGS = ("use_t", "df_model", "df_resid", "mle_settings")


@explains_options_of(MLEResults)
class PolynomialSSMResults(
    ParameterTestMethods,
    ResidualTestMethods,
    ResamplingMethods,
    LatentMethods,
    RiskMethods,
    OptionMethods,
    ResultsBacktestMethods,
    ResultsSimulationMethods,
    ResultsImpulseMethods,
    PlotMethods,
):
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

    # The summary.

    def summary(self, alpha: float = 0.05, title: str | None = None) -> FitSummary:
        """Summarize the fit, with the notes that you should act on.

        `notes` also holds the routine ones, which only record how the fit was made.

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
        text = SummaryText(
            title=title or f"{type(self.model).__name__}: {self._fit.estimator.title}",
            powers=self.model.powers,
            implied=self.implied.to_dict(),
            remarks=self.model._remarks(),
        )
        return summarize(self._fit, self._statistics, text, probability(alpha), self._t_df)

    @property
    def notes(self) -> list[str]:
        """Every note on the fit, warnings first. The summary leaves out the routine ones."""
        notes = all_notes(self._fit, self._statistics, self.model._remarks())
        return [note.text for note in notes]

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value:.4g}" for name, value in self.params.items())
        return f"<{type(self.model).__name__} results: {values}>"

    @property
    def implied(self) -> pd.Series:
        """Quantities that follow from the estimates, such as the half-life."""
        return pd.Series(self.model._implied(self._track.params), dtype=float)

    # New data.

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
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        longer, first_new = self.model._continued(endog, row_inputs)
        model = self.model._with_data(longer)
        return self._results_for(model, refit, fit_kwargs, shared_rows=first_new)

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
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        longer, first_new = self.model._continued(endog, row_inputs)
        if first_new == len(longer.index):
            raise ValueError(
                "The market was closed in all of the new rows, so there is nothing to filter. "
                "Keep these results, and go on with the next rows."
            )
        model = self.model._with_data(longer.window(first_new))
        return self._results_for(model, refit=False, fit_kwargs=None)

    def apply(
        self,
        endog: DataLike,
        exog: DataLike | None = None,
        refit: bool = False,
        fit_kwargs: Options | None = None,
        **options: object,
    ) -> Self:
        """Return results for another sample.

        The arguments are those of `append`; ``options``, such as ``inputs``, go to ``model.clone``.
        """
        table = self.model._read_same_columns(endog, "endog")
        model = self._model_on(table, exog, refit, options)
        if model.param_names != self.model.param_names:
            raise ValueError(
                f"The new model has the parameters {model.param_names}, not "
                f"{self.model.param_names}. Pass only options that keep the parameters, or fit a "
                "new model."
            )
        return self._results_for(model, refit, fit_kwargs)

    def _model_on(
        self, endog: DataLike, exog: DataLike | None, refit: bool, options: Saved
    ) -> PolynomialSSM:
        """Return the model for another sample, to which these results are to be applied."""
        # Rates per row must stay so, even if the new sample has dates.
        stays_per_row = self._dataset.spacing == "none" and not refit and "dt" not in options
        if not stays_per_row:
            return self.model.clone(endog, exog, **options)
        model = self.model.clone(endog, exog, **options, dt=1)
        return model._with_data(model._dataset._replace(spacing="none"))

    def _results_for(
        self, model: PolynomialSSM, refit: bool, fit_kwargs: Options | None, shared_rows: int = 0
    ) -> Self:
        """Return results for this model on other data: fitted again, or with these estimates.

        The first ``shared_rows`` of those data are the rows of these results.
        """
        options = dict(fit_kwargs or {})
        if options and not refit:
            raise ValueError(f"fit_kwargs {list(options)} have no effect without refit=True.")
        results = self._refitted(model, options) if refit else self._applied(model, shared_rows)
        results.use_t = self.use_t
        return results

    def _refitted(self, model: PolynomialSSM, changes: Saved) -> Self:
        """Fit a model as these results were fitted, apart from the ``changes`` to the options."""
        fit = self._fit
        options: Saved = {
            "estimator": self.estimator,
            "low_memory": self._track.output == "low_memory",
            "bias_correction": self._statistics.bias_correction,
        }
        # Another estimator has other covariance types, and a custom matrix suits only its own data.
        changes_covariance = "cov_type" in changes or "estimator" in changes
        if not changes_covariance and fit.cov_request != "custom":
            options["cov_type"] = fit.cov_request
            options["cov_kwds"] = fit.cov_options
        options.update(changes)
        return cast("Self", model.fit_constrained(self._fixed_params, **options))

    def _applied(self, model: PolynomialSSM, shared_rows: int) -> Self:
        """Return results for a model's data, with these estimates and their covariance."""
        estimate = self._fit.estimate._replace(retvals=None)
        fit = self._fit._replace(problem=model._problem, estimate=estimate, applied=True)
        track = fit.estimator.track(fit.problem, estimate.params, self._track.output)

        # The shared rows gave the estimates, unless some of them were appended without a refit.
        fitted_rows = shared_rows
        is_of_fit = self._fit.estimate.retvals is not None
        if self._fit.applied:
            fitted_rows = min(self._statistics.fitted_rows, shared_rows)
            is_of_fit = self._statistics.continues_fit
        goes_on = shared_rows > 0 or model._dataset.history is not None
        statistics = statistics_of(fit, self._statistics.bias_correction)
        statistics = statistics._replace(
            fitted_rows=fitted_rows, continues_fit=is_of_fit and goes_on
        )

        fit = assess_new_rows(fit, track, fitted_rows, shared_rows)
        results = type(self)(model, fit, track, statistics)
        results.df_resid_inference = self._df_inference
        return results

    # News: what a later vintage of the data changes.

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
        self._fit.estimator.require_feature("news")
        if not isinstance(comparison, PolynomialSSMResults):
            comparison = self._results_for_vintage(comparison, exog, inputs)
        if not np.array_equal(comparison._track.params, self._track.params):
            raise ValueError(
                "news compares data, so both results need the same parameters. Use append or apply."
            )
        previous, updated = comparison, self
        if is_newer(comparison._dataset, self._dataset, comparison_type):
            previous, updated = self, comparison

        first, last, labels = get_impact_dates(
            previous.model, updated.model, impact_date, start, end, periods
        )
        if not isinstance(revisions_details_start, int):
            revisions_details_start = locate(updated._dataset, revisions_details_start)
        updated_track = updated._smoothed_through(last, FutureInputs(exog=exog, inputs=inputs))
        vintages = (previous._track, updated_track)
        raw_news = split_news(vintages, range(first, last + 1), revisions_details_start)
        return News(
            raw_news, self, updated, previous, impacted_variable, tolerance=0.0, row_labels=labels
        )

    def _results_for_vintage(
        self, data: DataLike, exog: DataLike | None, inputs: InputsLike | None
    ) -> Self:
        """Return results for raw data, which are appended if they follow the sample."""
        table = self.model._read_same_columns(data, "comparison")
        index = self._dataset.index
        labels_compare = table.labelled and table.index.dtype == index.dtype
        if labels_compare and table.index[0] > index[-1]:
            return self.append(table, exog, inputs=inputs)
        if inputs is None:  # not every model's constructor takes inputs
            return self.apply(table, exog)
        return self.apply(table, exog, inputs=inputs)

    def _smoothed_through(self, last_row: int, row_inputs: FutureInputs) -> Track:
        """Return the smoothed track, continued by empty rows if ``last_row`` lies beyond it."""
        dataset = self._dataset
        if last_row < len(dataset.index):
            row_inputs = FutureInputs()  # no row is added that they could belong to
        return self._track.on(dataset.padded(last_row + 1, row_inputs), "smooth")

    # Saving.

    def remove_data(self) -> None:
        """Drop the data and everything that has a value per row.

        The estimates, their covariance, Wald tests, the summary and settings such as ``use_t``
        remain. The model that was fitted keeps its data.
        """
        dataset = self._dataset
        settings = {name: getattr(self, name) for name in _SETTINGS}
        options = dict(self.model._options)
        if dataset.spacing == "array":
            options["dt"] = dataset.step  # the array has a value per row
        model = self.model._with_data(dataset.emptied(), _options=options)
        fit = self._fit._replace(problem=model._problem)
        track = fit.estimator.track(fit.problem, fit.estimate.params, "low_memory")

        self.__dict__.pop("llf_obs", None)  # a cached property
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
        # pickle sets these attributes on what restore_results returns.
        attributes = {
            "df_model": self.df_model,
            "df_resid": self.df_resid,
            "df_resid_inference": self.df_resid_inference,
        }
        return restore_results, (type(self), self.model, state), attributes
