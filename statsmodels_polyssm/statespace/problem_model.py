"""``MLEModel``'s interface of parameters, likelihood and labels, for any `Problem`."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Callable, Iterator
from typing import Literal, NoReturn, overload

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

from .._arguments import choice
from .._typing import Array
from ..data.row_keys import LabelsLike, RowKey, locate, prediction_range
from ..data.time.dates import frequency_name, is_dated
from ..estimation.criterion import Criterion, observed_hessian
from ..estimation.estimator import Estimator
from ..estimation.observed import expand, series_names
from ..estimation.parameters import NamedValues, ParamsLike
from ..estimation.problem import Problem
from ..estimation.states.kalman import Smoother, make_scale_free, represent
from ..filtering.scores import Keep, Likelihood


def _refuse(name: str, instead: str) -> Callable[..., NoReturn]:
    def method(self: object, *args: object, **kwargs: object) -> NoReturn:
        raise NotImplementedError(f"{name} does not apply to a polynomial model. {instead}")

    method.__doc__ = f"Not available. {instead}"
    return method


def _fixed_setting(name: str, instead: str) -> property:
    return property(
        lambda self: getattr(self.ssm, name),
        _refuse(f"Setting {name}", instead),
        doc=f"Read only. {instead}",
    )


_INITIAL = "Pass initial_state to the constructor."
_FILTER = "The filter's settings are chosen so that its results hold in any units; leave them."


class ProblemModel(MLEModel):
    """A problem and an estimator's criterion, as a statsmodels model."""

    initialize_known = _refuse("initialize_known", _INITIAL)
    initialize_stationary = _refuse("initialize_stationary", "It is the default of initial_state.")
    initialize_approximate_diffuse = _refuse("initialize_approximate_diffuse", _INITIAL)
    initialization = _fixed_setting("initialization", _INITIAL)
    initial_variance = _fixed_setting("initial_variance", _INITIAL)
    loglikelihood_burn = _fixed_setting("loglikelihood_burn", "Leave out rows, or use extend().")
    tolerance = _fixed_setting("tolerance", _FILTER)
    set_filter_method = _refuse("set_filter_method", _FILTER)
    set_inversion_method = _refuse("set_inversion_method", _FILTER)
    set_stability_method = _refuse("set_stability_method", _FILTER)
    set_smoother_output = _refuse("set_smoother_output", "Use filter() or low_memory=True.")
    set_conserve_memory = _refuse("set_conserve_memory", "Pass low_memory=True to fit or filter.")
    simulation_smoother = _refuse(
        "simulation_smoother", "It is Gaussian; use simulate_paths or latent."
    )
    predict = _refuse("predict", "Use model.smooth(params).predict().")

    def __init__(self, problem: Problem, estimator: Estimator) -> None:
        self._estimator, self._spec = estimator, estimator.specification(problem)
        self._dataset, self._space = data, space = problem.data, problem.space
        # The problem with the values that a thread holds, and under None for all others.
        self._problems: dict[int | None, Problem] = {None: problem}
        structure, index = self._spec.structure, data.index if len(data.index) else pd.RangeIndex(1)
        values = expand(structure, data.stand_in().values)
        series = pd.DataFrame(values, index, series_names(structure, data.names))
        super().__init__(series, k_states=len(structure.state))
        make_scale_free(self.ssm)
        self.k_exog = len(data.exog_names)
        self.exog = data.sample.exog if self.k_exog else None
        self.data.xnames = data.exog_names or None
        self.data.param_names = self._param_names = space.names
        self._state_names = structure.state_names

    def initialize_statespace(self, **options: object) -> None:
        """Create ``ssm``. The constructor calls this."""
        self.ssm = Smoother(self.endog.shape[1], self.k_states, nobs=len(self.endog), **options)
        self.ssm.bind(self.endog.T)
        self.k_endog = self.ssm.k_endog

    @property
    def _problem(self) -> Problem:
        """The problem, with the values that `fix_params` holds for this thread."""
        return self._problems.get(threading.get_ident()) or self._problems[None]

    @contextlib.contextmanager
    def _holding(self, params: NamedValues, for_all: bool = False) -> Iterator[None]:
        problems, thread = self._problems, threading.get_ident()
        key = None if for_all and thread not in problems else thread
        outer, problems[key] = problems.get(key), self._problem.fixing(params)
        try:
            yield
        finally:
            if outer is None:
                del problems[key]
            else:
                problems[key] = outer

    @property
    def start_params(self) -> Array:
        """The most promising of the start values that the data suggest."""
        return self._estimator.start(self._problem)

    @contextlib.contextmanager
    def fix_params(self, params: NamedValues) -> Iterator[None]:
        """Hold parameters at given values within a ``with`` block.

        A block in the main thread holds them for all threads, and any other for its own only.
        Results that exist already are not affected.

        Parameters
        ----------
        params : dict or Series
            The values by name.

        Raises
        ------
        ValueError
            If a name is unknown or a value lies outside its bounds.
        """
        with self._holding(params, threading.current_thread() is threading.main_thread()):
            yield

    def transform_params(self, unconstrained: ParamsLike) -> Array:
        """Map unconstrained values into the bounds: by exp for one bound, by expit for two."""
        return self._space.constrain(self._space.read(unconstrained, self._space.names, {}))

    def untransform_params(self, constrained: ParamsLike) -> Array:
        """Invert `transform_params`."""
        space = self._space
        return space.unconstrain(space.check(space.read(constrained, space.names, {})))

    def transform_jacobian(self, unconstrained: ParamsLike, approx_centered: bool = False) -> Array:
        """Return the exact Jacobian of `transform_params`, which is diagonal."""
        return np.diag(self._space.slope(self.transform_params(unconstrained)))

    @overload
    def handle_params(
        self, params: ParamsLike, transformed: bool = ..., includes_fixed: bool = ...
    ) -> Array: ...
    @overload
    def handle_params(
        self,
        params: ParamsLike,
        transformed: bool = ...,
        includes_fixed: bool = ...,
        return_jacobian: bool = ...,
    ) -> Array | tuple[Array, Array]: ...
    def handle_params(
        self,
        params: ParamsLike,
        transformed: bool = True,
        includes_fixed: bool = False,
        return_jacobian: bool = False,
    ) -> Array | tuple[Array, Array]:
        """Return all parameters as a checked array.

        Parameters
        ----------
        params : array_like, dict or Series
            In the order of ``param_names``, or by name.
        transformed : bool, default True
            False if the values are unconstrained ones.
        includes_fixed : bool, default False
            Whether the values replace those that `fix_params` holds.
        return_jacobian : bool, default False
            Whether to return the Jacobian of the transformation too.

        Returns
        -------
        ndarray or tuple of ndarray
            The parameters, and the Jacobian if asked for.
        """
        space, held = self._space, self._space.named(self._problem.held)
        fixed = {name: x for name, x in held.items() if not (includes_fixed or np.isnan(x))}
        values = space.read(params, [name for name in space.names if name not in fixed], fixed)
        if not transformed:
            values = np.where([name in fixed for name in held], values, space.constrain(values))
        space.check(values)
        return (values, np.diag(space.slope(values))) if return_jacobian else values

    def update(
        self,
        params: ParamsLike,
        transformed: bool = True,
        includes_fixed: bool = False,
        complex_step: bool = False,
    ) -> Array:
        """Set the matrices of ``ssm``, so that statsmodels' own filter and smoother are right.

        The arguments are those of `handle_params`, and all parameters are returned. No fit or
        result reads these matrices.
        """
        values, data = self.handle_params(params, transformed, includes_fixed), self._dataset
        criterion = self._estimator.criterion_type(self._problem)(
            self._spec, data.stand_in(), data.history
        )
        represent(self.ssm, criterion, values, data.step)
        return values

    @property
    def _criterion(self) -> Criterion:
        return self._estimator.criterion(self._problem)

    def _wrt(self, includes_fixed: bool) -> Array:
        return np.flatnonzero(np.isnan(self._problem.held) | includes_fixed)

    def _evaluate(
        self,
        params: ParamsLike,
        transformed: bool | dict[str, bool],
        includes_fixed: bool,
        derivatives: bool,
        keep: Keep = Keep.SUMS,
    ) -> Likelihood:
        if isinstance(flags := transformed, dict):  # statsmodels' optimizers pass them this way
            transformed = flags.get("transformed", True)
            includes_fixed = flags.get("includes_fixed", False)
        values = self.handle_params(params, bool(transformed), includes_fixed)
        wrt = self._wrt(includes_fixed)[: None if derivatives else 0]
        out = self._criterion.evaluate(values, wrt, keep)
        if transformed:
            return out
        slope = self._space.slope(values)[wrt]
        information = out.information * np.outer(slope, slope)
        return out._replace(
            score=out.score * slope, score_obs=out.score_obs * slope, information=information
        )

    def loglike(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> float:
        """Return the Gaussian quasi log-likelihood. The arguments are those of `handle_params`."""
        return self._evaluate(params, transformed, includes_fixed, False).llf

    def loglikeobs(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return each row's term of `loglike`; gaps contribute zero."""
        return self._evaluate(params, transformed, includes_fixed, False, Keep.ROWS).llf_obs

    def score(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return the exact gradient of `loglike`."""
        return self._evaluate(params, transformed, includes_fixed, True).score

    def score_obs(
        self, params: ParamsLike, *, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return each row's term of `score`, as (rows, parameters)."""
        return self._evaluate(params, transformed, includes_fixed, True, Keep.ROWS).score_obs

    def information(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return the matrix of Fisher scoring, summed over the rows.

        Each row adds ``V_i' S^-1 V_j + tr(S^-1 S_i S^-1 S_j) / 2``. Its inverse is not the
        covariance of the estimates, since the data are not Gaussian.
        """
        return self._evaluate(params, transformed, includes_fixed, True).information

    def observed_information_matrix(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return `information` per observation."""
        return self.information(params, transformed, includes_fixed) / self._criterion.nobs

    def opg_information_matrix(
        self, params: ParamsLike, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return the mean outer product of the rows' scores."""
        scores = self.score_obs(params, transformed=transformed, includes_fixed=includes_fixed)
        return scores.T @ scores / self._criterion.nobs

    def hessian(
        self,
        params: ParamsLike,
        transformed: bool = True,
        includes_fixed: bool = False,
        method: Literal["approx", "oim", "opg"] = "approx",
    ) -> Array:
        """Return the Hessian of `loglike` per observation, as statsmodels does.

        ``method="approx"`` differentiates the exact score. "oim" and "opg" return minus
        `observed_information_matrix` and minus `opg_information_matrix`.
        """
        if choice(method, "method", ("approx", "oim", "opg")) == "oim":
            return -self.observed_information_matrix(params, transformed, includes_fixed)
        if method == "opg":
            return -self.opg_information_matrix(params, transformed, includes_fixed)
        space, criterion, wrt = self._space, self._criterion, self._wrt(includes_fixed)
        values = self.handle_params(params, transformed, includes_fixed)
        out = observed_hessian(criterion, space, values, wrt)
        if not transformed:
            slope, score = space.slope(values)[wrt], criterion.evaluate(values, wrt).score
            out = out * np.outer(slope, slope) + np.diag(score * slope * space.bend(values)[wrt])
        return out / criterion.nobs

    # Labels. statsmodels needs a frequency for these, which trading days do not have.

    def _init_dates(self, dates: object = None, freq: object = None) -> None:
        self._index = self.data.row_labels
        self._index_dates, self._index_freq = (
            is_dated(self._index),
            getattr(self._index, "freq", None),
        )
        self._index_generated = self._index_none = False
        self._index_int64 = self._index_inferred_freq = False
        self.data.dates = self._index if self._index_dates else None
        self.data.freq = frequency_name(self._index)

    def _get_index_with_final_state(self) -> pd.Index:
        if not len(self._dataset.index):
            return pd.RangeIndex(2)
        return self._index.append(self._dataset.labels_after(1))

    def _get_index_loc(self, key: RowKey, base_index: object = None) -> tuple[int, pd.Index, bool]:
        position = locate(self._dataset, key)
        return position, self._index[: position + 1], position >= len(self._index)

    def _get_prediction_index(
        self,
        start: RowKey | None,
        end: RowKey | None,
        index: LabelsLike | None = None,
        silent: bool = False,
    ) -> tuple[int, int, int, pd.Index]:
        first, last, labels = prediction_range(self._dataset, start, end, index)
        beyond = max(last + 1 - len(self._index), 0)
        return first, last - beyond, beyond, labels
