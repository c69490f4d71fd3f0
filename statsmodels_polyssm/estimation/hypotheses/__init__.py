"""Tests of restrictions on the parameters.

`restrictions` reads a null hypothesis, `constrained` estimates under it, and `restriction_tests`
holds the three tests. For tests whose law is simulated, `null_statistics` chooses the statistic,
and `refits` repeats a fit on another sample.
"""

from .restriction_tests import HypothesisTest

# The API reference and saved tests name this place.
__all__ = ["HypothesisTest"]
