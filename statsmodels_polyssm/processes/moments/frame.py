"""Working coordinates ``u = (z - centre) / scale``, in which every moment is of order one.

Raw moments span dozens of orders of magnitude, and raw variances cancel when the mean is large.
The *frame* holds a centre and a scale near each variable's mean and standard deviation. It is only
a change of basis, so it need not be exact, and derivatives treat it as constant.

In this file "settled" is short for the levels that have a stationary law.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..._matrices import eigenvalues, solve
from ..._typing import Array
from ..equations.base import BaseProcess, unit
from ..errors import MomentError
from ..symbolic.compiled import CompiledExpressions
from .existence import Coefficients, MomentConditions

# A sum is negative, or differs from zero, only beyond these shares of the size of its terms.
_NEGATIVE_SHARE = 1e-12
_CANCELLED_SHARE = 1e-14
# Rounding may take an eigenvalue of a correlation matrix down to this.
_LOWEST_EIGENVALUE = -1e-8
# A root of a recursion that is this near to one differs from it only by rounding.
_UNIT_ROOT = 1e-12


class Frame(NamedTuple):
    """The working coordinates at given parameters, and what was found on the way to them."""

    centre: Array  # (variables,)
    scale: Array  # (variables,)
    mean: Array  # the stationary mean, and zero for a variable without one: (variables,)
    rates: Array  # the eigenvalues of the drift's slope: (settled,)
    inputs: Array  # the values of the process's inputs for which all this holds: (inputs,)


def is_stable(rates: Array, discrete: bool) -> bool:
    """Tell whether eigenvalues of G belong to moments that converge."""
    decays = np.abs(1 + rates) < 1 if discrete else rates.real < 0
    return bool(decays.all())


def has_unit_root(rates: Array) -> bool:
    """Tell whether a recursion with these eigenvalues of G lies right on the edge of stability."""
    return bool(abs(np.abs(1 + rates).max(initial=0) - 1) <= _UNIT_ROOT)


def decay_rates(rates: Array, discrete: bool) -> Array:
    """Turn eigenvalues of G into exponential rates of decay: per year, or per step if discrete."""
    if discrete:
        # A root of zero forgets at once. The floor keeps its logarithm finite.
        return -np.log(np.maximum(np.abs(1 + rates), 1e-300))
    return -rates.real


class FrameFinder:
    """Finds the frame from the drift, and from the covariance at the stationary mean.

    Methods take the parameters of the process alone, the length ``step`` of a row, and the values
    of the process's inputs.

    Parameters
    ----------
    process : BaseProcess
        The process.
    centred : sequence of bool
        Marks the variables whose centre is their mean. That of the others is zero.

    Attributes
    ----------
    wanders : ndarray
        Marks the levels that have no stationary law.
    compiled : CompiledExpressions
        The entries of the drift's ``[constant | slope]`` row by row, and then the coefficient of
        each term of the covariance. Its constants are the length of a row and the inputs.
    """

    def __init__(self, process: BaseProcess, centred: Sequence[bool]) -> None:
        size = len(process.variables)
        self._process = process
        self._size = size
        self._centred = np.array(centred)
        self._settles = np.array(process.settles)
        self.wanders = np.array(process.wanders)
        settled = np.flatnonzero(self._settles)
        # Where the block of the settled lies in a flat matrix over all variables.
        self._settled_cells = settled[:, None] * size + settled
        self._identity = np.eye(len(settled))
        # One fit asks for the frame at its estimate many times.
        self._remembered = lru_cache(maxsize=8)(self._find)

        constant_and_linear = [unit(size), *(unit(size, i) for i in range(size))]
        coefficients = []
        orders = []  # of each coefficient
        for i in range(size):
            drift = process.characteristic(unit(size, i)).terms
            coefficients += [drift.get(monomial, 0) for monomial in constant_and_linear]
            orders += [unit(size, i)] * len(constant_and_linear)
        cells = []
        monomials = []
        for i, j in itertools.product(range(size), repeat=2):
            for monomial, coefficient in process.characteristic(unit(size, i, j)).terms.items():
                cells.append(i * size + j)
                monomials.append(monomial)
                coefficients.append(coefficient)
                orders.append(unit(size, i, j))
        # Each term of the covariance has a place in the flat matrix, and a monomial.
        self._term_cells = np.array(cells, dtype=int)
        self._term_monomials = np.array(monomials, dtype=float).reshape(-1, size)
        self._coefficients = Coefficients(
            coefficients, orders, list(process.params), [process.period, *process.inputs]
        )
        self._orders = set(orders)
        self._conditions = MomentConditions(process, self._orders)
        self.compiled = self._coefficients.without(self._conditions.always_missing)

    def _compiled_at(self, params: Array) -> CompiledExpressions:
        """Return `compiled`, but without any noise for a variable whose variance is missing.

        A recursion has a likelihood and paths even so, and any scale will do for that variable.
        """
        if not self._process.discrete:
            return self.compiled
        missing = self._conditions.missing(params)
        if not missing:
            return self.compiled
        if any(sum(order) == 1 for order in missing):
            self._conditions.require(params)
        is_heavy = [unit(self._size, i, i) in missing for i in range(self._size)]
        of_heavy = {order for order in self._orders if sum(order) > 1 and np.dot(order, is_heavy)}
        return self._coefficients.without(missing | of_heavy)

    def __call__(self, params: Array, step: float, inputs: Array) -> Frame:
        """Return the frame. It is remembered, so its arrays must not be changed."""
        return self._remembered(tuple(params.tolist()), float(step), tuple(inputs.tolist()))

    def rates(self, params: Array, step: float, inputs: Array) -> Array:
        """Return the frame's ``rates`` alone, whether they are stable or not."""
        drift, _ = self._unpack(self._compiled_at(params)(params, step, *inputs))
        return eigenvalues(self._settled_slope(drift))

    def long_run(self, params: Array, step: float, inputs: Array) -> tuple[Array, Array]:
        """Return the frame's ``mean`` and ``rates`` alone."""
        drift, _ = self._unpack(self._compiled_at(params)(params, step, *inputs))
        return self._mean_and_rates(drift)

    def mean_slopes(self, params: Array, step: float, inputs: Array) -> Array:
        """Return the derivatives of the stationary mean in the parameters: (settled, params)."""
        jet = self._compiled_at(params).jet(params, np.arange(len(params)), step, *inputs)
        drift, _ = self._unpack(jet.T)  # (variables, 1 + variables, jet)
        mean, _ = self._mean_and_rates(drift[..., 0])
        # The derivative of  g + K mean = 0  is  dg + dK mean + K dmean = 0.
        drift_derivatives = np.append(1, mean) @ drift[self._settles, :, 1:]
        return np.linalg.solve(self._settled_slope(drift[..., 0]), -drift_derivatives)

    def check(self, params: Array, frame: Frame, steps: Array, inputs: Array) -> None:
        """Refuse a row of inputs that makes a variance negative, or a drift leave the support.

        ``steps`` is (rows,), and ``inputs`` is (rows, inputs). The variables stand at their means.
        """
        values = self._compiled_at(params).values([*params, steps, *inputs.T], len(steps))
        drift, coefficients = self._unpack(values)
        cov_terms = coefficients * self._monomials_at(frame.mean)[:, None]
        lower, upper = self._process.bounds_at(params)
        for i, x in enumerate(self._process.variables):
            is_variance = self._term_cells == i * self._size + i
            self._refuse_negative(
                cov_terms[is_variance], inputs, f"the variance of {x} is negative"
            )
            for inward, end in ((1, lower[i]), (-1, upper[i])):
                if np.isfinite(end):
                    on_bound = np.where(np.arange(self._size) == i, end, frame.mean)
                    drift_terms = inward * np.append(1, on_bound)[:, None] * drift[i]
                    fault = f"the drift takes {x} past its bound {end:g}"
                    self._refuse_negative(drift_terms, inputs, fault)

    def _refuse_negative(self, terms: Array, inputs: Array, fault: str) -> None:
        """Name the inputs of the first row whose ``terms`` (terms, rows) have a negative sum."""
        is_negative = terms.sum(axis=0) < -_NEGATIVE_SHARE * np.abs(terms).sum(axis=0)
        if is_negative.any():
            values = zip(self._process.inputs, inputs[is_negative.argmax()])
            given = ", ".join(f"{symbol} = {value:g}" for symbol, value in values)
            raise MomentError(f"In a row with {given}, {fault}. Check the inputs.")

    def _unpack(self, values: Array) -> tuple[Array, Array]:
        """Split the values of `compiled`. An axis over rows, if there is one, stays last.

        Return the drift, (variables, 1 + variables), and the covariance's coefficients, (terms,).
        """
        size = self._size
        entries = size * (size + 1)
        return values[:entries].reshape(size, size + 1, *values.shape[1:]), values[entries:]

    def _settled_slope(self, drift: Array) -> Array:
        """Return the derivative of the drift in the variables: (settled, settled)."""
        return drift[:, 1:].take(self._settled_cells)

    def _monomials_at(self, point: Array) -> Array:
        """Return the monomial of each term of the covariance at a point: (terms,)."""
        return (point**self._term_monomials).prod(axis=1)

    def _find(self, params: tuple[float, ...], step: float, inputs: tuple[float, ...]) -> Frame:
        compiled = self._compiled_at(np.array(params))
        drift, coefficients = self._unpack(compiled.values([*params, step, *inputs]))
        mean, rates = self._mean_and_rates(drift)
        noise = self._noise_at(mean, coefficients)
        _check_correlations(noise)
        variance = self._variances(drift, mean, noise, step)

        centre = mean * self._centred
        scale = np.sqrt(variance + (mean - centre) ** 2)
        if not (scale > 0).all():  # a variable without noise has no scale of its own
            stand_in = np.where(mean != 0, np.abs(mean), 1.0)
            scale = np.where(scale > 0, scale, stand_in)
        return Frame(centre=centre, scale=scale, mean=mean, rates=rates, inputs=np.array(inputs))

    def _mean_and_rates(self, drift: Array) -> tuple[Array, Array]:
        """Return the point at which the drift of the settled is zero, and its eigenvalues."""
        slope = self._settled_slope(drift)
        rates = eigenvalues(slope)
        if not is_stable(rates, self._process.discrete):
            raise MomentError(
                "The process has no stationary law (long-run distribution) at these parameters: "
                "its mean does not revert. Check the signs in the equation and the bounds of the "
                "parameters. For a variable that grows exponentially, model its logarithm. For a "
                "random walk, write a Process without the mean reversion."
            )
        mean = np.zeros(self._size)
        mean[self._settles] = solve(slope, -drift[self._settles, 0])
        return mean, rates

    def _noise_at(self, point: Array, coefficients: Array) -> Array:
        """Return the covariance of the noise per unit of time: (variables, variables)."""
        size = self._size
        terms = coefficients * self._monomials_at(point)
        noise = np.bincount(self._term_cells, terms, size * size)
        gross = np.bincount(self._term_cells, np.abs(terms), size * size)
        # What is left of terms that cancel is no variance.
        survives = np.abs(noise) > _CANCELLED_SHARE * gross
        return (noise * survives).reshape(size, size)

    def _settled_cov(self, slope: Array, noise: Array) -> Array:
        """Return the stationary covariance P of the settled, if their noise Q were constant.

        With the slope K, it solves the Lyapunov equation ``K P + P K' + Q = 0``. In discrete time
        the left side also has ``K P K'``.
        """
        count = len(slope)
        # operator[i, k, j, l] is the weight of P[k, l] in entry (i, j) of the left side.
        from_left = np.multiply.outer(slope, self._identity)
        operator = from_left + from_left.transpose(2, 3, 0, 1)
        if self._process.discrete:
            operator += np.multiply.outer(slope, slope)
        operator = operator.transpose(0, 2, 1, 3).reshape(count**2, count**2)
        return solve(operator, -noise.take(self._settled_cells.ravel())).reshape(count, count)

    def _variances(self, drift: Array, mean: Array, noise: Array, step: float) -> Array:
        """Return the variance of the settled, and for the others the mean square of one step."""
        settles = self._settles
        slope = drift[:, 1:][:, settles]  # (variables, settled)
        cov = self._settled_cov(slope[settles], noise)
        mean_drift = drift[:, 0] + slope @ mean[settles]
        squared_drift = mean_drift**2 + ((slope @ cov) * slope).sum(axis=1)
        variance = noise.diagonal() * step + squared_drift * step**2
        variance[settles] = cov.diagonal()

        # A variable that wanders without noise moves with those in its drift. Each pass reaches
        # one link further along a chain of such variables.
        for _ in range(sum(self._process.wanders)):
            driven = (drift[:, 1:] * step) ** 2 @ np.abs(variance)
            variance[self.wanders] = np.where(variance > 0, variance, driven)[self.wanders]
        if (variance < 0).any():
            name = self._process.variables[int(np.argmin(variance))]
            raise MomentError(
                f"The variance of {name} is negative at these parameters. Check the equation and "
                "the bounds of the parameters."
            )
        return variance


def _check_correlations(noise: Array) -> None:
    """Refuse correlations that no shocks can have together. That takes three variables."""
    if len(noise) < 3:
        return
    variances = noise.diagonal()
    spread = np.sqrt(np.where(variances > 0, variances, np.inf))
    correlations = noise / np.outer(spread, spread)
    if np.linalg.eigvalsh(correlations)[0] < _LOWEST_EIGENVALUE:
        raise MomentError(
            "The correlations of the shocks contradict each other at these parameters: no "
            "correlation matrix has these entries. Move the correlations towards zero."
        )
