import pickle
import pickletools
from pathlib import Path

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import HESTON
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

import statsmodels_polyssm as pssm
from statsmodels_polyssm.statespace import persistence


def saved_fits():
    """Fits that together use every part of the saved form."""
    dates = pd.bdate_range("2020-01-01", periods=600, tz="Europe/Paris")
    returns = pssm.Heston(dt=1 / 52, drift="zero").simulate(HESTON, 600, rng=0).set_axis(dates)
    frame = pd.DataFrame({"r": returns, "day": dates.day_name(), "x": np.cos(np.arange(600))})
    x, dL, kappa, size = sympy.symbols("x dL kappa size")
    driver = pssm.LevyJumps({x: dL}, {dL: pssm.laws.Gamma(3, size)})
    process = pssm.Process(
        {x: -kappa * x}, jumps=[driver], params={kappa: (0, None), size: (0, None)}
    )
    own = pssm.PolynomialSSM(
        process=process, observed=[pssm.Measurement(x, 0.1)], initial_state={x: stats.expon()}
    )
    levels = own.simulate([1, 0.5], 300, rng=0)
    return {
        "conditional": pssm.Heston(returns, drift="zero").fit_constrained(
            {"rho": -0.7}, estimator="conditional"
        ),
        "formula": pssm.Vasicek.from_formula("r ~ C(day) + np.exp(x)", frame).fit_constrained(
            {"kappa": 900}, cov_type="hac"
        ),
        "own": own.clone(levels[:290]).fit().extend(levels[290:]),
        "garch": pssm.GARCH.from_prices(np.exp(returns.cumsum()), initial_state="sample").fit(
            estimator="conditional"
        ),
    }


@pytest.fixture(scope="module")
def fits():
    return saved_fits()


def test_results_come_back_whole(fits, fit):
    for res in (fit, *fits.values()):
        loaded = pickle.loads(pickle.dumps(res))
        assert type(loaded.model) is type(res.model)
        assert loaded.summary().as_text() == res.summary().as_text()
        assert loaded.model.loglike(res.params) == res.llf
        assert_frame_equal(loaded.cov_params(), res.cov_params())
        assert_frame_equal(loaded.latent(), res.latent())
        assert_frame_equal(loaded.U, res.U)


def test_the_saved_form_is_plain(fits):
    texts = {arg for op, arg, _ in pickletools.genops(pickle.dumps(fits)) if isinstance(arg, str)}
    libraries = {text.split(".")[0] for text in texts} & {
        "pandas",
        "sympy",
        "statsmodels",
        "scipy",
        "patsy",
    }
    assert not libraries


def test_format_1_still_loads():
    """The file holds `saved_fits` with their figures as they were. Never regenerate it."""
    saved = pickle.loads((Path(__file__).parents[1] / "release" / "format_1.pickle").read_bytes())
    assert len(saved) == 4
    for res, params, errors, llf, latent in saved.values():
        assert_allclose(res.params, params)
        assert_allclose(res.bse, errors)
        assert res.model.loglike(params) == pytest.approx(llf)
        assert_allclose(res.latent().to_numpy(), latent, atol=1e-10)
        assert "Results" in res.summary().as_text()


def test_a_later_format_is_refused(fit, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(persistence, "FORMAT", 99)
        saved = pickle.dumps(fit)
    with pytest.raises(ValueError, match="Upgrade"):
        pickle.loads(saved)


def test_save_without_data(fit, tmp_path):
    fit.save(tmp_path / "fit.pickle", remove_data=True)
    assert (tmp_path / "fit.pickle").stat().st_size < 6000
    loaded = pssm.PolynomialSSMResults.load(tmp_path / "fit.pickle")
    assert loaded.summary().as_text() == fit.summary().as_text()
    assert_series_equal(loaded.bse, fit.bse)
    assert loaded.wald_test("rho = 0").statistic == fit.wald_test("rho = 0").statistic
    assert loaded.apply(fit.model.data.orig_endog["ret"]).llf == fit.llf
    for method in (loaded.forecast, loaded.latent, loaded.influence):
        with pytest.raises(ValueError, match="removed"):
            method()
    assert len(fit.latent()) == fit.nobs


def level_model(speed):
    x, kappa = sympy.symbols("x kappa")
    process = pssm.Process({x: -speed(kappa) * x}, {x: [1]}, params={kappa: (0, None)})
    return pssm.PolynomialSSM(
        [0.1, 0.5, -0.2], process=process, observed=[x], initial_state={"x": sympy.Float(0.5)}
    )


@pytest.mark.parametrize(
    "speed",
    [
        lambda k: sympy.Piecewise((k, (k > 0) & (k < 9)), (1, True)),
        lambda k: sympy.Max(k, sympy.pi) + sympy.Abs(k) + sympy.E,
        lambda k: sympy.erf(k) + sympy.gamma(k),
    ],
)
def test_any_equation_in_sympys_own_functions_loads(speed):
    model = level_model(speed)
    assert pickle.loads(pickle.dumps(model)).loglike([2]) == model.loglike([2])


@pytest.mark.parametrize(
    "zone",
    [
        dateutil.tz.tzlocal(),
        dateutil.tz.gettz("Asia/Tokyo"),
        dateutil.tz.tzoffset("IST", 19800),
    ],
    ids=lambda zone: type(zone).__name__,
)
def test_any_time_zone_loads(zone):
    dates = pd.date_range("2000-03-01", periods=200, tz="UTC").tz_convert(zone)
    try:
        str(dates)
    except AttributeError:
        pytest.skip("this pandas cannot read the system's file of that zone")
    loaded = pickle.loads(
        pickle.dumps(pssm.Vasicek(pd.Series(np.sin(np.arange(200)), dates), dt=1))
    )
    assert [*map(str, loaded.data.row_labels)] == [*map(str, dates)]


class NeedsData(pssm.Vasicek):
    def __init__(self, endog):
        super().__init__(np.log(endog))


class square(sympy.Function):
    pass


def test_what_could_not_load_is_not_saved(tmp_path):
    file = tmp_path / "fit.pickle"
    file.write_text("an earlier fit")
    with pytest.raises(pickle.PicklingError, match="NeedsData cannot be saved"):
        NeedsData(np.arange(1.0, 30)).smooth([1, 2, 1]).save(file)
    assert file.read_text() == "an earlier fit"
    with pytest.raises(pickle.PicklingError, match="square is not one of SymPy's own"):
        pickle.dumps(level_model(square))
