"""The filter's mean and covariance of the state, turned into laws on the support.

A Kalman filter knows no bounds, so its mean of a variance can be negative. Such a mean is
*floored*: `filtering.support.inside` moves it smoothly into the support. phi is the vector of the
levels' monomials, whose expectation sets the covariance of the next row's noise. Where a shock's
tails are too heavy for a mean or a covariance to exist, it is NaN.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...data.sample import Sample
from ...filtering.support import Levels, inside, moments_inside
from ...processes.equations.base import unit
from ...processes.moments.frame import Frame
from ...processes.moments.generator import NO_DERIVATIVES
from ...processes.moments.state import Dynamics
from ...processes.moments.structure import Structure
from ...processes.symbolic.expressions import Monomial
from ..layout import layout_of
from ..specification import Specification
from .margins import correlated_normals, from_normal
from .missing import mapped_cov, mapped_mean

# So many standard deviations outside the support, no point inside agrees with the data.
FAR_OUTSIDE = 4
# In working coordinates: the variance below which a level counts as known, and the rounding error
# of a mean and of its square.
_KNOWN = 1e-12
_ROUNDING = 1e-9
_SQUARED_ROUNDING = 1e-18
# A count this close to a whole number is always rounded to that number.
_NEARLY_WHOLE = 1e-6
# Over a long gap, a moment can grow without limit. From this size on it counts as infinite.
_LARGEST_MOMENT = 1e150


class StateLaws(NamedTuple):
    """The law of the state in each of some rows, in working coordinates.

    It may cover only the first entries of the state, which are those carried to the next row.
    """

    spec: Specification
    params: Array
    frame: Frame
    mean: Array  # (rows, states)
    cov: Array  # (rows, states, states)
    skewed: bool = False  # whether a level with a lower bound has a gamma law

    # Choosing rows.

    def rows(self, which: slice | Array) -> StateLaws:
        """Return some of the rows."""
        return self._replace(mean=self.mean[which], cov=self.cov[which])

    def then(self, later: StateLaws) -> StateLaws:
        """Return these rows followed by others, for the part of the state that both have."""
        size = self.mean.shape[1]
        mean = np.vstack([self.mean, later.mean[:, :size]])
        cov = np.vstack([self.cov, later.cov[:, :size, :size]])
        return self._replace(mean=mean, cov=cov)

    # The levels.

    @property
    def levels(self) -> Levels:
        """The levels with their bounds."""
        return self.spec.levels(self.params, self.frame)

    @property
    def _level_variables(self) -> Array:
        """The position of each level among the variables of the process."""
        return np.flatnonzero(self.spec.structure.process.is_level)

    @property
    def _long_run_means(self) -> Array:
        """The long-run mean of each variable, in working coordinates."""
        return (self.frame.mean - self.frame.centre) / self.frame.scale

    def _of_levels(self) -> tuple[Array, Array]:
        """Return the levels' means as (rows, levels), and covariances as (rows, levels, levels).

        A level that the state does not hold has its stationary mean 0 and variance 1.
        """
        place = self.levels.place
        is_tracked = place >= 0
        identity = np.eye(len(place))
        if not is_tracked.any():
            rows = len(self.mean)
            return np.zeros((rows, len(place))), np.tile(identity, (rows, 1, 1))
        both_tracked = np.outer(is_tracked, is_tracked)
        mean = np.where(is_tracked, self.mean[:, place], 0.0)
        cov = np.where(both_tracked, self.cov[:, place[:, None], place], identity)
        return mean, cov

    def excess(self) -> dict[str, Array]:
        """Return by how many standard deviations each level's mean lies outside its support."""
        levels = self.levels
        mean, cov = self._of_levels()
        distance = np.maximum(levels.lower - mean, mean - levels.upper) - _ROUNDING
        excess = distance / np.sqrt(_variances(cov, least=_SQUARED_ROUNDING))
        variables = self.spec.structure.process.variables
        names = [variables[i].name for i in self._level_variables]
        return dict(zip(names, excess.T))

    def _shifted(self, shift: float) -> StateLaws:
        """Move the mean to the quantile that a normal law has ``shift`` standard deviations out."""
        variance = _variances(self.cov)
        mean = self.mean + shift * np.sqrt(variance)
        if not self.skewed or shift == 0:
            return self._replace(mean=mean)

        levels = self.levels
        for place, lower, upper in zip(levels.place, levels.lower, levels.upper):
            unsure = variance[:, place] > _KNOWN
            normal = np.full(unsure.sum(), shift)
            mean[unsure, place] = from_normal(
                normal, self.mean[unsure, place], variance[unsure, place], (lower, upper)
            )
        # These quantiles lie inside the support. Without a variance, no floor moves them.
        return self._replace(mean=mean, cov=0 * self.cov)

    def level(self, i: int, shift: float = 0.0) -> Array:
        """Return level i in each row, floored and in raw units.

        With ``shift``, it is taken so many standard deviations from its mean.
        """
        levels = self.levels
        place = levels.place[i]
        shifted = self._shifted(shift)
        mean = shifted.mean[:, place].copy()
        variance = shifted.cov[:, place, place].clip(min=0)
        floored = inside(mean, variance, levels.lower[i], levels.upper[i])

        variable = self._level_variables[i]
        raw = self.frame.centre[variable] + self.frame.scale[variable] * floored
        lower, upper = self.spec.support(self.params)[:, variable]
        return np.clip(raw, lower, upper)

    def moments(self) -> Array:
        """Return ``E[phi]`` under the floored laws, as (rows, moments)."""
        return moments_inside(
            self.levels, np.ascontiguousarray(self.mean), np.ascontiguousarray(self.cov)
        )

    def proportional(self) -> StateLaws:
        """Floor each reverting level that has one bound, and scale its variance as `draw` does."""
        levels = self.levels
        settles = self.spec.structure.process.settles
        mean = self.mean.copy()
        factors = np.ones_like(self.mean)  # of the standard deviations
        for i, variable in enumerate(self._level_variables):
            place = levels.place[i]
            lower, upper = levels.lower[i], levels.upper[i]
            has_one_bound = np.isinf(lower) != np.isinf(upper)
            if place < 0 or not has_one_bound or not settles[variable]:
                continue
            variance = self.cov[:, place, place].clip(min=0)
            mean[:, place] = inside(mean[:, place].copy(), variance, lower, upper)
            bound = upper if np.isinf(lower) else lower
            typical_distance = self._long_run_means[variable] - bound
            factors[:, place] = np.sqrt(np.abs((mean[:, place] - bound) / typical_distance))
        return self._replace(mean=mean, cov=self.cov * factors[:, None] * factors[:, :, None])

    def above_bound(self, proportional: bool) -> tuple[Array, Array]:
        """Return the raw mean and variance of the only level's distance above its lower bound.

        They are those of the law from which `draw` takes it.
        """
        (variable,) = self._level_variables
        lower, upper = self.levels.lower[0], self.levels.upper[0]
        mean, cov = self._of_levels()
        variance = _variances(cov)[:, 0]
        distance = inside(mean[:, 0].copy(), variance.copy(), lower, upper) - lower
        distance = np.maximum(distance, _KNOWN)
        variance = np.where(variance < _KNOWN, 0, variance)
        if proportional and self.spec.structure.process.settles[variable]:
            variance = variance * distance / (self._long_run_means[variable] - lower)
        scale = self.frame.scale[variable]
        return distance * scale, variance * scale**2

    # The rows that follow.

    def _dynamics(self, rows: Sample) -> tuple[Dynamics, Array]:
        """Return the state equation of the distinct steps, and the number of each row's step."""
        structure = self.spec.structure
        layout = layout_of(structure, rows)
        distinct = layout.distinct
        dynamics = structure.partial(self.params).dynamics(
            self.params, self.frame, distinct.steps, NO_DERIVATIVES, None, distinct.inputs
        )
        return dynamics, layout.step_numbers

    def one_step(self, rows: Sample, across_gaps: bool = False) -> tuple[Array, Array]:
        """Return the mean and covariance of X in these rows, each one step after its own law.

        With ``across_gaps``, the law after an empty row is not the given one, but follows from
        that before it.
        """
        dynamics, step_numbers = self._dynamics(rows)
        moments = self.moments()
        if across_gaps:
            for t in np.flatnonzero(~rows.present[:-1]):
                carried = mapped_mean(dynamics.carry[step_numbers[t], 0], moments[t])
                moments[t + 1] = np.where(np.abs(carried) < _LARGEST_MOMENT, carried, np.nan)
        if len(dynamics.noise) == 1:  # one step serves all rows
            step_numbers = step_numbers[:1]
        transition = dynamics.transition[step_numbers, 0]
        noise = dynamics.noise[step_numbers, 0]
        return _advanced(self.spec.structure, transition, noise, moments)

    def state_cov_ahead(self, rows: Sample) -> Iterator[Array]:
        """Yield the covariance of X in each coming row, as (laws, states, states)."""
        dynamics, step_numbers = self._dynamics(rows)
        moments = self.moments()
        for number in step_numbers:
            transition = dynamics.transition[number, 0]
            noise = dynamics.noise[number, 0]
            _, cov = _advanced(self.spec.structure, transition, noise, moments)
            yield cov
            moments = mapped_mean(dynamics.carry[number, 0], moments)

    def variance_of(self, cov: Array, rows: Sample) -> Array:
        """Return the variance ``z cov z' + h`` of the first column, from that of X in these rows.

        It is NaN in a row that lacks the inputs of that column.
        """
        structure = self.spec.structure
        if 1 not in structure.powers[0]:
            raise ValueError("The variance of the data needs their mean, so powers must include 1.")
        layout = layout_of(structure, rows)
        design_jet, obs_var_jet = structure.measurement(self.params, lines=layout.distinct.lines)
        line = layout.line_numbers[:, 0]
        design = design_jet[0][line] @ structure.to_raw(self.frame.centre, self.frame.scale)
        loadings = design[:, 1:]
        variance = mapped_cov(loadings[:, None], cov)[:, 0, 0] + obs_var_jet[0][line]
        # Only rounding can make this sum of variances negative.
        return np.where(line < 0, np.nan, variance.clip(min=0))

    def _generators(self, rows: Sample, step: float) -> tuple[Array, Array]:
        """Return the generator's matrix for each distinct input, and the number of each row's."""
        structure = self.spec.structure
        generator = structure.partial(self.params).generator
        process_params = self.params[: len(structure.process.params)]
        if not structure.process.inputs:
            jet = generator.matrix(process_params, self.frame, step, NO_DERIVATIVES)
            return jet, np.zeros(1, int)  # the jet holds only the value, which serves all rows

        layout = layout_of(structure, rows)
        steps = np.full(len(layout.distinct.steps), step, dtype=float)
        inputs = np.asarray(layout.distinct.inputs)
        jets = generator.matrices(process_params, self.frame, steps, inputs, NO_DERIVATIVES)
        return jets[:, 0], layout.step_numbers

    def variance_rate(self, rows: Sample, step: float, shift: float = 0.0) -> Array:
        """Return the variance per year of the first column, an increment r, in each row's state.

        With the generator G, that is ``E[G r^2]``. In discrete time it is
        ``(E[G r^2] - E[G r]^2) / step``. ``shift`` first moves every level by so many standard
        deviations.
        """
        structure = self.spec.structure
        process = structure.process
        generator = structure.generator
        moments = self._shifted(shift).moments()
        matrices, numbers = self._generators(rows, step)

        def expected(monomial: Monomial) -> Array:
            """Return ``E[G monomial]`` at the start of a row, where the increments are zero."""
            weights = matrices[:, generator.position[monomial], generator.free]
            return (moments * weights[numbers]).sum(axis=1)

        variable = process.variables.index(structure.columns[0].value)
        increment = unit(len(process.variables), variable)
        square = unit(len(process.variables), variable, variable)
        rate = expected(square)
        if process.discrete:
            drift = expected(increment) if increment in generator.position else 0
            rate = (rate - drift**2) / step
        return rate.clip(min=0) * self.frame.scale[variable] ** 2

    # Random draws.

    def draw(self, paths: int, proportional: bool, rng: np.random.Generator) -> Array:
        """Draw ``paths`` raw values of the variables for each row, as (rows * paths, variables).

        The levels have the laws of `margins`, with the floored means, and the increments are zero.
        With ``proportional``, a bounded level's variance grows with its distance from the bound,
        since the linear filter knows only the average of that variance.
        """
        for name, excess in self.excess().items():
            if excess.max() > FAR_OUTSIDE:
                raise ValueError(
                    f"The data put {name} far outside its support, the range of values that {name} "
                    "can take. No simulated path can start there. Use the forecasts' means and "
                    "se_mean, or a model with an unbounded variable."
                )
        raw = self.frame.centre + self.frame.scale * self._draw_working(paths, proportional, rng)

        is_count = self.spec.simulator.whole
        if is_count.any():  # round at random, which keeps the mean
            counts = raw[..., is_count]
            offsets = rng.uniform(_NEARLY_WHOLE, 1 - _NEARLY_WHOLE, counts.shape)
            raw[..., is_count] = np.floor(counts + offsets)
        lower, upper = self.spec.support(self.params)
        return np.clip(raw, lower, upper).reshape(-1, raw.shape[2])

    def _draw_working(self, paths: int, proportional: bool, rng: np.random.Generator) -> Array:
        """Draw the variables in working coordinates, as (rows, paths, variables)."""
        levels = self.levels
        settles = self.spec.structure.process.settles
        mean, cov = self._of_levels()
        variance = _variances(cov)
        is_known = variance < _KNOWN
        spread = np.sqrt(np.where(is_known, 1, variance))
        normal = correlated_normals(cov / (spread[:, :, None] * spread[:, None]), paths, rng)

        working = np.zeros((len(mean), paths, len(self.frame.scale)))
        for i, variable in enumerate(self._level_variables):
            lower, upper = levels.lower[i], levels.upper[i]
            floored = inside(mean[:, i].copy(), variance[:, i].copy(), lower, upper)[:, None]
            typical = self._long_run_means[variable] if proportional and settles[variable] else None
            drawn = from_normal(
                normal[..., i], floored, spread[:, i, None] ** 2, (lower, upper), typical
            )
            working[..., variable] = np.where(is_known[:, i, None], floored, drawn)
        return working


def _variances(cov: Array, least: float = 0) -> Array:
    """Return the diagonals of (rows, size, size) covariances, raised to ``least``."""
    return np.diagonal(cov, axis1=1, axis2=2).clip(min=least)


def _advanced(
    structure: Structure, transition: Array, noise: Array, moments: Array
) -> tuple[Array, Array]:
    """Return the mean and covariance of X, from rows of ``E[phi]`` one step before.

    With s = (1, carried entries of X) before the step, and B the columns of ``[a | A]`` for s,

        E X = B E s,    Cov X = B Cov(s) B' + Gamma E phi.
    """
    slope = transition[..., structure.lasting]
    second_moments = moments[:, structure.lasting_pairs]  # E[s s']
    prior_mean = second_moments[:, 0]
    prior_cov = second_moments - prior_mean[:, :, None] * prior_mean[:, None]
    noise_cov = mapped_mean(noise, moments[:, None])
    mean = mapped_mean(slope, prior_mean)
    cov = mapped_cov(slope, prior_cov) + noise_cov
    return mean, cov
