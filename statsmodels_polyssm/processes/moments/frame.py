"""Working coordinates ``u = (z - centre) / scale``, in which every moment is of order one.

Raw moments span dozens of orders of magnitude, and raw variances cancel when the mean is large.
The frame is only a change of basis, so derivatives treat it as constant.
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
from ..symbolic.expressions import Monomial
from .closure import binomial, divisors, subtract


class Frame(NamedTuple):
    """Centre and scale of each variable, its stationary mean, and the eigenvalues of the drift.

    The last two leave out the variables that wander. All are for these values of the inputs.
    """

    centre: Array
    scale: Array
    mean: Array
    rates: Array
    inputs: Array


def is_stable(rates: Array, discrete: bool) -> bool:
    """Tell whether eigenvalues of G belong to moments that converge."""
    return bool((np.abs(1 + rates) < 1 if discrete else rates.real < 0).all())


def decay_rates(rates: Array, discrete: bool) -> Array:
    """Return the exponential rates of decay, per year or, in discrete time, per step."""
    return -np.log(np.maximum(np.abs(1 + rates), 1e-300)) if discrete else -rates.real


class Substitution:
    """The matrix T with ``z^monomials = T u^targets`` for ``z = centre + scale * u``."""

    def __init__(
        self, monomials: Sequence[Monomial], targets: Sequence[Monomial], centred: Sequence[bool]
    ) -> None:
        position = {monomial: i for i, monomial in enumerate(targets)}
        pairs = [(i, m, low) for i, m in enumerate(monomials) for low in divisors(m, centred)]
        self._shape = (len(monomials), len(targets))
        self._where = np.array([i * len(targets) + position[low] for i, _, low in pairs], dtype=int)
        self._weights = np.array([binomial(m, low) for _, m, low in pairs], dtype=float)
        powers = [subtract(m, low) + low for _, m, low in pairs]
        self._powers = np.array(powers, dtype=float).reshape(len(pairs), 2 * len(centred))

    def __call__(self, centre: Array, scale: Array) -> Array:
        """Return T."""
        out = np.zeros(self._shape)
        base = np.concatenate([centre, scale])
        out.put(self._where, self._weights * (base**self._powers).prod(axis=1))
        return out


class FrameFinder:
    """Find the frame from the drift and from the covariance at the stationary mean."""

    def __init__(self, process: BaseProcess, centred: Sequence[bool]) -> None:
        size = len(process.variables)
        self._process, self._centred = process, np.array(centred)
        self._level, self.wanders = np.array(process.settles), np.array(process.wanders)
        places = np.flatnonzero(self._level)
        self._among_levels, self._identity = places[:, None] * size + places, np.eye(len(places))
        # One fit asks for the frame at its estimate many times.
        self._remembered = lru_cache(maxsize=8)(self._find)
        linear = [unit(size), *(unit(size, i) for i in range(size))]
        drift = [process.characteristic(m).terms.get(n, 0) for m in linear[1:] for n in linear]
        second = [
            (i * size + j, monomial, coefficient)
            for i, j in itertools.product(range(size), repeat=2)
            for monomial, coefficient in process.characteristic(unit(size, i, j)).terms.items()
        ]
        self._cells = np.array([cell for cell, _, _ in second], dtype=int)
        self._powers = np.array([m for _, m, _ in second], dtype=float).reshape(-1, size)
        self.compiled = CompiledExpressions(
            drift + [c for _, _, c in second],
            list(process.params),
            [process.period, *process.inputs],
        )

    def rates(self, params: Array, step: float, inputs: Array) -> Array:
        """Return the eigenvalues of the levels' drift, whether they are stable or not."""
        size = len(self._level)
        drift = self.compiled(params, step, *inputs)[: size * (size + 1)].reshape(size, size + 1)
        return eigenvalues(drift[:, 1:].take(self._among_levels))

    def check(self, params: Array, frame: Frame, steps: Array, inputs: Array) -> None:
        """Refuse a row of inputs that makes a variance negative, or a drift leave the support."""
        process, size = self._process, len(self._level)
        values = self.compiled.values([*params, steps, *inputs.T], len(steps))
        drift = values[: size * (size + 1)].reshape(size, size + 1, -1)
        terms = values[size * (size + 1) :] * (frame.mean**self._powers).prod(axis=1)[:, None]
        for i, (x, ends) in enumerate(zip(process.variables, process.bounds_at(params).T)):
            sums = {f"the variance of {x} is negative": terms[self._cells == i * (size + 1)]}
            for sign, end in zip((1, -1), ends):
                if np.isfinite(end):
                    point = np.append(1, np.where(np.arange(size) == i, end, frame.mean))
                    sums[f"the drift takes {x} past its bound {end:g}"] = (
                        sign * point[:, None] * drift[i]
                    )
            for what, parts in sums.items():
                if (
                    bad := np.flatnonzero(parts.sum(axis=0) < -1e-12 * np.abs(parts).sum(axis=0))
                ).size:
                    given = ", ".join(
                        f"{u} = {value:g}" for u, value in zip(process.inputs, inputs[bad[0]])
                    )
                    raise MomentError(f"In a row with {given}, {what}. Check the inputs.")

    def __call__(self, params: Array, step: float, inputs: Array) -> Frame:
        """Return the frame for periods of length ``step``. Its arrays must not be changed."""
        return self._remembered(tuple(params.tolist()), float(step), tuple(inputs.tolist()))

    def long_run(self, params: Array, step: float, inputs: Array) -> tuple[Array, Array]:
        """Return the frame's ``mean`` and ``rates`` alone."""
        return self._reversion(self.compiled(params, step, *inputs))[1:]

    def _reversion(self, values: Array) -> tuple[Array, Array, Array]:
        """Return the drift as ``[constant | slope]``, the stationary mean, and the rates."""
        level, size = self._level, len(self._level)
        drift = values[: size * (size + 1)].reshape(size, size + 1)
        own = drift[:, 1:].take(self._among_levels)
        rates = eigenvalues(own)
        if not is_stable(rates, self._process.discrete):
            raise MomentError(
                "The process has no stationary law at these parameters: its mean does not revert. "
                "Check the signs in the equation and the bounds of the parameters. For a variable "
                "that grows exponentially, model its logarithm. For a random walk, write a "
                "Process without the mean reversion."
            )
        mean = np.zeros(size)
        mean[level] = solve(own, -drift[level, 0])
        return drift, mean, rates

    def _find(self, params: tuple[float, ...], step: float, inputs: tuple[float, ...]) -> Frame:
        level, size = self._level, len(self._level)
        values = self.compiled.values([*params, step, *inputs])
        drift, mean, rates = self._reversion(values)
        weights = values[size * (size + 1) :] * (mean**self._powers).prod(axis=1)
        noise = np.bincount(self._cells, weights, size * size)
        # What is left of terms that cancel is no variance.
        kept = np.abs(noise) > 1e-14 * np.bincount(self._cells, np.abs(weights), size * size)
        noise = (noise * kept).reshape(size, size)

        if size > 2:
            spread = np.sqrt(np.where(noise.diagonal() > 0, noise.diagonal(), np.inf))
            if np.linalg.eigvalsh(noise / np.outer(spread, spread))[0] < -1e-8:
                raise MomentError(
                    "The correlations of the shocks contradict each other at these parameters."
                )

        # The Lyapunov equation of the levels with the covariance frozen at the mean.
        slope, count = drift[:, 1:][:, level], len(rates)
        pair = np.multiply.outer(own := slope[level], self._identity)
        operator = pair + pair.transpose(2, 3, 0, 1)
        if self._process.discrete:
            operator += np.multiply.outer(own, own)
        operator = operator.transpose(0, 2, 1, 3).reshape(count**2, count**2)
        cov = solve(operator, -noise.take(self._among_levels.ravel())).reshape(count, count)

        trend = (drift[:, 0] + slope @ mean[level]) ** 2 + ((slope @ cov) * slope).sum(axis=1)
        variance = noise.diagonal() * step + trend * step**2
        variance[level] = cov.diagonal()
        for _ in range(sum(self._process.wanders)):  # one without noise moves with its drift
            driven = (drift[:, 1:] * step) ** 2 @ np.abs(variance)
            variance[self.wanders] = np.where(variance > 0, variance, driven)[self.wanders]
        if (variance < 0).any():
            name = self._process.variables[int(np.argmin(variance))]
            raise MomentError(
                f"The variance of {name} is negative at these parameters. Check the equation and "
                "the bounds of the parameters."
            )
        centre = mean * self._centred
        scale = np.sqrt(variance + (mean - centre) ** 2)
        if not (scale > 0).all():  # a variable without noise has no scale of its own
            scale = np.where(scale > 0, scale, np.where(mean != 0, np.abs(mean), 1.0))
        return Frame(centre, scale, mean, rates, np.array(inputs))
