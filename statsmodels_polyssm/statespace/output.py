"""The base of the results class: a `Fit` and its `Track` as the attributes of ``MLEResults``."""

from __future__ import annotations

from functools import cached_property
from types import SimpleNamespace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.tsa.base.tsa_model import TimeSeriesModelResults
from statsmodels.tsa.statespace.mlemodel import MLEModel, MLEResults
from typing_extensions import Self

from .._typing import Array, Saved
from ..data.dataset import Dataset
from ..data.reading.table import series_table
from ..estimation.fit import Fit, FitStatistics, ratio_law
from ..estimation.records import Estimate
from ..estimation.sizes import check_decomposition
from ..estimation.states.track import Track
from ..filtering.scores import Keep
from .filter_output import LAZY_ATTRIBUTES, ROW_ATTRIBUTES, LazyFilterAttribute


class FitOutput(MLEResults):
    """The estimates and the filter's output, with labels.

    Subclasses add methods. These read three values, and not the model, which may change later:

    - ``_fit``: the problem, the estimates and their covariance.
    - ``_track``: the law of the hidden state in each row.
    - ``_statistics``: the figures of the sample that remain when the data are removed.
    """

    # Results for new rows keep the degrees of freedom of the sample that gave the estimates.
    df_resid_inference: int | None = None

    # statsmodels' methods read these, and its constructor, which is skipped here, would set them.
    loglikelihood_burn = 0
    _rank = None
    _cov_approx_complex_step = True
    _cov_approx_centered = False

    def __init__(self, model: MLEModel, fit: Fit, track: Track, statistics: FitStatistics) -> None:
        self._track = track
        self._statistics = statistics
        self.data = model.data
        estimate = fit.estimate

        # The constructor of MLEResults needs the filter's output, so only its parent's runs.
        TimeSeriesModelResults.__init__(
            self, model, estimate.params, normalized_cov_params=None, scale=1.0
        )
        self._data_attr += ROW_ATTRIBUTES
        self._data_attr_model = ["ssm"]
        # remove_data runs this constructor again, and the earlier output must then go.
        for name in LAZY_ATTRIBUTES:
            self.__dict__.pop(name, None)
        if track.output != "low_memory":
            # As in statsmodels, a fit leaves its matrices in the model.
            model.update(estimate.params, includes_fixed=True)

        self._set_params(estimate, fit.problem.space.names)
        self.nobs = self.nobs_effective = statistics.nobs
        # As in statsmodels, a diffuse start counts as a parameter.
        self.df_model = len(estimate.free) + len(fit.problem.spec.diffuse)
        self.df_resid = self.nobs - self.df_model
        self.mle_retvals = estimate.retvals
        self.mle_settings: Saved | None = None
        self._set_fit(fit)

    def _set_params(self, estimate: Estimate, names: list[str]) -> None:
        """Set the parameters, and statsmodels' attributes that tell which of them are fixed."""
        self.params: pd.Series = pd.Series(estimate.params, index=names, copy=True)
        fixed_positions = np.flatnonzero(~np.isnan(estimate.held)).tolist()
        self._free_params_index = estimate.free.tolist()
        self._fixed_params_index = fixed_positions
        self.fixed_params = [names[i] for i in fixed_positions]
        self._fixed_params = {names[i]: float(estimate.params[i]) for i in fixed_positions}
        self._has_fixed_params = bool(fixed_positions)
        self.param_names = [
            f"{name} (fixed)" if name in self.fixed_params else name for name in names
        ]

    def _set_fit(self, fit: Fit) -> None:
        """Set the fit and the attributes of its covariance. A later call may change only that."""
        covariance = fit.covariance
        names = fit.problem.space.names
        self._fit = fit
        self.cov_type = covariance.kind
        self.cov_kwds = {"description": covariance.description, **fit.cov_options}
        self.cov_params_default = pd.DataFrame(fit.padded(covariance.matrix), names, names)
        self._cache: Saved = {}  # statsmodels' cached properties

    def __copy__(self) -> Self:
        # Python's own copy would go through the saved form, and build everything anew.
        duplicate = object.__new__(type(self))
        duplicate.__dict__.update(self.__dict__)
        return duplicate

    # For the subclasses.

    @property
    def _results(self) -> Self:
        """What statsmodels' functions unwrap. These results label their own output."""
        return self

    @property
    def _dataset(self) -> Dataset:
        """The data that these results are for."""
        return self._fit.problem.data

    @property
    def _df_inference(self) -> int:
        """The degrees of freedom of t and F laws."""
        return self.df_resid if self.df_resid_inference is None else self.df_resid_inference

    @property
    def _t_df(self) -> int | None:
        """The degrees of freedom of an estimate's t law, or None if the normal law is in use."""
        return self._df_inference if self.use_t else None

    def _require_returns(self, method_name: str) -> None:
        """Raise unless the model is one of returns."""
        if not self._track.spec.structure.observes_increment:
            raise ValueError(
                f"{method_name} is for models of returns. For other models use latent or "
                "get_forecast."
            )

    # The estimates.

    @property
    def estimator(self) -> str:
        """The name of the estimator."""
        return self._fit.estimator.name

    @property
    def mlefit(self) -> SimpleNamespace:
        """The optimizer's output, with the free parameters on their unconstrained scale."""
        estimate = self._fit.estimate
        unconstrained = self._fit.problem.space.unconstrain(estimate.anchor)
        return SimpleNamespace(
            params=unconstrained[estimate.free],
            mle_retvals=self.mle_retvals,
            mle_settings=self.mle_settings,
        )

    @property
    def llf(self) -> float:
        """The quasi log-likelihood. It compares only between fits to the same observed series."""
        return self._statistics.llf

    @cached_property
    def llf_obs(self) -> Array:
        """Each row's term of `llf`."""
        return self._track.criterion.evaluate(self._track.params, keep=Keep.ROWS).llf_obs

    @property
    def bse(self) -> pd.Series:
        """The standard errors: NaN for a parameter that is fixed, on a bound or unidentified."""
        return pd.Series(np.sqrt(np.diag(self.cov_params_default)), self.params.index)

    @property
    def zvalues(self) -> pd.Series:
        """The estimates in units of their standard errors."""
        return self.params / self.bse

    tvalues = zvalues

    @property
    def pvalues(self) -> pd.Series:
        """Two-sided p-values for zero. They do not hold where zero is a bound."""
        one_tail = ratio_law(self._t_df).sf(self.zvalues.abs())
        return pd.Series(2 * one_tail, self.params.index)

    @property
    def W(self) -> pd.DataFrame:
        """The Hessian of the quasi-likelihood per observation, on the free parameters."""
        names = self._fit.free_names
        return pd.DataFrame(self._fit.covariance.hessian, names, names, copy=True)

    @property
    def U(self) -> pd.DataFrame:
        """The long-run covariance of the score per observation, on the free parameters."""
        names = self._fit.free_names
        return pd.DataFrame(self._fit.covariance.score_cov, names, names, copy=True)

    # The filter's output.

    def _series_table(self, values: Array, attribute: str) -> pd.Series | pd.DataFrame:
        """Label an array of (series, rows), or say that ``attribute`` was not kept."""
        self._track.require_rows(attribute)
        return series_table(values.T, self._dataset.index, self._track.series_names)

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The one-step predictions of the observed series."""
        return self._series_table(self.forecasts, "fittedvalues")

    @property
    def resid(self) -> pd.Series | pd.DataFrame:
        """The one-step prediction errors of the observed series, NaN in gaps."""
        return self._series_table(self.forecasts_error, "resid")

    @property
    def sse(self) -> float | pd.Series:
        """The sum of squared errors of each observed series. They are never pooled."""
        return _float_or_series((self.resid**2).sum())

    @property
    def mse(self) -> float | pd.Series:
        """The mean squared error of each observed series."""
        return _float_or_series((self.resid**2).mean())

    @property
    def mae(self) -> float | pd.Series:
        """The mean absolute error of each observed series."""
        return _float_or_series(self.resid.abs().mean())

    def get_smoothed_decomposition(
        self, decomposition_of: str = "smoothed_state", state_index: ArrayLike | None = None
    ) -> tuple[pd.DataFrame, ...]:
        """Split the smoothed state or signal by its sources, as statsmodels does.

        Its size grows with the square of the rows. Under the conditional estimator the weights
        are those of the observed path.
        """
        track = self._track
        self._fit.estimator.require_feature("decomposition")
        check_decomposition(track.spec.structure, track.rows)
        track.moments("smoothed")  # raises if these results were not smoothed
        is_kept_in_support = track.criterion.evidence(track.params) is not None
        if is_kept_in_support:
            raise ValueError(
                "The decomposition needs a filter that is linear in the data, and this one is not, "
                "since it keeps the hidden variables in their possible range. Fit with "
                'estimator="linear".'
            )
        return super().get_smoothed_decomposition(decomposition_of, state_index)


for _name in LAZY_ATTRIBUTES:
    setattr(FitOutput, _name, LazyFilterAttribute(_name))


def _float_or_series(values: float | pd.Series) -> float | pd.Series:
    """Return the value of a single series as a builtin, and those of several as they are."""
    return values if isinstance(values, pd.Series) else float(values)
