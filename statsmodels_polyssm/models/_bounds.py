"""The usual bounds of parameters and variables, and the ratio that tells if zero is reached."""

from __future__ import annotations

import numpy as np

from ..processes.symbolic.expressions import Limits

REAL: Limits = (None, None)
POSITIVE: Limits = (0, None)
UNIT_INTERVAL: Limits = (0, 1)
CORRELATION: Limits = (-1, 1)


def feller_ratio(kappa: float, theta: float, sigma: float) -> float:
    """Return ``2 kappa theta / sigma^2``. Below one, a square-root process can reach zero."""
    return 2 * kappa * theta / sigma**2 if sigma else np.inf
