"""A criterion: what an estimator maximizes, on one sample.

Throughout, ``wrt`` holds the positions of the parameters to differentiate in, in increasing order.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from .._typing import Array
from ..data.sample import Sample
from ..filtering.scores import Keep, Likelihood, Observations
from ..filtering.system import SingularError, State
from ..inference.statistics import jacobian
from ..processes.errors import MomentError, NotApplicableError
from ..processes.moments.existence import HeavyTailError
from ..processes.moments.frame import Frame
from ..processes.moments.generator import NO_DERIVATIVES
from .layout import AssembledSystem, layout_of
from .observed import to_series
from .parameters import ParameterSpace
from .specification import Specification

# What an evaluation raises at parameters where the model has no likelihood.
UNDEFINED = (MomentError, SingularError, np.linalg.LinAlgError)


class Collapse(NamedTuple):
    """A way along which a criterion keeps rising without a maximum, as the model degenerates."""

    extent: float  # about 0 at a true peak, and 1 at the far end of the way
    cause: str  # what the user is told if the search ends there


class CriterionPrecision(NamedTuple):
    """How exactly a criterion is known, and so how to search it and to differentiate its score."""

    gain: float = 1e-9  # the least rise of the criterion that is worth another step
    noise: float = 1e-12  # the criterion's numerical error, for each value of the data
    step: float = 1e-4  # of the score's differences, in standard errors
    centred: bool = True  # whether those differences are worth taking in both directions
    is_slow: bool = False  # whether an evaluation takes long enough to be worth a thread
    # A search has levelled off if so many iterations gain next to nothing. Zero lets it go on.
    patience: int = 0


class Criterion(ABC):
    """A log-likelihood of a sample, or a stand-in for one.

    The ``history`` holds earlier rows. They are filtered before the sample, but not scored.
    ``distinct``, ``step_numbers`` and ``line_numbers`` make up the sample's `SampleLayout`.
    """

    precision = CriterionPrecision()
    # Whether its value comes from the state space system, and so needs the moments of that.
    needs_system: ClassVar = True

    def __init__(self, spec: Specification, sample: Sample, history: Sample | None = None) -> None:
        self.spec = spec
        self.sample = sample
        self.history = history

        all_rows = sample if history is None else history.then(sample)
        observed_cells = None if all_rows.inputs is None else ~np.isnan(all_rows.values)
        layout = layout_of(spec.structure, all_rows, wanted=observed_cells)
        self.distinct = layout.distinct
        self.step_numbers = layout.step_numbers
        self.line_numbers = layout.line_numbers
        self._earlier = None if history is None else self._split_off(history)

    def _split_off(self, history: Sample) -> Criterion:
        """Hand the history's rows of the layout to a criterion of their own, and return that.

        The two criteria share their distinct steps and lines, and so run on one system.
        """
        earlier = type(self)(self.spec, history)
        earlier.distinct = self.distinct
        cut = len(history.steps)
        earlier.step_numbers, self.step_numbers = np.split(self.step_numbers, [cut])
        if self.distinct.lines is not None:
            earlier.line_numbers, self.line_numbers = np.split(self.line_numbers, [cut])
        return earlier

    # What each estimator's criterion supplies.

    @abstractmethod
    def _arrange(self, series: Array) -> Array:
        """Put an array with the series on its last axis in the form that the filter takes."""

    @abstractmethod
    def _system(self, params: Array, wrt: Array) -> AssembledSystem:
        """Return the system, with the state one step before any row."""

    @abstractmethod
    def _run(self, assembly: AssembledSystem, params: Array, wrt: Array, keep: Keep) -> Likelihood:
        """Filter the sample, advancing the assembly's state in place."""

    @abstractmethod
    def _noise(self, assembly: AssembledSystem, params: Array) -> Array:
        """Filter the sample, and return each row's C(t) as (rows, states, states)."""

    # What it may override.

    @classmethod
    def adapted(cls, spec: Specification) -> Specification:
        """Return the specification that this criterion runs on, given the declared one."""
        return spec

    @cached_property
    def degree(self) -> int | None:
        """The highest order of the stationary moments that the start needs, or None for all."""
        return None if self.spec.initial is None else 1

    def sensitivity(self, params: Array, step: float, wrt: Array) -> Array:
        """Return how much a unit of each parameter of ``wrt`` changes a row, free of any units."""
        return self.spec.sensitivity(params, step, wrt)

    @property
    def has_kinks(self) -> bool:
        """Whether a row's score can jump as the parameters move."""
        return False

    def curvature(self, value: Likelihood) -> Array:
        """Return the matrix that a search takes for minus the Hessian: (wrt, wrt)."""
        return value.information

    def collapse(self, params: Array) -> Collapse:
        """Tell how far these parameters lie on a way that leads to no maximum."""
        return Collapse(extent=0.0, cause="")

    def smooth_near(self, params: Array) -> Criterion:
        """Return a criterion with this one's curvature, but no kink or edge near the parameters."""
        return self

    def quantile_residuals(self, params: Array) -> Array:
        """Return each value's predictive distribution function, as a normal quantile."""
        raise NotApplicableError(
            "Quantile residuals need the density of each row, which only "
            'fit(estimator="likelihood") gives. Otherwise use standardized_forecasts_error.'
        )

    def jump_probability(self, params: Array) -> Array:
        """Return the chance that each row held a jump, given the data up to it."""
        raise NotApplicableError(
            "Jump probabilities need a model with Jumps of finite intensity, and "
            'fit(estimator="likelihood").'
        )

    def filtered(self, params: Array) -> tuple[Frame, Array, Array] | None:
        """Return the filtered law of the carried entries of X, or None if that is not cheap.

        The three parts are the working coordinates, the means as (rows, carried), and the
        covariances as (rows, carried, carried).
        """
        return None

    def evidence(self, params: Array) -> tuple[Array, Array, Array] | None:
        """Return what the filter knows beside the data, as noisy observations of some states.

        The three parts are the places of those states in X, their raw values as (rows, places),
        and the variances of the values. A row without evidence has NaN. Most filters have none.
        """
        return None

    # What all criteria share.

    @property
    def steps(self) -> Array:
        """The lengths of the distinct steps."""
        return self.distinct.steps

    @cached_property
    def nobs(self) -> int:
        """The number of rows that hold a value."""
        return int(self.sample.present.sum())

    def on(self, sample: Sample, history: Sample | None = None) -> Criterion:
        """Return the same criterion for other rows."""
        return type(self)(self.spec, sample, history)

    @cached_property
    def _plain_series(self) -> Array:
        """The observed series of a sample without regressors, which no parameter changes."""
        return self._arrange(to_series(self.spec.structure, self.sample.values))

    def _observations(self, params: Array, wrt: Array, values: Array | None = None) -> Observations:
        """Return the powers of ``y - x'b``, with their derivatives in the b that are in ``wrt``.

        ``values`` are raw columns y to use in place of the sample's.
        """
        structure = self.spec.structure
        exog = self.sample.exog
        first_coefficient = len(structure.params)
        regressors = wrt[wrt >= first_coefficient] - first_coefficient
        derivatives = np.zeros((len(exog), len(regressors), len(structure.rows)))
        if values is None and not exog.shape[1]:
            return Observations(values=self._plain_series, derivatives=derivatives)

        sample = self.sample if values is None else self.sample._replace(values=values)
        net = self.spec.net(params, sample)
        # Regressors act on the first column:  d (y - x'b)^p / db = -p (y - x'b)^(p - 1) x.
        residual = net[:, 0]
        for i, series in enumerate(structure.rows):
            if series.column == 0 and len(regressors):
                slope = series.power * residual ** (series.power - 1)
                slope = np.where(np.isnan(residual), 0, slope)
                derivatives[..., i] = -slope[:, None] * exog[:, regressors]
        return Observations(
            values=self._arrange(to_series(structure, net)), derivatives=self._arrange(derivatives)
        )

    def system_at_start(self, params: Array, wrt: Array = NO_DERIVATIVES) -> AssembledSystem:
        """Return the system, with the state advanced through the history."""
        assembly = self._system(params, wrt)
        if self._earlier is not None:
            self._earlier._run(assembly, params, wrt, Keep.SUMS)
        return assembly

    def evaluate(
        self, params: Array, wrt: Array = NO_DERIVATIVES, keep: Keep = Keep.SUMS
    ) -> Likelihood:
        """Return the quasi-likelihood with its derivatives. ``keep`` says what else to return."""
        # Overflow at wild parameters is caught below, by its result.
        try:
            with np.errstate(all="ignore"):
                value = self._run(self.system_at_start(params, wrt), params, wrt, keep)
        except HeavyTailError as error:
            if not self.spec.structure.process.discrete:
                raise
            raise MomentError(
                f'{error} This estimator needs that moment, but estimator="likelihood" does not.'
            ) from None
        if not (np.isfinite(value.llf) and np.isfinite(value.information).all()):
            raise MomentError(
                "The quasi-likelihood overflows at these parameters. Rescale the data."
            )
        return value

    def evaluate_each(
        self, params: Array, wrt: Array, datasets: Iterable[Array]
    ) -> Iterator[Likelihood]:
        """Evaluate on other raw columns, each (rows, columns), with this sample's gaps."""
        for values in datasets:
            yield self.on(self.sample.with_values(values)).evaluate(params, wrt, Keep.ROWS)

    def is_defined(self, params: Array) -> bool:
        """Tell whether the criterion has a value at these parameters."""
        try:
            self.evaluate(params)
        except UNDEFINED:
            return False
        return True

    def margin(self, params: Array) -> float:
        """Return the share by which the slowest moment that the filter needs reverts in a row.

        It is at most 1, and falls to zero on the edge of stationarity.
        """
        structure = self.spec.structure
        is_discrete = structure.process.discrete
        step = float(self.steps[0])
        process_params = params[: len(structure.process.params)]

        drift_rates = structure.frame_finder.rates(process_params, step, self.spec.shared_inputs)
        margin = _slowest_reversion(drift_rates, step, is_discrete)
        # The higher moments have working coordinates only if the means revert.
        if margin > 0 and self.needs_system and self.degree != 1:
            frame = self.spec.frame(params, step)
            generator = structure.generator.matrix(process_params, frame, step, NO_DERIVATIVES)
            moment_rates = structure.generator.eigenvalues(generator, self.degree)
            margin = min(margin, _slowest_reversion(moment_rates, step, is_discrete))
        return margin

    def noise_path(self, params: Array, next_step: float) -> tuple[AssembledSystem, Array, Array]:
        """Return the system with its state before the first row, the step numbers, and C(t).

        The step numbers are (rows + 1,), and C(t) is (rows + 1, states, states). The extra row
        follows the sample after ``next_step``. A criterion in which nothing varies may return one
        row for all.
        """
        longer = self.on(self.sample.one_more(next_step), self.history)
        assembly = longer.system_at_start(params)
        # The filter advances its state in place, so it gets a copy.
        running_state = State._make(array.copy() for array in assembly.start)
        noise = longer._noise(assembly._replace(start=running_state), params)
        return assembly, longer.step_numbers, noise


def _slowest_reversion(rates: Array, step: float, is_discrete: bool) -> float:
    """Return the least share by which a moment reverts in a row, from eigenvalues of G."""
    shares = 1 - np.abs(1 + rates) if is_discrete else -step * rates.real
    return float(shares.min(initial=1))


def observed_hessian(
    criterion: Criterion, space: ParameterSpace, params: Array, wrt: Array
) -> Array:
    """Return the Hessian of the criterion as (wrt, wrt), by differences of its exact score."""
    criterion = criterion.smooth_near(params)
    precision = criterion.precision
    value = criterion.evaluate(params, wrt)

    # A step is a small share of a rough standard error, or of the distance to a bound if less.
    curvatures = np.abs(value.information.diagonal())
    rough_errors = np.where(curvatures > 0, curvatures, np.inf) ** -0.5
    steps = np.zeros(len(params))
    steps[wrt] = precision.step * np.minimum(rough_errors, space.room(params)[wrt])

    def score(point: Array) -> Array:
        try:
            return criterion.evaluate(point, wrt).score
        except UNDEFINED:
            return np.full(len(wrt), np.nan)

    slopes = jacobian(
        score, params, steps, value.score, centred=precision.centred, threads=precision.is_slow
    )
    hessian = slopes[:, wrt]
    # At an edge there is no room for a difference, and the information stands in.
    at_edge = (steps[wrt] == 0) | np.isnan(hessian).any(axis=0)
    return np.where(at_edge[:, None] | at_edge, -value.information, (hessian + hessian.T) / 2)
