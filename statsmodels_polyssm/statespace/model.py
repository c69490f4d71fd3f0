"""The model class: its constructor, and the methods that return results."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, ClassVar, Generic, Literal, TypedDict, cast, overload

import numpy as np
import pandas as pd
import sympy
from statsmodels.tsa.statespace.mlemodel import MLEModel
from typing_extensions import Self, TypeVar, Unpack

from .._arguments import count, generator
from .._findings import warn
from .._typing import Array, Options, Seed
from ..data.inputs import InputsLike
from ..data.reading.containers import RawData, as_frame
from ..data.reading.layout import read_sheet
from ..data.reading.table import DataLike, StepsLike
from ..estimation.diagnostics.assessment import assess
from ..estimation.estimators import DEFAULT, EstimatorName
from ..estimation.fit import Fit, FitStatistics, statistics_of
from ..estimation.observed import PowersLike, check_collinearity, read_structure
from ..estimation.parameters import NamedValues, ParamsLike
from ..estimation.records import Estimate, given
from ..estimation.search.maximize import SearchOptions
from ..estimation.search.optimize import optimizer_options
from ..estimation.states.track import Output
from ..processes.equations.measurement import Measurement
from ..processes.equations.process import DiscreteProcess, Process
from ..processes.moments.initial import InitialLike
from ..studies.cross_section import CrossSectionResults, fit_columns
from ..studies.repeated import WorkerOptions
from .definition import ModelDefinition
from .design import DesignMethods
from .inherited import explains_options_of
from .options import listing_iterators
from .output import raw_output
from .results import PolynomialSSMResults

Results = TypeVar(
    "Results", bound=PolynomialSSMResults, default=PolynomialSSMResults, covariant=True
)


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


def _fit_column(
    build: Callable[[pd.Series], PolynomialSSM],
    held: NamedValues,
    options: FitOptions,
    column: pd.Series,
    rng: np.random.Generator,
) -> tuple[Fit, FitStatistics]:
    results = build(column).fit_constrained(held, **options | FitOptions(rng=rng))
    return results._fit, results._statistics


@explains_options_of(MLEModel, "fit")
class PolynomialSSM(ModelDefinition, DesignMethods, Generic[Results]):
    """A partially observed polynomial process, estimated by Gaussian quasi-maximum likelihood.

    Parameters
    ----------
    endog : Series, DataFrame or array_like, optional
        Raw data with one column per entry of `observed`, and NaN for gaps. The model builds the
        powers itself. Without data it can plan and simulate.
    process : Process or DiscreteProcess
        The equation.
    observed : list
        What each column is: a variable, a polynomial in the variables, or a `Measurement`.
    dt : float or array_like, optional
        Years per row. Inferred from dates, and 1 without them. An array gives each row's time
        since the previous one.
    powers : sequence of int or dict, optional
        The powers observed of each column without an error, or a dict of them by entry of
        `observed`. The default is (1, 2) for increments and (1,) for levels.
    initial_state : dict, optional
        The variables one step before the first row, by name: numbers, laws with known
        moments, or "diffuse". A variable that does not revert is diffuse unless it is given. The
        others are stationary or, if any variable is given a number or a law, start at 0.
    exog : DataFrame or array_like, optional
        Regressors in the mean of the first column.
    inputs : DataFrame or dict, optional
        The values of the inputs of `process` and `observed`, by name: a number, or one for each
        row. An input of the measurements may also be a dict by column, or a frame like the data.

    Attributes
    ----------
    param_names, state_names : list of str
        The parameters in order, and the monomials that make up the state.

    Raises
    ------
    ValueError
        If the data are ambiguous or outside the support, or the model needs too many monomials.
    TypeError
        If an argument has the wrong type.

    Examples
    --------
    >>> x, kappa, theta, sigma = sympy.symbols("x kappa theta sigma")
    >>> process = pssm.Process(
    ...     drift={x: kappa * (theta - x)},
    ...     diffusion={x: [sigma]},
    ...     params={kappa: (0, None), theta: (None, None), sigma: (0, None)},
    ... )
    >>> design = pssm.PolynomialSSM(process=process, observed=[x], dt=1 / 12)
    >>> res = design.clone(design.simulate([1.0, 0.05, 0.02], 600, rng=0)).fit()
    """

    _results_class: ClassVar[type[PolynomialSSMResults]] = PolynomialSSMResults

    def __init_subclass__(cls, **options: object) -> None:
        super().__init_subclass__(**options)
        if "__init__" in vars(cls):
            cls.__init__ = listing_iterators(cls.__init__)  # type: ignore[method-assign]

    @listing_iterators
    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        process: Process | DiscreteProcess,
        observed: Sequence[sympy.Expr | Measurement],
        dt: StepsLike | None = None,
        powers: PowersLike | None = None,
        initial_state: InitialLike | str | None = None,
        exog: DataLike | None = None,
        inputs: InputsLike | None = None,
    ) -> None:
        structure = read_structure(process, observed, powers)
        self._build(structure, endog, exog, dt, initial_state, inputs)

    def _with_estimator(self, name: str | None) -> Self:
        """Return this model with the filter of another estimator, or with None its own."""
        estimator = self._chosen(name)
        return self if estimator is self._estimator else self._with_data(self._dataset, estimator)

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
        """
        model, cov_kwds = self._with_estimator(estimator), cov_kwds or {}
        problem, chosen = model._problem.holding(self._problem.held), model._estimator
        if cov_type != "custom":
            chosen.sandwich_type.check(cov_type, cov_kwds)
        if self.k_exog:
            check_collinearity(self._structure, self._dataset)
        flags = options.pop("transformed", True), options.pop("includes_fixed", False)
        options, seed = optimizer_options(method, options), int(generator(rng).integers(2**63))
        start = (
            None if start_params is None else self.handle_params(start_params, flags[0], flags[1])
        )
        maxiter = count(maxiter, "maxiter", 0)
        estimate = chosen.fit(
            problem,
            SearchOptions(start, method, maxiter, callback, options, None, bias_correction, seed),
        )
        if disp:
            print(
                "{status} after {iterations} iterations".format_map(
                    estimate.retvals or {}
                ).capitalize()
            )
        warn(estimate.findings)
        if return_params:
            return estimate.params
        results = model._results_at(
            estimate, "low_memory" if low_memory else "smooth", cov_type, cov_kwds, bias_correction
        )
        results.mle_settings = {
            "optimizer": method,
            "maxiter": maxiter,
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

    def fit_each(
        self,
        frame: RawData,
        *,
        estimator: EstimatorName | None = None,
        cov_type: str | None = None,
        bias_correction: bool = True,
        n_jobs: int | None = None,
        rng: Seed = 0,
        progress: bool = True,
    ) -> CrossSectionResults:
        """Fit this model to each column of a frame, such as the stocks of an index.

        Each column runs from its first value to its last. A model of returns takes prices or
        returns, whichever most columns are, and the closes of a frame with two column levels.

        Parameters
        ----------
        frame : DataFrame or array_like
            The data. The model's own are not used.
        estimator, cov_type, bias_correction
            As for `fit`. Parameters that `fix_params` holds stay fixed.
        n_jobs, rng, progress
            As for `monte_carlo`.

        Returns
        -------
        CrossSectionResults
            Tables of estimates, errors and warnings. A column that fails is a row with its reason.

        Raises
        ------
        ValueError
            If the model takes several columns, regressors, inputs or a dt for each row.
        """
        data, chosen, problem = self._dataset, self._chosen(estimator), self._problem
        if len(data.names) > 1 or data.exog_names or data.inputs or data.spacing == "array":
            raise ValueError(
                "fit_each is for models of one column, without regressors, inputs or a dt for each "
                "row. Loop over clone(...).fit() instead."
            )
        chosen.sandwich_type.check(cov_type, {})
        chosen.criterion_type(problem)
        columns, build = self._cross_section(read_sheet(as_frame(frame, "frame"), "frame").frame)
        held = {name: x for name, x in problem.space.named(problem.held).items() if not np.isnan(x)}
        options = FitOptions(
            estimator=cast("EstimatorName", chosen.name),
            cov_type=cov_type,
            bias_correction=bias_correction,
        )
        fitter = partial(_fit_column, build, held, options)
        return fit_columns(fitter, columns, self.param_names, WorkerOptions(n_jobs, rng, progress))

    def _cross_section(
        self, frame: pd.DataFrame
    ) -> tuple[pd.DataFrame, Callable[[pd.Series], Self]]:
        """Return the columns to fit, and what builds the model of one."""
        return frame, self._with_data(self._dataset.emptied()._replace(last_price=None)).clone

    def _results_at(
        self,
        estimate: Estimate,
        output: Output,
        cov_type: str | None,
        cov_kwds: Options | None,
        bias_correction: bool = True,
    ) -> Results:
        problem = self._problem.holding(estimate.held)
        track = self._estimator.track(problem, estimate.params, output)
        fit = assess(self._estimator, estimate, track, cov_type, cov_kwds or {})
        return cast(
            "Results", self._results_class(self, fit, track, statistics_of(fit, bias_correction))
        )

    def _at(
        self,
        params: Array,
        output: Output,
        estimator: str | None,
        return_ssm: bool,
        cov_type: str | None,
        cov_kwds: Options | None,
    ) -> Results:
        model = self._with_estimator(estimator)
        if not return_ssm:
            return model._results_at(given(params, self._problem.free), output, cov_type, cov_kwds)
        if output == "low_memory":
            raise ValueError(
                "return_ssm asks for the output that low_memory leaves out. Choose one."
            )
        model.update(params, includes_fixed=True)
        return raw_output(model._estimator.track(model._problem, params, output))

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

        The arguments are those of `handle_params` and `fit`. ``return_ssm=True`` returns
        statsmodels' raw filter output instead.
        """
        values = self.handle_params(params, transformed, includes_fixed)
        output: Output = "low_memory" if low_memory else "filter"
        return self._at(values, output, estimator, return_ssm, cov_type, cov_kwds)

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
        return self._at(values, "smooth", estimator, return_ssm, cov_type, cov_kwds)
