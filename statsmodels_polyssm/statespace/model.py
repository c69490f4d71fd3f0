"""The model class: constructing, fitting and filtering."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

import numpy as np
import pandas as pd
import patsy
import sympy

from ..processes.measurement import Measurement
from ..processes.process import DiscreteProcess, Process
from .arguments import choice, count, generator
from .calendar import check_spacing
from .covariance import check_cov_type
from .criteria import Estimator
from .dates import is_dated
from .estimation import estimate
from .findings import warn
from .formula import Formula, tidy
from .model_repeated import RepeatedMethods
from .observed import check_collinearity, read_structure
from .records import given
from .results import PolynomialSSMResults
from .search import Search
from .table import Table, read_table

Model = TypeVar("Model", bound="PolynomialSSM")

# The options that each of statsmodels' optimizers reads.
_METHODS = {
    "scoring": (),
    "newton": ("tol", "ridge_factor"),
    "nm": ("xtol", "ftol", "maxfun"),
    "bfgs": ("gtol", "norm", "epsilon"),
    "lbfgs": ("m", "pgtol", "factr", "maxfun"),
    "powell": ("xtol", "ftol", "maxfun", "start_direc"),
    "cg": ("gtol", "norm", "epsilon"),
    "ncg": ("avextol", "epsilon"),
    "basinhopping": ("niter", "niter_success", "T", "stepsize", "interval", "minimizer", "seed"),
    "minimize": ("min_method",),
}


class PolynomialSSM(RepeatedMethods):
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
        The variables one step before the first row, by name: numbers, or laws with known
        moments. Those left out start at 0. By default the process is stationary.
    exog : DataFrame or array_like, optional
        Regressors in the mean of the first column.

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

    _results_class = PolynomialSSMResults

    def __init__(
        self,
        endog: Any = None,
        *,
        process: Process | DiscreteProcess,
        observed: Sequence[sympy.Expr | Measurement],
        dt: Any = None,
        powers: Sequence[int] | Mapping[sympy.Expr, Sequence[int]] | None = None,
        initial_state: Mapping[Any, Any] | str | None = None,
        exog: Any = None,
    ) -> None:
        self._build(read_structure(process, observed, powers), endog, exog, dt, initial_state)

    @property
    def process(self) -> Any:
        """The equation, as a `Process` or `DiscreteProcess`."""
        return self._structure.process

    @property
    def dt(self) -> Any:
        """Years per row: a number, or an array if the spacing is irregular."""
        sample = self._dataset.sample
        return self._dataset.step if sample.is_even else sample.steps.copy()

    @property
    def powers(self) -> tuple[int, ...]:
        """The observed powers of the first column."""
        return self._structure.powers[0]

    def _repr_latex_(self) -> str:
        return self.process._repr_latex_()

    @classmethod
    def from_formula(
        cls: type[Model], formula: str, data: pd.DataFrame, subset: Any = None, **options: Any
    ) -> Model:
        """Build a model with regressors in the mean from a patsy formula.

        Parameters
        ----------
        formula : str
            Such as ``"ret ~ C(weekday) + x"``. Where the model has a mean of its own, such as
            ``mu``, that is the intercept. Further columns join the left side with ``+``.
        data : DataFrame
            The variables of the formula.
        subset : array_like, optional
            Labels or a mask of the rows to use.
        **options
            For the constructor.

        Returns
        -------
        PolynomialSSM
            The model. Its forecasts take ``exog`` with the columns of `data`.
        """
        if not isinstance(data, pd.DataFrame):
            raise TypeError(f"data must be a DataFrame, not {type(data).__name__}.")
        frame = tidy(data if subset is None else data.loc[subset])
        intercept = not cls(None, **options)._structure.has_mean(0)
        parsed = Formula(formula, frame, intercept, patsy.EvalEnvironment.capture(1))
        model = cls(parsed.endog(), exog=parsed.exog(frame), **options)
        model._formula = parsed
        return model

    def clone(self: Model, endog: Any, exog: Any = None, **options: Any) -> Model:
        """Return the same model for other raw data.

        Parameters
        ----------
        endog : Series, DataFrame or array_like
            The data. Without dates they keep this model's dt.
        exog : DataFrame or array_like, optional
            Their regressors, if the model has any.
        **options
            Arguments of the constructor to change.

        Returns
        -------
        PolynomialSSM
            A new model.
        """
        dataset = self._dataset
        table = None if endog is None else read_table(endog, "endog")
        options = self._options_for(table, exog, options)
        model = type(self)(endog, **options)
        if dataset.spacing == "dates" and (
            model._dataset.spacing == "none" or len(model._dataset.index) < 3
        ):
            options["dt"] = dataset.step
            model = type(self)(endog, **options)
        return model._with(
            model._dataset, model._has_data, _estimator=self._estimator, _formula=self._formula
        )

    def _options_for(
        self, table: Table | None, exog: Any, changes: dict[str, Any]
    ) -> dict[str, Any]:
        """Return the constructor's arguments for other data."""
        dataset, options = self._dataset, self._options | changes
        if table is None:
            return options
        if (exog := self._regressors(exog, table.index, named=True)) is not None:
            options["exog"] = exog
        elif self.k_exog:
            raise ValueError(f"The model has the regressors {dataset.exog_names}: pass exog too.")
        if "dt" in changes:
            return options
        dated = is_dated(dataset.index) and is_dated(table.index)
        if dataset.spacing == "array":
            if not (
                table.index.equals(dataset.index)
                if dated
                else len(table.index) == len(dataset.index)
            ):
                raise ValueError("The model has irregular spacing, so pass dt for the new data.")
            options["dt"] = dataset.sample.steps[:: -1 if table.reversed else 1]
        elif dataset.spacing == "given" and dated and len(dataset.index) > 2:
            check_spacing(table.index, dataset.calendar)
        return options

    def _search(
        self, start: Any, method: str, maxiter: int, callback: Any, options: dict[str, Any]
    ) -> Search:
        flags = options.pop("transformed", True), options.pop("includes_fixed", False)
        options.pop("full_output", None)  # the optimizer's output is always kept
        allowed = _METHODS[choice(method, "method", _METHODS)]
        if unknown := [key for key in options if key not in allowed]:
            raise TypeError(
                f"fit() has no argument {unknown[0]!r} with method={method!r}, whose options are "
                f"{list(allowed)}. Options of the model belong in its constructor."
            )
        start = None if start is None else self.handle_params(start, *flags)
        return Search(start, method, count(maxiter, "maxiter", 0), callback, tuple(options.items()))

    def fit(
        self,
        start_params: Any = None,
        *,
        estimator: Estimator = "linear",
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        bias_correction: bool = True,
        rng: Any = 0,
        method: str = "scoring",
        maxiter: int = 500,
        disp: bool | int = False,
        callback: Callable[[np.ndarray], Any] | None = None,
        return_params: bool = False,
        low_memory: bool = False,
        **options: Any,
    ) -> Any:
        """Estimate the parameters.

        Parameters
        ----------
        start_params : array_like, dict or Series, optional
            Where to start. By default several starts come from the data.
        estimator : {"linear", "conditional"}, default "linear"
            The estimator of Kallsen and Richert, or the one whose filter follows the state.
        cov_type : str, optional
            "explicit", "empirical", "hac" or "simulated"; for the conditional estimator
            "bollerslev-wooldridge", "hac" or "simulated". The default is "explicit" where it
            applies, and the summary says why where it does not. statsmodels' own names work,
            but only "none" and "custom" without a note that they are not valid here.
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
        model = self._as(estimator)
        cov_kwds = dict(cov_kwds or {})
        if cov_type != "custom":
            check_cov_type(model._estimator, cov_type, cov_kwds)
        if self.k_exog:
            check_collinearity(self._structure, self._dataset)
        seed = int(generator(rng).integers(2**63))
        search = self._search(start_params, method, maxiter, callback, options)
        fitted = estimate(
            model, self._held(), search._replace(bias_correction=bias_correction, seed=seed)
        )
        if disp:
            print(
                "{status} after {iterations} iterations".format_map(
                    fitted.retvals or {}
                ).capitalize()
            )
        warn(fitted.findings)
        if return_params:
            return fitted.params
        results = self._results_class(
            model, fitted, "low_memory" if low_memory else "smooth", cov_type, cov_kwds
        )
        results.mle_settings = {
            "optimizer": method,
            "maxiter": maxiter,
            "start_params": search.start,
            **options,
        }
        results._facts["bias_correction"] = bool(bias_correction)
        return results

    def fit_constrained(
        self, constraints: Mapping[str, float], start_params: Any = None, **options: Any
    ) -> Any:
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
        with self.fix_params(constraints):
            return self.fit(start_params, **options)

    def _at(
        self, params: Any, output: str, estimator: str | None, return_ssm: bool, *covariance: Any
    ) -> Any:
        model = self._as(estimator)
        if return_ssm and output == "low_memory":
            raise ValueError(
                "return_ssm asks for the output that low_memory leaves out. Choose one."
            )
        if return_ssm:
            return model._kalman(params, output)
        return self._results_class(model, given(params, self._wrt(False)), output, *covariance)

    def filter(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        *,
        estimator: Estimator | None = None,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        return_ssm: bool = False,
        low_memory: bool = False,
    ) -> Any:
        """Return results at given parameters, without smoothing.

        The arguments are those of `handle_params` and `fit`. ``return_ssm=True`` returns
        statsmodels' raw filter output instead.
        """
        params = self.handle_params(params, transformed, includes_fixed)
        return self._at(
            params,
            "low_memory" if low_memory else "filter",
            estimator,
            return_ssm,
            cov_type,
            cov_kwds,
        )

    def smooth(
        self,
        params: Any,
        transformed: bool = True,
        includes_fixed: bool = False,
        *,
        estimator: Estimator | None = None,
        cov_type: str | None = None,
        cov_kwds: Mapping[str, Any] | None = None,
        return_ssm: bool = False,
    ) -> Any:
        """Return results at given parameters. The arguments are those of `filter`."""
        params = self.handle_params(params, transformed, includes_fixed)
        return self._at(params, "smooth", estimator, return_ssm, cov_type, cov_kwds)
