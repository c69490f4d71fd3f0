"""The results of the package arch as a column of a comparison. arch need not be installed."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING

import numpy as np

from ..._typing import Array
from .columns import ComparedFit
from .dimensions import Dimension

if TYPE_CHECKING:
    from arch.univariate.base import ARCHModelFixedResult


def is_arch_result(candidate: object) -> bool:
    """Tell whether something is what ``fit`` or ``fix`` of one of arch's models returns."""
    # Whoever holds such results has imported arch.
    module = sys.modules.get("arch.univariate.base")
    return module is not None and isinstance(candidate, module.ARCHModelFixedResult)


def arch_model_name(result: ARCHModelFixedResult) -> str:
    """Return the default heading of a column, such as "EGARCH (arch)"."""
    return f"{result.model.volatility.name} (arch)"


def column_of_arch(result: ARCHModelFixedResult) -> ComparedFit:
    """Describe arch's results, with its own figures and in the units in which it has fitted."""
    from arch.univariate.base import ARCHModelResult

    names = [str(name) for name in result.params.index]
    if len(set(names)) < len(names):
        raise ValueError(
            f"Each parameter needs a row of its own, but arch's names {names} repeat. Rename the "
            "regressor that has the name of another parameter."
        )
    errors = np.full(len(names), np.nan)  # the results of fix() have none
    converged = True
    if isinstance(result, ARCHModelResult):
        converged = result.convergence_flag == 0
        if names:
            errors = result.std_err.to_numpy()

    values = _scored_values(result)
    known_dimensions = _dimensions(result)
    return ComparedFit(
        estimates=dict(zip(names, result.params)),
        errors=dict(zip(names, errors)),
        dimensions={name: known_dimensions.get(name, Dimension()) for name in names},
        nobs=result.nobs,
        criteria={"Log-likelihood": result.loglikelihood, "AIC": result.aic, "BIC": result.bic},
        converged=converged,
        values=values,
        criterion_kind=None,
        is_likelihood=True,
        is_plain_density=len(values) == result.nobs,
        is_per_row=True,
        step=None,
        is_foreign=True,
    )


def _scored_values(result: ARCHModelFixedResult) -> Array:
    """Return the values of which arch's likelihood is the density: (rows, 1)."""
    model = result.model
    # The model keeps the data as given, and `scale` is the factor that rescale=True has applied.
    fitted_values = model.scale * np.asarray(model.y, dtype=float).reshape(-1, 1)
    # Rows that lags, hold_back, first_obs or last_obs leave out have no residual.
    scored_rows = np.flatnonzero(~np.isnan(np.asarray(result.resid)))
    return fitted_values[scored_rows]


def _dimensions(result: ARCHModelFixedResult) -> dict[str, Dimension]:
    """Return the dimensions of arch's parameters, but for those of lags and regressors."""
    from arch.univariate import APARCH, EGARCH

    # omega is the constant in an equation for some power of the volatility.
    volatility = result.model.volatility
    if isinstance(volatility, EGARCH):
        omega_power = 0.0  # the equation is for the logarithm
    elif isinstance(volatility, APARCH):
        is_estimated = "delta" in volatility.parameter_names()
        omega_power = result.params["delta"] if is_estimated else volatility.delta
    else:
        omega_power = getattr(volatility, "power", 2.0)
    # All else in the variance and in the shocks' law is a weight or a shape.
    other_names = [*volatility.parameter_names(), *result.model.distribution.parameter_names()]
    return dict.fromkeys(other_names, Dimension(data=0)) | {
        "mu": Dimension(data=1),
        "Const": Dimension(data=1),
        "sigma2": Dimension(data=2),
        "omega": Dimension(data=float(omega_power)),
    }
