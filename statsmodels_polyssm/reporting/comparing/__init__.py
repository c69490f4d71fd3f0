"""What goes into a comparison of fits.

- ``columns.py`` has `ComparedFit`, all that a column is made from, and makes one from a `Fit`.
- ``arch_results.py`` makes one from the results of the package arch.
- ``dimensions.py`` finds the units of a model's parameters from its equations.
- ``samples.py`` tells whether two fits have the same data, up to a scale.
- ``criteria.py`` picks the fits whose criteria compare, and puts those on one scale.
- ``units.py`` writes the notes on rows whose units differ between the columns.
- ``table.py`` joins all this in a `Comparison`.
"""
