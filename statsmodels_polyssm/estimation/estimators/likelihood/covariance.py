"""The covariance types of maximum likelihood."""

from __future__ import annotations

from typing import ClassVar

from ...records import Covariance
from ...uncertainty.covariance import (
    PERSISTENT,
    Sandwich,
    SandwichTerms,
    hac,
    persistent,
    simulated,
)


def _sandwich(source: Sandwich) -> SandwichTerms:
    text = "Standard errors are the sandwich of the observed Hessian and the scores."
    return SandwichTerms(source.hessian, source.outer_product, text)


def _curvature(source: Sandwich) -> SandwichTerms:
    text = "Standard errors come from the observed Hessian, and trust the model."
    return SandwichTerms(source.hessian, -source.hessian, text)


def _scores(source: Sandwich) -> SandwichTerms:
    text = "Standard errors come from the outer product of the scores, and trust the model."
    return SandwichTerms(-source.outer_product, source.outer_product, text)


class LikelihoodSandwich(Sandwich):
    """The scores are uncorrelated, so statsmodels' own types hold too."""

    types: ClassVar = {
        "sandwich": _sandwich,
        "approx": _curvature,
        "opg": _scores,
        "hac": hac,
        PERSISTENT: persistent,
        "simulated": simulated,
    }
    synonyms: ClassVar = {"oim": "approx"} | dict.fromkeys(
        ("robust", "robust_oim", "robust_approx"), "sandwich"
    )

    def default(self) -> Covariance:
        """Return the sandwich, which allows for a model that is only nearly right."""
        return self.compute("sandwich")
