"""Levy-driven Ornstein-Uhlenbeck processes in any dimension."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import sympy
from numpy.typing import ArrayLike

from .._arguments import check_length, choice, count
from .._typing import Array
from ..data.reading.table import DataLike, StepsLike, read_table
from ..estimation.observed import read_structure
from ..estimation.search.starts import persistence
from ..processes.equations.jumps import Jumps, LevyJumps
from ..processes.equations.laws import NIG, Normal
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.symbolic.expressions import Limits
from ..statespace.model import PolynomialSSM
from ._bounds import POSITIVE, REAL
from ._docs import documented

Driver = Literal["gaussian", "nig", "compound_poisson"]
# The rows of Q, with None for each entry to estimate. Unlike an array, this can key a cache.
_Template: TypeAlias = tuple[tuple[float | None, ...], ...]
_Params: TypeAlias = dict[sympy.Symbol, Limits]

_MOST_COMPONENTS = 9  # names such as q12 have one digit for each
# At the start, each hidden component moves the one before it by this share of that one's spread.
_HIDDEN_SHARE = 0.7


class _SpeedMultiples(NamedTuple):
    """How one start sets the diagonal of Q."""

    observed: float  # an observed component's speed, over that at which its data revert
    hidden: float  # a hidden component's speed, over that of the component before it


_SPEEDS_IF_ALL_OBSERVED = [_SpeedMultiples(observed=1, hidden=1)]
_SPEEDS_IF_SOME_HIDDEN = [
    _SpeedMultiples(observed=1, hidden=0.3),
    _SpeedMultiples(observed=3, hidden=0.3),
    _SpeedMultiples(observed=3, hidden=0.1),
    _SpeedMultiples(observed=10, hidden=0.1),
    _SpeedMultiples(observed=1, hidden=3),
]


@lru_cache
def _process(
    template: _Template, observed: tuple[int, ...], driver: str, has_mean: bool
) -> Process:
    """Return ``dX = Q (mean - X) dt + Sigma dL``. The parameters are listed as they are added."""
    dim = len(template)
    components = sympy.symbols(f"x1:{dim + 1}")
    driver_jumps = sympy.symbols(f"L1:{dim + 1}")
    params: _Params = {}
    speeds = _speed_matrix(template, params)
    loadings = _loading_matrix(dim, observed, params)

    diffusion = None
    jumps: list[Jumps | LevyJumps] = []
    jump_sizes = dict(zip(components, loadings * sympy.Matrix(driver_jumps)))
    if driver == "gaussian":
        diffusion = dict(zip(components, loadings.tolist()))
    elif driver == "nig":
        alpha = _add_param(params, "alpha", POSITIVE)
        # With delta = alpha, the NIG process has variance one per year.
        jumps.append(LevyJumps(jump_sizes, {driver_jumps: NIG(alpha, alpha)}))
    else:
        intensity = _add_param(params, "intensity", POSITIVE)
        laws = dict.fromkeys(driver_jumps, Normal(0, 1 / sympy.sqrt(intensity)))
        jumps.append(Jumps(jump_sizes, laws, intensity=intensity))

    means = sympy.zeros(dim, 1)
    if has_mean:
        for i in sorted(observed):
            means[i] = _add_param(params, f"mean{i + 1}", REAL)
    drift = dict(zip(components, speeds * (means - sympy.Matrix(components))))
    return Process(drift=drift, diffusion=diffusion, params=params, jumps=jumps)


def _add_param(params: _Params, name: str, bounds: Limits) -> sympy.Symbol:
    """Add a parameter to ``params``, and return its symbol."""
    symbol = sympy.Symbol(name)
    params[symbol] = bounds
    return symbol


def _speed_matrix(template: _Template, params: _Params) -> sympy.Matrix:
    """Return Q, and add its free entries to ``params``."""
    rows = [list(row) for row in template]
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            if entry is None:
                # The process reverts only if the eigenvalues of Q are positive.
                bounds = POSITIVE if i == j and _is_eigenvalue(template, i) else REAL
                row[j] = _add_param(params, f"q{i + 1}{j + 1}", bounds)
    return sympy.Matrix(rows)


def _is_eigenvalue(template: _Template, i: int) -> bool:
    """Tell whether q_ii is alone in its row or in its column, and so an eigenvalue of Q."""
    others = [j for j in range(len(template)) if j != i]
    alone_in_row = all(template[i][j] == 0 for j in others)
    alone_in_column = all(template[j][i] == 0 for j in others)
    return alone_in_row or alone_in_column


def _loading_matrix(dim: int, observed: tuple[int, ...], params: _Params) -> sympy.Matrix:
    """Return Sigma, and add its diagonal and the links of observed components to ``params``."""
    diagonal = [_add_param(params, f"sigma{i + 1}", POSITIVE) for i in range(dim)]
    loadings = sympy.diag(*diagonal)
    for i in sorted(observed):
        for j in sorted(observed):
            if j < i:
                loadings[i, j] = _add_param(params, f"sigma{i + 1}{j + 1}", REAL)
    return loadings


@documented
class LevyOU(PolynomialSSM):
    """The process ``dX = -Q (X - mean) dt + Sigma dL``, with some components observed.

    L is a centred Levy process with unit covariance per year. Sigma is lower triangular: its
    diagonal is ``sigma1, sigma2, ...``, and ``sigma21, ...`` link the observed components. The
    components are named ``x1, x2, ...`` and the free entries of Q ``q11, q12, ...``.

    Parameters
    ----------
    endog : Series, DataFrame or array_like, optional
        One column per observed component.
    dim : int, optional
        The number of components, at most 9. By default that of `Q`, or else of the columns.
    observed : sequence of int, optional
        The component in each column, counted from 0. By default the first ones.
    driver : {"gaussian", "nig", "compound_poisson"}, default "gaussian"
        Brownian motion; the symmetric NIG process, which adds its steepness ``alpha``; or normal
        jumps at the added rate ``intensity``.
    Q : array_like, optional
        A square matrix with NaN for entries to estimate and numbers for those to hold. A free Q
        is not identified if components are hidden. So by default only the observed block and
        the diagonal are free, and each hidden component drives the previous one with weight 1.
    mean : bool, default True
        Whether to estimate the long-run level of each observed component. Otherwise it is zero.
    powers : sequence of int, optional
        The observed powers of each column: by default (1,) for the Gaussian driver, and (1, 2)
        for the others, whose shape needs the second.
    {rest}

    Raises
    ------
    ValueError
        If `dim`, `observed` and `Q` do not agree.
    """

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        dim: int | None = None,
        observed: Sequence[int] | None = None,
        driver: Driver = "gaussian",
        Q: ArrayLike | None = None,
        mean: bool = True,
        powers: Sequence[int] | None = None,
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
    ) -> None:
        if dim is None and Q is not None:
            dim = len(np.atleast_2d(Q))
        dim, self._observed_components = _read_components(dim, observed, endog)
        speeds = _read_speeds(Q, dim, self._observed_components)
        choice(driver, "driver", ("gaussian", "nig", "compound_poisson"))
        if powers is None:
            powers = (1,) if driver == "gaussian" else (1, 2)

        # Clones and saved models keep what was settled here.
        self._options |= {"dim": dim, "observed": self._observed_components}
        if isinstance(self._options.get("Q"), sympy.MatrixBase):  # which has no saved form
            self._options["Q"] = speeds

        process = _process(_as_template(speeds), self._observed_components, driver, bool(mean))
        columns = [process.variables[i] for i in self._observed_components]
        self._build(read_structure(process, columns, powers), endog, exog, dt, initial_state)

    @property
    def _hidden_components(self) -> list[int]:
        dim = len(self.process.variables)
        return [i for i in range(dim) if i not in self._observed_components]

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        choices = _SPEEDS_IF_SOME_HIDDEN if self._hidden_components else _SPEEDS_IF_ALL_OBSERVED
        return [self._start_with(multiples, values, step) for multiples in choices]

    def _start_with(
        self, multiples: _SpeedMultiples, values: Array, step: float
    ) -> dict[str, float]:
        """Return a start with zeros off the diagonals of Q and Sigma.

        A component that reverts at some speed has the spread ``sigma / sqrt(2 speed)``.
        """
        start = dict.fromkeys(self.param_names, 0.0)
        # Jumps that are of some weight within a single row.
        start["alpha"] = step**-0.5
        start["intensity"] = 1 / step
        for i, series in zip(self._observed_components, values.T):
            data_speed = persistence(series) / step
            speed = multiples.observed * data_speed
            spread = float(np.nanstd(series))
            start[f"q{i + 1}{i + 1}"] = speed
            start[f"sigma{i + 1}"] = spread * (2 * data_speed) ** 0.5
            start[f"mean{i + 1}"] = float(np.nanmean(series))
        # The chain of hidden components goes on from the last observed one's speed and spread.
        for i in self._hidden_components:
            spread = _HIDDEN_SHARE * spread * speed
            speed = multiples.hidden * speed
            start[f"q{i + 1}{i + 1}"] = speed
            start[f"sigma{i + 1}"] = spread * (2 * speed) ** 0.5
        return start

    def _remarks(self) -> list[str]:
        if not self._hidden_components:
            return []
        return ["With hidden components, another order of the rates in Q may fit equally well."]

    def _identification_advice(self) -> str:
        return "Hold entries of Q by giving numbers for them in the constructor's Q."


def _read_components(
    dim: int | None, observed: Sequence[int] | None, endog: DataLike | None
) -> tuple[int, tuple[int, ...]]:
    """Return the number of components and the one in each column, with defaults filled in."""
    if dim is not None:
        dim = count(dim, "dim", most=_MOST_COMPONENTS)
    check_length(observed, "observed", _MOST_COMPONENTS)
    if observed is None:
        n_columns = (dim or 1) if endog is None else len(read_table(endog, "endog").names)
        observed = range(n_columns)
    positions = tuple(count(i, "An entry of observed", 0) for i in np.atleast_1d(observed))
    if dim is None:
        needed = max(positions, default=0) + 1
        dim = count(needed, "The number of components", most=_MOST_COMPONENTS)
    has_repeats = len(set(positions)) < len(positions)
    if not positions or max(positions) >= dim or has_repeats:
        raise ValueError(
            f"The observed components {list(positions)} must be distinct positions below "
            f"dim={dim}. Check dim, observed and the columns of the data."
        )
    return dim, positions


def _read_speeds(Q: ArrayLike | None, dim: int, observed: tuple[int, ...]) -> Array:
    """Return Q with NaN for the entries to estimate: (dim, dim)."""
    if Q is None:
        return _default_speeds(dim, observed)
    speeds = np.atleast_2d(np.array(Q, dtype=float))
    if speeds.shape != (dim, dim):
        raise ValueError(f"Q has the shape {speeds.shape}, but must be {dim} by {dim}.")
    return speeds


def _default_speeds(dim: int, observed: tuple[int, ...]) -> Array:
    """Leave the observed block free, and chain the hidden components behind the last observed."""
    speeds = np.diag(np.full(dim, np.nan))
    speeds[np.ix_(observed, observed)] = np.nan
    hidden = [i for i in range(dim) if i not in observed]
    for driven, driving in itertools.pairwise([observed[-1], *hidden]):
        speeds[driven, driving] = -1
    return speeds


def _as_template(speeds: Array) -> _Template:
    rows = []
    for row in speeds.tolist():
        rows.append(tuple(None if np.isnan(entry) else entry for entry in row))
    return tuple(rows)
