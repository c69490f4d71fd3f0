"""The likelihood of an affine process, by inverting its transform row by row."""

from __future__ import annotations

from functools import cached_property, lru_cache
from typing import NamedTuple, cast

import numpy as np
import sympy

from ...._typing import Array
from ....filtering import riccati
from ....filtering.cumulants import (
    MEAN,
    NO_FAILURE,
    THIRD,
    VARIANCE,
    RowData,
    RowResults,
    invert_rows,
    smooth_factor,
)
from ....filtering.integration import TOLERANCE
from ....filtering.tables import TransformPlan
from ....processes.densities.affine import stationary_cumulants
from ....processes.equations.laws import Law
from ....processes.equations.process import Process
from ....processes.errors import MomentError
from ....processes.moments.generator import NO_DERIVATIVES
from ....processes.moments.jets import pad
from ....processes.moments.structure import Structure
from ....processes.symbolic.compiled import CompiledExpressions
from ...criterion import Collapse
from .affine_form import AffineForm, Paths, affine_form
from .base import DensityCriterion, FilterPass, initial_cumulants, initial_law
from .rounding import BoundQuotes, quotes_on_bound
from .tiny_levels import invert_with_tiny_levels

# The first row of a stationary level follows a point by so many times the level's memory.
_FORGOTTEN = 14
# Panels of the rule in time, per unit of the drift's rate times the row's length.
_PANELS = 2
_PANELS_IF_EXCITING = 12
_MOST_PANELS = 2000
_INSTANT_RATE = 200  # a factor that reverts at this rate per row has wholly collapsed in time
# Jumps add a small part that converges more slowly than the rest, above all if they feed on v.
_TOLERANCES = {
    riccati.NO_JUMPS: TOLERANCE,
    riccati.APART: 3e-5,
    riccati.MOVING: 3e-5,
    riccati.EXCITING: 1e-9,
}
# A density without jumps that lies so far below the whole, in logs, needs no relative accuracy.
_SURELY_JUMPED = 5
# Where the rate of jumps rises with the factor, their revival is judged at so many times its mean.
_HIGH_LEVEL = 5
# A forward difference is accurate over this share of the step of a central one.
_FORWARD_SHARE = 0.01
# A hidden factor that does not diffuse is taken to exceed this share of its mean. Otherwise the law
# that stands in for it has mass at zero, which gives a row's density a spike that is not there.
_SURE_SHARE = 0.1


class _Scales(NamedTuple):
    """The typical sizes of a process, over a row of the median length."""

    step: float  # that length
    rate: float  # at which the factor reverts
    surprise: float  # the standard deviation of a row's value, given the earlier rows
    factor_mean: float
    factor_frequency: float  # one over the factor's standard deviation, or 0 without a factor


class AffineCriterion(DensityCriterion):
    """One increment, with or without a hidden factor behind it, or one observed level."""

    precision = DensityCriterion.precision._replace(patience=6)
    refinement = 1  # a multiple of the panels in time
    sure_share = _SURE_SHARE

    @cached_property
    def form(self) -> AffineForm:
        """The process."""
        return affine_form(self.spec.structure)

    @cached_property
    def rounded(self) -> BoundQuotes | None:
        """The rows of an observed level that are quoted on its lower bound, if there are any."""
        if not self.form.on_level or self.rows.exog.shape[1]:
            return None
        lower, _ = self.spec.structure.process.ends[self.form.factor]
        if not isinstance(lower, float):  # it moves with the parameters
            return None
        return quotes_on_bound(self.rows.values[self._inverted, 0], lower)

    def jump_probability(self, params: Array) -> Array:
        """Return the chance that each row held a jump, given the data up to it."""
        if not self.form.counts_jumps:
            return super().jump_probability(params)
        whole = self.run(params)
        whole_llf = whole.llf_obs[self._inverted]

        rows = self._row_data(params, NO_DERIVATIVES)
        asked = ~np.isnan(rows.values)
        if self._starts_long_before:  # it has jumped countless times before its first row
            asked[0] = False
        rows = rows._replace(
            values=np.where(asked, rows.values, np.nan), least=whole_llf - _SURELY_JUMPED
        )
        plan = self._plan(params, NO_DERIVATIVES, "without jumps")
        cumulants = whole.filtered.transpose(0, 2, 1).copy()
        without_jumps = self._invert(plan, rows, cumulants, carry=False)

        chance = -np.expm1(np.minimum(without_jumps.llf_obs - whole_llf, 0))
        return self._by_row(np.where(asked, chance, np.nan), np.nan)[self.sample_part]

    def collapse(self, params: Array) -> Collapse:
        """Also recognize a hidden factor with jumps that reverts ever faster.

        Such a run has no end, and the cost of a pass grows with the factor's speed.
        """
        on_zeros = super().collapse(params)
        if not self.form.hidden or self.form.jumps < riccati.MOVING:
            return on_zeros
        scales = self._scales(params)
        cause = (
            f"the likelihood keeps rising as the hidden {self.form.factor} forgets ever faster, by "
            "now many times within a row. So these estimates describe no lasting calm or turbulent "
            'periods. If many prices are unchanged, use zeros="merge". Otherwise use shorter rows '
            "or a simpler model."
        )
        in_time = Collapse(extent=scales.rate * scales.step / _INSTANT_RATE, cause=cause)
        return max(on_zeros, in_time, key=lambda each: each.extent)

    def error_in_time(self, params: Array) -> float:
        """Return how far a rule in time with twice the points moves the log-likelihood."""
        if self.form.jumps < riccati.MOVING:
            return 0.0
        llf = self.evaluate(params).llf
        finer = AffineCriterion(self.spec, self.sample, self.history)
        finer.refinement = 2
        return abs(finer.evaluate(params).llf - llf)

    def typical_surprise(self, params: Array) -> float:
        """Return the standard deviation of a typical row's value, given the earlier rows."""
        return self._scales(params).surprise

    def at_values(
        self, params: Array, priors: Array, values: Array, censored: bool = False
    ) -> RowResults:
        """Invert each row of increments at another value, from given cumulants: (rows, 3)."""
        rows = self._row_data(params, NO_DERIVATIVES)
        rows = rows._replace(values=values.copy(), censored=np.full(len(values), censored))
        cumulants = np.vstack([priors, np.zeros(3)])[:, None]
        return self._invert_or_count(params, NO_DERIVATIVES, rows, cumulants, carry=False)

    def _invert_or_count(
        self, params: Array, wrt: Array, rows: RowData, cumulants: Array, carry: bool
    ) -> RowResults:
        """Invert the rows, and if one of them fails, try again with the jumps counted."""
        plan = self._plan(params, wrt)
        try:
            return self._invert(plan, rows, cumulants, carry)
        except MomentError:
            if plan.is_counted or not self.form.can_count:
                raise
        # This is slower, but reaches values that the paths with jumps do not explain.
        return self._invert(self._plan(params, wrt, "counted"), rows, cumulants, carry)

    def _pass(self, params: Array, wrt: Array) -> FilterPass:
        rows = self._row_data(params, wrt)
        cumulants = self._known_cumulants(params, wrt, rows)
        out = self._invert_or_count(params, wrt, rows, cumulants, carry=self.form.hidden)
        filtered = cumulants[:, 0].copy()  # without the derivatives: (rows + 1, 3)

        def smoothed() -> Array:
            moments = np.empty((len(rows.values), 2))
            smooth_factor(filtered[1:, :THIRD].copy(), out.earlier, moments)
            return moments[..., None]

        return FilterPass(
            self._by_row(out.llf_obs, 0.0),
            self._by_row(out.score_obs, 0.0),
            self.rows.present,
            lambda: self._by_row(out.normal_quantiles(), np.nan),
            filtered[..., None],
            smoothed,
        )

    def _invert(
        self, plan: TransformPlan, rows: RowData, cumulants: Array, carry: bool
    ) -> RowResults:
        """Run the kernel, in which a rounded quote stands for all values up to half a tick."""
        rounded = self.rounded
        if rounded is not None:
            censored = rounded.on_bound & ~np.isnan(rows.values)
            rows = rows._replace(
                values=np.where(censored, rounded.highest, rows.values),
                least=np.where(censored, -np.inf, rows.least),
                censored=censored,
            )
        if self._is_square_root_level:
            out, failed = invert_with_tiny_levels(plan, rows, cumulants)
        else:
            out, failed = invert_rows(plan, rows, cumulants, self.form.hidden, carry)
        if failed != NO_FAILURE:
            raise self.failure(self._inverted[failed])
        if rounded is not None:
            # Such a row's quantile is that of the middle of its chance.
            half_chance = out.llf_obs[censored] - np.log(2)
            out.log_lower[censored] = half_chance
            out.log_upper[censored] = np.log1p(-np.exp(half_chance))
            out.llf_obs[censored] -= np.log(rounded.tick)
        return out

    @property
    def _is_square_root_level(self) -> bool:
        """Whether the values are those of a level whose variance is proportional to itself."""
        form = self.form
        is_square_root = form.factor_diffuses and not form.gaussian_factor
        return form.on_level and is_square_root and not self.rows.exog.shape[1]

    # The rows that the kernel takes.

    @cached_property
    def _inverted(self) -> Array:
        """The positions of those rows. An observed level steps across its gaps."""
        if self.form.on_level:
            return np.flatnonzero(self.rows.present)
        return np.arange(len(self.rows.steps))

    @property
    def _starts_long_before(self) -> bool:
        """Whether the first row stands for a stationary level, as a very long row from its mean."""
        return self.form.on_level and self.spec.initial is None

    @cached_property
    def _lengths(self) -> tuple[Array, Array]:
        """The distinct times from one such row to the next, and the number of each row's."""
        steps = self.rows.steps[: self._inverted.max(initial=-1) + 1]
        after_previous = np.append(0, self._inverted[:-1] + 1)[: len(self._inverted)]
        return np.unique(np.add.reduceat(steps, after_previous), return_inverse=True)

    def _by_row(self, values: Array, fill: float) -> Array:
        """Spread the kernel's output over all rows."""
        spread = np.full((len(self.rows.steps), *values.shape[1:]), fill)
        spread[self._inverted] = values
        return spread

    def _row_data(self, params: Array, wrt: Array) -> RowData:
        """Return the rows' values net of the regressors, with their derivatives."""
        rows = self.rows.rows(self._inverted)
        values = self.spec.net(params, rows)[:, 0].copy()
        of_process = np.zeros((len(values), len(self.spec.structure.params)))
        slopes = -np.hstack([of_process, rows.exog])[:, wrt] * rows.present[:, None]

        lengths, numbers = self._lengths
        if self._starts_long_before:  # `_plan` adds that length after the others
            numbers = np.append(len(lengths), numbers[1:])
        return RowData(
            values=values,
            slopes=np.ascontiguousarray(slopes),
            steps=numbers.astype(np.int64),
            least=np.full(len(values), -np.inf),
            censored=np.zeros(len(values), bool),
        )

    def _known_cumulants(self, params: Array, wrt: Array, rows: RowData) -> Array:
        """Return the factor's cumulants, as far as they need no filter: (rows + 1, jet, 3)."""
        own_count = len(self.spec.structure.params)
        start = _start_cumulants(self.spec.structure, initial_law(self.spec, self.form.factor))
        cumulants = np.zeros((len(rows.values) + 1, 1 + len(wrt), 3))
        cumulants[0] = pad(start.jet(params[:own_count], wrt[wrt < own_count]), wrt, 0)
        if self.form.on_level:  # each row starts from the value of the one before
            cumulants[1:, :, MEAN] = np.column_stack([rows.values, rows.slopes])
        if self.rounded is not None:
            cumulants[1:, 0, MEAN][self.rounded.on_bound] = self.rounded.middle
        if self._starts_long_before:
            cumulants[0, :, VARIANCE:] = 0
        return cumulants

    # The plan of the tables.

    def _plan(self, params: Array, wrt: Array, paths: Paths = "all") -> TransformPlan:
        """Return all that the kernel needs to tabulate the transform at these parameters.

        Jumps that are much alike are counted, even if ``paths`` does not ask for that.
        """
        scales = self._scales(params)
        moves = self._moves(params, wrt, scales)
        variants = self._variants(params, wrt, moves)
        jump_size = 0.0
        if paths != "without jumps":
            jump_size = self.form.common_jump_size(variants[0], scales.surprise)
        if jump_size:
            paths = "counted"
        is_counted = paths == "counted"
        exponent = self.form.exponent(variants, paths, _HIGH_LEVEL * scales.factor_mean)
        lengths, panels = self._rule_in_time(exponent, scales.rate)
        has_sure_part = self.form.hidden and not self.form.factor_diffuses
        return TransformPlan(
            exponent=exponent,
            lengths=lengths,
            panels=panels,
            moves=moves,
            unit=scales.surprise,
            on_level=self.form.on_level,
            tolerance=_TOLERANCES[self.form.jumps],
            is_counted=is_counted,
            jump_size=jump_size,
            jump_curvature=self.form.jump_curvature(variants[0]) if is_counted else 0.0,
            sure_share=self.sure_share if has_sure_part else 0.0,
        )

    def _scales(self, params: Array) -> _Scales:
        structure = self.spec.structure
        step = float(self.steps[len(self.steps) // 2])
        frame = structure.frame(params, step)
        rate = -frame.rates.real.sum()
        surprise = frame.scale[structure.process.variables.index(structure.columns[0].value)]
        if self.form.on_level:  # one row adds this share of the stationary spread
            surprise *= np.sqrt(-np.expm1(-2 * rate * step))
        is_level = structure.process.is_level
        factor_mean = frame.mean[is_level].sum()
        factor_frequency = (1 / frame.scale[is_level]).sum()
        return _Scales(step, rate, float(surprise), factor_mean, factor_frequency)

    def _moves(self, params: Array, wrt: Array, scales: _Scales) -> Array:
        """Return the small moves over which the transform is differenced: (wrt,)."""
        if not len(wrt):
            return np.zeros(0)
        if self.form.on_level:
            z, w = 0.0, 1 / scales.surprise
        else:
            z, w = 1 / scales.surprise, scales.factor_frequency
        own = params[: len(self.spec.structure.params)]
        effects = scales.step * self.form.effects(own, z, w, scales.factor_mean)
        moves = _FORWARD_SHARE * self.difference_steps(params, wrt, effects)
        # Rounding shortens or lengthens so small a move, above all next to a bound.
        values = params[wrt]
        return np.maximum((values + moves) - values, np.spacing(np.abs(values)))

    def _variants(self, params: Array, wrt: Array, moves: Array) -> Array:
        """Return the process's parameters, and then each moved up: (1 + wrt, own)."""
        variants = np.tile(params, (1 + len(wrt), 1))
        variants[1 + np.arange(len(wrt)), wrt] += moves
        return variants[:, : len(self.spec.structure.params)]

    def _rule_in_time(self, exponent: riccati.Exponent, rate: float) -> tuple[Array, Array]:
        """Return the distinct lengths of a row, and the panels of each."""
        # Between jumps the factor may revert faster than it does on the whole.
        speed = max(rate, abs(exponent.quadratic[0, riccati.OF_R, riccati.OF_W]))
        density = _PANELS_IF_EXCITING if self.form.jumps == riccati.EXCITING else _PANELS
        lengths = self._lengths[0]
        panels = np.ceil(density * speed * lengths)
        if self._starts_long_before:
            lengths = np.append(lengths, _FORGOTTEN / rate)
            panels = np.append(panels, np.ceil(_FORGOTTEN * speed / rate + 0.5))
        if self.form.jumps >= riccati.MOVING and panels.max() > _MOST_PANELS:
            raise MomentError("The process moves too fast, against dt, to compute its density.")
        return lengths, (self.refinement * panels.clip(1, _MOST_PANELS)).astype(np.int64)


@lru_cache(maxsize=128)
def _start_cumulants(structure: Structure, given: sympy.Expr | Law | None) -> CompiledExpressions:
    """Return the factor's three cumulants before the first row. None is a stationary start."""
    process = cast("Process", structure.process)
    factor = affine_form(structure).factor
    if factor not in process.variables:
        cumulants = initial_cumulants(sympy.S.Zero)
    elif given is None:
        cumulants = stationary_cumulants(process, factor)
    else:
        cumulants = initial_cumulants(given)
    return CompiledExpressions(cumulants, list(structure.params))
