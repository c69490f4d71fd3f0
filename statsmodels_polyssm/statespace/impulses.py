"""Impulse responses: for a model at given parameters, and for results at theirs."""

from __future__ import annotations

import pandas as pd

from ..data.row_keys import RowKey
from ..estimation.parameters import ParamsLike
from ..estimation.states.planning import Impulse, responses
from .output import FitOutput
from .problem_model import ProblemModel


class ModelImpulseMethods(ProblemModel):
    """A model's impulse responses, at parameters that the caller gives."""

    def impulse_responses(
        self,
        params: ParamsLike,
        steps: int = 1,
        impulse: Impulse = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: RowKey | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Return ``Z A^h shock``: how a shock to the state moves the expected series.

        The transition matrix A carries the state one row ahead, Z maps the state to the observed
        series, and h is the horizon in rows.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        steps : int, default 1
            The last horizon. Horizon 0 is the impact.
        impulse : int, str or array_like, default 0
            A state by position or name, which gets a unit shock, or a shock to every state. Each
            power is a state of its own, and does not follow a shock to its variable.
        orthogonalized : bool, default False
            Whether the shock is in units of the Cholesky factor of C, the stationary covariance of
            the state's noise.
        cumulative : bool, default False
            Whether to sum the responses over the horizons.
        anchor : int, date, "start" or "end", optional
            For statsmodels' callers. With even spacing and no regressors it changes nothing, and
            otherwise it is refused.

        Returns
        -------
        Series or DataFrame
            The observed series by horizon, at the typical spacing.
        """
        values = self.handle_params(params)
        return responses(
            self._spec, self._dataset, values, steps, impulse, orthogonalized, cumulative, anchor
        )


class ResultsImpulseMethods(FitOutput):
    """Impulse responses at the estimates."""

    def impulse_responses(
        self,
        steps: int = 1,
        impulse: Impulse = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: RowKey | None = None,
    ) -> pd.Series | pd.DataFrame:
        """Return ``model.impulse_responses`` at the estimates."""
        spec = self._track.spec
        params = self._track.params
        return responses(
            spec, self._dataset, params, steps, impulse, orthogonalized, cumulative, anchor
        )
