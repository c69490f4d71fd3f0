"""Comparing the results of several fits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from ..reporting.comparing.arch_results import arch_model_name, column_of_arch, is_arch_result
from ..reporting.comparing.columns import ComparedFit, column_of_fit
from ..reporting.comparing.table import side_by_side
from ..reporting.comparison import Comparison
from .results import PolynomialSSMResults

if TYPE_CHECKING:
    from arch.univariate.base import ARCHModelFixedResult

AnyResults: TypeAlias = "PolynomialSSMResults | ARCHModelFixedResult"


def compare(fits: Sequence[AnyResults] | Mapping[str, AnyResults]) -> Comparison:
    """Put estimates and standard errors side by side, with criteria only where they compare.

    Parameters
    ----------
    fits : list or dict of results
        This package's results, or those of the package arch. A dict's keys head the columns. By
        default those are the models' names.

    Returns
    -------
    Comparison
        A DataFrame with a column per fit. The rows are (parameter, "estimate") and (parameter,
        "std err"), then the observations, the log-likelihood and the criteria. Likelihoods of the
        same data compare, and so do quasi-likelihoods of one estimator with the same powers. Other
        fits get NaN there, and the printed table says why. It also names the rows whose units
        differ. ``as_text()``, ``as_latex()``, ``as_html()`` and ``as_csv()`` give what it prints.

    Raises
    ------
    TypeError
        If `fits` holds anything but results.

    Notes
    -----
    arch's likelihood compares if the rows that it covers hold the same values times a constant,
    such as 100. Its log-likelihood, AIC and BIC are then converted to the scale of this package's
    data. Its estimates stay as arch reports them.

    Examples
    --------
    >>> rates = pssm.CIR(dt=1 / 12).simulate([1, 0.05, 0.2], 300, rng=0)
    >>> models = pssm.Vasicek(rates, dt=1 / 12), pssm.CIR(rates, dt=1 / 12)
    >>> table = pssm.compare([model.fit(estimator="likelihood") for model in models])
    >>> table.loc["AIC"].idxmin(axis=1).item()
    'CIR'
    """
    results = _listed_results(fits)
    labels = [str(key) for key in fits] if isinstance(fits, Mapping) else _model_names(results)
    columns = [_column(result) for result in results]
    return side_by_side(dict(zip(_numbered_repeats(labels), columns)))


def _listed_results(fits: Sequence[AnyResults] | Mapping[str, AnyResults]) -> list[AnyResults]:
    """Return the results as a list, or raise if there are none or ``fits`` holds anything else."""
    entries = fits.values() if isinstance(fits, Mapping) else fits
    results = list(entries) if np.iterable(entries) else []
    are_results = [
        isinstance(result, PolynomialSSMResults) or is_arch_result(result) for result in results
    ]
    if not results or not all(are_results):
        raise TypeError(
            "fits must be a list or dict of results, such as [model.fit(), ...], from this package "
            "or from arch."
        )
    return results


def _column(result: AnyResults) -> ComparedFit:
    """Return what the column of some results is made from."""
    if isinstance(result, PolynomialSSMResults):
        return column_of_fit(result._fit, result._statistics)
    return column_of_arch(result)


def _model_names(results: list[AnyResults]) -> list[str]:
    """Return the name of each model, followed by its estimator if the estimators differ."""
    own_results = [result for result in results if isinstance(result, PolynomialSSMResults)]
    estimators_differ = len({result.estimator for result in own_results}) > 1
    names = []
    for result in results:
        if not isinstance(result, PolynomialSSMResults):
            names.append(arch_model_name(result))
        elif estimators_differ:
            names.append(f"{type(result.model).__name__} ({result.estimator})")
        else:
            names.append(type(result.model).__name__)
    return names


def _numbered_repeats(labels: list[str]) -> list[str]:
    """Number the labels that occur more than once, as in "CIR 1" and "CIR 2"."""
    totals = Counter(labels)
    so_far: Counter[str] = Counter()
    numbered = []
    for label in labels:
        so_far[label] += 1
        numbered.append(f"{label} {so_far[label]}" if totals[label] > 1 else label)
    return numbered
