"""The hidden state at given parameters: its law in each row, and forecasts and paths from there.

Nothing here estimates a parameter.
"""
