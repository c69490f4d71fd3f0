"""Comparing the results of several fits."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from ..reporting.comparison import ComparedFit, Comparison, side_by_side
from .results import PolynomialSSMResults


def compare(
    fits: Sequence[PolynomialSSMResults] | Mapping[str, PolynomialSSMResults],
) -> Comparison:
    """Put estimates and standard errors side by side, with criteria only where they compare.

    Parameters
    ----------
    fits : list or dict of results
        A dict's keys head the columns. By default those are the models' names.

    Returns
    -------
    DataFrame
        A column per fit. The rows are (parameter, "estimate") and (parameter, "std err"), then
        the observations, the log-likelihood and the criteria. Likelihoods of the same data
        compare, and so do quasi-likelihoods of one estimator with the same powers. Other fits
        get NaN there, and the printed table says why.

    Raises
    ------
    TypeError
        If `fits` holds anything but results.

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
    columns = {
        label: ComparedFit(fit=result._fit, statistics=result._statistics)
        for label, result in zip(_numbered_repeats(labels), results)
    }
    return side_by_side(columns)


def _listed_results(
    fits: Sequence[PolynomialSSMResults] | Mapping[str, PolynomialSSMResults],
) -> list[PolynomialSSMResults]:
    """Return the results as a list, or raise if there are none or ``fits`` holds anything else."""
    entries = fits.values() if isinstance(fits, Mapping) else fits
    results = list(entries) if np.iterable(entries) else []
    if not results or not all(isinstance(result, PolynomialSSMResults) for result in results):
        raise TypeError("fits must be a list or dict of results, such as [model.fit(), ...].")
    return results


def _model_names(results: list[PolynomialSSMResults]) -> list[str]:
    """Return the name of each model, followed by its estimator if the estimators differ."""
    names = [type(result.model).__name__ for result in results]
    estimators = [result.estimator for result in results]
    if len(set(estimators)) == 1:
        return names
    return [f"{name} ({estimator})" for name, estimator in zip(names, estimators)]


def _numbered_repeats(labels: list[str]) -> list[str]:
    """Number the labels that occur more than once, as in "CIR 1" and "CIR 2"."""
    totals = Counter(labels)
    so_far: Counter[str] = Counter()
    numbered = []
    for label in labels:
        so_far[label] += 1
        numbered.append(f"{label} {so_far[label]}" if totals[label] > 1 else label)
    return numbered
