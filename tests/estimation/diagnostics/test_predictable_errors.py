"""The note on prediction errors that are autocorrelated."""

import pytest
from helpers import assert_share
from statsmodels.datasets import macrodata

import statsmodels_polyssm as pssm

NOTE = "prediction errors are autocorrelated"
pytestmark = pytest.mark.filterwarnings("ignore::statsmodels_polyssm.PolySSMWarning")


@pytest.mark.parametrize("estimator", ["linear", "conditional", "likelihood"])
@pytest.mark.parametrize("model", [pssm.Vasicek, pssm.CIR])
def test_unemployment_has_more_memory_than_one_factor(model, estimator):
    rate = macrodata.load_pandas().data["unemp"]
    res = model(rate.mask(rate.index == 50), dt=1 / 4).fit(estimator=estimator)
    assert res.test_serial_correlation(lags=[4])[0, 1, 0] < 0.001
    assert NOTE in " ".join(res.notes)


@pytest.mark.slow
@pytest.mark.parametrize("model", [pssm.Vasicek, pssm.CIR, pssm.Jacobi])
@pytest.mark.parametrize("rows", [60, 600])
def test_a_correct_model_rarely_gets_the_note(model, rows):
    design = model(dt=1 / 12)
    samples = design.simulate([0.5, 0.1, 0.2], rows, repetitions=200, rng=0)
    noted = [NOTE in " ".join(design.clone(sample).fit().notes) for _, sample in samples.items()]
    assert_share(sum(noted) / 200, 200, 0.001)
