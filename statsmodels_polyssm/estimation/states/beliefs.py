"""The filter's mean and covariance of the state, turned into laws on the support."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._typing import Array
from ...data.sample import Sample
from ...filtering.support import Levels, inside, moments_inside
from ...processes.equations.base import unit
from ...processes.moments.frame import Frame
from ...processes.moments.generator import NO_DERIVATIVES
from ...processes.moments.state import Dynamics
from ...processes.moments.structure import Structure
from ...processes.symbolic.expressions import Monomial
from ..layout import distinct_steps_of
from ..specification import Specification

# So many standard deviations outside the support, no point inside agrees with the data.
FAR_OUTSIDE = 4


class StateLaws(NamedTuple):
    """Rows of means and covariances of the state in working coordinates."""

    spec: Specification
    params: Array
    frame: Frame
    mean: Array
    cov: Array
    skewed: bool = False  # whether a level with a lower bound has a gamma law

    @property
    def levels(self) -> Levels:
        """The levels with their bounds."""
        return self.spec.levels(self.params, self.frame)

    def rows(self, which: slice | Array) -> StateLaws:
        """Return some of the rows."""
        return self._replace(mean=self.mean[which], cov=self.cov[which])

    def then(self, later: StateLaws) -> StateLaws:
        """Return these rows followed by others, for the part of the state that both have."""
        size = self.mean.shape[1]
        mean, cov = later.mean[:, :size], later.cov[:, :size, :size]
        return self._replace(mean=np.vstack([self.mean, mean]), cov=np.vstack([self.cov, cov]))

    def of_levels(self) -> tuple[Array, Array]:
        """Return the levels' means and covariances. An untracked one has its stationary ones."""
        place = self.levels.place
        tracked = place >= 0
        if not tracked.any():
            shape = len(self.mean), len(place)
            return np.zeros(shape), np.tile(np.eye(len(place)), (len(self.mean), 1, 1))
        cov = np.where(
            np.outer(tracked, tracked), self.cov[:, place[:, None], place], np.eye(len(place))
        )
        return np.where(tracked, self.mean[:, place], 0.0), cov

    def excess(self) -> dict[str, Array]:
        """Return by how many standard deviations each level's mean lies outside its support."""
        levels, (mean, cov), process = self.levels, self.of_levels(), self.spec.structure.process
        distance = np.maximum(levels.lower - mean, mean - levels.upper) - 1e-9
        excess = distance / np.sqrt(np.diagonal(cov, axis1=1, axis2=2).clip(min=1e-18))
        return dict(
            zip((x.name for x in process.variables if x not in process.increments), excess.T)
        )

    def shifted(self, shift: float) -> StateLaws:
        """Move the state to where a normal law has it ``shift`` standard deviations out."""
        variance = np.diagonal(self.cov, axis1=1, axis2=2).clip(min=0)
        mean, levels = self.mean + shift * np.sqrt(variance), self.levels
        if not (self.skewed and shift):
            return self._replace(mean=mean)
        for place, lower, upper in zip(levels.place, levels.lower, levels.upper):
            unsure = variance[:, place] > 1e-12
            normal = np.full(unsure.sum(), shift)
            mean[unsure, place] = _margin(
                normal, self.mean[unsure, place], variance[unsure, place], (lower, upper), None
            )
        return self._replace(mean=mean, cov=0 * self.cov)

    def level(self, i: int, shift: float = 0.0) -> Array:
        """Return level i in raw units and in its support, ``shift`` deviations off its mean."""
        levels, variable = self.levels, np.flatnonzero(self.spec.structure.process.is_level)[i]
        place, there = levels.place[i], self.shifted(shift)
        mean, variance = there.mean[:, place].copy(), there.cov[:, place, place].clip(min=0)
        moved = inside(mean, variance, levels.lower[i], levels.upper[i])
        raw = self.frame.centre[variable] + self.frame.scale[variable] * moved
        return np.clip(raw, *self.spec.support(self.params)[:, variable])

    def moments(self) -> Array:
        """Return ``E[phi]`` for each row."""
        return moments_inside(
            self.levels, np.ascontiguousarray(self.mean), np.ascontiguousarray(self.cov)
        )

    def _dynamics(self, rows: Sample) -> tuple[Dynamics, Array]:
        """Return the state equation of the distinct rows, and each row's place in it."""
        structure = self.spec.structure
        (steps, inputs, _, _), numbers, _ = distinct_steps_of(structure, rows, None)
        return structure.dynamics(
            self.params, self.frame, steps, NO_DERIVATIVES, None, inputs
        ), numbers

    def variance_of(self, cov: Array, rows: Sample) -> Array:
        """Return the variance of the first column, from the covariance of X in these rows."""
        structure = self.spec.structure
        if 1 not in structure.powers[0]:
            raise ValueError("The variance of the data needs their mean, so powers must include 1.")
        setup, _, index = distinct_steps_of(structure, rows, None)
        design, obs_var = (jet[0] for jet in structure.measurement(self.params, lines=setup.lines))
        line = index[:, 0]
        column = (design[line] @ structure.to_raw(self.frame.centre, self.frame.scale))[:, 1:]
        variance = (column[:, None] @ cov @ column[..., None])[:, 0, 0] + obs_var[line]
        # Only rounding can make this sum of variances negative.
        return np.where(line < 0, np.nan, variance.clip(min=0))

    def state_cov_ahead(self, rows: Sample) -> Iterator[Array]:
        """Yield the covariance of X in each coming row, for each row of beliefs."""
        structure, (dynamics, numbers) = self.spec.structure, self._dynamics(rows)
        moments = self.moments()
        for s in numbers:
            yield _advanced(structure, dynamics.transition[s, 0], dynamics.noise[s, 0], moments)[1]
            moments = moments @ dynamics.carry[s, 0].T

    def one_step(self, rows: Sample) -> tuple[Array, Array]:
        """Return the mean and covariance of X in these rows, each after its row of beliefs."""
        dynamics, which = self._dynamics(rows)
        which = which if len(dynamics.noise) > 1 else which[:1]
        transition, noise = dynamics.transition[which, 0], dynamics.noise[which, 0]
        return _advanced(self.spec.structure, transition, noise, self.moments())

    def proportional(self) -> StateLaws:
        """Floor each level with one bound, and scale its variance as `draw` does."""
        levels, mean, weights = self.levels, self.mean.copy(), np.ones_like(self.mean)
        typical = ((self.frame.mean - self.frame.centre) / self.frame.scale)[
            self.spec.structure.process.is_level
        ]
        process = self.spec.structure.process
        settling = np.array(process.settles)[process.is_level]
        for place, lower, upper, usual, settles in zip(*levels[:3], typical, settling):
            if place >= 0 and np.isinf(lower) != np.isinf(upper) and settles:
                variance, bound = self.cov[:, place, place].clip(min=0), min(lower, upper, key=abs)
                mean[:, place] = inside(mean[:, place].copy(), variance, lower, upper)
                weights[:, place] = np.sqrt(np.abs((mean[:, place] - bound) / (usual - bound)))
        return self._replace(mean=mean, cov=self.cov * weights[:, None] * weights[:, :, None])

    def variance_rate(self, rows: Sample, step: float, shift: float = 0.0) -> Array:
        """Return the variance per year of the first column, an increment, in each row's state.

        ``shift`` moves every level by so many standard deviations first.
        """
        structure = self.spec.structure
        process, generator = structure.process, structure.generator
        size, i = len(process.variables), process.variables.index(structure.columns[0].value)
        own, moments = self.params[: len(process.params)], self.shifted(shift).moments()
        if process.inputs:
            (steps, inputs, _, _), which, _ = distinct_steps_of(structure, rows, None)
            matrices = generator.matrices(
                own, self.frame, 0 * steps + step, np.asarray(inputs), NO_DERIVATIVES
            )[:, 0]
        else:
            matrices, which = (
                generator.matrix(own, self.frame, step, NO_DERIVATIVES),
                np.zeros(1, int),
            )

        def expected(monomial: Monomial) -> Array:
            weights = matrices[:, generator.position[monomial], generator.free]
            return (moments * weights[which]).sum(axis=1)

        rate = expected(unit(size, i, i))
        if process.discrete:
            drift = expected(unit(size, i)) if unit(size, i) in generator.position else 0
            rate = (rate - drift**2) / step
        return rate.clip(min=0) * self.frame.scale[i] ** 2

    def draw(self, paths: int, proportional: bool, rng: np.random.Generator) -> Array:
        """Draw ``paths`` values of the variables for each row, as (rows * paths, variables).

        Margins are normal, gamma or beta according to the bounds, with the floored mean, joined
        by a Gaussian copula. With ``proportional``, a bounded level's variance grows with its
        distance from the bound, since the linear filter knows only its average.
        """
        if outside := [
            name for name, excess in self.excess().items() if excess.max() > FAR_OUTSIDE
        ]:
            raise ValueError(
                f"The data put {outside[0]} far outside its support, where no path can start. Use "
                "the forecasts' means and se_mean, or a model with an unbounded variable."
            )
        levels, (mean, cov) = self.levels, self.of_levels()
        variance = np.diagonal(cov, axis1=1, axis2=2).clip(min=0)
        known = variance < 1e-12
        spread = np.sqrt(np.where(known, 1, variance))
        values, vectors = np.linalg.eigh(cov / (spread[:, :, None] * spread[:, None]))
        # Unlike the eigenvectors, the symmetric root moves only a little with the parameters.
        root = vectors * np.sqrt(values.clip(min=0))[:, None] @ vectors.swapaxes(1, 2)
        normal = rng.standard_normal((len(mean), paths, mean.shape[1])) @ root.swapaxes(1, 2)
        out = np.zeros((len(mean), paths, len(self.frame.scale)))
        for i, variable in enumerate(np.flatnonzero(self.spec.structure.process.is_level)):
            lower, upper = levels.lower[i], levels.upper[i]
            centre = inside(mean[:, i].copy(), variance[:, i].copy(), lower, upper)[:, None]
            typical = (self.frame.mean - self.frame.centre)[variable] / self.frame.scale[variable]
            drawn = _margin(
                normal[..., i],
                centre,
                spread[:, i, None] ** 2,
                (lower, upper),
                typical if proportional and self.spec.structure.process.settles[variable] else None,
            )
            out[..., variable] = np.where(known[:, i, None], centre, drawn)
        raw = self.frame.centre + self.frame.scale * out
        if (whole := self.spec.simulator.whole).any():  # round at random, which keeps the mean
            raw[..., whole] = np.floor(
                raw[..., whole] + rng.uniform(1e-6, 1 - 1e-6, raw[..., whole].shape)
            )
        return np.clip(raw, *self.spec.support(self.params)).reshape(-1, out.shape[2])


def _advanced(
    structure: Structure, transition: Array, noise: Array, moments: Array
) -> tuple[Array, Array]:
    """Return the mean and covariance of X from rows of ``E[phi]``, one step before."""
    slope, second = transition[..., structure.lasting], moments[:, structure.lasting_pairs]
    spread = second - second[:, 0, :, None] * second[:, None, 0]
    cov = slope @ spread @ slope.swapaxes(-1, -2) + (noise @ moments[:, None, :, None])[..., 0]
    return (slope @ second[:, 0, :, None])[..., 0], cov


def _margin(
    normal: Array, mean: Array, variance: Array, bounds: tuple[float, float], typical: float | None
) -> Array:
    """Turn standard normal draws into draws with this mean and variance inside the bounds."""
    lower, upper = bounds
    if np.isinf(lower) and np.isinf(upper):
        return mean + np.sqrt(variance) * normal
    if np.isinf(lower):
        return -_margin(
            -normal, -mean, variance, (-upper, np.inf), None if typical is None else -typical
        )
    distance, uniform = np.maximum(mean - lower, 1e-12), special.ndtr(normal)
    if np.isinf(upper):
        scale = variance / (distance if typical is None else typical - lower)
        return lower + scale * special.gammaincinv(distance / scale, uniform)
    share = np.minimum(distance / (upper - lower), 1 - 1e-12)
    weight = np.maximum(share * (1 - share) * (upper - lower) ** 2 / variance - 1, 0.1)
    return lower + (upper - lower) * special.betaincinv(
        share * weight, (1 - share) * weight, uniform
    )
