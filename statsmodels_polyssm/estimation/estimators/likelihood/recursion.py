"""The likelihood of a recursion whose data reveal its shock.

Given the past, a row's value is ``y = centre + spread e``. If the shock e has the density p, the
row's log-likelihood is

    log p((y - centre) / spread) - log |spread|.

The shock then gives the levels after the row, and with them the next centre and spread.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import NamedTuple, cast

import numpy as np
import sympy
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from ...._typing import Array
from ....inference.statistics import jacobian
from ....processes.densities.shocks import ShockRecovery
from ....processes.equations.process import DiscreteProcess
from ....processes.moments.structure import Structure
from ....processes.symbolic.compiled import CompiledExpressions
from .base import DensityCriterion, FilterPass

# A recursion counts time in rows.
_STEP = 1.0


@lru_cache(maxsize=128)
def revealed_form(structure: Structure) -> ShockRecovery:
    """Return the structure's recursion, or raise with the reason why it hides its shock."""
    process = cast("DiscreteProcess", structure.process)
    return ShockRecovery(process, structure.columns[0].value, list(structure.params))


@lru_cache(maxsize=128)
def _compiled_start(structure: Structure, given: tuple[sympy.Expr, ...]) -> CompiledExpressions:
    """Return the levels' given starts as a function of the parameters."""
    return CompiledExpressions(given, list(structure.params))


class _RecursionPath(NamedTuple):
    """The recursion through the data, at one value of the parameters."""

    llf_obs: Array  # (rows,)
    normal: Callable[[], Array]  # as in `FilterPass`
    levels: Array  # before the first row, and after each: (1 + rows, levels)


class RecursionCriterion(DensityCriterion):
    """One column that is linear in the only shock.

    Unless a start is given, the levels start at their stationary means.
    """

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
        path = self._follow(params)
        # The data reveal the levels, so those have no variance, and later rows add nothing.
        moments = np.stack([path.levels, np.zeros_like(path.levels)], axis=1)
        return FilterPass(
            llf_obs=path.llf_obs,
            score_obs=self._scores(params, wrt, path.llf_obs),
            scored=self.scored,
            normal=path.normal,
            filtered=moments,
            smoothed=lambda: moments[1:],
        )

    def _follow(self, params: Array) -> _RecursionPath:
        """Solve each row for its shock."""
        structure = self.spec.structure
        recovery = revealed_form(structure)
        start = self._start(params)
        values = self.spec.net(params, self.rows)[:, 0].copy()
        shocks, spreads, levels, arguments = recovery(
            params[: len(structure.params)], start, values
        )
        law, keywords = recovery.law.scipy_form(arguments)
        log_densities = law.logpdf(shocks, **keywords) - np.log(np.abs(spreads))

        def normal() -> Array:
            # Work from the smaller tail, whose probability does not round to one.
            log_below = law.logcdf(shocks, **keywords)
            log_above = law.logsf(shocks, **keywords)
            distance = -special.ndtri_exp(np.minimum(log_below, log_above))
            side = np.sign(spreads) * np.sign(log_below - log_above)
            return side * distance

        llf_obs = np.where(self.scored, log_densities, 0)
        return _RecursionPath(llf_obs=llf_obs, normal=normal, levels=levels)

    def _start(self, params: Array) -> Array:
        """Return the levels before the first row."""
        structure = self.spec.structure
        # This raises if the recursion has no mean, whether or not a start is given.
        frame = structure.frame(params, _STEP)
        if self.spec.initial is None:
            return frame.mean[structure.process.is_level]
        given = tuple(self.spec.initial.law_of(level) for level in self._levels)
        return _compiled_start(structure, given)(params[: len(structure.params)])

    def _scores(self, params: Array, wrt: Array, llf_obs: Array) -> Array:
        """Return each row's score by central differences, as (rows, len(wrt))."""
        if not len(wrt):
            return np.zeros((len(llf_obs), 0))
        structure_params = np.arange(len(self.spec.structure.params))
        effects = self.spec.sensitivity(params, _STEP, structure_params)
        steps = np.zeros(len(params))
        steps[wrt] = self.difference_steps(params, wrt, effects)
        slopes = jacobian(lambda point: self._follow(point).llf_obs, params, steps, llf_obs)
        return slopes[:, wrt]
