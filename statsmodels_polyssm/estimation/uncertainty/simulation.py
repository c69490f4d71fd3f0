"""The covariance type "simulated": W and U from paths of the fitted model.

W is minus the paths' mean information. U is the covariance of the total score from path to path.
A long path is cut into *blocks* that are nearly independent, so that fewer paths will do.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..._arguments import MOST_FITS, count, generator
from ..._progress import stage
from ..._typing import Array, Seed
from ...inference.sandwich import symmetric_power
from ..sizes import check_study
from ..specification import Specification
from ..states.wide_start import start_like_data
from .base import Sandwich, SandwichTerms

# A block has at least so many rows, and is so many times as long as the memory of the process.
_SHORTEST_BLOCK = 5000
_MEMORIES_PER_BLOCK = 200
_WANTED_BLOCKS = 500  # of all paths together
_FEWEST_PATHS = 10
# The most rows and values that are simulated at once.
_BATCH_ROWS = 200_000
_BATCH_VALUES = 2_000_000
# The information varies from path to path if its standard deviation is this share of its mean.
_VARYING = 0.3


class _PathScores(NamedTuple):
    """What the criterion gives on the simulated paths."""

    information: Array  # the sum over all paths: (free, free)
    diagonals: Array  # the diagonal of each path's information: (paths, free)
    block_sums: Array  # the total score of each block: (paths, blocks, free)


@stage("simulating for the standard errors")
def simulated(
    source: Sandwich, repetitions: int | None = None, rng: Seed = None, random_state: Seed = None
) -> SandwichTerms:
    """Return W and U from paths of the fitted model."""
    if rng is None and random_state is None:
        rng = 0  # the same fit always gets the same errors
    stream = generator(rng, random_state)

    structure = source.criterion.spec.structure
    blocks = _blocks_per_path(source)
    if repetitions is None:
        repetitions = max(math.ceil(_WANTED_BLOCKS / blocks), _FEWEST_PATHS)
    paths = count(repetitions, "repetitions", _FEWEST_PATHS, MOST_FITS)
    check_study(structure, len(source.criterion.sample.steps), paths)

    scores = _score_paths(source, paths, blocks, stream)
    centred = (scores.block_sums - scores.block_sums.mean(axis=0)).reshape(-1, len(source.free))
    text = (
        f"Standard errors are the sandwich from {paths} paths of the fitted model, with the "
        "data's gaps and spacing."
    )
    terms = SandwichTerms(
        hessian=-scores.information / (paths * source.nobs),
        score_cov=centred.T @ centred / ((paths - 1) * source.nobs),
        text=text,
        expected=True,
    )

    varies = np.any(scores.diagonals.std(axis=0) > _VARYING * scores.diagonals.mean(axis=0))
    if varies and any(structure.process.wanders):
        return _at_own_information(source, terms)
    return terms


def _blocks_per_path(source: Sandwich) -> int:
    """Return into how many blocks a path can be cut. That takes a stationary model."""
    spec = source.criterion.spec
    sample = source.criterion.sample
    if any(spec.structure.process.wanders) or sample.inputs is not None:
        return 1
    memory = spec.memory(source.estimate.params, source.step)
    block_rows = max(_SHORTEST_BLOCK, _MEMORIES_PER_BLOCK * memory)
    return max(int(len(sample.steps) // block_rows), 1)


def _rows_spent_on_start(source: Sandwich, like_data: Specification) -> int:
    """Return the number of first rows that only serve to find the start within a wide law.

    Their information is that of paths which start all over that law, and these paths do not.
    """
    spec = source.criterion.spec
    if like_data.initial == spec.initial:
        return 0
    carried = len(spec.structure.lasting) - 1
    spent = np.flatnonzero(source.criterion.sample.present)[:carried]
    return int(spent.max(initial=-1)) + 1


def _score_paths(
    source: Sandwich, paths: int, blocks: int, rng: np.random.Generator
) -> _PathScores:
    """Simulate samples like the data at the estimate, and evaluate the criterion on each."""
    sample = source.criterion.sample
    rows = len(sample.steps)
    truth = source.estimate.params
    like_data = start_like_data(source.criterion, truth, source.step)
    spent = _rows_spent_on_start(source, like_data)
    block_starts = np.linspace(spent, rows, blocks, endpoint=False).astype(int)
    batch = max(min(_BATCH_ROWS // rows, _BATCH_VALUES // sample.values.size), 1)
    spent_values: list[Array] = []

    def datasets() -> Iterator[Array]:
        for done in range(0, paths, batch):
            size = min(batch, paths - done)
            values = like_data.simulate(truth, sample, size, rng, fidelity="moments").values
            spent_values.extend(values[:, :spent].copy())
            yield from values

    criterion = source.criterion.on(sample)  # the paths have no history
    information = np.zeros((len(source.free), len(source.free)))
    diagonals = []
    block_sums = []
    for value in criterion.evaluate_each(source.params, source.free, datasets()):
        information += value.information
        diagonals.append(value.information.diagonal())
        block_sums.append(np.add.reduceat(value.score_obs, block_starts))

    if spent:
        first_rows = criterion.on(sample.rows(slice(spent)))
        first_values = first_rows.evaluate_each(source.params, source.free, spent_values)
        information -= sum(value.information for value in first_values)
    return _PathScores(information, np.array(diagonals), np.array(block_sums))


def _at_own_information(source: Sandwich, terms: SandwichTerms) -> SandwichTerms:
    """Scale W and U from the paths' mean information J to the data's own information I.

    How much a wandering path tells depends on where it happened to go. So W becomes -I, and U
    becomes ``M U M'`` with ``M = I^(1/2) J^(-1/2)``.
    """
    # The roots are taken where J has a unit diagonal, so that the parameters' units do not matter.
    diagonal = -terms.hessian.diagonal()
    scale = np.sqrt(np.where(diagonal > 0, diagonal, 1))
    own = source.information / np.outer(scale, scale)
    mean = -terms.hessian / np.outer(scale, scale)
    change = scale[:, None] * (symmetric_power(own, 0.5) @ symmetric_power(mean, -0.5)) / scale
    return SandwichTerms(
        hessian=-source.information,
        score_cov=change @ terms.score_cov @ change.T,
        text=f"{terms.text} They are scaled to the data's own information.",
        expected=True,
    )
