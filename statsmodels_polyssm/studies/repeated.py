"""Repeated fits through joblib. Each has a random stream of its own, whatever the workers."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from .._arguments import MOST_FITS, count, generator
from .._findings import ConvergenceWarning, finding, silenced, warn
from .._progress import counting
from .._typing import Array, Seed
from ..data.dataset import Dataset
from ..data.sample import Sample
from ..data.time.calendar import Calendar
from ..estimation.estimator import Estimator
from ..estimation.fit import Fit
from ..estimation.hypotheses.restriction_tests import RestrictionTests
from ..estimation.problem import Problem
from ..estimation.records import Estimate, given
from ..estimation.search.maximize import SearchOptions
from ..estimation.sizes import check_study, check_substeps
from ..estimation.specification import Specification
from ..estimation.states.wide_start import start_like_data

TESTS = ("wald", "lm", "lr")
# A task holds up to so many fits, to repay sending it the model.
_BATCH = 10
Shared = TypeVar("Shared")
Item = TypeVar("Item")
Result = TypeVar("Result")


class WorkerOptions(NamedTuple):
    """The workers, the seed, and whether to show progress."""

    n_jobs: int | None
    rng: Seed
    progress: bool


class StudyDesign(NamedTuple):
    """What to estimate and to test. ``params`` are the truth, or NaN where there is none."""

    params: Array
    free: Array
    tested: Array
    kinds: tuple[str | None, ...]
    bias_correction: bool


class StudyTask(NamedTuple):
    """A study of one estimator, on data like the problem's."""

    problem: Problem
    estimator: Estimator
    study: StudyDesign
    source: Specification | None = None  # of the simulated samples, in place of the model's

    @classmethod
    def repeating(cls, fit: Fit, what: str) -> StudyTask:
        """Return the task of fitting samples that are simulated from a fit."""
        fit.require_own_data(what)
        start = start_like_data(fit.criterion(), fit.estimate.params, fit.problem.data.step)
        params, free, corrected = (
            fit.estimate.params,
            fit.estimate.free,
            fit.estimate.uncorrected is not None,
        )
        return cls(
            fit.problem,
            fit.estimator,
            StudyDesign(params, free, free[:0], ("none",), corrected),
            start,
        )

    def on(self, data: Dataset) -> StudyTask:
        """Return the task for other data."""
        return self._replace(problem=self.problem.on(data))

    def on_simulated(self, rng: np.random.Generator) -> StudyTask:
        """Return the task on a simulated sample with the data's gaps, spacing and regressors."""
        data, spec = self.problem.data, self.source or self.estimator.specification(self.problem)
        parts = self.estimator.parts(self.problem, self.study.params)
        values = spec.simulate(self.study.params, data.sample, 1, rng, parts=parts).values[0]
        return self.on(data._replace(sample=data.sample.like(values), history=None))

    def fit(self, rng: np.random.Generator, start: Array | None = None) -> Estimate:
        """Estimate the free parameters."""
        params, seed = self.study.params, int(rng.integers(2**63))
        like = None if np.isnan(params).any() else params
        search = SearchOptions(
            start, like=like, bias_correction=self.study.bias_correction, seed=seed
        )
        return self.estimator.fit(self.problem.holding(given(params, self.study.free).held), search)


class FitRecord(NamedTuple):
    """One fit. ``failure`` is "" or why it gave no estimate; ``remarks`` tell of lesser flaws."""

    params: Array
    errors: Array
    pvalues: Array
    kinds: list[str | None]
    failure: str
    remarks: list[str]


class FitRecords(NamedTuple):
    """Many fits, by label."""

    runs: list[FitRecord]
    labels: pd.Index
    names: list[str]
    study: StudyDesign


def _one_fit(task: StudyTask, rng: np.random.Generator) -> FitRecord:
    problem, estimator, study, _ = task
    errors = np.full((len(study.kinds), len(study.free)), np.nan)
    pvalues, kinds = np.full(len(TESTS), np.nan), list(study.kinds)
    try:
        fitted = task.fit(rng)
    except ValueError as error:
        return FitRecord(errors[0].copy(), errors, pvalues, kinds, str(error), [])
    texts = [note.text for note in fitted.findings if note.category]
    failure, remarks = ("", texts) if fitted.converged else (" ".join(texts), [])
    source, first = estimator.sandwich(problem, fitted), None
    for i, kind in enumerate(() if failure else study.kinds):
        try:
            covariance = source.compute(kind, **source.seeded(kind, rng))
        except ValueError as error:
            remarks.append(str(error))
            continue
        errors[i], kinds[i] = np.sqrt(covariance.matrix.diagonal()), covariance.kind
        remarks += [note.text for note in covariance.findings if note.category]
        first = covariance if i == 0 else first
        if i == 0 and covariance.identification.unidentified.any():
            failure = "Some parameters are not identified at the estimate."
    remarks += [
        f"{problem.space.names[i]} lies on a bound." for i in np.flatnonzero(fitted.on_bound)
    ]
    if first is not None and len(study.tested) and not failure:
        null = np.eye(len(study.params))[study.tested], study.params[study.tested]
        try:
            with silenced() as caught:
                tests = RestrictionTests(Fit(problem, estimator, fitted, first), null)
                for i, test in enumerate((tests.wald, tests.lagrange, tests.ratio)):
                    pvalues[i] = np.nan if TESTS[i] in estimator.refusals else test().pvalue
            remarks += caught
        except ValueError as error:
            remarks.append(str(error))
    return FitRecord(fitted.params[study.free], errors, pvalues, kinds, failure, remarks)


def _simulated_fit(task: StudyTask, _: int, rng: np.random.Generator) -> FitRecord:
    return _one_fit(task.on_simulated(rng), rng)


def _window_fit(task: StudyTask, stop: int, rng: np.random.Generator) -> FitRecord:
    return _one_fit(task.on(task.problem.data.window(0, stop)), rng)


def _batch(
    job: Callable[[Shared, Item, np.random.Generator], Result],
    shared: Shared,
    items: list[tuple[Item, int]],
) -> list[Result]:
    return [job(shared, item, np.random.default_rng(seed)) for item, seed in items]


def in_parallel(
    job: Callable[[Shared, Item, np.random.Generator], Result],
    shared: Shared,
    items: Sequence[Item],
    pool: WorkerOptions,
) -> list[Result]:
    """Return ``job(shared, item, rng)`` for each item, in order."""
    import joblib  # only repeated fits pay for this import

    seeded = list(zip(items, generator(pool.rng).integers(2**63, size=len(items)).tolist()))
    size = int(np.clip(len(items) // (4 * max(joblib.effective_n_jobs(pool.n_jobs), 1)), 1, _BATCH))
    calls = (
        joblib.delayed(_batch)(job, shared, seeded[i : i + size])
        for i in range(0, len(items), size)
    )
    # Read-only memory maps would make the workers compile their kernels a second time.
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    parallel = joblib.Parallel(
        pool.n_jobs, return_as="generator" if streams else "list", max_nbytes=None
    )
    out: list[Result] = []
    with counting(len(items), pool.progress) as advance:
        for results in parallel(calls):
            out += results
            advance(len(results))
    return out


def run_all(
    job: Callable[[StudyTask, Item, np.random.Generator], Result],
    task: StudyTask,
    items: Sequence[Item],
    pool: WorkerOptions,
) -> list[Result]:
    """Return ``job(task, item, rng)`` for each item, in order."""
    for kind in task.study.kinds:
        task.estimator.sandwich_type.check(kind, {})
    # A formula has done its work, and its namespace cannot be sent.
    return in_parallel(job, task.on(task.problem.data._replace(formula=None)), items, pool)


def _collected(task: StudyTask, runs: list[FitRecord], labels: pd.Index) -> FitRecords:
    if failures := [run.failure for run in runs if run.failure]:
        text = f"{len(failures)} of {len(runs)} fits failed; see .failures."
        warn([finding(ConvergenceWarning, f"{text} The first: {failures[0]}")])
    return FitRecords(
        runs, labels, [task.problem.space.names[i] for i in task.study.free], task.study
    )


def simulated_fits(task: StudyTask, rows: int, repetitions: int, pool: WorkerOptions) -> FitRecords:
    """Fit samples of so many rows, simulated at the study's parameters."""
    data = task.problem.data
    check_study(task.problem.spec.structure, rows, repetitions)
    values, exog, steps, inputs = data.sample.rows(slice(rows))
    if len(steps) < rows and (data.exog_names or data.inputs or not data.sample.is_even):
        raise ValueError(
            f"The model's regressors, inputs or irregular spacing cover {len(steps)} rows, so "
            f"nobs cannot be {rows}."
        )
    gaps = np.zeros((rows, values.shape[1]))
    if data.has_data:
        gaps[: len(values)] = 0 * values
    elif inputs is not None:
        gaps[np.isnan(inputs).any(axis=2)] = np.nan
    if len(steps) < rows:
        exog, steps = np.zeros((rows, 0)), np.full(rows, data.step)
    # Labels play no part, and plain ones are cheap to send.
    sample, index = Sample(gaps, exog, steps, inputs), pd.RangeIndex(rows)
    blank = data._replace(
        sample=sample, index=index, calendar=Calendar(), history=None, has_data=True
    )
    task.on(blank.window(0, 1)).on_simulated(generator(0))  # fail early
    check_substeps(task.source or task.problem.spec, task.study.params, sample, 1)
    runs = run_all(_simulated_fit, task.on(blank), range(repetitions), pool)
    return _collected(task, runs, pd.RangeIndex(repetitions, name="repetition"))


def expanding_fits(task: StudyTask, first: int, every: int, pool: WorkerOptions) -> FitRecords:
    """Fit the ``first`` rows, then ``every`` more each time, and last the whole sample."""
    data = task.problem.data
    data.require()
    if first > (rows := len(data.index)):
        raise ValueError(
            f"The first window has {first} rows, but the sample only {rows}. Shorten it."
        )
    shorter = range(first, rows, every)
    windows = count(len(shorter) + 1, "The number of windows", most=MOST_FITS)
    check_study(task.problem.spec.structure, (first + rows) // 2, windows)
    ends = [*shorter, rows]
    return _collected(
        task, run_all(_window_fit, task, ends, pool), data.index[[end - 1 for end in ends]]
    )


def limit_errors(task: StudyTask, rows: int) -> Array:
    """Return the asymptotic standard errors at the truth, or NaN where there is no closed form."""
    problem, estimator, study, _ = task
    if not (problem.data.has_data and np.isnan(problem.data.sample.values).any()):
        with contextlib.suppress(ValueError):
            return np.sqrt(estimator.limit(problem, study.params, study.free).diagonal() / rows)
    return np.full(len(study.free), np.nan)


def bootstrap_fits(fit: Fit, repetitions: int, pool: WorkerOptions) -> tuple[FitRecords, Array]:
    """Refit samples from a fit. Also return its own standard errors, of the refits' second type."""
    task, source = StudyTask.repeating(fit, "bootstrap"), fit.sandwich()
    kind = source.quick_kind(fit.covariance.kind)
    task = task._replace(study=task.study._replace(kinds=("none", kind)))
    runs = simulated_fits(task, len(fit.problem.data.index), repetitions, pool)
    return runs, np.sqrt(source.compute(kind).matrix.diagonal())
