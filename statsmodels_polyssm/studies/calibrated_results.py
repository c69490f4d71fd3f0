"""The result of a test whose p-value is simulated."""

from __future__ import annotations

from dataclasses import asdict, dataclass

from .._typing import Saved
from ..processes.equations.plain import check_format
from .null_samples import Replicate, rank_pvalue

_FORMAT = 1


@dataclass(frozen=True, repr=False)
class CalibratedTest:
    """The result of ``results.calibrated_test`` or of `nested_test`.

    Attributes
    ----------
    name : str
        The kind of statistic.
    statistic : float
        Its value in the data.
    pvalue : float
        One plus the number of simulated statistics that are at least as large, divided by
        ``1 + repetitions``. Reject if it is at most the level.
    simulated : tuple of float
        The statistic of each simulated sample. It is infinite if the sample's fit failed.
    failures : dict
        The cause of each such failure, by the sample's place in ``simulated``.
    constrained : dict
        The parameters at which the samples were simulated. They are the estimate under the null,
        with any parameter that has run to an edge moved back.
    """

    name: str
    statistic: float
    pvalue: float
    simulated: tuple[float, ...]
    failures: dict[int, str]
    constrained: dict[str, float]

    @property
    def repetitions(self) -> int:
        """The number of simulated samples."""
        return len(self.simulated)

    @property
    def n_failed(self) -> int:
        """The number of simulated samples whose fit failed. They count against rejection."""
        return len(self.failures)

    def summary(self) -> str:
        """Return the result as a line of text."""
        failed = f", of which {self.n_failed} failed" if self.failures else ""
        return (
            f"Calibrated {self.name} test: statistic {self.statistic:.4g}, p-value "
            f"{self.pvalue:.4g}, from {self.repetitions} samples{failed}"
        )

    def __repr__(self) -> str:
        return f"<{self.summary()}>"

    def __getstate__(self) -> Saved:
        return {"format": _FORMAT, "fields": asdict(self)}

    def __setstate__(self, state: Saved) -> None:
        check_format(state["format"], _FORMAT)
        self.__dict__.update(state["fields"])


def ranked_test(
    name: str, observed: float, replicates: list[Replicate], constrained: dict[str, float]
) -> CalibratedTest:
    """Return the test that ranks the data's statistic among the simulated ones."""
    return CalibratedTest(
        name=name,
        statistic=float(observed),
        pvalue=float(rank_pvalue(observed, replicates)),
        simulated=tuple(float(replicate.statistic) for replicate in replicates),
        failures={i: each.failure for i, each in enumerate(replicates) if each.failure},
        constrained=constrained,
    )
