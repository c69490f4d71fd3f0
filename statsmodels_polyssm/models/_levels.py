"""What the one-factor diffusions with a linear drift share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import ClassVar

import numpy as np
import sympy

from .._typing import Array
from ..data.reading.table import DataLike, StepsLike
from ..estimation.observed import read_structure
from ..estimation.search.starts import persistence
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..statespace.model import PolynomialSSM

x, kappa, theta, sigma = sympy.symbols("x kappa theta sigma")


class MeanReverting(PolynomialSSM):
    """A model of one observed level with the drift ``kappa (theta - x)``.

    A subclass gives its `_equation`, and start values for the noise in `_noise_start`.
    """

    _equation: ClassVar[Process]
    _default_powers: ClassVar[tuple[int, ...]] = (1,)

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        powers: Sequence[int] | None = None,
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
    ) -> None:
        powers = self._default_powers if powers is None else powers
        structure = read_structure(self._equation, [x], powers)
        self._build(structure, endog, exog, dt, initial_state)

    def _noise_start(self, level: float, noise_variance: float) -> dict[str, float]:
        """Return parameters at which dx has this variance per year when x is at this level."""
        raise NotImplementedError

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        series = values[:, 0]
        level = float(np.nanmean(series))
        speed = persistence(series) / step
        # In the stationary law, Var(x) = noise_variance / (2 kappa).
        noise_variance = 2 * speed * float(np.nanvar(series))
        return [{"kappa": speed, "theta": level} | self._noise_start(level, noise_variance)]
