"""What a column of a comparison is made from, whichever package made the fit."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...estimation.fit import Fit, FitStatistics, criteria
from .dimensions import Dimension, dimensions_of


class ComparedFit(NamedTuple):
    """The figures of one fit, with what decides whether they compare with those of another."""

    estimates: Mapping[str, float]
    errors: Mapping[str, float]  # NaN for a parameter that has none
    dimensions: Mapping[str, Dimension]  # of the same parameters
    nobs: int
    criteria: Mapping[str, float]  # the log-likelihood and the information criteria, by row
    converged: bool
    values: Array | None  # the data that the criteria score, unless removed: (rows, columns)
    # What the criteria measure. Two of this package's fits must agree in it.
    criterion_kind: Hashable
    is_likelihood: bool  # and no quasi-likelihood
    # Whether the likelihood is the density of all values of one column, just as they stand.
    is_plain_density: bool
    is_per_row: bool  # whether the parameters' unit of time is a row, and not a year
    step: float | None  # the typical years per row, if known
    is_foreign: bool = False  # whether another package made the fit


def column_of_fit(fit: Fit, statistics: FitStatistics) -> ComparedFit:
    """Describe one of this package's fits."""
    problem = fit.problem
    data = problem.data
    names = problem.space.names
    structure = problem.spec.structure

    figures = criteria(fit, statistics)
    figures.pop("AIC (Gaussian)", None)  # its penalty does not hold for a quasi-likelihood
    of_regressors = dict.fromkeys(data.exog_names, Dimension(data=1, time=0))
    knows_time = data.spacing != "none"
    return ComparedFit(
        estimates=dict(zip(names, fit.estimate.params)),
        errors=dict(zip(names, fit.errors)),
        dimensions=dimensions_of(structure) | of_regressors,
        nobs=statistics.nobs,
        criteria=figures,
        converged=fit.estimate.converged,
        values=data.sample.values if data.has_data else None,
        criterion_kind=criterion_kind_of(fit),
        is_likelihood=fit.estimator.is_exact,
        is_plain_density=_is_plain_density(fit, statistics),
        is_per_row=structure.process.discrete or not knows_time,
        step=data.step if knows_time else None,
    )


def criterion_kind_of(fit: Fit) -> Hashable:
    """Return a key that is equal for fits whose criteria measure the same thing."""
    estimator = fit.estimator
    structure = estimator.specification(fit.problem).structure
    # A diffuse start or a logarithm changes what the likelihood is a density of.
    logarithms = tuple(column.log for column in structure.columns)
    kind = (estimator.name, len(fit.problem.spec.diffuse), logarithms)
    if estimator.is_exact:
        return kind
    # A quasi-likelihood also depends on which series are built from the columns.
    squares = tuple(column.squared for column in structure.columns)
    return (*kind, squares, structure.powers)


def _is_plain_density(fit: Fit, statistics: FitStatistics) -> bool:
    """Tell whether the criterion is the density of all values of one column, as they stand."""
    spec = fit.problem.spec
    columns = spec.structure.columns
    has_one_raw_column = len(columns) == 1 and columns[0].is_raw
    value_count = np.count_nonzero(~np.isnan(fit.problem.data.sample.values))
    scores_all_values = statistics.nobs == value_count and not spec.diffuse
    return bool(fit.estimator.is_exact and has_one_raw_column and scores_all_values)
