"""The conditional estimator's covariance types, on its stacked estimating equations.

A parameter has one of three equations: its score, the score less its simulated mean where the bias
was corrected, or the linear estimator's equation where it was borrowed.
"""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...._typing import Options, Seed
from ....filtering.scores import Keep, Likelihood
from ....inference.sandwich import Identification, bread, identification, with_block
from ....processes.errors import MomentError
from ...criterion import Criterion
from ...problem import Problem
from ...records import Covariance, Estimate
from ...uncertainty.covariance import (
    PERSISTENT,
    Sandwich,
    SandwichTerms,
    hac,
    indefinite,
    persistent,
    simulated,
)
from ..linear.criterion import LinearCriterion
from .borrowing import BorrowedEstimate
from .correction import Correction
from .criterion import reveals_state

BOLLERSLEV_WOOLDRIDGE = "bollerslev-wooldridge"


class ConditionalSandwich(Sandwich):
    """Covariance types that allow for borrowed parameters and for the bias correction."""

    def __init__(self, problem: Problem, criterion: Criterion, estimate: Estimate) -> None:
        super().__init__(problem, criterion, estimate)
        details = estimate.details
        self._borrowed = BorrowedEstimate(**details["borrowed"]) if "borrowed" in details else None
        self._correction = Correction(**details["correction"]) if "correction" in details else None

    @classmethod
    def check(cls, kind: str | None, options: Options) -> None:
        """Also say why the linear estimator's own types do not carry over."""
        if kind in ("explicit", "empirical"):
            raise ValueError(
                f'cov_type="{kind}" solves a Poisson equation for a score that is polynomial in '
                f"the state, and the conditional estimator's is not. Use one of {(*cls.types,)}."
            )
        super().check(kind, options)

    @cached_property
    def value(self) -> Likelihood:
        """The criterion. A borrowed parameter's score is the row's effect on its estimate."""
        value = self.criterion.evaluate(self.params, self.free, keep=Keep.ROWS)
        if self._borrowed is not None:
            lent = np.isin(self.free, self._borrowed.positions)
            linear = self.problem.criterion(LinearCriterion).evaluate(
                self._borrowed.linear, self.free, 1
            )
            kept = identification(linear.information, np.zeros(len(lent), dtype=bool)).kept
            effects = linear.score_obs @ bread(-linear.information, kept)
            value.score_obs[:, lent] = self.nobs * effects[:, lent]
        return value

    @property
    def _all_corrected(self) -> bool:
        return self._correction is not None and len(self._correction.moved) == len(self.free)

    def _bollerslev_wooldridge(self) -> SandwichTerms:
        if not reveals_state(self.criterion, self.params):
            raise ValueError(
                f'cov_type="{BOLLERSLEV_WOOLDRIDGE}" needs uncorrelated scores, which only data '
                'that reveal the state give. Use "hac" or "simulated".'
            )
        text = "Standard errors are the Bollerslev-Wooldridge sandwich, with the observed Hessian."
        return SandwichTerms(self.hessian, self.outer_product, text)

    def _simulated(
        self, repetitions: int | None = None, rng: Seed = None, random_state: Seed = None
    ) -> SandwichTerms:
        if self._borrowed is not None:
            raise ValueError(
                'cov_type="simulated" does not cover parameters that are taken from the linear '
                'estimator. Use "hac", or hold them with fit_constrained.'
            )
        fresh = any(option is not None for option in (repetitions, rng, random_state))
        if self._correction is None or not self._all_corrected or fresh:
            return simulated(self, repetitions, rng, random_state)
        text = "Standard errors are the sandwich from the bias correction's simulated path."
        return SandwichTerms(-self.information, self._correction.score_cov, text, expected=True)

    types: ClassVar = {
        BOLLERSLEV_WOOLDRIDGE: _bollerslev_wooldridge,
        "hac": hac,
        PERSISTENT: persistent,
        "simulated": _simulated,
    }

    def default(self) -> Covariance:
        """Trust the model where a correction did or could, and else only the sample."""
        if self._all_corrected:
            return self.compute("simulated")
        # Such a state is persistent, and a kernel would give its mean too small an error.
        if (self.estimate.retvals or {}).get("negligible") and self._borrowed is None:
            with contextlib.suppress(MomentError):
                return self.compute("simulated", repetitions=200)
        revealed = reveals_state(self.criterion, self.params)
        return self.compute(BOLLERSLEV_WOOLDRIDGE if revealed else "hac")

    def seeded(self, kind: str | None, rng: np.random.Generator) -> Options:
        """Ask for no new paths where the correction has drawn its own."""
        return {} if self._all_corrected else super().seeded(kind, rng)

    def quick_kind(self, kind: str) -> str:
        """Keep "simulated" where the correction's path makes it free."""
        return kind if kind == "simulated" and self._all_corrected else super().quick_kind(kind)

    def equations(
        self, kind: str, parts: SandwichTerms
    ) -> tuple[SandwichTerms, Identification, list[str]]:
        """Stack the equations of the borrowed and the corrected parameters with the scores."""
        if self._borrowed is None:
            parts, found, flaws = super().equations(kind, parts)
        else:
            parts, found, flaws = self._with_borrowed(kind, parts, self._borrowed)
        if (correction := self._correction) is None:
            return parts, found, flaws
        moved, hessian = np.isin(self.free, correction.moved), parts.hessian.copy()
        hessian[moved] = -correction.jacobian[:, self.free]
        score_cov = parts.score_cov * (1 + np.outer(moved, moved) / correction.copies)
        text = f"{parts.text} They include the Jacobian and the noise of the bias correction."
        return SandwichTerms(hessian, score_cov, text), found, flaws

    def _with_borrowed(
        self, kind: str, parts: SandwichTerms, borrowed: BorrowedEstimate
    ) -> tuple[SandwichTerms, Identification, list[str]]:
        lent, inside = np.isin(self.free, borrowed.positions), ~self.estimate.on_bound[self.free]
        kept = self.value.score_obs.any(axis=0) & inside
        flat = ~kept & inside
        flat[~lent], kept[~lent] = self.identify(parts, ~lent)
        flat |= np.isin(self.free, borrowed.ridge) & inside
        flaws = indefinite(kind, parts, kept, kept & ~lent)
        # Their own covariance is the linear fit's, which sample moments would understate.
        kept[lent] = known = (borrowed.cov.diagonal() > 0) & kept[lent]
        block = borrowed.cov[np.ix_(known, known)] * self.nobs
        hessian = np.where(lent[:, None], -np.eye(len(lent)), parts.hessian)
        stacked = SandwichTerms(
            hessian, with_block(parts.score_cov, lent & kept, block), parts.text
        )
        return stacked, Identification(flat, kept), flaws
