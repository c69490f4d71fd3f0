"""Simulations that start from a row of the sample."""

import numpy as np
import pandas as pd
import pytest
from helpers import HESTON


def test_simulating_from_results(fit, returns):
    assert list(fit.simulate(5, rng=0).index) == list(returns.index[:5])
    assert fit.simulate(5, anchor="2005-03-01", rng=0).index[0] == pd.Timestamp("2005-03-01")
    assert fit.simulate(5, anchor=-2, repetitions=3, rng=0).shape == (5, 3)
    started = fit.simulate(1, anchor="end", initial_state={"v": 4.0}, repetitions=2000, rng=0)
    assert started.to_numpy().std() > 0.1
    with pytest.raises(ValueError, match="Give initial_state"):
        fit.model.simulate(HESTON, 5, anchor="end")
    with pytest.raises(TypeError, match="own equations"):
        fit.simulate(5, state_shocks=np.zeros((5, 3)))
