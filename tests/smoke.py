"""Use each part of an installed package once, with its own dependencies only."""

import pickle
import warnings
from importlib.resources import files

import numpy as np
import pandas as pd

import statsmodels_polyssm as pssm

warnings.simplefilter("error", UserWarning)
assert files(pssm).joinpath("py.typed").is_file()


def check(design, truth, data, estimator="linear"):
    res = design.clone(data).fit(estimator=estimator)
    assert res.mle_retvals["converged"]
    assert (abs(res.params - truth) < 4 * res.bse).all()
    assert pickle.loads(pickle.dumps(res)).latent().equals(res.latent())
    print(res.summary())


heston, truth = pssm.Heston(drift="zero", dt=1 / 252), [5, 0.04, 0.5, -0.7]
days = pd.bdate_range("2000-01-03", periods=3000).strftime("%m/%d/%Y")
returns = heston.simulate(truth, 3000, rng=0).set_axis(days)
for name in ("linear", "conditional", "likelihood"):
    check(heston, truth, returns, name)
assert not len(heston.fit_each(pd.DataFrame({"price": np.exp(returns.cumsum())})).failures)

oil = pssm.SchwartzSmith(None, [0.1, 0.5, 1, 1.5], dt=1 / 52)
truth = [1.5, 0.3, 0.15, 0.02, 0.16, 0.01, 0.4, 0.01]
check(oil, truth, oil.simulate(truth, 300, rng=0))
