"""The covariance types: which applies, and its W and U."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..filtering.likelihood import Likelihood
from ..inference.longrun import kernel_covariance, poisson_covariance
from ..inference.poisson import SteadyScore
from ..inference.sandwich import (
    Identification,
    blank,
    bread,
    identification,
    is_semidefinite,
    sandwich,
    with_block,
)
from ..inference.statistics import jacobian
from ..processes.errors import MomentError, TooLargeError
from ..processes.expressions import Array
from ..processes.generator import NO_DERIVATIVES
from .arguments import choice, count, generator
from .correction import reveals_state
from .criteria import UNDEFINED, Criterion
from .findings import CovarianceWarning, Finding, finding
from .parameters import ParameterSpace
from .records import Estimate
from .specification import Specification

if TYPE_CHECKING:
    from .model_base import ModelBase

BOLLERSLEV_WOOLDRIDGE = "bollerslev-wooldridge"
VALID = {
    "linear": ("explicit", "empirical", "hac", "simulated"),
    "conditional": (BOLLERSLEV_WOOLDRIDGE, "hac", "simulated"),
}
GAUSSIAN = ("opg", "oim", "approx", "robust", "robust_oim", "robust_approx")
_OPTIONS = {"hac": ("maxlags", "prewhiten"), "simulated": ("repetitions", "rng", "random_state")}
_MOST_MISSING, _MOST_TRANSIENT = 0.05, 0.1


class Covariance(NamedTuple):
    """W and U per observation, on the free parameters, with the covariance of their estimates."""

    kind: str
    hessian: Array
    score_cov: Array
    matrix: Array
    identification: Identification
    description: str
    findings: tuple[Finding, ...] = ()


def flat_directions(
    spec: Specification, params: Array, step: float, free: Array, information: Array
) -> Identification:
    """Find what the information per observation leaves undetermined."""
    diagonal = information.diagonal()
    idle = diagonal <= 1e-20 * spec.sensitivity(params, step, free) ** 2
    return identification(information, idle)


class Sandwich:
    """The covariance types of one estimate."""

    def __init__(self, model: ModelBase, estimate: Estimate) -> None:
        self._model, self.criterion, self.space = model, model._criterion, model._space
        self.estimate = estimate
        self._params, self._free = estimate.anchor, estimate.free
        self.step = model._dataset.step

    @cached_property
    def value(self) -> Likelihood:
        """The quasi-likelihood with each row's score.

        For a borrowed parameter the score is the row's effect on the linear estimate, so that
        the two estimators' equations stack.
        """
        value = self.criterion.evaluate(self._params, self._free, keep=1)
        if self.estimate.borrowed is not None:
            lent = self._borrowed
            linear = self._model._as("linear")._criterion.evaluate(
                self.estimate.borrowed.linear, self._free, 1
            )
            kept = identification(linear.information, np.zeros(len(lent), dtype=bool)).kept
            effects = linear.score_obs @ bread(-linear.information, kept)
            value.score_obs[:, lent] = self.criterion.nobs * effects[:, lent]
        return value

    @cached_property
    def _borrowed(self) -> Array:
        borrowed = self.estimate.borrowed
        return np.isin(self._free, [] if borrowed is None else borrowed.positions)

    @property
    def _all_corrected(self) -> bool:
        correction = self.estimate.correction
        return correction is not None and len(correction.moved) == len(self._free)

    @cached_property
    def _information(self) -> Array:
        return self.value.information / self.criterion.nobs

    @cached_property
    def _hessian(self) -> Array:
        return (
            observed_hessian(self.criterion, self.space, self._params, self._free)
            / self.criterion.nobs
        )

    @cached_property
    def _steady(self) -> SteadyScore:
        return SteadyScore(self.criterion.spec.structure, self._params, self.step, self._free)

    @cached_property
    def _outer_product(self) -> Array:
        return self.value.score_obs.T @ self.value.score_obs / self.criterion.nobs

    @cached_property
    def _not_covered(self) -> str:
        """Why the closed forms do not apply to these data, or ""."""
        sample = self.criterion.sample
        missing = np.isnan(sample.values).mean()
        if not sample.is_even and not self.criterion.spec.structure.process.discrete:
            return "the rows are irregularly spaced"
        if sample.exog.shape[1]:
            return "the model has regressors"
        return f"{missing:.1%} of the values are missing" if missing > _MOST_MISSING else ""

    @property
    def is_covered(self) -> bool:
        """Whether the closed form applies to these data."""
        return not self._not_covered

    def _require_closed_form(self, kind: str) -> None:
        if self._not_covered:
            raise ValueError(
                f'cov_type="{kind}" is for evenly spaced, nearly complete data without '
                f'regressors, but {self._not_covered}. Use "simulated" or "hac".'
            )

    def _explicit(self) -> tuple[Array, Array, str]:
        self._require_closed_form("explicit")
        try:
            pair = self._steady.hessian(), self._steady.covariance()
        except MomentError as error:
            raise MomentError(
                f'cov_type="explicit" is not available. {error} Use estimator="conditional", '
                'which needs fewer moments, lower powers, or cov_type="hac".'
            ) from error
        return *pair, "Standard errors are the sandwich W^-1 U W^-1, in closed form."

    def _empirical(self) -> tuple[Array, Array, str]:
        self._require_closed_form("empirical")
        value = self.criterion.evaluate(self._params, self._free, keep=2)
        score_cov = poisson_covariance(value.score_obs, self._steady.later_scores(value.states))
        text = "Standard errors are the sandwich with W and U averaged over the sample."
        return self._hessian, score_cov * len(value.states) / self.criterion.nobs, text

    def _hac(self, maxlags: int | None = None, prewhiten: bool = True) -> tuple[Array, Array, str]:
        scores = self.value.score_obs
        if maxlags is not None and count(maxlags, "maxlags", 0) >= len(scores) - 1:
            raise ValueError(f"maxlags is {maxlags}, but there are only {len(scores)} rows.")
        score_cov, lags = kernel_covariance(scores, maxlags, prewhiten)
        text = (
            f"Standard errors are the sandwich with a Bartlett kernel of {lags} lags"
            f"{' on prewhitened scores' if prewhiten else ''}."
        )
        return self._hessian, score_cov * len(scores) / self.criterion.nobs, text

    def _bollerslev_wooldridge(self) -> tuple[Array, Array, str]:
        if not reveals_state(self.criterion, self._params):
            raise ValueError(
                f'cov_type="{BOLLERSLEV_WOOLDRIDGE}" needs uncorrelated scores, which only data '
                'that reveal the state give. Use "hac" or "simulated".'
            )
        text = "Standard errors are the Bollerslev-Wooldridge sandwich, with the observed Hessian."
        return self._hessian, self._outer_product, text

    def _simulated(
        self, repetitions: int | None = None, rng: Any = None, random_state: Any = None
    ) -> tuple[Array, Array, str]:
        if self._borrowed.any():
            raise ValueError(
                'cov_type="simulated" does not cover parameters that are taken from the linear '
                'estimator. Use "hac", or hold them with fit_constrained.'
            )
        correction = self.estimate.correction
        if correction and self._all_corrected and repetitions is None:
            text = "Standard errors are the sandwich from the bias correction's simulated path."
            return -self._information, correction.score_cov, text
        spec, sample = self.criterion.spec, self.criterion.sample
        rows, params = len(sample.steps), self.estimate.params
        stream = generator(0 if rng is None and random_state is None else rng, random_state)
        # Stretches far longer than the memory are as good as separate paths.
        blocks = max(int(rows // max(5000, 200 * spec.memory(params, self.step))), 1)
        paths = (
            max(-(-500 // blocks), 10)
            if repetitions is None
            else count(repetitions, "repetitions", 10)
        )

        def datasets() -> Iterator[Array]:
            batch = max(200_000 // rows, 1)
            for first in range(0, paths, batch):
                yield from spec.simulate(params, sample, min(batch, paths - first), stream).values

        criterion = self.criterion.on(sample)
        edges = np.linspace(0, rows, blocks, endpoint=False).astype(int)
        information, sums = np.zeros((len(self._free),) * 2), []
        for value in criterion.evaluate_each(self._params, self._free, datasets()):
            information += value.information
            sums.append(np.add.reduceat(value.score_obs, edges))
        centred = (sums - np.mean(sums, axis=0)).reshape(-1, len(self._free))
        text = (
            f"Standard errors are the sandwich from {paths} paths of the fitted model, with the "
            "data's gaps and spacing."
        )
        nobs = criterion.nobs
        return -information / (paths * nobs), centred.T @ centred / ((paths - 1) * nobs), text

    def _gaussian(self, kind: str) -> tuple[Array, Array, str]:
        if kind == "opg":
            hessian = -self._outer_product
        else:
            hessian = self._hessian if kind.endswith("approx") else -self._information
        robust = kind.startswith("robust")
        why = "ignores the serial correlation of the scores" if robust else "assumes Gaussian data"
        text = (
            f'cov_type="{kind}" {why}, so its standard errors are not valid here. Use the default.'
        )
        return hessian, self._outer_product if robust else -hessian, text

    @cached_property
    def _missing_moments(self) -> str:
        """Why the linear estimator's score has no variance at the estimate, or ""."""
        structure = self.criterion.spec.structure
        try:
            high, frame = structure.fourth_order, structure.frame(self._params, self.step)
            own = self._params[: len(structure.process.params)]
            high.stationary(high.matrix(own, frame, self.step, NO_DERIVATIVES))
        except MomentError as error:
            return str(error)
        except TooLargeError:
            return ""
        return ""

    def _far_start(self) -> str:
        """Why the way from a given start to the stationary law cannot be neglected, or ""."""
        spec, rows = self.criterion.spec, len(self.criterion.sample.steps)
        if spec.initial is None:
            return ""
        steps, second = np.array([self.step]), [sum(m) <= 2 for m in spec.structure.phi]
        given, settled = (
            spec.assemble(self._params, steps).start.moments[0],
            spec.stationary_moments(self._params, self.step),
        )
        # In working coordinates this is about the start's squared distance in standard deviations.
        distance = np.abs(given - settled)[second].max()
        far = distance * spec.memory(self._params, self.step) / 2 > _MOST_TRANSIENT * rows
        return "the initial state weighs on a large part of the sample" if far else ""

    def _default(self) -> Covariance:
        if self.criterion.estimator == "conditional":
            if self._all_corrected:
                return self.compute("simulated")
            revealed = reveals_state(self.criterion, self._params)
            return self.compute(BOLLERSLEV_WOOLDRIDGE if revealed else "hac")
        if self._missing_moments:
            return self.compute("hac")
        reason = self._not_covered or self._far_start()
        if not reason:
            try:
                return self.compute("explicit")
            except (*UNDEFINED, TooLargeError) as error:
                reason = str(error.__cause__ or error).rstrip(".")
        fallback = None
        if self.criterion.spec.can_simulate:
            try:
                fallback = self.compute("simulated")
            except MomentError as error:
                reason += f", and the simulation failed ({str(error).rstrip('.')})"
        else:
            reason += ", and the process has no simulator"
        fallback = fallback or self.compute("hac")
        note = Finding("", f"The closed form does not apply: {reason}.")
        return fallback._replace(findings=(note, *fallback.findings))

    def compute(self, kind: str | None, **options: Any) -> Covariance:
        """Return one covariance type, or with None the best that applies."""
        check_cov_type(self.criterion.estimator, kind, options)
        size = len(self._free)
        if kind == "none" or not size:
            unknown, mask = np.full((size, size), np.nan), np.zeros(size, dtype=bool)
            text = "No standard errors were computed." if size else "No parameters were estimated."
            return Covariance("none", unknown, unknown, unknown, Identification(mask, ~mask), text)
        if kind is None:
            return self._default()
        if kind in GAUSSIAN:
            return self._finish(kind, *self._gaussian(kind))
        return self._finish(kind, *getattr(self, "_" + kind.replace("-", "_"))(**options))

    def _identification(self, information: Array) -> Identification:
        free, own, nobs = self._free, ~self._borrowed, self.criterion.nobs
        kept = own.copy() if own.all() else np.array(self.value.score_obs.any(axis=0))
        unidentified = ~kept
        unidentified[own], kept[own] = flat_directions(
            self.criterion.spec, self._params, self.step, free[own], information[np.ix_(own, own)]
        )
        # A parameter that barely acts over its whole range is not determined in this sample.
        spread = information.diagonal() * nobs * self.space.slope(self._params)[free] ** 2
        weak = (
            own & self.space.bounded[free] & (spread < 1e-8) & (self.estimate.retvals is not None)
        )
        if self.estimate.borrowed is not None:
            unidentified |= np.isin(free, self.estimate.borrowed.ridge)
        on_bound = self.estimate.on_bound[free]
        return Identification((unidentified | weak) & ~on_bound, kept & ~weak & ~on_bound)

    def _flaws(self, kind: str, hessian: Array, score_cov: Array, kept: Array) -> list[Finding]:
        texts = []
        if self.criterion.estimator == "linear" and kind != "explicit" and self._missing_moments:
            texts.append(
                f'{self._missing_moments} The theory does not back these "{kind}" standard errors, '
                'which may be far too small. fit(estimator="conditional") needs fewer moments.'
            )
        own = kept & ~self._borrowed
        parts = {"U": score_cov[np.ix_(kept, kept)], "The Hessian": -hessian[np.ix_(own, own)]}
        texts += [
            f'{name} is indefinite with cov_type="{kind}", so the standard errors are not '
            "reliable, and NaN where a variance is negative. Try another cov_type."
            for name, part in parts.items()
            if not is_semidefinite(part)
        ]
        return [finding(CovarianceWarning, text) for text in texts]

    def _finish(self, kind: str, hessian: Array, score_cov: Array, text: str) -> Covariance:
        found = self._identification(
            -hessian if kind in ("explicit", "simulated") else self._information
        )
        findings = self._flaws(kind, hessian, score_cov, found.kept)
        hessian = np.where(self._borrowed[:, None], -np.eye(len(hessian)), hessian)
        if (borrowed := self.estimate.borrowed) is not None:
            # Their own covariance is the linear fit's, which sample moments would understate.
            known = (borrowed.cov.diagonal() > 0) & found.kept[self._borrowed]
            found.kept[self._borrowed] = known
            block = borrowed.cov[np.ix_(known, known)] * self.criterion.nobs
            score_cov = with_block(score_cov, self._borrowed & found.kept, block)
        if (correction := self.estimate.correction) is not None:
            moved = np.isin(self._free, correction.moved)
            hessian[moved] = -correction.jacobian[:, self._free]
            score_cov = score_cov * (1 + np.outer(moved, moved) / correction.copies)
            text += " They include the Jacobian and the noise of the bias correction."
        matrix = sandwich(hessian, score_cov, found.kept) / self.criterion.nobs
        matrix = blank(matrix, found.unidentified | ~found.kept | ~(matrix.diagonal() >= 0))
        return Covariance(kind, hessian, score_cov, matrix, found, text, tuple(findings))


def check_cov_type(estimator: str, kind: str | None, options: dict[str, Any]) -> None:
    """Refuse a covariance type, or an option of it, that does not exist for this estimator."""
    if kind in ("explicit", "empirical") and estimator == "conditional":
        raise ValueError(
            f'cov_type="{kind}" solves a Poisson equation for a score that is polynomial in the '
            f"state, and the conditional estimator's is not. Use one of {VALID[estimator]}."
        )
    choice(kind, "cov_type", (None, *VALID[estimator], *GAUSSIAN, "none"))
    allowed = _OPTIONS.get(kind or "", ())
    if unknown := [key for key in options if key not in allowed]:
        raise TypeError(
            f"cov_type={kind!r} has no option {unknown[0]!r}. Its options are {list(allowed)}."
        )


def observed_hessian(
    criterion: Criterion, space: ParameterSpace, params: Array, wrt: Array
) -> Array:
    """Return the Hessian of the quasi-likelihood, by central differences of its exact score."""
    value = criterion.evaluate(params, wrt)
    diagonal = np.abs(value.information.diagonal())
    errors = np.where(diagonal > 0, diagonal, np.inf) ** -0.5
    steps = np.zeros(len(params))
    steps[wrt] = 1e-4 * np.minimum(errors, space.room(params)[wrt])

    def score(point: Array) -> Array:
        try:
            return criterion.evaluate(point, wrt).score
        except UNDEFINED:
            return np.full(len(wrt), np.nan)

    out = jacobian(score, params, steps)[:, wrt]
    # At an edge there is no room for a difference, and the information stands in.
    stuck = (steps[wrt] == 0) | np.isnan(out).any(axis=0)
    return np.where(stuck[:, None] | stuck, -value.information, (out + out.T) / 2)
