"""Repeated fits of one model: to simulated samples, or to growing windows of its data.

A `StudyTask` holds all that a worker needs for one fit. Each fit gives a `FitRecord`, even if it
fails, and `results` turns the records into tables.
"""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arguments import MOST_FITS, count, generator
from .._findings import ConvergenceWarning, collecting_warnings, finding, warn
from .._typing import Array, Seed
from ..data.dataset import Dataset
from ..data.sample import Sample
from ..data.time.calendar import Calendar
from ..estimation.estimator import Estimator
from ..estimation.fit import Fit
from ..estimation.hypotheses.restriction_tests import RestrictionTests
from ..estimation.observed import check_collinearity
from ..estimation.problem import Problem
from ..estimation.records import Covariance, Estimate, given_estimate
from ..estimation.search.maximize import SearchOptions
from ..estimation.sizes import check_study, check_substeps
from ..estimation.specification import Specification
from ..estimation.states.wide_start import start_like_data
from .parallel import Item, Job, Result, Shared, in_parallel

TESTS = ("wald", "lm", "lr")
# A bootstrap's refits list two covariance types: "none", and at this place a real one. Only the
# first type can fail a fit, so a refit without standard errors still counts as an estimate.
BOOTSTRAP_KIND = 1


class WorkerOptions(NamedTuple):
    """How to run many fits."""

    n_jobs: int | None  # the number of workers, as joblib counts them
    rng: Seed
    progress: bool  # whether to show a progress bar

    def run(
        self, job: Job[Shared, Item, Result], shared: Shared, items: Sequence[Item]
    ) -> list[Result]:
        """Return ``job(shared, item, rng)`` for each item, in order."""
        return in_parallel(
            job, shared, items, n_jobs=self.n_jobs, rng=self.rng, progress=self.progress
        )


class StudyDesign(NamedTuple):
    """What to estimate and to test. The saved form holds these fields by name."""

    params: Array  # the true or held values, and NaN where there are none: (parameters,)
    free: Array  # the positions of the parameters to estimate
    tested: Array  # the positions of those whose true values are the tests' null
    kinds: tuple[str | None, ...]  # covariance types, or None for the default; tests use the first
    bias_correction: bool


class StudyTask(NamedTuple):
    """A study of one estimator, on data like the problem's."""

    problem: Problem
    estimator: Estimator
    study: StudyDesign
    source: Specification | None = None  # to simulate from, if not the estimator's own

    @classmethod
    def repeating(cls, fit: Fit, what: str) -> StudyTask:
        """Return the task of fitting samples simulated from a fit. ``what`` names the caller."""
        fit.require_own_data(what)
        estimate = fit.estimate
        source = start_like_data(fit.criterion(), estimate.params, fit.problem.data.step)
        study = StudyDesign(
            params=estimate.params,
            free=estimate.free,
            tested=estimate.free[:0],
            kinds=("none",),
            bias_correction=estimate.uncorrected is not None,
        )
        return cls(problem=fit.problem, estimator=fit.estimator, study=study, source=source)

    def on(self, data: Dataset) -> StudyTask:
        """Return the task for other data."""
        return self._replace(problem=self.problem.on(data))

    def on_simulated(self, rng: np.random.Generator) -> StudyTask:
        """Return the task on a simulated sample with the data's gaps, spacing and regressors."""
        data = self.problem.data
        truth = self.study.params
        source = self.source or self.estimator.specification(self.problem)
        paths = source.simulate(truth, data.sample, 1, rng, fidelity=self.estimator.fidelity)
        sample = data.sample.with_values(paths.values[0])
        return self.on(data._replace(sample=sample, history=None))

    def fit(self, rng: np.random.Generator, start: Array | None = None) -> Estimate:
        """Estimate the free parameters, and hold the others at the study's values."""
        params = self.study.params
        knows_truth = not np.isnan(params).any()
        search = SearchOptions(
            start,
            like=params if knows_truth else None,
            bias_correction=self.study.bias_correction,
            seed=int(rng.integers(2**63)),
        )
        held = given_estimate(params, self.study.free).held
        _check_free_regressors(self.problem, held)
        return self.estimator.fit(self.problem.holding(held), search)


def _check_free_regressors(problem: Problem, held: Array) -> None:
    """Refuse rows that do not tell the free coefficients apart, though the whole sample may."""
    structure = problem.spec.structure
    data = problem.data
    is_free = np.isnan(held[len(structure.params) :])
    if is_free.any():
        names = list(itertools.compress(data.exog_names, is_free))
        sample = data.sample._replace(exog=data.sample.exog[:, is_free])
        check_collinearity(structure, data._replace(sample=sample, exog_names=names))


class FitRecord(NamedTuple):
    """One fit, with NaN for what it did not give. The saved form holds these fields by name."""

    params: Array  # the estimates: (free,)
    errors: Array  # the standard errors: (covariance types, free)
    pvalues: Array  # one for each of `TESTS`
    kinds: list[str | None]  # the covariance types, with the default's name if it was computed
    failure: str  # why the fit does not count, or ""
    remarks: list[str]  # lesser flaws


class FitRecords(NamedTuple):
    """All fits of a study. The saved form holds these fields by name."""

    runs: list[FitRecord]
    labels: pd.Index  # one for each fit
    names: list[str]  # of the free parameters
    study: StudyDesign


# One fit.


def _one_fit(task: StudyTask, rng: np.random.Generator) -> FitRecord:
    """Estimate, then compute the standard errors, then test. Record what goes wrong on the way."""
    study = task.study
    record = _blank_record(study)
    try:
        estimate = task.fit(rng)
    except ValueError as error:
        return record._replace(failure=str(error))

    failure = ""
    warnings = [note.text for note in estimate.findings if note.category]
    if estimate.converged:
        record.remarks.extend(warnings)
    else:
        failure = " ".join(warnings)

    covariance = None if failure else _record_errors(record, task, estimate, rng)
    for position in np.flatnonzero(estimate.on_bound):
        record.remarks.append(f"{task.problem.space.names[position]} lies on a bound.")
    if covariance is not None:
        if covariance.identification.unidentified.any():
            failure = "Some parameters are not identified at the estimate."
        elif len(study.tested):
            _record_tests(record, task, Fit(task.problem, task.estimator, estimate, covariance))
    return record._replace(params=estimate.params[study.free], failure=failure)


def _blank_record(study: StudyDesign) -> FitRecord:
    return FitRecord(
        params=np.full(len(study.free), np.nan),
        errors=np.full((len(study.kinds), len(study.free)), np.nan),
        pvalues=np.full(len(TESTS), np.nan),
        kinds=list(study.kinds),
        failure="",
        remarks=[],
    )


def _record_errors(
    record: FitRecord, task: StudyTask, estimate: Estimate, rng: np.random.Generator
) -> Covariance | None:
    """Fill in the record's standard errors. Return the first type's covariance, if it exists."""
    sandwich = task.estimator.sandwich(task.problem, estimate)
    first_covariance = None
    for i, kind in enumerate(task.study.kinds):
        try:
            covariance = sandwich.compute(kind, **sandwich.seeded(kind, rng))
        except ValueError as error:
            record.remarks.append(str(error))
            continue
        record.errors[i] = np.sqrt(covariance.matrix.diagonal())
        record.kinds[i] = covariance.kind
        record.remarks.extend(note.text for note in covariance.findings if note.category)
        if i == 0:
            first_covariance = covariance
    return first_covariance


def _record_tests(record: FitRecord, task: StudyTask, fit: Fit) -> None:
    """Fill in the record's p-values, for the null that the tested parameters are at the truth."""
    study = task.study
    selection = np.eye(len(study.params))[study.tested]
    try:
        with collecting_warnings() as warnings:
            tests = RestrictionTests(fit, (selection, study.params[study.tested]))
            methods = {"wald": tests.wald, "lm": tests.lagrange, "lr": tests.ratio}
            for i, name in enumerate(TESTS):
                if name not in task.estimator.refusals:
                    record.pvalues[i] = methods[name]().pvalue
        record.remarks.extend(warnings)
    except ValueError as error:
        record.remarks.append(str(error))


def _simulated_fit(task: StudyTask, repetition: int, rng: np.random.Generator) -> FitRecord:
    return _one_fit(task.on_simulated(rng), rng)


def _window_fit(task: StudyTask, stop: int, rng: np.random.Generator) -> FitRecord:
    return _one_fit(task.on(task.problem.data.window(0, stop)), rng)


# Many fits.


def run_all(
    job: Job[StudyTask, Item, Result], task: StudyTask, items: Sequence[Item], pool: WorkerOptions
) -> list[Result]:
    """Return ``job(task, item, rng)`` for each item, in order."""
    for kind in task.study.kinds:
        task.estimator.sandwich_type.check(kind, {})
    # A formula has done its work, and its namespace cannot be sent to the workers.
    sendable = task.on(task.problem.data._replace(formula=None))
    return pool.run(job, sendable, items)


def _collect(task: StudyTask, runs: list[FitRecord], labels: pd.Index) -> FitRecords:
    """Label the fits, and warn once if any of them failed."""
    failures = [run.failure for run in runs if run.failure]
    if failures:
        text = f"{len(failures)} of {len(runs)} fits failed; see .failures."
        warn([finding(ConvergenceWarning, f"{text} The first: {failures[0]}")])
    names = [task.problem.space.names[i] for i in task.study.free]
    return FitRecords(runs=runs, labels=labels, names=names, study=task.study)


def simulated_fits(task: StudyTask, rows: int, repetitions: int, pool: WorkerOptions) -> FitRecords:
    """Fit samples of so many rows, simulated at the study's parameters."""
    check_study(task.problem.spec.structure, rows, repetitions)
    sample = _template_sample(task.problem.data, rows)
    # Labels play no part, and plain ones are cheap to send.
    template = task.problem.data._replace(
        sample=sample, index=pd.RangeIndex(rows), calendar=Calendar(), history=None, has_data=True
    )
    # If the process cannot be simulated, let one row raise that here and not in the workers.
    task.on(template.window(0, 1)).on_simulated(generator(0))
    check_substeps(task.source or task.problem.spec, task.study.params, sample, 1)
    runs = run_all(_simulated_fit, task.on(template), range(repetitions), pool)
    return _collect(task, runs, pd.RangeIndex(repetitions, name="repetition"))


def _template_sample(data: Dataset, rows: int) -> Sample:
    """Return so many rows with the data's gaps, spacing, regressors and inputs, and values of 0."""
    known = data.sample.rows(slice(rows))
    n_known = len(known.steps)
    asks_for_inputs = data.inputs is not None and bool(data.inputs.asked)
    can_extend = not data.exog_names and not asks_for_inputs and data.sample.is_even
    if n_known < rows and not can_extend:
        raise ValueError(
            f"The model's regressors, inputs or irregular spacing cover {n_known} rows, so "
            f"nobs cannot be {rows}. Ask for {n_known} rows, or build a model of that length."
        )
    values = np.zeros((rows, known.values.shape[1]))
    if data.has_data:
        values[:n_known] = 0 * known.values  # gaps stay NaN
    elif known.inputs is not None and asks_for_inputs:
        values[np.isnan(known.inputs).any(axis=2)] = np.nan  # a cell without its input is a gap
    if n_known < rows:
        dates = None if data.inputs is None else data.rows_from(0, rows)[0].inputs
        return Sample(values, np.zeros((rows, 0)), np.full(rows, data.step), inputs=dates)
    return known._replace(values=values)


def expanding_fits(task: StudyTask, first: int, every: int, pool: WorkerOptions) -> FitRecords:
    """Fit the ``first`` rows, then ``every`` more each time, and last the whole sample."""
    data = task.problem.data
    data.require_data()
    rows = len(data.index)
    if first > rows:
        raise ValueError(
            f"The first window has {first} rows, but the sample only {rows}. Shorten it."
        )
    shorter_lengths = range(first, rows, every)
    n_windows = count(len(shorter_lengths) + 1, "The number of windows", most=MOST_FITS)
    mean_length = (first + rows) // 2
    check_study(task.problem.spec.structure, mean_length, n_windows)
    lengths = [*shorter_lengths, rows]
    runs = run_all(_window_fit, task, lengths, pool)
    last_rows = [length - 1 for length in lengths]
    return _collect(task, runs, data.index[last_rows])


def bootstrap_fits(fit: Fit, repetitions: int, pool: WorkerOptions) -> tuple[FitRecords, Array]:
    """Refit samples that are simulated from a fit.

    Also return the fit's own standard errors, of the same covariance type as those of the refits.
    """
    task = StudyTask.repeating(fit, "bootstrap")
    sandwich = fit.sandwich()
    kind = sandwich.quick_kind(fit.covariance.kind)
    study = task.study._replace(kinds=("none", kind))  # see `BOOTSTRAP_KIND`
    rows = len(fit.problem.data.index)
    runs = simulated_fits(task._replace(study=study), rows, repetitions, pool)
    return runs, np.sqrt(sandwich.compute(kind).matrix.diagonal())


def limit_errors(task: StudyTask, rows: int) -> Array:
    """Return the asymptotic standard errors at the truth, or NaN where there is no closed form."""
    data = task.problem.data
    has_gaps = data.has_data and np.isnan(data.sample.values).any()
    if not has_gaps:
        with contextlib.suppress(ValueError):
            cov_per_row = task.estimator.asymptotic_cov(
                task.problem, task.study.params, task.study.free
            )
            return np.sqrt(cov_per_row.diagonal() / rows)
    return np.full(len(task.study.free), np.nan)
