"""The methods of results that fit samples simulated from the fitted model."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from .._arguments import MOST_FITS, count, probability
from .._typing import Seed
from ..estimation.hypotheses.restrictions import NullLike
from ..studies.calibrated_intervals import calibrated_intervals
from ..studies.calibrated_results import CalibratedTest
from ..studies.calibration import calibrated_test
from ..studies.moment_test import MomentTest, moment_test
from ..studies.repeated import WorkerOptions, bootstrap_fits
from ..studies.results import BootstrapResults
from .output import FitOutput

# The smallest p-value from n samples is 1 / (n + 1), so fewer could never reject at 5%.
_FEWEST_TEST_SAMPLES = 19


def count_for_test(repetitions: int) -> int:
    """Return the number of samples that a test simulates, or raise if it is out of range."""
    return count(repetitions, "repetitions", minimum=_FEWEST_TEST_SAMPLES, most=MOST_FITS)


class ResamplingMethods(FitOutput):
    """The parametric bootstrap, and the tests and intervals that rest on it."""

    def bootstrap(
        self,
        repetitions: int = 200,
        *,
        n_jobs: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> BootstrapResults:
        """Fit samples simulated from the fitted model, with the data's gaps and spacing.

        Parameters
        ----------
        repetitions : int, default 200
            The number of samples.
        n_jobs, rng, progress
            As for ``monte_carlo``.

        Returns
        -------
        BootstrapResults
            With ``bse``, ``conf_int()``, every estimate and every failure.
        """
        fit = self._fit
        repetitions = count(repetitions, "repetitions", minimum=2, most=MOST_FITS)
        workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
        refits, errors = bootstrap_fits(fit, repetitions, workers)
        space = fit.problem.space
        bounds = np.column_stack([space.lower, space.upper])  # (parameters, 2)
        return BootstrapResults(refits, errors, bounds[fit.estimate.free])

    def test_moments(
        self,
        repetitions: int = 199,
        *,
        n_jobs: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> MomentTest:
        """Test the model by the moments of orders 3 to 6 of the first column.

        The gap between the sample's and the fitted model's standardized moments is ranked among
        the gaps of samples that are simulated from the fit and fitted in turn.

        Parameters
        ----------
        repetitions : int, default 199
            The number of simulated samples.
        n_jobs, rng, progress
            As for ``monte_carlo``.

        Returns
        -------
        MomentTest
            With the joint ``pvalue``, and a ``table`` by moment.

        Raises
        ------
        ValueError
            If the fitted model has no finite kurtosis.
        """
        workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
        return moment_test(self._fit, count_for_test(repetitions), workers)

    def calibrated_test(
        self,
        null: NullLike,
        repetitions: int = 199,
        *,
        n_jobs: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> CalibratedTest:
        """Test restrictions with a p-value that is simulated, and so holds in short samples.

        The model is estimated under the null. Samples with the data's gaps, spacing and regressors
        are simulated from that estimate, and each is fitted and tested as the data were. The
        statistic is the likelihood ratio, or for most quasi-likelihoods the Wald statistic.

        Parameters
        ----------
        null : str, dict, array_like, tuple or callable
            As for `wald_test`, such as ``"theta = 0.04"``.
        repetitions : int, default 199
            The number of simulated samples.
        n_jobs, rng, progress
            As for ``monte_carlo``.

        Returns
        -------
        CalibratedTest
            With ``statistic`` and ``pvalue``. Reject if the p-value is at most the level.

        Raises
        ------
        ValueError
            If the null lies on a bound, which is a case for `nested_test`, or outside the bounds.
            Also if the parameters were not estimated from these data.

        Warns
        -----
        ConvergenceWarning
            If simulated fits failed. Each of them raises the p-value.
        CovarianceWarning
            If the data's errors are unlike those that the model simulates.
        """
        workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
        return calibrated_test(self._fit, null, count_for_test(repetitions), workers)

    def calibrated_conf_int(
        self,
        names: str | Sequence[str] | None = None,
        alpha: float = 0.05,
        *,
        repetitions: int = 199,
        n_jobs: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> pd.DataFrame:
        """Return intervals of the values that `calibrated_test` does not reject.

        Each name takes about as long as a dozen such tests.

        Parameters
        ----------
        names : str or list of str, optional
            Estimated parameters, by default all. A model with one rate of mean reversion also has
            ``"half_life"``, in the units of the summary.
        alpha : float, default 0.05
            The level of the tests: the intervals cover with probability ``1 - alpha``.
        repetitions : int, default 199
            The number of simulated samples in each test. ``alpha * (repetitions + 1)`` must be at
            least 1, and is best a whole number.
        n_jobs, rng, progress
            As for ``monte_carlo``. The same seed gives `calibrated_test` the same samples.

        Returns
        -------
        DataFrame
            A row for each name, with the columns ``lower``, ``median`` and ``upper``. The median is
            the value under which half of all estimates would lie below the one observed. An entry
            that the data do not limit is the parameter's bound, or infinite.

        Warns
        -----
        ConvergenceWarning
            If fits failed at an end of an interval, which makes it wider.
        CovarianceWarning
            If the data's errors are unlike those that the model simulates.
        """
        if names is None:
            names = self._fit.free_names
        wanted = [str(name) for name in ([names] if isinstance(names, str) else names)]
        workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
        rows = calibrated_intervals(
            self._fit, wanted, probability(alpha), count_for_test(repetitions), workers
        )
        return pd.DataFrame(rows, index=wanted, columns=["lower", "median", "upper"], dtype=float)
