"""Choosing among start values: rank them, and climb roughly from the best to the highest peak."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ..._progress import stage
from ..._typing import Array
from ...filtering.scores import Keep
from ..criterion import UNDEFINED, Criterion
from ..problem import Problem, SearchEffort
from .objective import Objective, SearchPoint
from .scoring import scoring
from .starts import start_sources

# A long sample compares its starts on so many rows.
_PILOT_ROWS = 10_000
# A rough climb stops at this gain, or after so many iterations.
_ROUGH_TOLERANCE = 1e-2
ROUGH_ITERATIONS = 50
# Two climbs have found the same peak if their heights differ by less than this.
_SAME_PEAK = 0.1
# A position with less information than this is within a fraction of its error from a bound.
_NEAR_BOUND = 0.05
# While the best peak is next to a bound, the number of climbs may grow by this factor.
_EXTRA_CLIMBS_FACTOR = 3
# A model that knows its start values proposes no more than so many.
_MOST_INFORMED = 12


class StartCandidates(NamedTuple):
    """Start values at which the criterion is defined."""

    ranked: list[Array]  # best first
    are_blind: bool  # whether they are a wide scatter, and not a few informed guesses

    def spread_out(self, leading: int, about: int) -> list[Array]:
        """Return the ``leading`` best, and then ``about`` so many from all down the list.

        The best candidates of a blind search tend to lead to the same peak.
        """
        stride = max(len(self.ranked) // about, 1)
        return self.ranked[:leading] + self.ranked[leading::stride]


_BLIND_EFFORT = SearchEffort(climbs=8)


def best_start(problem: Problem, criterion: Criterion, maxiter: int) -> Array | SearchPoint:
    """Return the highest peak that a rough search finds.

    It is a `SearchPoint` if the search saw all rows, which saves evaluating it again.
    """
    objective = pilot_objective(problem, criterion)
    candidates = start_candidates(problem, objective)
    if candidates.are_blind:
        starts = candidates.spread_out(leading=4, about=40)
        effort = _BLIND_EFFORT
    else:
        starts = candidates.ranked
        effort = problem.hooks.effort
    if problem.hooks.effort.climbs_from_contained:
        starts = [*_contained_peaks(problem, objective, maxiter), *starts]
    peak = multistart(objective, starts, effort, maxiter)
    if objective.criterion is criterion:
        return peak
    # A part of the sample may push a parameter to a bound that the whole does not.
    if objective.criterion.nobs < criterion.nobs and _is_near_bound(objective, peak):
        return starts[0]
    return peak.params


def _contained_peaks(problem: Problem, objective: Objective, maxiter: int) -> list[Array]:
    """Return the peaks of the contained models as starts, so that no fit ends below them."""
    starts = []
    for model in problem.hooks.contained(problem.data):
        criterion = model.problem.criterion(type(objective.criterion))
        peak = best_start(model.problem, criterion, maxiter)
        named = model.problem.space.named(peak.params if isinstance(peak, SearchPoint) else peak)
        named |= model.alike(named)
        start = problem.completed(np.array([named[name] for name in problem.space.names]))
        # Held values may not go with the others.
        if objective.is_inside(start) and objective.criterion.is_defined(start):
            starts.append(start)
    return starts


def pilot_objective(problem: Problem, criterion: Criterion) -> Objective:
    """Return the objective on which starts are compared. Of a long sample it sees only a part."""
    sample = criterion.sample
    rows = len(sample.steps)
    if rows > 2 * _PILOT_ROWS:
        # A given start belongs to the first row. Otherwise begin where every column has begun.
        first = 0
        if not criterion.spec.initial:
            is_complete = ~np.isnan(sample.values).any(axis=1)
            first = min(int(np.argmax(is_complete)), rows - _PILOT_ROWS)
        criterion = criterion.on(sample.rows(slice(first, first + _PILOT_ROWS)))
    return Objective(criterion, problem.space, problem.free)


def start_candidates(problem: Problem, objective: Objective) -> StartCandidates:
    """Return the model's own start values, or the general ones if none of those is usable."""
    sources = start_sources(problem)
    if not np.isnan(problem.held).all():
        # A held value tells apart starts that were mere relabellings of each other.
        sources = _with_equivalents(sources, problem, objective.criterion)
    ranked = ranked_starts(objective, sources, problem.held, problem.hooks.advice())
    return StartCandidates(ranked=ranked, are_blind=len(ranked) > _MOST_INFORMED)


def _with_equivalents(
    sources: Iterable[list[Array]], problem: Problem, criterion: Criterion
) -> Iterator[list[Array]]:
    """Yield each source with every relabelling of its starts."""
    for starts in sources:
        relabelled: list[Array] = []
        for start in starts:
            relabelled += problem.hooks.equivalents(start, criterion.spec.structure)
        yield relabelled


def ranked_starts(
    objective: Objective, sources: Iterable[list[Array]], held: Array, advice: str = ""
) -> list[Array]:
    """Return the usable starts of the first source that has any, best first.

    The ``held`` values, which are NaN for a free parameter, replace those of each start.
    """
    reason = "none lies inside the bounds."
    for starts in sources:
        usable = []
        heights = []
        for start in starts:
            params = np.where(np.isnan(held), start, held)
            if not objective.is_inside(params):
                continue
            try:
                heights.append(objective.criterion.evaluate(params).llf)
            except UNDEFINED as error:
                reason = str(error)
            else:
                usable.append(params)
        if usable:
            order = sorted(range(len(usable)), key=lambda i: -heights[i])
            return [usable[i] for i in order]
    message = f"No start values give a quasi-likelihood: {reason} You can pass start_params."
    raise ValueError(f"{message} {advice}".strip())


@stage("trying start values")
def multistart(
    objective: Objective, starts: list[Array], effort: SearchEffort, maxiter: int
) -> SearchPoint:
    """Climb roughly from the leading starts, and from more while the best is next to a bound."""
    iterations = min(maxiter, ROUGH_ITERATIONS)
    peaks: list[SearchPoint] = []
    heights: list[float] = []
    for start in starts[: _EXTRA_CLIMBS_FACTOR * effort.climbs]:
        peak = scoring(objective, objective.at(start), iterations, _ROUGH_TOLERANCE).point
        peaks.append(peak)
        heights.append(_height(objective.criterion, peak))
        best = _first_of_highest(peaks, heights)
        if _has_climbed_enough(effort, heights) and not _is_near_bound(objective, best):
            break
    return best


def _first_of_highest(peaks: list[SearchPoint], heights: list[float]) -> SearchPoint:
    """Return the first peak that a rough climb cannot tell from the highest."""
    least = max(heights) - _ROUGH_TOLERANCE
    return next(peak for peak, height in zip(peaks, heights) if height > least)


def _has_climbed_enough(effort: SearchEffort, heights: list[float]) -> bool:
    if len(heights) >= effort.climbs:
        return True
    two_agree = len(heights) == 2 and max(heights) - min(heights) < _SAME_PEAK
    return effort.stops_if_two_agree and two_agree


def _height(criterion: Criterion, point: SearchPoint) -> float:
    """Return the criterion without the rows that only place a diffuse start.

    Their terms grow without limit as the data lose sight of a diffuse variable, which is no peak.
    """
    diffuse_rows = len(criterion.spec.diffuse)
    if not diffuse_rows:
        return point.llf
    terms = criterion.evaluate(point.params, keep=Keep.ROWS).llf_obs[criterion.sample.present]
    return float(terms[diffuse_rows:].sum())


def _is_near_bound(objective: Objective, point: SearchPoint) -> bool:
    return bool(np.any(objective.bounded & (point.information.diagonal() < _NEAR_BOUND)))
