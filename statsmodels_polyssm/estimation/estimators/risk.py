"""Each row's value at risk and expected shortfall, from the earlier rows only.

Any filter gives the law of the state before a row. The tail of the row's return follows from it in
the most exact way that the model allows: a closed form, an inverted transform, or simulation.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import stats

from ..._findings import BoundaryWarning, finding, warn
from ..._progress import stage
from ..._typing import Array
from ..states.forecasts import PredictionSpan, predict
from ..states.latent import one_row_earlier
from ..states.laws import FAR_OUTSIDE, StateLaws
from ..states.tails import LowerTails, suits_grid, tails_on_grid, tails_row_by_row
from ..states.track import Track
from .likelihood.affine import AffineCriterion
from .likelihood.recursion import RecursionCriterion
from .likelihood.selection import has_affine_returns
from .likelihood.tails import FactorLaws, affine_tails, recursion_tails


class RowRisk(NamedTuple):
    """The risk of each row's return, with losses as positive numbers. Each field is (rows,)."""

    value_at_risk: Array
    expected_shortfall: Array
    chance: Array  # that the model gave to a return below the actual one, and NaN in a gap


@stage("Predicting risk")
def row_risk(track: Track, alpha: float, first: int = 0) -> RowRisk:
    """Return the risk in the rows from ``first`` on. It is NaN where the state has no law."""
    track.require_rows("The risk in each row")
    laws = one_row_earlier(track, track.laws("filtered"))
    rows = first + np.flatnonzero(_has_law(track, laws, first))

    tails = np.full((len(LowerTails._fields), track.rows), np.nan)
    if isinstance(track.criterion, RecursionCriterion):
        # Its filter knows the state exactly, except in and after a gap.
        is_known = np.array([track.skipped_before(row) is None for row in rows.tolist()], bool)
        is_known &= track.criterion.sample.present[rows]
        known, unknown = rows[is_known], rows[~is_known]
        tails[:, known] = recursion_tails(track.criterion, track.params, known, alpha)
        tails[:, unknown] = tails_row_by_row(track, laws.rows(unknown), unknown, alpha)
    elif len(rows):
        tails[:, rows] = _tails(track, laws.rows(rows), rows, alpha)

    quantile, mean_below, chance = tails[:, first:]
    of_regressors = track.criterion.sample.exog[first:] @ track.spec.coefficients(track.params)
    return RowRisk(
        value_at_risk=-(quantile + of_regressors),
        expected_shortfall=-(mean_below + of_regressors),
        chance=chance,
    )


def _has_law(track: Track, laws: StateLaws, first: int) -> Array:
    """Mark the rows from ``first`` on before which paths could start, and warn of the others."""
    is_diffuse = track.undetermined("predicted")[first : track.rows].any(axis=1)
    has_law = ~is_diffuse
    for name, excess in laws.excess().items():
        is_outside = (excess[first:] > FAR_OUTSIDE) & ~is_diffuse
        if is_outside.any():
            text = (
                f"The data put {name} far outside its support before {is_outside.sum()} rows, so "
                f"the risk in those rows is NaN. The support is the range of values that {name} "
                f"can take. Use an estimator whose filter follows {name} more closely, such as "
                '"conditional" or "likelihood".'
            )
            warn([finding(BoundaryWarning, text)])
        has_law &= ~is_outside
    return np.asarray(has_law)


def _tails(track: Track, laws: StateLaws, rows: Array, alpha: float) -> LowerTails:
    """Return the tails of the numbered rows, before each of which the state has one of the laws."""
    spec, sample = track.spec, track.criterion.sample
    if spec.is_gaussian and 1 in spec.structure.powers[0]:
        return _normal_tails(track, rows, alpha)
    if has_affine_returns(spec):
        factor = _factor_laws(track, laws, rows)
        values = spec.net(track.params, sample)[rows, 0]
        return affine_tails(spec, track.params, factor, sample.steps[rows], values, alpha)
    if suits_grid(laws):
        return tails_on_grid(track, laws, rows, alpha)
    return tails_row_by_row(track, laws, rows, alpha)


def _normal_tails(track: Track, rows: Array, alpha: float) -> LowerTails:
    span = PredictionSpan(first=0, blind=track.rows, stop=track.rows)
    means, covs = predict(track, track.problem.data, span, "predicted", signal_only=False)
    sample = track.criterion.sample
    mean, spread = means[rows, 0], np.sqrt(covs[rows, 0, 0])
    net_mean = mean - sample.exog[rows] @ track.spec.coefficients(track.params)
    end = stats.norm.ppf(alpha)
    return LowerTails(
        quantile=net_mean + spread * end,
        mean_below=net_mean - spread * stats.norm.pdf(end) / alpha,
        chance=stats.norm.cdf(sample.values[rows, 0], mean, spread),
    )


def _factor_laws(track: Track, laws: StateLaws, rows: Array) -> FactorLaws:
    criterion = track.criterion
    if isinstance(criterion, AffineCriterion):
        filtered = criterion.run(track.params).filtered
        return FactorLaws(filtered[criterion.sample_part.start + rows, :, 0], criterion.sure_share)
    if not any(track.spec.structure.process.is_level):
        return FactorLaws(np.zeros((len(rows), 3)))
    # Other filters give two cumulants. Their paths start from the gamma law that has those.
    mean, variance = laws.above_bound(track.averages_uncertainty)
    return FactorLaws(np.column_stack([mean, variance, 2 * variance**2 / mean]))
