import numpy as np
import pytest
from helpers import HESTON
from numpy.testing import assert_allclose
from scipy import stats

import statsmodels_polyssm as pssm


@pytest.mark.parametrize("start", [0.2, pssm.laws.Gamma(4, 0.05), stats.gamma(4, scale=0.05)])
def test_cir_noise_follows_its_closed_form_from_a_given_start(start):
    kappa, theta, sigma, dt = 0.5, 0.05, 0.1, 0.25
    model = pssm.CIR(np.full(6, 0.1), dt=dt, initial_state={"x": start})
    model.update([kappa, theta, sigma])
    decay = np.exp(-kappa * dt)
    mean = theta + (0.2 - theta) * decay ** np.arange(7)
    noise = sigma**2 / kappa * (1 - decay) * (mean * decay + theta * (1 - decay) / 2)
    # Slice t drives the step out of row t, and the first step is in the initial law.
    assert_allclose(model["state_cov"][0, 0], noise[1:], rtol=1e-10)
    spread = 0 if start == 0.2 else 4 * 0.05**2
    assert_allclose(model.initialization.constant, mean[1])
    assert_allclose(model.initialization.stationary_cov, noise[0] + decay**2 * spread)


@pytest.mark.parametrize(
    ("start", "message"),
    [
        ({"w": 1}, "names 'w'"),
        ({"v": -1}, "outside its support"),
        ({"r": 1, "v": "x"}, "Text is never"),
    ],
)
def test_bad_initial_states(start, message):
    with pytest.raises((ValueError, TypeError), match=message):
        pssm.Heston(initial_state=start).asymptotic_cov(HESTON | {"mu": 0})
