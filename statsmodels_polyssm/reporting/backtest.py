"""The summary and the plot of a backtest. Both read the ``table`` of its results."""

from __future__ import annotations

from typing import TYPE_CHECKING, NamedTuple

import pandas as pd

from .._typing import Array
from ..data.time.dates import show_label
from ..inference.exceedances import MOST_FOR_EXACT_LAWS, TEST_NAMES, RiskTests, Transitions
from .figures import literal, panels, positions, tidy_dates
from .summary import FitSummary, Rows
from .text import significant

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# With fewer expected exceedances, even twice the right number often passes the tests.
_FEW_EXCEEDANCES = 10
_LONGEST_NAME = 24
_LONGEST_ROW_LABEL = len("2000-01-01 00:00:00")


class BacktestSetting(NamedTuple):
    """Where a backtest's predictions come from. The saved form holds these fields by name."""

    model: str  # the name of its class
    estimator: str
    column: str  # the name of the returns
    standing: str  # a few words, such as "in sample"
    notes: list[str]  # sentences on the parameters; the first explains the standing


def summarize_backtest(
    table: pd.DataFrame, tests: RiskTests, alpha: float, setting: BacktestSetting, level: float
) -> FitSummary:
    """Build the summary. A test rejects if its p-value is below ``level``."""
    judged = table[table["exceedance"].notna()]
    is_hit = judged["exceedance"].to_numpy(bool)
    coverage_rejects, independence_rejects, joint_rejects, shortfall_rejects = tests.pvalues < level
    *_, shortfall_statistic = tests.statistics
    notes = [
        *setting.notes,
        _coverage_note(is_hit, alpha, coverage_rejects),
        _independence_note(is_hit, independence_rejects),
        _joint_note(joint_rejects),
        _shortfall_note(is_hit, shortfall_statistic, shortfall_rejects),
        _power_note(alpha * len(judged)),
        _untested_note(table),
        _pvalue_note(tests, level),
    ]
    return FitSummary(
        title=f"{setting.model}: Backtest of the {_percent(alpha)} Value at Risk and Shortfall",
        statistics=_statistics_rows(judged, alpha, setting),
        estimates=_test_rows(tests, level),
        notes=[note for note in notes if note],
    )


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


# The tables.


def _statistics_rows(judged: pd.DataFrame, alpha: float, setting: BacktestSetting) -> Rows:
    """Return rows of four cells: a label and its value on the left, and again on the right."""
    hits = judged[judged["exceedance"].to_numpy(bool)]
    mean_loss = predicted_loss = "none"
    if len(hits):
        mean_loss = significant(-hits["return"].mean(), 4)
        predicted_loss = significant(hits["expected_shortfall"].mean(), 4)
    left = [
        ("Dep. Variable:", setting.column[:_LONGEST_NAME]),
        ("Estimator:", setting.estimator),
        ("Rows:", setting.standing),
        ("Sample:", show_label(judged.index[0])[:_LONGEST_ROW_LABEL]),
        ("", "to " + show_label(judged.index[-1])[:_LONGEST_ROW_LABEL]),
    ]
    right = [
        ("No. Observations:", str(len(judged))),
        ("Exceedances:", f"{len(hits)} ({len(hits) / len(judged):.2%})"),
        ("Expected:", f"{alpha * len(judged):.1f} ({alpha:.2%})"),
        ("Mean loss if exceeded:", mean_loss),
        ("Predicted mean loss:", predicted_loss),
    ]
    return [[*entry, f"  {label}", value] for entry, (label, value) in zip(left, right)]


def _test_rows(tests: RiskTests, level: float) -> Rows:
    """Return the header, followed by a row for each test."""
    rows = [["", "statistic", "p-value", "large-sample p", "rejects"]]
    for i, name in enumerate(TEST_NAMES):
        numbers = [tests.statistics[i], tests.pvalues[i], tests.large_sample_pvalues[i]]
        verdict = "yes" if tests.pvalues[i] < level else "no"
        rows.append([name, *(f"{number:.3f}" for number in numbers), verdict])
    return rows


# What the tests show, in words.


def _coverage_note(is_hit: Array, alpha: float, rejects: bool) -> str:
    hits = int(is_hit.sum())
    expected = alpha * len(is_hit)
    counted = (
        f"Coverage: the loss exceeded the value at risk in {hits} of {len(is_hit)} rows, against "
        f"{expected:.1f} expected."
    )
    if not rejects:
        return f"{counted} Chance can explain the difference."
    if hits > expected:
        return f"{counted} That is too often, so the value at risk is too low."
    return f"{counted} That is too seldom, so the value at risk is too high."


def _independence_note(is_hit: Array, rejects: bool) -> str:
    hits = int(is_hit.sum())
    if hits < 2:
        return "Independence: fewer than two exceedances cannot show whether they come in clusters."
    repeats = int(Transitions.of(is_hit).hit_to_hit)
    expected = hits * (hits - 1) / len(is_hit)  # if the same rows came in a random order
    counted = (
        f"Independence: {repeats} of the exceedances directly followed another, against "
        f"{expected:.1f} expected."
    )
    if not rejects:
        return f"{counted} That is no evidence of clusters."
    if repeats > expected:
        return f"{counted} They come in clusters, so the predictions react too slowly to a loss."
    return f"{counted} Their order does not look random, though they do not come in clusters."


def _joint_note(rejects: bool) -> str:
    verdict = "speak against" if rejects else "are consistent with"
    return (
        f"Conditional coverage: taken together, the number and the order of the exceedances "
        f"{verdict} the value at risk."
    )


def _shortfall_note(is_hit: Array, statistic: float, rejects: bool) -> str:
    if not rejects and not is_hit.any():
        return "Shortfall: without an exceedance, nothing shows how large the worst losses are."
    if not rejects:
        return "Shortfall: the worst losses are consistent with the predicted tail."
    if statistic > 0:
        return (
            "Shortfall: the worst losses are more frequent or deeper than predicted, so the "
            "expected shortfall is too low."
        )
    return (
        "Shortfall: the worst losses are rarer or milder than predicted, so the expected "
        "shortfall is too high."
    )


def _power_note(expected_hits: float) -> str:
    if expected_hits >= _FEW_EXCEEDANCES:
        return ""
    return (
        "So few exceedances are expected that wrong predictions often pass. More rows or a larger "
        "alpha would tell more."
    )


def _untested_note(table: pd.DataFrame) -> str:
    untested = int(table["exceedance"].isna().sum())
    if not untested:
        return ""
    gaps = int(table["return"].isna().sum())
    counts = {"without a return": gaps, "without a prediction": untested - gaps}
    reasons = " and ".join(f"{rows} {reason}" for reason, rows in counts.items() if rows)
    return f"Some rows are not tested: {reasons}. The rows around them count as neighbours."


def _pvalue_note(tests: RiskTests, level: float) -> str:
    rule = f"A test rejects if its p-value is below {level:g}."
    if tests.are_exact:
        return (
            f"{rule} The p-values are exact for this number of rows, and the large-sample ones "
            "are those of textbooks. Neither allows for the error of the estimates."
        )
    return (
        f"{rule} With over {MOST_FOR_EXACT_LAWS:,} expected exceedances, the p-values are the "
        "large-sample ones. They do not allow for the error of the estimates."
    )


# The plot.


def plot_backtest(table: pd.DataFrame, alpha: float, column: str, fig: Figure | None) -> Figure:
    """Plot the returns, both measures as the returns that they stand for, and the exceedances."""
    figure, (ax,) = panels(1, size=(9, 4.2), figure=fig)
    x = positions(table.index)
    returns = table["return"].to_numpy()
    is_hit = table["exceedance"].to_numpy(bool, na_value=False)

    ax.plot(x, returns, color="0.65", linewidth=0.6, label="return")
    at_risk_label = f"{_percent(alpha)} value at risk"
    ax.plot(x, -table["value_at_risk"].to_numpy(), color="C0", linewidth=1, label=at_risk_label)
    shortfall = table["expected_shortfall"].to_numpy()
    ax.plot(x, -shortfall, color="C1", linewidth=0.8, label="expected shortfall")
    hit_label = f"exceedances ({is_hit.sum()})"
    ax.plot(x[is_hit], returns[is_hit], "o", color="C3", markersize=3.5, label=hit_label)

    ax.set_ylabel(literal(column))
    ax.legend(frameon=False, ncols=4, loc="lower center", bbox_to_anchor=(0.5, 1))
    tidy_dates(ax, table.index)
    return figure
