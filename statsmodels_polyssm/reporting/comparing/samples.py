"""Whether two fits have the same data, or the same up to a scale."""

from __future__ import annotations

import numpy as np

from ..._typing import Array

# Two samples are the same if they differ by rounding only: by this share of each value,
_RELATIVE_TOLERANCE = 1e-9
# plus this share of the largest value, which matters for values near zero.
_SCALE_TOLERANCE = 1e-12
# A scale is rounded to so many digits, so that 100 does not come out as 99.99999999999999.
_SCALE_DIGITS = 11


def are_same(first: Array | None, second: Array | None) -> bool:
    """Tell whether both samples exist, and agree in their gaps and, up to rounding, values."""
    if first is None or second is None or first.shape != second.shape:
        return False
    largest = np.nanmax(np.abs(first), initial=0)
    return np.allclose(
        first, second, rtol=_RELATIVE_TOLERANCE, atol=_SCALE_TOLERANCE * largest, equal_nan=True
    )


def size_ratio(values: Array | None, reference: Array | None) -> float | None:
    """Return the ratio of two samples' mean absolute values, or None if either has no size."""
    sizes = []
    for sample in (values, reference):
        if sample is None or not _without_gaps(sample).any():
            return None
        sizes.append(np.abs(_without_gaps(sample)).mean())
    return float(f"{sizes[0] / sizes[1]:.{_SCALE_DIGITS}g}")


def scale_between(values: Array | None, reference: Array | None) -> float | None:
    """Return the positive c with ``values = c * reference``, or None if there is none.

    Gaps are skipped in both, since other packages take data only without them.
    """
    scale = size_ratio(values, reference)
    if values is None or reference is None or scale is None:
        return None
    return scale if are_same(_without_gaps(values), scale * _without_gaps(reference)) else None


def are_simple_returns(values: Array | None, log_returns: Array | None) -> bool:
    """Tell whether the values are, up to a scale, the simple returns of these log returns."""
    if log_returns is None:
        return False
    with np.errstate(over="ignore"):  # the data need not be returns at all
        simple_returns = np.expm1(log_returns)
        if np.isinf(np.nansum(simple_returns)):
            return False
    return scale_between(values, simple_returns) is not None


def _without_gaps(values: Array) -> Array:
    """Return the values that are present, row after row: (values,)."""
    return values[~np.isnan(values)]
