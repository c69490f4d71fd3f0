"""Testing a smaller model against a larger one that contains it."""

from __future__ import annotations

from .._typing import Seed
from ..studies.calibrated_results import CalibratedTest
from ..studies.nested import nested_ratio_test
from ..studies.repeated import WorkerOptions
from .resampling import count_for_test
from .results import PolynomialSSMResults


def nested_test(
    small: PolynomialSSMResults,
    large: PolynomialSSMResults,
    repetitions: int = 99,
    *,
    n_jobs: int | None = None,
    rng: Seed = None,
    progress: bool = True,
) -> CalibratedTest:
    """Test whether a smaller model is enough, against a larger one of which it is a special case.

    The statistic is twice the gain in log-likelihood. Its law comes from samples that are simulated
    from the smaller fit, to each of which both models are fitted. So it holds where no chi-square
    law does, as for "there are no jumps" or "one factor is enough".

    Parameters
    ----------
    small, large : PolynomialSSMResults
        Fits to the same data by the same estimator. Quasi-likelihoods need the same powers.
    repetitions : int, default 99
        The number of simulated samples.
    n_jobs, rng, progress
        As for ``monte_carlo``.

    Returns
    -------
    CalibratedTest
        With ``statistic`` and ``pvalue``. A small p-value speaks against the smaller model.

    Raises
    ------
    ValueError
        If the fits differ in their data, estimator or powers, or are in the wrong order. Also if
        the larger model cannot fit as well as the smaller, so that it does not contain it.

    Warns
    -----
    ConvergenceWarning
        If simulated fits failed. Each of them raises the p-value.

    Examples
    --------
    >>> rates = pssm.Vasicek(dt=1 / 12).simulate([1, 0.05, 0.02], 300, rng=0)
    >>> model = pssm.Vasicek(rates, dt=1 / 12)
    >>> small = model.fit_constrained({"theta": 0.0})
    >>> pssm.nested_test(small, model.fit(), repetitions=19, rng=0).pvalue
    0.05
    """
    for name, results in (("small", small), ("large", large)):
        if not isinstance(results, PolynomialSSMResults):
            raise TypeError(
                f"{name} must be results of this package, such as model.fit(), not a "
                f"{type(results).__name__}."
            )
    workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
    return nested_ratio_test(small._fit, large._fit, count_for_test(repetitions), workers)
