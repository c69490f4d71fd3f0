"""A model without its data: it turns parameters into arrays for the filters, or into paths.

`base` has the fields. Each other file does one job, in functions that take the specification as
their first argument. `Specification` offers those functions as its methods.
"""

from __future__ import annotations

from . import assembly, bounds, paths, stationary
from .base import BaseSpecification


class Specification(BaseSpecification):
    """A model without its data. `BaseSpecification` explains the fields."""

    __slots__ = ()

    # The matrices for the filters.
    assemble = assembly.assemble
    sensitivity = assembly.sensitivity

    # The law that the process settles into.
    require_stationary = stationary.require_stationary
    memory = stationary.memory
    stationary_moments = stationary.stationary_moments
    stationary_form = stationary.stationary_form

    # The support of the variables, in working coordinates.
    levels = bounds.levels
    bound_slopes = bounds.bound_slopes

    # Simulation.
    starts = paths.starts
    substeps = paths.substeps
    simulate = paths.simulate
