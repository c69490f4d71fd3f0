import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from statsmodels_polyssm import laws
from statsmodels_polyssm.processes.equations.laws import as_law


@pytest.mark.parametrize(
    ("law", "frozen"),
    [
        (laws.Normal(0.3, 2), stats.norm(0.3, 2)),
        (laws.Exponential(0.7), stats.expon(scale=0.7)),
        (laws.Gamma(2.5, 0.4), stats.gamma(2.5, scale=0.4)),
        (laws.StudentT(9), stats.t(9, scale=(7 / 9) ** 0.5)),
        (laws.NIG(2, 1.5, 0.5), stats.norminvgauss(3, 0.75, scale=1.5)),
    ],
)
def test_moments_of_laws(law, frozen):
    orders = range(1, 7)
    expected = [frozen.expect(lambda x, n=n: x**n) for n in orders]
    assert_allclose([float(law.raw_moment(n)) for n in orders], expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize(
    ("law", "highest"),
    [
        (stats.t(7), 6), (stats.t(8.5, 100, 1e-3), 8), (stats.pareto(6.5), 6), (stats.lomax(3), 2),
        (stats.f(5, 9), 4), (stats.invgamma(5), 4), (stats.fisk(4.2), 4), (stats.zipf(5.5), 4),
        (stats.genextreme(-0.3), 3), (stats.cauchy(), 0),
    ],
    ids=lambda value: getattr(getattr(value, "dist", None), "name", value),
)  # fmt: skip
def test_scipy_laws_have_only_the_moments_that_exist(law, highest):
    ours = as_law(law, "law")
    assert float(ours.raw_moment(highest)) == pytest.approx(law.moment(highest))
    with pytest.raises(ValueError, match=f"no moment of order {highest + 1}"):
        ours.raw_moment(highest + 1)


@pytest.mark.parametrize(
    "law",
    [stats.lognorm(2), stats.weibull_min(0.5), stats.poisson(3), stats.laplace(), stats.beta(2, 3)],
)
def test_light_tails_keep_every_moment(law):
    assert as_law(law, "law")._tail_index == np.inf
