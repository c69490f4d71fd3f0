"""The conditional mean and covariance of the variables between jumps, as the kernel takes them."""

from __future__ import annotations

import numpy as np

from ..._typing import Array
from ..equations.base import BaseProcess, unit
from ..equations.bounds import WHOLE_LINE
from ..equations.derived import BetweenJumps
from ..equations.noise import has_additive_noise, is_count
from ..equations.process import Process
from ..moments.frame import Frame
from ..moments.generator import NO_DERIVATIVES
from ..moments.state import StateEquation
from ..moments.structure import Structure
from .config import RowKinds, SimulationConfig
from .stepping import Flow


class FlowBuilder:
    """Builds the `Flow` of a structure's process.

    Attributes
    ----------
    order : ndarray
        The positions of the process's variables, in the order in which the kernel has them.
    is_count : ndarray
        Marks the variables that move by whole jumps only, in the order of the process.
    has_constant_noise : bool
        Whether the covariance between jumps is the same wherever the variables stand.
    """

    def __init__(self, structure: Structure) -> None:
        process = structure.process
        size = len(process.variables)
        self._process = process
        self.order = _kernel_order(process)
        self.is_count = np.zeros(size, dtype=bool)
        self.has_constant_noise = True
        if isinstance(process, Process):  # a recursion does not flow
            self.is_count[:] = [is_count(process, x) for x in process.variables]
            between_jumps = BetweenJumps(process)
            state = [unit(size, int(i)) for i in self.order]
            self._equation = StateEquation(between_jumps, state, structure.centred)
            self.has_constant_noise = has_additive_noise(between_jumps)

    def __call__(
        self, setting: SimulationConfig, frame: Frame, kinds: RowKinds, substep_lengths: Array
    ) -> Flow:
        """Return the flow for each kind of row, given the length of its substeps: (kinds,)."""
        size = len(self.order)
        if self._process.discrete:
            mean = np.zeros((0, size, size + 1))
            cov = np.zeros((0, size, size, 1))
            pairs = np.zeros((1, 2), dtype=np.int64)
        else:
            mean, cov, pairs = self._moments(setting.params, frame, kinds, substep_lengths)
        support = np.ascontiguousarray(setting.support[:, self.order])
        centre = frame.centre[self.order]
        scale = frame.scale[self.order]
        lower, upper = (support - centre) / scale
        return Flow(
            mean=np.ascontiguousarray(mean),
            cov=np.ascontiguousarray(cov),
            pairs=pairs,
            levels=size - len(self._process.increments),
            lower=lower,
            upper=upper,
            centre=centre,
            scale=scale,
            support=support,
            follows_law=setting.fidelity == "law",
        )

    def _moments(
        self, params: Array, frame: Frame, kinds: RowKinds, substep_lengths: Array
    ) -> tuple[Array, Array, Array]:
        """Return the `Flow`'s ``mean``, ``cov`` and ``pairs``."""
        # Jumps split a substep into two halves.
        durations = substep_lengths / 2 if self._process.moves else substep_lengths
        dynamics = self._equation.dynamics(
            params, frame, durations, NO_DERIVATIVES, periods=kinds.lengths, inputs=kinds.inputs
        )
        mean = dynamics.transition[:, 0]

        # The first monomial of phi is the constant.
        terms = 1 if self.has_constant_noise else len(self._equation.phi)
        cov = dynamics.noise[:, 0, :, :, :terms]
        # A count does not diffuse, not even by rounding.
        counts = self.is_count[self.order]
        cov[:, counts] = 0
        cov[:, :, counts] = 0

        # Levels lead the state, so their places among the lasting entries are those in (1, u).
        term_of_pair = self._equation.lasting_pairs
        pairs = [np.argwhere(term_of_pair == term)[0] for term in range(terms)]
        return mean, cov, np.array(pairs, dtype=np.int64)


def _kernel_order(process: BaseProcess) -> Array:
    """Put the levels before the increments, and within each group the bounded variables first."""
    is_unbounded = [process.ends[x] == WHOLE_LINE for x in process.variables]
    is_increment = [not is_level for is_level in process.is_level]
    return np.lexsort(np.array([is_unbounded, is_increment]))  # the last key counts most
