"""A comparison's forms as text, HTML, LaTeX and CSV, and its notes on units."""

import csv
import io
import pickle
import re
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
import sympy
from helpers import DAY
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm
from statsmodels_polyssm import laws
from statsmodels_polyssm.reporting.comparing.dimensions import Dimension, dimensions_of

ODD_LABELS = ["=A_1 & <b>50%</b>", r"[x] \bye #^~{$"]


@pytest.fixture(scope="module")
def rates():
    return pssm.CIR(dt=1 / 12).simulate([1, 0.05, 0.1], 300, rng=0)


@pytest.fixture(scope="module")
def vasicek(rates):
    return pssm.Vasicek(rates, dt=1 / 12).fit()


@pytest.fixture
def table(oddly_named, rates):
    """Odd names, blank cells, notes, and an error that six decimals would show as zero."""
    tiny = pssm.Vasicek(rates * 1e-5, dt=1 / 12).fit()
    return pssm.compare(dict(zip(ODD_LABELS, [oddly_named, tiny])))


def unit_notes(fits):
    return [note for note in pssm.compare(fits).notes if not note.startswith("No criteria")]


def csv_rows(table):
    rows = csv.reader(io.StringIO(table.as_csv()))
    return [[cell.removeprefix("'") for cell in row] for row in rows]


def printed_rows(table):
    """The body of the CSV, which the first test checks against the print."""
    return csv_rows(table)[1 : 1 + len(table)]


def latex_numbers(latex):
    lines = [line.removesuffix(r"\\") for line in latex.splitlines() if line.endswith(r"\\")]
    return [[cell.strip() for cell in line.split(" & ")[1:]] for line in lines[1:]]


def test_text_and_csv_give_what_prints(table):
    assert table.as_text() == repr(table) == str(table)
    rows = csv_rows(table)
    assert {len(row) for row in rows} == {3}
    assert " ".join(cell for row in rows for cell in row).split() == table.as_text().split()
    numbers = [
        [float(cell.strip("()") or "nan") for cell in row[1:]] for row in printed_rows(table)
    ]
    assert_allclose(numbers, table, rtol=5e-3)  # errors have three digits


def test_no_number_ends_in_a_point(vasicek):
    table = pssm.compare({"large": vasicek})
    table.loc["kappa", "large"] = [1234.4, 222.3]
    table.loc["theta", "large"] = [1200.0, 20.0]
    assert [row[1] for row in printed_rows(table)[:4]] == ["1234", "(222)", "1200", "(20.0)"]
    for text in (table.as_text(), table.as_html(), table.as_latex()):
        assert "(222)" in text


def test_csv_holds_no_formula(table):
    table.notes.append("=note")
    cells = [cell for row in csv.reader(io.StringIO(table.as_csv())) for cell in row]
    assert {"'=1+1", "'-2+3", "'=note", "'" + ODD_LABELS[0]} <= set(cells)
    for cell in cells:
        assert not cell.startswith(("=", "@", "+", "-")) or np.isfinite(float(cell))


def test_html_gives_what_prints(table):
    page = ElementTree.fromstring(f"<div>{table.as_html()}</div>")
    rows = [[cell.text or "" for cell in row] for row in page.iter("tr")]
    assert rows == [["", *ODD_LABELS], *printed_rows(table)]
    assert [paragraph.text for paragraph in page.iter("p")] == table.notes
    assert table._repr_html_() == table.as_html()


def test_latex_gives_what_prints(table):
    latex = table.as_latex()
    assert latex_numbers(latex) == [row[1:] for row in printed_rows(table)]
    assert r"=A\_1 \& \textless{}b\textgreater{}50\%" in latex
    assert r"\bye" not in latex
    assert "No criteria are shown" in latex


def test_to_latex_writes_the_printed_table(table, tmp_path):
    buffer = io.StringIO()
    table.to_latex(buffer)
    table.to_latex(tmp_path / "table.tex")
    assert table.to_latex() == table.as_latex() == buffer.getvalue()
    assert (tmp_path / "table.tex").read_text() == table.as_latex()


def test_to_latex_still_takes_the_options_of_pandas(table):
    pytest.importorskip("jinja2")
    floating = table.to_latex(caption="Two fits", label="tab:fits")
    assert latex_numbers(floating) == latex_numbers(table.as_latex())
    assert re.search(r"\\caption\{Two fits\}.*No criteria.*\\end\{table\}", floating, re.DOTALL)
    assert ODD_LABELS[0] not in floating
    assert ODD_LABELS[0] in table.to_latex(escape=False)

    second = table.to_latex(columns=table.columns[1:])
    assert latex_numbers(second) == [row[2:] for row in printed_rows(table)]
    kappa = table.iloc[0, 0]
    for options in {"float_format": "%.8f"}, {"formatters": {ODD_LABELS[0]: "{:.8f}".format}}:
        latex = table.to_latex(**options)
        assert f"kappa & estimate & {kappa:.8f}" in latex
        assert "nan" not in latex.lower()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex with booktabs")
def test_the_latex_compiles(table, tmp_path):
    preamble = r"\documentclass{article}\usepackage{booktabs}\begin{document}"
    (tmp_path / "paper.tex").write_text(f"{preamble}\n{table.as_latex()}\\end{{document}}\n")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_added_rows_and_columns_print_and_saved_tables_export(table):
    assert pickle.loads(pickle.dumps(table)).as_latex() == table.as_latex()
    table.loc[("QLIKE", ""), :] = [0.247, 0.254]
    table["remark"] = "a_b"
    assert r"QLIKE & 0.2470 & 0.2540 & a\_b" in table.as_latex()


@pytest.mark.parametrize("name", ["Heston", "Bates", "SVCJ", "BNS", "COGARCH"])
def test_dimensions_tell_how_parameters_follow_other_units(name):
    """In percent and in months, the converted parameters must give the same criterion."""
    model = getattr(pssm, name)
    returns = pssm.Heston(dt=DAY).simulate([4, 0.04, 0.4, -0.5, 0.1], 300, rng=0).to_numpy()
    original = model(returns, dt=DAY)
    params = 1.1 * np.asarray(original.start_params)
    dimensions = dimensions_of(original._spec.structure)
    factors = [100.0**data * 12.0**time for data, time in dimensions.values()]
    converted = model(100 * returns, dt=12 * DAY).loglike(params * factors)
    # Each observed power of the returns grows by that power of 100.
    (powers,) = original._spec.structure.powers
    assert_allclose(
        converted + 300 * sum(powers) * np.log(100), original.loglike(params), rtol=1e-8
    )


def test_dimensions_are_unknown_where_the_equations_do_not_tell():
    assert dimensions_of(pssm.Jacobi()._spec.structure)["sigma"] == Dimension(None, -0.5)
    yields = pssm.AffineTermStructure(maturities=[1, 2, 5])
    assert dimensions_of(yields._spec.structure)["theta_1"] == Dimension(None, None)


def test_a_yearly_and_a_daily_drift_are_told_apart(sp500, sp500_fit):
    garch = pssm.GARCH(sp500).fit(estimator="likelihood")
    assert unit_notes({"sv": sp500_fit, "garch": garch}) == [
        "The unit of time in mu differs: a year for sv; a row for garch."
    ]


def test_one_name_for_two_kinds_of_quantity_is_noted(rates, vasicek):
    assert unit_notes([vasicek, pssm.CIR(rates, dt=1 / 12).fit()]) == [
        "The units of sigma differ: data time^-0.5 for Vasicek; data^0.5 time^-0.5 for CIR."
    ]


def test_other_units_of_time_are_noted(rates, vasicek):
    values = rates.to_numpy()
    assert unit_notes({"a": vasicek, "b": pssm.Vasicek(values).fit()}) == [
        "The unit of time in kappa, sigma differs: a year for a; a row for b."
    ]
    assert unit_notes({"a": vasicek, "b": pssm.Vasicek(values, dt=1 / 4).fit()}) == [
        "The unit of time in kappa, sigma differs: a year of 12 rows for a; a year of 4 rows for b."
    ]
    assert not unit_notes([vasicek, pssm.Vasicek(values[::3], dt=1 / 4).fit()])


def test_recursions_on_rows_of_other_lengths_are_noted(rates):
    x, e, a, b, s = sympy.symbols("x e a b s")
    process = pssm.DiscreteProcess(
        update={x: a + b * x + s * e},
        shocks={e: laws.Normal()},
        params={a: None, b: (-1, 1), s: (0, None)},
    )
    values = rates.to_numpy()
    fits = {
        f"every {k}": pssm.PolynomialSSM(
            values[::k], process=process, observed=[x], dt=k / 12
        ).fit()
        for k in (1, 3)
    }
    assert unit_notes(fits) == [
        "The unit of time in a, b, s differs: a row of 0.0833 years for every 1; a row of 0.25 "
        "years for every 3."
    ]


def test_other_units_of_the_data_are_noted(rates, vasicek):
    assert unit_notes({"a": vasicek, "b": pssm.Vasicek(100 * rates, dt=1 / 12).fit()}) == [
        "The data of b are 100 times those of a. The estimates are not converted, so the units of "
        "theta, sigma can differ."
    ]
    (note,) = unit_notes({"a": vasicek, "b": pssm.Vasicek(100 * rates[1:], dt=1 / 12).fit()})
    assert note.startswith("The data of b are about 100 times as large as those of a.")
