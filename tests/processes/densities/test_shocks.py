import numpy as np
import pytest
import sympy
from numpy.testing import assert_allclose

import statsmodels_polyssm as pssm
from statsmodels_polyssm.processes.densities.shocks import ShockRecovery
from statsmodels_polyssm.processes.errors import NotApplicableError

h, r, e, alpha = sympy.symbols("h r e alpha")
GARCH = pssm.DiscreteProcess(
    {h: 0.1 + alpha * h * e**2 + 0.7 * h, r: 0.5 + sympy.sqrt(h) * e},
    {e: pssm.laws.StudentT(9)},
    params={alpha: (0, 1)},
    increments=[r],
)


def test_the_shocks_of_a_garch_follow_its_recursion_across_a_gap():
    returns = np.array([1.5, -0.3, np.nan, 2.0])
    variances = [2.0]
    for value in returns:
        square = variances[-1] if np.isnan(value) else (value - 0.5) ** 2
        variances.append(0.1 + 0.2 * square + 0.7 * variances[-1])

    found = ShockRecovery(GARCH, r, [alpha])(np.array([0.2]), np.array([2.0]), returns)
    assert_allclose(found.levels[:, 0], variances)
    assert_allclose(found.spreads, np.sqrt(variances[:-1]))
    assert_allclose(found.shocks, (returns - 0.5) / found.spreads)
    assert_allclose(found.law_arguments, [9])


def test_a_square_does_not_reveal_the_shock():
    with pytest.raises(NotApplicableError, match="not linear in the shock"):
        ShockRecovery(GARCH, h, [alpha])
