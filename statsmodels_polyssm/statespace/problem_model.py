"""The base of the model class: any `Problem` as an ``MLEModel``, and its parameters."""

from __future__ import annotations

import contextlib
import threading
from collections.abc import Iterator
from dataclasses import replace
from typing import overload

import numpy as np
import pandas as pd

from .._typing import Array
from ..estimation.estimator import Estimator
from ..estimation.estimators import estimator_named
from ..estimation.observed import series_names, to_series
from ..estimation.parameters import NamedValues, ParamsLike
from ..estimation.problem import Problem
from ..estimation.states.kalman import Smoother, make_scale_free, represent
from .inherited import read_only_setting, refused_method
from .row_labels import RowLabelModel

# The key of the problem that a thread sees unless it holds parameters of its own.
_ALL_THREADS = None

_USE_INITIAL_STATE = "Pass initial_state to the constructor."
_LEAVE_FILTER = (
    "The filter's settings are chosen so that its results hold in any units; leave them."
)


class ProblemModel(RowLabelModel):
    """A problem and an estimator, as a statsmodels model.

    statsmodels' ``endog`` holds the observed series, which are the powers of the raw columns.
    The raw columns themselves are in ``_dataset``.
    """

    initialize_known = refused_method("initialize_known", _USE_INITIAL_STATE)
    initialize_stationary = refused_method(
        "initialize_stationary", "A stationary start is the default of initial_state."
    )
    initialize_approximate_diffuse = refused_method(
        "initialize_approximate_diffuse", _USE_INITIAL_STATE
    )
    set_filter_method = refused_method("set_filter_method", _LEAVE_FILTER)
    set_inversion_method = refused_method("set_inversion_method", _LEAVE_FILTER)
    set_stability_method = refused_method("set_stability_method", _LEAVE_FILTER)
    set_smoother_output = refused_method("set_smoother_output", "Use filter() or low_memory=True.")
    set_conserve_memory = refused_method(
        "set_conserve_memory", "Pass low_memory=True to fit or filter."
    )
    simulation_smoother = refused_method(
        "simulation_smoother", "It would draw Gaussian states; use simulate_paths or latent."
    )
    predict = refused_method("predict", "Use model.smooth(params).predict().")

    initialization = read_only_setting("initialization", _USE_INITIAL_STATE)
    initial_variance = read_only_setting("initial_variance", _USE_INITIAL_STATE)
    loglikelihood_burn = read_only_setting("loglikelihood_burn", "Leave out rows, or use extend().")
    tolerance = read_only_setting("tolerance", _LEAVE_FILTER)

    def __init__(self, problem: Problem, estimator: Estimator) -> None:
        self._declared_space = problem.space
        problem = self._posed_for(estimator, problem)
        dataset = problem.data
        self._dataset = dataset
        self._space = problem.space
        self._estimator = estimator
        self._spec = estimator.specification(problem)
        # By the identifier of a thread: the problem with the values that this thread holds.
        self._problems: dict[int | None, Problem] = {_ALL_THREADS: problem}

        structure = self._spec.structure
        # statsmodels needs data, so a model without any gets one empty row.
        index = dataset.index if len(dataset.index) else pd.RangeIndex(1)
        values = to_series(structure, dataset.stand_in().values)
        series = pd.DataFrame(values, index, series_names(structure, dataset.names))
        super().__init__(series, k_states=len(structure.state))
        make_scale_free(self.ssm)

        self.k_exog = len(dataset.exog_names)
        self.exog = dataset.sample.exog if self.k_exog else None
        self.data.xnames = dataset.exog_names or None
        self.data.param_names = self._param_names = problem.space.names
        self._state_names = structure.state_names

    def _posed_for(self, estimator: Estimator, problem: Problem) -> Problem:
        """Return the problem with an estimator's bounds. A likelihood has the whole domain."""
        declared = self._declared_space
        return replace(problem, space=declared.whole if estimator.is_exact else declared)

    @property
    def ssm(self) -> Smoother:
        """The state space representation of statsmodels, at the parameters of the last `update`."""
        if self._unrepresented is not None:
            self._represent(self._unrepresented)
        return self._ssm

    @ssm.setter
    def ssm(self, representation: Smoother) -> None:
        self._ssm = representation
        self._unrepresented: Array | None = None  # parameters that its matrices do not have yet

    def _represent(self, params: Array) -> None:
        dataset = self._dataset
        criterion_class = self._estimator.criterion_type(self._problem)
        criterion = criterion_class(self._spec, dataset.stand_in(), dataset.history)
        represent(self._ssm, criterion, params, dataset.step)
        self._unrepresented = None

    def initialize_statespace(self, **options: object) -> None:
        """Create ``ssm``. The constructor calls this."""
        self.ssm = Smoother(self.endog.shape[1], self.k_states, nobs=len(self.endog), **options)
        self.ssm.bind(self.endog.T)
        self.k_endog = self.ssm.k_endog

    def _estimator_or_current(self, name: str | None) -> Estimator:
        """Return the estimator of this name, or with None the one that the model has."""
        return self._estimator if name is None else estimator_named(name)

    @property
    def _problem(self) -> Problem:
        """The problem, with the values that `fix_params` holds for this thread."""
        return self._problems.get(threading.get_ident(), self._problems[_ALL_THREADS])

    def _held_values(self) -> dict[str, float]:
        """Return the values that `fix_params` holds for this thread, by name."""
        values = self._space.named(self._problem.held)
        return {name: value for name, value in values.items() if not np.isnan(value)}

    @contextlib.contextmanager
    def _holding(self, params: NamedValues, for_all_threads: bool = False) -> Iterator[None]:
        """Hold parameters within a ``with`` block, on top of those that are held already."""
        problems = self._problems
        thread = threading.get_ident()
        # A thread that holds values of its own would not see a change to the common problem.
        key = _ALL_THREADS if for_all_threads and thread not in problems else thread
        outer_problem = problems.get(key)
        problems[key] = self._problem.fixing(params)
        try:
            yield
        finally:
            if outer_problem is None:
                del problems[key]
            else:
                problems[key] = outer_problem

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
        in_main_thread = threading.current_thread() is threading.main_thread()
        with self._holding(params, for_all_threads=in_main_thread):
            yield

    @property
    def start_params(self) -> Array:
        """The most promising of the start values that the data suggest."""
        return self._estimator.start(self._problem)

    def transform_params(self, unconstrained: ParamsLike) -> Array:
        """Map unconstrained values into the bounds: by exp for one bound, by expit for two."""
        space = self._space
        values = space.read(unconstrained, space.names, {})
        return space.constrain(values)

    def untransform_params(self, constrained: ParamsLike) -> Array:
        """Invert `transform_params`."""
        space = self._space
        values = space.read(constrained, space.names, {})
        return space.unconstrain(space.check(values))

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
        space = self._space
        held = {} if includes_fixed else self._held_values()
        expected_names = [name for name in space.names if name not in held]
        values = space.read(params, expected_names, held)
        if not transformed:
            # The held values are never on the unconstrained scale.
            is_held = [name in held for name in space.names]
            values = np.where(is_held, values, space.constrain(values))
        space.whole.check(values)
        if return_jacobian:
            return values, np.diag(space.slope(values))
        return values

    def update(
        self,
        params: ParamsLike,
        transformed: bool = True,
        includes_fixed: bool = False,
        complex_step: bool = False,
    ) -> Array:
        """Set the matrices of ``ssm``, so that statsmodels' own filter and smoother are right.

        The arguments are those of `handle_params`, and all parameters are returned. No fit or
        result reads these matrices. Where they are not those of the estimator's own filter, as
        for most likelihoods, they are computed only when ``ssm`` is next read.
        """
        values = self.handle_params(params, transformed, includes_fixed)
        if self._estimator.criterion_type(self._problem).needs_system:
            self._represent(values)
        else:
            self._unrepresented = values.copy()
        return values
