"""Reading labels as dates. All of them are tried under each layout, and their order decides."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array

REMEDY = "Convert them with pandas.to_datetime(..., format=...)."

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_CLOCK = (
    r"^(?P<before>.*?)(?<!\d)(?P<clock>\d{1,2}:\d{2}(?::\d{2}(?:[.,]\d+)?)?)\s*(?P<half>[ap]m)?\s*"
    r"(?P<zone>(?:z|utc|gmt)?(?:[+-]\d{2}(?::?\d{2})?)?)(?P<after>.*)$"
)
# These turn any date into numbers and month names between hyphens.
_PLAIN = {
    r"\(.*\)|[年月日년월일]": "-",
    r"\b(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?\b": "-",
    r"(?<=\d)(st|nd|rd|th|t)(?![a-z])": "-",
    rf"({_MONTHS})[a-z]*": r"\1",
    r"(?<=\d)(?=[a-z])|(?<=[a-z])(?=\d)": "-",
    r"[\W_]+": "-",
    r"^-|-$": "",
}
# A later group counts only where no earlier one puts the labels in order.
_LAYOUTS = (
    ("%Y-%m-%d", "%d-%m-%Y", "%m-%d-%Y", "%d-%m-%y", "%m-%d-%y"),
    ("%d-%b-%Y", "%b-%d-%Y", "%Y-%b-%d", "%d-%b-%y", "%b-%d-%y"),
    ("%Y-%m", "%m-%Y", "%b-%Y", "%Y-%b", "%b-%y", "%Y-m-%m", "%Y-q-%m", "q-%m-%Y", "%m-q-%Y"),
    ("%Y%m%d", "%Y%m", "%Y%m%d-%H%M%S", "%Y%m%d-%H%M", "%Y%m%d%H%M%S", "%Y%m%d%H%M", "%Y%m%d%H"),
    ("%d%m%Y", "%m%d%Y", "%y-%m-%d", "%y-%b-%d", "%y-%b", "%G-w-%V"),
    ("%y%m%d", "%d%m%y", "%m%d%y"),
)
_FIELDS = {"%Y": r"\d{4}", "%G": r"\d{4}", "%y": r"\d\d", "%b": f"(?:{_MONTHS})"}
_SAMPLE = 100  # labels that a layout must suit before all are tried
_FIRST_SERIAL, _LAST_SERIAL = 3654, 73050  # the years 1910 to 2099 in a spreadsheet
_EPOCH_UNITS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_DATE_NAME = re.compile(r"(?i)date|datum|fecha|timestamp|epoch|unix|日|날짜")
_TIME_NAME = re.compile(r"(?i)time|day|week|month|quarter|year|period|^ts?$|jd$")


def names_time(name: object) -> bool:
    """Tell whether a name says that its column holds time."""
    return isinstance(name, str) and bool(_DATE_NAME.search(name) or _TIME_NAME.search(name))


def is_ordered(labels: pd.Index) -> bool:
    """Tell whether the labels that are there run one way."""
    present = labels.dropna()
    return present.is_monotonic_increasing or present.is_monotonic_decreasing


def _some(labels: pd.Index) -> pd.Index:
    return labels[:: len(labels) // _SAMPLE + 1]


def _shape(layout: str) -> str:
    """Return the pattern that a layout needs, since strptime would read 202011 as a day too."""
    packed = bool(re.search(r"%.%", layout))
    century = {"%Y": r"(?:19|20)\d\d" if "%H" in layout else r"(?:1[789]|2[01])\d\d"}
    fields = _FIELDS | century if packed else _FIELDS
    return re.sub("%.", lambda f: fields.get(f[0], r"\d\d" if packed else r"\d\d?"), layout)


def _with_centuries(dates: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """Choose centuries under which the years run on, and do not start in the future."""
    known = dates.notna()
    if not known.any():
        return dates
    years = np.unwrap(np.asarray(dates.year[known], dtype=float), period=100)
    years -= 100 * np.ceil((years.min() - datetime.date.today().year) / 100)
    parts = pd.DataFrame({"year": np.nan, "month": dates.month, "day": dates.day})
    parts.loc[known, "year"] = years
    return pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce"))


def _under(layout: str, words: pd.Index) -> pd.Index:
    fitting = words.where(words.str.fullmatch(_shape(layout)))
    if "%V" in layout:
        fitting, layout = fitting + "-1", layout + "-%u"
    dates = pd.to_datetime(fitting, format=layout, errors="coerce")
    if "q" in layout:  # the quarter was read in the place of a month
        parts = pd.DataFrame({"year": dates.year, "month": 3 * dates.month, "day": 1})
        return pd.DatetimeIndex(pd.to_datetime(parts, errors="coerce")).to_period("Q")
    dates = _with_centuries(dates) if "%y" in layout else dates
    return dates.to_period("M") if layout in ("%Y%m", "%Y-m-%m") else dates


def _unevenness(dates: pd.Index) -> float:
    gaps = np.abs(np.diff(dates.dropna().unique().asi8))
    return float(gaps.max() / np.median(gaps)) if len(gaps) > 12 else np.nan


def _only_one(readings: list[pd.Index], given: pd.Index) -> pd.Index:
    """Return the reading, or of several the only one whose dates are about evenly spaced."""
    first, *others = sorted(readings, key=_unevenness)
    for other in others:
        if not other.equals(first) and not _unevenness(other) > 50 * _unevenness(first):
            row = int(np.argmax((other != first) & first.notna()))
            raise ValueError(
                f"Cannot tell day from month in the dates, such as {given[row]!r} in row {row}. "
                f"{REMEDY}"
            )
    return first


def _days(words: pd.Index, given: pd.Index, least: float) -> pd.Index | None:
    """Read hyphenated dates, if a layout suits at least that share of those with a digit."""
    codes, unique = pd.factorize(words)
    wanted = unique[unique.str.contains(r"\d")]
    some, tried = _some(wanted), []
    for group in _LAYOUTS if len(some) else ():
        suited = [each for each in group if some.str.fullmatch(_shape(each)).mean() >= least]
        tried.append([_under(layout, unique) for layout in suited])
    most = max((each.notna().sum() for group in tried for each in group), default=0)
    if not most or most < least * len(wanted):
        return None
    best = [[each[codes] for each in group if each.notna().sum() == most] for group in tried]
    for readings in best:
        if ordered := [each for each in readings if is_ordered(each)]:
            return _only_one(ordered, given)
    return next(group[0] for group in best if group)


def _hyphenated(text: pd.Series) -> pd.Index:
    codes, unique = pd.factorize(text)
    for pattern, replacement in _PLAIN.items():
        unique = unique.str.replace(pattern, replacement, regex=True).astype(object)
    return unique[codes]


def _times_of_day(parts: pd.DataFrame) -> pd.TimedeltaIndex:
    clock = parts["clock"].fillna("0:00").str.replace(",", ".")
    codes, unique = pd.factorize(clock.where(clock.str.count(":") > 1, clock + ":00"))
    times = pd.to_timedelta(unique, errors="coerce")[codes]
    half, noon = parts["half"], pd.Timedelta(hours=12)
    return times.where(half.isna(), times % noon + noon * (half == "pm").to_numpy(dtype=int))


def _offsets(zones: pd.Series) -> pd.TimedeltaIndex:
    sign, hours, minutes = zones.str.extract(r"([+-])(\d\d):?(\d\d)?").T.to_numpy()
    size = 60 * np.nan_to_num(hours.astype(float)) + np.nan_to_num(minutes.astype(float))
    return pd.to_timedelta(np.where(sign == "-", -size, size), unit="min")


def _from_text(text: pd.Series, given: pd.Index) -> pd.Index | None:
    text = text.str.replace(r"(?<=\d)[時时시分분] ?(?=\d)", ":", regex=True)
    parts = text.str.extract(_CLOCK).astype(object)
    if parts["clock"].isna().all():
        return _days(_hyphenated(text), given, 0.5)
    # A zone's name, unlike its offset, is not used: the times then stay local.
    after = parts["after"].str.replace(r"\(.*\)|[^\d]+$|^\s*[a-z]{2,4}t\b", "", regex=True)
    days = _days(_hyphenated((parts["before"] + " " + after).fillna(text)), given, 0.5)
    if not isinstance(days, pd.DatetimeIndex):
        return days
    times, read = _times_of_day(parts), days.notna()
    zones = parts["zone"].fillna("")
    # Offsets change with daylight saving time, so the only common zone is UTC. Daily rows keep
    # their local dates instead, which UTC could move to the day before.
    if (zones[read] == "").any() or times[read].value_counts(normalize=True).max() > 0.9:
        return days + times
    return (days + times - _offsets(zones)).tz_localize("UTC")


class NumericLabels(NamedTuple):
    """Labels that are numbers, and what hints that they are time."""

    labels: pd.Index
    present: Array
    is_dates: bool  # by their name, or because they continue dates
    is_time: bool

    @property
    def gaps(self) -> Array:
        """The distances between neighbours."""
        return np.abs(np.diff(self.present))

    @property
    def is_whole(self) -> bool:
        """Whether none has a fraction."""
        return bool((self.present % 1 == 0).all())


def _packed(numbers: NumericLabels) -> pd.Index | None:
    """Read 20200131, 202001 and their like."""
    low, high, size = numbers.present.min(), numbers.present.max(), len(numbers.present)
    if not numbers.is_whole or low < 101 or not 10**5 <= high < 10**14:
        return None
    width = 2 * ((len(str(int(high))) + 1) // 2)  # a number loses its leading zero
    # Six digits could number rows, so they must prove themselves over a change of year or month.
    if width == 6 and not numbers.is_dates and (size <= 12 or numbers.gaps.max() < 70):
        return None

    def spelled(labels: pd.Index) -> pd.Index:
        return pd.Index(["" if x != x else f"{int(x):0{width}d}" for x in labels], dtype=object)

    if size > _SAMPLE and not any(
        _under(layout, spelled(_some(numbers.labels))).notna().mean() > 0.8
        for group in _LAYOUTS[3:]
        for layout in group
    ):
        return None
    dates = _days(spelled(numbers.labels), numbers.labels, 0.95)
    return dates if dates is None or is_ordered(dates) or 1700_00_00 < low < 2200_00_00 else None


def _since_1970(numbers: NumericLabels) -> pd.Index | None:
    """Read seconds since 1970, or thousandths, millionths or billionths of them."""
    size, gaps = np.abs(numbers.present).max(), numbers.gaps
    unit = next((u for u, per in _EPOCH_UNITS.items() if 1e8 < size / per < 9e9), None)
    repeats = len(gaps) > 4 and np.median(gaps) > 1 and len(np.unique(gaps)) < len(gaps) / 2
    if unit is None or not (numbers.is_time or (repeats and is_ordered(numbers.labels))):
        return None
    return pd.to_datetime(numbers.labels, unit=unit)


def closed_weekdays(days: Array) -> set[int]:
    """Return the remainders by 7 that a long run of day counts leaves out."""
    counts = np.bincount((days % 7).astype(int), minlength=7)
    return set(np.flatnonzero(counts < 0.05 * counts.max()).tolist()) if len(days) > 14 else set()


def _serial(numbers: NumericLabels) -> pd.Index | None:
    """Read a spreadsheet's days since 1899-12-30, if their weekends or month ends confirm it."""
    if numbers.present.min() < _FIRST_SERIAL or numbers.present.max() > _LAST_SERIAL:
        return None
    seconds = np.rint(numbers.labels.astype(float) * 86_400)
    dates = pd.to_datetime(seconds, unit="s", origin="1899-12-30")
    days, closed = dates.dropna(), closed_weekdays(numbers.present)
    ends = len(days) > 12 and ((days.day < 5) | (days.day > 24)).all() and numbers.gaps.min() > 20
    weekends = closed in ({0}, {0, 1}, {6, 0})  # 0 is a Saturday
    other_origin = 0 < len(closed) <= 2 and not weekends
    confirmed = (ends or weekends) and is_ordered(dates)
    return dates if confirmed or (numbers.is_dates and not other_origin) else None


def _readings(labels: pd.Index, dated: bool) -> Iterator[pd.Index | None]:
    given = labels
    if labels.dtype.kind not in "fiu":
        kind = labels.dropna().inferred_type
        if kind == "period":
            yield pd.PeriodIndex(labels)
        text = pd.Series([str(x) for x in labels], dtype=object).where(labels.notna(), "")
        text = text.str.normalize("NFKC").str.lower().str.strip(" \t\r\n\"'\ufeff").astype(object)
        if (dates := _from_text(text, given)) is not None and not text.str.isdigit().any():
            yield dates
        labels = pd.Index(pd.to_numeric(text, errors="coerce")).rename(labels.name)
        dated = dated or (dates is not None and is_ordered(dates) and len(dates) <= 12)
    present = labels.dropna().to_numpy()
    if len(present) and 2 * len(present) >= len(labels) and np.isfinite(present).all():
        is_dates = dated or bool(_DATE_NAME.search(str(labels.name)))
        numbers = NumericLabels(labels, present, is_dates, is_dates or names_time(labels.name))
        yield from (read(numbers) for read in (_packed, _since_1970, _serial))


def as_dates(labels: pd.Index, dated: bool = False) -> pd.Index | None:
    """Return the labels as dates, with NaT for those that are none, or None if most are none.

    ``dated`` tells that dates are expected, which settles what a few numbers mean.
    """
    if isinstance(labels, (pd.DatetimeIndex, pd.PeriodIndex)):
        return labels
    counts_rows = isinstance(labels, pd.RangeIndex) and abs(labels.min()) < _FIRST_SERIAL
    if counts_rows or not len(labels) or labels.dtype.kind in "bmc":
        return None
    found = next((dates for dates in _readings(labels, dated) if dates is not None), None)
    return None if found is None else found.rename(labels.name)
