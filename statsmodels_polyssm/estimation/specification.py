"""A model without its data: it turns parameters into arrays for the filters, or into paths."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data.sample import Sample
from ..filtering.support import Levels
from ..filtering.system import State, System
from ..processes.closure import subtract
from ..processes.frame import Frame, decay_rates
from ..processes.generator import NO_DERIVATIVES
from ..processes.initial import InitialState
from ..processes.process import unit
from ..processes.simulation import Setting, Simulator, simulator_of
from ..processes.structure import Structure


class Assembly(NamedTuple):
    """The system, and the law of the state one step before the first row."""

    frame: Frame
    system: System
    start: State

    def settled(self) -> Assembly:
        """Form C once, from starting moments that are stationary and so never change."""
        noise, moments = self.system.noise, self.start.moments
        constant = noise @ moments[0]
        constant[:, 1:] += np.moveaxis(noise[:, 0] @ moments[1:].T, -1, 1)
        one = np.ascontiguousarray(moments[:, :1])
        carry = np.tile(one[..., None], (len(noise), 1, 1, 1))
        system = self.system._replace(noise=constant[..., None], carry=carry)
        return Assembly(self.frame, system, self.start._replace(moments=one))


class Paths(NamedTuple):
    """Simulated raw columns and variables, each as (paths, rows, columns)."""

    values: Array
    variables: Array


class StationaryForm(NamedTuple):
    """A, C, Z and H with the covariance of the state, for raw monomials in the stationary law."""

    slope: Array
    noise: Array
    design: Array
    obs_var: Array
    cov: Array


class Coordinates(NamedTuple):
    """The affine map from the working state to the raw one: ``raw = shift + matrix working``."""

    shift: Array
    matrix: Array
    inverse: Array

    def to_working(self, mean: Array, cov: Array) -> tuple[Array, Array]:
        """Convert rows of means and covariances."""
        return (mean - self.shift) @ self.inverse.T, self.inverse @ cov @ self.inverse.T


def coordinates(structure: Structure, frame: Frame) -> Coordinates:
    """Return the change of coordinates of the state."""
    forward = structure.to_raw(frame.centre, frame.scale)
    backward = structure.to_raw(-frame.centre / frame.scale, 1 / frame.scale)
    return Coordinates(forward[1:, 0], forward[1:, 1:], backward[1:, 1:])


@lru_cache(maxsize=128)
def _recipe(structure: Structure) -> Levels:
    size = len(structure.process.variables)
    levels = np.flatnonzero(structure.process._is_level).tolist()
    units = [unit(size, i) for i in levels]
    position = {monomial: f for f, monomial in enumerate(structure.phi)}
    shape = (len(position), len(levels))
    powers = np.array([[m[i] for i in levels] for m in position], dtype=np.int64).reshape(shape)
    table = [[position.get(subtract(m, one), 0) for one in units] for m in position]
    lowered = np.array(table, dtype=np.int64).reshape(shape)
    factor = np.array([row.argmax() if row.any() else 0 for row in powers], dtype=np.int64)
    parent = np.array(
        [row[i] if len(row) else 0 for row, i in zip(lowered, factor)], dtype=np.int64
    )
    place = [structure.state.index(one) if one in structure.state else -1 for one in units]
    return Levels(
        np.array(place, dtype=np.int64), np.zeros(0), np.zeros(0), powers, parent, factor, lowered
    )


class Specification(NamedTuple):
    """The structure, the initial law (None if stationary) and the variables' bounds."""

    structure: Structure
    initial: InitialState | None
    support: Callable[[Array], Array]

    def assemble(
        self, params: Array, steps: Array, wrt: Array = NO_DERIVATIVES, at_mean: bool = False
    ) -> Assembly:
        """Return the system for the distinct lengths ``steps``, with derivatives in ``wrt``.

        Without an initial law it starts from the stationary one or, ``at_mean``, from its mean.
        """
        structure = self.structure
        frame = structure.frame(params, float(steps[len(steps) // 2]))
        generator, transition, noise, carry = structure.dynamics(params, frame, steps, wrt)
        if self.initial is not None:
            moments = self.initial.moments(structure, params, frame, wrt)
        elif at_mean:
            moments = structure.moments_at_mean(generator)
        else:
            moments = structure.generator.stationary(generator)
        mean, cov = structure.state_law(moments)
        design, obs_var = structure.measurement(params, wrt)
        design = design @ structure.to_raw(frame.centre, frame.scale)
        start = State(*(np.ascontiguousarray(x) for x in (mean, cov, moments)))
        return Assembly(frame, System(transition, noise, carry, design, obs_var), start)

    def stationary_moments(self, params: Array, step: float) -> Array:
        """Return the stationary ``E[phi]``."""
        structure = self.structure
        dynamics = structure.dynamics(
            params, structure.frame(params, step), np.array([step]), NO_DERIVATIVES
        )
        return structure.generator.stationary(dynamics.generator)[0]

    def memory(self, params: Array, step: float) -> float:
        """Return the rows over which the slowest mean reversion shrinks a deviation by 1 / e."""
        discrete = self.structure.process.discrete
        rate = decay_rates(self.structure.frame(params, step).rates, discrete).min(initial=np.inf)
        return float(1 / (rate * (1 if discrete else step)))

    def stationary_form(self, params: Array, step: float) -> StationaryForm:
        """Return the time-invariant model that the process settles into."""
        frame, system, start = (
            self._replace(initial=None).assemble(params, np.array([step])).settled()
        )
        _, matrix, inverse = coordinates(self.structure, frame)
        slope, noise = system.transition[0, 0, :, 1:], system.noise[0, 0, ..., 0]
        lasting = slope[:, : start.mean.shape[1]]
        cov = lasting @ start.cov[0] @ lasting.T + noise
        noise, cov = (matrix @ part @ matrix.T for part in (noise, cov))
        design = system.design[0, :, 1:] @ inverse
        return StationaryForm(matrix @ slope @ inverse, noise, design, system.obs_var[0], cov)

    def levels(self, params: Array, frame: Frame) -> Levels:
        """Return the levels with their bounds in working coordinates."""
        bounds = ((self.support(params) - frame.centre) / frame.scale)[
            :, self.structure.process._is_level
        ]
        return _recipe(self.structure)._replace(lower=bounds[0].copy(), upper=bounds[1].copy())

    def sensitivity(self, params: Array, step: float, wrt: Array) -> Array:
        """Return how much a unit of each parameter moves the system, whose entries are near one."""
        structure = self.structure
        frame = structure.frame(params, step)
        dynamics = structure.dynamics(params, frame, np.array([step]), wrt)
        design, obs_var = structure.measurement(params, wrt)
        design = design @ structure.to_raw(frame.centre, frame.scale)
        size = np.abs(design[0, :, 1:]).max(axis=1, initial=1e-100)
        jets = dynamics.transition[0], dynamics.noise[0], design / size[:, None], obs_var / size**2
        return np.max([np.abs(jet.reshape(len(jet), -1)[1:]).max(axis=1) for jet in jets], axis=0)

    @property
    def simulator(self) -> Simulator:
        """The simulator of the process."""
        return simulator_of(self.structure)

    @property
    def can_simulate(self) -> bool:
        """Whether every law can be sampled."""
        return self.simulator.available and (self.initial is None or self.initial.can_draw)

    def coefficients(self, params: Array) -> Array:
        """Return the coefficients of the regressors, which end the parameters."""
        return params[len(self.structure.params) :]

    def net(self, params: Array, sample: Sample) -> Array:
        """Return the raw columns less the part that the regressors explain."""
        values = sample.values.copy()
        values[:, 0] -= sample.exog @ self.coefficients(params)
        return values

    def starts(
        self,
        params: Array,
        step: float,
        paths: int,
        rng: np.random.Generator,
        pilot: Array | None = None,
    ) -> Array:
        """Draw the variables one step before the first row."""
        if self.initial is not None:
            return self.initial.draw(self.structure, params, paths, rng)
        setting = Setting(params, self.support(params), params if pilot is None else pilot)
        return self.simulator.stationary(setting, step, paths, rng)

    def simulate(
        self,
        params: Array,
        rows: Sample,
        start: Array | int,
        rng: np.random.Generator,
        pilot: Array | None = None,
        parts: int = 1,
    ) -> Paths:
        """Simulate rows with these regressors and steps, from given starts or so many new ones.

        Each row is put together from ``parts`` shorter ones, which brings it closer to its law.
        """
        first, second, third = rng.spawn(3)
        if not isinstance(start, np.ndarray):
            start = self.starts(params, float(rows.steps[0]), start, first, pilot)
        setting = Setting(params, self.support(params), params if pilot is None else pilot)
        variables = self.simulator.paths(setting, start, rows.steps.repeat(parts) / parts, second)
        if parts > 1:
            pieces = variables.reshape(len(start), len(rows.steps), parts, -1)
            variables = np.where(self.structure.process._is_level, pieces[:, :, -1], pieces.sum(2))
        values, errors = self.structure.column_values(params, variables)
        if errors.any():
            values += errors * third.standard_normal(values.shape)
        for i, column in enumerate(self.structure.columns):
            if column.squared:
                values[..., i] = np.sign(values[..., i]) * np.sqrt(np.abs(values[..., i]))
        values[..., 0] += rows.exog @ self.coefficients(params)
        return Paths(values, variables)
