import numpy as np
import pandas as pd
import pytest

import statsmodels_polyssm as pssm

NAMES = ["C(d, Sum)[S.a]", "=1+1", "US$_x_y/CA$", '@a"b', "-2+3"]


@pytest.fixture(scope="module")
def oddly_named():
    """A fit whose names mean something in HTML, LaTeX, CSV or a spreadsheet."""
    data = pssm.Vasicek().simulate([1, 0, 1], 300, rng=0).rename("<b>y</b>")
    exog = pd.DataFrame(np.random.default_rng(0).standard_normal((300, 5)), columns=NAMES)
    return pssm.Vasicek(data, exog=exog).fit(cov_type="hac")
