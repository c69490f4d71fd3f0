"""Prices and premia that follow from a fit. Nothing here knows a model or a results class.

Options, in the order in which a price is computed:

- `terms` reads strikes, maturities and rates.
- `measure` goes from a fit to its pricing measure. `variance_index` gets that from a VIX column.
- `exponent` reads the price's equation under that measure, and `transform` solves it.
- `fourier` integrates the transform, and `options` turns that into prices and volatilities.

Term premia:

- `expected_rates` gives the expected average of the short rate.
- `premium_band` gives a band for the yield less that average.
"""
