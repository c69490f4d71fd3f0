"""Row labels as time: dates, calendars, holidays, the time between rows, and the rows to come.

Nothing here reads the values in a row, beyond whether it is empty.
"""
