import numpy as np
import pytest
import sympy
from helpers import DAY
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm


def test_heston_has_the_closed_forms_of_the_paper():
    kappa, theta = 1.3, 0.16
    model = pssm.Heston(np.zeros(3), dt=1, drift="zero")
    model.update([kappa, theta, 0.3, -0.5])
    decay = np.exp(-kappa)
    weight = (1 - decay) / kappa
    assert_allclose(
        model["state_intercept"], theta * np.array([1 - decay, 0, 1 - weight]), atol=1e-15
    )
    assert_allclose(model["transition"], [[decay, 0, 0], [0, 0, 0], [weight, 0, 0]], atol=1e-15)


def test_a_huge_mean_costs_no_precision():
    model = pssm.Vasicek(dt=DAY)
    assert_allclose(
        model.asymptotic_cov([1, 1e7, 1]), model.asymptotic_cov([1, 0, 1]), rtol=1e-6, atol=1e-6
    )


def test_the_closed_form_reports_when_rounding_defeats_it():
    with pytest.raises(ValueError, match="Rounding errors"):
        pssm.Vasicek(dt=1e-10).asymptotic_cov([1, 0, 1])


def test_a_huge_mean_costs_a_recursion_no_precision():
    x, e, level, root = sympy.symbols("x e level root")
    ar1 = pssm.DiscreteProcess(
        {x: level + root * (x - level) + e},
        {e: pssm.laws.Normal()},
        params={level: None, root: (-1, 1)},
    )
    found = pssm.PolynomialSSM(process=ar1, observed=[x]).asymptotic_cov([1e5, 0.6])
    assert_allclose(found, np.diag([1 / 0.4**2, 1 - 0.6**2]), atol=1e-7)
