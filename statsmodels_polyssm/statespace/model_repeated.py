"""A model's repeated fits: Monte Carlo studies and expanding windows."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import repeated
from .arguments import count, probability
from .criteria import Estimator
from .model_design import DesignMethods
from .repeated_results import ExpandingResults, MonteCarloResults


class RepeatedMethods(DesignMethods):
    """Methods that fit many samples."""

    def monte_carlo(
        self,
        params: Any,
        nobs: int,
        repetitions: int,
        free: Sequence[str] | None = None,
        *,
        null: Sequence[str] | None = None,
        cov_type: str | Sequence[str] | None = None,
        estimator: Estimator | None = None,
        bias_correction: bool = True,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        rng: Any = None,
        progress: bool = True,
    ) -> MonteCarloResults:
        """Simulate and fit many samples, to see how the estimator and its inference behave.

        Every fit starts from its own data, not from the truth. A model with data lends the
        samples its gaps, spacing and regressors.

        Parameters
        ----------
        params : array_like, dict or Series
            The true parameters.
        nobs, repetitions : int
            The rows in each sample, and the number of samples.
        free : list of str, optional
            The parameters to estimate; the others are held at the truth. By default all.
        null : list of str, optional
            The parameters whose true values the tests take as the null. By default `free`.
        cov_type : str or list of str, optional
            The covariance types whose coverage to measure. The tests use the first.
        estimator, bias_correction
            As for `fit`.
        alpha : float, default 0.05
            The level of the intervals and tests.
        n_jobs : int, optional
            The number of joblib workers; -1 uses all cores. It does not change the result.
        rng : int or Generator, optional
            The seed.
        progress : bool, default True
            Whether to show a progress bar.

        Returns
        -------
        MonteCarloResults
            Every estimate, and every failure with its reason.
        """
        params, space = self.handle_params(params), self._space
        wrt = self._wrt(False) if free is None else space.positions(free)
        tested = wrt if null is None else space.positions(null)
        if not len(wrt) or not np.isin(tested, wrt).all():
            raise ValueError("free must name at least one parameter, and null only free ones.")
        kinds = (*cov_type,) or (None,) if isinstance(cov_type, (list, tuple)) else (cov_type,)
        model: Any = self._as(estimator)
        study = repeated.Study(params, wrt, tested, kinds, bias_correction)
        pool = repeated.Pool(n_jobs, rng, progress)
        runs = repeated.simulated_fits(
            model, count(nobs, "nobs"), count(repetitions, "repetitions", 2), study, pool
        )
        return MonteCarloResults(
            runs, repeated.limit_errors(model, study, nobs), probability(alpha)
        )

    def fit_expanding(
        self,
        every: int,
        min_nobs: int | None = None,
        *,
        cov_type: str | None = None,
        estimator: Estimator | None = None,
        bias_correction: bool = True,
        n_jobs: int | None = None,
        rng: Any = 0,
        progress: bool = True,
    ) -> ExpandingResults:
        """Fit ever longer beginnings of the sample, ending with the whole.

        Parameters
        ----------
        every : int
            The rows added from one fit to the next.
        min_nobs : int, optional
            The rows in the first fit. By default `every`.
        cov_type, estimator, bias_correction
            As for `fit`. Parameters that `fix_params` holds stay fixed.
        n_jobs, rng, progress
            As for `monte_carlo`.

        Returns
        -------
        ExpandingResults
            Estimates and standard errors by the label of each window's last row.
        """
        model: Any = self._as(estimator)
        rows, every = len(model._criterion.sample.steps), count(every, "every")
        first = every if min_nobs is None else count(min_nobs, "min_nobs")
        if first > rows:
            raise ValueError(
                f"The first window has {first} rows, but the sample only {rows}. Shorten it."
            )
        free = self._wrt(False)
        study = repeated.Study(self._held(), free, free[:0], (cov_type,), bias_correction)
        ends = [*range(first, rows, every), rows]
        return ExpandingResults(
            repeated.expanding_fits(model, ends, study, repeated.Pool(n_jobs, rng, progress))
        )
