"""Simulated data: paths of the variables, and the columns that measure them.

In each function, ``rows`` supplies the steps, regressors and inputs, and its values are not read.
`SimulationConfig` explains ``pilot`` and ``fidelity``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._progress import stage
from ..._typing import Array
from ...data.sample import Sample
from ...processes.moments.generator import NO_INPUTS
from ...processes.moments.initial import check_diffuse
from ...processes.simulation.config import Fidelity, SimulationConfig
from .base import BaseSpecification


class SimulatedPaths(NamedTuple):
    """What a simulation gives."""

    values: Array  # the raw columns: (paths, rows, columns)
    variables: Array  # those of the process: (paths, rows, variables)


def starts(
    spec: BaseSpecification,
    params: Array,
    rows: Sample,
    paths: int,
    rng: np.random.Generator,
    pilot: Array | None = None,
    fidelity: Fidelity = "law",
) -> Array:
    """Draw the variables one step before the first row, as (paths, variables)."""
    check_diffuse(spec.structure, spec.initial)
    if spec.initial is not None:
        drawn = spec.initial.draw(spec.structure, params, paths, rng)
    else:
        config = _config(spec, params, rows.rows(slice(1)), pilot, fidelity)
        drawn = spec.simulator.stationary(config, float(rows.steps[0]), paths, rng)

    # Diffuse variables start at the origin. But one that reverts has a law to start from, and
    # keeps its draw until the data have suggested an origin.
    has_origin = spec.origin != 0
    at_origin = [i for i in spec.diffuse if has_origin or spec.structure.process.wanders[i]]
    is_count = spec.simulator.whole[at_origin]
    drawn[:, at_origin] = np.where(is_count, np.round(spec.origin), spec.origin)
    return drawn


def substeps(
    spec: BaseSpecification, params: Array, rows: Sample, fidelity: Fidelity = "law"
) -> int:
    """Return how many steps the simulator takes in an average row."""
    config = _config(spec, params, rows, pilot=None, fidelity=fidelity)
    return spec.simulator.substeps(config, float(rows.steps.mean()))


@stage("simulating")
def simulate(
    spec: BaseSpecification,
    params: Array,
    rows: Sample,
    start: Array | int,
    rng: np.random.Generator,
    pilot: Array | None = None,
    fidelity: Fidelity = "law",
) -> SimulatedPaths:
    """Simulate paths over the rows.

    ``start`` holds the variables one step before the first row, as (paths, variables), or is the
    number of starts to draw.
    """
    start_rng, path_rng, error_rng = rng.spawn(3)
    if not isinstance(start, np.ndarray):
        start = starts(spec, params, rows, start, start_rng, pilot, fidelity)

    config = _config(spec, params, rows, pilot, fidelity)
    inputs = _process_inputs(spec, rows)
    if inputs is not None and np.isfinite(spec.shared_inputs).all():
        config = config._replace(inputs=spec.shared_inputs)
    variables = spec.simulator.paths(config, start, rows.steps, path_rng, inputs)
    values = _measured(spec, params, rows, variables, error_rng)
    return SimulatedPaths(values=values, variables=variables)


def _measured(
    spec: BaseSpecification, params: Array, rows: Sample, variables: Array, rng: np.random.Generator
) -> Array:
    """Return the raw columns of simulated variables, with measurement errors and regressors."""
    structure = spec.structure
    values, error_sizes = structure.column_values(params, variables, rows.inputs)
    if error_sizes.any():
        values += error_sizes * rng.standard_normal(values.shape)
    if structure.one_kind is not None:
        values = structure.one_kind.to_raw(values)
    else:
        for i, column in enumerate(structure.columns):
            values[..., i] = column.to_raw(values[..., i])
    values[..., 0] += rows.exog @ spec.coefficients(params)
    return values


def _process_inputs(spec: BaseSpecification, rows: Sample) -> Array | None:
    """Return the inputs of the process as (rows, inputs), or None for a model without inputs."""
    if rows.inputs is None:
        return None
    return rows.inputs[:, 0, : len(spec.structure.process.inputs)]


def _config(
    spec: BaseSpecification, params: Array, rows: Sample, pilot: Array | None, fidelity: Fidelity
) -> SimulationConfig:
    """Return the simulator's settings, with the mean inputs of the rows as the typical ones."""
    inputs = _process_inputs(spec, rows)
    return SimulationConfig(
        params=params,
        support=spec.support(params),
        pilot=params if pilot is None else pilot,
        inputs=NO_INPUTS if inputs is None else inputs.mean(axis=0),
        fidelity=fidelity,
    )
