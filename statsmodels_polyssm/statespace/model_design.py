"""What a model offers without data: asymptotic covariances, simulation and impulse responses."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..inference.poisson import SteadyScore
from ..inference.sandwich import blank, sandwich
from ..processes.expressions import Array
from ..processes.initial import InitialState
from .arguments import count, generator
from .covariance import flat_directions
from .dataset import future_rows
from .diagnostics import unidentified_text
from .findings import IdentificationWarning, finding, warn
from .labels import locate
from .model_likelihood import LikelihoodMethods
from .sample import Sample, series_names
from .specification import Paths


def as_table(values: Array, labels: pd.Index, names: list[str], repetitions: int | None) -> Any:
    """Label (paths, rows, columns) as statsmodels labels its simulations."""
    if repetitions is not None:
        columns = pd.MultiIndex.from_product([names, range(repetitions)])
        return pd.DataFrame(values.transpose(1, 2, 0).reshape(len(labels), -1), labels, columns)
    frame = pd.DataFrame(values[0], labels, names)
    return frame[names[0]] if len(names) == 1 else frame


class DesignMethods(LikelihoodMethods):
    """Methods that need parameters but no data."""

    def asymptotic_cov(self, params: Any, free: Sequence[str] | None = None) -> pd.DataFrame:
        """Return ``V = W^-1 U W^-1``, the linear estimator's covariance per observation.

        With n evenly spaced rows the standard errors are ``sqrt(diag(V) / n)``.

        Parameters
        ----------
        params : array_like, dict or Series
            The true parameters.
        free : list of str, optional
            The parameters to be estimated; the others are known. By default all that
            `fix_params` does not hold.

        Returns
        -------
        DataFrame
            V, in the order of `free`. Parameters that are not identified get NaN, with a warning.

        Raises
        ------
        ValueError
            If the moments that U needs do not exist, the spacing is irregular, or the model has
            regressors.
        """
        params, step = self.handle_params(params), self._dataset.step
        if self.k_exog or not self._dataset.sample.is_even:
            raise ValueError(
                "The closed form is for evenly spaced rows without regressors. Build a model with "
                "one dt and no exog, or use monte_carlo."
            )
        wrt = self._wrt(False) if free is None else self._space.positions(free)
        names = [self._space.names[i] for i in wrt]
        if not names:
            raise ValueError(f"No parameter is free. Name some of {self._space.names} in free.")
        score = SteadyScore(self._structure, params, step, wrt)
        hessian = score.hessian()
        found = flat_directions(self._spec, params, step, wrt, -hessian)
        if flat := [name for name, bad in zip(names, found.unidentified) if bad]:
            warn(
                [
                    finding(
                        IdentificationWarning,
                        unidentified_text(flat, self._identification_advice()),
                    )
                ]
            )
        matrix = blank(sandwich(hessian, score.covariance(), found.kept), found.unidentified)
        order = (
            names if free is None or isinstance(free, str) else list(dict.fromkeys(map(str, free)))
        )
        return pd.DataFrame(matrix, names, names).loc[order, order]

    def _anchor(self, anchor: Any) -> int:
        rows = len(self._dataset.index) * self._has_data
        if anchor is None or (isinstance(anchor, str) and anchor in ("start", "end")):
            return rows if anchor == "end" else 0
        if (position := locate(self._dataset, anchor)) > rows:
            raise ValueError(f'anchor is {anchor!r}, beyond the sample. Use at most "end".')
        return position

    def _rows_from(
        self, first: int, length: int, exog: Any = None, dt: Any = None
    ) -> tuple[Sample, pd.Index]:
        """Return the regressors, spacing and labels of rows in and beyond the sample."""
        dataset = self._dataset
        rows, labels = (
            dataset.sample.rows(slice(first, first + length)),
            dataset.index[first : first + length],
        )
        if (beyond := length - len(labels)) > 0:
            future = dataset.labels_after(beyond, exog)
            rows = rows.then(future_rows(dataset, future, self._regressors(exog, future), dt))
            return rows, labels.append(future) if len(labels) else future
        if exog is not None or dt is not None:
            raise ValueError("exog and dt are for rows beyond the sample, and there are none.")
        return rows, labels

    def _simulate(
        self, params: Array, rows: Sample, start: Any, paths: int, rng: np.random.Generator
    ) -> Paths:
        """Simulate from an array of starts, a dict as for ``initial_state``, or the model's own."""
        if isinstance(start, (Mapping, pd.Series)):
            initial = InitialState(dict(start))
            initial.check(self._structure)
            start = initial.draw(self._structure, params, paths, rng)
        return self._spec.simulate(params, rows, paths if start is None else start, rng)

    def simulate_paths(
        self,
        params: Any,
        nsimulations: int,
        *,
        initial_state: Mapping[str, Any] | None = None,
        anchor: Any = None,
        repetitions: int | None = None,
        exog: Any = None,
        dt: Any = None,
        rng: Any = None,
        random_state: Any = None,
    ) -> pd.DataFrame:
        """Draw from the process, and return the hidden variables too.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        nsimulations : int
            The number of rows.
        initial_state : dict, optional
            Values or laws of the variables one step before the first row. By default the model's.
        anchor : int, date, "start" or "end", optional
            The row of the model's data whose label, spacing and regressors the first row takes.
            After the start it needs `initial_state`.
        repetitions : int, optional
            The number of paths. If given, the columns have the levels (name, repetition).
        exog, dt : array_like, optional
            The regressors and the spacing of rows beyond the sample.
        rng, random_state : int or Generator, optional
            The seed, under either name.

        Returns
        -------
        DataFrame
            The raw columns, then every variable that is not one of them.

        Raises
        ------
        ValueError
            If a law is known by its moments only, or the process leaves its support.
        """
        params, first = self.handle_params(params), self._anchor(anchor)
        if initial_state is None and (first or self._dataset.history is not None):
            raise ValueError(
                "After the start of the sample, give initial_state or use results.simulate."
            )
        if initial_state is not None and not isinstance(initial_state, (Mapping, pd.Series)):
            raise TypeError("initial_state must be a dict of values or laws by variable name.")
        rows, labels = self._rows_from(first, count(nsimulations, "nsimulations"), exog, dt)
        number = 1 if repetitions is None else count(repetitions, "repetitions")
        paths = self._simulate(params, rows, initial_state, number, generator(rng, random_state))
        exact = [c.value for c in self._structure.columns if c.error == 0 and not c.squared]
        hidden = [i for i, x in enumerate(self._structure.process.variables) if x not in exact]
        names = list(self._dataset.names)
        for name in (self._structure.process.variables[i].name for i in hidden):
            names.append(f"{name} (true)" if name in names else name)
        values = np.concatenate([paths.values, paths.variables[..., hidden]], axis=2)
        return pd.DataFrame(as_table(values, labels, names, repetitions))

    def simulate(self, params: Any, nsimulations: int, **options: Any) -> pd.Series | pd.DataFrame:
        """Draw raw data, of the kind that the constructor takes, from the real process.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        nsimulations : int
            The number of rows.
        **options
            Those of `simulate_paths`, such as ``rng`` and ``repetitions``.

        Returns
        -------
        Series or DataFrame
            A Series for one path of one column.
        """
        refuse_shocks(options)
        names = self._dataset.names
        single = len(names) == 1 and options.get("repetitions") is None
        return self.simulate_paths(params, nsimulations, **options)[names[0] if single else names]

    def impulse_responses(
        self,
        params: Any,
        steps: int = 1,
        impulse: int | str | Sequence[float] = 0,
        orthogonalized: bool = False,
        cumulative: bool = False,
        anchor: Any = None,
    ) -> pd.Series | pd.DataFrame:
        """Return ``Z A^h shock``: how a shock to the state moves the expected series.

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
            Whether the shock is in units of the Cholesky factor of the stationary C.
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
        params, names = self.handle_params(params), self.state_names
        if anchor is not None and (self.k_exog or not self._dataset.sample.is_even):
            raise ValueError(
                "Responses are for the typical spacing, net of regressors. Leave anchor out."
            )
        self._anchor(anchor)
        if np.ndim(impulse):
            shock = np.asarray(impulse, dtype=float)
        else:
            shock = np.array([impulse in (i, name) for i, name in enumerate(names)], dtype=float)
        if shock.shape != (len(names),) or not (np.ndim(impulse) or shock.any()):
            raise ValueError(
                f"impulse must be one of the states {names}, its position, or a value for each."
            )
        slope, noise, design = self._spec.stationary_form(params, self._dataset.step)[:3]
        if orthogonalized:
            scale = np.sqrt(noise.diagonal()) + 1e-300
            # The tiny ridge admits the singular C of models such as GARCH.
            shock = scale * (
                np.linalg.cholesky(noise / scale / scale[:, None] + 1e-13 * np.eye(len(names)))
                @ shock
            )
        responses = np.empty((count(steps, "steps", 0) + 1, len(design)))
        for row in responses:
            row[:], shock = design @ shock, slope @ shock
        responses = responses.cumsum(axis=0) if cumulative else responses
        labels = series_names(self._structure, self._dataset.names)
        return as_table(responses[None], pd.RangeIndex(len(responses)), labels, None)


def refuse_shocks(options: Mapping[str, Any]) -> None:
    """Explain why statsmodels' arguments for given Gaussian shocks do not exist here."""
    if given := [key for key in options if "shocks" in key]:
        raise TypeError(
            f"{given[0]} is for a Gaussian state space model, but this draws from the real "
            "process. Pass rng to repeat a simulation, or use impulse_responses."
        )
