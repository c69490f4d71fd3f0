"""From what users pass to a `Dataset`.

`reading` turns any container into a table of numbers, and `time` judges its labels. The files here
build on those two, in this order:

- `sample` holds the bare arrays that the filters run on.
- `steps`, `regressors`, `formula` and `inputs` read dt, exog and inputs for a table's rows.
  `screens` warns of odd values, and `spreading` makes rows for periods that had none.
  `ticks` recognizes prices on a grid, and `zero_counts` records what became of returns of zero.
- `dataset` holds a sample with its labels, and makes the rows of a forecast.
- `prices` turns prices into returns, `assembly` makes a dataset, and `new_rows` extends one.
  `zeros` merges its rows without a trade. `row_keys` finds a row by its date, and `saved` gives a
  dataset's saved form.

A *note* is a sentence that appears below the summary, and a *doubt* is the text of a warning.
Nothing here knows a process or a filter.
"""
