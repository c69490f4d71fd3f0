"""From W and U to the covariance of an estimate. All matrices here are (free, free)."""

from __future__ import annotations

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from ..._arguments import choice
from ..._findings import CovarianceWarning, finding
from ..._progress import stage
from ..._typing import Array, Options
from ...filtering.scores import Keep, Likelihood
from ...inference.sandwich import Identification, blank, is_semidefinite, sandwich
from ..criterion import Criterion, observed_hessian
from ..problem import Problem
from ..records import Covariance, Estimate, bare_covariance
from .identification import flat_directions

# statsmodels' own types. Every estimator offers them, though they are valid for few.
GAUSSIAN = ("opg", "oim", "approx", "robust", "robust_oim", "robust_approx")
# With less information than this on its log or logit scale, a parameter barely acts over its whole
# range. The sample then does not determine it.
_LEAST_INFORMATION = 1e-8


class SandwichTerms(NamedTuple):
    """What a covariance type gives."""

    hessian: Array  # W, per observation
    score_cov: Array  # U, per observation
    text: str  # the summary's sentence on where the two come from
    expected: bool = False  # whether they are the model's, and not the sample's
    end_term: Array | float = 0.0  # what the two ends of a sample of this length add to U


class Sandwich(ABC):
    """The covariance types at one estimate. Each estimator has a subclass that lists its types.

    An estimate solves *estimating equations*, usually that the score is zero. ``params`` is that
    solution, from which a bias correction may have moved the estimate away.
    """

    # The function of each type. It takes the sandwich, and then the type's options by keyword.
    types: ClassVar[Mapping[str, Callable[..., SandwichTerms]]]
    # Further names of those types.
    synonyms: ClassVar[Mapping[str, str]] = {}

    def __init__(self, problem: Problem, criterion: Criterion, estimate: Estimate) -> None:
        self.problem = problem
        self.criterion = criterion
        self.estimate = estimate
        self.params = estimate.anchor
        self.free = estimate.free
        self.space = problem.space
        self.step = problem.data.step
        self.nobs = criterion.nobs

    @classmethod
    def check(cls, kind: str | None, options: Options) -> None:
        """Refuse a covariance type, or an option of it, that does not exist."""
        choice(kind, "cov_type", dict.fromkeys([None, *cls.types, *GAUSSIAN, "none"]))
        function = cls.default if kind is None else cls.types.get(kind)
        allowed = list(inspect.signature(function).parameters)[1:] if function else []
        for key in options:
            if key not in allowed:
                raise TypeError(
                    f"cov_type={kind!r} has no option {key!r}. Its options are {allowed}."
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
        if not len(self.free):
            return self._without_errors("No parameters were estimated.")
        if kind == "none":
            return self._without_errors("No standard errors were computed.")
        if kind is None:
            return self.default(**options)

        kind = self.synonyms.get(kind, kind)
        if kind in self.types:
            return self._from_terms(kind, self.types[kind](self, **options))
        return self._from_terms(kind, _gaussian(self, kind))

    def _without_errors(self, reason: str) -> Covariance:
        size = len(self.free)
        return bare_covariance("none", np.full((size, size), np.nan), reason)

    def _from_terms(self, kind: str, terms: SandwichTerms) -> Covariance:
        """Return ``W^-1 (U + end_term) W^-1 / n``, with NaN where a parameter has no error."""
        terms, found, flaws = self.equations(kind, terms)
        matrix = sandwich(terms.hessian, terms.score_cov + terms.end_term, found.kept) / self.nobs
        has_variance = matrix.diagonal() >= 0
        return Covariance(
            kind=kind,
            hessian=terms.hessian,
            score_cov=terms.score_cov,
            matrix=blank(matrix, found.unidentified | ~found.kept | ~has_variance),
            identification=found,
            description=terms.text,
            findings=tuple(finding(CovarianceWarning, flaw) for flaw in flaws),
            end_term=terms.end_term,
        )

    def equations(
        self, kind: str, parts: SandwichTerms
    ) -> tuple[SandwichTerms, Identification, list[str]]:
        """Return W and U of all estimating equations, what they determine, and texts of warnings.

        ``parts`` are those of the score. An estimator with further equations overrides this.
        """
        found = self.identify(parts, among=np.ones(len(self.free), dtype=bool))
        return parts, found, indefinite(kind, parts, scored=found.kept, maximized=found.kept)

    def identify(self, parts: SandwichTerms, among: Array) -> Identification:
        """Find what the criterion determines of the free parameters that ``among`` marks."""
        information = -parts.hessian if parts.expected else self.information
        information = information[np.ix_(among, among)]
        free = self.free[among]
        sensitivity = self.criterion.sensitivity(self.params, self.step, free)
        flat, kept = flat_directions(information, sensitivity)

        slopes = self.space.slope(self.params)[free]
        unconstrained_information = information.diagonal() * self.nobs * slopes**2
        is_faint = self.space.bounded[free] & (unconstrained_information < _LEAST_INFORMATION)
        was_estimated = self.estimate.retvals is not None
        is_weak = is_faint & was_estimated

        # An estimate on a bound is treated as known, and has a warning of its own.
        on_bound = self.estimate.on_bound[free]
        return Identification(
            unidentified=(flat | is_weak) & ~on_bound, kept=kept & ~is_weak & ~on_bound
        )


def indefinite(kind: str, parts: SandwichTerms, scored: Array, maximized: Array) -> list[str]:
    """Say if U on the ``scored`` parameters, or W on the ``maximized`` ones, is indefinite."""
    score_cov = (parts.score_cov + parts.end_term)[np.ix_(scored, scored)]
    curvature = -parts.hessian[np.ix_(maximized, maximized)]
    blocks = [
        ("The scores' covariance", score_cov, "some combination of them gets a negative variance"),
        ("The Hessian", curvature, "the likelihood does not curve downwards in every direction"),
    ]
    return [
        f'{name} is indefinite with cov_type="{kind}": {meaning}. So the standard errors are not '
        "reliable, and NaN where a variance is negative. Try another cov_type."
        for name, block, meaning in blocks
        if not is_semidefinite(block)
    ]


def _gaussian(source: Sandwich, kind: str) -> SandwichTerms:
    """Return one of statsmodels' types, for an estimator for which it is not valid."""
    if kind == "opg":
        hessian = -source.outer_product
    elif kind.endswith("approx"):
        hessian = source.hessian
    else:
        hessian = -source.information

    if kind.startswith("robust"):
        score_cov = source.outer_product
        flaw = "ignores the serial correlation of the scores"
    else:
        score_cov = -hessian
        flaw = "assumes Gaussian data"
    text = f'cov_type="{kind}" {flaw}, so its standard errors are not valid here. Use the default.'
    return SandwichTerms(hessian, score_cov, text)
