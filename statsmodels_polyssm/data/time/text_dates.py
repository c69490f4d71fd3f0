"""Reading dates from text, with any time of day and time zone in it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from .date_layouts import MONTH_NAMES, read_words

_LEAST_READ = 0.5  # of the labels with a digit; the rest may be a file's header or footer
_SAME_TIME_IF_DAILY = 0.9  # rows are daily if more than this share has the same time of day

_AROUND_CLOCK = (
    r"^(?P<before>.*?)"
    r"(?<!\d)(?P<clock>\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?)\s*"  # 9:30 or 09:30:00.5
    r"(?P<half>[ap]m)?\s*"
    r"(?P<zone>(?:z|utc|gmt)?(?:[+-]\d{2}(?::?\d{2})?)?)"  # z, gmt+01 or -05:00
    r"(?P<after>.*)$"
)
_EAST_ASIAN_COLON = r"(?<=\d)[時时시分분] ?(?=\d)"  # the signs for hour and minute
_ZONE_NAME = r"\(.*\)|[^\d]+$|^\s*[a-z]{2,4}t\b"  # in brackets, at the end, or such as "est"

# In this order, these replacements turn any date into numbers and month names between hyphens.
_TO_HYPHENS = {
    r"\(.*\)|[年月日년월일]": "-",  # remarks, and the East Asian signs for year, month and day
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b": "-",
    r"(?<=\d)(st|nd|rd|th|t)(?![a-z])": "-",  # as in "1st", and the T before an ISO time
    rf"({MONTH_NAMES})[a-z]*": r"\1",  # "january" becomes "jan"
    r"(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)": "-",  # between digits and letters
    r"[\W_]+": "-",  # any other separators
    r"^-|-$": "",
}


def _read_days(text: pd.Series, labels: pd.Index) -> pd.Index | None:
    """Read text that holds no time of day."""
    text_of_row, distinct = pd.factorize(text)
    for pattern, replacement in _TO_HYPHENS.items():
        distinct = distinct.str.replace(pattern, replacement, regex=True).astype(object)
    return read_words(distinct[text_of_row], labels, _LEAST_READ)


def _times_of_day(clocks: pd.Series, halves: pd.Series) -> pd.TimedeltaIndex:
    """Return the time since midnight, from clocks such as "9:30" and "am", "pm" or NaN for each."""
    clocks = clocks.fillna("0:00").str.replace(",", ".")
    with_seconds = clocks.where(clocks.str.count(":") > 1, clocks + ":00")
    clock_of_row, distinct = pd.factorize(with_seconds)
    times = pd.to_timedelta(distinct, errors="coerce")[clock_of_row]

    half_day = pd.Timedelta(hours=12)
    halves_passed = (halves == "pm").to_numpy(dtype=int)
    return times.where(halves.isna(), times % half_day + half_day * halves_passed)


def _utc_offsets(zones: pd.Series) -> pd.TimedeltaIndex:
    """Return how far zones such as "-05:00" or "z" are ahead of UTC."""
    sign, hours, minutes = zones.str.extract(r"([+-])(\d\d):?(\d\d)?").T.to_numpy()
    size = 60 * np.nan_to_num(hours.astype(float)) + np.nan_to_num(minutes.astype(float))
    return pd.to_timedelta(np.where(sign == "-", -size, size), unit="min")


def dates_from_text(text: pd.Series, labels: pd.Index) -> pd.Index | None:
    """Return lower-case text as dates, or None if it holds none.

    ``labels`` are the same rows as the user wrote them, for a message.
    """
    text = text.str.replace(_EAST_ASIAN_COLON, ":", regex=True)
    parts = text.str.extract(_AROUND_CLOCK).astype(object)
    if parts["clock"].isna().all():
        return _read_days(text, labels)

    # A zone's name, unlike its offset, is not used: the times then stay local.
    after_clock = parts["after"].str.replace(_ZONE_NAME, "", regex=True)
    without_clock = (parts["before"] + " " + after_clock).fillna(text)
    days = _read_days(without_clock, labels)
    if not isinstance(days, pd.DatetimeIndex):
        return days

    times = _times_of_day(parts["clock"], parts["half"])
    zones = parts["zone"].fillna("")
    is_read = days.notna()
    local = days + times
    if (zones[is_read] == "").any():
        return local
    # Daily rows keep their local dates, which UTC could move to the day before.
    if times[is_read].value_counts(normalize=True).max() > _SAME_TIME_IF_DAILY:
        return local
    # Offsets change with daylight saving time, so the only zone that suits all rows is UTC.
    return (local - _utc_offsets(zones)).tz_localize("UTC")
