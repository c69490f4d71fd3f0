"""Predictions, new data and news."""

from __future__ import annotations

import functools
import numbers
from collections.abc import Mapping
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.news import NewsResults
from statsmodels.tsa.statespace.tools import get_impact_dates

from ..processes.expressions import Array
from .arguments import choice, count
from .dataset import Dataset, continued
from .labels import locate, prediction_range
from .prediction import PredictionResults
from .results_latent import LatentMethods
from .sample import Sample, expand, series_names
from .table import in_order, read_table

Results = TypeVar("Results", bound="ForecastMethods")
InformationSet = Literal["predicted", "filtered", "smoothed"]


class _News(NewsResults):
    """statsmodels' news, printed with significant digits since these series can be tiny."""

    def summary(self, *args: Any, **kwargs: Any) -> Any:
        return super().summary(*args, **{"float_format": "%.4g", **kwargs})


class ForecastMethods(LatentMethods):
    """Looking ahead, and taking in what comes."""

    def _padded_dataset(self, stop: int, exog: Any = None, dt: Any = None) -> Dataset:
        """Return the dataset, continued by empty rows up to ``stop``."""
        dataset, rows = self.model._dataset, self._rows
        return dataset.then(*self.model._rows_from(rows, max(stop - rows, 0), exog, dt))

    def _quantiles(
        self,
        rows: Sample,
        span: tuple[int, int, int],
        probabilities: Array,
        paths: int | None,
        rng: np.random.Generator,
    ) -> Array:
        """Simulate rows ``first`` to ``stop``: one step each before ``blind``, then as paths."""
        (first, blind, stop), model, out = span, self.model, []
        if first < blind:
            number, linear = paths or 1000, self.estimator == "linear"
            beliefs = self._beliefs("filtered")
            for t in range(first, min(blind, stop)):
                start = (
                    beliefs.rows(slice(t - 1, t)).draw(number, linear, rng)
                    if t
                    else self._starts_before(0, number, rng)
                )
                values = model._simulate(
                    self._estimate.params, rows.rows(slice(t, t + 1)), start, number, rng
                ).values
                out.append(np.quantile(expand(model._structure, values), probabilities, axis=0))
        if blind < stop:
            values = self._simulated_values(
                blind, rows.rows(slice(blind, stop)), paths or 10_000, rng
            )
            series = expand(model._structure, values[:, max(first - blind, 0) :])
            out.append(np.quantile(series, probabilities, axis=0))
        return np.concatenate(out, axis=1)

    def get_prediction(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: InformationSet = "predicted",
        signal_only: bool = False,
        index: Any = None,
        exog: Any = None,
        dt: Any = None,
    ) -> PredictionResults:
        """Predict the observed series, in and beyond the sample.

        Parameters
        ----------
        start, end : int, str or date, optional
            The first and the last row, by position or date. By default the whole sample.
        dynamic : bool, int, str or date, default False
            From which row on to ignore the data: True for `start`, or an offset from it, or a date.
        information_set : {"predicted", "filtered", "smoothed"}, default "predicted"
            Whether each row uses the rows before it, those up to it, or all.
        signal_only : bool, default False
            Whether to leave out the measurement error and the intercept, as statsmodels does.
        index : array_like, optional
            Labels for the result. By default the dates go on as in the sample; exchange holidays
            are not known.
        exog, dt : array_like, optional
            The regressors and the spacing of rows beyond the sample.

        Returns
        -------
        PredictionResults
            With ``predicted_mean``, ``se_mean``, ``conf_int()`` and ``summary_frame()``.
        """
        model, rows = self.model, self._rows
        choice(information_set, "information_set", ("predicted", "filtered", "smoothed"))
        first, last, labels = prediction_range(model._dataset, start, end, index)
        blind = rows
        if dynamic is True or (isinstance(dynamic, numbers.Integral) and dynamic is not False):
            blind = first + (0 if dynamic is True else count(dynamic, "dynamic", 0))
        elif dynamic is not False and dynamic is not None:
            blind = locate(model._dataset, dynamic)
        blind = min(blind, rows)
        dataset = self._padded_dataset(last + 1, exog, dt)
        if exog is not None and index is None:
            labels = dataset.index[first : last + 1]
        values = dataset.sample.values.copy()
        values[blind:] = np.nan
        dataset = dataset._replace(sample=dataset.sample._replace(values=values))
        smoothed = information_set == "smoothed"
        window = model._with(dataset.window(first, None if smoothed else last + 1))
        output = window._kalman(self._estimate.params, "smooth" if smoothed else "filter")

        length = len(labels)
        mean = getattr(output, f"{information_set}_state").T[:length]
        cov = getattr(output, f"{information_set}_state_cov").T[:length]
        design = np.moveaxis(output.design, -1, 0)[:length]
        mean, cov = (design @ mean[..., None])[..., 0], design @ cov @ design.swapaxes(1, 2)
        if not signal_only:
            mean, cov = mean + output.obs_intercept.T[:length], cov + output.obs_cov[..., 0]
        names = series_names(model._structure, dataset.names)
        quantiles: Any = functools.partial(
            self._quantiles, dataset.sample, (first, blind, last + 1)
        )
        plain = information_set == "predicted" and not signal_only
        if model._structure.is_gaussian or not plain:
            linear = all(row.power == 1 for row in model._structure.rows)
            quantiles = None if linear else _no_intervals
        return PredictionResults(mean, cov, labels, names, quantiles)

    def predict(
        self,
        start: Any = None,
        end: Any = None,
        dynamic: Any = False,
        information_set: InformationSet = "predicted",
        signal_only: bool = False,
        **options: Any,
    ) -> pd.Series | pd.DataFrame:
        """Return the means of `get_prediction`, whose arguments it takes."""
        return self.get_prediction(
            start, end, dynamic, information_set, signal_only, **options
        ).predicted_mean

    def get_forecast(
        self, steps: Any = 1, signal_only: bool = False, **options: Any
    ) -> PredictionResults:
        """Predict the rows after the sample.

        Parameters
        ----------
        steps : int, str or date, default 1
            How many rows, or the last date.
        signal_only : bool, default False
            As for `get_prediction`.
        **options
            ``exog``, ``dt`` and ``index``, as for `get_prediction`.

        Returns
        -------
        PredictionResults
            Its intervals come from simulating the process.
        """
        rows = self._rows
        end = rows + count(steps, "steps") - 1 if isinstance(steps, numbers.Number) else steps
        return self.get_prediction(rows, end, signal_only=signal_only, **options)

    def forecast(
        self, steps: Any = 1, signal_only: bool = False, **options: Any
    ) -> pd.Series | pd.DataFrame:
        """Return the means of `get_forecast`, whose arguments it takes."""
        return self.get_forecast(steps, signal_only, **options).predicted_mean

    def _on(
        self: Results, model: Any, refit: bool, fit_kwargs: Mapping[str, Any] | None
    ) -> Results:
        """Return results for a model of the same kind: fitted again, or with these estimates."""
        options = dict(fit_kwargs or {})
        if refit:
            own: dict[str, Any] = {
                "estimator": self.estimator,
                "low_memory": self._output == "low_memory",
            }
            if self.estimator != "linear":
                own["bias_correction"] = self._facts.get("bias_correction", True)
            if (
                "cov_type" not in options
                and "estimator" not in options
                and self._cov_request != "custom"
            ):
                own |= {"cov_type": self._cov_request, "cov_kwds": self._cov_options}
            start = options.pop("start_params", None)
            return model.fit_constrained(self._fixed_params, start, **own | options)
        if options:
            raise ValueError(f"fit_kwargs {list(options)} have no effect without refit=True.")
        estimate = self._estimate._replace(retvals=None)
        out = type(self)(model, estimate, self._output, self._covariance, self._cov_options)
        out._facts |= {
            "applied": True,
            "bias_correction": self._facts.get("bias_correction", True),
        }
        out._cov_request = self._cov_request
        return out

    def _continued(self, endog: Any, exog: Any, dt: Any) -> Dataset:
        model, rows = self.model, self._rows
        table, changes = model._new_rows(endog)
        dataset = continued(
            model._dataset._replace(**changes), table, model._regressors(exog, table.index), dt
        )
        model._check_data(dataset, rows)
        return (
            dataset
            if dataset.sample.is_even
            else dataset._replace(spacing="array" if dt is not None else dataset.spacing)
        )

    def append(
        self: Results,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        *,
        dt: Any = None,
    ) -> Results:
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

        Returns
        -------
        PolynomialSSMResults
            New results; these stay as they are.

        Raises
        ------
        ValueError
            If the new rows overlap the sample or do not match it.
        """
        return self._on(self.model._with(self._continued(endog, exog, dt)), refit, fit_kwargs)

    def extend(self: Results, endog: Any, exog: Any = None, *, dt: Any = None) -> Results:
        """Return results for new rows only, filtered onward from the sample.

        The arguments are those of `append`.
        """
        dataset = self._continued(endog, exog, dt).window(len(self.model._index))
        return self._on(self.model._with(dataset), False, None)

    def apply(
        self: Results,
        endog: Any,
        exog: Any = None,
        refit: bool = False,
        fit_kwargs: Mapping[str, Any] | None = None,
        **options: Any,
    ) -> Results:
        """Return results for another sample.

        The arguments are those of `append`; ``options`` go to ``model.clone``.
        """
        dataset = self.model._dataset
        endog = in_order(read_table(endog, "endog", dataset.names), dataset.names)
        # Rates per row must stay so, even if the new sample has dates.
        per_row = dataset.spacing == "none" and not refit and "dt" not in options
        model = self.model.clone(endog, exog, **options | ({"dt": 1} if per_row else {}))
        if per_row:
            model = model._with(model._dataset._replace(spacing="none"))
        if model.param_names != self.model.param_names:
            raise ValueError(
                f"The new model has the parameters {model.param_names}, not "
                f"{self.model.param_names}."
            )
        return self._on(model, refit, fit_kwargs)

    def news(
        self,
        comparison: Any,
        impact_date: Any = None,
        impacted_variable: Any = None,
        start: Any = None,
        end: Any = None,
        periods: int | None = None,
        exog: Any = None,
        comparison_type: Literal["previous", "updated"] | None = None,
        revisions_details_start: Any = False,
    ) -> NewsResults:
        """Split the change of predictions between two vintages of the data into its sources.

        The arguments and the result are those of statsmodels. ``comparison`` is results with the
        same parameters, or raw data: another vintage, or rows that follow this one.
        Revisions count however small they are.

        Raises
        ------
        ValueError
            For the conditional estimator, whose predictions are not linear in the data.
        """
        if self.estimator != "linear":
            raise ValueError(
                "news needs a filter that is linear in the data. Compare forecast() instead."
            )
        other, own = comparison, self.model._index
        if not isinstance(comparison, ForecastMethods):
            rows = read_table(comparison, "comparison", self.model._dataset.names)
            follows = rows.labelled and rows.index.dtype == own.dtype and rows.index[0] > own[-1]
            other = (self.append if follows else self.apply)(rows, exog)
        if not np.array_equal(other._estimate.params, self._estimate.params):
            raise ValueError(
                "news compares data, so both results need the same parameters. Use append or apply."
            )
        counts = [(r._rows, int(np.isfinite(r.model.endog).sum())) for r in (self, other)]
        if (
            choice(comparison_type, "comparison_type", (None, "previous", "updated")) is None
            and counts[0] == counts[1]
        ):
            raise ValueError(
                'Both vintages have as many values. Pass comparison_type="previous" or "updated".'
            )
        newer = comparison_type == "updated" or (comparison_type is None and counts[1] > counts[0])
        previous, updated = (self, other) if newer else (other, self)
        if not previous.model._index.equals(updated.model._index[: len(previous.model._index)]):
            raise ValueError(
                "The later vintage must start with the rows of the earlier one. Use append."
            )
        first, last, labels = get_impact_dates(
            previous.model, updated.model, impact_date, start, end, periods
        )
        future = exog if last >= len(updated.model._index) else None
        models = (
            previous.model._with(previous.model._dataset),
            updated.model._with(updated._padded_dataset(last + 1, future)),
        )
        # statsmodels would ignore revisions below 1e-10, which is large for a fourth power.
        models[0].ssm.diff_endog = functools.partial(models[0].ssm.diff_endog, tolerance=0)
        before, after = (model._kalman(self._estimate.params, "smooth") for model in models)
        if not isinstance(revisions_details_start, (bool, numbers.Integral)):
            revisions_details_start = locate(updated.model._dataset, revisions_details_start)
        raw = after.news(
            before, start=first, end=last + 1, revisions_details_start=revisions_details_start
        )
        return _News(raw, self, updated, previous, impacted_variable, 0.0, labels)


def _no_intervals(*_: Any) -> Array:
    raise ValueError(
        "Gaussian intervals do not suit powers of the data, and only predicted rows can be "
        "simulated. Use latent(alpha=...) or volatility(alpha=...) for bands in the sample."
    )
