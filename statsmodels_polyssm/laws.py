"""Probability laws with known moments, for jump sizes, shocks and initial states.

The arguments of a law are numbers or SymPy expressions in the model's parameters.
"""

from .processes.equations.laws import NIG, Exponential, Gamma, Moments, Normal, StudentT

__all__ = ["NIG", "Exponential", "Gamma", "Moments", "Normal", "StudentT"]
