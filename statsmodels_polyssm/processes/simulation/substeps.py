"""How finely time is cut, and how long a path runs before it counts as stationary."""

from __future__ import annotations

import itertools

import numpy as np

from ..._typing import Array
from ..equations.base import unit
from ..equations.jumps import Jumps
from ..errors import MomentError
from ..moments.frame import Frame, decay_rates
from ..moments.generator import NO_DERIVATIVES, Generator
from ..moments.structure import Structure
from ..symbolic.compiled import CompiledExpressions
from .config import RowKinds, SimulationConfig
from .near_bound import BoundedFactors

# A row gets so many substeps for the fastest time scale, and so many for an expected jump.
_PER_TIME_SCALE = 20
_PER_JUMP = 2
_MAX_SUBSTEPS = 200_000
# A count that is whole but for rounding, as in the burn-in, must not be rounded up.
_ROUNDING_MARGIN = 1e-9
# The burn-in, in units of the longest memory: the start is forgotten to e^-12.
_BURN_IN = 12


class TimeScales:
    """The speeds of a process, as its first two moments and the intensity of its jumps show them.

    All are taken at the pilot parameters of a `SimulationConfig`.
    """

    def __init__(self, structure: Structure) -> None:
        process = structure.process
        self._structure = structure
        self._process = process
        size = len(process.variables)
        pairs = {unit(size, i, j) for i, j in itertools.product(range(size), repeat=2)}
        self._second_moments = Generator(process, pairs, structure.centred)
        self._bounded_factors = BoundedFactors(process)
        self._intensities = CompiledExpressions(
            [move.intensity for move in process.moves if isinstance(move, Jumps)],
            list(process.params),
            [process.period, *process.inputs, *process.variables],
        )

    def substeps(self, setting: SimulationConfig, kinds: RowKinds) -> Array:
        """Return the number of substeps that a process in continuous time needs: (kinds,)."""
        pilot = setting.pilot[: len(self._process.params)]
        frame = self._structure.frame(pilot, float(kinds.lengths[0]), setting.inputs)
        per_year = max(
            _PER_TIME_SCALE * self._fastest_rate(pilot, frame, kinds),
            _PER_JUMP * self._highest_intensity(pilot, frame, kinds),
        )
        needed = kinds.lengths * per_year
        if setting.fidelity == "law":
            flows = self._bounded_factors.flows(pilot, frame, kinds.lengths)
            needed = np.maximum(needed, flows / 2 if self._process.moves else flows)
        counts = np.ceil(needed * (1 - _ROUNDING_MARGIN))
        if counts.max() > _MAX_SUBSTEPS:
            raise MomentError(
                "The process moves or jumps too fast, against dt or its own slowest rate, to be "
                f"simulated: a step would need more than {_MAX_SUBSTEPS} substeps. Check that dt "
                "and the parameters have the same unit of time."
            )
        # A bounded or state-dependent step is exact in two moments only, so take two of them.
        # With jumps, a substep already flows in two halves.
        fewest = 1 if self._process.moves or setting.fidelity == "sums" else 2
        return np.maximum(counts, fewest).astype(np.int64)

    def _fastest_rate(self, pilot: Array, frame: Frame, kinds: RowKinds) -> float:
        """Return the highest rate at which a mean or a standard deviation changes."""
        second = self._second_moments
        # Either is (matrices, monomials, monomials).
        if kinds.inputs is None:
            generators = second.matrix(pilot, frame, float(kinds.lengths[0]), NO_DERIVATIVES)
        else:
            jets = second.matrices(pilot, frame, kinds.lengths, kinds.inputs, NO_DERIVATIVES)
            generators = jets[:, 0]
        varying = second.free[1:]
        rates_of_squares = np.linalg.eigvals(generators[:, varying[:, None], varying])
        return np.abs(np.append(frame.rates, rates_of_squares / 2)).max(initial=0)

    def _highest_intensity(self, pilot: Array, frame: Frame, kinds: RowKinds) -> float:
        """Return the expected jumps per year at the stationary mean, in the busiest kind of row."""
        if kinds.inputs is None:
            return self._intensities(pilot, kinds.lengths[0], *frame.inputs, *frame.mean).sum()
        arguments = [*pilot, *kinds.constants(), *frame.mean]
        return self._intensities.values(arguments, len(kinds.lengths)).sum(axis=0).max()

    def burn_in(self, setting: SimulationConfig, step: float) -> Array:
        """Return the lengths of the rows after which a path has forgotten its start.

        There are none if no variable has a stationary law.
        """
        frame = self._structure.frame(setting.pilot, step, setting.inputs)
        if not len(frame.rates):
            return np.zeros(0)
        pilot = setting.pilot[: len(self._process.params)]
        second = self._second_moments
        if self._process.discrete:  # a recursion has paths even without a variance
            second = second.partial(pilot)
        jet = second.matrix(pilot, frame, step, NO_DERIVATIVES)
        eigenvalues = np.concatenate([frame.rates, second.eigenvalues(jet)])
        rates = decay_rates(eigenvalues, self._process.discrete)
        duration = _BURN_IN / rates[rates > 0].min()
        if self._process.discrete:
            return np.ones(int(min(duration, _MAX_SUBSTEPS)) + 1)
        return np.full(_BURN_IN, duration / _BURN_IN)
