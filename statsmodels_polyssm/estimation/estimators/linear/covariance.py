"""The linear estimator's covariance types, and the rule that picks the default."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import ClassVar

import numpy as np

from ...._arguments import flag
from ...._findings import Finding
from ...._typing import Array
from ....filtering.scores import Keep, Likelihood
from ....inference.longrun import poisson_covariance
from ....inference.mixed_moments import FourthOrder, fourth_order
from ....inference.poisson import SteadyScore
from ....inference.sandwich import Identification
from ....processes.errors import MomentError, NotApplicableError, TooLargeError
from ....processes.moments.generator import NO_DERIVATIVES
from ....processes.moments.structure import Structure
from ...criterion import UNDEFINED
from ...records import Covariance
from ...states.wide_start import start_like_data
from ...uncertainty.covariance import (
    PERSISTENT,
    Sandwich,
    SandwichTerms,
    hac,
    persistent,
    simulated,
)

_MOST_MISSING, _MOST_TRANSIENT = 0.05, 0.1
_END_ROWS = 20_000  # so many rows, evenly spread, tell Cov(h)


@dataclass(frozen=True)
class _ClosedForm:
    """What the model gives at one point, whatever the data."""

    structure: Structure
    params: tuple[float, ...]
    step: float
    free: tuple[int, ...]
    inputs: tuple[float, ...]

    @cached_property
    def score(self) -> SteadyScore:
        free = np.array(self.free, dtype=int)
        return SteadyScore(self.structure, np.array(self.params), self.step, free)

    @cached_property
    def fourth(self) -> FourthOrder:
        return fourth_order(self.structure, np.array(self.params), self.step, np.array(self.inputs))

    @cached_property
    def hessian_and_score_cov(self) -> tuple[Array, Array]:
        return self.score.hessian(), self.score.covariance(self.fourth)


# The last two are remembered, since a study tests the same null in every sample.
_closed_form = lru_cache(maxsize=2)(_ClosedForm)


class LinearSandwich(Sandwich):
    """Covariance types for a score that is polynomial in the state."""

    @cached_property
    def value(self) -> Likelihood:
        """The quasi-likelihood, with each row's score and filtered state."""
        return self.criterion.evaluate(self.params, self.free, keep=Keep.STATES)

    @cached_property
    def _closed(self) -> _ClosedForm:
        spec = self.criterion.spec
        params, free, inputs = (
            tuple(x.tolist()) for x in (self.params, self.free, spec.shared_inputs)
        )
        return _closed_form(spec.structure, params, self.step, free, inputs)

    @cached_property
    def not_covered(self) -> str:
        """Why the closed forms do not apply to these data, or ""."""
        sample = self.criterion.sample
        missing = np.isnan(sample.values).mean()
        if not sample.is_even and not self.criterion.spec.structure.process.discrete:
            return "the rows are irregularly spaced"
        if sample.exog.shape[1]:
            return "the model has regressors"
        if sample.inputs is not None:
            return "the model has inputs"
        return f"{missing:.1%} of the values are missing" if missing > _MOST_MISSING else ""

    def _require_closed_form(self, kind: str) -> None:
        if self.not_covered:
            raise ValueError(
                f'cov_type="{kind}" is for evenly spaced, nearly complete data without '
                f'regressors or inputs, but {self.not_covered}. Use "simulated" or "hac".'
            )

    def _explicit(self, end_term: bool = True) -> SandwichTerms:
        self._require_closed_form("explicit")
        try:
            hessian, score_cov = map(np.copy, self._closed.hessian_and_score_cov)
        except MomentError as error:
            raise MomentError(
                f'cov_type="explicit" is not available. {error} Use estimator="conditional", '
                'which needs fewer moments, lower powers, or cov_type="hac".'
            ) from error
        text = "Standard errors are the sandwich W^-1 U W^-1, in closed form"
        return self._with_ends(SandwichTerms(hessian, score_cov, text, expected=True), end_term)

    def _empirical(self, end_term: bool = True) -> SandwichTerms:
        self._require_closed_form("empirical")
        scores, later = self.value.score_obs, self._closed.score.later_scores(self.value.states)
        per_observation = len(scores) / self.nobs
        limit = poisson_covariance(scores, later) * per_observation
        text = "Standard errors are the sandwich with W and U averaged over the sample"
        parts = self._with_ends(SandwichTerms(self.hessian, limit, text), end_term)
        if not end_term:
            return parts
        # The paper's average holds products of h with the martingale differences. Their mean is
        # zero, but where the ends matter their noise swamps U.
        differences = np.atleast_2d(np.cov((scores[1:] + np.diff(later, axis=0)).T, ddof=0))
        return parts._replace(end_term=parts.end_term + differences * per_observation - limit)

    def _with_ends(self, parts: SandwichTerms, end_term: bool) -> SandwichTerms:
        """Add ``2 Cov(h) / n``. The total score is a martingale plus ``h(0) - h(n)``."""
        if not flag(end_term, "end_term"):
            return parts._replace(text=f"{parts.text}, without a term for the sample's two ends.")
        states = self.value.states
        later = self._closed.score.later_scores(states[:: -(-len(states) // _END_ROWS)])
        end = 2 * np.atleast_2d(np.cov(later.T, ddof=0)) / self.nobs
        return parts._replace(
            text=f"{parts.text}, with a term for the sample's two ends.", end_term=end
        )

    types: ClassVar = {
        "explicit": _explicit,
        "empirical": _empirical,
        "hac": hac,
        PERSISTENT: persistent,
        "simulated": simulated,
    }

    @cached_property
    def _missing_moments(self) -> str:
        """Why the score has no variance at the estimate, or ""."""
        try:
            _ = self._closed.fourth
        except MomentError as error:
            return str(error)
        except (TooLargeError, NotApplicableError):
            return ""
        return ""

    def _far_start(self) -> str:
        """Why the way from a given start to the stationary law cannot be neglected, or ""."""
        spec, rows = self.criterion.spec, len(self.criterion.sample.steps)
        structure, process = spec.structure, spec.structure.process
        if any(process.wanders) and self._closed.score.memory > _MOST_TRANSIENT * rows:
            return "the filter does not settle within the sample"
        frame, distance = spec.frame(self.params, self.step), 0.0
        # In working coordinates this is about the start's squared distance in standard deviations.
        if spec.initial is not None:
            start = spec.initial.moments(structure, self.params, frame, NO_DERIVATIVES)[0]
            settled = np.isin(structure.generator.free, structure.generator.settled)
            second = settled & [sum(m) <= 2 for m in structure.phi]
            distance = np.abs(start - spec.stationary_moments(self.params, self.step))[second].max()
        if any(process.settles[i] for i in spec.diffuse):
            own, origin = (
                list(spec.diffuse),
                start_like_data(self.criterion, self.params, self.step).origin,
            )
            squares = ((origin - frame.mean[own]) / frame.scale[own])[
                np.array(process.settles)[own]
            ] ** 2
            distance = max(distance, 1 + squares.max())
        far = (
            distance and distance * spec.memory(self.params, self.step) / 2 > _MOST_TRANSIENT * rows
        )
        return "the initial state weighs on a large part of the sample" if far else ""

    def default(self, end_term: bool = True) -> Covariance:
        """Return "explicit", or else the next best with a note that says why."""
        if end_term is not True:  # no other type can do without
            return self.compute("explicit", end_term=end_term)
        if self._missing_moments:
            return self.compute("hac")
        try:
            if not (reason := self.not_covered or self._far_start()):
                return self.compute("explicit")
        except (*UNDEFINED, TooLargeError, NotApplicableError) as error:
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

    def equations(
        self, kind: str, parts: SandwichTerms
    ) -> tuple[SandwichTerms, Identification, list[str]]:
        """Add missing moments to the flaws."""
        parts, found, flaws = super().equations(kind, parts)
        if self._missing_moments:
            text = (
                f'{self._missing_moments} The theory does not back these "{kind}" standard errors, '
                'which may be far too small. fit(estimator="conditional") needs fewer moments.'
            )
            flaws = [text, *flaws]
        return parts, found, flaws
