"""``MLEModel``'s likelihood interface, served by the compiled filter."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator, Mapping
from typing import Any, Literal, NoReturn

import numpy as np

from ..filtering.likelihood import Likelihood
from ..processes.expressions import Array
from .arguments import choice
from .covariance import observed_hessian
from .model_base import ModelBase
from .representation import represent
from .search import pilot, ranked_starts


def _refuse(name: str, instead: str) -> Any:
    def method(self: Any, *args: Any, **kwargs: Any) -> NoReturn:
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


class LikelihoodMethods(ModelBase):
    """The quasi-likelihood and its derivatives."""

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

    @property
    def start_params(self) -> Array:
        """The most promising of the start values that the data suggest."""
        held = self._held()
        objective = pilot(self, np.flatnonzero(np.isnan(held)))
        return ranked_starts(objective, self._start_sources(), held)[0]

    def _held(self) -> Array:
        """Return the fixed parameters, with NaN for the free ones."""
        fixed = self._fixed_params or {}
        return np.array([fixed.get(name, np.nan) for name in self._space.names], dtype=float)

    def _wrt(self, includes_fixed: bool) -> Array:
        return np.flatnonzero(np.isnan(self._held()) | includes_fixed)

    @contextlib.contextmanager
    def fix_params(self, params: Mapping[str, float]) -> Iterator[None]:
        """Hold parameters at given values within a ``with`` block.

        Parameters
        ----------
        params : dict or Series
            The values by name.

        Raises
        ------
        ValueError
            If a name is unknown or a value lies outside its bounds.
        """
        values = {str(name): float(value) for name, value in params.items()}
        self._space.positions(values)
        middle = self._named(self._space.constrain(np.zeros(len(self._space.names))))
        self._space.check(np.array(list((middle | values).values())))
        with super().fix_params(values):
            self._free_params_index = self._wrt(False).tolist()
            yield

    def transform_params(self, unconstrained: Any) -> Array:
        """Map unconstrained values into the bounds: by exp for one bound, by expit for two."""
        return self._space.constrain(self._space.read(unconstrained, self._space.names, {}))

    def untransform_params(self, constrained: Any) -> Array:
        """Invert `transform_params`."""
        space = self._space
        return space.unconstrain(space.check(space.read(constrained, space.names, {})))

    def transform_jacobian(self, unconstrained: Any, approx_centered: bool = False) -> Array:
        """Return the exact Jacobian of `transform_params`, which is diagonal."""
        return np.diag(self._space.slope(self.transform_params(unconstrained)))

    def handle_params(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        return_jacobian: bool = False,
    ) -> Any:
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
        space = self._space
        fixed = {} if includes_fixed else self._fixed_params or {}
        values = space.read(params, [name for name in space.names if name not in fixed], fixed)
        if not transformed:
            values = np.where(
                [name in fixed for name in space.names], values, space.constrain(values)
            )
        space.check(values)
        return (values, np.diag(space.slope(values))) if return_jacobian else values

    def update(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        complex_step: bool = False,
    ) -> Array:
        """Set the matrices of ``ssm``, so that statsmodels' own filter and smoother are right.

        The arguments are those of `handle_params`, and all parameters are returned.
        """
        params = self.handle_params(params, transformed, includes_fixed)
        represent(self.ssm, self._planning_criterion(), params, self._dataset.step)
        return params

    def _kalman(self, params: Array, output: str) -> Any:
        """Run statsmodels' own smoother or, unless ``output`` is "smooth", its filter."""
        self.update(params, includes_fixed=True)
        return self.ssm.smooth() if output == "smooth" else self.ssm.filter()

    def _evaluate(
        self, params: Any, transformed: Any, includes_fixed: bool, derivatives: bool, keep: int = 0
    ) -> Likelihood:
        if isinstance(transformed, dict):  # statsmodels' optimizers pass their flags this way
            transformed, includes_fixed = (
                transformed.get("transformed", True),
                transformed.get("includes_fixed", False),
            )
        params = self.handle_params(params, transformed, includes_fixed)
        wrt = self._wrt(includes_fixed)[: None if derivatives else 0]
        out = self._criterion.evaluate(params, wrt, keep)
        if transformed:
            return out
        slope = self._space.slope(params)[wrt]
        information = out.information * np.outer(slope, slope)
        return out._replace(
            score=out.score * slope, score_obs=out.score_obs * slope, information=information
        )

    def loglike(self, params: Any, transformed: bool = True, includes_fixed: bool = False) -> float:
        """Return the Gaussian quasi log-likelihood. The arguments are those of `handle_params`."""
        return self._evaluate(params, transformed, includes_fixed, False).llf

    def loglikeobs(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return each row's term of `loglike`; gaps contribute zero."""
        return self._evaluate(params, transformed, includes_fixed, False, 1).llf_obs

    def score(self, params: Any, transformed: bool = True, includes_fixed: bool = False) -> Array:
        """Return the exact gradient of `loglike`."""
        return self._evaluate(params, transformed, includes_fixed, True).score

    def score_obs(
        self, params: Any, *, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return each row's term of `score`, as (rows, parameters)."""
        return self._evaluate(params, transformed, includes_fixed, True, 1).score_obs

    def information(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return the matrix of Fisher scoring, summed over the rows.

        Each row adds ``V_i' S^-1 V_j + tr(S^-1 S_i S^-1 S_j) / 2``. Its inverse is not the
        covariance of the estimates, since the data are not Gaussian.
        """
        return self._evaluate(params, transformed, includes_fixed, True).information

    def observed_information_matrix(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return `information` per observation."""
        return self.information(params, transformed, includes_fixed) / self._criterion.nobs

    def opg_information_matrix(
        self, params: Any, transformed: bool = True, includes_fixed: bool = False
    ) -> Array:
        """Return the mean outer product of the rows' scores."""
        scores = self.score_obs(params, transformed=transformed, includes_fixed=includes_fixed)
        return scores.T @ scores / self._criterion.nobs

    def hessian(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        method: Literal["approx", "oim", "opg"] = "approx",
    ) -> Array:
        """Return the Hessian of `loglike` per observation, as statsmodels does.

        ``method="approx"`` differentiates the exact score. "oim" and "opg" return minus
        `observed_information_matrix` and minus `opg_information_matrix`.
        """
        if choice(method, "method", ("approx", "oim", "opg")) != "approx":
            matrix = (
                self.observed_information_matrix if method == "oim" else self.opg_information_matrix
            )
            return -matrix(params, transformed, includes_fixed)
        space, wrt = self._space, self._wrt(includes_fixed)
        params = self.handle_params(params, transformed, includes_fixed)
        out = observed_hessian(self._criterion, space, params, wrt)
        if not transformed:
            slope = space.slope(params)[wrt]
            bend = np.where(space.interval, -np.tanh(space.unconstrain(params) / 2), space.bounded)[
                wrt
            ]
            score = self._criterion.evaluate(params, wrt).score
            out = out * np.outer(slope, slope) + np.diag(score * slope * bend)
        return out / self._criterion.nobs
