"""Numbers that were computed without this package, for the tests to compare against.

They have two sources. Neither program is in this repository, so the comment above each table says
how to compute its numbers afresh. Never replace one by this package's own output: the test would
then compare the package with itself.

- `ASYMPTOTIC_STD`, `LOGLIKE` and `FITS` are of the linear estimator. They come from a separate
  implementation with dense matrices in extended precision. ``test_reference.py`` checks them.
- `LIKELIHOOD_FITS` are of maximum likelihood. They come from a separate transform filter.
  ``estimation/estimators/likelihood/test_likelihood.py`` checks them.

"The paper" is Kallsen and Richert (2025), arXiv:2503.05590. Symbols and section titles are those of
``docs/method.md``. The data are named for their fixtures in ``conftest.py``:

- "sp500": the 5,030 log returns of "Adj Close" in ``arch.data.sp500``, 1999 to 2018.
- "crash_years": the 5,055 log returns of "Close" within 1980 to 1999, from the data set
  "sp500_1950_2018" of the R package openintro.
- "tbill": the 203 quarters of "tbilrate" in statsmodels' macrodata, divided by 100.
- "spy": SPY's log returns and its five-minute realized variance "rv5", 2014 to 2019, from the R
  package highfrequency. Its licence keeps it out of this repository.
"""

# Each entry is: model, options, true parameters, and the asymptotic standard deviation of each free
# parameter. The others are held at the truth. Divide by sqrt(n) for the standard error on n rows.
#
# The paper prints five of these, as marked, and four agree in every digit. The other values rest on
# the separate implementation alone.
#
# To recompute them:
# 1. Build a, A and the stationary C as in "From a process to a state space model".
# 2. Iterate the Kalman filter's covariance and its derivatives until they no longer change. W is
#    minus the mean of one row's information, as in "Likelihood and score".
# 3. U is the long-run covariance of the score. Solve for it as in "U from the Poisson equation".
#    The score's covariance over many simulated samples, divided by their length, is a rough check.
# 4. Keep the free parameters' rows and columns of W and U. The values are the square roots of the
#    diagonal of W^-1 U W^-1.
# At dt = 1 / 24000 the moments differ by many orders of magnitude. Rescale the state before any
# solve, or use extended precision.
ASYMPTOTIC_STD = [
    (
        "Heston",
        {"dt": 1, "drift": "zero"},
        {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5},
        {"sigma": 3.2871492},  # the paper prints 3.2871
    ),
    (
        "Heston",
        {"dt": 1 / 24000, "drift": "zero"},
        {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5},
        {"sigma": 160.07228},  # the paper prints 160.0723
    ),
    (
        "Heston",
        {"dt": 1 / 24000, "powers": [1, 2, 4], "drift": "zero"},
        {"kappa": 1, "theta": 0.16, "sigma": 0.3, "rho": -0.5},
        # The paper prints 81.8182. Extended precision gives this value, whatever the units.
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
        {"delta": 5.2053517},  # the paper prints 5.2054
    ),
    (
        "TwoFactorOU",
        {"dt": 1 / 24000, "mean": False},
        {"lam": 1, "kappa": 0.5, "delta": 3},
        {"delta": 464.77592},  # the paper prints 464.7759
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

# Each entry is: options, and the quasi log-likelihood of "sp500" under Heston's model with
# kappa = 5, theta = 0.04, sigma = 0.5 and rho = -0.7.
#
# To recompute them, for which double precision is enough:
# 1. Build B on the monomials v^i r^j with i + j <= 4. Its rows for X = (v, r, r^2) give a and A.
# 2. Take the moments of v before the first row from its stationary gamma law, or from the point
#    that initial_state gives. Advance all moments by B in each row, which gives
#    C(t) = Cov X(t) - A Cov X(t-1) A'.
# 3. Run a plain Kalman filter that observes r and r^2 without error. Add up the normal log
#    densities of its innovations, with their terms in 2 pi.
LOGLIKE = [
    ({"dt": 1 / 252, "drift": "zero"}, 46626.797423),
    ({"dt": 1 / 252, "initial_state": {"v": 0.09}, "drift": "zero"}, 46593.623175),
]

# Each entry is: data, model, options, number of rows, estimates, their standard errors, and the
# quasi log-likelihood at the estimates.
#
# To recompute them, build the quasi log-likelihood as for `LOGLIKE`, with the model's own state and
# a stationary start, and maximize it with any optimizer. The standard errors are the values of
# `ASYMPTOTIC_STD`'s recipe at the estimates, divided by the square root of the number of rows. They
# lack the end term that the package adds to U by default, so the test turns that off.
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

# Each entry is: data, model, estimates in the order of its param_names, and the log-likelihood at
# the estimates. All have dt = 1 / 252, a constant drift and a stationary start.
#
# To recompute them, filter the variance by its first three cumulants and invert each row's
# transform, as in "Maximum likelihood", and maximize the sum of the log densities. The search began
# at textbook values, so a higher peak may exist.
#
# The package makes the same approximation by three cumulants, so these values do not test it. For
# that, a particle filter on substeps computed the log-likelihood, with two seeds:
#
#   data         model    this table   particle filter
#   sp500        Heston   16474.02     16474.1 and 16473.4, at a nearby point
#   crash_years  Heston   16907.43     none, as its particles cannot reach the crash of 1987
#   crash_years  Bates    16954.96     16954.7 and 16956.3
#   crash_years  SVCJ     16973.80     16973.0 and 16973.2
#
# That filter is not in this repository either. ``particles.py`` has filters for other models, and
# its `log_likelihood` would serve for these, given a function that advances the variance by a row.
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
