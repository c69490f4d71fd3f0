"""The linear estimator's covariance types, and the rule that picks the default.

The letters are those of "U from the Poisson equation" in docs/method.md. A row's score is f, the
expected sum of all later scores is h, and ``D = f(t) + h(t) - h(t-1)`` is a martingale difference.
The total score of n rows is the sum of their D, plus ``h(0) - h(n)`` from the sample's two *ends*.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...._arguments import flag
from ...._findings import Finding
from ...._typing import Array
from ....filtering.scores import Keep, Likelihood
from ....inference.longrun import poisson_covariance
from ....inference.sandwich import Identification
from ....processes.errors import MomentError, NotApplicableError, TooLargeError
from ...criterion import UNDEFINED
from ...records import Covariance
from ...uncertainty.covariance import (
    PERSISTENT,
    Sandwich,
    SandwichTerms,
    hac,
    persistent,
    simulated,
)
from .closed_form import ClosedForm, closed_form_at, objection_to_data, objection_to_start

# So many rows, evenly spread, are enough to tell Cov(h).
_END_ROWS = 20_000


class LinearSandwich(Sandwich):
    """Covariance types for a score that is polynomial in the state."""

    @cached_property
    def value(self) -> Likelihood:
        """The quasi-likelihood, with each row's score and filtered state."""
        return self.criterion.evaluate(self.params, self.free, keep=Keep.STATES)

    @cached_property
    def not_covered(self) -> str:
        """Why the closed forms do not apply to these data, or ""."""
        return objection_to_data(self.criterion)

    @cached_property
    def _closed_form(self) -> ClosedForm:
        return closed_form_at(self.criterion.spec, self.params, self.step, self.free)

    @cached_property
    def _missing_moments(self) -> str:
        """Why the score has no variance at the estimate, or ""."""
        try:
            _ = self._closed_form.fourth
        except MomentError as error:
            return str(error)
        except (TooLargeError, NotApplicableError):
            return ""  # the moments cannot be computed, but may well exist
        return ""

    def _require_closed_form(self, kind: str) -> None:
        if self.not_covered:
            raise ValueError(
                f'cov_type="{kind}" is for evenly spaced, nearly complete data without '
                f'regressors or inputs, but {self.not_covered}. Use "simulated" or "hac".'
            )

    def _explicit(self, end_term: bool = True) -> SandwichTerms:
        """Return the W and U that the fitted model implies."""
        self._require_closed_form("explicit")
        try:
            hessian, score_cov = map(np.copy, self._closed_form.hessian_and_score_cov)
        except MomentError as error:
            raise MomentError(
                f'cov_type="explicit" is not available. {error} Use lower powers, cov_type="hac", '
                'or estimator="conditional", which needs fewer moments.'
            ) from error
        text = "Standard errors are the sandwich from the model's explicit formula"
        return self._with_ends(SandwichTerms(hessian, score_cov, text, expected=True), end_term)

    def _empirical(self, end_term: bool = True) -> SandwichTerms:
        """Return the sample's own W and U. Only h comes from the model."""
        self._require_closed_form("empirical")
        scores = self.value.score_obs  # f
        later = self._closed_form.score.later_scores(self.value.states)  # h
        rows_per_observation = len(scores) / self.nobs
        score_cov = poisson_covariance(scores, later) * rows_per_observation
        text = "Standard errors are the sandwich with its parts averaged over the sample"
        terms = self._with_ends(SandwichTerms(self.hessian, score_cov, text), end_term)
        if not end_term:
            return terms
        # The paper's average holds products of h with D. Their mean is zero, but where the ends
        # matter their noise swamps U. So the end term also swaps that average for Cov(D).
        differences = scores[1:] + np.diff(later, axis=0)
        difference_cov = _sample_cov(differences) * rows_per_observation
        return terms._replace(end_term=terms.end_term + difference_cov - score_cov)

    def _with_ends(self, terms: SandwichTerms, end_term: bool) -> SandwichTerms:
        """Add ``2 Cov(h) / n`` if it is wanted, and finish the sentence of the terms' text."""
        if not flag(end_term, "end_term"):
            return terms._replace(text=f"{terms.text}, without a term for the sample's two ends.")
        states = self.value.states
        stride = math.ceil(len(states) / _END_ROWS)
        later = self._closed_form.score.later_scores(states[::stride])
        return terms._replace(
            text=f"{terms.text}, with a term for the sample's two ends.",
            end_term=2 * _sample_cov(later) / self.nobs,
        )

    types: ClassVar = {
        "explicit": _explicit,
        "empirical": _empirical,
        "hac": hac,
        PERSISTENT: persistent,
        "simulated": simulated,
    }

    def default(self, end_term: bool = True) -> Covariance:
        """Return "explicit", or else the next best with a note that says why."""
        if end_term is not True:  # no fallback can leave the ends out
            return self.compute("explicit", end_term=end_term)
        if self._missing_moments:
            return self.compute("hac")
        try:
            reason = self.not_covered or objection_to_start(self.criterion, self._closed_form)
            if not reason:
                return self.compute("explicit")
        except (*UNDEFINED, TooLargeError, NotApplicableError) as error:
            reason = str(error.__cause__ or error).rstrip(".")
        return self._fallback(reason)

    def _fallback(self, reason: str) -> Covariance:
        """Return "simulated" if possible and otherwise "hac", with the reason for doing so."""
        covariance = None
        if self.criterion.spec.can_simulate:
            try:
                covariance = self.compute("simulated")
            except MomentError as error:
                reason += f", and the simulation failed ({str(error).rstrip('.')})"
        else:
            reason += ", and the process has no simulator"
        if covariance is None:
            covariance = self.compute("hac")
        note = Finding(
            "",
            f"The explicit formula for the standard errors does not apply: {reason}. So "
            f'cov_type="{covariance.kind}" was used.',
        )
        return covariance._replace(findings=(note, *covariance.findings))

    def equations(
        self, kind: str, parts: SandwichTerms
    ) -> tuple[SandwichTerms, Identification, list[str]]:
        """Add missing moments to the flaws."""
        parts, identified, flaws = super().equations(kind, parts)
        if self._missing_moments:
            text = (
                f'{self._missing_moments} The theory does not back these "{kind}" standard errors, '
                'which may be far too small. fit(estimator="conditional") needs fewer moments.'
            )
            flaws = [text, *flaws]
        return parts, identified, flaws


def _sample_cov(rows: Array) -> Array:
    """Return the covariance of (rows, params), as a matrix even for one parameter."""
    return np.atleast_2d(np.cov(rows.T, ddof=0))
