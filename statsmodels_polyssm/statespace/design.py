"""What a model offers for planning a study: the asymptotic covariance, and repeated fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from .._arguments import MOST_DRAWS, MOST_FITS, count, probability
from .._findings import warn
from .._typing import Array, Seed
from ..estimation.diagnostics.still_prices import still_prices
from ..estimation.estimators import DEFAULT, EstimatorName, estimator_named
from ..estimation.parameters import ParamsLike
from ..estimation.sizes import check_simulated_fit
from ..studies.repeated import (
    StudyDesign,
    StudyTask,
    WorkerOptions,
    expanding_fits,
    limit_errors,
    simulated_fits,
)
from ..studies.results import ExpandingResults, MonteCarloResults
from .options import plain
from .problem_model import ProblemModel


class DesignMethods(ProblemModel):
    """A model's methods that show how well its parameters can be estimated."""

    def asymptotic_cov(self, params: ParamsLike, free: Sequence[str] | None = None) -> pd.DataFrame:
        """Return ``V = W^-1 U W^-1``, the linear estimator's covariance per observation.

        W is the Hessian of the quasi-likelihood per observation, and U is the long-run covariance
        of its score. With n evenly spaced rows the standard errors are ``sqrt(diag(V) / n)``.

        Parameters
        ----------
        params : array_like, dict or Series
            The true parameters.
        free : list of str, optional
            The parameters to be estimated; the others are known. By default all that
            `fix_params` does not hold.

        Returns
        -------
        DataFrame
            V, in the order of `free`. Parameters that are not identified get NaN, with a warning.

        Raises
        ------
        ValueError
            If the moments that U needs do not exist, the spacing is irregular, or the model has
            regressors.
        """
        values = self.handle_params(params)
        all_names = self._space.names
        free_positions = self._free_positions(free)
        names = [all_names[position] for position in free_positions]
        if not names:
            raise ValueError(f"No parameter is free. Name some of {all_names} in free.")

        problem = replace(self._problem.on(self._dataset), spec=self._spec)
        matrix = estimator_named(DEFAULT).asymptotic_cov(problem, values, free_positions)
        table = pd.DataFrame(matrix, index=names, columns=names)
        if free is None or isinstance(free, str):
            return table
        callers_order = list(dict.fromkeys(str(name) for name in free))
        return table.loc[callers_order, callers_order]

    def monte_carlo(
        self,
        params: ParamsLike,
        nobs: int,
        repetitions: int,
        free: Sequence[str] | None = None,
        *,
        null: Sequence[str] | None = None,
        cov_type: str | Sequence[str | None] | None = None,
        estimator: EstimatorName | None = None,
        bias_correction: bool = True,
        alpha: float = 0.05,
        n_jobs: int | None = None,
        rng: Seed = None,
        progress: bool = True,
    ) -> MonteCarloResults:
        """Simulate and fit many samples, to see how the estimator and its inference behave.

        Every fit starts from its own data, not from the truth. A model with data lends the
        samples its gaps, spacing, regressors and inputs.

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
        chosen = self._estimator_or_current(estimator)
        problem = self._posed_for(chosen, self._problem)
        truth = problem.space.check(self.handle_params(params))
        free_positions = self._free_positions(free)
        tested = free_positions if null is None else problem.space.positions(null)
        if not len(free_positions) or not np.isin(tested, free_positions).all():
            raise ValueError(
                "free must name at least one parameter, and null only free ones. Check both lists."
            )
        cov_types = [cov_type] if cov_type is None or isinstance(cov_type, str) else cov_type
        study = StudyDesign(
            params=truth,
            free=free_positions,
            tested=tested,
            kinds=_plain_cov_types(cov_types),
            bias_correction=bool(bias_correction),
        )
        source = chosen.track(problem, truth, "low_memory").spec_for_paths()
        task = StudyTask(problem=problem, estimator=chosen, study=study, source=source)

        rows = count(nobs, "nobs", most=MOST_DRAWS)
        repetitions = count(repetitions, "repetitions", minimum=2, most=MOST_FITS)
        check_simulated_fit(self._spec.structure, rows)
        alpha = probability(alpha)
        workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
        fits = simulated_fits(task, rows, repetitions, workers)
        return MonteCarloResults(fits, limit_errors(task, rows), alpha)

    def fit_expanding(
        self,
        every: int,
        min_nobs: int | None = None,
        *,
        cov_type: str | None = None,
        estimator: EstimatorName | None = None,
        bias_correction: bool = True,
        n_jobs: int | None = None,
        rng: Seed = 0,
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
        chosen = self._estimator_or_current(estimator)
        problem = self._posed_for(chosen, self._problem)
        every = count(every, "every")
        study = StudyDesign(
            params=problem.held,
            free=problem.free,
            tested=problem.free[:0],  # none, since real data have no true values to test
            kinds=_plain_cov_types([cov_type]),
            bias_correction=bool(bias_correction),
        )
        first_rows = every if min_nobs is None else count(min_nobs, "min_nobs")
        warn(still_prices(chosen, problem))
        task = StudyTask(problem=problem, estimator=chosen, study=study)
        workers = WorkerOptions(n_jobs=n_jobs, rng=rng, progress=progress)
        return ExpandingResults(expanding_fits(task, first_rows, every, workers))

    def _free_positions(self, names: Sequence[str] | None) -> Array:
        """Return the positions of the named parameters, or with None of all that are not held."""
        return self._problem.free if names is None else self._space.positions(names)


def _plain_cov_types(cov_types: Sequence[str | None]) -> tuple[str | None, ...]:
    """Return the names of covariance types as builtins, since a study saves them.

    None stands for the default type, which is also what an empty list gives.
    """
    listed = list(cov_types) or [None]
    return cast("tuple[str | None, ...]", plain(listed))
