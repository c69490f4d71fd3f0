"""What results are made of: an estimate, its covariance, and statsmodels' filter output."""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.statespace.mlemodel import MLEResults

from ..inference.sandwich import Identification
from ..processes.expressions import Array
from . import persistence
from .arguments import choice
from .beliefs import Beliefs
from .covariance import Covariance, Sandwich
from .dates import show
from .diagnostics import diagnose, outside_support
from .findings import Finding, warn
from .records import Estimate
from .specification import coordinates

if TYPE_CHECKING:
    from .model import PolynomialSSM

Results = TypeVar("Results", bound="ResultsBase")


def _custom(
    estimate: Estimate, custom_cov_type: str, custom_cov_params: Any, custom_description: str
) -> Covariance:
    free, matrix = estimate.free, np.array(custom_cov_params, dtype=float)
    if matrix.shape != (len(estimate.params),) * 2:
        raise ValueError(f"custom_cov_params must have {len(estimate.params)} rows and columns.")
    matrix, mask = matrix[np.ix_(free, free)], np.zeros(len(free), dtype=bool)
    return Covariance(
        custom_cov_type,
        matrix * np.nan,
        matrix * np.nan,
        matrix,
        Identification(mask, ~mask),
        custom_description,
    )


class ResultsBase(MLEResults):
    """The parts of `PolynomialSSMResults`."""

    model: PolynomialSSM
    mle_settings: dict[str, Any] | None
    _facts: dict[str, Any]  # what the summary needs once the data are gone
    _states: SimpleNamespace
    loglikelihood_burn = 0
    _cov_request: str | None = None

    def __init__(
        self,
        model: PolynomialSSM,
        estimate: Estimate,
        output: str = "smooth",
        cov_type: str | Covariance | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
    ) -> None:
        self._estimate, self._output = estimate, output
        criterion, dataset = model._criterion, model._dataset
        self._facts = {
            "llf": criterion.evaluate(estimate.params).llf,
            "nobs": criterion.nobs,
            "missing": int(np.isnan(dataset.sample.values).sum()),
            "span": (show(dataset.index[0]), show(dataset.index[-1])),
            "steps": (float(dataset.sample.steps.min()), float(dataset.sample.steps.max())),
        }
        self._attach(model)
        self._set_covariance(cov_type, dict(cov_kwds or {}))

    def _attach(self, model: PolynomialSSM) -> None:
        """Run statsmodels' filter, and let ``MLEResults`` take it in."""
        estimate, names = self._estimate, model._space.names
        if self._output == "low_memory":
            # Nothing of the filter's output is kept, so one empty row can stand in for the data.
            stand_in = model._with(model._dataset.emptied(), False)
            output = stand_in._kalman(estimate.params, "filter")
            MLEResults.__init__(self, stand_in, estimate.params, output, cov_type="none")
            self.__dict__.update(dict.fromkeys(self._data_attr), model=model, data=model.data)
            self._states = SimpleNamespace(**dict.fromkeys(vars(self._states)))
        else:
            output = model._kalman(estimate.params, self._output)
            MLEResults.__init__(self, model, estimate.params, output, cov_type="none")
        self.params = pd.Series(estimate.params, names, copy=True)
        self._free_params_index = estimate.free.tolist()
        self._fixed_params_index = [i for i in range(len(names)) if i not in estimate.free]
        self.fixed_params = [names[i] for i in self._fixed_params_index]
        self._fixed_params = self.params[self.fixed_params].to_dict()
        self._has_fixed_params = bool(self.fixed_params)
        self.param_names = [
            f"{name} (fixed)" if name in self.fixed_params else name for name in names
        ]
        self.nobs = self.nobs_effective = self._facts["nobs"]
        self.df_model = len(estimate.free)
        self.df_resid = self.nobs - self.df_model
        self.mle_retvals, self.mle_settings = estimate.retvals, None
        if self.standardized_forecasts_error is not None:
            # statsmodels leaves zeros in the gaps.
            self.standardized_forecasts_error[np.isnan(model.endog.T)] = np.nan

    def _set_covariance(self, cov_type: str | Covariance | None, options: dict[str, Any]) -> None:
        if isinstance(cov_type, Covariance):
            covariance = cov_type
        elif cov_type == "custom":
            covariance, options = _custom(self._estimate, **options), {}
        else:
            source = self._sandwich()
            covariance = source.compute(cov_type, **options)
            advice = self.model._identification_advice()
            findings = diagnose(source, covariance, self.model._dataset.index, advice)
            if self._estimate.retvals is not None and self._output != "low_memory":
                findings += outside_support(self._beliefs("filtered"))
            covariance = covariance._replace(findings=tuple(findings))
            warn(findings)
        # A generator cannot be saved or replayed, and only a seed is needed again.
        self._cov_options = {
            key: value for key, value in options.items() if isinstance(value, (int, bool))
        }
        self._cov_request = self._cov_request if isinstance(cov_type, Covariance) else cov_type
        self._covariance, self.cov_type = covariance, covariance.kind
        self.cov_kwds = {"description": covariance.description, **self._cov_options}
        self.cov_params_default = self._padded(covariance.matrix)
        self._cache: dict[str, Any] = {}

    def _sandwich(self) -> Sandwich:
        return Sandwich(self.model, self._estimate)

    def _padded(self, matrix: Array) -> pd.DataFrame:
        """Return a matrix on the free parameters with NaN for the fixed ones."""
        names, free = self.model._space.names, self._estimate.free
        out = np.full((len(names), len(names)), np.nan)
        out[np.ix_(free, free)] = matrix
        return pd.DataFrame(out, names, names)

    @property
    def _rows(self) -> int:
        """The number of rows, gaps included. It raises if the data were removed."""
        return len(self.model._criterion.sample.steps)

    @property
    def _free_names(self) -> list[str]:
        return [self.model._space.names[i] for i in self._estimate.free]

    @property
    def _results(self: Results) -> Results:
        """What statsmodels' functions unwrap. These results label their own output."""
        return self

    def _require_rows(self, what: str) -> None:
        self.model._require_data()
        if self._output == "low_memory":
            raise ValueError(f"{what} needs the filter's output. Fit without low_memory=True.")

    def _beliefs(self, kind: str) -> Beliefs:
        """Return the law of the state at the end of each row."""
        self._require_rows("The hidden state")
        if (
            choice(kind, "kind", ("smoothed", "filtered")) == "smoothed"
            and self._output != "smooth"
        ):
            raise ValueError(
                'These results are only filtered. Use kind="filtered", or model.smooth.'
            )
        model, params = self.model, self._estimate.params
        frame = model._structure.frame(params, model._dataset.step)
        mean, cov = getattr(self, f"{kind}_state").T, getattr(self, f"{kind}_state_cov").T
        return Beliefs(
            model._spec, params, frame, *coordinates(model._structure, frame).to_working(mean, cov)
        )

    def _by_row(self, array: Array, what: str) -> pd.Series | pd.DataFrame:
        self._require_rows(what)
        frame = pd.DataFrame(
            array.T, self.model._index, np.atleast_1d(self.model.endog_names), copy=True
        )
        return frame.iloc[:, 0] if frame.shape[1] == 1 else frame

    @property
    def estimator(self) -> str:
        """The estimator: "linear" or "conditional"."""
        return self.model._estimator

    @property
    def mlefit(self) -> SimpleNamespace:
        """The optimizer's output, with the free parameters on their unconstrained scale."""
        position = self.model._space.unconstrain(self._estimate.anchor)[self._estimate.free]
        return SimpleNamespace(
            params=position, mle_retvals=self.mle_retvals, mle_settings=self.mle_settings
        )

    @property
    def notes(self) -> list[str]:
        """What the summary says below its tables, warnings first."""
        findings: list[Finding] = [*self._estimate.findings, *self._covariance.findings]
        return [note.text for note in sorted(findings, key=lambda note: not note.category)]

    @property
    def llf(self) -> float:
        """The quasi log-likelihood. It compares only between fits to the same observed series."""
        return self._facts["llf"]

    @cached_property
    def llf_obs(self) -> Array:
        """Each row's term of `llf`."""
        return self.model._criterion.evaluate(self._estimate.params, keep=1).llf_obs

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
        return pd.Series(2 * stats.norm.sf(self.zvalues.abs()), self.params.index)

    @property
    def W(self) -> pd.DataFrame:
        """The Hessian of the quasi-likelihood per observation, on the free parameters."""
        return pd.DataFrame(self._covariance.hessian, self._free_names, self._free_names, copy=True)

    @property
    def U(self) -> pd.DataFrame:
        """The long-run covariance of the score per observation, on the free parameters."""
        return pd.DataFrame(
            self._covariance.score_cov, self._free_names, self._free_names, copy=True
        )

    @property
    def implied(self) -> pd.Series:
        """Quantities that follow from the estimates, such as the half-life."""
        return pd.Series(self.model._implied(self._estimate.params), dtype=float)

    @property
    def fittedvalues(self) -> pd.Series | pd.DataFrame:
        """The one-step predictions of the observed series."""
        return self._by_row(self.forecasts, "fittedvalues")

    @property
    def resid(self) -> pd.Series | pd.DataFrame:
        """The one-step prediction errors of the observed series, NaN in gaps."""
        return self._by_row(self.forecasts_error, "resid")

    def _per_series(self, values: Any) -> Any:
        return values if isinstance(values, pd.Series) else float(values)

    @property
    def sse(self) -> Any:
        """The sum of squared errors of each observed series. They are never pooled."""
        return self._per_series((self.resid**2).sum())

    @property
    def mse(self) -> Any:
        """The mean squared error of each observed series."""
        return self._per_series((self.resid**2).mean())

    @property
    def mae(self) -> Any:
        """The mean absolute error of each observed series."""
        return self._per_series(self.resid.abs().mean())

    def remove_data(self) -> None:
        """Drop the data and everything that has a value per row.

        The estimates, their covariance, Wald tests and the summary remain. The model that was
        fitted keeps its data.
        """
        dataset = self.model._dataset
        options = self.model._options | ({"dt": dataset.step} if dataset.spacing == "array" else {})
        settings, covariance = self.mle_settings, self._covariance
        self.__dict__.pop("llf_obs", None)
        self._output = "low_memory"
        self._attach(self.model._with(dataset.emptied(), False, _formula=None, _options=options))
        self._set_covariance(covariance, self._cov_options)
        self.mle_settings = settings

    def save(self, fname: Any, remove_data: bool = False) -> None:
        """Pickle the results, in a form that later releases read.

        Parameters
        ----------
        fname : str, path or file
            Where to write.
        remove_data : bool, default False
            Whether to leave the data out of the file. These results keep theirs.
        """
        saved = self._copy()
        if remove_data:
            saved.remove_data()
        MLEResults.save(saved, fname)

    def _copy(self: Results) -> Results:
        other = object.__new__(type(self))
        other.__dict__.update(self.__dict__)
        return other

    def __reduce__(self) -> tuple[Any, ...]:
        state = persistence.estimate_state(self._estimate, self._covariance) | {
            "format": persistence.FORMAT,
            "facts": self._facts,
            "output": self._output,
            "cov_request": self._cov_request,
            "cov_options": self._cov_options,
            "settings": self.mle_settings,
        }
        return persistence.restore_results, (type(self), self.model, state)

    @classmethod
    def _restore(
        cls: type[Results],
        model: PolynomialSSM,
        estimate: Estimate,
        covariance: Covariance,
        state: dict[str, Any],
    ) -> Results:
        out = object.__new__(cls)
        out._estimate, out._output, out._facts = estimate, state["output"], state["facts"]
        out._cov_request = state["cov_request"]
        out._attach(model)
        out._set_covariance(covariance, state["cov_options"])
        out.mle_settings = state["settings"]
        return out
