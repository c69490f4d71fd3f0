"""From any container or file layout to a `Table`: labelled floats, with the oldest row first.

`table.read_table` takes three steps. `containers` turns the data into a pandas frame, `layout`
finds the dates and the rows and columns of data in it, and `cells` reads each column as numbers.
`columns` and `maturities` then tell from the labels which column is which.

The reading leaves *notes* on what it did, which appear below the summary, and *doubts*, which
become warnings. An argument ``what`` is the name that messages give the data, such as "endog".
Nothing here knows a model, or judges whether a value is plausible.
"""
