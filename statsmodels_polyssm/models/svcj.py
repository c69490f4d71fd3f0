"""Stochastic volatility with contemporaneous jumps, after Duffie, Pan and Singleton."""

from __future__ import annotations

import itertools

import numpy as np
import sympy

from .._findings import Finding
from .._typing import Array
from ..data.dataset import Dataset
from ..estimation.problem import ContainedModel, SearchCoordinates
from ..processes.equations.jumps import Jumps
from ..processes.equations.laws import Exponential, Normal
from ..processes.equations.process import Process
from ._bounds import POSITIVE, REAL
from ._docs import documented
from ._returns import r
from .bates import JUMP_PARAMS, Bates, J, jump_intensity, jump_mean, jump_std
from .heston import NEGLIGIBLE_SHARE, heston_process, v

Z = sympy.Symbol("Z")  # the size of a jump in the variance
variance_jump_mean, jump_slope = sympy.symbols("variance_jump_mean jump_slope")

_LARGEST_JUMP_START = 2  # of the variance, in multiples of its mean
# Jumps that are added to an estimate of Bates get these shares of the mean variance, and these
# correlations with the return's jumps. At zero, a search could not tell which sign is better.
_SHARES_OF_JUMPS = (0.02, 0.25)
_CORRELATIONS = (-0.6, 0.6)
# Jumps of the variance are slight if they add less than this share of theta to its mean.
_SLIGHT_SHARE = 0.01
# Their part in the return's jump is slight below this share of jump_std.
_SLIGHT_SKEW = 0.1

# The likelihood's search moves these moments, each in the place of a parameter.
_MOMENT_BOUNDS = {
    "theta": (0, np.inf),  # the mean of v
    "variance_jump_mean": (0, 1),  # the share of that mean which comes from jumps
    "jump_mean": (-np.inf, np.inf),  # the mean of the return's whole jump, J + jump_slope Z
    "jump_std": (0, np.inf),  # its standard deviation
    "jump_slope": (-1, 1),  # its correlation with Z
}


def _moments_of(params: dict[str, float]) -> dict[str, float]:
    """Return the moments of `_MOMENT_BOUNDS`. Z has a standard deviation equal to its mean."""
    from_jumps = params["jump_intensity"] * params["variance_jump_mean"] / params["kappa"]
    mean_variance = params["theta"] + from_jumps
    through_variance = params["jump_slope"] * params["variance_jump_mean"]
    spread = (params["jump_std"] ** 2 + through_variance**2) ** 0.5
    return {
        "theta": mean_variance,
        "variance_jump_mean": from_jumps / mean_variance,
        "jump_mean": params["jump_mean"] + through_variance,
        "jump_std": spread,
        "jump_slope": through_variance / spread,
    }


def _from_moments(moments: dict[str, float]) -> dict[str, float]:
    """Invert `_moments_of`."""
    mean_variance, share = moments["theta"], moments["variance_jump_mean"]
    spread, correlation = moments["jump_std"], moments["jump_slope"]
    size = share * mean_variance * moments["kappa"] / moments["jump_intensity"]
    return {
        "theta": (1 - share) * mean_variance,
        "variance_jump_mean": size,
        "jump_mean": moments["jump_mean"] - correlation * spread,
        "jump_std": spread * (1 - correlation**2) ** 0.5,
        "jump_slope": correlation * spread / size,
    }


def _with_variance_jumps(
    bates: dict[str, float], share: float, correlation: float
) -> dict[str, float]:
    """Return jumps of the variance that keep the means and variances of an estimate of Bates."""
    largest_share = _LARGEST_JUMP_START * bates["jump_intensity"] / bates["kappa"]
    added = {"variance_jump_mean": min(share, largest_share), "jump_slope": correlation}
    return _from_moments(bates | added)


def _starts_from_bates(bates: dict[str, float]) -> list[list[dict[str, float]]]:
    choices = itertools.product(_SHARES_OF_JUMPS, _CORRELATIONS)
    return [[_with_variance_jumps(bates, share, correlation) for share, correlation in choices]]


def _only_skew(params: dict[str, float]) -> list[Finding]:
    """Explain jumps of the variance that are next to nothing, yet move the return."""
    from_jumps = params["jump_intensity"] * params["variance_jump_mean"] / params["kappa"]
    product = params["jump_slope"] * params["variance_jump_mean"]
    is_slight = from_jumps < _SLIGHT_SHARE * params["theta"]
    if not (is_slight and abs(product) > _SLIGHT_SKEW * params["jump_std"]):
        return []
    text = (
        f"The variance hardly jumps: its jumps make up under {_SLIGHT_SHARE:.0%} of its mean. The "
        "fit uses them only to skew the return's jumps. So jump_slope means nothing alone. Its "
        f"product with variance_jump_mean, {product:.3g}, is the mean of the skewed part of a jump."
    )
    return [Finding("", text)]


@documented
class SVCJ(Bates):
    """Bates' model, in which the variance jumps up whenever the return jumps.

    .. code-block:: text

        dv = kappa (theta - v) dt + sigma sqrt(v) dW + Z dN
        dr = drift dt + sqrt(v) dB + (J + jump_slope Z) dN - its mean

    N has rate ``jump_intensity``, J is normal with ``jump_mean`` and ``jump_std``, and Z is
    exponential with mean ``variance_jump_mean``. So v reverts to more than ``theta``. Low powers
    of the returns cannot tell these parameters apart: use ``fit(estimator="likelihood")``.

    Parameters
    ----------
    {returns}
    floor : bool, default False
        Whether the variance between jumps is ``v + variance_floor``, as for `Bates`.
    observe : list of {"variance", "vix"}, optional
        Further columns, as for `Heston`. They measure the variance between jumps.
    {powers} (1, 2, 3).
    {rest}
    """

    _search_coordinates = SearchCoordinates(_MOMENT_BOUNDS, _moments_of, _from_moments)

    def _process(self, drift: str) -> Process:
        sizes = {r: J + jump_slope * Z, v: Z}
        laws = {J: Normal(jump_mean, jump_std), Z: Exponential(variance_jump_mean)}
        jumps = Jumps(sizes, laws, intensity=jump_intensity, compensated=True)
        return heston_process(
            drift,
            floor=self._floor,
            observe=self._observe,
            jumps=(jumps,),
            jump_params=(*JUMP_PARAMS, (variance_jump_mean, POSITIVE), (jump_slope, REAL)),
            # The model compensates only the return's jumps, so undo that for the variance.
            extra_variance_drift=jump_intensity * variance_jump_mean,
        )

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Add jumps of the variance to each of Bates' starts.

        They take over a quarter of the mean variance, which is
        ``theta + jump_intensity variance_jump_mean / kappa``, and half of the return's mean jump,
        which is ``jump_mean + jump_slope variance_jump_mean``.
        """
        starts = []
        for bates in super()._starts(values, step):
            relative_size = min(bates["kappa"] / bates["jump_intensity"] / 4, _LARGEST_JUMP_START)
            size = relative_size * bates["theta"]
            changes = {
                "theta": 0.75 * bates["theta"],
                "variance_jump_mean": size,
                "jump_mean": bates["jump_mean"] / 2,
                "jump_slope": bates["jump_mean"] / (2 * size),
            }
            starts.append(bates | changes)
        return starts

    def _next_simpler(self, dataset: Dataset) -> ContainedModel:
        return ContainedModel(
            problem=self._simpler(Bates, self._floor),
            alike=lambda bates: _with_variance_jumps(bates, NEGLIGIBLE_SHARE, 0.0),
            starts=_starts_from_bates,
        )

    def _findings(self, params: Array, dataset: Dataset) -> list[Finding]:
        return super()._findings(params, dataset) + _only_skew(self._space.named(params))

    def _mean_squared_jump(self, named: dict[str, float]) -> float:
        """Include the part ``jump_slope Z``, whose standard deviation is the size of its mean."""
        through_variance = named["jump_slope"] * named["variance_jump_mean"]
        mean = named["jump_mean"] + through_variance
        return mean**2 + named["jump_std"] ** 2 + through_variance**2
