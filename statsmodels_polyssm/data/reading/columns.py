"""Telling from their labels which column is which."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

from .layout import listed
from .table import Table


def _words(label: str) -> str:
    """Return a label as lower-case words: "RealizedVar_5" gives "realized var 5"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", label)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", spaced.lower()))


def _known_places(labels: list[str], wanted: list[str], patterns: dict[str, str]) -> dict[int, int]:
    """Return the position among the labels for each wanted column that exactly one label names."""
    for spelling in (str, _words):
        given, own = ([spelling(name) for name in names] for names in (labels, wanted))
        if sorted(given) == sorted(own) and len(set(own)) == len(own):
            return {place: given.index(name) for place, name in enumerate(own)}
    meanings = [
        next((name for name, pattern in patterns.items() if re.search(pattern, _words(label))), "")
        for label in labels
    ]
    return {
        place: meanings.index(name)
        for place, name in enumerate(wanted)
        if meanings.count(name) == 1
    }


def by_label(table: Table, wanted: list[str], patterns: dict[str, str]) -> Table:
    """Put the columns whose labels say what they are in their places, and the others in the rest.

    ``patterns`` has a regular expression for the words that stand for a wanted column. A label
    that suits several counts for the first.
    """
    known = _known_places(table.names, wanted, patterns)
    positions = list(range(len(wanted)))
    others = (i for i in positions if i not in known.values())
    order = [known[place] if place in known else next(others) for place in positions]
    if order == positions:
        return table
    names = [table.names[i] for i in order]
    note = f"By their labels, the columns {listed(names)} were taken as {listed(wanted)}."
    return table._replace(values=table.values[:, order], names=names, notes=(*table.notes, note))


@contextmanager
def doubting_order(
    labels: list[str], wanted: list[str], patterns: dict[str, str]
) -> Iterator[None]:
    """Add to a refusal of the values that the order may be its cause, if the labels leave doubt."""
    try:
        yield
    except ValueError as error:
        known = _known_places(labels, wanted, patterns)
        is_clear = all(place in known for place in range(1, len(wanted)))
        # Columns without labels get the wanted names, which then prove nothing.
        if len(wanted) == 1 or (is_clear and labels != wanted):
            raise
        raise ValueError(
            f"{error} The order of the columns may also be the cause: they were taken as "
            f"{listed(wanted)}, in this order."
        ) from error
