"""An affine process with one factor, as the numbers that the likelihood's kernels take."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Literal, NamedTuple, TypeAlias, cast

import numpy as np
import sympy

from ...._instructions import SERIES_OPERATIONS
from ...._typing import Array
from ....filtering import riccati
from ....filtering.riccati import OF_F, OF_R, OF_WW, OF_ZZ
from ....processes.densities.affine import KEEP, LEVEL, SHIFT, W, Z, affine_exponent
from ....processes.equations.jumps import Jumps
from ....processes.equations.process import Process
from ....processes.errors import NotApplicableError
from ....processes.moments.structure import Structure
from ....processes.symbolic.compiled import CompiledExpressions
from ....processes.symbolic.program import Assembler

_MONOMIALS = (Z, W, Z**2, Z * W, W**2)  # in the order of `riccati.Exponent.quadratic`
# Jumps are probed at these frequencies, in units of one over a typical surprise.
_FREQUENCIES = np.geomspace(0.01, 1e4, 61)
_FADED = 1e-6  # their transform has faded when it has fallen to this share
# They are counted if it turns by more than this angle before it fades.
_LARGE_TURN = 6.0

# What a transform covers. If jumps are "counted", F and R are those of the paths without a jump of
# finite intensity, and `filtering.counts` adds the rest.
Paths: TypeAlias = Literal["all", "counted", "without jumps"]


class _JumpProgram(NamedTuple):
    """The jumps' part of F and R as a program, and the numbers that go with it."""

    assembler: Assembler
    pieces: tuple[Array, Array]  # the instructions that are free of w, and the others
    outputs: tuple[int, int, int, int]
    numbers: CompiledExpressions  # the quadratic coefficients, and then the program's constants


class AffineForm:
    """A process with at most one level, the *factor* v, and one increment r.

    Its generator maps ``exp(z r + w v)`` to ``F(z, w) + R(z, w) v`` times itself.
    """

    def __init__(self, structure: Structure) -> None:
        process = cast("Process", structure.process)
        levels = _levels(process)
        # A symbol of its own stands in for a variable that the process lacks.
        self.factor = levels[0] if levels else sympy.Dummy()
        self.on_level = structure.columns[0].value == self.factor
        self.hidden = bool(levels) and not self.on_level
        increment = sympy.Dummy() if self.on_level else structure.columns[0].value

        self._params = list(structure.params)
        self._symbolic = affine_exponent(process, self.factor, increment)
        self._quadratic, self._jump_parts = self._symbolic.quadratic, self._symbolic.jumps
        observed_square = OF_WW if self.on_level else OF_ZZ
        self.diffuses = any(part[observed_square] != 0 for part in self._quadratic)
        self.factor_diffuses = self._quadratic[OF_R][OF_WW] != 0
        self.gaussian_factor = self._quadratic[OF_F][OF_WW] != 0
        self.counts_jumps = any(isinstance(source, Jumps) for source in process.jumps)
        self.jumps = self._kind_of_jumps() if process.jumps else riccati.NO_JUMPS
        self._programs: dict[Paths, _JumpProgram] = {}

    def depends_on(self, *symbols: sympy.Symbol | None) -> bool:
        """Tell whether F or R holds one of the symbols."""
        parts = [*self._quadratic[OF_F], *self._quadratic[OF_R], *self._jump_parts]
        return any(part.free_symbols.intersection(symbols) for part in parts)

    def _kind_of_jumps(self) -> int:
        if not any(part.has(W) for part in self._jump_parts):
            return riccati.APART
        return riccati.MOVING if self._jump_parts[OF_R] == 0 else riccati.EXCITING

    def _assemble(self, paths: Paths) -> _JumpProgram:
        symbolic = self._symbolic
        assembler = Assembler([Z, W, SHIFT], SERIES_OPERATIONS, runs_whole=True)
        keep = sympy.S.One if paths == "all" else sympy.S.Zero
        of_f, of_r = (assembler.register(part.xreplace({KEEP: keep})) for part in self._jump_parts)
        has_arrivals = paths != "without jumps"
        of_j = assembler.register(symbolic.arrivals if has_arrivals else sympy.S.Zero)
        of_bound = assembler.register(symbolic.bound if has_arrivals else sympy.S.Zero)
        numbers = [*self._quadratic[OF_F], *self._quadratic[OF_R], *assembler.constants]
        compiled = CompiledExpressions(numbers, self._params, [LEVEL])
        outputs = (of_f, of_r, of_j, of_bound)
        return _JumpProgram(assembler, assembler.split_code(W), outputs, compiled)

    def exponent(self, variants: Array, paths: Paths, level: float) -> riccati.Exponent:
        """Return F and R for variants of the process's parameters: (variants, params).

        ``level`` is a high value of the factor, for bounds on the rates of jumps.
        """
        if paths not in self._programs:
            self._programs[paths] = self._assemble(paths)
        assembler, pieces, outputs, compiled = self._programs[paths]
        numbers = np.array([compiled(params, level) for params in variants])
        coefficients, constant_values = np.hsplit(numbers, [2 * len(_MONOMIALS)])
        quadratic = coefficients.reshape(len(variants), 2, len(_MONOMIALS)).copy()
        constants = np.zeros((len(variants), assembler.size))
        constants[:, list(assembler.constants.values())] = constant_values
        shares_flow = (quadratic[:, OF_R] == quadratic[0, OF_R]).all(axis=1)
        shares_flow &= self._jump_parts[OF_R] == 0
        shares_flow[0] = False
        return riccati.Exponent(quadratic, constants, *pieces, outputs, self.jumps, shares_flow)

    @cached_property
    def _arrivals(self) -> Callable[..., Array]:
        """The sum of rate M and its derivative, given the parameters and the observed argument."""
        observed, other = (W, Z) if self.on_level else (Z, W)
        arrivals = self._symbolic.arrivals.xreplace({SHIFT: 0, other: 0})
        both = [arrivals, arrivals.diff(observed)]
        return sympy.lambdify([self._params, observed], both, "numpy", dummify=True, cse=True)

    @cached_property
    def can_count(self) -> bool:
        """Whether jumps move the observed variable, and come at a constant, finite rate."""
        arrivals = self._symbolic.arrivals
        return bool(arrivals.has(W if self.on_level else Z) and not arrivals.has(LEVEL))

    def common_jump_size(self, params: Array, unit: float) -> float:
        """Return the size of the jumps if they are so much alike that they must be counted, or 0.

        That size is the rate at which their transform turns, at the frequency where it fades.
        """
        if not self.can_count:
            return 0.0
        frequencies = np.append(0, _FREQUENCIES / unit)
        values, slopes = self._arrivals(params, 1j * frequencies)
        remaining = np.flatnonzero(np.abs(values) > _FADED * np.abs(values[0]))
        if not len(remaining):
            return 0.0
        last = remaining[-1]
        size = float((slopes[last] / values[last]).real)
        return size if abs(size) * frequencies[last] > _LARGE_TURN else 0.0

    @cached_property
    def _curvatures(self) -> CompiledExpressions:
        return CompiledExpressions(self._symbolic.curvatures, self._params)

    def jump_curvature(self, params: Array) -> float:
        """Return half the variance of the normal part of the jumps, for the widest of them."""
        return float(self._curvatures(params).max())

    @cached_property
    def _slopes(self) -> Callable[..., list[complex]]:
        """The derivative of ``F + R v`` in each parameter, given the parameters, z, w and v."""
        f, r = (
            sum(c * monomial for c, monomial in zip(coefficients, _MONOMIALS)) + of_jumps
            for coefficients, of_jumps in zip(self._quadratic, self._jump_parts)
        )
        level = sympy.Dummy()
        total = (f + level * r).xreplace({KEEP: 1, SHIFT: 0})
        slopes = [total.diff(param) for param in self._params]
        arguments = [self._params, Z, W, level]
        return sympy.lambdify(arguments, slopes, ["scipy", "numpy"], dummify=True, cse=True)

    def effects(self, params: Array, z: float, w: float, level: float) -> Array:
        """Return how far a unit of each parameter moves ``F + R v``, up to frequencies z and w."""
        shares = 1j * np.array([0.01, 0.1, 1])
        slopes = self._slopes(params, z * shares, w * shares, level)
        return np.array([np.abs(slope).max() for slope in slopes])


@lru_cache(maxsize=128)
def affine_form(structure: Structure) -> AffineForm:
    """Return the process as an `AffineForm`, or raise with the reason why it is none."""
    process = cast("Process", structure.process)
    observed = structure.columns[0].value
    levels = _levels(process)
    if len(levels) > 1:
        raise NotApplicableError(f"there is more than one factor: {', '.join(map(str, levels))}")
    is_one_of_several = observed in process.increments and len(process.increments) > 1
    # Further columns may show further increments. The form is then that of the first column alone.
    is_only_column = len(structure.columns) == 1
    if observed not in process.variables or (is_one_of_several and is_only_column):
        raise NotApplicableError(
            "the data show a function of the variables, or only one of several that are listed in "
            "increments"
        )

    form = AffineForm(structure)
    if form.depends_on(process.period):
        raise NotApplicableError("the equation depends on the length of the period")
    if form.depends_on(*process.increments):
        raise NotApplicableError("the equation depends on a variable that is listed in increments")
    if form.hidden and (process.support[form.factor] != (0, np.inf) or form.gaussian_factor):
        raise NotApplicableError(
            f"the hidden factor {form.factor} is not a nonnegative one without an upper bound, "
            "such as a variance"
        )
    if not form.diffuses and all(isinstance(source, Jumps) for source in process.moves):
        raise NotApplicableError(f"{observed} has no density, since it moves by rare jumps alone")
    return form


def _levels(process: Process) -> list[sympy.Symbol]:
    return [x for x in process.variables if x not in process.increments]
