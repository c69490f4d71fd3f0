"""A model without its data: it turns parameters into arrays for the filters, or into paths."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._progress import stage
from .._typing import Array
from ..data.sample import Sample
from ..filtering.support import Levels
from ..filtering.system import State, System
from ..processes.equations.base import unit
from ..processes.equations.laws import Law
from ..processes.errors import MomentError, NotApplicableError
from ..processes.moments.closure import subtract
from ..processes.moments.frame import Frame, decay_rates, is_stable
from ..processes.moments.generator import NO_DERIVATIVES, NO_INPUTS
from ..processes.moments.initial import InitialState, check_diffuse
from ..processes.moments.structure import Structure
from ..processes.simulation.simulator import SimulationConfig, Simulator, simulator_of
from ..processes.symbolic.formulas import FormulaLines
from .layout import AssembledSystem, DistinctSteps, coordinates


class SimulatedPaths(NamedTuple):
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


@lru_cache(maxsize=128)
def _recipe(structure: Structure) -> Levels:
    size = len(structure.process.variables)
    levels = np.flatnonzero(structure.process.is_level).tolist()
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
    """The structure, the law of its start, the variables' bounds, and the typical inputs.

    Without an ``initial`` law the variables are stationary, and those that wander stand at zero.
    Either way the filter knows nothing of the ``diffuse`` ones. Paths start them at ``origin``.
    """

    structure: Structure
    initial: InitialState | None
    support: Callable[[Array], Array]
    diffuse: tuple[int, ...] = ()
    typical: Array | None = None  # (columns, inputs)
    origin: tuple[float, ...] | float = 0.0
    may_confine: bool = True  # whether a filter may cut the state down to its support

    @property
    def shared_inputs(self) -> Array:
        """The typical inputs of the process."""
        return (
            NO_INPUTS
            if self.typical is None
            else self.typical[0, : len(self.structure.process.inputs)]
        )

    @property
    def is_gaussian(self) -> bool:
        """Whether the observed series are jointly normal."""
        starts = self.initial.values.values() if self.initial else ()
        return (
            self.structure.is_gaussian
            and not any(column.squared for column in self.structure.columns)
            and all(start.is_normal for start in starts if isinstance(start, Law))
        )

    def frame(self, params: Array, step: float) -> Frame:
        """Return the working coordinates."""
        return self.structure.frame(params, step, self.shared_inputs)

    def measurement(self, params: Array, wrt: Array = NO_DERIVATIVES) -> tuple[Array, Array]:
        """Return jets of ``[d | Z]`` and H for each series, at the typical inputs."""
        return self.structure.measurement(params, wrt, self._typical_lines())

    def _typical_lines(self) -> FormulaLines | None:
        if self.typical is None:
            return None
        columns = [row.column for row in self.structure.rows]
        return FormulaLines(np.arange(len(columns)), self.typical[columns])

    def typical_setup(self, step: float) -> DistinctSteps:
        """Return the setup of one row, with the typical inputs."""
        return DistinctSteps(np.array([step]), None, self._typical_lines())

    def _diffuse_directions(self, transition: Array, frame: Frame, carried: int) -> Array:
        """Return the jet of the directions that lead to unit vectors in the first row.

        That is statsmodels' convention, on which the likelihood's constant depends.
        """
        size, state = len(frame.scale), self.structure.state
        tracked = [i for i in self.diffuse if unit(size, i) in state]
        out = np.zeros((len(transition), carried, len(tracked)))
        if tracked:
            places = np.array([state.index(unit(size, i)) for i in tracked])
            block = transition[:, places[:, None], 1 + places]
            out[0, places] = np.diag(1 / frame.scale[tracked])
            if np.linalg.cond(block[0]) < 1e12:
                inverse = np.linalg.inv(block[0])
                out[0, places] = inverse @ out[0, places]
                out[1:, places] = -inverse @ block[1:] @ out[0, places]
        return out

    def assemble(
        self,
        params: Array,
        setup: DistinctSteps,
        wrt: Array = NO_DERIVATIVES,
        degree: int | None = None,
    ) -> AssembledSystem:
        """Return the system with derivatives in ``wrt``.

        Without an initial law it starts from the stationary one that the first row's inputs would
        lead to: from its mean if ``degree`` is 1, and from its mean and covariance if it is 2.
        """
        structure, (steps, inputs, lines, first) = self.structure, setup
        frame = self.frame(params, float(steps[len(steps) // 2]))
        generator, transition, noise, carry = structure.dynamics(
            params, frame, steps, wrt, None, inputs
        )
        if inputs is not None and self.initial is None:
            own = params[: len(structure.process.params)]
            if not is_stable(
                structure.frame_finder.rates(own, steps[first], inputs[first]),
                structure.process.discrete,
            ):
                raise MomentError(
                    "With the first row's inputs the process does not revert, so it has no "
                    "stationary law to start from. Give initial_state a value for each variable."
                )
            before = frame._replace(inputs=inputs[first])
            generator = structure.dynamics(params, before, steps[:1], wrt).generator
        if self.initial is not None:
            moments = self.initial.moments(structure, params, frame, wrt)
        elif degree == 1:
            moments = structure.moments_at_mean(generator)
        else:
            moments = structure.generator.stationary(generator, degree)
        mean, cov = structure.state_law(moments)
        design, obs_var = structure.measurement(params, wrt, lines)
        design = design @ structure.to_raw(frame.centre, frame.scale)
        diffuse = self._diffuse_directions(transition[first], frame, mean.shape[1])
        start = State(*(np.ascontiguousarray(x) for x in (mean, cov, moments, diffuse)))
        return AssembledSystem(frame, System(transition, noise, carry, design, obs_var), start)

    def stationary_moments(self, params: Array, step: float) -> Array:
        """Return the stationary ``E[phi]``."""
        structure, frame = self.structure, self.frame(params, step)
        dynamics = structure.dynamics(params, frame, np.array([step]), NO_DERIVATIVES)
        return structure.generator.stationary(dynamics.generator)[0]

    def memory(self, params: Array, step: float) -> float:
        """Return the rows over which the slowest mean reversion shrinks a deviation by 1 / e."""
        discrete = self.structure.process.discrete
        rate = decay_rates(self.frame(params, step).rates, discrete).min(initial=np.inf)
        return float(1 / (rate * (1 if discrete else step)))

    def require_stationary(self, what: str) -> None:
        """Raise unless the data have one law in all rows."""
        process = self.structure.process
        if any(process.wanders) or self.typical is not None:
            why = "it has inputs"
            if any(process.wanders):
                why = f"{process.variables[process.wanders.index(True)]} does not revert to a mean"
            raise NotApplicableError(f"{what} needs a stationary model, but {why}.")

    def stationary_form(self, params: Array, step: float) -> StationaryForm:
        """Return the time-invariant model that the process settles into."""
        setup = self.typical_setup(step)
        frame, system, start = self._replace(initial=None).assemble(params, setup).settled()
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
            :, self.structure.process.is_level
        ]
        return _recipe(self.structure)._replace(lower=bounds[0].copy(), upper=bounds[1].copy())

    def bound_slopes(self, params: Array, frame: Frame, wrt: Array) -> Array | None:
        """Return the derivatives of the bounds of `levels`, or None if they never move."""
        if not len(wrt):
            return None
        level, moves = self.structure.process.is_level, 1e-7 * (np.abs(params) + 1e-9)
        nearby = params + moves * np.arange(1, len(params) + 1)
        if np.array_equal(self.support(params), self.support(nearby)):
            return None
        with np.errstate(invalid="ignore"):
            slopes = [
                (self.support(params + move) - self.support(params - move)) / (2 * move.sum())
                for move in np.diag(moves)[wrt]
            ]
        return (np.nan_to_num(slopes, posinf=0, neginf=0) / frame.scale)[..., level]

    def sensitivity(self, params: Array, step: float, wrt: Array) -> Array:
        """Return how much a unit of each parameter moves the system, whose entries are near one."""
        structure = self.structure
        frame = self.frame(params, step)
        dynamics = structure.dynamics(params, frame, np.array([step]), wrt)
        design, obs_var = self.measurement(params, wrt)
        design = design @ structure.to_raw(frame.centre, frame.scale)
        size = np.maximum(np.abs(design[0, :, 1:]).max(axis=1, initial=1e-100), np.sqrt(obs_var[0]))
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
        rows: Sample,
        paths: int,
        rng: np.random.Generator,
        pilot: Array | None = None,
    ) -> Array:
        """Draw the variables one step before the first row."""
        check_diffuse(self.structure, self.initial)
        if self.initial is not None:
            out = self.initial.draw(self.structure, params, paths, rng)
        else:
            setting = self._setting(params, rows.rows(slice(1)), pilot)
            out = self.simulator.stationary(setting, float(rows.steps[0]), paths, rng)
        # One that reverts has a law to start from, until the data suggest a value.
        moved = [i for i in self.diffuse if self.origin != 0 or self.structure.process.wanders[i]]
        out[:, moved] = np.where(self.simulator.whole[moved], np.round(self.origin), self.origin)
        return out

    def _shared(self, rows: Sample) -> Array | None:
        count = len(self.structure.process.inputs)
        return None if rows.inputs is None else rows.inputs[:, 0, :count]

    def _setting(self, params: Array, rows: Sample, pilot: Array | None) -> SimulationConfig:
        inputs = NO_INPUTS if (shared := self._shared(rows)) is None else shared.mean(axis=0)
        return SimulationConfig(
            params, self.support(params), params if pilot is None else pilot, inputs
        )

    def substeps(self, params: Array, rows: Sample) -> int:
        """Return how many steps the simulator takes in an average row."""
        return self.simulator.substeps(self._setting(params, rows, None), float(rows.steps.mean()))

    @stage("simulating")
    def simulate(
        self,
        params: Array,
        rows: Sample,
        start: Array | int,
        rng: np.random.Generator,
        pilot: Array | None = None,
        parts: int = 1,
        rough: bool = False,
    ) -> SimulatedPaths:
        """Simulate rows with these regressors and steps, from given starts or so many new ones.

        Each row is put together from ``parts`` shorter ones, which brings it closer to its law.
        For ``rough`` see `SimulationConfig`.
        """
        first, second, third = rng.spawn(3)
        if not isinstance(start, np.ndarray):
            start = self.starts(params, rows, start, first, pilot)
        setting, inputs = (
            self._setting(params, rows, pilot)._replace(rough=rough),
            self._shared(rows),
        )
        steps, inputs = (
            rows.steps.repeat(parts) / parts,
            None if inputs is None else inputs.repeat(parts, 0),
        )
        if inputs is not None and np.isfinite(self.shared_inputs).all():
            setting = setting._replace(inputs=self.shared_inputs)
        variables = self.simulator.paths(setting, start, steps, second, inputs)
        if parts > 1:
            pieces = variables.reshape(len(start), len(rows.steps), parts, -1)
            variables = np.where(self.structure.process.is_level, pieces[:, :, -1], pieces.sum(2))
        values, errors = self.structure.column_values(params, variables, rows.inputs)
        if errors.any():
            values += errors * third.standard_normal(values.shape)
        if (kind := self.structure.one_kind) is not None:
            values = kind.to_raw(values)
        else:
            for i, column in enumerate(self.structure.columns):
                values[..., i] = column.to_raw(values[..., i])
        values[..., 0] += rows.exog @ self.coefficients(params)
        return SimulatedPaths(values, variables)
