"""Levy-driven Ornstein-Uhlenbeck processes in any dimension."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import sympy
from numpy.typing import ArrayLike

from .._arguments import check_length, choice, count
from .._typing import Array, Saved
from ..data.reading.table import DataLike, StepsLike, read_table
from ..estimation.observed import read_structure
from ..estimation.search.starts import persistence
from ..processes.equations.jumps import Jumps, LevyJumps
from ..processes.equations.laws import NIG, Normal
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.symbolic.expressions import Limits
from ..statespace.model import PolynomialSSM
from ._docs import documented
from ._levels import POSITIVE, REAL

Driver = Literal["gaussian", "nig", "compound_poisson"]
Template = tuple[tuple["float | None", ...], ...]
_MOST_COMPONENTS = 9  # names such as q12 have one digit for each
alpha, intensity = sympy.symbols("alpha intensity")


def _default_template(dim: int, observed: tuple[int, ...]) -> Array:
    """Leave the observed block free, and chain the hidden components behind the last observed."""
    template = np.diag(np.full(dim, np.nan))
    template[np.ix_(observed, observed)] = np.nan
    chain = [observed[-1], *(i for i in range(dim) if i not in observed)]
    template[chain[:-1], chain[1:]] = -1
    return template


@lru_cache
def _process(template: Template, observed: tuple[int, ...], driver: str, mean: bool) -> Process:
    dim = len(template)
    x, dL = sympy.symbols(f"x1:{dim + 1}"), sympy.symbols(f"L1:{dim + 1}")
    params: dict[sympy.Symbol, Limits] = {}

    def new(name: str, bounds: Limits) -> sympy.Symbol:
        params[sympy.Symbol(name)] = bounds
        return sympy.Symbol(name)

    def lone(i: int) -> bool:
        """Tell whether component i feeds on, or feeds, no other, so that q_ii is an eigenvalue."""
        lines = template[i], [row[i] for row in template]
        return any(all(q == 0 for j, q in enumerate(line) if j != i) for line in lines)

    Q = sympy.Matrix(
        [
            [
                new(f"q{i + 1}{j + 1}", POSITIVE if i == j and lone(i) else REAL)
                if q is None
                else q
                for j, q in enumerate(row)
            ]
            for i, row in enumerate(template)
        ]
    )
    loadings = sympy.diag(*(new(f"sigma{i + 1}", POSITIVE) for i in range(dim)))
    for i, j in ((i, j) for i in sorted(observed) for j in sorted(observed) if j < i):
        loadings[i, j] = new(f"sigma{i + 1}{j + 1}", REAL)
    size = dict(zip(x, loadings * sympy.Matrix(dL)))
    noise: Saved = {"diffusion": dict(zip(x, loadings.tolist()))}
    if driver == "nig":
        noise = {"jumps": [LevyJumps(size, {dL: NIG(new("alpha", POSITIVE), alpha)})]}
    elif driver == "compound_poisson":
        law = dict.fromkeys(dL, Normal(0, 1 / sympy.sqrt(new("intensity", POSITIVE))))
        noise = {"jumps": [Jumps(size, law, intensity=intensity)]}
    centre = [new(f"mean{i + 1}", REAL) if mean and i in observed else 0 for i in range(dim)]
    drift = Q * (sympy.Matrix(centre) - sympy.Matrix(x))
    return Process(dict(zip(x, drift)), params=params, **noise)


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
        if dim is not None:
            dim = count(dim, "dim", most=_MOST_COMPONENTS)
        check_length(observed, "observed", _MOST_COMPONENTS)
        if observed is None:
            observed = range((dim or 1) if endog is None else len(read_table(endog, "endog").names))
        seen = tuple(count(i, "An entry of observed", 0) for i in np.atleast_1d(observed))
        if dim is None:
            needed = max(seen, default=0) + 1
            dim = count(needed, "The number of components", most=_MOST_COMPONENTS)
        if not seen or max(seen) >= dim or len(set(seen)) < len(seen):
            raise ValueError(
                f"The observed components {list(seen)} must be distinct positions below dim={dim}. "
                "Check dim, observed and the columns of the data."
            )
        template = (
            _default_template(dim, seen) if Q is None else np.atleast_2d(np.array(Q, dtype=float))
        )
        if template.shape != (dim, dim):
            raise ValueError(f"Q has the shape {template.shape}, but must be {dim} by {dim}.")
        choice(driver, "driver", ("gaussian", "nig", "compound_poisson"))
        self._options |= {"dim": dim, "observed": seen}
        if isinstance(self._options.get("Q"), sympy.MatrixBase):  # which has no saved form
            self._options["Q"] = template
        self._seen = seen
        entries = tuple(tuple(None if np.isnan(q) else q for q in row) for row in template.tolist())
        process = _process(entries, seen, driver, bool(mean))
        structure = read_structure(
            process,
            [process.variables[i] for i in seen],
            ((1,) if driver == "gaussian" else (1, 2)) if powers is None else powers,
        )
        self._build(structure, endog, exog, dt, initial_state)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        dim = len(self.process.variables)
        hidden = [i for i in range(dim) if i not in self._seen]
        starts = []
        for own, behind in (
            [(1, 0.3), (3, 0.3), (3, 0.1), (10, 0.1), (1, 3)] if hidden else [(1, 1)]
        ):
            start = dict.fromkeys(self.param_names, 0.0) | {
                "alpha": step**-0.5,
                "intensity": 1 / step,
            }
            for i, series in zip(self._seen, values.T):
                rate, spread = persistence(series) / step, float(np.nanstd(series))
                start |= {
                    f"q{i + 1}{i + 1}": own * rate,
                    f"sigma{i + 1}": spread * (2 * rate) ** 0.5,
                }
                start[f"mean{i + 1}"] = float(np.nanmean(series))
            rate *= own
            for i in hidden:
                spread, rate = 0.7 * spread * rate, behind * rate
                start |= {f"q{i + 1}{i + 1}": rate, f"sigma{i + 1}": spread * (2 * rate) ** 0.5}
            starts.append(start)
        return starts

    def _remarks(self) -> list[str]:
        hidden = len(self._seen) < len(self.process.variables)
        return [
            "With hidden components, another order of the rates in Q may fit equally well."
        ] * hidden

    def _identification_advice(self) -> str:
        return "Hold entries of Q by giving numbers for them in the constructor's Q."
