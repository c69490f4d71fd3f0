"""What the filters take and return: the observed series, and a likelihood with its score."""

from __future__ import annotations

import enum
from typing import NamedTuple

import numpy as np

from .._typing import Array
from .duals import LANES, groups_of, lanes


class Keep(enum.IntEnum):
    """How much of a pass over the data to return. Each choice includes the earlier ones."""

    SUMS = 0
    ROWS = 1  # each row's likelihood and score
    STATES = 2  # each row's filtered mean


class Likelihood(NamedTuple):
    """Sums over the rows and, as far as `Keep` asks for them, the rows' own values."""

    llf: float
    score: Array  # (params,)
    information: Array  # (params, params)
    llf_obs: Array  # (rows,)
    score_obs: Array  # (rows, params)
    states: Array  # (rows, jet, carried)


class Observations(NamedTuple):
    """The observed series. They depend on the last parameters, if those belong to regressors."""

    values: Array  # (rows, series)
    derivatives: Array  # (rows, those last parameters, series)

    def shifts(self, depth: int) -> Array:
        """Return the derivatives as `lanes` of jets without a value: (groups, rows, series).

        There are no rows if the series depend on no parameter.
        """
        rows, count, series = self.derivatives.shape
        if not count:
            return np.zeros((groups_of(depth), 0, series, LANES))
        others = np.zeros((rows, depth - count, series))
        return lanes(np.hstack([others, self.derivatives]), axis=1)
