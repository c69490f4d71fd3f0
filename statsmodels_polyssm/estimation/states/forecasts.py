"""Predictions of the observed series, and their quantiles from paths of the process."""

from __future__ import annotations

import itertools
import threading
from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from ..._memory import check_cells
from ..._progress import stage
from ..._threads import side_by_side
from ..._typing import Array
from ...data.dataset import Dataset
from ...data.sample import Sample
from ..layout import coordinates
from ..observed import expand
from ..sizes import check_draws, check_news, check_substeps, path_count
from .kalman import undetermined
from .track import Track

# In rows times paths: the most that are simulated in one piece, and the pieces of a larger job.
_WHOLE, _BATCH = 500_000, 125_000
_COPIES_OF_LOWEST = 3  # the pieces, the joined array and its partition
_NEAR_ROWS = 21  # later ones add too little to a sum for their own law to matter


class PredictionSpan(NamedTuple):
    """The rows ``first`` to ``stop`` that are predicted. From ``blind`` on, no data are used."""

    first: int
    blind: int
    stop: int


def _state_cov_given_data(track: Track, span: PredictionSpan) -> Array:
    """Return each row's covariance of the raw state. The filter's is an average over all data."""
    (first, blind, stop), data = span, track.problem.data
    rows, seen, out = data.sample, range(first, min(blind, stop)), []
    if seen:
        later = track.on(data.window(first, seen.stop), "filter").beliefs("filtered")
        origins = track.before(first).then(later.rows(slice(-1))).proportional()
        out.append(origins.one_step(rows.rows(slice(first, seen.stop)))[1])
    if blind < stop:
        ahead = track.before(blind).proportional().state_cov_ahead(rows.rows(slice(blind, stop)))
        out += itertools.islice(ahead, max(first - blind, 0), None)
    structure = track.spec.structure
    matrix = coordinates(structure, track.spec.frame(track.params, data.step)).matrix
    return matrix @ np.vstack(out) @ matrix.T


def predict(
    track: Track, data: Dataset, span: PredictionSpan, information_set: str, signal_only: bool
) -> tuple[Array, Array]:
    """Return the means and covariances of the observed series. ``data`` reach to the span's end."""
    smoothed, length = information_set == "smoothed", span.stop - span.first
    window = data.window(span.first, None if smoothed else span.stop)
    whole, track = track.on(data, "filter"), track.on(window, "smooth" if smoothed else "filter")
    mean, cov = (part[:length] for part in track.moments(information_set))
    averaged = track.averages_uncertainty and not track.spec.structure.has_constant_noise
    if averaged and information_set == "predicted":
        cov = _state_cov_given_data(whole, span)
    output = track.kalman
    design = np.moveaxis(output.design, -1, 0)[:length]
    mean, cov = (design @ mean[..., None])[..., 0], design @ cov @ design.swapaxes(1, 2)
    intercept = output.obs_intercept.T[:length]
    unknown = undetermined(output, information_set)[:length] | np.isnan(intercept)
    if not signal_only:
        mean, cov = mean + intercept, cov + np.moveaxis(output.obs_cov, -1, 0)[:length]
    return np.where(unknown, np.nan, mean), np.where(
        unknown[:, None] | unknown[..., None], np.nan, cov
    )


@stage("Simulating intervals")
def simulated_quantiles(
    track: Track,
    rows: Sample,
    span: PredictionSpan,
    probabilities: Array,
    paths: int | None,
    rng: np.random.Generator,
) -> Array:
    """Return (probabilities, rows, series): one step each before ``blind``, then along paths."""
    (first, blind, stop), structure, out = span, track.spec.structure, []
    if blind < stop:
        path_count(structure, paths or 10_000, stop - blind)
        check_substeps(track.spec, track.params, rows.rows(slice(blind, stop)), paths or 10_000)
    if first < blind and paths is not None:
        # These rows are simulated one at a time. The default number of paths serves any sample.
        seen = rows.rows(slice(first, min(blind, stop)))
        check_draws(paths, len(seen.steps))
        path_count(structure, paths, 1)
        check_substeps(track.spec, track.params, seen, paths)
    if first < blind:
        number, beliefs = paths or 1000, track.beliefs("filtered")
        for t in range(first, min(blind, stop)):
            row = rows.rows(slice(t, t + 1))
            if t:
                values = track.simulate_from(beliefs.rows(slice(t - 1, t)), row, number, rng)
            else:
                values = track.simulate(0, row, number, rng)
            out.append(np.quantile(expand(structure, values), probabilities, axis=0))
    if blind < stop:
        values = track.simulate(blind, rows.rows(slice(blind, stop)), paths or 10_000, rng)
        series = expand(structure, values[:, max(first - blind, 0) :])
        out.append(np.quantile(series, probabilities, axis=0))
    return np.concatenate(out, axis=1)


@stage("Simulating losses")
def loss_quantiles(
    track: Track, rows: Sample, alpha: float, paths: int, rng: np.random.Generator
) -> Array:
    """Return the alpha quantile of the first column's sum, from the sample's end to each row."""
    beliefs, length = track.before(track.rows), len(rows.steps)
    batch = paths if paths * length <= _WHOLE else max(_BATCH // length, 1)
    sizes, position = np.diff([*range(0, paths, batch), paths]).tolist(), alpha * (paths - 1)
    kept, lock = min(int(position) + 2, paths), threading.Lock()
    check_cells(
        _COPIES_OF_LOWEST * min(2 * kept, paths) * length,
        f"Keeping the lowest {kept:,} of {paths:,} paths for {length:,} rows",
        "Ask for fewer repetitions or steps.",
    )
    check_substeps(track.spec, track.params, rows, paths)
    lowest: list[Array] = []
    near, far = rows.rows(slice(_NEAR_ROWS)), rows.rows(slice(_NEAR_ROWS, None))

    def add(part: tuple[int, np.random.Generator]) -> None:
        (size, own), simulate = part, partial(track.spec.simulate, track.params)
        values, variables = simulate(near, beliefs.draw(size, track.averages_uncertainty, own), own)
        if len(far.steps):
            values = np.hstack([values, simulate(far, variables[:, -1], own, rough=True).values])
        sums = values[..., 0].cumsum(axis=1)
        with lock:  # only the lowest sums can matter, so the others need no memory
            lowest.append(sums.T)
            if sum(each.shape[1] for each in lowest) > 2 * kept:
                lowest[:] = [np.partition(np.hstack(lowest), kept, axis=1)[:, :kept].copy()]

    side_by_side(add, list(zip(sizes, rng.spawn(len(sizes)) if sizes[1:] else [rng])))
    low, high = np.sort(np.hstack(lowest), axis=1)[:, [int(position), kept - 1]].T
    return low + position % 1 * (high - low)


def split_news(vintages: tuple[Track, Track], span: range, details_start: int) -> SimpleNamespace:
    """Return statsmodels' raw news between two vintages, for the rows of the span."""
    (previous, updated), known = vintages, vintages[0].rows
    structure, sample = updated.spec.structure, updated.problem.data.sample
    updates = int(np.isfinite(expand(structure, sample.values[known:])).sum())
    check_news(structure, span, known, updates)
    later = updated.problem.data.hiding(slice(None)).window(known)
    # statsmodels' own extension of the earlier vintage gives wrong impacts beyond the later one.
    before = previous.on(previous.problem.data.then(later.sample, later.index), "smooth").kalman
    after = updated.kalman
    # statsmodels would ignore revisions below 1e-10, which is large for a fourth power.
    before.model.diff_endog = partial(before.model.diff_endog, tolerance=0)
    return after.news(
        before, start=span.start, end=span.stop, revisions_details_start=details_start
    )
