"""The methods of results that fit samples simulated from the fitted model."""

from __future__ import annotations

import numpy as np

from .._arguments import MOST_FITS, count
from .._typing import Seed
from ..studies.moment_test import MomentTest, moment_test
from ..studies.repeated import WorkerOptions, bootstrap_fits
from ..studies.results import BootstrapResults
from .output import FitOutput

# The smallest p-value from n samples is 1 / (n + 1), so fewer could never reject at 5%.
_FEWEST_TEST_SAMPLES = 19


class ResamplingMethods(FitOutput):
    """The parametric bootstrap, and the test of moments that rests on it."""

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
        repetitions = count(
            repetitions, "repetitions", minimum=_FEWEST_TEST_SAMPLES, most=MOST_FITS
        )
        workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
        return moment_test(self._fit, repetitions, workers)
