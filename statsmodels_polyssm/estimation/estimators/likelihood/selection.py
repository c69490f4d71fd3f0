"""Which of the three likelihoods serves a model, or why none does.

Each error's text is a clause that can follow "The likelihood is not available, since".
"""

from __future__ import annotations

from ....processes.equations.laws import Exponential, Gamma, Law, Normal
from ....processes.errors import NotApplicableError
from ...criterion import Criterion
from ...specification import Specification
from .affine import AffineCriterion
from .affine_form import affine_form
from .gaussian import GaussianCriterion
from .recursion import RecursionCriterion, revealed_form


def likelihood_for(spec: Specification) -> type[Criterion]:
    """Return the likelihood of a specification, or raise with the reason why there is none."""
    if any(column.squared for column in spec.structure.columns):
        raise NotApplicableError("a column is observed as its square")
    if GaussianCriterion.adapted(spec).is_gaussian:
        return GaussianCriterion
    _require_one_plain_column(spec)
    if spec.structure.process.discrete:
        _require_revealed_shock(spec)
        return RecursionCriterion
    _require_affine(spec)
    return AffineCriterion


def has_affine_returns(spec: Specification) -> bool:
    """Tell whether `AffineCriterion` has the density of the first column, given the factor."""
    structure = spec.structure
    process, returns = structure.process, structure.columns[0]
    if process.discrete or structure.inputs or any(process.wanders) or spec.diffuse:
        return False
    if returns.squared or returns.log or returns.error != 0:
        return False
    try:
        affine_form(structure)
    except NotApplicableError:
        return False
    return True


def _require_one_plain_column(spec: Specification) -> None:
    """Raise unless one column shows a reverting process as it is, without any error."""
    structure = spec.structure
    if any(column.log for column in structure.columns):
        raise NotApplicableError("the process is not Gaussian, and is observed as a logarithm")
    if structure.inputs or spec.diffuse or any(structure.process.wanders):
        raise NotApplicableError(
            "the process is not Gaussian, and has inputs, or a variable that starts diffuse "
            "(wholly unknown) or does not revert to a mean"
        )
    if len(structure.columns) > 1 or structure.columns[0].error != 0:
        raise NotApplicableError(
            "the process is not Gaussian, and has several columns or a measurement error"
        )


def _require_revealed_shock(spec: Specification) -> None:
    structure = spec.structure
    revealed_form(structure)  # raises if the column cannot be solved for the shock
    has_increment = structure.columns[0].value.has(*structure.process.increments)
    mixes_variables = has_increment and not structure.observes_increment
    if _initial_laws(spec) or mixes_variables:
        raise NotApplicableError(
            "the data reveal the shock only from a known start, and in one variable"
        )


def _require_affine(spec: Specification) -> None:
    form = affine_form(spec.structure)  # raises if the process is not affine in one factor
    has_usual_start = all(
        isinstance(law, (Normal, Gamma, Exponential)) for law in _initial_laws(spec)
    )
    if form.on_level and not has_usual_start:
        raise NotApplicableError("the initial law, in initial_state, is neither normal nor gamma")


def _initial_laws(spec: Specification) -> list[Law]:
    """Return the given starts that are random."""
    if not spec.initial:
        return []
    return [start for start in spec.initial.values.values() if isinstance(start, Law)]
