"""What a model offers for planning a study: covariances, simulations and repeated fits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TypedDict, cast

import numpy as np
import pandas as pd
from typing_extensions import Unpack

from .._arguments import (
    MOST_DRAWS,
    MOST_FITS,
    count,
    generator,
    probability,
    refuse_shocks,
)
from .._typing import Seed
from ..data.dataset import FutureInputs
from ..data.inputs import InputsLike
from ..data.reading.table import DataLike, StepsLike, paths_table
from ..data.row_keys import RowKey, anchor_row
from ..estimation.estimator import Estimator
from ..estimation.estimators import DEFAULT, EstimatorName, estimator_named
from ..estimation.parameters import ParamsLike
from ..estimation.sizes import check_simulated_fit, check_substeps, path_count
from ..estimation.states.planning import Impulse, draw_paths, responses
from ..processes.moments.initial import InitialLike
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


class SimulateOptions(TypedDict, total=False):
    """The keyword arguments of ``simulate_paths``."""

    initial_state: InitialLike | None
    anchor: RowKey | None
    repetitions: int | None
    exog: DataLike | None
    dt: StepsLike | None
    inputs: InputsLike | None
    rng: Seed
    random_state: Seed


def _plain_kinds(kinds: Sequence[str | None]) -> tuple[str | None, ...]:
    """Return the names of covariance types as builtins, since a study saves them."""
    return cast("tuple[str | None, ...]", plain([*kinds]))


class DesignMethods(ProblemModel):
    """Methods that hand the problem down, with parameters that the caller gives."""

    def asymptotic_cov(self, params: ParamsLike, free: Sequence[str] | None = None) -> pd.DataFrame:
        """Return ``V = W^-1 U W^-1``, the linear estimator's covariance per observation.

        With n evenly spaced rows the standard errors are ``sqrt(diag(V) / n)``.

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
        values, space = self.handle_params(params), self._space
        wrt = self._problem.free if free is None else space.positions(free)
        if not (names := [space.names[i] for i in wrt]):
            raise ValueError(f"No parameter is free. Name some of {space.names} in free.")
        problem = replace(self._problem.on(self._dataset), spec=self._spec)
        matrix = pd.DataFrame(estimator_named(DEFAULT).limit(problem, values, wrt), names, names)
        order = names if free is None or isinstance(free, str) else [*dict.fromkeys(map(str, free))]
        return matrix.loc[order, order]

    def simulate_paths(
        self,
        params: ParamsLike,
        nsimulations: int,
        *,
        initial_state: InitialLike | None = None,
        anchor: RowKey | None = None,
        repetitions: int | None = None,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = None,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Draw from the process, and return the hidden variables too.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        nsimulations : int
            The number of rows.
        initial_state : dict, optional
            Values or laws of the variables one step before the first row. By default the model's,
            where a diffuse variable starts as the data suggest, or at 0 without data.
        anchor : int, date, "start" or "end", optional
            The row of the model's data whose label, spacing and regressors the first row takes.
            After the start it needs `initial_state`.
        repetitions : int, optional
            The number of paths. If given, the columns have the levels (name, repetition).
        exog, dt, inputs : optional
            The regressors, the spacing and the inputs of rows beyond the sample.
        rng, random_state : int or Generator, optional
            The seed, under either name.

        Returns
        -------
        DataFrame
            The raw columns, then every variable that is not one of them.

        Raises
        ------
        ValueError
            If a law is known by its moments only, or the process leaves its support.
        """
        values, data = self.handle_params(params), self._dataset
        first = anchor_row(data, anchor)
        if initial_state is None and (first or data.history is not None):
            raise ValueError(
                "After the start of the sample, give initial_state or use results.simulate."
            )
        length, stream = count(nsimulations, "nsimulations"), generator(rng, random_state)
        paths = path_count(self._spec.structure, repetitions, length)
        rows, labels = data.rows_from(first, length, FutureInputs(exog, dt, inputs))
        source = self._estimator.track(self._problem, values, "low_memory").source()
        check_substeps(source, values, rows, paths)
        drawn, names = draw_paths(source, data, values, rows, initial_state, paths, stream)
        return pd.DataFrame(paths_table(drawn, labels, names, repetitions))

    def simulate(
        self, params: ParamsLike, nsimulations: int, **options: Unpack[SimulateOptions]
    ) -> pd.Series | pd.DataFrame:
        """Draw raw data, of the kind that the constructor takes, from the real process.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        nsimulations : int
            The number of rows.
        **options
            Those of `simulate_paths`, such as ``rng`` and ``repetitions``.

        Returns
        -------
        Series or DataFrame
            A Series for one path of one column.
        """
        refuse_shocks(options)
        names = self._dataset.names
        single = len(names) == 1 and options.get("repetitions") is None
        return self.simulate_paths(params, nsimulations, **options)[names[0] if single else names]

    def impulse_responses(
        self,
        params: ParamsLike,
        steps: int = 1,
        impulse: Impulse = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: RowKey | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Return ``Z A^h shock``: how a shock to the state moves the expected series.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        steps : int, default 1
            The last horizon. Horizon 0 is the impact.
        impulse : int, str or array_like, default 0
            A state by position or name, which gets a unit shock, or a shock to every state. Each
            power is a state of its own, and does not follow a shock to its variable.
        orthogonalized : bool, default False
            Whether the shock is in units of the Cholesky factor of the stationary C.
        cumulative : bool, default False
            Whether to sum the responses over the horizons.
        anchor : int, date, "start" or "end", optional
            For statsmodels' callers. With even spacing and no regressors it changes nothing, and
            otherwise it is refused.

        Returns
        -------
        Series or DataFrame
            The observed series by horizon, at the typical spacing.
        """
        values = self.handle_params(params)
        return responses(
            self._spec, self._dataset, values, steps, impulse, orthogonalized, cumulative, anchor
        )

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
        problem, truth = self._problem, self.handle_params(params)
        wrt = problem.free if free is None else problem.space.positions(free)
        tested = wrt if null is None else problem.space.positions(null)
        if not len(wrt) or not np.isin(tested, wrt).all():
            raise ValueError("free must name at least one parameter, and null only free ones.")
        kinds = [cov_type] if cov_type is None or isinstance(cov_type, str) else cov_type
        study = StudyDesign(
            truth, wrt, tested, _plain_kinds(kinds) or (None,), bool(bias_correction)
        )
        chosen = self._chosen(estimator)
        task = StudyTask(
            problem, chosen, study, chosen.track(problem, truth, "low_memory").source()
        )
        rows, repetitions = (
            count(nobs, "nobs", most=MOST_DRAWS),
            count(repetitions, "repetitions", 2, MOST_FITS),
        )
        check_simulated_fit(self._spec.structure, rows)
        alpha, pool = probability(alpha), WorkerOptions(n_jobs, rng, progress)
        return MonteCarloResults(
            simulated_fits(task, rows, repetitions, pool), limit_errors(task, rows), alpha
        )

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
        problem, every = self._problem, count(every, "every")
        kinds = _plain_kinds([cov_type])
        study = StudyDesign(
            problem.held, problem.free, problem.free[:0], kinds, bool(bias_correction)
        )
        first = every if min_nobs is None else count(min_nobs, "min_nobs")
        task = StudyTask(problem, self._chosen(estimator), study)
        return ExpandingResults(
            expanding_fits(task, first, every, WorkerOptions(n_jobs, rng, progress))
        )

    def _chosen(self, estimator: str | None) -> Estimator:
        return self._estimator if estimator is None else estimator_named(estimator)
