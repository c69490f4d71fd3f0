"""statsmodels' raw filter output carries the estimator's likelihood."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm

CIR = [1, 0.05, 0.25]


@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
@pytest.mark.parametrize(
    ("design", "params"),
    [
        (pssm.CIR(dt=1 / 12), CIR),
        (pssm.Vasicek(dt=1 / 12, initial_state={"x": "diffuse"}), CIR),
        (pssm.Heston(dt=1 / 252), [5, 0.04, 0.5, -0.6, 0.05]),
    ],
)
def test_raw_output_has_the_estimators_likelihood(design, params, estimator):
    data = design.simulate(params, 120, rng=0)
    data.iloc[30] = np.nan
    model = design.clone(data[:100])
    res = model.smooth(params, estimator=estimator, cov_type="none")
    later = res.extend(data[100:])
    for results, raw in [
        (res, res.filter_results),
        (res, res.smoother_results),
        (res, model.filter(params, estimator=estimator, return_ssm=True)),
        (res, model.smooth(params, estimator=estimator, return_ssm=True)),
        (later, later.filter_results),
    ]:
        assert raw.llf == pytest.approx(results.llf, rel=1e-12)
        assert_allclose(raw.llf_obs, results.llf_obs)


def test_raw_terms_of_cir_are_its_transition_densities():
    kappa, theta, sigma = CIR
    rates = pssm.CIR(dt=1 / 12).simulate(CIR, 100, rng=0).to_numpy()
    raw = pssm.CIR(rates, dt=1 / 12).filter(CIR, estimator="likelihood", return_ssm=True)
    decay = np.exp(-kappa / 12)
    scale = sigma**2 * (1 - decay) / (4 * kappa)
    law = stats.ncx2(4 * kappa * theta / sigma**2, rates[:-1] * decay / scale, scale=scale)
    assert_allclose(raw.llf_obs[1:], law.logpdf(rates[1:]), atol=1e-6)
