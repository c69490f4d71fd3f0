"""The check that the model of a single level has caught the data's memory.

If it has, the filter's prediction errors are uncorrelated. Returns are left out, since their slight
autocorrelation hardly matters to a model of their variance. Panels have `score_spread`.
"""

from __future__ import annotations

import numpy as np
from scipy import stats

from ..._findings import Finding
from ...inference.statistics import portmanteau
from ..estimator import Estimator
from ..states.track import Track

_LAGS = 4
_LEVEL = 0.001
# Below the first the test means little, and above the second its filter would slow the fit down.
_FEWEST_ROWS, _MOST_ROWS = 50, 20_000


def predictable_errors(estimator: Estimator, track: Track) -> list[Finding]:
    """Note prediction errors that are autocorrelated beyond doubt."""
    data = track.problem.data
    is_one_level = len(data.names) == 1 and not track.spec.structure.observes_increment
    is_present = data.sample.present
    if not (is_one_level and is_present.sum() >= _FEWEST_ROWS and len(is_present) <= _MOST_ROWS):
        return []
    if estimator.is_exact:  # these need no moments, which a likelihood's model may lack
        errors = track.criterion.quantile_residuals(track.params)[:, 0]
    else:
        errors = track.kalman.standardized_forecasts_error[0]
    errors = np.where(is_present & np.isfinite(errors), errors, np.nan)
    if not np.isfinite(errors).any():
        return []
    (statistic,) = portmanteau(errors, np.array([_LAGS]))
    if not stats.chi2.sf(statistic, _LAGS) < _LEVEL:
        return []
    text = (
        "The prediction errors are autocorrelated, so the model misses some of the data's memory. "
        "Its forecasts and intervals can mislead. See test_serial_correlation(), and try a model "
        "with a further hidden variable."
    )
    return [Finding("", text)]
