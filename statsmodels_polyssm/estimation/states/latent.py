"""Hidden variables and the variance of returns, from a filter's track."""

from __future__ import annotations

import numpy as np
from scipy import stats

from ..._arguments import probability
from ..._typing import Array
from .track import Kind, Track


def _shifts(alpha: float | None) -> dict[str, float]:
    """Return the shifts, in standard deviations, of the centre and the ends of a band."""
    if alpha is None:
        return {"": 0.0}
    reach = float(stats.norm.isf(probability(alpha) / 2))
    return {"": 0.0, "lower": -reach, "upper": reach}


def hidden_levels(track: Track, kind: Kind, alpha: float | None) -> dict[str, Array]:
    """Return the hidden levels, or else the observed ones, each followed by its band."""
    beliefs, structure = track.beliefs(kind), track.spec.structure
    levels = [x for x in structure.process.variables if x not in structure.process.increments]
    tracked = [i for i, place in enumerate(beliefs.levels.place) if place >= 0]
    if not tracked:
        raise ValueError(
            "The observed powers say nothing about a hidden variable. Use powers=(1, 2)."
        )
    exact = [column.value for column in structure.columns if column.error == 0]
    unknown = track.undetermined(kind)[:, beliefs.levels.place]
    return {
        f"{prefix} {levels[i]}".strip(): np.where(unknown[:, i], np.nan, beliefs.level(i, shift))
        for i in [i for i in tracked if levels[i] not in exact] or tracked
        for prefix, shift in _shifts(alpha).items()
    }


def volatilities(track: Track, kind: Kind, alpha: float | None) -> dict[str, Array]:
    """Return the annualized volatility, followed by its band."""
    beliefs, data, shifts = track.beliefs(kind), track.problem.data, _shifts(alpha)
    if track.spec.structure.process.discrete:
        beliefs = track.before(0).then(beliefs.rows(slice(-1)))
    rates = np.column_stack(
        [beliefs.variance_rate(data.sample, data.step, s) for s in shifts.values()]
    )
    rates[:, 1:] = np.column_stack([rates.min(axis=1), rates.max(axis=1)])[:, : len(shifts) - 1]
    return {name or "volatility": column for name, column in zip(shifts, np.sqrt(rates).T)}


def predicted_variances(track: Track) -> Array:
    """Return the variance of each return, given the rows before it."""
    rows, beliefs = track.criterion.sample, track.beliefs("filtered")
    before = track.before(0).then(beliefs.rows(slice(-1)))
    return before.variance_of(before.one_step(rows)[1], rows)
