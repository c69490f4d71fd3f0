"""What a calibrated interval can be for: a parameter, or the half-life.

A quantity's *position* is its value on a scale without bounds: its logarithm, its logit or itself.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from ..estimation.fit import Fit
from ..estimation.hypotheses.restrictions import NullLike, Restriction
from ..estimation.parameters import ParameterSpace
from ..estimation.specification import Specification
from ..processes.moments.frame import decay_rates

HALF_LIFE = "half_life"


class OneParameter(NamedTuple):
    """The parameter at some place among all."""

    space: ParameterSpace
    place: int

    @property
    def name(self) -> str:
        """What messages call it."""
        return self.space.names[self.place]

    @property
    def is_bounded(self) -> bool:
        """Whether the position is a logarithm or a logit."""
        return bool(self.space.bounded[self.place])

    def position(self, params: Array) -> float:
        """Return the position at these parameters."""
        return float(self.space.unconstrain(params)[self.place])

    def value(self, position: float) -> float:
        """Return the value at a position. An infinite position gives a bound."""
        if np.isinf(position):
            # The position falls as the value rises, if there is only an upper bound.
            is_upper = (position > 0) == (self.value(1.0) > self.value(0.0))
            return float((self.space.upper if is_upper else self.space.lower)[self.place])
        positions = np.full(len(self.space.names), position)
        return float(self.space.constrain(positions)[self.place])

    def null(self, position: float) -> NullLike:
        """Return the null that the quantity has this position."""
        return {self.name: self.value(position)}


class ReversionRate(NamedTuple):
    """The one rate of mean reversion of a model, where it depends on several parameters."""

    spec: Specification
    step: float
    name: str = "the rate of mean reversion"

    @property
    def is_bounded(self) -> bool:
        """Whether the position is a logarithm or a logit."""
        return True

    def rates(self, params: Array) -> Array:
        """Return the rate of each variable that reverts: per year, or per row in discrete time."""
        structure = self.spec.structure
        own_params = params[: len(structure.process.params)]
        _, roots = structure.frame_finder.long_run(own_params, self.step, self.spec.shared_inputs)
        return decay_rates(roots, structure.process.discrete)

    def position(self, params: Array) -> float:
        """Return the position at these parameters."""
        return float(np.log(self.rates(params)[0]))

    def value(self, position: float) -> float:
        """Return the value at a position."""
        return float(np.exp(position))

    def null(self, position: float) -> NullLike:
        """Return the null that the quantity has this position."""

        def distance(params: pd.Series) -> float:
            return self.position(params.to_numpy()) - position

        return distance


Quantity: TypeAlias = OneParameter | ReversionRate


def is_half_life(fit: Fit, name: str) -> bool:
    """Tell whether a name means the half-life, and not a parameter that is called so."""
    return name == HALF_LIFE and name not in fit.problem.space.names


def quantity_for(fit: Fit, name: str) -> Quantity:
    """Return a free parameter by its name. For the half-life, return the rate behind it."""
    if is_half_life(fit, name):
        return _only_rate(fit)
    space = fit.problem.space
    (place,) = space.positions([name])
    if place not in fit.estimate.free:
        raise ValueError(f"{name} was held, so it has no interval. Choose from {fit.free_names}.")
    return OneParameter(space, int(place))


def _only_rate(fit: Fit) -> Quantity:
    """Return the rate of mean reversion, as a parameter if it is one."""
    params = fit.estimate.params
    space = fit.problem.space
    n_rates = sum(fit.problem.spec.structure.process.settles)
    if n_rates != 1:
        raise ValueError(
            f'"{HALF_LIFE}" needs a model with one rate of mean reversion, and this one has '
            f"{n_rates}. Ask for a rate by its name: its half-life is log(2) / rate."
        )
    rate = ReversionRate(fit.problem.spec, fit.problem.data.step)
    slopes = Restriction(rate.null(0.0), fit).jacobian(params)[0]
    involved = fit.estimate.free[slopes != 0]
    if not involved.size:
        raise ValueError("The rate of mean reversion was held, so the half-life has no interval.")
    place = int(involved[0])
    is_that_parameter = np.isclose(rate.rates(params)[0], params[place], rtol=1e-9, atol=0)
    if len(involved) == 1 and is_that_parameter and space.lower[place] >= 0:
        return OneParameter(space, place)
    return rate
