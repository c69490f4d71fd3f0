"""The likelihood of an affine process, by inverting its transform row by row."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import cast

import numpy as np
import sympy
from scipy import special

from ...._typing import Array
from ....filtering import riccati
from ....filtering.contours import TransformPlan
from ....filtering.cumulants import RowData, invert_rows, smooth_factor
from ....filtering.inversion import TOLERANCE
from ....processes.densities.affine import KEEP, W, Z, affine_exponent, stationary_cumulants
from ....processes.equations.jumps import Jumps
from ....processes.equations.laws import Law
from ....processes.equations.process import Process
from ....processes.errors import MomentError, NotApplicableError
from ....processes.moments.generator import NO_DERIVATIVES
from ....processes.moments.state import pad
from ....processes.moments.structure import Structure
from ....processes.symbolic.compiled import CompiledExpressions
from ....processes.symbolic.program import Assembler
from .base import DensityCriterion, FilterPass, initial_cumulants, initial_law

# The first row of a stationary level follows a point by so many times its memory.
_FORGOTTEN = 14
# Panels of the rule in time, per unit of the drift's rate times the row's length.
_PANELS, _PANELS_IF_EXCITING, _MOST_PANELS = 2, 12, 2000
# Jumps add a small part that converges more slowly than the rest, above all if they feed on v.
_TOLERANCES = {riccati.NO_JUMPS: TOLERANCE, riccati.EXCITING: 1e-9}


class AffineForm:
    """A process with at most one level and one increment, as numbers for the kernels."""

    def __init__(self, structure: Structure) -> None:
        process, params = cast("Process", structure.process), list(structure.params)
        levels = [x for x in process.variables if x not in process.increments]
        self.factor, increment = (
            next(iter(xs), sympy.Dummy()) for xs in (levels, process.increments)
        )
        self.on_level = structure.columns[0].value == self.factor
        self.hidden = bool(levels) and not self.on_level
        self.counts_jumps = any(isinstance(source, Jumps) for source in process.jumps)
        quadratic, jumps = affine_exponent(
            process, self.factor, sympy.Dummy() if self.on_level else increment
        )
        self.diffuses = any(part[4 if self.on_level else 2] != 0 for part in quadratic)
        self.gaussian_factor = quadratic[0][4] != 0
        feeds = [part.has(W) for part in jumps]
        self.jumps = riccati.APART if process.jumps else riccati.NO_JUMPS
        if any(feeds):
            self.jumps = riccati.EXCITING if jumps[1] != 0 else riccati.MOVING
        self._symbolic = params, quadratic, jumps

    @cached_property
    def _program(self) -> tuple[Assembler, tuple[int, int], CompiledExpressions]:
        params, quadratic, jumps = self._symbolic
        assembler = Assembler([Z, W], riccati.OPERATIONS)
        outputs = assembler.register(jumps[0]), assembler.register(jumps[1])
        return (
            assembler,
            outputs,
            CompiledExpressions(
                [*quadratic[0], *quadratic[1], *assembler.constants], params, [KEEP]
            ),
        )

    def exponent(self, variants: Array, keep: bool = True) -> riccati.Exponent:
        """Return F and R for each row of parameters."""
        assembler, outputs, compiled = self._program
        values = np.array([compiled(params, keep) for params in variants])
        constants = np.zeros((len(variants), assembler.size))
        constants[:, list(assembler.constants.values())] = values[:, 10:]
        return riccati.Exponent(
            values[:, :10].reshape(-1, 2, 5).copy(), constants, assembler.code, outputs, self.jumps
        )

    @cached_property
    def _slopes(self) -> Callable[..., list[complex]]:
        params, quadratic, jumps = self._symbolic
        level, terms = sympy.Dummy(), [Z, W, Z**2, Z * W, W**2]
        f, r = (
            sum(c * t for c, t in zip(own, terms)) + more for own, more in zip(quadratic, jumps)
        )
        total = (f + level * r).xreplace({KEEP: 1})
        return sympy.lambdify(
            [params, Z, W, level],
            [total.diff(p) for p in params],
            ["scipy", "numpy"],
            dummify=True,
            cse=True,
        )

    def effects(self, params: Array, z: float, w: float, level: float) -> Array:
        """Return how much a unit of each parameter moves the exponent, up to these frequencies."""
        shares = 1j * np.array([0.01, 0.1, 1])
        return np.array(
            [np.abs(slope).max() for slope in self._slopes(params, z * shares, w * shares, level)]
        )


@lru_cache(maxsize=128)
def affine_form(structure: Structure) -> AffineForm:
    """Return the structure's process as an `AffineForm`, or raise with the reason why it is none."""
    process, value = structure.process, structure.columns[0].value
    levels = [x for x in process.variables if x not in process.increments]
    if len(levels) > 1:
        raise NotApplicableError(f"there is more than one factor: {', '.join(map(str, levels))}")
    if value not in process.variables or (
        value in process.increments and len(process.increments) > 1
    ):
        raise NotApplicableError("the column is neither the level nor the only increment")
    if process.period in process.used_symbols:
        raise NotApplicableError("the equation depends on the length of the period")
    form = AffineForm(structure)
    if form.hidden and (process.support[form.factor] != (0, np.inf) or form.gaussian_factor):
        raise NotApplicableError(f"the hidden factor {form.factor} is not a nonnegative one")
    if not form.diffuses and all(isinstance(source, Jumps) for source in process.moves):
        raise NotApplicableError(f"{value} has no density, since it moves by rare jumps alone")
    return form


@lru_cache(maxsize=128)
def _start(structure: Structure, given: sympy.Expr | Law | None) -> CompiledExpressions:
    form, process = affine_form(structure), cast("Process", structure.process)
    if form.factor not in process.variables:
        given = sympy.S.Zero
    cumulants = (
        stationary_cumulants(process, form.factor) if given is None else initial_cumulants(given)
    )
    return CompiledExpressions(cumulants, list(structure.params))


class AffineCriterion(DensityCriterion):
    """One increment, with or without a hidden factor behind it, or one observed level."""

    refinement = 1  # a multiple of the panels in time

    @cached_property
    def form(self) -> AffineForm:
        """The process."""
        return affine_form(self.spec.structure)

    @cached_property
    def _inverted(self) -> Array:
        """The rows that the kernel takes. An observed level steps across its gaps."""
        return np.flatnonzero(self.rows.present | (not self.form.on_level))

    @cached_property
    def _lengths(self) -> tuple[Array, Array]:
        """The distinct times from one such row to the next, and the number of each row's."""
        steps = self.rows.steps[: self._inverted.max(initial=-1) + 1]
        firsts = np.append(0, self._inverted[:-1] + 1)[: len(self._inverted)]
        return np.unique(np.add.reduceat(steps, firsts), return_inverse=True)

    def _plan(self, params: Array, wrt: Array, keep: bool = True) -> tuple[TransformPlan, Array]:
        """Return the plan of the tables, and the number of each row's length."""
        structure, form, (lengths, numbers) = self.spec.structure, self.form, self._lengths
        own, step = params[: len(structure.params)], float(self.steps[len(self.steps) // 2])
        frame, i = (
            structure.frame(params, step),
            structure.process.variables.index(structure.columns[0].value),
        )
        rate, level = -frame.rates.real.sum(), structure.process.is_level
        unit = frame.scale[i] * (np.sqrt(-np.expm1(-2 * rate * step)) if form.on_level else 1)
        moves = np.zeros(0)
        if len(wrt):
            z, w = (0, 1 / unit) if form.on_level else (1 / unit, (1 / frame.scale[level]).sum())
            moves = self.moves(params, wrt, step * form.effects(own, z, w, frame.mean[level].sum()))
        shifts = np.eye(len(params))[wrt, : len(own)] * moves[:, None]
        exponent = form.exponent(
            np.vstack([own, *(own + s * move for move in shifts for s in (1, -1))]), keep
        )
        density = _PANELS_IF_EXCITING if form.jumps == riccati.EXCITING else _PANELS
        speed = max(rate, abs(exponent.quadratic[0, 1, 1]))
        panels = np.ceil(density * speed * lengths)
        if form.on_level and self.spec.initial is None:
            numbers = np.append(len(lengths), numbers[1:])
            lengths, panels = (
                np.append(lengths, _FORGOTTEN / rate),
                np.append(panels, np.ceil(_FORGOTTEN * speed / rate + 0.5)),
            )
        if form.jumps >= riccati.MOVING and panels.max() > _MOST_PANELS:
            raise MomentError("The process moves too fast, against dt, to compute its density.")
        panels = (self.refinement * panels.clip(1, _MOST_PANELS)).astype(np.int64)
        tolerance = _TOLERANCES.get(form.jumps, 3e-5)
        plan = TransformPlan(
            exponent, lengths, panels, moves, float(unit), form.on_level, tolerance
        )
        return plan, numbers.astype(np.int64)

    def _given(self, params: Array, wrt: Array, numbers: Array) -> tuple[RowData, Array]:
        """Return the rows, and the jets of the cumulants that are known before filtering."""
        structure, rows, size = (
            self.spec.structure,
            self.rows.rows(self._inverted),
            len(self.spec.structure.params),
        )
        values = self.spec.net(params, rows)[:, 0].copy()
        slopes = (
            -np.hstack([np.zeros((len(values), size)), rows.exog])[:, wrt] * rows.present[:, None]
        )
        start = _start(structure, initial_law(self.spec, self.form.factor))
        cumulants = np.zeros((len(values) + 1, len(wrt) + 1, 3))
        cumulants[0] = pad(start.jet(params[:size], wrt[wrt < size]), wrt, 0)
        if self.form.on_level:
            cumulants[1:, :, 0] = np.column_stack([values, slopes])
            cumulants[0, :, 1:] *= self.spec.initial is not None
        return RowData(
            values, np.ascontiguousarray(slopes), numbers, np.full(len(values), -np.inf)
        ), cumulants

    def _by_row(self, values: Array, fill: float) -> Array:
        out = np.full((len(self.rows.steps), *values.shape[1:]), fill)
        out[self._inverted] = values
        return out

    def _pass(self, params: Array, wrt: Array) -> FilterPass:
        plan, numbers = self._plan(params, wrt)
        rows, cumulants = self._given(params, wrt, numbers)
        out, failed = invert_rows(plan, rows, cumulants, self.form.hidden, self.form.hidden)
        if failed >= 0:
            raise self.failure(self._inverted[failed])
        filtered = cumulants[:, 0, :, None].copy()

        def smoothed() -> Array:
            moments = np.empty((len(numbers), 2))
            smooth_factor(filtered[1:, :2, 0].copy(), out.earlier, moments)
            return moments[..., None]

        normal = -out.side * special.ndtri_exp(np.minimum(out.log_tail, 0))
        llf_obs, score_obs = self._by_row(out.llf_obs, 0.0), self._by_row(out.score_obs, 0.0)
        return FilterPass(
            llf_obs,
            score_obs,
            self.rows.present,
            lambda: self._by_row(normal, np.nan),
            filtered,
            smoothed,
        )

    def jump_probability(self, params: Array) -> Array:
        """Return the chance that each row held a jump, given the data up to it."""
        if not self.form.counts_jumps:
            return super().jump_probability(params)
        found, (plan, numbers) = self.run(params), self._plan(params, NO_DERIVATIVES, keep=False)
        rows, whole = self._given(params, NO_DERIVATIVES, numbers)[0], found.llf_obs[self._inverted]
        # A stationary level has jumped countless times before its first row.
        asked = ~np.isnan(rows.values) & (numbers < len(self._lengths[0]))
        rows = rows._replace(values=np.where(asked, rows.values, np.nan), least=whole - 5)
        out, failed = invert_rows(
            plan, rows, found.filtered.transpose(0, 2, 1).copy(), self.form.hidden, False
        )
        if failed >= 0:
            raise self.failure(self._inverted[failed])
        chance = np.where(asked, -np.expm1(np.minimum(out.llf_obs - whole, 0)), np.nan)
        return self._by_row(chance, np.nan)[self.own]

    def error_in_time(self, params: Array) -> float:
        """Return how far a rule in time with twice the points moves the log-likelihood."""
        if self.form.jumps < riccati.MOVING:
            return 0.0
        finer, llf = (
            AffineCriterion(self.spec, self.sample, self.history),
            self.evaluate(params).llf,
        )
        finer.refinement = 2
        return abs(finer.evaluate(params).llf - llf)
