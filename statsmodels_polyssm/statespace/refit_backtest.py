"""The backtest of a model: out of sample, with parameters that are estimated anew as rows pass."""

from __future__ import annotations

import numbers
from typing import NamedTuple, cast

import numpy as np

from .._arguments import count, generator
from .._findings import BoundaryWarning, collecting_warnings, finding, warn
from .._typing import Array, Saved, Seed
from ..data.row_keys import RowKey
from ..estimation.estimators import EstimatorName, row_risk
from ..estimation.sizes import check_study
from ..reporting.backtest import BacktestSetting
from ..studies.backtest import Refit, Window, plan_windows, predict_with_refits, rows_of
from ..studies.backtest_results import BacktestFits, BacktestResults, BacktestRows
from ..studies.repeated import WorkerOptions
from .backtest import first_backtest_row, tail_probability
from .fitting import FitMethods, Results
from .results import PolynomialSSMResults


class ModelBacktestMethods(FitMethods[Results]):
    """The backtest of a model of returns."""

    def backtest(
        self,
        start: RowKey,
        every: int = 250,
        window: int | None = None,
        alpha: float = 0.01,
        *,
        estimator: EstimatorName | None = None,
        n_jobs: int | None = None,
        rng: Seed = 0,
        progress: bool = True,
        **options: object,
    ) -> BacktestResults:
        """Predict each row's risk out of sample, and judge that by the returns that followed.

        The model is fitted to the rows before `start`, predicts the next `every` rows one at a
        time, and is then fitted again. Parameters that `fix_params` holds stay fixed.

        Parameters
        ----------
        start : int, str or date
            The first row to predict, as a date or a position.
        every : int, default 250
            The rows from one fit to the next.
        window : int, optional
            The number of latest rows that each fit takes as its sample. By default it takes all
            earlier rows.
        alpha : float, default 0.01
            The probability of a loss beyond the value at risk.
        estimator : {"linear", "conditional", "likelihood"}, optional
            As for `fit`. By default the model's current one, which for a new model is "linear".
        n_jobs : int, optional
            The number of joblib workers; -1 uses all cores. It does not change the result.
        rng : int or Generator, default 0
            The seed of each fit's bias correction.
        progress : bool, default True
            Whether to show a progress bar.
        **options
            Further arguments of `fit`. Predictions need no standard errors, so ``cov_type`` is
            "none" by default. Another type only adds its warnings to the result's ``remarks``.

        Returns
        -------
        BacktestResults
            With ``table``, ``tests``, ``summary()`` and ``plot()``, and each fit's ``params``.

        Raises
        ------
        ValueError
            If the model is not one of returns, or if no fit succeeds.

        Warns
        -----
        ConvergenceWarning
            If some fits fail. The last one that succeeded then goes on predicting.
        """
        if not self._structure.observes_increment:
            raise ValueError(
                "backtest is for models of returns. For other models use fit_expanding or "
                "get_prediction."
            )
        alpha = tail_probability(alpha)
        dataset = self._dataset
        first = first_backtest_row(dataset, start)
        every = count(every, "every")
        length = None if window is None else count(window, "window")
        windows = plan_windows(len(dataset.index), first, every, length)
        mean_length = sum(each.stop - each.first for each in windows) // len(windows)
        check_study(self._structure, mean_length, len(windows))

        chosen = self._estimator_or_current(estimator)
        # A formula has done its work, and its namespace cannot be sent to the workers.
        model = self._with_data(dataset._replace(formula=None), chosen)
        fit_options = _fit_options(options, chosen.name, rng)
        refitter = _Refitter(model, self._held_values(), fit_options, alpha)
        workers = WorkerOptions(n_jobs=n_jobs, rng=0, progress=progress)
        predictions, refits = predict_with_refits(refitter, dataset, windows, workers)

        rows = BacktestRows(dataset.sample.values[first:, 0].copy(), *predictions.T)
        first_rows = [each.split - first for each in windows]
        fits = BacktestFits(refits, first_rows, names=list(self.param_names))
        first_success = next(row for row, refit in zip(first_rows, refits) if not refit.failure)
        unpredicted = _unpredicted(rows, first_success)
        warn(finding(BoundaryWarning, text) for text in unpredicted)
        setting = BacktestSetting(
            model=type(self).__name__,
            estimator=chosen.name,
            column=dataset.names[0],
            standing="out of sample",
            notes=_refit_notes(refits, every, length) + unpredicted,
        )
        return BacktestResults(rows, dataset.index[first:], alpha, fits, setting)


def _fit_options(given: Saved, estimator: str, rng: Seed) -> Saved:
    """Return the arguments of each fit."""
    if "return_params" in given:
        raise TypeError("backtest takes no return_params. Its result has each fit's .params.")
    # A generator that the fits shared would make each depend on the order in which they run.
    seed = rng if isinstance(rng, numbers.Integral) else int(generator(rng).integers(2**63))
    defaults = {} if "cov_kwds" in given else {"cov_type": "none"}
    return defaults | given | {"estimator": estimator, "rng": seed}


class _Refitter(NamedTuple):
    """A model with all that a worker needs to fit it to a window, and to predict from there."""

    model: FitMethods
    held: dict[str, float]  # the values of the fixed parameters, by name
    options: Saved  # the arguments of ``fit``
    alpha: float

    def fit(self, window: Window) -> Refit:
        """Estimate the parameters on the window. A failure is recorded, and not raised."""
        no_params = np.full(len(self.model.param_names), np.nan)
        try:
            with collecting_warnings() as warnings:
                results = self._model_on(window).fit_constrained(self.held, **self.options)
        except ValueError as error:
            return Refit(no_params, failure=str(error), remarks=[])
        estimate = cast("PolynomialSSMResults", results)._fit.estimate
        if not estimate.converged:
            reason = " ".join(warnings) or "The search did not converge."
            return Refit(no_params, failure=reason, remarks=[])
        return Refit(estimate.params, failure="", remarks=warnings)

    def predict(self, window: Window, params: Array) -> Array:
        """Filter from the window's first row on, and return the risk after it as (rows, 3)."""
        longer = rows_of(self.model._dataset, window, window.stop)
        model = self._model_on(window)._with_data(longer)
        track = model._estimator.track(model._problem, params, "filter")
        risk = row_risk(track, self.alpha, window.split - window.first)
        return np.column_stack([risk.value_at_risk, risk.expected_shortfall, risk.chance])

    def _model_on(self, window: Window) -> FitMethods:
        """Return the model on the rows that the window's fit sees."""
        model = self.model
        seen = rows_of(model._dataset, window, window.split)
        initial = model._initial
        # An initial state that is named, and not given, may be computed from the data. That of
        # the whole sample would bring later rows into the fit.
        named_start = model._options.get("initial_state")
        if isinstance(named_start, str) and seen.history is None:
            initial = model._initial_state(named_start, seen)
        return model._with_data(seen, _initial=initial)


def _unpredicted(rows: BacktestRows, first_success: int) -> list[str]:
    """Return a sentence on the returns that a sound fit could not predict, if there are any."""
    is_missing = np.isnan(rows.value_at_risk) & ~np.isnan(rows.returns)
    missing = is_missing[first_success:].sum()
    if not missing:
        return []
    return [
        f"{missing} rows have no prediction and are not tested, since the filter had put a hidden "
        "variable far outside its possible range, or did not know that variable yet. Such rows "
        "often follow a large return, so the tests can mislead. Use an estimator whose filter "
        'follows the variable more closely, such as "conditional" or "likelihood".'
    ]


def _refit_notes(refits: list[Refit], every: int, length: int | None) -> list[str]:
    """Return the summary's sentences on how the parameters were found."""
    sample = "all earlier rows" if length is None else f"the latest {length} rows"
    schedule = "once," if len(refits) == 1 else f"{len(refits)} times, every {every} rows,"
    notes = [
        "Out of sample: each prediction uses only earlier rows. The parameters were estimated "
        f"{schedule} on {sample}."
    ]
    failed = sum(bool(refit.failure) for refit in refits)
    if failed:
        note = (
            f"{failed} of the fits failed; see .failures. In place of each, the last fit that "
            "succeeded went on predicting."
        )
        if refits[0].failure:
            note += " The rows before the first success have no prediction."
        notes.append(note)
    doubtful = sum(bool(refit.remarks) for refit in refits)
    if doubtful:
        notes.append(f"{doubtful} of the fits came with warnings; see .remarks.")
    return notes
