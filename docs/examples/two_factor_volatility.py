"""A model of your own: returns whose variance is the sum of a slow and a fast factor."""

import sympy

import statsmodels_polyssm as pssm

r, slow, fast = sympy.symbols("r slow fast")
k1, m1, s1, k2, m2, s2, rho = sympy.symbols("k1 m1 s1 k2 m2 s2 rho")
a, b = sympy.sqrt(slow), sympy.sqrt(fast)

process = pssm.Process(
    drift={slow: k1 * (m1 - slow), fast: k2 * (m2 - fast)},
    # Four Brownian motions. Only the fast factor has a leverage effect.
    diffusion={
        slow: [s1 * a, 0, 0, 0],
        fast: [0, s2 * b, 0, 0],
        r: [0, rho * b, sympy.sqrt(1 - rho**2) * b, a],
    },
    params=dict.fromkeys([k1, m1, s1, k2, m2, s2], (0, None)) | {rho: (-1, 1)},
    support={slow: (0, None), fast: (0, None)},
    increments=[r],
)
design = pssm.PolynomialSSM(process=process, observed=[r], dt=1 / 252)
truth = {"k1": 1.5, "m1": 0.02, "s1": 0.2, "k2": 30, "m2": 0.02, "s2": 1.0, "rho": -0.7}
returns = design.simulate(truth, 30_000, rng=0)

# Squared returns show only the sum m1 + m2 and the factors' variances, so one mean is held.
res = design.clone(returns).fit_constrained({"m1": 0.02})
print(res.summary())
print(res.latent().tail())
