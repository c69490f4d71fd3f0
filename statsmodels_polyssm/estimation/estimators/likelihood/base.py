"""What the likelihoods of one column share."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
import sympy

from ...._typing import Array
from ....data.sample import Sample
from ....filtering.scores import Keep, Likelihood
from ....processes.equations.base import unit
from ....processes.equations.laws import Law
from ....processes.errors import MomentError
from ....processes.moments.generator import NO_DERIVATIVES
from ....processes.moments.structure import structure_of
from ...criterion import CriterionPrecision
from ...specification import Specification
from ..conditional.criterion import ConditionalCriterion


class FilterPass(NamedTuple):
    """What a filter gives for each row, those of the history included."""

    llf_obs: Array
    score_obs: Array
    scored: Array
    normal: Callable[[], Array]  # the predictive distribution function, as a normal quantile
    filtered: Array  # the levels' means and variances before the first row, and after each
    smoothed: Callable[[], Array]  # the same after each row, given all


class DensityCriterion(ConditionalCriterion):
    """The log-likelihood of one column. statsmodels' matrices are the conditional filter's."""

    # A change of contour moves a row by about 1e-7, which differences must stand well above.
    precision = CriterionPrecision(gain=1e-6, noise=1e-9, step=1e-2, centred=False, is_slow=True)
    _known: tuple[tuple[bytes, Array, FilterPass], ...] = ()

    @classmethod
    def adapted(cls, spec: Specification) -> Specification:
        """Track every level. Of an observed level, only the first power tells anything."""
        own, process = spec.structure, spec.structure.process
        levels = tuple(
            unit(len(process.variables), int(i)) for i in np.flatnonzero(process.is_level)
        )
        powers = tuple(sorted({1, *own.powers[0]})) if own.observes_increment else (1,)
        same = (powers,) == own.powers and {*levels} <= {*own.state}
        return (
            spec
            if same
            else spec._replace(structure=structure_of(process, own.columns, (powers,), levels))
        )

    @cached_property
    def rows(self) -> Sample:
        """The history followed by the sample."""
        return self.sample if self.history is None else self.history.then(self.sample)

    @property
    def own(self) -> slice:
        """The sample's part of `rows`."""
        return slice(len(self.rows.steps) - len(self.sample.steps), None)

    @abstractmethod
    def _pass(self, params: Array, wrt: Array) -> FilterPass:
        """Run the filter."""

    def run(self, params: Array, wrt: Array = NO_DERIVATIVES) -> FilterPass:
        """Run the filter, or recall the last pass or the highest. Results ask several times."""
        key, known = params.tobytes(), self._known
        for at, slopes, found in known:
            if at == key and (not len(wrt) or np.array_equal(slopes, wrt)):
                return found
        with np.errstate(all="ignore"):
            new = key, wrt, self._pass(params, wrt)
        self._known = new, max([new, *known], key=lambda each: each[2].llf_obs.sum())
        return new[2]

    def evaluate(
        self, params: Array, wrt: Array = NO_DERIVATIVES, keep: Keep = Keep.SUMS
    ) -> Likelihood:
        """Return the log-likelihood. The outer product of the scores serves as information."""
        found = self.run(params, wrt)
        llf_obs, scores = (
            found.llf_obs[self.own].copy(),
            found.score_obs[self.own, : len(wrt)].copy(),
        )
        if not (np.isfinite(llf_obs).all() and np.isfinite(scores).all()):
            raise self.failure(
                int(np.argmin(np.isfinite(found.llf_obs + found.score_obs.sum(axis=1))))
            )
        return Likelihood(
            float(llf_obs.sum()),
            scores.sum(axis=0),
            scores.T @ scores,
            llf_obs,
            scores,
            np.zeros(0),
        )

    def failure(self, row: int) -> MomentError:
        """Return the error for a row of `rows` whose density cannot be computed."""
        return MomentError(
            f"The density of row {row - self.own.start}, whose value is "
            f"{self.rows.values[row, 0]:.4g}, cannot be computed at these parameters: the value "
            "lies on a bound, or far out in the model's tails. If it is wrong, set it to NaN."
        )

    def quantile_residuals(self, params: Array) -> Array:
        """Return each row's predictive distribution function, as a normal quantile."""
        found = self.run(params)
        return np.where(found.scored, found.normal(), np.nan)[self.own, None]

    def moves(self, params: Array, wrt: Array, effects: Array) -> Array:
        """Return small moves for differences, given each own parameter's effect on a row."""
        structure, values, exog = self.spec.structure, self.rows.values, self.rows.exog
        lower, upper = np.array(list(structure.params.values())).T
        own = params[: len(lower)]
        scale = np.minimum(np.minimum(own - lower, upper - own), 1 / (effects + 1e-300))
        # A parameter on its bound, or without any effect, has no scale but its own.
        scale = np.where((scale > 0) & (scale < 1e100), scale, 1e-3 * np.abs(own) + 1e-9)
        return 3e-5 * np.append(scale, np.nanstd(values) / np.abs(exog).max(axis=0))[wrt]


def initial_law(spec: Specification, variable: sympy.Symbol) -> sympy.Expr | Law | None:
    """Return the given start of a variable, or None if it is stationary."""
    return None if spec.initial is None else spec.initial.law_of(variable)


def initial_cumulants(start: sympy.Expr | Law) -> list[sympy.Expr]:
    """Return the first three cumulants of a value or a law."""
    if isinstance(start, Law):
        return [start.joint_cumulant((n,)) for n in (1, 2, 3)]
    return [start, sympy.S.Zero, sympy.S.Zero]
