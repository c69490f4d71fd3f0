"""From W and U to the covariance of an estimate, and the types that any estimator can use."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._arguments import MOST_FITS, choice, count, generator
from ..._findings import CovarianceWarning, Finding, IdentificationWarning, finding, warn
from ..._progress import stage
from ..._typing import Array, Options, Seed
from ...filtering.scores import Keep, Likelihood
from ...inference.longrun import kernel_covariance, persistent_covariance
from ...inference.sandwich import (
    Identification,
    at_least,
    blank,
    identification,
    is_semidefinite,
    sandwich,
    symmetric_power,
)
from ..criterion import Criterion, observed_hessian
from ..problem import Problem
from ..records import Covariance, Estimate, bare_covariance
from ..sizes import check_study
from ..specification import Specification
from ..states.wide_start import start_like_data

GAUSSIAN = ("opg", "oim", "approx", "robust", "robust_oim", "robust_approx")
PERSISTENT = "persistent"


class SandwichTerms(NamedTuple):
    """W and U per observation, and the sentence that says where they come from."""

    hessian: Array
    score_cov: Array
    text: str
    expected: bool = False  # whether they are the model's, and not the sample's
    end_term: Array | float = 0.0  # what a sample of this length adds to U


def flat_directions(
    spec: Specification, params: Array, step: float, free: Array, information: Array
) -> Identification:
    """Find what the information per observation leaves undetermined."""
    diagonal = information.diagonal()
    idle = diagonal <= 1e-20 * spec.sensitivity(params, step, free) ** 2
    return identification(information, idle)


class Sandwich(ABC):
    """The estimating equations at one estimate. An estimator's subclass lists its types."""

    # Each takes the sandwich, and then the type's options by keyword.
    types: ClassVar[Mapping[str, Callable[..., SandwichTerms]]]
    synonyms: ClassVar[Mapping[str, str]] = {}  # further names of those

    def __init__(self, problem: Problem, criterion: Criterion, estimate: Estimate) -> None:
        self.problem, self.criterion, self.estimate = problem, criterion, estimate
        self.params, self.free = estimate.anchor, estimate.free
        self.space, self.step, self.nobs = problem.space, problem.data.step, criterion.nobs

    @classmethod
    def check(cls, kind: str | None, options: Options) -> None:
        """Refuse a covariance type, or an option of it, that does not exist."""
        choice(kind, "cov_type", dict.fromkeys([None, *cls.types, *GAUSSIAN, "none"]))
        function = cls.default if kind is None else cls.types.get(kind)
        allowed = [*inspect.signature(function).parameters][1:] if function else []
        if unknown := [key for key in options if key not in allowed]:
            raise TypeError(
                f"cov_type={kind!r} has no option {unknown[0]!r}. Its options are {allowed}."
            )

    @cached_property
    def value(self) -> Likelihood:
        """The criterion, with each row's term in the estimating equations."""
        return self.criterion.evaluate(self.params, self.free, keep=Keep.ROWS)

    @cached_property
    def information(self) -> Array:
        """The matrix of Fisher scoring, per observation."""
        return self.value.information / self.nobs

    @cached_property
    def hessian(self) -> Array:
        """The observed Hessian, per observation."""
        return observed_hessian(self.criterion, self.space, self.params, self.free) / self.nobs

    @cached_property
    def outer_product(self) -> Array:
        """The mean outer product of the rows' scores."""
        return self.value.score_obs.T @ self.value.score_obs / self.nobs

    @abstractmethod
    def default(self) -> Covariance:
        """Return the best type that applies."""

    def seeded(self, kind: str | None, rng: np.random.Generator) -> Options:
        """Return the options that give one of many refits random numbers of its own."""
        return {"rng": rng} if kind == "simulated" else {}

    def quick_kind(self, kind: str) -> str:
        """Return a valid type like this one, that is cheap enough for each of many refits."""
        return kind if kind in self.types and kind != "simulated" else "hac"

    @stage("Computing standard errors")
    def compute(self, kind: str | None, **options: object) -> Covariance:
        """Return one covariance type, or with None the default."""
        self.check(kind, options)
        kind = kind and self.synonyms.get(kind, kind)
        if kind == "none" or not len(self.free):
            text = (
                "No standard errors were computed."
                if len(self.free)
                else "No parameters were estimated."
            )
            return bare_covariance("none", np.full((len(self.free),) * 2, np.nan), text)
        if kind is None:
            return self.default(**options)
        parts = self.types[kind](self, **options) if kind in self.types else _gaussian(self, kind)
        (hessian, score_cov, text, _, end), found, flaws = self.equations(kind, parts)
        matrix = sandwich(hessian, score_cov + end, found.kept) / self.nobs
        matrix = blank(matrix, found.unidentified | ~found.kept | ~(matrix.diagonal() >= 0))
        findings = tuple(finding(CovarianceWarning, flaw) for flaw in flaws)
        return Covariance(kind, hessian, score_cov, matrix, found, text, findings, end)

    def equations(
        self, kind: str, parts: SandwichTerms
    ) -> tuple[SandwichTerms, Identification, list[str]]:
        """Return W and U of the whole system of equations, what it determines, and its flaws."""
        found = self.identify(parts, np.ones(len(self.free), dtype=bool))
        return parts, found, indefinite(kind, parts, found.kept, found.kept)

    def identify(self, parts: SandwichTerms, among: Array) -> Identification:
        """Find what the criterion determines ``among`` the free parameters."""
        information = (-parts.hessian if parts.expected else self.information)[np.ix_(among, among)]
        free, estimated = self.free[among], self.estimate.retvals is not None
        flat, kept = flat_directions(self.criterion.spec, self.params, self.step, free, information)
        # A parameter that barely acts over its whole range is not determined in this sample.
        spread = information.diagonal() * self.nobs * self.space.slope(self.params)[free] ** 2
        weak = self.space.bounded[free] & (spread < 1e-8) & estimated
        on_bound = self.estimate.on_bound[free]
        return Identification((flat | weak) & ~on_bound, kept & ~weak & ~on_bound)


def indefinite(kind: str, parts: SandwichTerms, scored: Array, maximized: Array) -> list[str]:
    """Say if U on the ``scored`` parameters, or W on the ``maximized`` ones, is indefinite."""
    blocks = {
        "U": (parts.score_cov + parts.end_term)[np.ix_(scored, scored)],
        "The Hessian": -parts.hessian[np.ix_(maximized, maximized)],
    }
    return [
        f'{name} is indefinite with cov_type="{kind}", so the standard errors are not '
        "reliable, and NaN where a variance is negative. Try another cov_type."
        for name, block in blocks.items()
        if not is_semidefinite(block)
    ]


def hac(source: Sandwich, maxlags: int | None = None, prewhiten: bool = True) -> SandwichTerms:
    """Return the observed Hessian, and a kernel estimate of U."""
    scores = source.value.score_obs
    if maxlags is not None and count(maxlags, "maxlags", 0) >= len(scores) - 1:
        raise ValueError(f"maxlags is {maxlags}, but there are only {len(scores)} rows.")
    score_cov, lags = kernel_covariance(scores, maxlags, prewhiten)
    text = (
        f"Standard errors are the sandwich with a Bartlett kernel of {lags} lags"
        f"{' on prewhitened scores' if prewhiten else ''}."
    )
    return SandwichTerms(source.hessian, score_cov * len(scores) / source.nobs, text)


def persistent(source: Sandwich) -> SandwichTerms:
    """Return the observed Hessian, and an estimate of U that allows for a long memory."""
    scores = source.value.score_obs
    score_cov = persistent_covariance(scores).cov * len(scores) / source.nobs
    text = (
        "Standard errors are the sandwich for persistent scores, and no smaller than those from "
        "the observed Hessian."
    )
    parts = SandwichTerms(source.hessian, score_cov, text)
    # The scores of a slow mean hardly vary within one sample, so only the model knows its error.
    kept = source.identify(parts, np.ones(len(source.free), dtype=bool)).kept
    block = np.ix_(kept, kept)
    if kept.any() and np.isfinite(source.hessian[block]).all():
        score_cov[block] = at_least(
            score_cov[block], -source.hessian[block], source.information[block]
        )
    return parts


@stage("simulating for the standard errors")
def simulated(
    source: Sandwich, repetitions: int | None = None, rng: Seed = None, random_state: Seed = None
) -> SandwichTerms:
    """Return W and U from paths of the fitted model."""
    spec, sample, size = source.criterion.spec, source.criterion.sample, len(source.free)
    rows, params = len(sample.steps), source.estimate.params
    stream = generator(0 if rng is None and random_state is None else rng, random_state)
    # Stretches far longer than the memory are as good as separate paths.
    blocks = max(int(rows // max(5000, 200 * spec.memory(params, source.step))), 1)
    if any(spec.structure.process.wanders) or sample.inputs is not None:
        blocks = 1
    paths = count(
        max(-(-500 // blocks), 10) if repetitions is None else repetitions,
        "repetitions",
        10,
        MOST_FITS,
    )
    check_study(spec.structure, rows, paths)

    like_data = start_like_data(source.criterion, params, source.step)
    # The rows that only serve to find a wide law's start promise information that they lack.
    spent = np.flatnonzero(sample.present)[
        : (len(spec.structure.lasting) - 1) * (like_data.initial != spec.initial)
    ]
    burn = spent.max(initial=-1) + 1

    edges, batch = (
        np.linspace(burn, rows, blocks, endpoint=False).astype(int),
        max(min(200_000 // rows, 2_000_000 // sample.values.size), 1),
    )
    whole, information, sums = source.criterion.on(sample), np.zeros((size, size)), []
    heads: list[Array] = []
    diagonals: list[Array] = []

    def datasets() -> Iterator[Array]:
        for first in range(0, paths, batch):
            values = like_data.simulate(params, sample, min(batch, paths - first), stream).values
            heads.extend(values[:, :burn].copy())
            yield from values

    for value in whole.evaluate_each(source.params, source.free, datasets()):
        information += value.information
        diagonals.append(value.information.diagonal())
        sums.append(np.add.reduceat(value.score_obs, edges))
    if burn:
        leading = whole.on(sample.rows(slice(burn))).evaluate_each(
            source.params, source.free, heads
        )
        information -= sum(value.information for value in leading)
    centred = (sums - np.mean(sums, axis=0)).reshape(-1, size)
    text = (
        f"Standard errors are the sandwich from {paths} paths of the fitted model, with the "
        "data's gaps and spacing."
    )
    score_cov = centred.T @ centred / ((paths - 1) * source.nobs)
    parts = SandwichTerms(-information / (paths * source.nobs), score_cov, text, expected=True)
    varies = np.any(np.std(diagonals, axis=0) > 0.3 * np.mean(diagonals, axis=0))
    return (
        _at_own_information(source, parts)
        if varies and any(spec.structure.process.wanders)
        else parts
    )


def _at_own_information(source: Sandwich, parts: SandwichTerms) -> SandwichTerms:
    """Scale W and U from the paths' mean information to the data's.

    How much a wandering path tells depends on where it happened to go.
    """
    scale = np.sqrt(np.where(parts.hessian.diagonal() < 0, -parts.hessian.diagonal(), 1))
    own, mean = (x / np.outer(scale, scale) for x in (source.information, -parts.hessian))
    change = scale[:, None] * (symmetric_power(own, 0.5) @ symmetric_power(mean, -0.5)) / scale
    text = f"{parts.text} They are scaled to the data's own information."
    return SandwichTerms(
        -source.information, change @ parts.score_cov @ change.T, text, expected=True
    )


def _gaussian(source: Sandwich, kind: str) -> SandwichTerms:
    if kind == "opg":
        hessian = -source.outer_product
    else:
        hessian = source.hessian if kind.endswith("approx") else -source.information
    robust = kind.startswith("robust")
    why = "ignores the serial correlation of the scores" if robust else "assumes Gaussian data"
    text = f'cov_type="{kind}" {why}, so its standard errors are not valid here. Use the default.'
    return SandwichTerms(hessian, source.outer_product if robust else -hessian, text)


def custom(
    estimate: Estimate, custom_cov_type: str, custom_cov_params: ArrayLike, custom_description: str
) -> Covariance:
    """Return the caller's own matrix, under statsmodels' names for the options."""
    free, matrix = estimate.free, np.array(custom_cov_params, dtype=float)
    if matrix.shape != (len(estimate.params),) * 2:
        raise ValueError(f"custom_cov_params must have {len(estimate.params)} rows and columns.")
    return bare_covariance(custom_cov_type, matrix[np.ix_(free, free)], custom_description)


def unidentified(names: list[str], advice: str) -> list[Finding]:
    """Say that parameters are not identified, and what to do."""
    several = len(names) > 1
    text = (
        f"{', '.join(names)} {'are' if several else 'is'} not identified: W is singular, so other "
        f"values fit equally well and {'these are' if several else 'this is'} no estimate. Hold "
        f"{'some of them' if several else 'it'} at a known value with fit_constrained, or observe "
        f"higher powers or more columns. {advice}"
    )
    return [finding(IdentificationWarning, text.strip())] if names else []


def errors_by_type(source: Sandwich, kinds: Sequence[str] | None) -> dict[str, Array]:
    """Return the standard errors of some types, or of the usual ones with NaN where one fails."""
    usual = [kind for kind in source.types if kind != PERSISTENT]
    columns = {}
    contrasts = [
        kind for kind in ("opg", "robust") if kind not in {*source.types, *source.synonyms}
    ]
    for kind in kinds or (*usual, *contrasts):
        try:
            covariance = source.compute(kind)
        except ValueError as error:
            if kinds:
                raise
            warn([finding(CovarianceWarning, str(error))])
            columns[kind] = np.full(len(source.free), np.nan)
        else:
            warn(covariance.findings)
            columns[kind] = np.sqrt(covariance.matrix.diagonal())
    return columns
