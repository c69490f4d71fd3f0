"""From a fit to its pricing measure: the units, the drift of the factor and its last value."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from .._findings import (
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    Finding,
    IdentificationWarning,
    finding,
)
from .._typing import Array
from ..data.dataset import Dataset
from ..data.sample import Sample
from ..data.time.dates import is_dated
from ..estimation.fit import Fit
from ..estimation.states.laws import StateLaws
from ..estimation.states.track import Track
from ..processes.equations.base import unit
from .exponent import PriceEquation, PriceExponent, price_equation
from .variance_index import VarianceIndex, expected_line, fitted_line, implied_drift

ReturnUnits: TypeAlias = Literal["decimal", "percent"]
RETURN_SCALES = {"decimal": 1, "percent": 100}

# Returns are taken to be in these units if their volatility per year lies in this range.
_VOLATILITY_RANGES = {"decimal": (0, 1), "percent": (5, 200)}
# Beside a volatility index, returns in percent have a volatility of over so many times its own.
_PERCENT_OVER_INDEX = 10
# Percent and decimals make variances differ 10,000-fold. This ratio or more is taken for that slip.
_OTHER_UNITS = 400


class PricingMeasure(NamedTuple):
    """The law under which prices are discounted means. The drift of v gains ``shift - lam v``."""

    exponent: PriceExponent  # with that drift
    lam: float
    shift: float
    physical: PriceExponent  # with the fit's own drift
    scale: float  # the returns are so many times the changes of the log price


class FittedPrice:
    """The price whose returns a fit describes. ``index`` is a column such as the VIX, if any."""

    def __init__(self, track: Track, index: VarianceIndex | None) -> None:
        self._track = track
        self._index = index
        self._structure = track.problem.spec.structure
        self._dataset = track.problem.data
        self.equation: PriceEquation = price_equation(self._structure)
        _require_years(self._dataset)

    # The measure.

    def measure(self, lam: float | None, units: ReturnUnits | None) -> PricingMeasure:
        """Return the pricing measure for this lam, or without one that of the index."""
        factor = self.equation.factor
        if factor is None and lam:
            raise ValueError("This model's variance is constant, so leave out lam.")
        if factor is not None and lam is None and self._index is None:
            raise ValueError(
                f"Give lam, the premium for variance risk: under the pricing measure, the drift of "
                f"{factor} loses lam * {factor}. Returns alone cannot tell it. lam=0 means no "
                "premium, and a negative lam makes options dearer. A built-in model that is "
                'fitted with observe=["vix"] takes it from the VIX.'
            )
        scale = self._scale(units)
        physical = self.equation.at(self._track.params, scale)
        if factor is None or self._index is None or lam is not None:
            lam, shift = lam or 0.0, 0.0
        else:
            line = fitted_line(self._structure, self._track.params, self._index, factor)
            lam, shift = implied_drift(physical, line, self._index.years)
        return PricingMeasure(physical.with_drift(lam, shift), lam, shift, physical, scale)

    def parameters(
        self, measure: PricingMeasure, reversion: tuple[str, str] | None
    ) -> dict[str, float]:
        """Return the parameters that prices depend on, by name.

        ``reversion`` names the speed and the mean in the factor's drift, if the model knows them.
        """
        named = self._track.problem.space.named(self._track.params)
        shown = set(self.equation.noise_params)
        if reversion is not None:
            speed, mean = reversion
            shown.update(reversion)
            constant = named[speed] * named[mean] + measure.shift
            named[speed] += measure.lam
            named[mean] = constant / named[speed] if named[speed] else np.nan
        parameters = {name: value for name, value in named.items() if name in shown}
        if self.equation.factor is None:
            return parameters

        of_drift = {
            "lam": measure.lam,
            "drift_constant": measure.exponent.drift_constant,
            "drift_speed": measure.exponent.drift_speed,
        }
        for name, value in of_drift.items():
            is_taken = name in named  # by a parameter of a user's own model
            parameters[f"{name} of {self.equation.factor}" if is_taken else name] = value
        return parameters

    def variance_premium(self) -> Array:
        """Return each row's squared index, less what it would be under the fit's own drift."""
        if self._index is None:
            raise ValueError(
                "The variance premium compares the VIX with the model's own forecast, and this fit "
                'has no VIX column. Fit a built-in model with observe=["vix"].'
            )
        levels = self._levels(self._track.laws("filtered"))
        physical = self.equation.at(self._track.params, self._scale(None))
        line = expected_line(physical, self._index.years)
        quoted = self._index.variances(self._structure, self._dataset.sample.values)
        return quoted - (line.intercept + line.slope * levels)

    def _scale(self, units: ReturnUnits | None) -> float:
        return RETURN_SCALES[units or self._detect_units()]

    def _detect_units(self) -> str:
        """Tell the units of the returns from their origin or their size, or raise."""
        dataset = self._dataset
        if dataset.last_price is not None:  # the package took the logarithms itself
            return "decimal"
        if not dataset.has_data:
            raise ValueError(
                'The data were removed, so their units are not known. Pass units="decimal" or '
                'units="percent".'
            )
        rows = dataset.with_history
        volatility = np.sqrt(_variance_per_year(rows))
        if self._index is not None:
            quoted = self._index.variances(self._structure, rows.values)
            if not np.isnan(quoted).all():
                is_percent = volatility**2 > _PERCENT_OVER_INDEX**2 * np.nanmean(quoted)
                return "percent" if is_percent else "decimal"
        for units, (lowest, highest) in _VOLATILITY_RANGES.items():
            if lowest < volatility < highest:
                return units
        raise ValueError(
            f"Cannot tell the units of returns with a volatility of {volatility:.3g} a year. Pass "
            'units="decimal" or units="percent". Returns in any other unit must be rescaled and '
            "fitted again."
        )

    def doubts_about_units(self, measure: PricingMeasure, level: float | None) -> list[Finding]:
        """Warn if the data, or a level that the user gave, are in other units than the fit."""
        scale = measure.scale
        exponent = measure.physical
        if self.equation.factor is not None and exponent.drift_speed <= 0:
            return []  # the factor has no mean to compare with
        mean_level = exponent.drift_constant / (exponent.drift_speed or 1.0)
        texts = []
        if self._dataset.has_data:
            of_model = exponent.constant.log_variance + exponent.slope.log_variance * mean_level
            of_data = _variance_per_year(self._dataset.with_history) / scale**2
            if max(of_data, of_model) > _OTHER_UNITS * min(of_data, of_model):
                texts.append(
                    f"The parameters do not suit these returns: they imply a variance of "
                    f"{of_model:.3g} a year, and the returns have {of_data:.3g}. If one is for "
                    "percent and the other for decimals, the prices are wrong. Fit these returns."
                )
        if level:
            # A tiny variance is a slip only if the fit is in percent.
            is_tiny = scale > 1 and _OTHER_UNITS * level < mean_level
            if is_tiny or level > _OTHER_UNITS * mean_level:
                texts.append(
                    f"variance is {level:g}, while the fit's long-run mean is {mean_level:.3g}. "
                    "Give it in the squared units of the returns, as latent() does."
                )
        return [finding(DataWarning, text) for text in texts]

    # The factor.

    def last_level(self) -> tuple[float, list[Finding]]:
        """Return the last filtered value of the factor, and a warning if it had to be moved."""
        factor = self.equation.factor
        if factor is None:
            return 0.0, []
        variables = self._structure.process.variables
        is_tracked = (
            unit(len(variables), variables.index(factor)) in self._track.spec.structure.state
        )
        if not (is_tracked and self._dataset.has_data):
            cause = "The data were removed" if is_tracked else "The observed powers are too low"
            raise ValueError(f"{cause}, so the last {factor} is not known. Pass it as variance.")

        if self._track.output == "low_memory":
            last = self._track.before(self._track.rows)
        else:
            last = self._track.laws("filtered").rows(slice(-1, None))
        level = float(self._levels(last)[0])
        if last.excess()[factor.name][0] <= 0:
            return level, []
        text = (
            f"The filter puts the last {factor} below zero. The prices start from {level:.3g}, "
            "where latent() moves it, and that value is poorly known. Pass variance, or fit with "
            "another estimator."
        )
        return level, [finding(BoundaryWarning, text)]

    def _levels(self, laws: StateLaws) -> Array:
        """Return the factor in each row of the laws, inside its support."""
        process = self._structure.process
        levels = [x for x, is_level in zip(process.variables, process.is_level) if is_level]
        return laws.level(levels.index(self.equation.factor))


def _variance_per_year(rows: Sample) -> float:
    """Return the mean square of the returns in the first column, per year."""
    seen = ~np.isnan(rows.values[:, 0])
    return float(np.sum(rows.values[seen, 0] ** 2) / np.sum(rows.steps[seen]))


def _require_years(dataset: Dataset) -> None:
    """Raise if the fit's unit of time is the row."""
    has_yearly_dates = dataset.spacing == "dates" or (
        is_dated(dataset.index) and dataset.calendar.years == 1
    )
    if dataset.step == 1 and not has_yearly_dates:
        raise ValueError(
            "Maturities and rates are in years, but this fit counts time in rows. Build the model "
            "from data with dates, or with the years per row, such as dt=1 / 252."
        )


def doubts_about(fit: Fit, equation: PriceEquation) -> list[Finding]:
    """Return warnings if what follows from the equation rests on values that are no estimates."""
    # Results for new rows have no report of the search, but keep its findings.
    if any(note.category == ConvergenceWarning.__name__ for note in fit.estimate.findings):
        text = (
            "The fit did not converge, and these figures rest on where it stopped. See its notes."
        )
        return [finding(ConvergenceWarning, text)]
    used = equation.noise_params | equation.drift_params
    is_unidentified = fit.covariance.identification.unidentified
    names = [name for name, lost in zip(fit.free_names, is_unidentified) if lost and name in used]
    if not names:
        return []
    text = (
        f"The data do not identify {', '.join(names)}. Other values fit equally well, and may give "
        "other prices. See the fit's notes."
    )
    return [finding(IdentificationWarning, text)]
