"""From any container or file layout to a `Table`: labelled floats, with the oldest row first.

Nothing here knows a model, or judges whether a value is plausible.
"""
