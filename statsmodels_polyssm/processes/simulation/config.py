"""What a simulation is asked for: its parameters, and the kinds of rows that it has."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

from ..._typing import Array

Fidelity: TypeAlias = Literal["law", "moments", "sums"]


class SimulationConfig(NamedTuple):
    """The parameters of a simulation.

    Attributes
    ----------
    params : ndarray
        The parameters to simulate at. Those of the process come first.
    support : ndarray
        The lower and the upper bounds of the variables: (2, variables).
    pilot : ndarray
        The parameters that choose the substeps. While they are held, a change of `params` leaves
        every random number in its place.
    inputs : ndarray
        Typical values of the inputs of the process.
    fidelity : {"law", "moments", "sums"}
        What the paths must get right, from the dearest to the cheapest. With "law" it is the whole
        law of each row, also next to a bound, as a likelihood reads it. With "moments" it is the
        moments and the outer tails, to which the rows next to a bound add little. With "sums" it
        is only sums over many rows, so that one substep may be enough for a row.
    """

    params: Array
    support: Array
    pilot: Array
    inputs: Array
    fidelity: Fidelity = "law"


class RowKinds(NamedTuple):
    """The distinct rows of a simulation. Rows of one *kind* have the same length and inputs."""

    lengths: Array  # (kinds,)
    inputs: Array | None  # (kinds, inputs), or None if the process has none or the typical ones

    def constants(self) -> list[Array]:
        """Return the lengths, and then the values of each input. Each is (kinds,)."""
        if self.inputs is None:
            return [self.lengths]
        return [self.lengths, *self.inputs.T]
