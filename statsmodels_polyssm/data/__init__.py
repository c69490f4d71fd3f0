"""From what users pass to a `Dataset`: tables, dates, calendars, prices and formulas."""
