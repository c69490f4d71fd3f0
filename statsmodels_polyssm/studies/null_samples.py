"""Samples that are simulated under a null hypothesis, and what their statistics say."""

from __future__ import annotations

from typing import NamedTuple, Protocol

import numpy as np

from .._arguments import generator
from .._findings import ConvergenceWarning, CovarianceWarning, Finding, finding
from .._typing import Array
from ..data.sample import Sample
from ..estimation.diagnostics.score_spread import wider_in_sample
from ..estimation.fit import Fit
from ..estimation.sizes import check_study, check_substeps
from ..estimation.uncertainty.covariance import PERSISTENT
from .repeated import StudyTask, WorkerOptions


class NullSampler(NamedTuple):
    """Simulates rows like a fit's data, together with any history before them."""

    task: StudyTask

    @classmethod
    def at(cls, fit: Fit, params: Array, repetitions: int) -> NullSampler:
        """Return the sampler for these parameters. Raise if it cannot give so many samples."""
        data = fit.problem.data
        rows = data.with_history
        check_study(fit.problem.spec.structure, len(rows.steps), repetitions)
        problem = fit.problem.on(data._replace(sample=rows, history=None, formula=None))
        under_null = fit._replace(problem=problem, estimate=fit.estimate._replace(params=params))
        task = StudyTask.repeating(under_null, "A calibrated test")
        check_substeps(task.source or problem.spec, params, rows, repetitions)
        sampler = cls(task)
        sampler.draw(generator(0))  # a process that cannot be simulated raises here, and only once
        return sampler

    def draw(self, rng: np.random.Generator) -> Sample:
        """Return one sample."""
        return self.task.on_simulated(rng).problem.data.sample


class Replicate(NamedTuple):
    """What one simulated sample gave."""

    statistic: float  # infinite after a failure, so that it counts against rejection
    params: Array | None = None  # the estimate without restrictions, if there is one
    failure: str = ""


class Experiment(Protocol):
    """What simulates a statistic under a null."""

    def replicate(self, seed: int) -> Replicate:
        """Return the outcome of the sample with this seed."""


def replicates_of(experiment: Experiment, seeds: list[int], pool: WorkerOptions) -> list[Replicate]:
    """Return a replicate for each seed. The same seeds give several nulls common random numbers."""
    return pool._replace(rng=0).run(_replicate, experiment, seeds)


def _replicate(experiment: Experiment, seed: int, unused: np.random.Generator) -> Replicate:
    return experiment.replicate(seed)


def rank_pvalue(observed: float, replicates: list[Replicate]) -> float:
    """Return the share of all statistics, the data's included, that are at least the data's."""
    exceedances = sum(replicate.statistic >= observed for replicate in replicates)
    return (1 + exceedances) / (1 + len(replicates))


def failed_replicates(replicates: list[Replicate], effect: str) -> list[Finding]:
    """Return a warning if any fits failed. ``effect`` says what that does to the result."""
    failures = [replicate.failure for replicate in replicates if replicate.failure]
    if not failures:
        return []
    text = (
        f"{len(failures)} of {len(replicates)} simulated fits failed, which {effect}. The first: "
        f"{failures[0]}"
    )
    return [finding(ConvergenceWarning, text)]


def unlike_simulations(fit: Fit) -> list[Finding]:
    """Warn if the data's scores vary more than those of the model's own samples will."""
    if fit.covariance.kind != PERSISTENT and not wider_in_sample(fit, fit.sandwich()):
        return []
    text = (
        "The simulated samples follow the model exactly, but the notes or the cov_type of this fit "
        "say that the data do not, as when pricing errors persist. Then calibrated p-values are "
        "too small, and calibrated intervals too short. Compare with conf_int() under "
        f'cov_type="{PERSISTENT}", and trust the wider interval.'
    )
    return [finding(CovarianceWarning, text)]
