"""Telling from their labels which column is which.

Throughout, ``wanted`` lists the model's names for its columns, in the model's order. ``patterns``
has for some of those names a regular expression, which finds the words that users write for it.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from .messages import listed
from .table import Table


def _words(label: str) -> str:
    """Return a label as lower-case words: "RealizedVar_5" gives "realized var 5"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def _meaning(label: str, patterns: dict[str, str]) -> str:
    """Return the first name whose pattern suits the label, or ""."""
    for name, pattern in patterns.items():
        if re.search(pattern, _words(label)):
            return name
    return ""


def _known_places(labels: list[str], wanted: list[str], patterns: dict[str, str]) -> dict[int, int]:
    """Map the place of each wanted column that exactly one label names to that label's place."""
    # The labels may be the wanted names themselves: to the letter, or else word for word.
    for spell in (str, _words):
        given = [spell(label) for label in labels]
        own = [spell(name) for name in wanted]
        if sorted(given) == sorted(own) and len(set(own)) == len(own):
            return {place: given.index(name) for place, name in enumerate(own)}
    meanings = [_meaning(label, patterns) for label in labels]
    return {
        place: meanings.index(name)
        for place, name in enumerate(wanted)
        if meanings.count(name) == 1
    }


def by_label(table: Table, wanted: list[str], patterns: dict[str, str]) -> Table:
    """Move each column whose label says what it is to its place. The others fill the rest."""
    known = _known_places(table.names, wanted, patterns)
    places = list(range(len(wanted)))
    unknown = (place for place in places if place not in known.values())
    order = [known[place] if place in known else next(unknown) for place in places]
    if order == places:
        return table
    table = table.reordered(order)
    note = f"By their labels, the columns {listed(table.names)} were taken as {listed(wanted)}."
    return table.with_notes(note)


@contextmanager
def doubting_order(
    labels: list[str], wanted: list[str], patterns: dict[str, str]
) -> Iterator[None]:
    """Name the order of the columns as a possible cause of a ValueError, unless it is clear."""
    try:
        yield
    except ValueError as error:
        known = _known_places(labels, wanted, patterns)
        # The first column is known once all others are.
        all_known = all(place in known for place in range(1, len(wanted)))
        # Columns without labels get the wanted names, which then prove nothing.
        has_own_labels = labels != wanted
        if len(wanted) == 1 or (all_known and has_own_labels):
            raise
        raise ValueError(
            f"{error} The order of the columns may also be the cause: they were taken as "
            f"{listed(wanted)}, in this order."
        ) from error
