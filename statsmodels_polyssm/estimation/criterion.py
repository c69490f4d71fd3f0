"""A criterion: what an estimator maximizes, on one sample."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data.sample import Sample
from ..filtering.scores import Keep, Likelihood, Observations
from ..filtering.system import SingularError
from ..inference.statistics import jacobian
from ..processes.errors import MomentError, NotApplicableError
from ..processes.moments.frame import Frame
from ..processes.moments.generator import NO_DERIVATIVES
from .layout import AssembledSystem, distinct_steps_of
from .observed import expand
from .parameters import ParameterSpace
from .specification import Specification

# What an evaluation raises at parameters where the model has no likelihood.
UNDEFINED = (MomentError, SingularError, np.linalg.LinAlgError)


class CriterionPrecision(NamedTuple):
    """How exactly a criterion is known."""

    gain: float = 1e-9  # the least that is worth another step
    noise: float = 1e-12  # per value of the data
    step: float = 1e-4  # of the score's differences, in standard errors
    centred: bool = True  # whether those are worth taking in both directions
    is_slow: bool = False  # whether each is worth a thread


class Criterion(ABC):
    """A log-likelihood, or a stand-in for one, of a sample given earlier rows."""

    precision = CriterionPrecision()

    def __init__(self, spec: Specification, sample: Sample, history: Sample | None = None) -> None:
        self.spec, self.sample, self.history = spec, sample, history
        both = sample if history is None else history.then(sample)
        wanted = None if both.inputs is None else ~np.isnan(both.values)
        self.setup, self.step_numbers, self.lines = distinct_steps_of(spec.structure, both, wanted)
        self._earlier = None
        if history is not None:
            # The two share one system.
            self._earlier = earlier = type(self)(spec, history)
            cut, earlier.setup = len(history.steps), self.setup
            earlier.step_numbers, self.step_numbers = np.split(self.step_numbers, [cut])
            if self.setup.lines is not None:
                earlier.lines, self.lines = np.split(self.lines, [cut])

    @property
    def steps(self) -> Array:
        """The lengths of the distinct rows."""
        return self.setup.steps

    @classmethod
    def adapted(cls, spec: Specification) -> Specification:
        """Return the specification that this criterion runs on, given the declared one."""
        return spec

    def on(self, sample: Sample, history: Sample | None = None) -> Criterion:
        """Return the same criterion for other rows."""
        return type(self)(self.spec, sample, history)

    @cached_property
    def nobs(self) -> int:
        """The number of rows that hold a value."""
        return int(self.sample.present.sum())

    @cached_property
    def _plain_series(self) -> Array:
        return self._arrange(expand(self.spec.structure, self.sample.values))

    @abstractmethod
    def _arrange(self, series: Array) -> Array:
        """Put the observed series in the form that the filter takes."""

    @abstractmethod
    def _system(self, params: Array, wrt: Array) -> AssembledSystem:
        """Return the system, with the state one step before any row."""

    @abstractmethod
    def _run(self, assembly: AssembledSystem, params: Array, wrt: Array, keep: Keep) -> Likelihood:
        """Filter the sample, advancing the assembly's state in place."""

    @abstractmethod
    def _noise(self, assembly: AssembledSystem, params: Array) -> Array:
        """Filter the sample, and return each row's C(t)."""

    def _observations(self, params: Array, wrt: Array, values: Array | None = None) -> Observations:
        """Return the powers of ``y - x'b``, with their derivatives in b."""
        structure, exog = self.spec.structure, self.sample.exog
        shifting = wrt[wrt >= len(structure.params)] - len(structure.params)
        derivatives = np.zeros((len(exog), len(shifting), len(structure.rows)))
        if values is None and not exog.shape[1]:
            return Observations(self._plain_series, derivatives)
        net = self.spec.net(
            params, self.sample if values is None else self.sample._replace(values=values)
        )
        for i, (column, power) in enumerate(structure.rows):
            if column == 0 and len(shifting):
                slope = np.where(np.isnan(net[:, 0]), 0, power * net[:, 0] ** (power - 1))
                derivatives[..., i] = -slope[:, None] * exog[:, shifting]
        return Observations(self._arrange(expand(structure, net)), self._arrange(derivatives))

    def assemble(self, params: Array, wrt: Array = NO_DERIVATIVES) -> AssembledSystem:
        """Return the system, with the state advanced through the history."""
        assembly = self._system(params, wrt)
        if self._earlier is not None:
            self._earlier._run(assembly, params, wrt, Keep.SUMS)
        return assembly

    def evaluate(
        self, params: Array, wrt: Array = NO_DERIVATIVES, keep: Keep = Keep.SUMS
    ) -> Likelihood:
        """Return the quasi-likelihood with its derivatives; ``keep`` says what else."""
        # Overflow at wild parameters is caught below, by its result.
        with np.errstate(all="ignore"):
            out = self._run(self.assemble(params, wrt), params, wrt, keep)
        if not (np.isfinite(out.llf) and np.isfinite(out.information).all()):
            raise MomentError(
                "The quasi-likelihood overflows at these parameters. Rescale the data."
            )
        return out

    @cached_property
    def degree(self) -> int | None:
        """The highest order of the stationary moments that the start needs, or None for all."""
        return None if self.spec.initial is None else 1

    def margin(self, params: Array) -> float:
        """Return the share by which the slowest moment that the filter needs reverts in a row."""
        structure, step = self.spec.structure, float(self.steps[0])
        own, generator = params[: len(structure.process.params)], structure.generator

        def slowest(rates: Array) -> float:
            shares = 1 - np.abs(1 + rates) if structure.process.discrete else -step * rates.real
            return float(shares.min(initial=1))

        margin = slowest(structure.frame_finder.rates(own, step, self.spec.shared_inputs))
        if margin > 0 and self.degree != 1:
            jet = generator.matrix(own, self.spec.frame(params, step), step, NO_DERIVATIVES)
            margin = min(margin, slowest(generator.eigenvalues(jet, self.degree)))
        return margin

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
        """Return the filtered mean and covariance of X's lasting part by row, if that is cheap."""
        return None

    def evidence(self, params: Array) -> tuple[Array, Array, Array] | None:
        """Return what the filter knows beside the data, if anything.

        That is places in the state, and by row their raw values with the variances, or NaN.
        """
        return None

    def is_defined(self, params: Array) -> bool:
        """Tell whether the criterion has a value at these parameters."""
        try:
            self.evaluate(params)
        except UNDEFINED:
            return False
        return True

    def evaluate_each(
        self, params: Array, wrt: Array, datasets: Iterable[Array]
    ) -> Iterator[Likelihood]:
        """Evaluate on other raw values with this sample's gaps."""
        return (
            self.on(self.sample.like(values)).evaluate(params, wrt, Keep.ROWS)
            for values in datasets
        )

    def noise_path(self, params: Array, next_step: float) -> tuple[AssembledSystem, Array, Array]:
        """Return the system as at the first row, and each row's step number and C(t).

        One more row, of length ``next_step``, ends both. If nothing varies they have one row.
        """
        longer = self.on(self.sample.one_more(next_step), self.history)
        assembly = longer.assemble(params)
        moving = assembly._replace(start=type(assembly.start)(*(x.copy() for x in assembly.start)))
        return assembly, longer.step_numbers, longer._noise(moving, params)


def observed_hessian(
    criterion: Criterion, space: ParameterSpace, params: Array, wrt: Array
) -> Array:
    """Return the Hessian of the quasi-likelihood, by central differences of its exact score."""
    value = criterion.evaluate(params, wrt)
    diagonal = np.abs(value.information.diagonal())
    errors = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    steps = np.zeros(len(params))
    steps[wrt] = criterion.precision.step * np.minimum(errors, space.room(params)[wrt])

    def score(point: Array) -> Array:
        try:
            return criterion.evaluate(point, wrt).score
        except UNDEFINED:
            return np.full(len(wrt), np.nan)

    precision = criterion.precision
    out = jacobian(score, params, steps, value.score, precision.centred, precision.is_slow)[:, wrt]
    # At an edge there is no room for a difference, and the information stands in.
    stuck = (steps[wrt] == 0) | np.isnan(out).any(axis=0)
    return np.where(stuck[:, None] | stuck, -value.information, (out + out.T) / 2)
