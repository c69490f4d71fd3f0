"""The notes of a fit: all that there is to say, and the part of it that a summary prints.

A note is *routine* if it only records how the fit was made, and asks nothing of the user.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from .._findings import Note
from ..data.dataset import Dataset
from ..estimation.diagnostics.support import is_routine_floor
from ..estimation.fit import Fit, FitStatistics

_NO_Z = "The summary omits z where 0 is a bound of the parameter."


def all_notes(fit: Fit, statistics: FitStatistics, remarks: Sequence[str]) -> list[Note]:
    """Return every note, with the checks' findings first. ``remarks`` are the model's own."""
    dataset = fit.problem.data
    notes = [Note(text, is_routine=is_routine_floor(text)) for text in fit.notes]
    notes.append(_covariance_note(fit))
    notes.append(Note(fit.estimator.remark(fit.problem, fit.estimate)))
    if fit.applied:
        notes.append(Note("The estimates and their standard errors come from another sample."))
    if dataset.spacing == "none":
        per_row = "The data have no dates and dt was not given, so rates are per row, not per year."
        notes.append(Note(per_row))
    if calendar := inferred_calendar(dataset, statistics):
        notes.append(Note(f"dt was inferred from the dates: {calendar}.", is_routine=True))
    notes.extend(Note(text) for text in [*dataset.notes, *remarks])
    has_tic = not math.isnan(fit.penalty)
    notes.extend(fit.estimator.criteria_notes(fit.problem, has_tic))
    notes.append(Note(_NO_Z, is_routine=True))
    return [note for note in notes if note.text]


def printed_notes(fit: Fit, statistics: FitStatistics, remarks: Sequence[str]) -> list[str]:
    """Return the notes that the user should act on, the most urgent first."""
    texts = [note.text for note in all_notes(fit, statistics, remarks) if not note.is_routine]
    if not fit.is_valid:
        # That the standard errors do not hold comes before all else.
        texts.sort(key=lambda text: text != fit.covariance.description)
    return texts


def inferred_calendar(dataset: Dataset, statistics: FitStatistics) -> str:
    """Return the name of the calendar from which dt was inferred, or "" if it was not."""
    shortest, longest = statistics.steps
    # Periods without a trade make some rows longer, but the dates still follow one calendar.
    follows_calendar = shortest == longest or dataset.thin or dataset.zeros is not None
    return dataset.calendar.name if dataset.spacing == "dates" and follows_calendar else ""


def _covariance_note(fit: Fit) -> Note:
    """Say where the standard errors come from. For the default type that is routine."""
    is_own_type = fit.covariance.kind in fit.estimator.sandwich_type.types
    is_default = is_own_type and fit.cov_request is None
    return Note(fit.covariance.description, is_routine=is_default)
