"""The Heston model of stochastic volatility."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

import numpy as np
import sympy

from .._arguments import choice, flag
from .._findings import Finding
from .._typing import Array
from ..data.dataset import Dataset
from ..data.reading.columns import doubting_order
from ..data.reading.table import DataLike, StepsLike
from ..data.zeros import Zeros
from ..estimation.observed import read_structure
from ..estimation.problem import ContainedModel, Problem
from ..pricing.variance_index import VarianceIndex
from ..processes.equations.jumps import Jumps
from ..processes.equations.measurement import Measurement
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ..processes.symbolic.expressions import ExprLike, Limits
from ._bounds import CORRELATION, POSITIVE, REAL, feller_ratio
from ._docs import documented
from ._return_findings import forgetful_variance
from ._return_starts import measure_returns
from ._returns import Drift, ReturnsModel, drift_terms, r
from ._variance_proxies import check_proxies

Observed = Literal["variance", "realized_variance", "vix"]

v = sympy.Symbol("v")  # the variance per year, less any floor
rv = sympy.Symbol("rv")  # the realized variance of a row
period = sympy.Symbol("period")  # the length of a row
kappa, theta, sigma, rho = sympy.symbols("kappa theta sigma rho")
variance_floor = sympy.Symbol("variance_floor")
rv_scale, rv_noise = sympy.symbols("rv_scale rv_noise")
vix_intercept, vix_slope, vix_noise = sympy.symbols("vix_intercept vix_slope vix_noise")

# Each entry of ``observe`` is a proxy of the variance. It adds these parameters.
_PROXY_PARAMS: dict[str, dict[sympy.Symbol, Limits]] = {
    "variance": {},
    "realized_variance": {rv_scale: POSITIVE, rv_noise: POSITIVE},
    "vix": {vix_intercept: REAL, vix_slope: POSITIVE, vix_noise: POSITIVE},
}
# The words that label each column. "Close" is not among them, since the VIX has a close too.
_LABEL_PATTERNS = {
    "vix": r"vix(?![ym])|\b(vx[dno]|rvx|ovx|gvz|vstoxx|vdax|iv|implied)\b",
    "realized_variance": r"reali[sz]ed|\b(rv|rk|bv|bpv|rvar|medrv)\b",
    "variance": r"\b(variance|var)\b|^v$",
    "r": r"\b(log)?ret(urn)?s?\b|^r$",
}
# A model is nearly the same without a part that has this share of the variance.
NEGLIGIBLE_SHARE = 1e-7
_RHO_START = 0.4  # in size; the data give the sign
_RV_NOISE_START = 0.4
_FLOOR_START = 0.1  # as a share of the returns' variance
_VIX_YEARS = 30 / 365  # the index looks 30 calendar days ahead


def _diffusive_variance(floor: bool) -> sympy.Expr:
    """Return the variance per year of the returns between jumps."""
    return v + variance_floor if floor else v


def _proxy_column(kind: str, floor: bool) -> sympy.Expr | Measurement:
    """Return what a column of ``observe`` shows. Each measures the variance with its floor."""
    variance = _diffusive_variance(floor)
    if kind == "vix":
        squared_index = 100**2 * (vix_intercept + vix_slope * variance)
        return Measurement(squared_index, 100**2 * vix_noise, squared=True)
    return rv if kind == "realized_variance" else variance


@lru_cache
def heston_process(
    drift: str,
    *,
    floor: bool = False,
    observe: tuple[str, ...] = (),
    jumps: tuple[Jumps, ...] = (),
    jump_params: tuple[tuple[sympy.Symbol, Limits], ...] = (),
    extra_variance_drift: ExprLike = 0,
) -> Process:
    """Return Heston's equation, with any floor and jumps, and realized variance if observed.

    ``jump_params`` pairs each parameter of the jumps with its bounds.
    """
    variance = _diffusive_variance(floor)
    return_drift, drift_params = drift_terms(drift, variance)
    volatility = sympy.sqrt(v)
    drifts = {v: kappa * (theta - v) + extra_variance_drift, r: return_drift}
    # Each variable's loadings on independent Brownian motions.
    diffusion = {
        v: [sigma * volatility, 0],
        r: [rho * volatility, sympy.sqrt(1 - rho**2) * volatility],
    }
    if floor:
        diffusion[v].append(0)
        diffusion[r].append(sympy.sqrt(variance_floor))
    increments = [r]
    if "realized_variance" in observe:
        drifts[rv] = rv_scale * variance
        # A further Brownian motion drives its measurement error, and nothing else.
        error_loading = rv_scale * rv_noise * sympy.sqrt(period) * variance
        diffusion[rv] = [0] * len(diffusion[r]) + [error_loading]
        diffusion[v].append(0)
        diffusion[r].append(0)
        increments.append(rv)

    params = {kappa: POSITIVE, theta: POSITIVE, sigma: POSITIVE, rho: CORRELATION} | drift_params
    for kind in observe:
        params |= _PROXY_PARAMS[kind]
    params |= dict(jump_params)
    if floor:
        params[variance_floor] = POSITIVE
    return Process(
        drift=drifts,
        diffusion=diffusion,
        params=params,
        support={v: POSITIVE},
        increments=increments,
        jumps=jumps,
        period=period,
    )


@documented
class Heston(ReturnsModel):
    """Heston's model of log returns with stochastic variance.

    .. code-block:: text

        dv = kappa (theta - v) dt + sigma sqrt(v) dW
        dr = drift dt + sqrt(v) dB,    corr(dW, dB) = rho

    The Feller condition is not imposed.

    Parameters
    ----------
    endog : Series, DataFrame or array_like, optional
        Log returns, then one column per entry of `observe`. Labels such as "VIX" or "rv5" go
        before the order. For prices use `from_prices`.
    drift : {"constant", "zero", "variance"}, default "constant"
        The drift is ``mu``, zero, or ``mu + (delta - 1/2) v``.
    floor : bool, default False
        Whether to add ``sqrt(variance_floor) dB'`` to dr, with B' independent of B and W. The
        returns' variance is then ``v + variance_floor``. That sum replaces v in `drift` and
        `observe`, and volatilities and forecasts include it. ``theta``, `initial_state` and
        ``latent()`` still refer to v. The default estimator cannot tell the floor from ``theta``:
        use ``fit(estimator="likelihood")`` or, with `observe`, ``estimator="conditional"``.
    observe : list of {"variance", "realized_variance", "vix"}, optional
        Further columns, which may have gaps. "variance" is v at the end of the row.
        "realized_variance" is the row's increment of
        ``dQ = rv_scale v (dt + rv_noise sqrt(period) dW')``, in squared units of the returns.
        "vix" is the index as quoted: ``(vix / 100)^2 = vix_intercept + vix_slope v + error``,
        where the error has standard deviation ``vix_noise``.
    {powers} (1, 2).
    {rest}

    Raises
    ------
    ValueError
        If the returns look like prices, or the columns are in inconsistent units.

    Examples
    --------
    >>> design = pssm.Heston(dt=1 / 252, drift="zero")
    >>> returns = design.simulate([5.0, 0.04, 0.5, -0.7], 5000, rng=0)
    >>> res = pssm.Heston(returns, dt=1 / 252, drift="zero").fit()
    """

    _proxies: tuple[str, ...] = tuple(_PROXY_PARAMS)  # what ``observe`` may list
    _reversion_params = ("kappa", "theta")

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        drift: Drift = "constant",
        floor: bool = False,
        observe: Sequence[Observed] = (),
        powers: Sequence[int] = (1, 2),
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
        zeros: Zeros = "keep",
    ) -> None:
        self._observe = _read_observe(observe, self._proxies)
        self._floor = flag(floor, "floor")
        columns = [r, *(_proxy_column(kind, self._floor) for kind in self._observe)]
        powers_by_variable = {r: (1, 2) if powers is None else powers}
        if "realized_variance" in self._observe:
            powers_by_variable[rv] = (1,)
        structure = read_structure(self._process(drift), columns, powers_by_variable)
        self._build(structure, endog, exog, dt, initial_state, zeros=zeros)

    def _process(self, drift: str) -> Process:
        """Return the equation. The models with jumps override this."""
        return heston_process(drift, floor=self._floor, observe=self._observe)

    def _column_names(self) -> list[str]:
        return ["r", *self._observe]

    def _column_patterns(self) -> dict[str, str]:
        names = self._column_names()
        return {name: pattern for name, pattern in _LABEL_PATTERNS.items() if name in names}

    def _check_data(self, dataset: Dataset, first: int) -> None:
        with doubting_order(dataset.names, self._column_names(), self._column_patterns()):
            super()._check_data(dataset, first)
            check_proxies(dataset, self._observe, first)

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Return a start for each candidate speed, with the returns' variance and kurtosis."""
        returns = measure_returns(values[:, 0])
        level = returns.variance / step
        floor = _FLOOR_START * level if self._floor else 0.0
        mean_of_v = level - floor
        shared = {
            "theta": mean_of_v,
            "rho": _RHO_START * returns.leverage_sign,
            "variance_floor": floor,
        }
        shared |= returns.drift_start(step)
        for kind, proxy in zip(self._observe, values.T[1:]):
            if kind == "realized_variance":
                shared["rv_scale"] = np.nanmean(np.abs(proxy)) / returns.variance
                shared["rv_noise"] = _RV_NOISE_START
            elif kind == "vix":
                shared |= _vix_start(proxy, level)

        starts = []
        for speed in returns.reversion_rates / step:
            # In the stationary law, dispersion level^2 = Var(v) = sigma^2 theta / (2 kappa).
            vol_of_vol = np.sqrt(2 * speed * level * returns.dispersion * (level / mean_of_v))
            starts.append(shared | {"kappa": speed, "sigma": vol_of_vol})
        return starts

    def _contained(self, dataset: Dataset) -> list[ContainedModel]:
        if not self._floor:
            return []
        without_floor = ContainedModel(
            problem=self._simpler(type(self), floor=False),
            alike=lambda simple: {"variance_floor": NEGLIGIBLE_SHARE * simple["theta"]},
            starts=lambda simple: [],
        )
        return [without_floor]

    def _simpler(self, model_type: type[Heston], floor: bool) -> Problem:
        """Return the problem of a model of this family with the same drift, start and data."""
        design = model_type(drift=self._options["drift"], floor=floor)
        initial = self._initial
        if initial is not None and not initial.param_names <= set(design.param_names):
            initial = None  # it needs a parameter that the simpler model lacks
        return design._with_data(self._dataset, _initial=initial)._problem

    def _variance_index(self) -> VarianceIndex | None:
        if "vix" not in self._observe:
            return None
        return VarianceIndex(column=self._column_names().index("vix"), years=_VIX_YEARS)

    def _implied(self, params: Array) -> dict[str, float]:
        named = self._space.named(params)
        ratio = feller_ratio(named["kappa"], named["theta"], named["sigma"])
        return super()._implied(params) | {"Feller ratio": ratio}

    def _findings(self, params: Array, dataset: Dataset) -> list[Finding]:
        return forgetful_variance(self._space.named(params)["kappa"], dataset.step)

    def _identification_advice(self) -> str:
        mean_variance = "theta + variance_floor" if self._floor else "theta"
        return f"Without volatility clustering in the data, only {mean_variance} can be estimated."

    def _powers_advice(self) -> str:
        if self._floor and max(self.powers) <= 2:
            return (
                "Returns and their squares show theta + variance_floor, but hardly how that sum "
                "divides: hold variance_floor, or leave the floor out."
            )
        if self.powers[:2] == (1, 2):
            return ""
        return "Heston needs both r and r^2 to identify all of its parameters: use powers=(1, 2)."


def _read_observe(observe: Sequence[str] | None, allowed: Sequence[str]) -> tuple[str, ...]:
    """Return the kinds of proxy that the argument lists. A single one needs no list."""
    if isinstance(observe, str):
        observe = [observe]
    kinds = tuple(choice(kind, "An entry of observe", allowed) for kind in observe or ())
    if len(set(kinds)) < len(kinds):
        raise ValueError(f"observe repeats an entry in {list(kinds)}. List each once.")
    return kinds


def _vix_start(vix: Array, mean_variance: float) -> dict[str, float]:
    """Start the intercept at a fifth of the squares' mean, the error at a fifth of their spread."""
    squares = (vix / 100) ** 2
    return {
        "vix_intercept": 0.2 * np.nanmean(squares),
        "vix_slope": 0.8 * np.nanmean(squares) / mean_variance,
        "vix_noise": 0.2 * np.nanstd(squares),
    }
