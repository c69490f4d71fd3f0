"""Dates as numbers of years, such as 1990.5 for the middle of 1990."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..._typing import Array
from .calendar import DAY, Calendar, wall_clock


def as_decimal_years(dates: pd.Index, calendar: Calendar) -> Array:
    """Return each date's year plus the share of it that has passed, by the local clock.

    A period counts from its start.
    """
    wall = wall_clock(dates, calendar)
    share_of_day = (wall - wall.normalize()).total_seconds() / DAY
    days_passed = wall.day_of_year - 1 + share_of_day
    days_in_year = 365 + wall.is_leap_year
    return np.asarray(wall.year + days_passed / days_in_year, dtype=float)
