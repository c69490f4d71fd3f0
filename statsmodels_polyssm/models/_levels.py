"""What the one-factor diffusions with a linear drift share."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import numpy as np
import sympy

from ..processes.expressions import Array
from ..processes.process import Process
from ..statespace.model import PolynomialSSM
from ..statespace.starts import persistence

x, kappa, theta, sigma = sympy.symbols("x kappa theta sigma")
POSITIVE, REAL = (0, None), (None, None)


class MeanReverting(PolynomialSSM):
    """A model of one observed level with the drift ``kappa (theta - x)``."""

    _equation: ClassVar[Process]
    _default_powers: ClassVar[tuple[int, ...]] = (1,)

    def __init__(
        self,
        endog: Any = None,
        *,
        powers: Sequence[int] | None = None,
        dt: Any = None,
        initial_state: Mapping[str, Any] | None = None,
        exog: Any = None,
    ) -> None:
        powers = self._default_powers if powers is None else powers
        super().__init__(
            endog,
            process=self._equation,
            observed=[x],
            powers=powers,
            dt=dt,
            initial_state=initial_state,
            exog=exog,
        )

    def _noise_start(self, mean: float, variance: float) -> dict[str, float]:
        """Return parameters that give this instantaneous variance at this level."""
        raise NotImplementedError

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        series = values[:, 0]
        mean, rate = float(np.nanmean(series)), persistence(series) / step
        noise = self._noise_start(mean, 2 * rate * float(np.nanvar(series)))
        return [{"kappa": rate, "theta": mean} | noise]
