"""Data as a file leaves them give the same model as clean ones, or an error."""

import copy
import io

import numpy as np
import pandas as pd
import pytest
from helpers import DAY, HESTON

import statsmodels_polyssm as pssm


def heston(data, **options):
    return pssm.Heston(data, drift="zero", **options)


def through_csv(series, date_format=None, **options):
    return pd.read_csv(
        io.StringIO(series.rename_axis("date").to_csv(date_format=date_format)), **options
    )


def with_leading_gap(series):
    return series.reindex(series.index.insert(0, pd.Timestamp("1999-01-04")))


MESSY = {
    "newest first": lambda s: s[::-1],
    "iso text": lambda s: through_csv(s, index_col=0),
    "date column": through_csv,
    "date column, newest first": lambda s: through_csv(s[::-1]),
    "all text": lambda s: through_csv(s, dtype=str),
    "day first": lambda s: through_csv(s, "%d.%m.%Y", index_col=0),
    "month first": lambda s: through_csv(s, "%m/%d/%y", index_col=0),
    "month names": lambda s: through_csv(s, "%b %d, %Y", index_col=0),
    "compact": lambda s: through_csv(s, "%Y%m%d", index_col=0),
    "compact column": lambda s: through_csv(s, "%Y%m%d"),
    "date objects": lambda s: s.set_axis(s.index.date),
    "padded text": lambda s: s.map(lambda x: f" {x!r} "),
    "nullable": lambda s: s.astype("Float64"),
    "frame": lambda s: s.to_frame(),
    "after diff": with_leading_gap,
    "after diff, newest first": lambda s: with_leading_gap(s)[::-1],
}


@pytest.mark.parametrize("spoil", MESSY.values(), ids=MESSY)
def test_data_as_read_csv_leaves_them(returns, spoil):
    data = spoil(returns[:400])
    before = copy.deepcopy(data)
    res = heston(data, initial_state={"v": 0.09}).smooth(HESTON)
    clean = heston(returns[:400], initial_state={"v": 0.09})
    assert res.llf == pytest.approx(clean.loglike(HESTON), rel=1e-13)  # text loses the last bit
    assert res.nobs == 400
    assert list(res.latent().index) == list(returns.index[:400])
    assert data.equals(before)


def test_arrays_lists_and_float32(returns):
    expected = heston(returns).loglike(HESTON)
    array = returns.to_numpy(copy=True)
    model = heston(array, dt=DAY)
    array[:] = 0  # the model holds a copy
    assert model.loglike(HESTON) == heston(returns.tolist(), dt=DAY).loglike(HESTON) == expected
    assert heston(returns.astype("float32")).loglike(HESTON) == pytest.approx(expected, rel=1e-7)


def replaced(series, position, value):
    out = series.astype(object)
    out.iloc[position] = value
    return out


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.iloc[[0, 1, 2, 2, 3]], r"row 3 \(1999-01-07\) is a duplicate"),
        (lambda s: s.iloc[[0, 1, 3, 2, 4, 5]], r"out of order at row 3 \(1999-01-07\).*sort_index"),
        (
            lambda s: through_csv(s[:5], "%d/%m/%Y", index_col=0),
            "Cannot tell day from month.*row 0",
        ),
        (lambda s: s[:3].set_axis(["2020-01-02", "total", "2020-01-06"]), "row 1, 'total'"),
        (lambda s: replaced(s, 2, "."), r"row 2 \(1999-01-07\) holds '\.'.*na_values"),
        (lambda s: replaced(s, 4, "0,013"), r"row 4 .* holds '0,013'.*decimal=\",\""),
        (lambda s: pd.concat([s, s.rename("other")], axis=1), "2 columns.*Select"),
        (lambda s: s[::-1].cumsum().diff(), "wrong sign.*sort_index"),
        (lambda s: s * np.nan, "only gaps"),
        (lambda s: s[:0], "no rows"),
        (lambda s: s.sample(300, random_state=0).sort_index(), "Cannot infer dt"),
    ],
)
def test_ambiguous_data_are_refused(returns, spoil, message):
    with pytest.raises(ValueError, match=message):
        heston(spoil(returns))


@pytest.mark.parametrize("zone", ["Europe/London", "Asia/Tokyo"])
def test_text_with_offsets_keeps_its_local_dates(returns, zone):
    model = heston(through_csv(returns.tz_localize(zone), index_col=0))
    assert list(model.smooth(HESTON).resid.index) == list(returns.index)


def test_dots_that_mark_thousands_are_refused_with_the_remedy():
    with pytest.raises(ValueError, match=r"'1\.234\.567'.*thousands=\"\.\""):
        pssm.Vasicek(pd.Series(["2", "1.234.567", "3", "5"]), dt=1)
