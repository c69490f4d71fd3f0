from helpers import HESTON

import statsmodels_polyssm as pssm


def test_parameter_names():
    heston = list(HESTON)
    expected = [
        (
            pssm.Heston(drift="variance", observe=["vix"]),
            [*heston, "mu", "delta", "vix_intercept", "vix_slope", "vix_noise"],
        ),
        (pssm.Bates(), [*heston, "mu", "jump_intensity", "jump_mean", "jump_std"]),
        (pssm.BNS(drift="zero"), ["kappa", "theta", "jump_mean", "leverage"]),
        (pssm.GARCH(), ["omega", "alpha", "beta", "mu"]),
        (pssm.COGARCH(), ["beta", "eta", "phi", "intensity", "mu"]),
        (pssm.Pearson(), ["kappa", "theta", "a", "b", "c"]),
        (pssm.TwoFactorOU(alpha=None), ["lam", "kappa", "delta", "alpha", "mean"]),
        (pssm.LevyOU(dim=2, observed=[0], mean=False), ["q11", "q22", "sigma1", "sigma2"]),
    ]
    for model, names in expected:
        assert model.param_names == names
