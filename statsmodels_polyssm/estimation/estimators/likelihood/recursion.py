"""The likelihood of a recursion whose data reveal its shock.

Given the past, a row's value is ``y = centre + spread e``. If the shock e has the density p, the
row's log-likelihood is

    log p((y - centre) / spread) - log |spread|.

The shock then gives the levels after the row, and with them the next centre and spread. No moment
of the shock enters but those in the levels' conditional means, which stand in after a gap.
"""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, cast

import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special, stats

from ...._typing import Array
from ....inference.statistics import jacobian
from ....processes.densities.shocks import ShockRecovery
from ....processes.equations.process import DiscreteProcess
from ....processes.errors import MomentError
from ....processes.moments.frame import Frame, has_unit_root, is_stable
from ....processes.moments.generator import NO_INPUTS
from ....processes.moments.initial import InitialState
from ....processes.moments.structure import Structure
from ....processes.symbolic.compiled import CompiledExpressions
from .base import DensityCriterion, FilterPass
from .kinks import LogDensity, has_kink, parabolas_at

# A recursion counts time in rows.
_STEP = 1.0
# A central difference moves a level's start by this share of its size.
_START_MOVE = 1e-5


@lru_cache(maxsize=128)
def revealed_form(structure: Structure) -> ShockRecovery:
    """Return the structure's recursion, or raise with the reason why it hides its shock."""
    process = cast("DiscreteProcess", structure.process)
    return ShockRecovery(process, structure.columns[0].value, list(structure.params))


@lru_cache(maxsize=128)
def _compiled_start(structure: Structure, given: tuple[sympy.Expr, ...]) -> CompiledExpressions:
    """Return the levels' given starts as a function of the parameters."""
    return CompiledExpressions(given, list(structure.params))


class RecursionPath(NamedTuple):
    """The recursion through the data, at one value of the parameters."""

    llf_obs: Array  # (rows,)
    normal: Callable[[], Array]  # as in `FilterPass`
    levels: Array  # before the first row, and after each: (1 + rows, levels)
    shocks: Array  # (rows,)
    spreads: Array  # (rows,)
    law: tuple[stats.rv_continuous, dict[str, float]]  # the shock's, with its keywords


class RecursionCriterion(DensityCriterion):
    """One column that is linear in the only shock.

    Unless a start is given, the levels start at their stationary means. A given start also
    allows a unit root, as in GARCH with ``alpha + beta = 1``.
    """

    # Near df = 2 the peak is a narrow ridge, whose curvature one-sided differences get wrong.
    precision = DensityCriterion.precision._replace(centred=True)
    # What `smooth_near` changes: the shock's log density, and whether a root may exceed one.
    _stand_in: LogDensity | None = None
    _may_explode = False

    @property
    def _levels(self) -> list[sympy.Symbol]:
        process = self.spec.structure.process
        return [x for x in process.variables if x not in process.increments]

    @cached_property
    def scored(self) -> Array:
        """Mark the rows that count. An observed level needs some rows to pin the state down."""
        observes_level = self.spec.structure.columns[0].value.has(*self._levels)
        lags = len(self._levels) if observes_level else 0
        # A given start stands in for the rows before the first.
        is_known = np.append(np.full(lags, self.spec.initial is not None), self.rows.present)
        with_its_lags = sliding_window_view(is_known, lags + 1)  # (rows, lags + 1)
        return np.asarray(with_its_lags.all(axis=1))

    @cached_property
    def nobs(self) -> int:
        """The number of rows that count."""
        return int(self.scored[self.sample_part].sum())

    def _pass(self, params: Array, wrt: Array) -> FilterPass:
        path = self.revealed(params)
        # The data reveal the levels, so those have no variance, and later rows add nothing.
        moments = np.stack([path.levels, np.zeros_like(path.levels)], axis=1)
        return FilterPass(
            llf_obs=path.llf_obs,
            score_obs=self._scores(params, wrt, path),
            scored=self.scored,
            normal=path.normal,
            filtered=moments,
            smoothed=lambda: moments[1:],
        )

    def revealed(self, params: Array) -> RecursionPath:
        """Return the shocks and the levels that the rows reveal, those of the history included."""
        return self._follow(params, self._start(params))

    def _follow(self, params: Array, start: Array) -> RecursionPath:
        """Solve each row for its shock, from these levels before the first row."""
        structure = self.spec.structure
        recovery = revealed_form(structure)
        values = self.spec.net(params, self.rows)[:, 0].copy()
        shocks, spreads, levels, arguments = recovery(
            params[: len(structure.params)], start, values
        )
        law, keywords = recovery.law.scipy_form(arguments)
        log_density = self._stand_in or partial(law.logpdf, **keywords)
        log_densities = log_density(shocks) - np.log(np.abs(spreads))

        def normal() -> Array:
            # Work from the smaller tail, whose probability does not round to one.
            log_below = law.logcdf(shocks, **keywords)
            log_above = law.logsf(shocks, **keywords)
            distance = -special.ndtri_exp(np.minimum(log_below, log_above))
            side = np.sign(spreads) * np.sign(log_below - log_above)
            return side * distance

        llf_obs = np.where(self.scored, log_densities, 0)
        return RecursionPath(
            llf_obs=llf_obs,
            normal=normal,
            levels=levels,
            shocks=shocks,
            spreads=spreads,
            law=(law, keywords),
        )

    def _start(self, params: Array) -> Array:
        """Return the levels before the first row. Raise outside the likelihood's domain."""
        structure = self.spec.structure
        process_params = params[: len(structure.process.params)]
        rates = structure.frame_finder.rates(process_params, _STEP, NO_INPUTS)
        is_integrated = has_unit_root(rates)
        is_allowed = is_stable(rates, discrete=True) or is_integrated or self._may_explode
        if self.spec.initial is not None and is_allowed:
            return self._given_start(params)
        if is_integrated:
            raise MomentError(
                "At these parameters the recursion does not revert, so it has no stationary mean "
                "to start from. Pass initial_state to the model."
            )
        # This raises if the recursion explodes, whether or not a start is given.
        mean, _ = structure.frame_finder.long_run(process_params, _STEP, NO_INPUTS)
        return mean[structure.process.is_level]

    def _given_start(self, params: Array) -> Array:
        structure = self.spec.structure
        initial = cast("InitialState", self.spec.initial)
        given = tuple(initial.law_of(level) for level in self._levels)
        return _compiled_start(structure, given)(params[: len(structure.params)])

    # Derivatives.

    def _scores(self, params: Array, wrt: Array, path: RecursionPath) -> Array:
        """Return each row's score by central differences, as (rows, len(wrt))."""
        if not len(wrt):
            return np.zeros((len(path.llf_obs), 0))
        if not np.isfinite(path.llf_obs).all():  # `evaluate` names the row
            return np.zeros((len(path.llf_obs), len(wrt)))
        starts_at_mean = self.spec.initial is None

        def llf_obs(point: Array) -> Array:
            start = path.levels[0] if starts_at_mean else self._given_start(point)
            return self._follow(point, start).llf_obs

        steps = np.zeros(len(params))
        steps[wrt] = self.difference_steps(params, wrt, self._effects(params, path.levels))
        scores = jacobian(llf_obs, params, steps, path.llf_obs)
        if starts_at_mean and self._levels:
            scores[:, : len(self.spec.structure.process.params)] += self._via_mean(params, path)
        return scores[:, wrt]

    def _via_mean(self, params: Array, path: RecursionPath) -> Array:
        """Return the part of the scores that comes from the stationary start: (rows, params).

        Near the edge of stationarity that mean moves too fast for a difference in a parameter,
        which may even cross the edge. So the chain rule takes its exact derivatives.
        """
        structure = self.spec.structure
        start = path.levels[0]
        steps = _START_MOVE * np.maximum(np.abs(start), _typical_sizes(path.levels))
        in_start = jacobian(
            lambda moved: self._follow(params, moved).llf_obs, start, steps, path.llf_obs
        )
        process_params = params[: len(structure.process.params)]
        return in_start @ structure.frame_finder.mean_slopes(process_params, _STEP, NO_INPUTS)

    def _effects(self, params: Array, levels: Array) -> Array:
        """Return the effects of the structure's parameters on a typical row of this path."""
        structure = self.spec.structure
        return revealed_form(structure).effects(params[: len(structure.params)], levels)

    def sensitivity(self, params: Array, step: float, wrt: Array) -> Array:
        """Return the effects on a typical row, which need no moment."""
        levels = self.run(params).filtered[:, 0]
        of_regressors = np.zeros(self.rows.exog.shape[1])
        return np.append(self._effects(params, levels), of_regressors)[wrt]

    @property
    def has_kinks(self) -> bool:
        """Whether the shock's density has a kink."""
        return has_kink(revealed_form(self.spec.structure).law)

    def smooth_near(self, params: Array) -> RecursionCriterion:
        """Let a given start cross the edge, and put parabolas in the place of a kinked density."""
        if self.spec.initial is None and not self.has_kinks:
            return self
        smooth = copy.copy(self)
        smooth._remembered = ()
        smooth._may_explode = True
        if self.has_kinks:
            frozen, _ = revealed_form(self.spec.structure).law.scipy_form(np.zeros(0))
            shocks = self.revealed(params).shocks
            parabolas = parabolas_at(frozen.logpdf, np.where(self.scored, shocks, np.nan))
            smooth._stand_in = parabolas.at
        return smooth

    # What the results show.

    def frame(self, params: Array, step: float) -> Frame:
        """Return coordinates around the levels' typical values.

        Near the edge of stationarity their long-run means lie far from all of those.
        """
        structure = self.spec.structure
        is_level = structure.process.is_level
        levels = self.run(params).filtered[:, 0]
        typical = np.zeros(len(is_level))
        typical[is_level] = np.median(levels, axis=0)
        scale = np.ones(len(is_level))
        scale[is_level] = _typical_sizes(levels)
        process_params = params[: len(structure.process.params)]
        return Frame(
            centre=typical * structure.centred,
            scale=scale,
            mean=typical,
            rates=structure.frame_finder.rates(process_params, step, NO_INPUTS),
            inputs=NO_INPUTS,
        )


def _typical_sizes(levels: Array) -> Array:
    """Return a positive size for each level, from its path: (rows, levels)."""
    sizes = np.median(np.abs(levels), axis=0)
    return np.where(sizes > 0, sizes, 1)
