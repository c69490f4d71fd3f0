"""Row labels as time: dates, calendars, holidays, the time between rows, and the rows to come.

`spellings` reads labels as dates, with the help of `text_dates`, `numeric_dates` and
`date_layouts`. `recognition` finds the `calendar` that the dates follow. `elapsed`, `idle` and
`spans` judge which gaps took time, and `closures` which repeated prices did. `remarks` tells the
user, and `future` continues the labels.

Nothing here reads the values in a row, beyond whether it has a trade.
"""
