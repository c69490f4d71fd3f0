"""What ``zeros="merge"`` has done to a dataset, and the summary's words for it."""

from __future__ import annotations

from typing import NamedTuple

from .reading.messages import counted
from .time.closures import Closures


class ZeroCounts(NamedTuple):
    """The returns of exactly zero that a dataset no longer holds, and what became of them."""

    closures: Closures = Closures()
    closed: int = 0  # zeros on closures, which take no time
    untraded: int = 0  # all other zeros: rows without a trade
    merged: int = 0  # of those, the rows that have become part of the next return's row
    waiting: int = 0  # of those, the rows at the end, which no return spans yet
    spanning: int = 0  # the returns that the merged rows have become part of
    lost: int = 0  # the returns that follow rows without a trade, and count as missing
    lost_cells: int = 0  # the values that further columns had in the rows that are gone

    @property
    def notes(self) -> list[str]:
        """The sentences for the summary."""
        notes = []
        if self.closed:
            notes.append(
                f"The price is repeated in {counted(self.closed, 'row')} in which the market was "
                "closed. Such rows take no time, and were left out."
            )
        if self.merged:
            notes.append(
                f"{counted(self.merged, 'row')} with an unchanged price had no trade, and merged "
                f"into {counted(self.spanning, 'later return')} with a longer dt."
            )
        if self.lost_cells:
            notes.append(
                f"{counted(self.lost_cells, 'value')} of further columns were dropped with the "
                "rows that have an unchanged price."
            )
        gaps = self.untraded - self.merged - self.waiting
        if gaps:
            notes.append(
                f"{counted(gaps, 'row')} with an unchanged price had no trade, and became gaps. So "
                f"did {counted(self.lost, 'return')} right after them: a return cannot span a "
                "gap, weeks without a trade, or several rows of a model that needs each period."
            )
        if self.waiting:
            notes.append(
                f"The sample ends with {counted(self.waiting, 'row')} without a trade. The next "
                "new return spans that time too, but forecasts cover only the time after it."
            )
        return notes
