"""What the likelihoods of one column share. Their filters give each row's density directly."""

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
from ....processes.moments.frame import Frame
from ....processes.moments.generator import NO_DERIVATIVES
from ....processes.moments.structure import structure_of
from ...criterion import UNDEFINED, Collapse, CriterionPrecision
from ...layout import AssembledSystem
from ...specification import Specification
from ..conditional.criterion import ConditionalCriterion

# A central difference moves a parameter by this share of its scale.
_MOVE_SHARE = 3e-5
# A row is far out in a tail if its log density lies so much below the median row's.
_FAR_IN_TAIL = 15
# The sum of the squares of larger scores would overflow.
_LARGEST_SCORE = 1e150
# A fit can collapse on the increments that are exactly zero, if they are at least this share.
_FEWEST_ZEROS = 0.01
# This quantile of the other increments' sizes stands for the finest move that the data show.
_FINEST_MOVES = 0.05


class FilterPass(NamedTuple):
    """What a filter gives for each row, those of the history included.

    The two functions put off work that a search does not need. In the last two fields, the middle
    axis holds the levels' means and then their variances.
    """

    llf_obs: Array  # (rows,)
    score_obs: Array  # (rows, params)
    scored: Array  # whether a row counts in the likelihood: (rows,)
    normal: Callable[[], Array]  # the predictive distribution function, as a normal quantile
    filtered: Array  # before the first row, and after each: (1 + rows, 2 or more, levels)
    smoothed: Callable[[], Array]  # after each row, given all rows: (rows, 2, levels)


class _ZeroIncrements(NamedTuple):
    """What a sample shows of prices that stand still."""

    is_zero: Array  # (rows,)
    share: float  # among the rows with a value
    finest_move: float  # the size of a small increment that is not zero


class _RememberedPass(NamedTuple):
    """A pass of the filter, with the arguments that gave it."""

    params: bytes
    wrt: Array
    output: FilterPass

    def answers(self, params: Array, wrt: Array) -> bool:
        """Tell whether it has these parameters, and these derivatives if any are wanted."""
        if params.tobytes() != self.params:
            return False
        return not len(wrt) or np.array_equal(self.wrt, wrt)


class DensityCriterion(ConditionalCriterion):
    """The log-likelihood of one column.

    The state space matrices that statsmodels shows are still those of the conditional filter. The
    likelihood itself needs neither them, nor their moments, nor the powers that they are for.
    """

    needs_system = False
    # A change of contour moves a row by about 1e-7, which differences must stand well above.
    precision = CriterionPrecision(gain=1e-6, noise=1e-9, step=1e-2, centred=False, is_slow=True)
    # The latest pass and the highest. Threads share them, so the pair is only replaced as a whole.
    _remembered: tuple[_RememberedPass, ...] = ()

    @classmethod
    def adapted(cls, spec: Specification) -> Specification:
        """Track every level. Of an observed level, only the first power tells anything."""
        declared = spec.structure
        powers = tuple(sorted({1, *declared.powers[0]})) if declared.observes_increment else (1,)
        return _tracking_levels(spec, powers)

    @cached_property
    def standard_spec(self) -> Specification:
        """The specification with the default powers, for all that the declared must not change."""
        return _tracking_levels(
            self.spec, (1, 2) if self.spec.structure.observes_increment else (1,)
        )

    def sensitivity(self, params: Array, step: float, wrt: Array) -> Array:
        """Return the effects on the system of the default powers."""
        return self.standard_spec.sensitivity(params, step, wrt)

    def frame(self, params: Array, step: float) -> Frame:
        """Return the working coordinates in which to present the filter's states."""
        return self.spec.frame(params, step)

    def noise_path(self, params: Array, next_step: float) -> tuple[AssembledSystem, Array, Array]:
        """Run the conditional filter, which can fail where the likelihood is sound."""
        try:
            return super().noise_path(params, next_step)
        except UNDEFINED as error:
            raise MomentError(
                "The state space matrices are those of the conditional filter, which needs more "
                "moments than the likelihood and has no value at these parameters. Use the "
                f"methods of the results instead. The filter says: {error}"
            ) from error

    @cached_property
    def rows(self) -> Sample:
        """The history followed by the sample."""
        return self.sample if self.history is None else self.history.then(self.sample)

    @property
    def sample_part(self) -> slice:
        """The sample's part of `rows`."""
        history_rows = len(self.rows.steps) - len(self.sample.steps)
        return slice(history_rows, None)

    @abstractmethod
    def _pass(self, params: Array, wrt: Array) -> FilterPass:
        """Run the filter over `rows`, with scores in the parameters numbered in ``wrt``."""

    def run(self, params: Array, wrt: Array = NO_DERIVATIVES) -> FilterPass:
        """Run the filter, or recall a pass. The results ask for the same one several times."""
        remembered = self._remembered
        for earlier in remembered:
            if earlier.answers(params, wrt):
                return earlier.output
        # Overflow at wild parameters shows in the output, which `evaluate` checks.
        with np.errstate(all="ignore"):
            output = self._pass(params, wrt)
        latest = _RememberedPass(params=params.tobytes(), wrt=wrt, output=output)
        highest = max([latest, *remembered], key=lambda each: each.output.llf_obs.sum())
        self._remembered = (latest, highest)
        return output

    def evaluate(
        self, params: Array, wrt: Array = NO_DERIVATIVES, keep: Keep = Keep.SUMS
    ) -> Likelihood:
        """Return the log-likelihood. The outer product of the scores serves as information."""
        output = self.run(params, wrt)
        # The pass is remembered, so the caller gets copies.
        llf_obs = output.llf_obs[self.sample_part].copy()
        score_obs = output.score_obs[self.sample_part, : len(wrt)].copy()
        if not (np.isfinite(llf_obs).all() and (np.abs(score_obs) < _LARGEST_SCORE).all()):
            has_score = (np.abs(output.score_obs) < _LARGEST_SCORE).all(axis=1)
            first_failed = int(np.argmin(np.isfinite(output.llf_obs) & has_score))
            raise self.failure(first_failed)
        return Likelihood(
            llf=float(llf_obs.sum()),
            score=score_obs.sum(axis=0),
            information=score_obs.T @ score_obs,
            llf_obs=llf_obs,
            score_obs=score_obs,
            states=np.zeros(0),
        )

    def curvature(self, value: Likelihood) -> Array:
        """Return the outer product of the scores, with less weight on rows far out in a tail.

        If a row's log density lies L below the others, its score and its Hessian both grow like L.
        So its squared score would overstate the curvature L times, and the search would creep.
        """
        present = self.sample.present
        shortfall = np.median(value.llf_obs[present]) - value.llf_obs
        weights = 1 / np.maximum(shortfall - _FAR_IN_TAIL, 1)
        return np.asarray(value.score_obs.T @ (weights[:, None] * value.score_obs))

    @cached_property
    def _zeros(self) -> _ZeroIncrements | None:
        """The increments that are exactly zero, if a fit could collapse on them."""
        values = self.sample.values[:, 0]
        is_zero = values == 0
        moves = np.abs(values[np.isfinite(values) & ~is_zero])
        share = is_zero.sum() / max(is_zero.sum() + len(moves), 1)
        if not (self.spec.structure.observes_increment and _FEWEST_ZEROS <= share < 1):
            return None
        return _ZeroIncrements(is_zero, share, finest_move=np.quantile(moves, _FINEST_MOVES))

    def collapse(self, params: Array) -> Collapse:
        """Tell how far the density has shrunk to a spike on the increments that are exactly zero.

        Their density times the data's finest move is the chance that the model gives to no move.
        A collapse takes that chance from about the share of zeros up to one.
        """
        if self._zeros is None:
            return super().collapse(params)
        is_zero, share, finest_move = self._zeros
        log_density = np.median(self.run(params).llf_obs[self.sample_part][is_zero])
        log_chance = log_density + np.log(finest_move)
        chance = np.exp(min(log_chance, 0))
        cause = (
            f"{share:.0%} of the values are exactly zero, and the likelihood rises without limit "
            "as the variance on those rows goes to zero. So it has no maximum, and these estimates "
            'mean nothing. Use zeros="merge" if they are rows without a trade, or else less '
            "frequent prices or another estimator."
        )
        return Collapse(extent=float((chance - share) / (1 - share)), cause=cause)

    def failure(self, row: int) -> MomentError:
        """Return the error for a row of `rows` whose density cannot be computed."""
        return MomentError(
            f"The density of row {row - self.sample_part.start}, whose value is "
            f"{self.rows.values[row, 0]:.4g}, cannot be computed at these parameters: the value "
            "lies on a bound, or far out in the model's tails. If the value is wrong, set it to "
            "NaN."
        )

    def quantile_residuals(self, params: Array) -> Array:
        """Return each row's predictive distribution function, as a normal quantile."""
        output = self.run(params)
        residuals = np.where(output.scored, output.normal(), np.nan)
        return residuals[self.sample_part, None]

    def difference_steps(self, params: Array, wrt: Array, effects: Array) -> Array:
        """Return the step of a central difference in each of the parameters ``wrt``.

        ``effects`` says how much a unit of each of the structure's parameters changes a row. A
        step is small against both that unit of change and the distance to the nearest bound.
        """
        lower, upper = np.array(list(self.spec.structure.params.values())).T
        values = params[: len(lower)]  # the regressors' coefficients follow
        room = np.minimum(values - lower, upper - values)
        scale = np.minimum(room, 1 / (effects + 1e-300))
        # A parameter on its bound, or without any effect, has no scale but its own value.
        has_scale = (scale > 0) & (scale < 1e100)
        scale = np.where(has_scale, scale, 1e-3 * np.abs(values) + 1e-9)
        return _MOVE_SHARE * np.append(scale, self._coefficient_scales)[wrt]

    @cached_property
    def _coefficient_scales(self) -> Array:
        """For each regressor, a coefficient that moves some row by the data's own spread."""
        largest = np.abs(self.rows.exog).max(axis=0)
        # A regressor that is zero in all of these rows has the score zero, whatever the step.
        return np.nanstd(self.rows.values) / np.where(largest > 0, largest, 1)


def _tracking_levels(spec: Specification, powers: tuple[int, ...]) -> Specification:
    """Return the specification that observes these powers, and has every level in its state."""
    declared = spec.structure
    process = declared.process
    size = len(process.variables)
    levels = tuple(unit(size, int(i)) for i in np.flatnonzero(process.is_level))
    if (powers,) == declared.powers and set(levels) <= set(declared.state):
        return spec
    return spec._replace(structure=structure_of(process, declared.columns, (powers,), levels))


def initial_law(spec: Specification, variable: sympy.Symbol) -> sympy.Expr | Law | None:
    """Return the given start of a variable, or None if it is stationary."""
    return None if spec.initial is None else spec.initial.law_of(variable)


def initial_cumulants(start: sympy.Expr | Law) -> list[sympy.Expr]:
    """Return the first three cumulants of a value or a law."""
    if isinstance(start, Law):
        return [start.joint_cumulant((order,)) for order in (1, 2, 3)]
    return [start, sympy.S.Zero, sympy.S.Zero]
