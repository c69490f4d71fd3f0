"""A fitted mean that is far from the sample's."""

import pytest

import statsmodels_polyssm as pssm


@pytest.mark.filterwarnings("ignore::statsmodels_polyssm.InfluenceWarning")
def test_a_mean_that_higher_powers_drag_away_is_reported():
    from arch.data import vix

    with pytest.warns(pssm.DataWarning, match="long-run mean at 21.* sample's is 14.9"):
        pssm.LevyOU(vix.load()["vix"].dropna(), driver="nig").fit()
