"""What a volatility index, such as the VIX, says about the pricing measure.

The squared index is the price of a log contract: the pricing measure's expectation of the variance
``a + b v``, averaged over the next T years. If v changes by ``(c - k v) dt`` on average, that is

    a + b (v phi_1(k T) + c T phi_2(k T)),
    phi_1(x) = (1 - exp(-x)) / x,    phi_2(x) = (1 - phi_1(x)) / x.

A fit estimates the squared index as a line in v. Its slope gives k, and its intercept then gives c.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import sympy
from scipy import optimize, special

from .._typing import Array
from ..processes.moments.structure import Structure
from ..processes.symbolic.compiled import CompiledExpressions
from .exponent import PriceExponent

_POINTS = 100  # an index is so many times a volatility in decimals
_LARGEST_GROWTH = 700  # of -k T; exp overflows soon above it


class VarianceIndex(NamedTuple):
    """A column of the data that quotes such an index, in points."""

    column: int  # its position
    years: float  # T

    def variances(self, structure: Structure, values: Array) -> Array:
        """Return the quotes as variances per year, from the values of all columns by row."""
        return structure.columns[self.column].to_described(values[:, self.column]) / _POINTS**2


class VarianceLine(NamedTuple):
    """A variance per year, as ``intercept + slope v``."""

    intercept: float
    slope: float


def expected_line(exponent: PriceExponent, years: float) -> VarianceLine:
    """Return the expected average variance of a log contract, under the exponent's drift of v."""
    decay = exponent.drift_speed * years
    per_unit_of_v = exponent.slope.log_variance
    mean_inflow = exponent.drift_constant * years * _phi_2(decay)
    return VarianceLine(
        intercept=exponent.constant.log_variance + per_unit_of_v * mean_inflow,
        slope=per_unit_of_v * _phi_1(decay),
    )


def fitted_line(
    structure: Structure, params: Array, index: VarianceIndex, factor: sympy.Symbol
) -> VarianceLine:
    """Return the squared index as the fit describes it."""
    coefficients = _line_of(structure, index.column, factor)(params[: len(structure.params)])
    return VarianceLine(*(coefficients / _POINTS**2).tolist())


@lru_cache(maxsize=128)
def _line_of(structure: Structure, column: int, factor: sympy.Symbol) -> CompiledExpressions:
    value = structure.columns[column].value
    return CompiledExpressions([value.subs(factor, 0), value.diff(factor)], list(structure.params))


def implied_drift(physical: PriceExponent, line: VarianceLine, years: float) -> tuple[float, float]:
    """Return lam and the shift for which ``physical.with_drift`` has this `expected_line`."""
    per_unit_of_v = physical.slope.log_variance
    persistence = line.slope / per_unit_of_v  # phi_1(k T), which falls from infinity to zero
    if not persistence > 1 / _LARGEST_GROWTH:
        raise ValueError(
            "The fitted volatility index hardly moves with the variance, so it does not determine "
            "the pricing measure. Check the fit, or pass lam."
        )
    decay = optimize.brentq(
        lambda x: _phi_1(x) - persistence, -_LARGEST_GROWTH, 2 / persistence, xtol=1e-14
    )
    mean_inflow = (line.intercept - physical.constant.log_variance) / per_unit_of_v
    constant = mean_inflow / (years * _phi_2(decay))

    shift = constant - physical.drift_constant
    if physical.constant.drift + shift < 0:
        without_inflow = physical.with_drift(
            lam=decay / years - physical.drift_speed, shift=-physical.constant.drift
        )
        least = expected_line(without_inflow, years).intercept
        raise ValueError(
            "No pricing measure gives the fitted volatility index. Where v is zero, the fit has a "
            f"squared index of {line.intercept:.4g}, as a variance per year. It must be at least "
            f"{least:.4g}, which jumps and any floor add, or else v would drift below zero. Fit "
            "again with a higher intercept held, or pass lam, which leaves the index aside."
        )
    return decay / years - physical.drift_speed, shift


def _phi_1(x: float) -> float:
    return float(special.exprel(-x))


def _phi_2(x: float) -> float:
    return float(special.hyp1f1(1, 3, -x)) / 2
