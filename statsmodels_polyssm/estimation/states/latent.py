"""Hidden variables and the variance of returns, from a filter's track.

With ``alpha``, a quantity comes with a *band* that holds it with the probability ``1 - alpha``.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

from ..._arguments import probability
from ..._typing import Array
from .laws import StateLaws
from .track import Kind, Track


def _band_shifts(alpha: float | None) -> dict[str, float]:
    """Return how many standard deviations the ends of the band lie from the mean, by name."""
    if alpha is None:
        return {}
    reach = float(stats.norm.isf(probability(alpha) / 2))
    return {"lower": -reach, "upper": reach}


def _one_row_earlier(track: Track, laws: StateLaws) -> StateLaws:
    """Turn the laws at the end of each row into those at its start."""
    return track.before(0).then(laws.rows(slice(-1)))


def hidden_levels(track: Track, kind: Kind, alpha: float | None) -> dict[str, Array]:
    """Return the hidden levels by name, or else the observed ones, each followed by its band."""
    laws = track.laws(kind)
    structure = track.spec.structure
    levels = [x for x in structure.process.variables if x not in structure.process.increments]
    places = laws.levels.place
    tracked = [i for i, place in enumerate(places) if place >= 0]
    if not tracked:
        raise ValueError(
            "The observed powers say nothing about a hidden variable. Use powers=(1, 2)."
        )
    observed = [column.value for column in structure.columns if column.error == 0]
    hidden = [i for i in tracked if levels[i] not in observed]

    is_diffuse = track.undetermined(kind)[:, places]
    shifts = _band_shifts(alpha)
    columns = {}
    for i in hidden or tracked:
        columns[str(levels[i])] = np.where(is_diffuse[:, i], np.nan, laws.level(i))
        for end, shift in shifts.items():
            columns[f"{end} {levels[i]}"] = np.where(is_diffuse[:, i], np.nan, laws.level(i, shift))
    return columns


def volatilities(track: Track, kind: Kind, alpha: float | None) -> dict[str, Array]:
    """Return the annualized volatility in each row, followed by its band."""
    laws = track.laws(kind)
    shifts = _band_shifts(alpha)
    if track.spec.structure.process.discrete:  # the row before sets a row's variance
        laws = _one_row_earlier(track, laws)

    data = track.problem.data
    rate = laws.variance_rate(data.sample, data.step)
    columns = {"volatility": np.sqrt(rate)}
    if shifts:
        # The variance need not rise with the levels, so either shift can give either end.
        shifted = [laws.variance_rate(data.sample, data.step, shift) for shift in shifts.values()]
        columns["lower"] = np.sqrt(np.min([rate, *shifted], axis=0))
        columns["upper"] = np.sqrt(np.max([rate, *shifted], axis=0))
    return columns


def predicted_variances(track: Track) -> Array:
    """Return the variance of each return, given the rows before it."""
    rows = track.criterion.sample
    before = _one_row_earlier(track, track.laws("filtered"))
    _, state_cov = before.one_step(rows)
    return before.variance_of(state_cov, rows)
