"""Tests of restrictions on the parameters: reading a null hypothesis, and its three tests."""

from .restriction_tests import HypothesisTest

# The API reference and saved tests name this place.
__all__ = ["HypothesisTest"]
