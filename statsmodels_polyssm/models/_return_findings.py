"""Warnings of estimates at which a model of returns describes something other than it seems to.

All limits are per row, so they depend neither on the unit of time nor on that of the returns.
"""

from __future__ import annotations

import numpy as np

from .._findings import Finding, IdentificationWarning, finding
from ..data.dataset import Dataset

# With more jumps per row than this, jumps of any size are no rare events.
_MOST_JUMPS = 0.5
# Nor are so many per row, if they are below this share of the returns' standard deviation.
_MOST_TINY_JUMPS = 0.2
_TINY_SIZE = 0.5


def forgetful_variance(kappa: float, step: float) -> list[Finding]:
    """Warn if the variance reverts so fast that one row says little about the next."""
    rate_per_row = kappa * step
    if rate_per_row <= 1:
        return []
    half_life_in_rows = np.log(2) / rate_per_row
    text = (
        f"With kappa = {kappa:.4g} the variance forgets within a row: a shock to it halves in "
        f"{half_life_in_rows:.2g} rows. So the variance gives the returns heavy tails, but "
        "describes no lasting calm or turbulent periods, and its forecasts are soon flat. Look for "
        "outliers and unchanged prices, which can cause this. If the variance does move so fast, "
        "more frequent data show its moves better."
    )
    return [finding(IdentificationWarning, text)]


def frequent_jumps(
    intensity: float, size: float, dataset: Dataset, has_floor: bool
) -> list[Finding]:
    """Warn if the jumps are a part of ordinary returns. ``size`` is their root mean square."""
    jumps_per_row = intensity * dataset.step
    relative_size = size / np.nanstd(dataset.sample.values[:, 0])
    most_jumps = _MOST_TINY_JUMPS if relative_size < _TINY_SIZE else _MOST_JUMPS
    if jumps_per_row <= most_jumps:
        return []

    facts = (
        f"The fitted jumps are no rare events: jump_intensity = {intensity:.4g} means "
        f"{jumps_per_row:.3g} jumps per row, each about {relative_size:.2g} times the returns' "
        "standard deviation."
    )
    if relative_size >= 1:
        meaning = (
            "The jumps make up much of an ordinary return, so do not read them as crashes. Look "
            "for unchanged prices, which can cause this, or use more frequent data."
        )
    elif has_floor:
        meaning = (
            "So many small jumps only shape the ordinary returns, and add to their variance as "
            "variance_floor does, so the data hardly tell the two apart. Compare with "
            "Heston(floor=True), or hold jump_intensity at a lower value to look for rare jumps."
        )
    else:
        meaning = (
            "So many small jumps stand in for a floor under the variance, here of "
            f"{intensity * size**2:.2g}. Build the model with floor=True, which leaves the jumps "
            "free to describe large moves."
        )
    return [finding(IdentificationWarning, f"{facts} {meaning}")]
