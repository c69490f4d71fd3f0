"""Particle filters that share no code with the package. Given v, a return is normal."""

import numpy as np
from scipy import stats


def log_likelihood(returns, start, advance, rng):
    """``advance(v, rng)`` gives the next v, and the mean and variance of the row's return."""
    v, total, means = start, 0.0, []
    for value in returns:
        v, mean, variance = advance(v, rng)
        weights = stats.norm.pdf(value, mean, np.sqrt(variance))
        total += np.log(weights.mean())
        means.append(weights @ v / weights.sum())
        points = (rng.random() + np.arange(len(v))) / len(v)
        v = v[np.searchsorted(weights.cumsum() / weights.sum(), points).clip(max=len(v) - 1)]
    return total, np.array(means)


def bns(kappa, theta, jump_mean, leverage, mu, dt):
    def advance(v, rng):
        owner = np.repeat(np.arange(len(v)), rng.poisson(kappa * theta / jump_mean * dt, len(v)))
        sizes = rng.exponential(jump_mean, len(owner))
        total = np.bincount(owner, sizes, len(v))
        left = np.bincount(owner, sizes * np.exp(-kappa * dt * rng.random(len(owner))), len(v))
        new = v * np.exp(-kappa * dt) + left
        return new, mu * dt + leverage * (total - kappa * theta * dt), (v - new + total) / kappa

    return advance


def self_exciting(kappa, theta, sigma, rate, size, crash, dt, substeps=12):
    """A square-root variance that jumps at ``rate v``, while the return falls by ``crash``."""

    def advance(v, rng):
        h, area, count = dt / substeps, 0, 0
        decay = np.exp(-kappa * h / 2)
        scale = sigma**2 * (1 - decay) / (4 * kappa)

        def diffuse(v):
            return scale * rng.noncentral_chisquare(4 * kappa * theta / sigma**2, v * decay / scale)

        for _ in range(substeps):
            middle = diffuse(v)
            jumps = rng.poisson(rate * middle * h)
            after = middle + rng.gamma(jumps, size)
            new = diffuse(after)
            area, count, v = area + (v + middle + after + new) * h / 4, count + jumps, new
        return v, -crash * count, area

    return advance
