"""Values from a separate dense implementation in extended precision."""

# Model, options, parameters, and sqrt(diag V) of the free ones.
ASYMPTOTIC_STD = [
    (
        "Heston",
        {"dt": 1, "drift": "zero"},
        {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5},
        {"sigma": 3.2871492},
    ),
    (
        "Heston",
        {"dt": 1 / 24000, "drift": "zero"},
        {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5},
        {"sigma": 160.07228},
    ),
    (
        "Heston",
        {"dt": 1 / 24000, "powers": [1, 2, 4], "drift": "zero"},
        {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5},
        {"sigma": 81.717165},
    ),
    (
        "Heston",
        {"dt": 1, "drift": "zero"},
        {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5},
        {"kappa": 16.747496, "theta": 0.28483818, "sigma": 4.5913572, "rho": 4.294554},
    ),
    (
        "Heston",
        {"dt": 1, "observe": ["variance"], "drift": "zero"},
        {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5},
        {"sigma": 0.36504467},
    ),
    (
        "Heston",
        {"dt": 1 / 252, "drift": "zero"},
        {"kappa": 5, "theta": 0.04, "sigma": 0.5, "rho": -0.7},
        {"kappa": 91.540402, "theta": 0.32670699, "sigma": 5.3407944, "rho": 4.8135862},
    ),
    (
        "Heston",
        {"dt": 1 / 252, "powers": [1, 2, 4], "drift": "zero"},
        {"kappa": 5, "theta": 0.04, "sigma": 0.5, "rho": -0.7},
        {"kappa": 139.35285, "theta": 0.34864341, "sigma": 18.673647, "rho": 7.4592449},
    ),
    (
        "Heston",
        {"dt": 1 / 252, "drift": "variance"},
        {"kappa": 5, "theta": 0.04, "sigma": 0.5, "rho": -0.7, "mu": 0.03, "delta": 1.5},
        {
            "kappa": 112.92435,
            "theta": 0.32642675,
            "sigma": 4.5015794,
            "rho": 4.3481665,
            "mu": 6.4999548,
            "delta": 192.3548,
        },
    ),
    (
        "Heston",
        {"dt": 1 / 252, "observe": ["realized_variance"], "drift": "zero"},
        {"kappa": 5, "theta": 0.04, "sigma": 0.5, "rho": -0.7, "rv_scale": 1, "rv_noise": 0.16},
        {
            "kappa": 70.201174,
            "theta": 0.33534809,
            "sigma": 1.8574324,
            "rho": 1.643643,
            "rv_scale": 3.1617757,
            "rv_noise": 0.42614338,
        },
    ),
    (
        "TwoFactorOU",
        {"dt": 1, "mean": False},
        {"lam": 1, "kappa": 0.5, "delta": 3},
        {"delta": 5.2053517},
    ),
    (
        "TwoFactorOU",
        {"dt": 1 / 24000, "mean": False},
        {"lam": 1, "kappa": 0.5, "delta": 3},
        {"delta": 464.77592},
    ),
    (
        "TwoFactorOU",
        {"dt": 1, "mean": False},
        {"lam": 1, "kappa": 0.5, "delta": 3},
        {"lam": 47.177111, "kappa": 6.719508, "delta": 6.8325579},
    ),
    (
        "TwoFactorOU",
        {"dt": 1, "alpha": None, "powers": [1, 2], "mean": False},
        {"lam": 1, "kappa": 0.5, "delta": 3, "alpha": 1},
        {"lam": 52.858262, "kappa": 7.4589368, "delta": 35.759297, "alpha": 11.814744},
    ),
    (
        "CIR",
        {"dt": 1 / 12},
        {"kappa": 0.5, "theta": 0.05, "sigma": 0.1},
        {"kappa": 4.1731986, "theta": 0.15493054, "sigma": 0.079010518},
    ),
    (
        "Jacobi",
        {"dt": 1 / 12},
        {"kappa": 2, "theta": 0.4, "sigma": 0.6},
        {"kappa": 7.170357, "theta": 0.48820935, "sigma": 0.46545016},
    ),
    (
        "BNS",
        {"dt": 1 / 252, "drift": "zero"},
        {"kappa": 5, "theta": 0.04, "jump_mean": 0.03, "leverage": -0.5},
        {"kappa": 124.84396, "theta": 0.35841418, "jump_mean": 0.75749494, "leverage": 9.5676413},
    ),
    (
        "GARCH",
        {"powers": [2], "drift": "zero"},
        {"omega": 0.1, "alpha": 0.05, "beta": 0.85},
        {"omega": 2.3285914, "alpha": 0.82019036, "beta": 2.8548351},
    ),
]

# Options and the quasi log-likelihood of Heston(5, 0.04, 0.5, -0.7) on the S&P 500.
LOGLIKE = [
    ({"dt": 1 / 252, "drift": "zero"}, 46626.797423),
    ({"dt": 1 / 252, "initial_state": {"v": 0.09}, "drift": "zero"}, 46593.623175),
]

# Data, model, options, nobs, estimates, standard errors, quasi log-likelihood.
FITS = [
    (
        "sp500",
        "Heston",
        {"dt": 1 / 252, "drift": "zero"},
        5030,
        {"kappa": 5.7406, "theta": 0.036156, "sigma": 1.0476, "rho": -0.77663},
        [1.923, 0.008034, 0.2093, 0.07473],
        47356.7542,
    ),
    (
        "sp500",
        "Heston",
        {"dt": 1 / 252},
        5030,
        {"kappa": 6.0114, "theta": 0.035844, "sigma": 1.0788, "rho": -0.78367, "mu": 0.092119},
        [1.954, 0.008025, 0.2022, 0.07075, 0.0693],
        47363.6576,
    ),
    (
        "tbill",
        "CIR",
        {"dt": 0.25},
        203,
        {"kappa": 0.17969, "theta": 0.046335, "sigma": 0.081746},
        [0.115, 0.01375, 0.004903],
        676.0972,
    ),
    (
        "spy",
        "Heston",
        {"observe": ["realized_variance"], "dt": 1 / 252, "drift": "zero"},
        1494,
        {
            "kappa": 43.715,
            "theta": 0.015281,
            "sigma": 1.3441,
            "rho": -0.72301,
            "rv_scale": 0.80402,
            "rv_noise": 0.78115,
        },
        [9.423, 0.001996, 0.2688, 0.06089, 0.1109, 0.07816],
        28585.2435,
    ),
]

# Maximum likelihood from a separate transform filter: the data, the model, estimates, the maximum.
LIKELIHOOD_FITS = [
    ("sp500", "Heston", [5.40, 0.0418, 0.609, -0.856, -0.048], 16474.02),
    ("crash_years", "Heston", [6.80, 0.0231, 0.389, -0.443, 0.096], 16907.43),
    ("crash_years", "Bates", [3.29, 0.0210, 0.234, -0.464, 0.092, 1.12, -0.0255, 0.056], 16954.96),
    (
        "crash_years",
        "SVCJ",
        [5.21, 0.0151, 0.225, -0.437, 0.092, 1.56, -0.001, 0.025, 0.0196, -1.24],
        16973.80,
    ),
]
