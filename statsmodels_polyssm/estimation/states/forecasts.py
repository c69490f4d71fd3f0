"""Predictions of the observed series: their moments, their quantiles, and the news in them."""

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
from ..observed import to_series
from ..sizes import check_draws, check_news, check_substeps, path_count
from .kalman import undetermined
from .missing import mapped_cov, mapped_mean
from .tails import mean_below
from .track import PathOrigin, Track

# The default numbers of paths, for a row that is one step from the data and for rows beyond that.
_ONE_STEP_PATHS = 1000
_BLIND_PATHS = 10_000
# In rows times paths: the most that are simulated in one piece, and the pieces of a larger job.
_WHOLE = 500_000
_BATCH = 125_000
_COPIES_OF_LOWEST = 3  # the pieces, the joined array and its partition
_NEAR_ROWS = 21  # later rows add too little to a sum for their exact law to matter


class PredictionSpan(NamedTuple):
    """The rows ``first`` to ``stop`` that are predicted. From ``blind`` on, no data are used."""

    first: int
    blind: int
    stop: int

    @property
    def one_step_rows(self) -> slice:
        """The rows that are each predicted from the data up to the row before."""
        return slice(self.first, min(self.blind, self.stop))

    @property
    def blind_rows(self) -> slice:
        """The rows that are all predicted from the data before ``blind``."""
        return slice(self.blind, self.stop)

    @property
    def skipped(self) -> int:
        """The number of blind rows that only lead up to ``first``."""
        return max(self.first - self.blind, 0)


def _is_empty(rows: slice) -> bool:
    return bool(rows.stop <= rows.start)


def predict(
    track: Track, data: Dataset, span: PredictionSpan, information_set: str, signal_only: bool
) -> tuple[Array, Array]:
    """Return the means (rows, series) and covariances (rows, series, series) of the series.

    ``data`` reach to the span's end. ``signal_only`` leaves out d and H, as in statsmodels.
    """
    if information_set == "smoothed":
        window = track.on(data.window(span.first, None), "smooth")
    else:
        window = track.on(data.window(span.first, span.stop), "filter")
    length = span.stop - span.first
    state_mean, state_cov = (part[:length] for part in window.moments(information_set))
    is_averaged = track.averages_uncertainty and not window.spec.structure.has_constant_noise
    if is_averaged and information_set == "predicted":
        state_cov = _state_cov_given_data(track.on(data, "filter"), span)

    output = window.kalman
    design = np.moveaxis(output.design, -1, 0)[:length]
    intercept = output.obs_intercept.T[:length]
    mean = mapped_mean(design, state_mean)
    cov = mapped_cov(design, state_cov)
    if not signal_only:
        mean = mean + intercept
        cov = cov + np.moveaxis(output.obs_cov, -1, 0)[:length]

    is_unknown = undetermined(output, information_set)[:length] | np.isnan(intercept)
    either_unknown = is_unknown[:, None] | is_unknown[..., None]
    return np.where(is_unknown, np.nan, mean), np.where(either_unknown, np.nan, cov)


def _state_cov_given_data(track: Track, span: PredictionSpan) -> Array:
    """Return each row's covariance of the raw state, given the levels that the data suggest.

    The linear filter's own covariance is an average over all data that the model could give.
    """
    data = track.problem.data
    covs = []
    if not _is_empty(span.one_step_rows):
        window = data.window(span.first, span.one_step_rows.stop)
        filtered = track.on(window, "filter").laws("filtered")
        origins = track.before(span.first).then(filtered.rows(slice(-1))).proportional()
        _, cov = origins.one_step(data.sample.rows(span.one_step_rows))
        covs.append(cov)
    if not _is_empty(span.blind_rows):
        origin = track.before(span.blind).proportional()
        ahead = origin.state_cov_ahead(data.sample.rows(span.blind_rows))
        covs.extend(itertools.islice(ahead, span.skipped, None))

    frame = track.spec.frame(track.params, data.step)
    to_raw = coordinates(track.spec.structure, frame).matrix
    return to_raw @ np.vstack(covs) @ to_raw.T


@stage("Simulating intervals")
def simulated_quantiles(
    track: Track,
    rows: Sample,
    span: PredictionSpan,
    probabilities: Array,
    paths: int | None,
    rng: np.random.Generator,
) -> Array:
    """Return quantiles of the series from simulated paths, as (probabilities, rows, series)."""
    _check_size(track, rows, span, paths)
    structure = track.spec.structure
    quantiles = []
    if span.first < span.blind:
        filtered = track.laws("filtered")
        draws = paths or _ONE_STEP_PATHS
        for t in range(span.first, span.one_step_rows.stop):
            row = rows.rows(slice(t, t + 1))
            if t == 0 or track.skipped_before(t) is not None:
                values = track.simulate(t, row, draws, rng)
            else:
                origin = PathOrigin(filtered.rows(slice(t - 1, t)), track.averages_uncertainty)
                values = track.simulate_from(origin, row, draws, rng)
            quantiles.append(np.quantile(to_series(structure, values), probabilities, axis=0))
    if not _is_empty(span.blind_rows):
        values = track.simulate(span.blind, rows.rows(span.blind_rows), paths or _BLIND_PATHS, rng)
        series = to_series(structure, values[:, span.skipped :])
        quantiles.append(np.quantile(series, probabilities, axis=0))
    return np.concatenate(quantiles, axis=1)


def _check_size(track: Track, rows: Sample, span: PredictionSpan, paths: int | None) -> None:
    """Refuse quantiles that would take too much memory or time."""
    structure = track.spec.structure
    if not _is_empty(span.blind_rows):
        blind_paths = paths or _BLIND_PATHS
        path_count(structure, blind_paths, span.stop - span.blind)
        check_substeps(track.spec, track.params, rows.rows(span.blind_rows), blind_paths)
    # The other rows are simulated one at a time. The default number of paths serves any sample.
    if span.first < span.blind and paths is not None:
        one_step = rows.rows(span.one_step_rows)
        check_draws(paths, len(one_step.steps))
        path_count(structure, paths, 1)
        check_substeps(track.spec, track.params, one_step, paths)


class _LowestSums:
    """The ``kept`` lowest sums at each horizon, of the paths that several threads add."""

    def __init__(self, kept: int) -> None:
        self._kept = kept
        self._pieces: list[Array] = []  # each (horizons, paths)
        self._lock = threading.Lock()

    def add(self, sums: Array) -> None:
        """Take sums as (paths, horizons), and now and then forget those that cannot matter."""
        with self._lock:
            self._pieces.append(sums.T)
            if sum(piece.shape[1] for piece in self._pieces) > 2 * self._kept:
                lowest_first = np.partition(np.hstack(self._pieces), self._kept, axis=1)
                self._pieces = [lowest_first[:, : self._kept].copy()]

    def in_order(self) -> Array:
        """Return at least the lowest sums in increasing order, as (horizons, paths)."""
        return np.sort(np.hstack(self._pieces), axis=1)


@stage("Simulating losses")
def tails_of_sums(
    track: Track, rows: Sample, alpha: float, paths: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the alpha quantile of the first column's sum up to each row, and the mean below it."""
    origin = track.origin(track.rows)
    horizons = len(rows.steps)
    # The quantile lies between the sorted sums on either side of this rank.
    rank = alpha * (paths - 1)
    kept = min(int(rank) + 2, paths)
    check_cells(
        _COPIES_OF_LOWEST * min(2 * kept, paths) * horizons,
        f"Keeping the lowest {kept:,} of {paths:,} paths for {horizons:,} rows",
        "Ask for fewer repetitions or steps.",
    )
    check_substeps(track.spec, track.params, rows, paths)
    lowest = _LowestSums(kept)

    def add_batch(batch: tuple[int, np.random.Generator]) -> None:
        size, stream = batch
        start = origin.draw(size, stream)
        lowest.add(_simulated_sums(track, rows, start, stream))

    side_by_side(add_batch, _batches(paths, horizons, rng))
    in_order = lowest.in_order()[:, :kept]
    below, above = in_order[:, [int(rank), kept - 1]].T
    quantiles = below + (rank % 1) * (above - below)
    return quantiles, mean_below(in_order, quantiles, alpha * paths)


def _batches(
    paths: int, horizons: int, rng: np.random.Generator
) -> list[tuple[int, np.random.Generator]]:
    """Split the paths into batches, each with its size and its own random numbers."""
    largest = paths if paths * horizons <= _WHOLE else max(_BATCH // horizons, 1)
    sizes = [min(largest, paths - done) for done in range(0, paths, largest)]
    streams = rng.spawn(len(sizes)) if len(sizes) > 1 else [rng]
    return list(zip(sizes, streams))


def _simulated_sums(track: Track, rows: Sample, start: Array, rng: np.random.Generator) -> Array:
    """Return the running sums of the first column along paths from ``start``, as (paths, rows)."""
    near_rows = rows.rows(slice(_NEAR_ROWS))
    far_rows = rows.rows(slice(_NEAR_ROWS, None))
    near = track.spec.simulate(track.params, near_rows, start, rng, fidelity="moments")
    values = near.values
    if len(far_rows.steps):
        reached = near.variables[:, -1]
        far = track.spec.simulate(track.params, far_rows, reached, rng, fidelity="sums")
        values = np.hstack([values, far.values])
    return values[..., 0].cumsum(axis=1)


def split_news(vintages: tuple[Track, Track], span: range, details_start: int) -> SimpleNamespace:
    """Return statsmodels' raw news: how each new or revised value moves the rows of the span.

    The ``vintages`` are the tracks on the previous data and on the updated data.
    """
    previous, updated = vintages
    known = previous.rows
    structure = updated.spec.structure
    new_series = to_series(structure, updated.problem.data.sample.values[known:])
    check_news(structure, span, known, updates=int(np.isfinite(new_series).sum()))

    # statsmodels' own extension of the previous vintage gives wrong impacts beyond the updated one.
    empty_rows = updated.problem.data.hiding(slice(None)).window(known)
    extended = previous.problem.data.then(empty_rows.sample, empty_rows.index)
    before = previous.on(extended, "smooth").kalman
    # statsmodels would ignore revisions below 1e-10, which is large for a fourth power.
    before.model.diff_endog = partial(before.model.diff_endog, tolerance=0)
    return updated.kalman.news(
        before, start=span.start, end=span.stop, revisions_details_start=details_start
    )
