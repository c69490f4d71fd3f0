"""Drawing data from the process: for a model at given parameters, and for results at theirs."""

from __future__ import annotations

from typing import TypedDict

import pandas as pd
from typing_extensions import Unpack

from .._arguments import count, generator, refuse_shocks
from .._typing import Seed
from ..data.dataset import FutureInputs
from ..data.inputs import InputsLike
from ..data.reading.table import DataLike, StepsLike, paths_table
from ..data.row_keys import LabelsLike, RowKey, anchor_row
from ..estimation.parameters import ParamsLike
from ..estimation.sizes import check_substeps, path_count
from ..estimation.states.planning import draw_paths, with_hidden
from ..processes.moments.initial import InitialLike
from .ahead import coming_labels
from .output import FitOutput
from .problem_model import ProblemModel


class SimulateOptions(TypedDict, total=False):
    """The keyword arguments of ``simulate_paths``."""

    initial_state: InitialLike | None
    anchor: RowKey | None
    repetitions: int | None
    exog: DataLike | None
    dt: StepsLike | None
    inputs: InputsLike | None
    rng: Seed
    random_state: Seed


class ModelSimulationMethods(ProblemModel):
    """A model's simulations, at parameters that the caller gives."""

    def simulate_paths(
        self,
        params: ParamsLike,
        nsimulations: int,
        *,
        initial_state: InitialLike | None = None,
        anchor: RowKey | None = None,
        repetitions: int | None = None,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = None,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Draw from the process, and return the hidden variables too.

        Parameters
        ----------
        params : array_like, dict or Series
            The parameters.
        nsimulations : int
            The number of rows.
        initial_state : dict, optional
            Values or laws of the variables one step before the first row. By default the model's,
            where a diffuse variable starts as the data suggest, or at 0 without data.
        anchor : int, date, "start" or "end", optional
            The row of the model's data whose label, spacing and regressors the first row takes.
            After the start it needs `initial_state`.
        repetitions : int, optional
            The number of paths. If given, the columns have the levels (name, repetition).
        exog, dt, inputs : optional
            The regressors, the spacing and the inputs of rows beyond the sample.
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
        values = self.handle_params(params)
        dataset = self._dataset
        first_row = anchor_row(dataset, anchor)
        follows_other_rows = first_row != 0 or dataset.history is not None
        if initial_state is None and follows_other_rows:
            raise ValueError(
                "A path that begins after the start of the sample needs the hidden variables "
                "there. Give initial_state, or use results.simulate."
            )
        length = count(nsimulations, "nsimulations")
        stream = generator(rng, random_state)
        paths = path_count(self._spec.structure, repetitions, length)
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        rows, labels = dataset.rows_from(first_row, length, row_inputs)

        source = self._estimator.track(self._problem, values, "low_memory").spec_for_paths()
        check_substeps(source, values, rows, paths)
        drawn, names = draw_paths(source, dataset, values, rows, initial_state, paths, stream)
        return pd.DataFrame(paths_table(drawn, labels, names, repetitions))

    def simulate(
        self, params: ParamsLike, nsimulations: int, **options: Unpack[SimulateOptions]
    ) -> pd.Series | pd.DataFrame:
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
        paths = self.simulate_paths(params, nsimulations, **options)
        names = self._dataset.names
        if len(names) == 1 and options.get("repetitions") is None:
            return paths[names[0]]
        return paths[names]


class ResultsSimulationMethods(FitOutput):
    """Simulations at the estimates, which can start from what the data say about the state."""

    def simulate_paths(
        self,
        steps: RowKey,
        *,
        repetitions: int | None = None,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        index: LabelsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = None,
        random_state: Seed = None,
    ) -> pd.DataFrame:
        """Draw scenarios that continue the sample, with their hidden variables.

        Each path starts from its own draw of the state, given the data. With the same seed, the
        raw columns are those of ``simulate(steps, anchor="end")``.

        Parameters
        ----------
        steps : int, str or date
            How many rows, or the last date.
        repetitions : int, optional
            The number of paths. If given, the columns have the levels (name, repetition).
        exog, dt, inputs : optional
            The regressors, the spacing and the inputs of the coming rows.
        index : array_like, optional
            Their labels. By default the next dates.
        rng, random_state : int or Generator, optional
            The seed, under either name.

        Returns
        -------
        DataFrame
            The raw columns, then every variable that is not one of them. A model that was built
            from prices gives log returns.

        Raises
        ------
        ValueError
            If a law is known by its moments only, or the process leaves its support.
        """
        track = self._track
        dataset = self._dataset
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        labels = coming_labels(dataset, steps, index, row_inputs)
        if index is not None:
            row_inputs = row_inputs._replace(labels=labels)
        stream = generator(rng, random_state)
        paths = path_count(track.spec.structure, repetitions, len(labels))
        rows, _ = dataset.future_rows(len(labels), row_inputs)
        check_substeps(track.spec, track.params, rows, paths)

        track.require_determined(track.rows)
        start = track.origin(track.rows).draw(paths, stream)
        drawn = track.spec.simulate(track.params, rows, start, stream)
        values, names = with_hidden(track.spec, dataset, drawn)
        return pd.DataFrame(paths_table(values, labels, names, repetitions))

    def simulate(
        self,
        nsimulations: int,
        *,
        anchor: RowKey | None = None,
        initial_state: InitialLike | None = None,
        repetitions: int | None = None,
        exog: DataLike | None = None,
        dt: StepsLike | None = None,
        inputs: InputsLike | None = None,
        rng: Seed = None,
        random_state: Seed = None,
        **others: object,
    ) -> pd.Series | pd.DataFrame:
        """Draw raw data from the fitted process.

        The arguments are those of ``model.simulate_paths``. Without `initial_state`, paths start
        from the law of the state given the rows before `anchor`, so ``anchor="end"`` continues
        the sample.
        """
        refuse_shocks(others)
        if others:
            raise TypeError(f"simulate() has no argument {next(iter(others))!r}.")
        track = self._track
        dataset = self._dataset
        if initial_state is None and anchor is not None:
            dataset.require_data()
        length = count(nsimulations, "nsimulations")
        stream = generator(rng, random_state)
        first_row = anchor_row(dataset, anchor)
        paths = path_count(track.spec.structure, repetitions, length)
        row_inputs = FutureInputs(exog=exog, dt=dt, inputs=inputs)
        rows, labels = dataset.rows_from(first_row, length, row_inputs)
        check_substeps(track.spec, track.params, rows, paths)

        # The draws are (paths, rows, columns), with the raw columns first.
        if initial_state is None:
            drawn = track.simulate(first_row, rows, paths, stream)
        else:
            source = track.spec_for_paths()
            drawn, _ = draw_paths(source, dataset, track.params, rows, initial_state, paths, stream)
        raw_columns = drawn[..., : len(dataset.names)]
        return paths_table(raw_columns, labels, dataset.names, repetitions)
