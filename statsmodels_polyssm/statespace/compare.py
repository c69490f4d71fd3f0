"""Comparing results."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..reporting.comparison import Comparison, side_by_side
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
    listed = list(fits.values() if isinstance(fits, Mapping) else fits) if np.iterable(fits) else []
    if not listed or not all(isinstance(res, PolynomialSSMResults) for res in listed):
        raise TypeError("fits must be a list or dict of results, such as [model.fit(), ...].")
    labels = [type(res.model).__name__ for res in listed]
    if len({res.estimator for res in listed}) > 1:
        labels = [f"{label} ({res.estimator})" for label, res in zip(labels, listed)]
    labels = [str(key) for key in fits] if isinstance(fits, Mapping) else labels
    labels = [
        f"{x} {labels[: i + 1].count(x)}" if labels.count(x) > 1 else x
        for i, x in enumerate(labels)
    ]
    return side_by_side({label: (res._fit, res._statistics) for label, res in zip(labels, listed)})
