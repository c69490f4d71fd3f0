"""Hidden variables and the variance of returns, from a filter's track.

With ``alpha``, a quantity comes with a *band* that holds it with the probability ``1 - alpha``.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

from ..._arguments import probability
from ..._typing import Array
from ...processes.equations.base import unit
from ...processes.moments.structure import Structure
from .laws import StateLaws
from .track import Kind, Track


def _band_shifts(alpha: float | None) -> dict[str, float]:
    """Return how many standard deviations the ends of the band lie from the mean, by name."""
    if alpha is None:
        return {}
    reach = float(stats.norm.isf(probability(alpha) / 2))
    return {"lower": -reach, "upper": reach}


def one_row_earlier(track: Track, laws: StateLaws) -> StateLaws:
    """Turn the laws at the end of each row into those at its start."""
    return track.before(0).then(laws.rows(slice(-1)))


def reported_levels(structure: Structure) -> dict[str, int]:
    """Return the hidden levels that the filter tracks, or else the observed ones.

    Each name comes with its position among all levels.
    """
    variables = structure.process.variables
    observed = [column.value for column in structure.columns if column.error == 0]
    tracked = {}
    hidden = {}
    for position, i in enumerate(np.flatnonzero(structure.process.is_level).tolist()):
        if unit(len(variables), i) not in structure.state:
            continue
        tracked[variables[i].name] = position
        if variables[i] not in observed:
            hidden[variables[i].name] = position
    return hidden or tracked


def require_levels(structure: Structure) -> dict[str, int]:
    """Return the `reported_levels`, or raise if there are none."""
    levels = reported_levels(structure)
    if not levels:
        raise ValueError(
            "The observed powers say nothing about a hidden variable. Use powers=(1, 2)."
        )
    return levels


def hidden_levels(track: Track, kind: Kind, alpha: float | None) -> dict[str, Array]:
    """Return the `reported_levels` by name, each followed by its band."""
    laws = track.laws(kind)
    levels = require_levels(track.spec.structure)
    is_diffuse = track.undetermined(kind)[:, laws.levels.place]
    shifts = _band_shifts(alpha)
    columns = {}
    for name, i in levels.items():
        columns[name] = np.where(is_diffuse[:, i], np.nan, laws.level(i))
        for end, shift in shifts.items():
            columns[f"{end} {name}"] = np.where(is_diffuse[:, i], np.nan, laws.level(i, shift))
    return columns


def volatilities(track: Track, kind: Kind, alpha: float | None) -> dict[str, Array]:
    """Return the annualized volatility in each row, followed by its band."""
    laws = track.laws(kind)
    shifts = _band_shifts(alpha)
    if track.spec.structure.process.discrete:  # the row before sets a row's variance
        laws = one_row_earlier(track, laws)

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
    before = one_row_earlier(track, track.laws("filtered"))
    _, state_cov = before.one_step(rows)
    return before.variance_of(state_cov, rows)
