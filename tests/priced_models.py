"""Results at given parameters, for the tests of option prices."""

import warnings

import numpy as np
import sympy
from helpers import DAY, HESTON

import statsmodels_polyssm as pssm

MARKET = {"spot": 100.0, "rate": 0.03, "dividend": 0.01}
BATES = HESTON | {"jump_intensity": 3.0, "jump_mean": -0.05, "jump_std": 0.07}
SVCJ = BATES | {"variance_jump_mean": 0.03, "jump_slope": -0.8}
BNS = {"kappa": 4.0, "theta": 0.05, "jump_mean": 0.04, "leverage": -1.5}
RETURNS = 0.01 * np.random.default_rng(0).standard_normal(60)

r, x, y, J, a, b = sympy.symbols("r x y J a b")


def at(model_type, params, data=RETURNS, **options):
    """Filter a short sample. It need not suit the parameters, so warnings about it are ignored."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pssm.PolySSMWarning)
        model = model_type(data, **{"dt": DAY} | options)
        return model.filter([params.get(name, 0.0) for name in model.param_names])


def own(drift, diffusion=None, jumps=(), values=(1.0, 1.0), powers=None, **options):
    """Return results for a user's equation of the returns r, with the parameters a and b."""
    process = pssm.Process(
        drift, diffusion, jumps=jumps, params={a: None, b: None}, increments=[r], **options
    )
    params = dict(zip("ab", values))
    return at(pssm.PolynomialSSM, params, process=process, observed=[r], powers=powers)
