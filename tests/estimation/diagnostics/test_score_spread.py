"""Standard errors that the sample or the theory does not back."""

import pytest

import statsmodels_polyssm as pssm


def text(res):
    return " ".join(res.summary().as_text().split())


def test_moments_that_do_not_exist(markpound):
    model = pssm.GARCH(markpound)
    with pytest.warns(pssm.CovarianceWarning, match="theory does not back"):
        res = model.fit()
    assert res.cov_type == "hac"
    assert "theory does not back" in text(res)
    with pytest.raises(ValueError, match=r'"explicit" is not available.*order 4'):
        model.fit(cov_type="explicit")


def test_scores_that_vary_more_than_the_model_allows_are_noted(returns, fit):
    res = pssm.Vasicek(returns.abs().rolling(2).mean()[1:]).fit()  # its variance clusters
    assert res.get_robustcov_results("hac").bse["sigma"] > 2 * res.bse["sigma"]
    assert "trust the larger" in text(res)
    assert "trust the larger" not in text(fit)
