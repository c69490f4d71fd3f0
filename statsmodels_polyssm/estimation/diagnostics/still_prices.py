"""The check before a search: whether prices often stand still, or lie on a coarse grid.

A density can grow without end at a value that the data repeat. So exact zeros among the returns
let a likelihood put the variance at zero, while estimators that use moments hardly mind them.
"""

from __future__ import annotations

import numpy as np

from ..._findings import DataWarning, Finding, finding
from ...data.dataset import Dataset
from ...data.ticks import relative_tick
from ..estimator import Estimator
from ..problem import Problem

_MANY_ZEROS = 0.05  # of the returns; a coarse grid gives more than this too
_FEWEST_MOVES = 10  # returns other than zero; with fewer, the fit has its own complaint
# Ticks are in standard deviations of a return.
_COARSE_TICK = 0.25
_ZEROS_PER_TICK = 0.4  # rounding makes about this share of the returns zero, times the tick
_WEEK = 1 / 53  # years; a little less, so that weekly rows count as longer


def still_prices(estimator: Estimator, problem: Problem) -> list[Finding]:
    """Report zeros that mislead the estimator, and a coarse grid, in at most one finding."""
    structure = problem.spec.structure
    if not structure.columns[0].value.has(*structure.process.increments):
        return []
    dataset = problem.data
    share = _zero_share(dataset)
    if share <= _MANY_ZEROS:
        return []

    are_merged = dataset.zeros is not None
    fits_density = estimator.is_exact and not estimator.specification(problem).is_gaussian
    # The other estimators lose little to rounding, unless its zeros pass for rows without a trade.
    is_harmful = fits_density or are_merged
    tick = relative_tick(dataset.sample.values[:, 0], share)
    is_coarse = tick > _COARSE_TICK
    is_mostly_rounding = _ZEROS_PER_TICK * tick > share / 2

    sentences = []
    if fits_density and not are_merged:
        sentences.append(_on_zeros(dataset, share, structure.process.discrete))
    if is_coarse:
        sentences.append(_on_coarse_grid(dataset, tick))
    if is_harmful and is_mostly_rounding:
        sentences.append(
            "Most zeros here seem to come from rounding to a tick. Such zeros are better kept, "
            'since zeros="merge" then overstates the variance.'
        )
    if not sentences:
        return []
    text = " ".join(sentences)
    return [finding(DataWarning, text) if is_harmful else Finding("", text)]


def _zero_share(dataset: Dataset) -> float:
    """Return the share of zeros among the returns as they came, apart from any on closures."""
    returns = dataset.sample.values[:, 0]
    zeros = int((returns == 0).sum())
    moves = int(np.isfinite(returns).sum()) - zeros
    if moves < _FEWEST_MOVES:
        return 0.0
    if dataset.zeros is not None:
        zeros += dataset.zeros.untraded
        moves += dataset.zeros.lost
    return zeros / (zeros + moves)


def _on_zeros(dataset: Dataset, share: float, is_recursion: bool) -> str:
    effect = "the next return then spans their time"
    if is_recursion:
        effect = "these rows and the return after them then count as gaps"
    return (
        f"{share:.0%} of the values of {dataset.names[0]!r} are exactly zero. The likelihood may "
        "explain these zeros by a variance near zero, which distorts all estimates. If the zeros "
        f'are rows without a trade, build the model with zeros="merge": {effect}.'
    )


def _on_coarse_grid(dataset: Dataset, tick: float) -> str:
    is_sparse = dataset.calendar.has_period and dataset.calendar.years > _WEEK
    sparser_prices = "less frequent prices" if is_sparse else "weekly prices"
    return (
        "The prices lie on a coarse grid: one tick, the smallest step of the price, is about "
        f"{tick:.1f} standard deviations of a return. Rounding inflates the variance, and "
        f"{sparser_prices} would help."
    )
