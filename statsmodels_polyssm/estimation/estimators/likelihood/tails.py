"""The lower tail of each row's return given the earlier rows, from its density."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import integrate, special, stats

from ...._typing import Array
from ....data.sample import Sample
from ....processes.errors import MomentError
from ....processes.moments.structure import structure_of
from ...specification import Specification
from ...states.tails import LowerTails
from .affine import AffineCriterion
from .recursion import RecursionCriterion

# The search for a quantile ends when its chance, as a normal quantile, is so close to the target.
_TOLERANCE = 1e-6
_MOST_ITERATIONS = 100
# Newton's steps can go in a circle. After so many, every second step halves the interval instead.
_PLAIN_ITERATIONS = 8
_FIRST_REACH = 4  # the longest first step, in typical surprises. It doubles with each further one


class FactorLaws(NamedTuple):
    """The law of the hidden factor before each row, as in `filtering.priors`."""

    cumulants: Array  # (rows, 3)
    sure_share: float = 0.0


def affine_tails(
    spec: Specification, params: Array, laws: FactorLaws, steps: Array, values: Array, alpha: float
) -> LowerTails:
    """Invert the transform of rows with these lengths and values, net of regressors."""
    own_params = params[: len(spec.structure.params)]
    # The criterion reads only the first column, and here gets its values anew in each pass.
    placeholders = np.zeros((len(steps), len(spec.structure.columns)))
    declared = spec.structure
    first_powers = structure_of(declared.process, declared.columns, ((1,),) * len(declared.columns))
    rows = Sample(placeholders, np.zeros((len(steps), 0)), steps)
    criterion = AffineCriterion(spec._replace(structure=first_powers), rows)
    criterion.sure_share = laws.sure_share
    priors = laws.cumulants
    quantiles = _quantiles(criterion, own_params, priors, alpha)
    # Of a censored row, the lower tail's integral is the mean of max(quantile - return, 0).
    censored = criterion.at_values(own_params, priors, quantiles, censored=True)
    return LowerTails(
        quantile=quantiles,
        mean_below=quantiles - np.exp(censored.log_lower) / alpha,
        chance=np.exp(criterion.at_values(own_params, priors, values).log_lower),
    )


def _quantiles(criterion: AffineCriterion, params: Array, priors: Array, alpha: float) -> Array:
    """Solve for each row's quantile by Newton's method, within the interval known to hold it.

    The distribution function is taken as a normal quantile, which is nearly linear in the return.
    """
    target = special.ndtri(alpha)
    reach = _FIRST_REACH * criterion.typical_surprise(params)
    guess = np.zeros(len(priors))
    low, high = np.full(len(priors), -np.inf), np.full(len(priors), np.inf)
    is_open = np.ones(len(priors), dtype=bool)
    for iteration in range(_MOST_ITERATIONS):
        found = criterion.at_values(params, priors, np.where(is_open, guess, np.nan))
        normal = found.normal_quantiles()
        is_open &= ~(np.abs(normal - target) < _TOLERANCE)
        low = np.where(normal < target, guess, low)
        high = np.where(normal > target, guess, high)
        # Where the distribution function is flat or steep, the interval closes first.
        is_open &= high - low > _TOLERANCE * np.abs(guess)
        if not is_open.any():
            return guess

        longest = reach * 2.0**iteration
        with np.errstate(over="ignore", invalid="ignore"):  # closed rows hold NaN, open ends inf
            step = (target - normal) * np.exp(stats.norm.logpdf(normal) - found.llf_obs)
            trial = guess + np.clip(step, -longest, longest)
            middle = (low + high) / 2
        is_inside = (low < trial) & (trial < high)
        if iteration >= _PLAIN_ITERATIONS and iteration % 2:
            is_inside[:] = False
        longest_step = guess + longest * np.sign(target - normal)
        fallback = np.where(np.isfinite(middle), middle, longest_step)
        next_guess = np.where(is_inside, trial, fallback)
        guess = np.where(is_open, next_guess, guess)
    raise MomentError(
        f"The quantile at alpha={alpha:g} cannot be found for every row at these parameters. Use "
        "value_at_risk, which simulates the quantile."
    )


def recursion_tails(
    criterion: RecursionCriterion, params: Array, rows: Array, alpha: float
) -> LowerTails:
    """Scale the shock's own tail. The numbered rows must hold a value, and follow no gap."""
    revealed = criterion.revealed(params)
    places = criterion.sample_part.start + rows
    shocks, spreads = revealed.shocks[places], revealed.spreads[places]
    centres = criterion.spec.net(params, criterion.rows)[places, 0] - spreads * shocks
    law, keywords = revealed.law

    # Under a negative spread, it is the shock's upper tail that lowers the return.
    lower_end, upper_end = law.ppf(alpha, **keywords), law.isf(alpha, **keywords)
    is_positive = spreads > 0
    lower_mean = upper_mean = np.nan
    if is_positive.any():
        area, _ = integrate.quad(lambda e: law.cdf(e, **keywords), -np.inf, lower_end)
        lower_mean = lower_end - area / alpha
    if not is_positive.all():
        area, _ = integrate.quad(lambda e: law.sf(e, **keywords), upper_end, np.inf)
        upper_mean = upper_end + area / alpha
    return LowerTails(
        quantile=centres + spreads * np.where(is_positive, lower_end, upper_end),
        mean_below=centres + spreads * np.where(is_positive, lower_mean, upper_mean),
        chance=np.where(is_positive, law.cdf(shocks, **keywords), law.sf(shocks, **keywords)),
    )
