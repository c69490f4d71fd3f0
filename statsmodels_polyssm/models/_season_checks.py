"""Checks of a season: that none is missed, that the data show it, and that its dates are known."""

from __future__ import annotations

import numpy as np
from scipy import stats

from .._findings import DataWarning, Finding, IdentificationWarning, finding, warn
from .._typing import Array
from ..data.dataset import Dataset
from ..data.time.dates import is_dated
from ._seasons import DAYS_A_YEAR, DatedQuotes, waves

_MONTHLY_HARMONICS = 5  # the most that twelve delivery months determine
# A season counts as unseen if some shape of it varies over the sample's delivery dates by less than
# this share of its variance over the year.
_LEAST_VISIBLE = 0.1
# A missed harmonic must explain this share of the pricing errors' sum of squares, and pass a test
# at this level.
_LEAST_SHARE = 0.1
_LEVEL = 0.001
# It is tested against at most so many frequencies on either side, within so many cycles a year.
_MOST_NEIGHBOURS = 6
_FURTHEST_NEIGHBOUR = 0.75
# A wave is not tried if the factors and the earlier waves leave less than this of its mean square.
_LEAST_MEAN_SQUARE = 1e-3


def _visible_harmonics(deliveries: Array, most: int) -> int:
    """Return how many harmonics, up to ``most``, delivery dates determine. Gaps are NaN."""
    # Each day counts once, since a rare delivery month shows the season as a common one does.
    days = np.unique(np.round(deliveries[~np.isnan(deliveries)] * DAYS_A_YEAR))
    if len(days) < 2:
        return 0
    # Over a whole year, the waves are uncorrelated and have the variance 1/2.
    cov = 2 * np.cov(waves(days / DAYS_A_YEAR, np.arange(1, most + 1)).T)
    for k in range(1, most + 1):
        if np.linalg.eigvalsh(cov[: 2 * k, : 2 * k])[0] < _LEAST_VISIBLE:
            return k - 1
    return most


def unseen_season(deliveries: Array, harmonics: int) -> list[Finding]:
    """Warn if the delivery dates (in years, NaN for gaps) leave a part of the season open."""
    if not harmonics:
        return []
    visible = _visible_harmonics(deliveries, harmonics)
    if visible == harmonics:
        return []
    text = (
        f"The delivery dates fall on too few times of the year for harmonics={harmonics}, so the "
        f"season between those times is a guess. They support harmonics={visible}. Use that, or a "
        "sample with deliveries at other times of the year."
    )
    return [finding(IdentificationWarning, text)]


def _new_directions(terms: Array, known: Array) -> Array:
    """Return an orthonormal basis of what (quotes, terms) add to the orthonormal ``known``."""
    remainder = terms - known @ (known.T @ terms)
    sums_of_squares, rotation = np.linalg.eigh(remainder.T @ remainder)
    is_new = sums_of_squares > _LEAST_MEAN_SQUARE * len(terms)
    return np.asarray(remainder @ rotation[:, is_new] / np.sqrt(sums_of_squares[is_new]))


def _p_value(quotes: DatedQuotes, k: int, effects: Array, known: Array) -> float:
    """Test the harmonic k, whose orthonormal waves have these ``effects`` on the pricing errors.

    Errors that persist are explained in part by any slow wave, so the usual F test would reject far
    too often. But they favour no frequency over its neighbours, while a season repeats exactly each
    year. So the F ratio here is of the harmonic's mean squared effect to that of its neighbours.
    """
    # Waves whose frequencies differ by one cycle in the whole sample are nearly uncorrelated.
    span = np.ptp(quotes.deliveries)
    n_neighbours = min(int(_FURTHEST_NEIGHBOUR * span), _MOST_NEIGHBOURS)
    if not n_neighbours:
        return 1.0
    offsets = np.arange(1, n_neighbours + 1) / span
    neighbours = _new_directions(quotes.netted_waves(np.append(k - offsets, k + offsets)), known)
    chance_effects = neighbours.T @ quotes.errors
    if not chance_effects.any():
        return 1.0
    ratio = np.mean(effects**2) / np.mean(chance_effects**2)
    return float(stats.f.sf(ratio, len(effects), len(chance_effects)))


def missed_season(quotes: DatedQuotes, harmonics: int) -> list[Finding]:
    """Note pricing errors that follow the calendar, beyond the ``harmonics`` that the model has."""
    most = _visible_harmonics(quotes.deliveries, _MONTHLY_HARMONICS)
    if most <= harmonics or not quotes.errors.any():
        return []
    # The effects of each harmonic on the errors, after those of the lower ones.
    known = np.zeros((len(quotes.errors), 0))
    effects = {}
    for k in range(1, most + 1):
        directions = _new_directions(quotes.netted_waves(np.array([k])), known)
        effects[k] = directions.T @ quotes.errors
        known = np.hstack([known, directions])

    total = quotes.errors @ quotes.errors
    unexplained = total
    advice = None
    for k in range(harmonics + 1, most + 1):
        explained = effects[k] @ effects[k]
        is_large = explained > _LEAST_SHARE * unexplained
        unexplained -= explained
        if is_large and _p_value(quotes, k, effects[k], known) < _LEVEL:
            advice = (k, 1 - unexplained / total)
    if advice is None:
        return []
    wanted, share = advice
    text = (
        "The pricing errors follow the calendar: the time of the year at which a contract is "
        f"delivered explains {share:.0%} of their variance. Try harmonics={wanted}."
    )
    return [Finding("", text)]


def check_same_calendar(fitted: Dataset, other: Dataset) -> None:
    """Check that a season which was fitted to one sample can be placed in another."""
    had_dates = fitted.calendar.kind != "rows"  # the calendar outlasts `remove_data`
    if had_dates != is_dated(other.index):
        raise ValueError(
            "Only one of the two samples has dates, so the season of the first cannot be placed "
            "in the second. Give both dates, or pass refit=True."
        )
    if not is_dated(other.index):
        text = (
            "The prices have no dates, so the season takes both samples to start at the same time "
            "of the year. If they do not, give both dates, or pass refit=True."
        )
        warn([finding(DataWarning, text)])
