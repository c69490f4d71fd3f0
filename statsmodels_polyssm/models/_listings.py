"""Later prices of futures contracts, of which some are newly listed and others have expired."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..data.dataset import Dataset
from ..data.inputs import InputsLike, inputs_by_name
from ..data.reading.containers import as_frame, is_real
from ..data.reading.layout import Sheet, has_default_names, without_spare_columns
from ..data.reading.messages import listed
from ..data.reading.table import DataLike, Table, read_table
from ..data.sample import Sample
from ..data.time.dates import is_dated


class Listing(NamedTuple):
    """Prices whose columns are named for their contracts, and the contracts of a model."""

    table: Table  # with the columns in the user's order
    known_names: list[str]

    @property
    def new_names(self) -> list[str]:
        """The contracts that the model does not have."""
        return [name for name in self.table.names if name not in self.known_names]

    @property
    def all_names(self) -> list[str]:
        """The model's contracts, followed by the new ones."""
        return [*self.known_names, *self.new_names]

    @property
    def is_unchanged(self) -> bool:
        """Whether the prices are of exactly the model's contracts, in any order."""
        return set(self.table.names) == set(self.known_names)

    def labelled(self, inputs: InputsLike | None, dataset: Dataset) -> InputsLike:
        """Return the inputs with the maturities by contract, so that columns can change places.

        Maturities without labels are in the order of the prices.
        """
        given = inputs_by_name(inputs, dataset.inputs)["maturity"]
        if is_real(given) or isinstance(given, (Mapping, pd.Series)):
            return {"maturity": given}
        maturities = read_table(given, "inputs['maturity']")
        has_names = _has_labels(given) and not set(maturities.names).isdisjoint(self.all_names)
        if not has_names and len(maturities.names) == len(self.table.names):
            maturities = maturities._replace(names=self.table.names)
        elif not has_names:
            return {"maturity": given}
        maturities = in_columns(maturities, self.all_names)
        if is_dated(maturities.index):  # a frame's dates also serve rows that the prices skip
            return {"maturity": pd.DataFrame(maturities.values, maturities.index, maturities.names)}
        return {"maturity": maturities}


def _has_labels(data: DataLike) -> bool:
    """Tell whether the columns have names of their own, unlike those of an array."""
    return isinstance(data, Table) or not has_default_names(as_frame(data, "The data"))


def _known_or_all_columns(sheet: Sheet, known_names: list[str]) -> Sheet:
    """Drop the columns that hold no prices, if exactly the known contracts then remain.

    Otherwise all stay, since an empty column may hold the place of a contract that has expired.
    """
    trimmed = without_spare_columns(sheet, len(known_names))
    return trimmed if set(map(str, trimmed.frame.columns)) == set(known_names) else sheet


def read_listing(prices: DataLike, dataset: Dataset) -> Listing | None:
    """Read prices by contract, or return None if their columns stand for the dataset's in turn.

    They do if they are as many and share no name with those. Further columns without labels are
    new contracts.
    """
    known_names = dataset.names
    pick = partial(_known_or_all_columns, known_names=known_names)
    table = read_table(prices, "endog", pick=pick, dated=is_dated(dataset.index))
    n_known, n_given = len(known_names), len(table.names)
    shares_a_name = not set(table.names).isdisjoint(known_names)
    if not shares_a_name and n_given == n_known:
        return None
    if _has_labels(prices):
        return Listing(table, known_names)
    if n_given <= n_known:  # nothing tells which contracts are left out
        return None
    numbered = (f"F{number}" for number in itertools.count(n_known + 1))
    unused = (name for name in numbered if name not in known_names)
    new_names = itertools.islice(unused, n_given - n_known)
    return Listing(table._replace(names=[*known_names, *new_names]), known_names)


def in_columns(table: Table, names: list[str]) -> Table:
    """Return the table's columns with these names, and gaps for those that it lacks."""
    frame = pd.DataFrame(table.values, columns=table.names).reindex(columns=names)
    return table._replace(values=frame.to_numpy(copy=True), names=names)


def with_further_columns(dataset: Dataset, names: list[str]) -> Dataset:
    """Return the dataset with a column for each new contract, without prices or maturities."""
    after_columns = [(0, 0), (0, len(names))]

    def widened(sample: Sample) -> Sample:
        values = np.pad(sample.values, after_columns, constant_values=np.nan)
        # All columns have the same date, which is the input after the maturity.
        inputs = np.pad(np.asarray(sample.inputs), [*after_columns, (0, 0)], mode="edge")
        inputs[:, len(dataset.names) :, 0] = np.nan
        return sample._replace(values=values, inputs=inputs)

    sample = widened(dataset.sample)
    inputs = dataset.inputs
    assert inputs is not None  # contracts have their maturity
    inputs = inputs._replace(measured=np.pad(inputs.measured, after_columns[::-1], mode="edge"))
    return dataset._replace(
        sample=sample,
        history=None if dataset.history is None else widened(dataset.history),
        names=[*dataset.names, *names],
        inputs=inputs.with_typical(np.asarray(sample.inputs)),
    )


def check_same_parameters(estimated: list[str], needed: list[str]) -> None:
    """Refuse to use estimates in a model that has other parameters."""
    if needed == estimated:
        return
    further = needed[len(estimated) :]
    if needed[: len(estimated)] == estimated:
        raise ValueError(
            "With individual errors, each new contract has a parameter that these results lack: "
            f'{listed(further)}. Use append or apply with refit=True, or fit with errors="common".'
        )
    raise ValueError(f"The new model has the parameters {needed}, not {estimated}.")
