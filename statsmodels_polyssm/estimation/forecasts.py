"""Predictions of the observed series, and their quantiles from paths of the process."""

from __future__ import annotations

from functools import partial
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..data.dataset import Dataset
from ..data.sample import Sample
from .observed import expand
from .track import Track


class Span(NamedTuple):
    """The rows ``first`` to ``stop`` that are predicted. From ``blind`` on, no data are used."""

    first: int
    blind: int
    stop: int


def predict(
    track: Track, data: Dataset, span: Span, information_set: str, signal_only: bool
) -> tuple[Array, Array]:
    """Return the means and covariances of the observed series. ``data`` reach to the span's end."""
    smoothed, length = information_set == "smoothed", span.stop - span.first
    window = data.window(span.first, None if smoothed else span.stop)
    track = track.on(window, "smooth" if smoothed else "filter")
    mean, cov = (part[:length] for part in track.moments(information_set))
    output = track.kalman
    design = np.moveaxis(output.design, -1, 0)[:length]
    mean, cov = (design @ mean[..., None])[..., 0], design @ cov @ design.swapaxes(1, 2)
    if signal_only:
        return mean, cov
    return mean + output.obs_intercept.T[:length], cov + output.obs_cov[..., 0]


def simulated_quantiles(
    track: Track,
    rows: Sample,
    span: Span,
    probabilities: Array,
    paths: int | None,
    rng: np.random.Generator,
) -> Array:
    """Return (probabilities, rows, series): one step each before ``blind``, then along paths."""
    (first, blind, stop), structure, out = span, track.spec.structure, []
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


def split_news(vintages: tuple[Track, Track], span: range, details_start: int) -> SimpleNamespace:
    """Return statsmodels' raw news between two vintages, for the rows of the span."""
    before, after = (track.on(track.problem.data, "smooth").kalman for track in vintages)
    # statsmodels would ignore revisions below 1e-10, which is large for a fourth power.
    before.model.diff_endog = partial(before.model.diff_endog, tolerance=0)
    return after.news(
        before, start=span.start, end=span.stop, revisions_details_start=details_start
    )
