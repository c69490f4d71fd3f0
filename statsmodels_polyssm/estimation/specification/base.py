"""The fields of a specification, and what can be read off them at once."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...data.sample import Sample
from ...processes.equations.laws import Law
from ...processes.moments.frame import Frame
from ...processes.moments.generator import NO_DERIVATIVES, NO_INPUTS
from ...processes.moments.initial import InitialState
from ...processes.moments.structure import Structure
from ...processes.simulation.simulator import Simulator, simulator_of
from ...processes.symbolic.formulas import FormulaLines
from ..layout import DistinctSteps


class BaseSpecification(NamedTuple):
    """A structure, with the law of its start, the variables' bounds and the typical inputs.

    Its ``params`` are those of the process, then those of the measurements, and last the
    coefficients of the regressors.
    """

    structure: Structure
    # The law one step before the first row. With None the variables are stationary, and those
    # that wander stand at zero.
    initial: InitialState | None
    # From the parameters to the lower and upper bounds: (2, variables).
    support: Callable[[Array], Array]
    # The positions of the variables of whose start the filter knows nothing, whatever the law.
    diffuse: tuple[int, ...] = ()
    # The mean inputs in the sample, if the model has inputs: (columns, inputs).
    typical: Array | None = None
    # Where simulated paths start the diffuse variables.
    origin: tuple[float, ...] | float = 0.0
    # Whether a filter may cut the law of the state down to its support.
    may_confine: bool = True

    @property
    def shared_inputs(self) -> Array:
        """The typical inputs of the process, which all columns share."""
        if self.typical is None:
            return NO_INPUTS
        return self.typical[0, : len(self.structure.process.inputs)]

    @property
    def is_gaussian(self) -> bool:
        """Whether the observed series are jointly normal."""
        starts = self.initial.values.values() if self.initial else ()
        return (
            self.structure.is_gaussian
            and not any(column.squared for column in self.structure.columns)
            and all(start.is_normal for start in starts if isinstance(start, Law))
        )

    @property
    def simulator(self) -> Simulator:
        """The simulator of the process."""
        return simulator_of(self.structure)

    @property
    def can_simulate(self) -> bool:
        """Whether every law of the process and of its start can be sampled."""
        return self.simulator.available and (self.initial is None or self.initial.can_draw)

    def frame(self, params: Array, step: float) -> Frame:
        """Return the working coordinates, at the typical inputs."""
        return self.structure.frame(params, step, self.shared_inputs)

    def measurement(self, params: Array, wrt: Array = NO_DERIVATIVES) -> tuple[Array, Array]:
        """Return jets of ``[d | Z]`` and H for each series, at the typical inputs."""
        return self.structure.measurement(params, wrt, self._typical_lines())

    def typical_steps(self, step: float) -> DistinctSteps:
        """Return one step of this length, with the typical inputs."""
        return DistinctSteps(steps=np.array([step]), inputs=None, lines=self._typical_lines())

    def _typical_lines(self) -> FormulaLines | None:
        """Return a line for each series, at the typical inputs of its column."""
        if self.typical is None:
            return None
        columns = [series.column for series in self.structure.rows]
        return FormulaLines(np.arange(len(columns)), self.typical[columns])

    def coefficients(self, params: Array) -> Array:
        """Return the coefficients b of the regressors."""
        return params[len(self.structure.params) :]

    def net(self, params: Array, sample: Sample) -> Array:
        """Return the raw columns, with the regressors' part ``x'b`` taken from the first."""
        values = sample.values.copy()
        values[:, 0] -= sample.exog @ self.coefficients(params)
        return values
