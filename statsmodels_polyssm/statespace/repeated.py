"""Repeated fits through joblib. Each has a random stream of its own, whatever the workers."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from ..processes.expressions import Array
from .arguments import generator
from .covariance import Sandwich, check_cov_type
from .estimation import estimate
from .findings import ConvergenceWarning, finding, silenced, warn
from .hypotheses import Tests
from .records import Estimate
from .sample import Sample
from .search import Search

if TYPE_CHECKING:
    from .model import PolynomialSSM

TESTS = ("wald", "lm", "lr")
# A task holds up to so many fits, to repay sending it the model.
_BATCH = 10


class Pool(NamedTuple):
    """The workers, the seed, and whether to show progress."""

    n_jobs: int | None
    rng: Any
    progress: bool


class Study(NamedTuple):
    """What to estimate and to test. ``params`` are the truth, or NaN where there is none."""

    params: Array
    free: Array
    tested: Array
    kinds: tuple[str | None, ...]
    bias_correction: bool

    def fit(
        self, model: PolynomialSSM, rng: np.random.Generator, start: Array | None = None
    ) -> Estimate:
        """Estimate the free parameters."""
        held = self.params.copy()
        held[self.free] = np.nan
        like = None if np.isnan(self.params).any() else self.params
        seed = int(rng.integers(2**63))
        return estimate(
            model, held, Search(start, like=like, bias_correction=self.bias_correction, seed=seed)
        )


class Run(NamedTuple):
    """One fit. ``failure`` is "" or why it gave no estimate; ``remarks`` tell of lesser flaws."""

    params: Array
    errors: Array
    pvalues: Array
    kinds: list[str | None]
    failure: str
    remarks: list[str]


class Runs(NamedTuple):
    """Many fits, by label."""

    runs: list[Run]
    labels: pd.Index
    names: list[str]
    study: Study


def _one_fit(model: PolynomialSSM, study: Study, rng: np.random.Generator) -> Run:
    errors, pvalues = (
        np.full((len(study.kinds), len(study.free)), np.nan),
        np.full(len(TESTS), np.nan),
    )
    kinds, remarks = list(study.kinds), []
    try:
        fitted = study.fit(model, rng)
    except ValueError as error:
        return Run(errors[0].copy(), errors, pvalues, kinds, str(error), [])
    failure = " ".join(note.text for note in fitted.findings)
    source, first = Sandwich(model, fitted), None
    for i, kind in enumerate(() if failure else study.kinds):
        try:
            covariance = source.compute(kind, **({"rng": rng} if kind == "simulated" else {}))
        except ValueError as error:
            remarks.append(str(error))
            continue
        errors[i], kinds[i] = np.sqrt(covariance.matrix.diagonal()), covariance.kind
        remarks += [note.text for note in covariance.findings if note.category]
        first = covariance if i == 0 else first
        if covariance.identification.unidentified.any():
            failure = "Some parameters are not identified at the estimate."
    remarks += [
        f"{model._space.names[i]} lies on a bound." for i in np.flatnonzero(fitted.on_bound)
    ]
    if first is not None and len(study.tested) and not failure:
        null = np.eye(len(study.params))[study.tested], study.params[study.tested]
        try:
            with silenced() as caught:
                tests = Tests(model, fitted, first, null, {})
                pvalues[0] = tests.wald().pvalue
                if model._estimator == "linear":
                    pvalues[1] = tests.lagrange().pvalue
                    pvalues[2] = tests.ratio().pvalue
            remarks += caught
        except ValueError as error:
            remarks.append(str(error))
    return Run(fitted.params[study.free], errors, pvalues, kinds, failure, remarks)


def on_simulated(model: PolynomialSSM, params: Array, rng: np.random.Generator) -> PolynomialSSM:
    """Return the model on a simulated sample with its own gaps, spacing and regressors."""
    dataset = model._dataset
    values = model._spec.simulate(params, dataset.sample, 1, rng).values[0]
    return model._with(dataset._replace(sample=dataset.sample.like(values), history=None))


def _simulated_fit(model: PolynomialSSM, study: Study, _: Any, rng: np.random.Generator) -> Run:
    return _one_fit(on_simulated(model, study.params, rng), study, rng)


def _window_fit(model: PolynomialSSM, study: Study, stop: int, rng: np.random.Generator) -> Run:
    return _one_fit(model._with(model._dataset.window(0, stop)), study, rng)


def _batch(
    task: Callable[..., Any], model: PolynomialSSM, study: Study, jobs: list[tuple[Any, int]]
) -> list[Any]:
    return [task(model, study, item, np.random.default_rng(seed)) for item, seed in jobs]


def run_all(
    task: Callable[..., Any], model: PolynomialSSM, study: Study, items: Sequence[Any], pool: Pool
) -> list[Any]:
    """Return ``task(model, study, item, rng)`` for each item, in order."""
    import joblib  # only repeated fits pay for these imports
    from tqdm.auto import tqdm

    for kind in study.kinds:
        check_cov_type(model._estimator, kind, {})
    jobs = list(zip(items, generator(pool.rng).integers(2**63, size=len(items)).tolist()))
    size = int(np.clip(len(jobs) // (4 * max(joblib.effective_n_jobs(pool.n_jobs), 1)), 1, _BATCH))
    calls = (
        joblib.delayed(_batch)(task, model, study, jobs[i : i + size])
        for i in range(0, len(jobs), size)
    )
    # Read-only memory maps would make the workers compile their kernels a second time.
    parallel = joblib.Parallel(pool.n_jobs, return_as="generator", max_nbytes=None)
    out: list[Any] = []
    with tqdm(total=len(jobs), unit="fit", disable=not pool.progress, leave=False) as bar:
        for results in parallel(calls):
            out += results
            bar.update(len(results))
    return out


def _collected(model: PolynomialSSM, runs: list[Run], labels: pd.Index, study: Study) -> Runs:
    if failures := [run.failure for run in runs if run.failure]:
        text = (
            f"{len(failures)} of {len(runs)} fits failed; see .failures. The first: {failures[0]}"
        )
        warn([finding(ConvergenceWarning, text)])
    return Runs(runs, labels, [model._space.names[i] for i in study.free], study)


def simulated_fits(
    model: PolynomialSSM, rows: int, repetitions: int, study: Study, pool: Pool
) -> Runs:
    """Fit samples of so many rows, simulated at the study's parameters."""
    dataset = model._dataset
    values, exog, steps = dataset.sample.rows(slice(rows))
    if len(steps) < rows and (model.k_exog or not dataset.sample.is_even):
        raise ValueError(
            f"The model's regressors or irregular spacing cover {len(steps)} rows, so nobs cannot "
            f"be {rows}."
        )
    gaps = np.zeros((rows, values.shape[1]))
    if model._has_data:
        gaps[: len(values)] = 0 * values
    if len(steps) < rows:
        exog, steps = np.zeros((rows, 0)), np.full(rows, dataset.step)
    # Labels play no part, and plain ones are cheap to send.
    blank = dataset._replace(
        sample=Sample(gaps, exog, steps), index=pd.RangeIndex(rows), history=None
    )
    template = model._with(blank._replace(calendar=type(dataset.calendar)()), _formula=None)
    model._spec.simulate(study.params, blank.sample.rows(slice(1)), 1, generator(0))  # fail early
    runs = run_all(_simulated_fit, template, study, range(repetitions), pool)
    return _collected(model, runs, pd.RangeIndex(repetitions, name="repetition"), study)


def expanding_fits(model: PolynomialSSM, ends: list[int], study: Study, pool: Pool) -> Runs:
    """Fit the rows before each end."""
    runs = run_all(_window_fit, model, study, ends, pool)
    return _collected(model, runs, model._dataset.index[[end - 1 for end in ends]], study)


def limit_errors(model: PolynomialSSM, study: Study, rows: int) -> Array:
    """Return the asymptotic standard errors at the truth, or NaN where there is no closed form."""
    unknown = np.full(len(study.free), np.nan)
    if model._estimator != "linear" or (
        model._has_data and np.isnan(model._dataset.sample.values).any()
    ):
        return unknown
    try:
        cov = model.asymptotic_cov(study.params, [model._space.names[i] for i in study.free])
    except ValueError:
        return unknown
    return np.sqrt(np.diag(cov) / rows)
