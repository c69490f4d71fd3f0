"""The methods of a model that return results: at estimated parameters, or at given ones."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, ClassVar, Generic, Literal, TypedDict, cast, overload

from typing_extensions import TypeVar, Unpack

from .._arguments import count, generator
from .._findings import warn
from .._typing import Array, Options, Seed
from ..estimation.diagnostics.assessment import assess
from ..estimation.diagnostics.still_prices import still_prices
from ..estimation.estimators import DEFAULT, EstimatorName
from ..estimation.fit import statistics_of
from ..estimation.observed import check_collinearity
from ..estimation.parameters import NamedValues, ParamsLike
from ..estimation.records import Estimate, given_estimate
from ..estimation.search.maximize import SearchOptions
from ..estimation.search.optimize import optimizer_options
from ..estimation.states.track import Output
from .definition import ModelDefinition
from .filter_output import raw_output
from .results import PolynomialSSMResults

# The class of a model's results, for type checkers. It matches the model's ``_results_class``.
Results = TypeVar(
    "Results", bound=PolynomialSSMResults, default=PolynomialSSMResults, covariant=True
)

# The seed of the bias correction is drawn from the integers below this, which fit an int64.
_SEED_LIMIT = 2**63


class FitOptions(TypedDict, total=False):
    """The keyword arguments of ``fit``, but for ``return_params``."""

    estimator: EstimatorName
    cov_type: str | None
    cov_kwds: Options | None
    bias_correction: bool
    rng: Seed
    method: str
    maxiter: int
    disp: bool | int
    callback: Callable[[Array], object] | None
    low_memory: bool


class FitMethods(ModelDefinition, Generic[Results]):
    """A model's `fit`, `filter` and `smooth`."""

    _results_class: ClassVar[type[PolynomialSSMResults]] = PolynomialSSMResults

    @overload
    def fit(
        self,
        start_params: ParamsLike | None = ...,
        *,
        return_params: Literal[False] = ...,
        **options: Unpack[FitOptions],
    ) -> Results: ...
    @overload
    def fit(
        self,
        start_params: ParamsLike | None = ...,
        *,
        return_params: Literal[True],
        **options: Unpack[FitOptions],
    ) -> Array: ...
    @overload
    def fit(
        self,
        start_params: ParamsLike | None = ...,
        *,
        return_params: Literal[False] = ...,
        method: str,
        **options: Any,
    ) -> Results: ...
    @overload
    def fit(
        self, start_params: ParamsLike | None = ..., *, return_params: bool = ..., **options: Any
    ) -> Results | Array: ...
    def fit(
        self,
        start_params: ParamsLike | None = None,
        *,
        estimator: EstimatorName = DEFAULT,
        cov_type: str | None = None,
        cov_kwds: Options | None = None,
        bias_correction: bool = True,
        rng: Seed = 0,
        method: str = "scoring",
        maxiter: int = 500,
        disp: bool | int = False,
        callback: Callable[[Array], object] | None = None,
        return_params: bool = False,
        low_memory: bool = False,
        **options: Any,
    ) -> Results | Array:
        """Estimate the parameters.

        Parameters
        ----------
        start_params : array_like, dict or Series, optional
            Where to start. By default several starts come from the data.
        estimator : {"linear", "conditional", "likelihood"}, default "linear"
            The estimator of Kallsen and Richert, the one whose filter follows the state, or
            maximum likelihood. A model without a likelihood is refused, with the reason.
        cov_type : str, optional
            "hac", "persistent", "simulated", or one of the estimator's own: "explicit" and
            "empirical" for the linear one, "bollerslev-wooldridge" for the conditional one, and
            "sandwich", "approx" and "opg" for the likelihood. The default is the first of the
            estimator's own where it applies, and the summary says why where it does not.
            statsmodels' other names work, but only "none" and "custom" without a note that they
            are not valid here.
        cov_kwds : dict, optional
            ``maxlags`` and ``prewhiten`` for "hac"; ``repetitions`` and ``rng`` for "simulated".
        bias_correction : bool, default True
            Whether to remove the conditional estimator's bias, where it has one.
        rng : int or Generator, default 0
            The seed of the bias correction.
        method : str, default "scoring"
            Fisher scoring, or one of statsmodels' optimizers, such as "bfgs" or "nm".
        maxiter : int, default 500
            The largest number of iterations.
        disp : bool, default False
            Whether to print how the search ended.
        callback : callable, optional
            Called with the parameters after each iteration of the final search.
        return_params : bool, default False
            Whether to return only the estimates, as an array.
        low_memory : bool, default False
            Whether to keep no filter output per row. Forecasts still work.
        **options
            ``transformed`` and ``includes_fixed`` for `start_params`, and the options of
            statsmodels' optimizers.

        Returns
        -------
        PolynomialSSMResults
            The estimates, with warnings for anything that makes them doubtful.

        Raises
        ------
        ValueError
            If there are too few rows, a column is constant, or the `cov_type` asked for does not
            apply.

        Warns
        -----
        DataWarning
            Before the search, if a likelihood meets many returns of exactly zero or prices on a
            coarse grid.
        """
        model = self._with_estimator(estimator)
        problem = model._problem.holding(self._problem.held)
        cov_kwds = cov_kwds or {}
        if cov_type != "custom":
            model._estimator.sandwich_type.check(cov_type, cov_kwds)
        if self.k_exog:
            check_collinearity(self._structure, self._dataset)

        transformed = options.pop("transformed", True)
        includes_fixed = options.pop("includes_fixed", False)
        options = optimizer_options(method, options)
        seed = int(generator(rng).integers(_SEED_LIMIT))
        start = None
        if start_params is not None:
            start = self.handle_params(start_params, transformed, includes_fixed)
        search = SearchOptions(
            start=start,
            method=method,
            maxiter=count(maxiter, "maxiter", minimum=0),
            callback=callback,
            options=options,
            bias_correction=bias_correction,
            seed=seed,
        )

        # The search may be long on such data, so their warning comes first.
        doubts = still_prices(model._estimator, problem)
        warn(doubts)
        estimate = model._estimator.fit(problem, search)
        if disp:
            _print_ending(estimate)
        warn(estimate.findings)
        if return_params:
            return estimate.params

        estimate = estimate._replace(findings=(*doubts, *estimate.findings))
        output: Output = "low_memory" if low_memory else "smooth"
        results = model._results_of(estimate, output, cov_type, cov_kwds, bias_correction)
        results.mle_settings = {
            "optimizer": method,
            "maxiter": search.maxiter,
            "start_params": start,
            **options,
        }
        return results

    @overload
    def fit_constrained(
        self,
        constraints: NamedValues,
        start_params: ParamsLike | None = ...,
        **options: Unpack[FitOptions],
    ) -> Results: ...
    @overload
    def fit_constrained(
        self, constraints: NamedValues, start_params: ParamsLike | None = ..., **options: Any
    ) -> Results | Array: ...
    def fit_constrained(
        self, constraints: NamedValues, start_params: ParamsLike | None = None, **options: Any
    ) -> Results | Array:
        """Estimate the parameters with some held at given values.

        Parameters
        ----------
        constraints : dict or Series
            The held values by name.
        start_params : array_like, dict or Series, optional
            Where to start.
        **options
            Those of `fit`.

        Returns
        -------
        PolynomialSSMResults
            The estimates.
        """
        with self._holding(constraints):
            return self.fit(start_params, **options)

    def filter(
        self,
        params: ParamsLike,
        transformed: bool = True,
        includes_fixed: bool = False,
        *,
        estimator: EstimatorName | None = None,
        cov_type: str | None = None,
        cov_kwds: Options | None = None,
        return_ssm: bool = False,
        low_memory: bool = False,
    ) -> Results:
        """Return results at given parameters, without smoothing.

        Parameters
        ----------
        params, transformed, includes_fixed
            As for `handle_params`.
        estimator : {"linear", "conditional", "likelihood"}, optional
            Whose filter to run. By default the model's current one.
        cov_type, cov_kwds, low_memory
            As for `fit`.
        return_ssm : bool, default False
            Whether to return statsmodels' raw filter output instead.

        Returns
        -------
        PolynomialSSMResults
            Their hidden state in each row uses only the data up to that row.
        """
        values = self.handle_params(params, transformed, includes_fixed)
        output: Output = "low_memory" if low_memory else "filter"
        return self._run_at(values, output, estimator, return_ssm, cov_type, cov_kwds)

    def smooth(
        self,
        params: ParamsLike,
        transformed: bool = True,
        includes_fixed: bool = False,
        *,
        estimator: EstimatorName | None = None,
        cov_type: str | None = None,
        cov_kwds: Options | None = None,
        return_ssm: bool = False,
    ) -> Results:
        """Return results at given parameters. The arguments are those of `filter`."""
        values = self.handle_params(params, transformed, includes_fixed)
        return self._run_at(values, "smooth", estimator, return_ssm, cov_type, cov_kwds)

    def _run_at(
        self,
        params: Array,
        output: Output,
        estimator: str | None,
        return_ssm: bool,
        cov_type: str | None,
        cov_kwds: Options | None,
    ) -> Results:
        """Filter or smooth at given parameters. Return results, or statsmodels' raw output."""
        model = self._with_estimator(estimator)
        model._space.check(params)
        if not return_ssm:
            estimate = given_estimate(params, self._problem.free)
            return model._results_of(estimate, output, cov_type, cov_kwds)
        if output == "low_memory":
            raise ValueError(
                "return_ssm asks for the output that low_memory leaves out. Choose one."
            )
        model.update(params, includes_fixed=True)
        track = model._estimator.track(model._problem, params, output)
        return raw_output(track)

    def _results_of(
        self,
        estimate: Estimate,
        output: Output,
        cov_type: str | None,
        cov_kwds: Options | None,
        bias_correction: bool = True,
    ) -> Results:
        """Add the hidden state, the covariance and the diagnostics to an estimate."""
        problem = self._problem.holding(estimate.held)
        track = self._estimator.track(problem, estimate.params, output)
        fit = assess(self._estimator, estimate, track, cov_type, cov_kwds or {})
        statistics = statistics_of(fit, bias_correction)
        return cast("Results", self._results_class(self, fit, track, statistics))


def _print_ending(estimate: Estimate) -> None:
    """Print how the search ended."""
    ending = "{status} after {iterations} iterations".format_map(estimate.retvals or {})
    print(ending.capitalize())
