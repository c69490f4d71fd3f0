"""The laws of jumps, shocks and initial states: their exact moments and their samplers."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
import sympy
from scipy import stats

from ..._typing import Array
from ..errors import MomentError, NotApplicableError
from ..symbolic.expressions import ExprLike, Monomial, as_expression, split
from .plain import Definition


def _standard_normal_moment(order: int) -> int:
    return 0 if order % 2 else math.prod(range(order - 1, 0, -2))


def _moment_from_cumulants(cumulant: Callable[[int], sympy.Expr], order: int) -> sympy.Expr:
    moments = [sympy.S.One]
    for n in range(1, order + 1):
        terms = (math.comb(n - 1, j) * cumulant(j + 1) * moments[n - 1 - j] for j in range(n))
        moments.append(sympy.expand(sympy.Add(*terms)))
    return moments[order]


class Law(Definition):
    """Base class of the laws."""

    _can_draw = True
    _is_levy = is_normal = _is_whole = False
    _has_density = True

    def __init__(self, **arguments: object) -> None:
        name = type(self).__name__
        self._arguments = {k: as_expression(v, f"{k} of {name}") for k, v in arguments.items()}
        self._check()

    def _check(self) -> None:
        for condition in self._conditions(0):
            if condition.is_number and not condition > 0:
                raise ValueError(f"{self!r} is not a probability law. See its documented range.")

    @property
    def _values(self) -> tuple[sympy.Expr, ...]:
        return tuple(self._arguments.values())

    def _conditions(self, order: int) -> list[sympy.Expr]:
        """Return what must be positive for the moment of this order to exist."""
        return []

    def _moment(self, order: int) -> sympy.Expr:
        raise NotImplementedError

    def _joint_moment(self, orders: Monomial) -> sympy.Expr:
        return self._moment(orders[0]) if orders[0] else sympy.S.One

    def joint_cumulant(self, orders: Monomial) -> sympy.Expr:
        """Return the cumulant, which is the moment of the Levy measure."""
        cumulants: list[sympy.Expr] = []
        for n in range(1, orders[0] + 1):
            known = (
                math.comb(n - 1, j) * c * self._moment(n - 1 - j) for j, c in enumerate(cumulants)
            )
            cumulants.append(sympy.expand(self._moment(n) - sympy.Add(*known)))
        return cumulants[-1]

    def mgf(self, u: ExprLike) -> sympy.Expr:
        """Return the moment generating function ``E[exp(u J)]``, where it is finite.

        Parameters
        ----------
        u : float or sympy.Expr
            The argument.

        Returns
        -------
        sympy.Expr
            An expression in `u` and the law's arguments.

        Raises
        ------
        ValueError
            If the law has none, or it is not known.
        """
        return sympy.exp(self._log_mgf(sympy.sympify(u, strict=True)))

    def _log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        """Return the logarithm of `mgf`, with an argument per component."""
        raise NotApplicableError(
            f"{self!r} has no known moment generating function, unlike Normal, Exponential, Gamma "
            "and NIG"
        )

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        """Return the law in ``scipy.stats``, with its arguments there."""
        raise NotImplementedError

    def _draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        """Draw a row per entry of ``time``: the increment of the Levy process over that time."""
        raise NotImplementedError

    def _ranked(
        self, values: Array, rng: np.random.Generator, rows: int
    ) -> tuple[float, float, Array] | None:
        """Return a, p and draws b such that ``a + b E^p``, with E exponential, has this law.

        The simulator takes E from a jump's place within its step. A jump that a slightly higher
        intensity adds then starts out with no spread, which keeps paths close for close parameters.
        """
        return None


class Normal(Law):
    """The normal law.

    Parameters
    ----------
    mean : float or sympy.Expr, default 0
        The mean.
    std : float or sympy.Expr, default 1
        The standard deviation.
    """

    is_normal = True

    def __init__(self, mean: ExprLike = 0, std: ExprLike = 1) -> None:
        super().__init__(mean=mean, std=std)

    def _conditions(self, order: int) -> list[sympy.Expr]:
        return [self._values[1]] if self._values[1].is_negative else []

    def _moment(self, order: int) -> sympy.Expr:
        mean, std = self._values
        return sympy.Add(
            *(
                math.comb(order, j) * _standard_normal_moment(j) * std**j * mean ** (order - j)
                for j in range(0, order + 1, 2)
            )
        )

    def _log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        return self._values[0] * u[0] + self._values[1] ** 2 / 2 * u[0] ** 2

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        return stats.norm, {"loc": values[0], "scale": values[1]}

    def _draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        return values[0] + values[1] * rng.standard_normal((len(time), 1))

    def _ranked(
        self, values: Array, rng: np.random.Generator, rows: int
    ) -> tuple[float, float, Array]:
        return values[0], 0.5, values[1] * math.sqrt(2) * np.cos(np.pi * rng.random((rows, 1)))


class Gamma(Law):
    """The gamma law, with mean ``shape * scale``.

    Parameters
    ----------
    shape, scale : float or sympy.Expr
        Both positive.
    """

    _is_levy = True

    def __init__(self, shape: ExprLike, scale: ExprLike) -> None:
        super().__init__(shape=shape, scale=scale)

    def _conditions(self, order: int) -> list[sympy.Expr]:
        return list(self._values)

    def _moment(self, order: int) -> sympy.Expr:
        shape, scale = self._values
        return scale**order * sympy.Mul(*(shape + j for j in range(order)))

    def _log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        return -self._values[0] * sympy.log(1 - self._values[1] * u[0])

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        return stats.gamma, {"a": values[0], "scale": values[1]}

    def _draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        return rng.gamma(values[0] * time, values[1])[:, None]


class Exponential(Law):
    """The exponential law.

    Parameters
    ----------
    mean : float or sympy.Expr, default 1
        The mean, positive.
    """

    _is_levy = True

    def __init__(self, mean: ExprLike = 1) -> None:
        super().__init__(mean=mean)

    def _conditions(self, order: int) -> list[sympy.Expr]:
        return list(self._values)

    def _moment(self, order: int) -> sympy.Expr:
        return math.factorial(order) * self._values[0] ** order

    def _log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        return -sympy.log(1 - self._values[0] * u[0])

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        return stats.expon, {"scale": values[0]}

    def _draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        return rng.gamma(time, values[0])[:, None]

    def _ranked(
        self, values: Array, rng: np.random.Generator, rows: int
    ) -> tuple[float, float, Array]:
        return 0.0, 1.0, np.full((rows, 1), values[0])


class StudentT(Law):
    """Student's t law, scaled to variance one.

    Parameters
    ----------
    df : float or sympy.Expr
        The degrees of freedom, above 2. Only moments of order below ``df`` exist.
    """

    def __init__(self, df: ExprLike) -> None:
        super().__init__(df=df)

    def _conditions(self, order: int) -> list[sympy.Expr]:
        return [self._values[0] - max(order, 2)]

    def _moment(self, order: int) -> sympy.Expr:
        df = self._values[0]
        if df.is_number and df <= order:
            raise MomentError(f"{self!r} has no moment of order {order}: that needs df > {order}.")
        factors = ((df - 2) / (df - j) for j in range(2, order + 1, 2))
        return _standard_normal_moment(order) * sympy.Mul(*factors)

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        return stats.t, {"df": values[0], "scale": np.sqrt(1 - 2 / values[0])}

    def _draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        return math.sqrt(1 - 2 / values[0]) * rng.standard_t(values[0], (len(time), 1))


class NIG(Law):
    """The normal inverse Gaussian law: ``beta T + sqrt(T) Z`` with T inverse Gaussian.

    Given for a tuple of symbols, it is the multivariate law whose components share T.

    Parameters
    ----------
    alpha : float or sympy.Expr
        The steepness of the tails, above ``abs(beta)``.
    delta : float or sympy.Expr
        The scale, positive. With ``beta = 0`` the variance is ``delta / alpha``.
    beta : float or sympy.Expr, default 0
        The asymmetry. The multivariate law needs 0.
    """

    _is_levy = True

    def __init__(self, alpha: ExprLike, delta: ExprLike, beta: ExprLike = 0) -> None:
        super().__init__(alpha=alpha, delta=delta, beta=beta)

    def _conditions(self, order: int) -> list[sympy.Expr]:
        alpha, delta, beta = self._values
        return [alpha - beta, alpha + beta, delta]

    def _time_cumulant(self, order: int) -> sympy.Expr:
        alpha, delta, beta = self._values
        gamma = alpha if beta == 0 else sympy.sqrt(alpha**2 - beta**2)
        return _standard_normal_moment(2 * order - 2) * delta * gamma ** (1 - 2 * order)

    def _mix(self, orders: Monomial, of_time: Callable[[int], sympy.Expr]) -> sympy.Expr:
        root = sympy.Dummy(positive=True)
        given_time = sympy.S.One
        for order in orders:
            given_time *= sympy.Add(
                *(
                    math.comb(order, j)
                    * _standard_normal_moment(j)
                    * self._values[2] ** (order - j)
                    * root ** (2 * order - j)
                    for j in range(0, order + 1, 2)
                )
            )
        terms = split(given_time, [root]).items()
        return sympy.Add(*(c * of_time(int(sympy.degree(t, root)) // 2) for t, c in terms))

    def _moment(self, order: int) -> sympy.Expr:
        return self._joint_moment((order,))

    def _joint_moment(self, orders: Monomial) -> sympy.Expr:
        return self._mix(orders, lambda n: _moment_from_cumulants(self._time_cumulant, n))

    def joint_cumulant(self, orders: Monomial) -> sympy.Expr:
        return self._mix(orders, self._time_cumulant)

    def _log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        alpha, delta, beta = self._values
        moved = alpha**2 - sympy.Add(*((beta + each) ** 2 for each in u))
        return delta * (sympy.sqrt(alpha**2 - beta**2) - sympy.sqrt(moved))

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        alpha, delta, beta = values
        return stats.norminvgauss, {"a": alpha * delta, "b": beta * delta, "scale": delta}

    def _draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        alpha, delta, beta = values
        scale = delta * time
        clock = rng.wald(scale / math.sqrt(alpha**2 - beta**2), scale**2)[:, None]
        # NumPy's sampler can round a tiny draw to just below zero.
        return beta * clock + np.sqrt(np.abs(clock)) * rng.standard_normal((len(time), width))


class Moments(Law):
    """A law that is known only by its moments. A model that uses it cannot be simulated.

    Parameters
    ----------
    moments : sequence of float or sympy.Expr
        The raw moments ``E[J], E[J^2], ...``. For jumps that enter linearly, the fit needs twice
        the highest observed power and the explicit standard errors four times.
    """

    _can_draw = _has_density = False
    _is_levy = True

    def __init__(self, moments: Sequence[ExprLike]) -> None:
        self._arguments = {"moments": tuple(as_expression(m, "Each moment") for m in moments)}
        self._check()

    @property
    def _values(self) -> tuple[sympy.Expr, ...]:
        return self._arguments["moments"]

    def _check(self) -> None:
        if len(self._values) > 1 and (self._values[1] - self._values[0] ** 2).is_negative:
            raise ValueError(f"{self!r} has a negative variance. Give raw, not central, moments.")

    def _moment(self, order: int) -> sympy.Expr:
        if order > len(self._values):
            raise MomentError(
                f"The moment of order {order} is needed, but Moments lists only "
                f"{len(self._values)}. Give more moments, or use lower powers."
            )
        return self._values[order - 1]


class ScipyLaw(Law):
    """A frozen distribution of ``scipy.stats``, kept by its name and arguments."""

    def __init__(self, name: str, args: Sequence[float], kwds: dict[str, float]) -> None:
        self._arguments = {"name": name, "args": tuple(args), "kwds": dict(kwds)}
        self._frozen = getattr(stats, name)(*args, **kwds)
        self.is_normal, self._has_density = name == "norm", hasattr(self._frozen.dist, "pdf")
        self._is_whole = not self._has_density and self._frozen.median() % 1 == 0

    @property
    def _values(self) -> tuple[sympy.Expr, ...]:
        return ()

    def _moment(self, order: int) -> sympy.Expr:
        return _scipy_moment(self, order)

    @cached_property
    def _tail_index(self) -> float:
        """The order from which moments are infinite, if the density falls like a power."""
        law, index = self._frozen, math.inf
        density = law.logpmf if isinstance(law.dist, stats.rv_discrete) else law.logpdf
        centre, spread = law.median(), law.ppf(0.75) - law.ppf(0.25) or 1
        distances = spread * 10.0 ** np.arange(1, 13)
        for sign, end in zip((-1, 1), law.support()):
            if np.isinf(end):
                with np.errstate(all="ignore"):
                    heights = density(centre + sign * distances)
                slopes = -np.diff(heights[heights > -700]) / math.log(10)
                if len(slopes) > 1 and abs(slopes[-1] - slopes[-2]) < 0.01:
                    index = min(index, slopes[-1] - 1)
        return index

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        return self._frozen, {}

    def _draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        return self._frozen.rvs(size=(len(time), 1), random_state=rng).astype(float)


@lru_cache(maxsize=1024)
def _scipy_moment(law: ScipyLaw, order: int) -> sympy.Expr:
    # SciPy integrates numerically, and returns a finite number for many a divergent integral.
    value = float(law._frozen.moment(order)) if order < law._tail_index - 0.01 else math.inf
    if not math.isfinite(value):
        raise MomentError(
            f"The {law._arguments['name']} law has no moment of order {order}: its tails are too "
            "heavy. Use a lighter law, or lower powers."
        )
    return as_expression(value, "The moment")


LawLike: TypeAlias = Law | stats.distributions.rv_frozen


def as_law(value: LawLike, what: str) -> Law:
    """Accept a law of this module or a frozen distribution of ``scipy.stats``."""
    if isinstance(value, Law):
        return value
    name = getattr(getattr(value, "dist", None), "name", "")
    if hasattr(value, "moment") and hasattr(stats, name):
        kwds = {key: float(item) for key, item in value.kwds.items()}
        return ScipyLaw(name, [float(x) for x in value.args], kwds)
    raise TypeError(
        f"{what} must be a law such as pssm.laws.Normal(0, 1) or a frozen scipy.stats "
        f"distribution, not {value!r}."
    )
