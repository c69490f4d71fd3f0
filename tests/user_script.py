"""What a user's editor sees. CI checks this file with mypy, and a test runs it."""

import numpy as np
import sympy
from matplotlib.figure import Figure
from typing_extensions import assert_type

import statsmodels_polyssm as pssm
from statsmodels_polyssm._typing import Array
from statsmodels_polyssm.estimation.hypotheses.restriction_tests import HypothesisTest
from statsmodels_polyssm.models.term_structure import TermStructureResults
from statsmodels_polyssm.studies.results import BootstrapResults

truth = {"kappa": 5, "theta": 0.04, "sigma": 0.5, "rho": -0.7, "mu": 0.05}
design = pssm.Heston(dt=1 / 12)
model = assert_type(design.clone(design.simulate(truth, 500, rng=0)), pssm.Heston)
res = assert_type(model.fit(), pssm.PolynomialSSMResults)
assert_type(model.fit(return_params=True), Array)
assert_type(model.fit(method="bfgs", gtol=1e-6), pssm.PolynomialSSMResults)
assert_type(model.fit_constrained({"mu": 0}, cov_type="hac"), pssm.PolynomialSSMResults)
assert_type(res.append([0.01]), pssm.PolynomialSSMResults)
assert_type(res.wald_test("rho = 0"), HypothesisTest)
assert_type(res.summary().as_text(), str)
assert_type(res.tic, float)
assert_type(res.bootstrap(2, rng=np.random.default_rng(0), progress=False), BootstrapResults)
assert_type(res.plot_latent(fig=Figure()), Figure)

curve = pssm.AffineTermStructure(maturities=[1, 5], factors=["vasicek"], dt=1 / 12)
params = [0.5, 0.04, 0.01, -0.2, 0.001]
assert_type(curve.clone(curve.simulate(params, 50, rng=0)).smooth(params), TermStructureResults)

x, kappa = sympy.symbols("x kappa")
process = pssm.Process({x: -kappa * x}, {x: [1]}, params={kappa: (0, None)})
own = pssm.PolynomialSSM([0.1, 0.3], process=process, observed=[x], initial_state={"x": 0.2})
assert_type(own.smooth([1.0]), pssm.PolynomialSSMResults)


def mistakes() -> None:
    """Each line must be flagged, or its comment is reported as unused."""
    model.fit(return_params=True).summary()  # type: ignore[attr-defined]
    model.smooth(truth, estimator="best")  # type: ignore[arg-type]
    pssm.Heston(drift="none")  # type: ignore[arg-type]
    res.value_at_risk(rng="seed")  # type: ignore[arg-type]
