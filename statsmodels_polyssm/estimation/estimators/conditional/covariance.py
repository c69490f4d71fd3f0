"""The conditional estimator's covariance types.

Each estimate solves one equation, and the sandwich is that of all the equations together:

- A parameter that was simply maximized sets its score to zero.
- A corrected parameter sets the simulated score m to zero. Its row of W is minus m's Jacobian.
- A borrowed parameter equals its linear estimate. Its row of W is that of minus the identity.
"""

from __future__ import annotations

import contextlib
from functools import cached_property
from typing import ClassVar

import numpy as np

from ...._typing import Array, Options, Seed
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
from .consistency import reveals_state
from .correction import Correction

BOLLERSLEV_WOOLDRIDGE = "bollerslev-wooldridge"
# The default simulates so many paths where the bias was too small to correct.
_PATHS_IF_NEGLIGIBLE = 200


class ConditionalSandwich(Sandwich):
    """Covariance types that allow for borrowed parameters and for the bias correction."""

    def __init__(self, problem: Problem, criterion: Criterion, estimate: Estimate) -> None:
        super().__init__(problem, criterion, estimate)
        details = estimate.details
        self._borrowed = BorrowedEstimate(**details["borrowed"]) if "borrowed" in details else None
        self._correction = Correction(**details["correction"]) if "correction" in details else None

    @classmethod
    def check(cls, kind: str | None, options: Options) -> None:
        """Refuse what does not exist, and say why the linear estimator's own types do not."""
        if kind in ("explicit", "empirical"):
            raise ValueError(
                f'cov_type="{kind}" rests on a formula that holds for the linear estimator, and '
                f"not for the conditional one. Use one of {tuple(cls.types)}."
            )
        super().check(kind, options)

    @cached_property
    def value(self) -> Likelihood:
        """The criterion. A borrowed parameter's score is the row's effect on its estimate."""
        value = self.criterion.evaluate(self.params, self.free, keep=Keep.ROWS)
        if self._borrowed is not None:
            is_borrowed = np.isin(self.free, self._borrowed.positions)
            effects = self._effects_on_linear_estimate(self._borrowed.linear)
            value.score_obs[:, is_borrowed] = self.nobs * effects[:, is_borrowed]
        return value

    def _effects_on_linear_estimate(self, linear_params: Array) -> Array:
        """Return how far each row moves the linear estimate, to first order: (rows, free)."""
        criterion = self.problem.criterion(LinearCriterion)
        linear = criterion.evaluate(linear_params, self.free, keep=Keep.ROWS)
        none_idle = np.zeros(len(self.free), dtype=bool)
        kept = identification(linear.information, none_idle).kept
        return linear.score_obs @ bread(-linear.information, kept)

    @property
    def _all_corrected(self) -> bool:
        return self._correction is not None and len(self._correction.moved) == len(self.free)

    def _bollerslev_wooldridge(self) -> SandwichTerms:
        if not reveals_state(self.criterion, self.params):
            raise ValueError(
                f'cov_type="{BOLLERSLEV_WOOLDRIDGE}" needs uncorrelated scores, but here the '
                "scores are correlated over time, since the data leave a variable hidden. Use "
                '"hac" or "simulated".'
            )
        text = "Standard errors are the Bollerslev-Wooldridge sandwich, with the observed Hessian."
        return SandwichTerms(self.hessian, self.outer_product, text)

    def _simulated(
        self, repetitions: int | None = None, rng: Seed = None, random_state: Seed = None
    ) -> SandwichTerms:
        """Return U from the correction's path if that covers all, or else from new paths."""
        if self._borrowed is not None:
            raise ValueError(
                'cov_type="simulated" does not cover parameters that are taken from the linear '
                'estimator. Use "hac", or hold those parameters with fit_constrained.'
            )
        wants_new_paths = any(option is not None for option in (repetitions, rng, random_state))
        if self._correction is None or not self._all_corrected or wants_new_paths:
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
        """Simulate if the bias was corrected or found negligible. Otherwise use the sample."""
        if self._all_corrected:
            return self.compute("simulated")
        has_negligible_bias = (self.estimate.retvals or {}).get("negligible")
        if has_negligible_bias and self._borrowed is None:
            # Such a state is persistent, and a kernel would give its mean too small an error.
            with contextlib.suppress(MomentError):
                return self.compute("simulated", repetitions=_PATHS_IF_NEGLIGIBLE)
        if reveals_state(self.criterion, self.params):
            return self.compute(BOLLERSLEV_WOOLDRIDGE)
        return self.compute("hac")

    def seeded(self, kind: str | None, rng: np.random.Generator) -> Options:
        """Ask for no new paths where the correction has drawn its own."""
        return {} if self._all_corrected else super().seeded(kind, rng)

    def quick_kind(self, kind: str) -> str:
        """Keep "simulated" where the correction's path makes it free."""
        if kind == "simulated" and self._all_corrected:
            return kind
        return super().quick_kind(kind)

    def equations(
        self, kind: str, parts: SandwichTerms
    ) -> tuple[SandwichTerms, Identification, list[str]]:
        """Put the equations of the borrowed and the corrected parameters in place of scores."""
        if self._borrowed is None:
            parts, identified, flaws = super().equations(kind, parts)
        else:
            parts, identified, flaws = self._with_borrowed(kind, parts, self._borrowed)
        if self._correction is not None:
            parts = self._with_correction(parts, self._correction)
        return parts, identified, flaws

    def _with_correction(self, parts: SandwichTerms, correction: Correction) -> SandwichTerms:
        """Put in m's Jacobian, and the noise of a path of c copies, which is U / c."""
        is_moved = np.isin(self.free, correction.moved)
        hessian = parts.hessian.copy()
        hessian[is_moved] = -correction.jacobian[:, self.free]
        both_moved = np.outer(is_moved, is_moved)
        score_cov = parts.score_cov * np.where(both_moved, 1 + 1 / correction.copies, 1)
        text = (
            f"{parts.text} They allow for the bias correction, and for the noise of its simulation."
        )
        return SandwichTerms(hessian, score_cov, text)

    def _with_borrowed(
        self, kind: str, parts: SandwichTerms, borrowed: BorrowedEstimate
    ) -> tuple[SandwichTerms, Identification, list[str]]:
        """Put in the borrowed parameters' rows of W, and their block of U."""
        is_borrowed = np.isin(self.free, borrowed.positions)
        is_flat, kept = self._identify_with_borrowed(parts, borrowed)
        flaws = indefinite(kind, parts, kept, kept & ~is_borrowed)

        # Their own covariance is the linear fit's, which sample moments would understate.
        has_error = (borrowed.cov.diagonal() > 0) & kept[is_borrowed]
        kept[is_borrowed] = has_error
        block = borrowed.cov[np.ix_(has_error, has_error)] * self.nobs
        score_cov = with_block(parts.score_cov, is_borrowed & kept, block)
        hessian = np.where(is_borrowed[:, None], -np.eye(len(self.free)), parts.hessian)
        identified = Identification(unidentified=is_flat, kept=kept)
        return SandwichTerms(hessian, score_cov, parts.text), identified, flaws

    def _identify_with_borrowed(
        self, parts: SandwichTerms, borrowed: BorrowedEstimate
    ) -> Identification:
        """Judge the borrowed parameters by the linear fit, and the others by this criterion."""
        is_inside = ~self.estimate.on_bound[self.free]
        # No row has any effect on a parameter that the linear fit leaves undetermined.
        kept = self.value.score_obs.any(axis=0) & is_inside
        is_flat = ~kept & is_inside

        is_maximized = ~np.isin(self.free, borrowed.positions)
        among_maximized = self.identify(parts, is_maximized)
        kept[is_maximized] = among_maximized.kept
        is_flat[is_maximized] = among_maximized.unidentified
        is_flat |= np.isin(self.free, borrowed.ridge) & is_inside
        return Identification(unidentified=is_flat, kept=kept)
