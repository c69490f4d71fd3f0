"""The laws of jumps, shocks and initial states: their exact moments and their samplers.

`law_base.Law` says what each method is for.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import TypeAlias

import numpy as np
import sympy
from scipy import stats

from ..._typing import Array
from ..errors import MomentError
from ..symbolic.expressions import ExprLike, Monomial, split
from ..symbolic.reading import as_expression
from .law_base import Law, RankedDraws, standard_normal_moment

# The tail of a SciPy law is probed at these multiples of its interquartile range.
_TAIL_DISTANCES = 10.0 ** np.arange(1, 13)
# Below this logarithm a density is about to underflow.
_LOWEST_LOG_DENSITY = -700
# How exactly the power of a tail is found.
_TAIL_TOLERANCE = 0.01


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

    def conditions(self, order: int) -> list[sympy.Expr]:
        """Refuse a negative number as standard deviation. Zero is allowed."""
        _, std = self.argument_values
        return [std] if std.is_negative else []

    def raw_moment(self, order: int) -> sympy.Expr:
        """Expand ``E[(mean + std Z)^order]`` by the binomial theorem."""
        mean, std = self.argument_values
        terms = (
            math.comb(order, j) * standard_normal_moment(j) * std**j * mean ** (order - j)
            for j in range(0, order + 1, 2)
        )
        return sympy.Add(*terms)

    def log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        """Return ``mean u + std^2 u^2 / 2``."""
        mean, std = self.argument_values
        return mean * u[0] + std**2 / 2 * u[0] ** 2

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        """Return ``scipy.stats.norm`` with its keywords."""
        mean, std = values
        return stats.norm, {"loc": mean, "scale": std}

    def draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        """Draw from the law itself, whatever the time."""
        mean, std = values
        return mean + std * rng.standard_normal((len(time), 1))

    def draw_ranked(self, values: Array, rng: np.random.Generator, rows: int) -> RankedDraws:
        """Use Box and Muller's ``Z = sqrt(2 E) cos(pi U)``, with U uniform."""
        mean, std = values
        factors = std * math.sqrt(2) * np.cos(np.pi * rng.random((rows, 1)))
        return RankedDraws(offset=mean, power=0.5, factors=factors)


class Gamma(Law):
    """The gamma law, with mean ``shape * scale``.

    Parameters
    ----------
    shape, scale : float or sympy.Expr
        Both positive.
    """

    is_levy = True

    def __init__(self, shape: ExprLike, scale: ExprLike) -> None:
        super().__init__(shape=shape, scale=scale)

    def conditions(self, order: int) -> list[sympy.Expr]:
        """Require a positive shape and scale."""
        return list(self.argument_values)

    def raw_moment(self, order: int) -> sympy.Expr:
        """Return ``scale^order shape (shape + 1) ... (shape + order - 1)``."""
        shape, scale = self.argument_values
        return scale**order * sympy.Mul(*(shape + j for j in range(order)))

    def log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        """Return ``-shape log(1 - scale u)``."""
        shape, scale = self.argument_values
        return -shape * sympy.log(1 - scale * u[0])

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        """Return ``scipy.stats.gamma`` with its keywords."""
        shape, scale = values
        return stats.gamma, {"a": shape, "scale": scale}

    def draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        """Draw increments of the gamma process, whose shape grows with the time."""
        shape, scale = values
        return rng.gamma(shape * time, scale)[:, None]


class Exponential(Law):
    """The exponential law.

    Parameters
    ----------
    mean : float or sympy.Expr, default 1
        The mean, positive.
    """

    is_levy = True

    def __init__(self, mean: ExprLike = 1) -> None:
        super().__init__(mean=mean)

    def conditions(self, order: int) -> list[sympy.Expr]:
        """Require a positive mean."""
        return list(self.argument_values)

    def raw_moment(self, order: int) -> sympy.Expr:
        """Return ``order! mean^order``."""
        (mean,) = self.argument_values
        return math.factorial(order) * mean**order

    def log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        """Return ``-log(1 - mean u)``."""
        (mean,) = self.argument_values
        return -sympy.log(1 - mean * u[0])

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        """Return ``scipy.stats.expon`` with its keywords."""
        (mean,) = values
        return stats.expon, {"scale": mean}

    def draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        """Draw increments of the gamma process that is exponential at time 1."""
        (mean,) = values
        return rng.gamma(time, mean)[:, None]

    def draw_ranked(self, values: Array, rng: np.random.Generator, rows: int) -> RankedDraws:
        """Use ``J = mean E``, which leaves nothing to draw."""
        (mean,) = values
        return RankedDraws(offset=0.0, power=1.0, factors=np.full((rows, 1), mean))


class StudentT(Law):
    """Student's t law, scaled to variance one.

    Parameters
    ----------
    df : float or sympy.Expr
        The degrees of freedom, above 2. Only moments of order below ``df`` exist.
    """

    def __init__(self, df: ExprLike) -> None:
        super().__init__(df=df)

    def conditions(self, order: int) -> list[sympy.Expr]:
        """Require more degrees of freedom than the order, and a finite variance."""
        (df,) = self.argument_values
        return [df - max(order, 2)]

    def raw_moment(self, order: int) -> sympy.Expr:
        """Return the normal moment times ``(df - 2) / (df - j)`` for each even j up to it."""
        (df,) = self.argument_values
        if df.is_number and df <= order:
            raise MomentError(f"{self!r} has no moment of order {order}: that needs df > {order}.")
        factors = ((df - 2) / (df - j) for j in range(2, order + 1, 2))
        return standard_normal_moment(order) * sympy.Mul(*factors)

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        """Return ``scipy.stats.t`` with its keywords."""
        (df,) = values
        return stats.t, {"df": df, "scale": np.sqrt(1 - 2 / df)}

    def draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        """Draw from the law itself, whatever the time."""
        (df,) = values
        return math.sqrt(1 - 2 / df) * rng.standard_t(df, (len(time), 1))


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

    is_levy = True

    def __init__(self, alpha: ExprLike, delta: ExprLike, beta: ExprLike = 0) -> None:
        super().__init__(alpha=alpha, delta=delta, beta=beta)

    @property
    def is_symmetric(self) -> bool:
        """Whether ``beta`` is zero."""
        return bool(self._arguments["beta"] == 0)

    def conditions(self, order: int) -> list[sympy.Expr]:
        """Require ``alpha > abs(beta)`` and a positive delta."""
        alpha, delta, beta = self.argument_values
        return [alpha - beta, alpha + beta, delta]

    def raw_moment(self, order: int) -> sympy.Expr:
        """Return the moment of one component."""
        return self.joint_moment((order,))

    def joint_moment(self, orders: Monomial) -> sympy.Expr:
        """Average the moment given T over the law of T."""
        return self._mix(orders, self._time_moment)

    def joint_cumulant(self, orders: Monomial) -> sympy.Expr:
        """Average the moment given T over the Levy measure of T."""
        return self._mix(orders, self._time_cumulant)

    def _mix(self, orders: Monomial, of_time: Callable[[int], sympy.Expr]) -> sympy.Expr:
        """Return the moment given T, a polynomial in T, with ``of_time(n)`` for each ``T^n``."""
        beta = self._arguments["beta"]
        root = sympy.Dummy(positive=True)  # sqrt(T)
        given_time = sympy.S.One
        for order in orders:
            # E[(beta T + sqrt(T) Z)^order | T], by the binomial theorem.
            terms = (
                math.comb(order, j)
                * standard_normal_moment(j)
                * beta ** (order - j)
                * root ** (2 * order - j)
                for j in range(0, order + 1, 2)
            )
            given_time *= sympy.Add(*terms)
        mixed = []
        for power_of_root, coefficient in split(given_time, [root]).items():
            power_of_time = int(sympy.degree(power_of_root, root)) // 2
            mixed.append(coefficient * of_time(power_of_time))
        return sympy.Add(*mixed)

    def _time_cumulant(self, order: int) -> sympy.Expr:
        """Return the cumulant of T: ``1 * 3 * ... * (2 order - 3) delta gamma^(1 - 2 order)``."""
        alpha, delta, beta = self.argument_values
        gamma = alpha if self.is_symmetric else sympy.sqrt(alpha**2 - beta**2)
        return standard_normal_moment(2 * order - 2) * delta * gamma ** (1 - 2 * order)

    def _time_moment(self, order: int) -> sympy.Expr:
        return _moment_from_cumulants(self._time_cumulant, order)

    def log_mgf(self, *u: sympy.Expr) -> sympy.Expr:
        """Return ``delta (sqrt(alpha^2 - beta^2) - sqrt(alpha^2 - |beta + u|^2))``."""
        alpha, delta, beta = self.argument_values
        tilted = alpha**2 - sympy.Add(*((beta + component) ** 2 for component in u))
        return delta * (sympy.sqrt(alpha**2 - beta**2) - sympy.sqrt(tilted))

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        """Return ``scipy.stats.norminvgauss`` with its keywords."""
        alpha, delta, beta = values
        return stats.norminvgauss, {"a": alpha * delta, "b": beta * delta, "scale": delta}

    def draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        """Draw increments of the NIG process, whose delta grows with the time."""
        alpha, delta, beta = values
        scale = delta * time
        clock = rng.wald(scale / math.sqrt(alpha**2 - beta**2), scale**2)[:, None]  # T
        # NumPy's sampler can round a tiny draw to just below zero.
        return beta * clock + np.sqrt(np.abs(clock)) * rng.standard_normal((len(time), width))


def _moment_from_cumulants(cumulant: Callable[[int], sympy.Expr], order: int) -> sympy.Expr:
    """Apply ``m(n) = sum over j < n of binom(n - 1, j) k(j + 1) m(n - 1 - j)``."""
    moments = [sympy.S.One]
    for n in range(1, order + 1):
        terms = (math.comb(n - 1, j) * cumulant(j + 1) * moments[n - 1 - j] for j in range(n))
        moments.append(sympy.expand(sympy.Add(*terms)))
    return moments[order]


class Moments(Law):
    """A law that is known only by its moments. A model that uses it cannot be simulated.

    Parameters
    ----------
    moments : sequence of float or sympy.Expr
        The raw moments ``E[J], E[J^2], ...``. For jumps that enter linearly, the fit needs twice
        the highest observed power and the explicit standard errors four times.
    """

    is_levy = True
    has_density = False
    can_draw = False

    def __init__(self, moments: Sequence[ExprLike]) -> None:
        listed = tuple(as_expression(moment, "Each moment") for moment in moments)
        self._arguments = {"moments": listed}
        if len(listed) > 1:
            variance = listed[1] - listed[0] ** 2
            if variance.is_negative:
                raise ValueError(
                    f"{self!r} has a negative variance. Give raw, not central, moments."
                )

    @property
    def argument_values(self) -> tuple[sympy.Expr, ...]:
        """The listed moments."""
        return self._arguments["moments"]

    def raw_moment(self, order: int) -> sympy.Expr:
        """Look the moment up in the list."""
        listed = self.argument_values
        if order > len(listed):
            raise MomentError(
                f"The moment of order {order} is needed, but Moments lists only "
                f"{len(listed)}. Give more moments, or use lower powers."
            )
        return listed[order - 1]


class ScipyLaw(Law):
    """A frozen distribution of ``scipy.stats``, kept by its name and arguments."""

    def __init__(self, name: str, args: Sequence[float], kwds: dict[str, float]) -> None:
        self._arguments = {"name": name, "args": tuple(args), "kwds": dict(kwds)}
        self._frozen = getattr(stats, name)(*args, **kwds)
        self.is_normal = name == "norm"
        self.has_density = hasattr(self._frozen.dist, "pdf")
        # A discrete law lives on whole numbers unless `loc` has shifted it off them.
        self.is_whole = not self.has_density and self._frozen.median() % 1 == 0

    @property
    def argument_values(self) -> tuple[sympy.Expr, ...]:
        """Nothing, since no argument of a frozen distribution depends on the parameters."""
        return ()

    def raw_moment(self, order: int) -> sympy.Expr:
        """Return SciPy's moment, if the tails are light enough for it to exist."""
        return _scipy_moment(self, order)

    @cached_property
    def _tail_index(self) -> float:
        """The order from which moments are infinite. That takes a density with a power tail."""
        lower, upper = self._frozen.support()
        index = math.inf
        if np.isinf(lower):
            index = min(index, self._index_of_tail(direction=-1))
        if np.isinf(upper):
            index = min(index, self._index_of_tail(direction=1))
        return index

    def _index_of_tail(self, direction: int) -> float:
        """Return a if the density falls like ``|x|^-(a + 1)`` on this side, and else infinity."""
        law = self._frozen
        log_density = law.logpmf if isinstance(law.dist, stats.rv_discrete) else law.logpdf
        spread = law.ppf(0.75) - law.ppf(0.25)
        if spread == 0:
            spread = 1
        points = law.median() + direction * spread * _TAIL_DISTANCES
        with np.errstate(all="ignore"):
            heights = log_density(points)
        # From each point to the next, the distance grows tenfold.
        powers = -np.diff(heights[heights > _LOWEST_LOG_DENSITY]) / math.log(10)
        has_settled = len(powers) > 1 and abs(powers[-1] - powers[-2]) < _TAIL_TOLERANCE
        return powers[-1] - 1 if has_settled else math.inf

    def scipy_form(self, values: Array) -> tuple[stats.rv_continuous, dict[str, float]]:
        """Return the frozen distribution, which needs no keywords."""
        return self._frozen, {}

    def draw(self, values: Array, rng: np.random.Generator, time: Array, width: int) -> Array:
        """Draw from the law itself, whatever the time."""
        return self._frozen.rvs(size=(len(time), 1), random_state=rng).astype(float)


@lru_cache(maxsize=1024)
def _scipy_moment(law: ScipyLaw, order: int) -> sympy.Expr:
    # SciPy integrates numerically, and returns a finite number for many a divergent integral.
    exists = order < law._tail_index - _TAIL_TOLERANCE
    value = float(law._frozen.moment(order)) if exists else math.inf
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
    distribution = getattr(value, "dist", None)
    name = getattr(distribution, "name", "")
    if hasattr(value, "moment") and hasattr(stats, name):
        args = [float(number) for number in value.args]
        kwds = {key: float(number) for key, number in value.kwds.items()}
        return ScipyLaw(name, args, kwds)
    raise TypeError(
        f"{what} must be a law such as pssm.laws.Normal(0, 1) or a frozen scipy.stats "
        f"distribution, not {value!r}."
    )
