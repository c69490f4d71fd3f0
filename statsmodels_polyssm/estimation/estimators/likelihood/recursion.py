"""The likelihood of a recursion whose data reveal its shock, from the shock's density."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
import sympy
from scipy import special

from ...._typing import Array
from ....inference.statistics import jacobian
from ....processes.densities.shocks import ShockRecovery
from ....processes.equations.process import DiscreteProcess
from ....processes.moments.structure import Structure
from ....processes.symbolic.compiled import CompiledExpressions
from .base import DensityCriterion, FilterPass


@lru_cache(maxsize=128)
def revealed_form(structure: Structure) -> ShockRecovery:
    """Return the structure's recursion, or raise with the reason why it hides its shock."""
    process = cast("DiscreteProcess", structure.process)
    return ShockRecovery(process, structure.columns[0].value, list(structure.params))


@lru_cache(maxsize=128)
def _start(structure: Structure, given: tuple[sympy.Expr, ...]) -> CompiledExpressions:
    return CompiledExpressions(given, list(structure.params))


class RecursionCriterion(DensityCriterion):
    """One column that is linear in the only shock. Without a given start, that is the mean."""

    @cached_property
    def scored(self) -> Array:
        """Mark the rows that count. An observed level needs some rows to pin the state down."""
        process, present = self.spec.structure.process, self.rows.present
        levels = [x for x in process.variables if x not in process.increments]
        lags = len(levels) * self.spec.structure.columns[0].value.has(*levels)
        known = np.append(np.full(lags, self.spec.initial is not None), present)
        return np.asarray(np.lib.stride_tricks.sliding_window_view(known, lags + 1).all(axis=1))

    @cached_property
    def nobs(self) -> int:
        """The number of rows that count."""
        return int(self.scored[self.own].sum())

    def _follow(self, params: Array) -> tuple[Array, Callable[[], Array], Array]:
        structure, process = self.spec.structure, self.spec.structure.process
        own, form = params[: len(structure.params)], revealed_form(structure)
        start = structure.frame(params, 1.0).mean[process.is_level]
        if self.spec.initial is not None:
            levels = (x for x in process.variables if x not in process.increments)
            start = _start(structure, tuple(map(self.spec.initial.law_of, levels)))(own)
        shocks, spreads, states, arguments = form(
            own, start, self.spec.net(params, self.rows)[:, 0].copy()
        )
        law, shape = form.law.scipy_form(arguments)

        def normal() -> Array:
            below, above = law.logcdf(shocks, **shape), law.logsf(shocks, **shape)
            return (
                np.sign(spreads)
                * np.sign(below - above)
                * -special.ndtri_exp(np.minimum(below, above))
            )

        return (
            np.where(self.scored, law.logpdf(shocks, **shape) - np.log(np.abs(spreads)), 0),
            normal,
            states,
        )

    def _pass(self, params: Array, wrt: Array) -> FilterPass:
        llf_obs, normal, states = self._follow(params)
        scores = np.zeros((len(llf_obs), len(wrt)))
        if len(wrt):
            size = len(self.spec.structure.params)
            effects = self.spec.sensitivity(params, 1.0, np.arange(size))
            steps = np.zeros(len(params))
            steps[wrt] = self.moves(params, wrt, effects)
            scores = jacobian(lambda point: self._follow(point)[0], params, steps, llf_obs)[:, wrt]
        known = np.stack([states, np.zeros_like(states)], axis=1)
        return FilterPass(llf_obs, scores, self.scored, normal, known, lambda: known[1:])
