"""The Bates model: Heston with jumps in returns."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np
import sympy

from .._findings import Finding
from .._typing import Array
from ..data.dataset import Dataset
from ..data.reading.table import DataLike, StepsLike
from ..data.zeros import Zeros
from ..estimation.problem import ContainedModel
from ..processes.equations.jumps import Jumps
from ..processes.equations.laws import Normal
from ..processes.equations.process import Process
from ..processes.moments.initial import InitialLike
from ._bounds import POSITIVE, REAL
from ._docs import documented
from ._return_findings import frequent_jumps
from ._returns import Drift, r
from .heston import NEGLIGIBLE_SHARE, Heston, heston_process

J = sympy.Symbol("J")  # the size of a jump in the return
jump_intensity, jump_mean, jump_std = sympy.symbols("jump_intensity jump_mean jump_std")
JUMP_PARAMS = ((jump_intensity, POSITIVE), (jump_mean, REAL), (jump_std, POSITIVE))

# The start values try small and large jumps, in standard deviations of the returns.
_JUMP_SIZES = (2.0, 5.0)
# The likelihood often has another peak, with jumps of about this size in almost every row.
_TINY_JUMP_SIZE = 0.25
_SHARE_OF_JUMPS = 0.05  # in the variance, if they are added to an estimate of Heston's model


def _with_jumps(
    heston: dict[str, float], dataset: Dataset, size: float, share: float
) -> dict[str, float]:
    """Return jumps of so many standard deviations, which take over a share of the variance."""
    spread = float(np.nanstd(dataset.sample.values[:, 0]))
    return {
        "theta": (1 - share) * heston["theta"],
        "jump_intensity": share / (size**2 * dataset.step),
        "jump_mean": 0.0,
        "jump_std": size * spread,
    }


@documented
class Bates(Heston):
    """Heston's model with compensated normal jumps in the returns.

    .. code-block:: text

        dv = kappa (theta - v) dt + sigma sqrt(v) dW
        dr = drift dt + sqrt(v) dB + J dN - jump_intensity jump_mean dt

    N has rate ``jump_intensity`` and J is normal with ``jump_mean`` and ``jump_std``. The first
    two powers of the returns tell only two of these three, hence the default powers. Even with
    them the three are estimated poorly; holding ``jump_intensity`` with ``fit_constrained`` helps.

    Parameters
    ----------
    {returns}
    floor : bool, default False
        Whether the variance between jumps is ``v + variance_floor``, as for `Heston`. Without a
        floor, a fit to real returns often imitates one by hundreds of tiny jumps a year.
    observe : list of {"variance", "vix"}, optional
        Further columns, as for `Heston`. They measure the variance between jumps.
    {powers} (1, 2, 3).
    {rest}
    """

    # Heston's equation of the realized variance leaves out the squared jumps, which real data hold.
    _proxies = ("variance", "vix")

    def __init__(
        self,
        endog: DataLike | None = None,
        *,
        drift: Drift = "constant",
        floor: bool = False,
        observe: Sequence[Literal["variance", "vix"]] = (),
        powers: Sequence[int] = (1, 2, 3),
        dt: StepsLike | None = None,
        initial_state: InitialLike | None = None,
        exog: DataLike | None = None,
        zeros: Zeros = "keep",
    ) -> None:
        powers = (1, 2, 3) if powers is None else powers
        super().__init__(
            endog,
            drift=drift,
            floor=floor,
            observe=observe,
            powers=powers,
            dt=dt,
            initial_state=initial_state,
            exog=exog,
            zeros=zeros,
        )

    def _process(self, drift: str) -> Process:
        laws = {J: Normal(jump_mean, jump_std)}
        jumps = Jumps({r: J}, laws, intensity=jump_intensity, compensated=True)
        return heston_process(
            drift, floor=self._floor, observe=self._observe, jumps=(jumps,), jump_params=JUMP_PARAMS
        )

    def _starts(self, values: Array, step: float) -> list[dict[str, float]]:
        """Add jumps to each of Heston's starts, and let them take a seventh of the variance."""
        centred = values[:, 0] - np.nanmean(values[:, 0])
        spread = np.nanstd(centred)
        skew_sign = np.sign(np.nanmean(centred**3))
        starts = []
        for heston in super()._starts(values, step):
            # The jumps explain a part of the kurtosis too, which leaves less for sigma.
            diffusion = {"theta": heston["theta"] * 6 / 7, "sigma": 0.7 * heston["sigma"]}
            for size in _JUMP_SIZES:
                # Their variance per row is jump_intensity step (size spread)^2 = spread^2 / 7.
                jumps = {
                    "jump_intensity": 1 / (7 * size**2 * step),
                    "jump_mean": 0.2 * skew_sign * size * spread,
                    "jump_std": size * spread,
                }
                starts.append(heston | diffusion | jumps)
        return starts

    def _contained(self, dataset: Dataset) -> list[ContainedModel]:
        return [*super()._contained(dataset), self._next_simpler(dataset)]

    def _next_simpler(self, dataset: Dataset) -> ContainedModel:
        """Return the model that this one adds its jumps to."""
        return ContainedModel(
            problem=self._simpler(Heston, self._floor),
            alike=lambda heston: _with_jumps(heston, dataset, _JUMP_SIZES[0], NEGLIGIBLE_SHARE),
            starts=lambda heston: [
                [_with_jumps(heston, dataset, size, _SHARE_OF_JUMPS) for size in _JUMP_SIZES],
                [_with_jumps(heston, dataset, _TINY_JUMP_SIZE, _SHARE_OF_JUMPS)],
            ],
        )

    def _mean_squared_jump(self, named: dict[str, float]) -> float:
        """Return the mean square of a jump in the return, from the parameters by name."""
        return named["jump_mean"] ** 2 + named["jump_std"] ** 2

    def _findings(self, params: Array, dataset: Dataset) -> list[Finding]:
        named = self._space.named(params)
        of_jumps = frequent_jumps(
            intensity=named["jump_intensity"],
            size=self._mean_squared_jump(named) ** 0.5,
            dataset=dataset,
            has_floor=self._floor,
        )
        return super()._findings(params, dataset) + of_jumps

    def _identification_advice(self) -> str:
        return "To determine the jumps, hold jump_intensity at a fixed value."

    def _powers_advice(self) -> str:
        if max(self.powers) > 2:
            return ""
        for_jumps = (
            "To determine the jumps, use powers=(1, 2, 3) or hold jump_intensity at a fixed value."
        )
        return f"{super()._powers_advice()} {for_jumps}" if self._floor else for_jumps
