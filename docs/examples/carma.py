"""A model of your own: CARMA(2, 1) driven by a centred gamma process.

The observed series is y = b0 x + u, with dx = u dt and du = -(a2 x + a1 u) dt + dL.
"""

import sympy

import statsmodels_polyssm as pssm

x, u, dL = sympy.symbols("x u dL")
a1, a2, b0, scale = sympy.symbols("a1 a2 b0 scale")

process = pssm.Process(
    drift={x: u, u: -a2 * x - a1 * u},
    jumps=[pssm.LevyJumps({u: dL}, {dL: pssm.laws.Gamma(4, scale)}, compensated=True)],
    params={a1: (0, None), a2: (0, None), scale: (0, None)},
)
series = pssm.Measurement(b0 * x + u, params={b0: (0, None)})
design = pssm.PolynomialSSM(process=process, observed=[series], dt=0.25)

y = design.simulate({"a1": 1.0, "a2": 4.0, "scale": 0.5, "b0": 1.5}, 4000, rng=0)
res = design.clone(y).fit()
print(res.summary())
print(res.get_forecast(4).summary_frame())
