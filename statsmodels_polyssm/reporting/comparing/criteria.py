"""Which fits' likelihoods and information criteria compare, and on which scale."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from .columns import ComparedFit
from .samples import are_same, are_simple_returns, scale_between


class ComparableGroup(NamedTuple):
    """Fits whose criteria compare, by their labels."""

    reference: str  # the fit for whose data all criteria are shown
    scales: dict[str, float]  # each member's data are so many times those of the reference


def comparable_group(fits: Mapping[str, ComparedFit]) -> ComparableGroup:
    """Return the fits whose criteria are shown. The group is empty if no two compare.

    Of the groups of two or more fits that compare, one of likelihoods goes before one of
    quasi-likelihoods, and then a larger before a smaller. A single fit shows its criteria too.
    """
    labels = own_fits_first(fits)
    groups = [_group_around(reference, fits) for reference in labels]
    candidates = [group for group in groups if len(group.scales) > 1 or len(fits) == 1]

    def rank(group: ComparableGroup) -> tuple[bool, int]:
        return fits[group.reference].is_likelihood, len(group.scales)

    return max(candidates, key=rank, default=ComparableGroup(labels[0], {}))


def own_fits_first(fits: Mapping[str, ComparedFit]) -> list[str]:
    """Return the labels, with those of other packages' fits last."""
    return sorted(fits, key=lambda label: fits[label].is_foreign)


def _group_around(reference: str, fits: Mapping[str, ComparedFit]) -> ComparableGroup:
    """Return the fits that compare with one of them."""
    scales = {}
    for label, fit in fits.items():
        scale = 1.0 if label == reference else _scale_if_comparable(fit, fits[reference])
        if scale is not None:
            scales[label] = scale
    return ComparableGroup(reference, scales)


def _scale_if_comparable(fit: ComparedFit, reference: ComparedFit) -> float | None:
    """Return how many times the reference's data a fit has, or None if they do not compare."""
    if fit.nobs != reference.nobs:
        return None
    if fit.is_foreign:
        are_densities = fit.is_plain_density and reference.is_plain_density
        return scale_between(fit.values, reference.values) if are_densities else None
    # This package's criteria are never converted, so they always agree with its summaries.
    same_kind = fit.criterion_kind == reference.criterion_kind
    return 1.0 if same_kind and are_same(reference.values, fit.values) else None


def converted_criteria(fit: ComparedFit, scale: float) -> dict[str, float]:
    """Return the criteria that a fit would have on its data divided by ``scale``.

    Each row's density is then ``scale`` times as high. The information criteria are minus twice
    the log-likelihood, plus a penalty that does not change.
    """
    gain = fit.nobs * np.log(scale)
    return {
        name: value + gain if name == "Log-likelihood" else value - 2 * gain
        for name, value in fit.criteria.items()
    }


def criteria_notes(fits: Mapping[str, ComparedFit], group: ComparableGroup) -> list[str]:
    """Return notes on the criteria that are converted, and on those that are left out."""
    notes = []
    for scale in dict.fromkeys(group.scales.values()):
        if scale != 1:
            labels = [label for label in group.scales if group.scales[label] == scale]
            notes.append(
                f"The criteria of {', '.join(labels)} are converted to the scale of the data of "
                f"{group.reference}: {fits[group.reference].nobs} log({scale:g}) is added to the "
                "log-likelihood."
            )

    left_out = [label for label in fits if label not in group.scales]
    if left_out:
        notes.append(
            f"No criteria are shown for {', '.join(left_out)}. Information criteria compare only "
            "between fits that still hold the same data: likelihoods with each other, and "
            "quasi-likelihoods within one estimator and the same powers."
        )
    for label in left_out:
        if fits[label].is_foreign:
            notes.extend(_mismatch_of_foreign(label, fits, group))
    return notes


def _mismatch_of_foreign(
    label: str, fits: Mapping[str, ComparedFit], group: ComparableGroup
) -> list[str]:
    """Return a note on how the data of another package's fit differ, if that is the obstacle."""
    rivals = [
        other
        for other in (group.reference, *own_fits_first(fits))
        if other != label and fits[other].is_plain_density
    ]
    if not rivals:
        return []
    rival = rivals[0]
    fit, rival_fit = fits[label], fits[rival]
    if fit.nobs != rival_fit.nobs:
        return [
            f"The likelihood of {label} covers {fit.nobs} rows, and that of {rival} "
            f"{rival_fit.nobs}. Fit both to the same rows: arch leaves some out for lags, "
            "hold_back, first_obs and last_obs."
        ]
    if are_simple_returns(fit.values, rival_fit.values):
        return [
            f"{label} was fitted to simple returns, and {rival} to log returns. Give arch "
            "100 * np.log(prices).diff().dropna()."
        ]
    if scale_between(fit.values, rival_fit.values) is None:
        return [f"The data of {label} are no multiple of those of {rival}."]
    return []
