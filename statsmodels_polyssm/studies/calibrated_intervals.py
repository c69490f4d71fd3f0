"""Confidence intervals from inverting the calibrated test, and median-unbiased estimates.

A *trial* is the test of one value. All trials use the same random numbers, so their outcomes change
little from one value to the next, and a few of them locate an end. `quantities` defines positions.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from .._findings import ConvergenceWarning, Finding, collecting_warnings, finding, warn
from ..estimation.fit import Fit
from ..estimation.hypotheses.null_statistics import NullStatistic, statistic_for
from ..estimation.hypotheses.restrictions import Restriction
from .calibration import NullExperiment, require_testable
from .crossing import first_crossing
from .null_samples import Replicate, failed_replicates, replicates_of, unlike_simulations
from .parallel import item_seeds
from .quantities import Quantity, is_half_life, quantity_for
from .repeated import WorkerOptions

# The first trial lies so many standard errors from the estimate, and each later one twice as far.
_FIRST_DISTANCE = 2.0
# The search gives up at so many standard errors or, on a log or logit scale, at this distance. That
# is a factor of about a thousand.
_MOST_ERRORS = 128.0
_LONGEST_MOVE = 7.0
# On those scales, no longer distance counts as one standard error.
_LONGEST_UNIT = 1.0


class _Tests(NamedTuple):
    """What all trials share."""

    fit: Fit
    statistic: NullStatistic
    seeds: list[int]  # one for each repetition
    critical_rank: int  # a test rejects if fewer simulated statistics than this reach the data's
    pool: WorkerOptions


class _Trial:
    """The test of one value. It simulates no more samples than the questions to it need."""

    def __init__(self, tests: _Tests, quantity: Quantity, position: float) -> None:
        self._tests = tests
        self._quantity = quantity
        null = quantity.null(position)
        with collecting_warnings() as self._warnings:
            self._experiment = NullExperiment.of(tests.fit, null, tests.statistic, len(tests.seeds))
        self._replicates: list[Replicate] = []

    def _simulate(self, up_to: int | None = None) -> list[Replicate]:
        """Return the replicates, after running those of the first so many seeds, or of all."""
        seeds = self._tests.seeds[len(self._replicates) : up_to]
        if seeds:
            self._replicates += replicates_of(self._experiment, seeds, self._tests.pool)
        return self._replicates

    def accepts(self) -> bool:
        """Tell whether the test does not reject. Mostly a part of the samples decides that."""
        rank = self._tests.critical_rank
        for up_to in (3 * rank, 6 * rank, 12 * rank, None):
            statistics = [replicate.statistic for replicate in self._simulate(up_to)]
            if sum(value >= self._experiment.observed for value in statistics) >= rank:
                return True
        return False

    def excess(self) -> float:
        """Return the root of the data's statistic, less that of the critical value."""
        statistics = sorted(replicate.statistic for replicate in self._simulate())
        critical = statistics[-self._tests.critical_rank]
        return math.sqrt(self._experiment.observed) - math.sqrt(critical)

    def median(self) -> float:
        """Return the median position of the simulated estimates, or NaN if most are missing."""
        estimates = [each.params for each in self._simulate() if each.params is not None]
        if 2 * len(estimates) <= len(self._replicates):
            return math.nan
        return float(np.median([self._quantity.position(params) for params in estimates]))

    def findings(self) -> list[Finding]:
        """Return the warnings of the fit under the null, and of the simulated fits so far."""
        under_null = [finding(ConvergenceWarning, text) for text in self._warnings]
        return under_null + failed_replicates(self._replicates, "widens the interval")


class _NoTrial(NamedTuple):
    """Stands for the trial of a value under which the model cannot be estimated or simulated."""

    cause: str

    def accepts(self) -> bool:
        return False

    def excess(self) -> float:
        return math.nan

    def median(self) -> float:
        return math.nan

    def findings(self) -> list[Finding]:
        text = f"The test cannot be made, so the interval runs to the bound. {self.cause}"
        return [finding(ConvergenceWarning, text)]


class _Inversion:
    """The search for one quantity. Its *offsets* from the estimate are in standard errors."""

    def __init__(self, tests: _Tests, quantity: Quantity) -> None:
        self._tests = tests
        self._quantity = quantity
        self._centre = quantity.position(tests.fit.estimate.params)
        self._unit = _unit_of_search(tests.fit, quantity)
        # An error in the trial of the estimate itself concerns the whole request, and is raised.
        self._trials: dict[float, _Trial | _NoTrial] = {0.0: _Trial(tests, quantity, self._centre)}

    def row(self) -> list[float]:
        """Return the lower end, the median and the upper end."""
        lower, upper = sorted([self._end(-1), self._end(1)])
        return [lower, self._median(), upper]

    def _trial(self, offset: float) -> _Trial | _NoTrial:
        if offset not in self._trials:
            position = self._centre + offset * self._unit
            try:
                self._trials[offset] = _Trial(self._tests, self._quantity, position)
            except ValueError as error:
                self._trials[offset] = _NoTrial(str(error))
        return self._trials[offset]

    def _value(self, offset: float) -> float:
        return self._quantity.value(self._centre + offset * self._unit)

    def _distances(self, direction: int) -> list[float]:
        """Return the distances at which to look for an end."""
        farthest = _MOST_ERRORS
        if self._quantity.is_bounded:
            move = _LONGEST_MOVE
            if _lies_on_bound(self._tests.fit, self._quantity):
                # The position is then far out, and only the way back leads anywhere.
                is_inward = direction * self._centre < 0
                move = abs(self._centre) + _LONGEST_MOVE if is_inward else 0.0
            farthest = min(farthest, move / self._unit)
        distances = []
        distance = _FIRST_DISTANCE
        while distance < farthest:
            distances.append(distance)
            distance *= 2
        return [*distances, farthest]

    def _end(self, direction: int) -> float:
        """Return the first value on one side of the estimate that the test rejects."""

        def excess(distance: float) -> float:
            return self._trial(direction * distance).excess()

        def accepts(distance: float) -> bool:
            return self._trial(direction * distance).accepts()

        crossing = first_crossing(excess, self._distances(direction), is_inside=accepts)
        decisive = direction * crossing.decisive
        where = f"At {self._quantity.name} = {self._value(decisive):.4g}"
        findings = self._trial(decisive).findings()
        warn(note._replace(text=f"{where}: {note.text}") for note in findings)
        return self._value(direction * crossing.distance)

    def _median(self) -> float:
        """Return the value under which the estimate is the median one, or else a bound."""
        bias = self._trial(0.0).median() - self._centre
        direction = -1 if bias > 0 else 1

        def overshoot(distance: float) -> float:
            """Return how far the median estimate has moved past the observed one."""
            median = self._trial(direction * distance).median()
            return direction * (median - self._centre) / self._unit

        crossing = first_crossing(overshoot, self._distances(direction))
        if math.isnan(bias) or math.isnan(overshoot(crossing.decisive)):
            text = (
                f"The median of {self._quantity.name} is NaN, since too many simulated fits failed."
            )
            warn([finding(ConvergenceWarning, text)])
            return math.nan
        return self._value(direction * crossing.distance)


def _lies_on_bound(fit: Fit, quantity: Quantity) -> bool:
    """Tell whether the quantity depends only on estimates that lie on a bound."""
    slopes = Restriction(quantity.null(0.0), fit).jacobian(fit.estimate.params)[0]
    return bool(fit.estimate.on_bound[fit.estimate.free[slopes != 0]].all())


def _unit_of_search(fit: Fit, quantity: Quantity) -> float:
    """Return the standard error of the quantity's position, or a stand-in if it has none."""
    params = fit.estimate.params
    free = fit.estimate.free
    position = Restriction(lambda named: quantity.position(named.to_numpy()), fit)
    slopes = position.jacobian(params)[0]
    involved = np.flatnonzero(slopes)
    cov = fit.covariance.matrix[np.ix_(involved, involved)]
    error = math.sqrt(abs(slopes[involved] @ cov @ slopes[involved]))
    if quantity.is_bounded:
        return min(error, _LONGEST_UNIT) if error > 0 else _LONGEST_UNIT
    if error > 0:
        return error
    information = fit.criterion().evaluate(params, free[involved]).information[0, 0]
    return float(information**-0.5) if information > 0 else 1.0


def _critical_rank(alpha: float, repetitions: int) -> int:
    """Return the largest k with ``k / (repetitions + 1) <= alpha``. Raise if it is zero."""
    rounding = 1e-9
    rank = math.floor(alpha * (repetitions + 1) + rounding)
    if rank < 1:
        raise ValueError(
            f"With {repetitions} repetitions no p-value is as small as alpha={alpha:g}. Use "
            f"repetitions={math.ceil(1 / alpha - rounding) - 1:,} or more."
        )
    return min(rank, repetitions)


def calibrated_intervals(
    fit: Fit, names: list[str], alpha: float, repetitions: int, pool: WorkerOptions
) -> list[list[float]]:
    """Return the lower end, the median and the upper end for each name."""
    require_testable(fit, "calibrated_conf_int")
    quantities = [quantity_for(fit, name) for name in names]
    tests = _Tests(
        fit=fit,
        statistic=statistic_for(fit),
        seeds=item_seeds(pool.rng, repetitions),
        critical_rank=_critical_rank(alpha, repetitions),
        pool=pool,
    )
    warn(unlike_simulations(fit))

    found: dict[str, list[float]] = {}  # a rate and its half-life share one search
    rows = []
    for name, quantity in zip(names, quantities):
        if quantity.name not in found:
            found[quantity.name] = _Inversion(tests, quantity).row()
        row = found[quantity.name]
        rows.append(_half_lives(row) if is_half_life(fit, name) else row)
    return rows


def _half_lives(rates: list[float]) -> list[float]:
    """Turn the row of a rate into that of its half-life, which has the ends the other way round."""
    return [math.inf if rate == 0 else math.log(2) / rate for rate in reversed(rates)]
