"""Terms of zero-coupon yields, in forms that stay exact as a speed or a volatility vanishes.

A bond that matures in s years has the log price ``-A(s) - B(s) x`` for a factor x. B is the
factor's *loading*. For a Gaussian factor that reverts at the speed k it is

    B(s) = (1 - e^(-k s)) / k = s phi(1, k s).

The textbook formulas subtract nearly equal numbers when k is small. `phi` and `log_tail` hold those
differences in one piece.
"""

from __future__ import annotations

from collections.abc import Sequence

import sympy

from ..processes.symbolic.special import log_tail, phi

tau = sympy.Symbol("tau")  # the years to maturity

# `square_root_yield` turns to the negative root once the speed is below minus so many times sigma.
_NEGATIVE_ROOT_RATIO = 100


def loading_times_time(speed: sympy.Expr) -> sympy.Expr:
    """Return the integral of ``s B(s)`` from 0 to tau, divided by ``tau^3``."""
    z = speed * tau
    return phi(2, z) - phi(3, z)


def loading_product(speed_1: sympy.Expr, speed_2: sympy.Expr) -> sympy.Expr:
    """Return the integral of ``B_1(s) B_2(s)`` from 0 to tau, divided by ``tau^3``."""
    z_1, z_2 = speed_1 * tau, speed_2 * tau
    if speed_1 == speed_2:
        return loading_times_time(speed_1) - z_1 * phi(2, z_1) ** 2 / 2
    separate = speed_1 * loading_times_time(speed_1) + speed_2 * loading_times_time(speed_2)
    joint = speed_1 * z_2 * phi(2, z_1) * phi(2, z_2)
    return (separate - joint) / (speed_1 + speed_2)


def gaussian_yield(
    factors: Sequence[sympy.Expr],
    pulls: Sequence[sympy.Expr],
    speeds: Sequence[sympy.Expr],
    cov: sympy.Matrix,
) -> sympy.Expr:
    """Return the yield of a short rate that is a sum of factors with the drifts ``pull - speed x``.

    Their shocks have the constant covariance ``cov``. With integrals from 0 to tau, the yield is

        (sum_i (B_i(tau) x_i + pull_i int B_i) - sum_ij cov_ij int B_i B_j / 2) / tau.
    """
    terms = []
    for i, (x, pull, speed) in enumerate(zip(factors, pulls, speeds)):
        terms.append(phi(1, speed * tau) * x)
        terms.append(pull * tau * phi(2, speed * tau))
        for j in range(i + 1):
            # A pair of two different factors stands for both ij and ji.
            weight = cov[i, j] / 2 if i == j else cov[i, j]
            terms.append(-weight * tau**2 * loading_product(speed, speeds[j]))
    return sympy.Add(*terms)


def square_root_yield(
    x: sympy.Expr, pull: sympy.Expr, speed: sympy.Expr, sigma: sympy.Expr
) -> sympy.Expr:
    """Return the yield of a short rate with ``dx = (pull - speed x) dt + sigma sqrt(x) dW``.

    With ``root^2 = speed^2 + 2 sigma^2``, and B_0 the Gaussian loading at the speed ``root``,

        q = B_0(tau) (root - speed) / 2,
        B(tau) = B_0(tau) / (1 - q),
        yield = x B(tau) / tau + pull (the mean of B from 0 to tau).
    """
    # Either root gives the same price. The negative one is for where root + speed would cancel.
    sign = sympy.sign(sigma**2 + speed * abs(speed) / _NEGATIVE_ROOT_RATIO**2)
    root = sign * sympy.sqrt(speed**2 + 2 * sigma**2)
    half_gap = sigma**2 / (root + speed)  # equals (root - speed) / 2
    gaussian_slope = phi(1, root * tau)  # B_0(tau) / tau
    q = half_gap * tau * gaussian_slope
    log_term = half_gap * gaussian_slope**2 * log_tail(q)
    mean_loading = 2 * tau * (root * phi(2, root * tau) - log_term) / (root + speed)
    return gaussian_slope / (1 - q) * x + pull * mean_loading
