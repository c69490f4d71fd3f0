"""Any spelling, order or container of one series gives the same data, or an error."""

import datetime
import io

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from helpers import HESTON, slow
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm

EXCEL = pd.Timestamp("1899-12-30")
LAYOUTS = [
    *("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%y", "%m-%d-%y"),
    *("%Y%m%d", "%d%m%Y", "%m%d%Y", "%y%m%d", "%y/%m/%d", "%Y%m%d 16:00:00", "%Y%m%dT160000"),
    *("%d%b%Y", "%d-%b-%y", "%b %d, %Y", "%A, %B %d, %Y", "%d %B %Y", "%d%b%Y:16:00:00"),
    *("%Y年%m月%d日", "%Y년 %m월 %d일", "%Y. %m. %d.", "%Y年%m月%d日 15時00分", "%Y%m%d1600"),
    *("%Y-%m-%d 00:00:00 UTC", "%Y-%m-%dT00:00:00.000Z", "%Y-%m-%d 16:00:00 EST"),
    *("%m/%d/%Y 4:00:00 PM", "%a %b %d 16:00:00 %Y", "%a %b %d %Y 00:00:00 GMT+0900 (Japan)"),
]
DATES = {layout: lambda d, layout=layout: d.strftime(layout) for layout in LAYOUTS} | {
    "seconds": lambda d: d.as_unit("s").asi8,
    "milliseconds": lambda d: d.as_unit("ms").asi8,
    "nanoseconds": lambda d: d.as_unit("ns").asi8,
    "serial": lambda d: (d - EXCEL).days,
    "serial with a time": lambda d: (d - EXCEL).days + 2 / 3,
    "offsets": lambda d: d.tz_localize("Europe/London").astype(str),
}
VALUES = ["{:.2f}", "${:,.2f}", "{:.2f} €", "£{:.2f}", "{:.2f}%", " {:,.2f} ", "USD {:.2f}"]
JUNK = [("", ""), ("Ticker,ABC\nDate,\n", ""), ("", ",\n"), ("", "Source: a vendor (2020),\n")]
READERS = {
    "column": pd.read_csv,
    "index": lambda file: pd.read_csv(file, index_col=0),
    "series": lambda file: pd.read_csv(file, index_col=0).iloc[:, 0],
    "text": lambda file: pd.read_csv(file, dtype=str),
    "nullable": lambda file: pd.read_csv(file, dtype_backend="numpy_nullable", index_col=0),
    "arrow-backed": lambda file: pd.read_csv(file, dtype_backend="pyarrow"),
    "arrow": lambda file: pa.Table.from_pandas(pd.read_csv(file)),
    "polars": lambda file: pl.read_csv(file, infer_schema_length=None),
}


def written(series, dates, values="{:.2f}", junk=("", "")):
    spelled = series.map(values.format).set_axis(DATES[dates](series.index))
    return io.StringIO(f"Date,Close\n{junk[0]}{spelled.to_csv(header=False)}{junk[1]}")


def assert_same(data, series, **options):
    ours, clean = (pssm.Heston.from_prices(each, drift="zero") for each in (data, series))
    assert ours.dt == clean.dt
    assert_allclose(ours.endog, clean.endog, rtol=1e-9, atol=1e-15)
    assert list(ours._index.date) == list(clean._index.date)
    return ours


@pytest.fixture(scope="module")
def closes(prices):
    return prices.round(2)


@pytest.mark.parametrize("examples", [40, slow(150)])
def test_the_same_data_or_an_error(closes, examples):
    @settings(max_examples=examples, derandomize=True, deadline=None)
    @given(
        dates=st.sampled_from(list(DATES)),
        values=st.sampled_from(VALUES),
        junk=st.sampled_from(JUNK),
        reader=st.sampled_from(list(READERS)),
        order=st.sampled_from([1, -1]),
        first=st.integers(0, 4500),
        rows=st.sampled_from([8, 25, 60, 300]),
    )
    def check(dates, values, junk, reader, order, first, rows):
        series = closes[first : first + rows]
        data = READERS[reader](written(series[::order], dates, values, junk))
        try:
            assert_same(data, series)
        except (ValueError, pssm.DataWarning):
            assert rows < 60  # a few dates can be ambiguous

    check()


@pytest.mark.parametrize("dates", DATES)
def test_each_spelling_of_dates_newest_first(closes, dates):
    series = closes["1999-11":"2001-03"]  # across a century
    model = assert_same(pd.read_csv(written(series[::-1], dates), index_col=0), series)
    assert "newest first" in str(model.smooth(HESTON).summary())
    assert_same(pd.read_csv(written(series, dates)), series)


@pytest.mark.parametrize("dates", ["seconds", "milliseconds", "serial", "%Y%m%d", "%d%m%Y"])
def test_numbers_need_no_name(closes, dates):
    assert_same(pd.read_csv(written(closes[::-1], dates), index_col=0).rename_axis(None), closes)


@pytest.mark.parametrize(
    "layout", ["%YM%m", "%Ym%m", "%Y-%m", "%b %Y", "%b-%y", "%m/%Y", "%Y年%m月", "%Y%m", "%m/%d/%Y"]
)
def test_months(layout):
    months = pd.date_range("1990-01", periods=200, freq="MS")
    series = pssm.Vasicek(dt=1 / 12).simulate([1, 0, 1], 200, rng=0)
    model = pssm.Vasicek(series.set_axis(months.strftime(layout))[::-1])
    assert model.dt == 1 / 12
    assert_allclose(model.endog[:, 0], series)
    assert str(model._index[-1]).startswith("2006-08")


@pytest.mark.parametrize(
    ("spell", "dt"),
    [
        (lambda i: f"{1990 + i // 4}Q{i % 4 + 1}", 1 / 4),
        (lambda i: f"Q{i % 4 + 1} {1990 + i // 4}", 1 / 4),
        (lambda i: f"{datetime.date(2015, 6, 1) + datetime.timedelta(7 * i):%G-W%V}", 1 / 52),
    ],
)
def test_quarters_and_weeks(spell, dt):
    series = pssm.Vasicek().simulate([1, 0, 1], 60, rng=0)
    model = pssm.Vasicek(series.set_axis(map(spell, range(60)))[::-1])
    assert model.dt == dt
    assert_allclose(model.endog[:, 0], series)


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        (lambda d: np.arange(len(d))[::-1], "run downwards"),
        (lambda d: (d - pd.Timestamp("1960")).days[::-1], "run downwards"),
        (lambda d: [f"day {i}" for i in range(len(d), 0, -1)], "run downwards"),
        (lambda d: d[-1] - d, "run downwards"),
        (lambda d: d.strftime("%Y/%j/x"), "look like time"),
        (lambda d: (d - pd.Timestamp("1970")).days, "seem to measure time"),
        (lambda d: d.year + d.day_of_year / 367, "seem to measure time"),
    ],
)
def test_labels_that_are_not_read_are_never_silent(closes, labels, message):
    with pytest.warns(pssm.DataWarning) as caught:
        model = pssm.Heston.from_prices(closes.set_axis(labels(closes.index)))
    assert message in str(caught[0].message)
    assert_allclose(model.endog[:, 0], np.diff(np.log(closes)))


@pytest.mark.parametrize("first", [0, 1, 1871, 20_000, 40_000, 100_101, 200_001, 10**9])
@pytest.mark.parametrize("rows", [12, 30, 500])
def test_row_numbers_are_no_dates(closes, first, rows):
    model = pssm.Heston.from_prices(closes[:rows].set_axis(np.arange(first, first + rows)))
    assert (model.dt, model._index[-1]) == (1, first + rows - 1)


def test_a_german_file(closes):
    text = closes.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y")
    for options in ({}, {"decimal": ","}, {"decimal": ",", "thousands": "."}):
        assert_same(pd.read_csv(io.StringIO(text), sep=";", **options), closes)
    with pytest.raises(ValueError, match="sep=';'"):  # the cents would pass for the prices
        pssm.Heston.from_prices(pd.read_csv(io.StringIO(text)))


def test_a_title_above_the_header(closes):
    frame = closes[:100].to_frame("Close").assign(Open=1.0)
    data = pd.read_csv(io.StringIO("An index,,\n,,\n" + frame.to_csv() + "Mean,1300,1\n"))
    summary = " ".join(str(assert_same(data, closes[:100]).smooth(HESTON).summary()).split())
    assert "3 header, footer or blank rows were left out: 'Date', 'Mean'" in summary


def test_a_file_without_a_header(closes):
    with pytest.warns(pssm.DataWarning, match="header=None"):
        pssm.Heston.from_prices(pd.read_csv(io.StringIO(closes.to_csv(header=False))))


def test_dates_and_times_in_two_columns(closes):
    stamps = pd.date_range("2024-03-05 16:00", periods=1000, freq="min")
    frame = pd.DataFrame({"d": stamps.date, "t": stamps.time, "p": closes[:1000].to_numpy()})
    assert_same(frame, closes[:1000].set_axis(stamps))


def test_a_live_quote_after_dates(closes):
    live = pd.Timestamp("2018-12-31 15:59", tz="America/New_York").to_pydatetime()
    assert_same(closes.set_axis(pd.Index([*closes.index.date[:-1], live])), closes)


def test_other_containers(closes):
    frame = closes.tz_localize("Asia/Tokyo").reset_index()
    for data in (
        pl.from_pandas(frame).lazy(),
        pl.from_pandas(frame).with_columns(pl.col("Date").dt.date()),
        pa.Table.from_pandas(closes.to_frame()),
        frame.convert_dtypes(dtype_backend="pyarrow").set_index("Date"),
        pd.concat({"ABC": closes}),
        pd.read_csv(io.StringIO(frame.assign(name="ABC").to_csv().replace("\n", ",\n"))),
    ):
        assert_same(data, closes)


@pytest.mark.parametrize(
    ("columns", "taken"),
    [
        (["Open", "High", "Low", "Close", "Adj Close", "Volume"], "Adj Close"),
        (["1. open", "4. close", "5. adjusted close"], "5. adjusted close"),
        (["open", "prev close", "close", "close_time"], "close"),
        (["adjOpen", "adjClose", "close"], "adjClose"),
        (["Close/Last", "Volume", "Open"], "Close/Last"),
        (["Price", "Open", "Vol.", "Change %"], "Price"),
        (["ABC.Open", "ABC.Close", "ABC.Adjusted"], "ABC.Adjusted"),
    ],
)
def test_the_close_is_taken(closes, columns, taken):
    frame = pd.DataFrame({name: closes if name == taken else "1.5M" for name in columns})
    levels = pd.concat({"ABC": frame}, axis=1)
    for data in (frame, levels, levels.swaplevel(axis=1)):
        res = assert_same(data[:-9], closes[:-9]).smooth(HESTON)
        assert f"{taken!r} was taken as the price" in " ".join(str(res.summary()).split())
        assert res.append(data[-9:]).llf == res.apply(data).llf == res.apply(closes).llf


def test_what_is_ambiguous_names_the_users_columns(closes):
    frame = pd.DataFrame({"Open": closes, "Close": closes})
    with pytest.raises(ValueError, match=r"several closes.*prices\[\('A', 'Close'\)\]"):
        pssm.Heston.from_prices(pd.concat({"A": frame, "B": frame}, axis=1))
    with pytest.raises(ValueError, match=r"2 columns, 'A', 'B'.*data\['B'\]"):
        pssm.Heston.from_prices(frame.set_axis(["A", "B"], axis=1))
    with pytest.raises(ValueError, match="decimals or thousands"):
        pssm.Heston.from_prices(closes[:50].map("{:,.0f}".format))
    with pytest.raises(ValueError, match="one unit"):
        pssm.Vasicek(["1.5%", "0.016", "1.7%"])
    with pytest.warns(pssm.DataWarning, match="look like time"):
        pssm.Heston.from_prices(
            frame.assign(Date=closes.index.strftime("%Y/%j/x")).reset_index(drop=True)
        )
