"""A given dt is checked, and matched with the rows."""

import numpy as np
import pytest
from helpers import DAY, HESTON

import statsmodels_polyssm as pssm


def heston(data, **options):
    return pssm.Heston(data, drift="zero", **options)


@pytest.mark.parametrize(
    ("dt", "message"), [(0, "positive"), ([DAY] * 3, "3 entries"), ("daily", "years per row")]
)
def test_bad_spacing(returns, dt, message):
    with pytest.raises((ValueError, TypeError), match=message):
        heston(returns, dt=dt)


def test_an_array_dt_follows_reversed_rows(returns):
    steps = np.linspace(1, 2, 50) * DAY
    assert heston(returns[:50][::-1], dt=steps[::-1]).loglike(HESTON) == heston(
        returns[:50], dt=steps
    ).loglike(HESTON)


def test_a_dated_dt_is_aligned_by_date(prices):
    prices = prices[:300]
    steps = prices.index.to_series().diff().dt.days / 365
    returns = np.log(prices).diff()
    expected = heston(returns[1:], dt=steps.to_numpy()[1:]).loglike(HESTON)
    backwards = heston(returns[::-1], dt=steps)
    for model in (
        backwards,
        backwards.clone(returns[1:]),
        pssm.Heston.from_prices(prices, dt=steps, drift="zero"),
    ):
        assert model.loglike(HESTON) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(ValueError, match="pass dt"):
        backwards.clone(returns[1:].shift(700, "D"))
