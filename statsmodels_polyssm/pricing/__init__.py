"""Prices and premia that follow from a fit. Nothing here knows a model or a results class."""
