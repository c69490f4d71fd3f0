"""The check that the filter keeps the hidden variables in their support, in old and new rows.

The *support* of a variable is the range of its possible values, such as the positive numbers for a
variance. A filtered mean's *excess* is how many standard deviations it lies outside that range. It
is negative inside.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np
import pandas as pd

from ..._findings import BoundaryWarning, Finding, finding
from ..._typing import Array
from ...data.time.dates import show_label
from ..estimator import Estimator
from ..states.laws import FAR_OUTSIDE, StateLaws
from ..states.track import Track

# A share of the rows that is too small to mention.
_FEW = 0.01
# The linear filter of a correct model also leaves the support in calm spells, but hardly ever for
# most of a stretch of so many rows. A sample below the shorter length can be one such spell.
_STRETCH = 250
_SHORTEST_STRETCH = 20
_MOST = 0.5

# With low_memory, more new rows than this go unchecked, like those of the fit.
_MOST_ROWS = 100_000

# Saved notes are recognized by these words, so they must not change.
_FLOOR = "; latent() and volatility() put a floor under "

_SUPPORT = "The support is the range of values that {name} can take."

# The reasons for a warning.
_FAR = "The filtered {name} lies outside beyond doubt, so the model does not suit these data."
_LAST = "In the last row, from which forecasts start, {name} lies outside beyond doubt."
_MOSTLY = "For a long stretch a floor, and not the data, sets {name} and its forecasts."


def _can_leave(track: Track) -> bool:
    """Tell whether the filter can put a variable outside its support."""
    return not track.keeps_inside and bool(np.isfinite(track.spec.support(track.params)).any())


def _excess(track: Track) -> dict[str, Array]:
    """Return the excess of each level by name, as (rows,)."""
    filtered = track.criterion.filtered(track.params)
    if filtered is None:
        return track.on(track.problem.data, "filter").laws("filtered").excess()
    frame, mean, cov = filtered
    return StateLaws(track.spec, track.params, frame, mean, cov).excess()


def _with_earlier_rows(track: Track) -> Track:
    """Return the track over its own rows and the stretch that was filtered before them."""
    data = track.problem.data
    if data.history is None:
        return track
    sample = data.with_history
    whole = data._replace(sample=sample, index=pd.RangeIndex(len(sample.steps)), history=None)
    first = max(len(data.history.steps) - _STRETCH, 0)
    return track.on(whole.window(first), "filter")


def _ends_a_stretch_outside(outside: Array) -> Array:
    """Mark the rows that are outside, as were most rows of the stretch that ends with them."""
    length = max(min(len(outside), _STRETCH), _SHORTEST_STRETCH)
    counts = np.convolve(outside, np.ones(length))[: len(outside)]
    return outside & (counts > _MOST * length)


def _floor_note(name: str, where: str) -> Finding:
    return Finding("", f"{where}{_FLOOR}{name}. {_SUPPORT.format(name=name)}")


def _warning(name: str, where: str, why: str, estimator: Estimator, track: Track) -> Finding:
    remedy = "a model with an unbounded variable"
    other_estimator = estimator.remedy_for_support(track.problem)
    if other_estimator:
        remedy = f"{other_estimator}, or {remedy}"
    text = (
        f"{where}. {_SUPPORT.format(name=name)} {why.format(name=name)} latent() moves {name} "
        f"inside, and so no longer agrees with the fitted values. Use {remedy}."
    )
    return finding(BoundaryWarning, text)


def outside_support(estimator: Estimator, track: Track) -> list[Finding]:
    """Report a filter that leaves the support often, or so far that no floor can stand in."""
    if not _can_leave(track):
        return []
    findings = []
    for name, excess in _excess(track).items():
        outside = excess > 0
        where = f"The filter puts {name} outside its support in {outside.sum()} rows"
        if np.mean(excess > FAR_OUTSIDE) > _FEW:
            findings.append(_warning(name, where, _FAR, estimator, track))
        elif outside.mean() > _MOST:
            findings.append(_warning(name, where, _MOSTLY, estimator, track))
        elif outside.mean() > _FEW:
            findings.append(_floor_note(name, where))
    return findings


class NewRows:
    """The filter's excursions from the support, in a track's rows after the ``fitted`` ones."""

    def __init__(self, estimator: Estimator, track: Track, fitted: int) -> None:
        self._estimator = estimator
        self._excess: dict[str, Array] = {}
        too_many = track.output == "low_memory" and track.rows - fitted > _MOST_ROWS
        if _can_leave(track) and track.rows > fitted and not too_many:
            if fitted:
                track = track.on(track.problem.data.window(fitted), "filter")
            self._excess = _excess(track)
        self._track = track

    def findings(self, skipped: int = 0) -> list[Finding]:
        """Report on the new rows after the ``skipped`` first ones, however few they are."""
        found = (self._judge(name, excess[skipped:]) for name, excess in self._excess.items())
        return [each for each in found if each is not None]

    @cached_property
    def _longer_excess(self) -> dict[str, Array]:
        """The excess in the new rows and in the stretch before them."""
        return _excess(_with_earlier_rows(self._track))

    def _judge(self, name: str, excess: Array) -> Finding | None:
        """Report on one level, given its excess in the last rows."""
        outside = excess > 0
        rows = len(excess)
        if not outside.any():
            return None
        labels = self._track.problem.data.index[-rows:][outside]
        where = (
            f"The filter puts {name} outside its support in {outside.sum()} of {rows} new rows, "
            f"last in {show_label(labels[-1])}"
        )
        if np.mean(excess > FAR_OUTSIDE) > _FEW:
            why = _FAR
        elif excess[-1] > FAR_OUTSIDE:
            why = _LAST
        elif _ends_a_stretch_outside(self._longer_excess[name] > 0)[-rows:].any():
            why = _MOSTLY
        elif outside.mean() > _FEW:
            return _floor_note(name, where)
        else:
            return None
        return _warning(name, where, why, self._estimator, self._track)


def is_routine_floor(text: str) -> bool:
    """Tell whether a note is on the fit's own calm spells, which a correct model has too."""
    return _FLOOR in text and not is_about_new_rows(Finding("", text))


def is_about_new_rows(note: Finding) -> bool:
    """Tell whether a finding comes from `NewRows`. A saved finding has only its text to tell by."""
    return note.text.startswith("The filter puts") and " new rows, last in " in note.text
