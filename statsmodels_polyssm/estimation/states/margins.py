"""Laws with a given mean and variance that respect the bounds of a variable.

The law is normal without a bound, gamma with one, and beta with two. Several variables are joined
by a *Gaussian copula*: each is a function of one of several correlated normal variables.
"""

from __future__ import annotations

import numpy as np
from scipy import special

from ..._typing import Array

_OFF_BOUND = 1e-12  # a mean keeps this distance from a bound
# The least sum of a beta law's two parameters. A variance too large for its interval leads to it.
_LEAST_CONCENTRATION = 0.1


def correlated_normals(correlation: Array, paths: int, rng: np.random.Generator) -> Array:
    """Draw standard normals as (rows, paths, levels), given (rows, levels, levels) correlations."""
    values, vectors = np.linalg.eigh(correlation)
    # Unlike the eigenvectors, the symmetric root moves only a little with the parameters.
    root = vectors * np.sqrt(values.clip(min=0))[:, None] @ vectors.swapaxes(1, 2)
    rows, levels = values.shape
    return rng.standard_normal((rows, paths, levels)) @ root.swapaxes(1, 2)


def from_normal(
    normal: Array,
    mean: Array,
    variance: Array,
    bounds: tuple[float, float],
    typical: float | None = None,
) -> Array:
    """Turn standard normal values into the same quantiles of the law inside the bounds.

    With ``typical``, a gamma law has the variance only if its mean is that value. Otherwise its
    variance is in proportion to the mean's distance from the bound.
    """
    lower, upper = bounds
    if np.isinf(lower) and np.isinf(upper):
        return mean + np.sqrt(variance) * normal
    if np.isinf(lower):  # the mirror image of a law with a lower bound
        mirrored_typical = None if typical is None else -typical
        return -from_normal(-normal, -mean, variance, (-upper, np.inf), mirrored_typical)

    uniform = special.ndtr(normal)
    distance = np.maximum(mean - lower, _OFF_BOUND)
    if np.isinf(upper):
        # A gamma law has the mean shape * scale and the variance shape * scale^2.
        scale = variance / (distance if typical is None else typical - lower)
        shape = distance / scale
        return lower + scale * special.gammaincinv(shape, uniform)

    # Beta(m c, (1 - m) c) has the mean m and the variance m (1 - m) / (c + 1).
    width = upper - lower
    share = np.minimum(distance / width, 1 - _OFF_BOUND)
    concentration = np.maximum(share * (1 - share) * width**2 / variance - 1, _LEAST_CONCENTRATION)
    quantiles = special.betaincinv(share * concentration, (1 - share) * concentration, uniform)
    return lower + width * quantiles
