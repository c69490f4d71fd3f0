"""The check that the fitted long-run mean of an observed level is near the sample's mean.

Where higher powers of the level are observed too, a wrong model can give up the mean to fit them.
"""

from __future__ import annotations

import numpy as np

from ..._findings import DataWarning, Finding, finding
from ..criterion import Criterion
from ..uncertainty.covariance import Sandwich

# A gap between the two means is reported if it is so many standard errors of the sample's mean,
# and also this share of the data's standard deviation.
_STANDARD_ERRORS = 4
_SMALLEST_GAP = 0.5


def _applies(criterion: Criterion) -> bool:
    """Tell whether the first column is a stationary level with higher powers."""
    structure = criterion.spec.structure
    sample = criterion.sample
    is_stationary = (
        criterion.spec.initial is None
        and not any(structure.process.wanders)
        and sample.inputs is None
        and not sample.exog.shape[1]
    )
    has_higher_powers = max(structure.powers[0]) > 1
    is_increment = structure.columns[0].value.has(*structure.process.increments)
    return is_stationary and has_higher_powers and not is_increment


def mean_is_off(source: Sandwich) -> list[Finding]:
    """Report a long-run mean of the first column that is far from the sample's."""
    if not _applies(source.criterion):
        return []
    spec = source.criterion.spec
    params = source.estimate.params
    values = source.criterion.sample.values[:, 0]
    column_means, _ = spec.structure.column_values(params, spec.frame(params, source.step).mean)
    fitted_mean = column_means[0]
    sample_mean = np.nanmean(values)

    # The standard error of a persistent series' mean, in standard deviations of the series.
    relative_error = np.sqrt(2 * spec.memory(params, source.step) / len(values))
    tolerance = max(_STANDARD_ERRORS * relative_error, _SMALLEST_GAP) * np.nanstd(values)
    if abs(fitted_mean - sample_mean) < tolerance:
        return []
    text = (
        f"The fit puts the long-run mean at {fitted_mean:.4g}, but the sample's is "
        f"{sample_mean:.4g}. The fit has given up the mean to match the data's squares and higher "
        "powers, a sign that the model does not suit the data. Try a model whose variance depends "
        'on the level, or estimator="conditional".'
    )
    return [finding(DataWarning, text)]
