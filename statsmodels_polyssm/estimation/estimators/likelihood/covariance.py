"""The covariance types of maximum likelihood.

Each type gives W, the mean Hessian of a row, and U, the covariance of a row's score. If the model
is right then ``U = -W``, so either one is enough.
"""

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


def _from_both(source: Sandwich) -> SandwichTerms:
    text = "Standard errors are the sandwich of the observed Hessian and the scores."
    return SandwichTerms(hessian=source.hessian, score_cov=source.outer_product, text=text)


def _from_hessian(source: Sandwich) -> SandwichTerms:
    text = "Standard errors come from the observed Hessian, and trust the model."
    return SandwichTerms(hessian=source.hessian, score_cov=-source.hessian, text=text)


def _from_scores(source: Sandwich) -> SandwichTerms:
    text = "Standard errors come from the outer product of the scores, and trust the model."
    return SandwichTerms(hessian=-source.outer_product, score_cov=source.outer_product, text=text)


class LikelihoodSandwich(Sandwich):
    """The scores are uncorrelated, so statsmodels' own types hold too."""

    types: ClassVar = {
        "sandwich": _from_both,
        "approx": _from_hessian,
        "opg": _from_scores,
        "hac": hac,
        PERSISTENT: persistent,
        "simulated": simulated,
    }
    synonyms: ClassVar = {
        "oim": "approx",
        "robust": "sandwich",
        "robust_oim": "sandwich",
        "robust_approx": "sandwich",
    }

    def default(self) -> Covariance:
        """Return the sandwich, which allows for a model that is only nearly right."""
        return self.compute("sandwich")
