"""Record a release: python tests/release/snapshot.py FOLDER, with that release installed.

It writes ``signatures.json`` and ``objects.pickle``. The latter maps a name to a pickled object and
to what that object showed. Record under the oldest supported pandas, whose pickles later ones read.
"""

import importlib
import inspect
import json
import pickle
import re
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import sympy
from scipy import stats

import statsmodels_polyssm as pssm

REFERENCE = Path(__file__).parents[2] / "docs" / "reference"
CENTRAL = ("PolynomialSSM", "PolynomialSSMResults")
HESTON = [5, 0.04, 0.5, -0.7]


def resolve(path):
    module, name = path.rsplit(".", 1)
    return getattr(importlib.import_module(module), name)


def arguments(function):
    """Return each argument's name, kind and default."""
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
    ]


def listed_names():
    """Return what the manual's reference lists, relative to the package."""
    text = "".join(page.read_text() for page in sorted(REFERENCE.glob("*.rst")))
    return [*CENTRAL, *re.findall(r"^   ~?([\w.]+)$", text, re.MULTILINE)]


def signatures():
    """Describe what the API reference lists, with the members that this package defines."""
    out = {}
    members = tuple(f"{name}." for name in CENTRAL)
    for listed in [name for name in listed_names() if not name.startswith(members)]:
        path = f"{pssm.__name__}.{listed}"
        public = resolve(path)
        out[path] = None if isinstance(public, type) else arguments(public)
        for cls in reversed(getattr(public, "__mro__", ())):
            for name in vars(cls) if cls.__module__.startswith(pssm.__name__) else ():
                member = getattr(public, name, None)
                if not name.startswith("_") or (name == "__init__" and built_by_users(path)):
                    out[f"{path}:{name}"] = (
                        arguments(member)
                        if inspect.isfunction(member) or inspect.ismethod(member)
                        else None
                    )
    return out


def built_by_users(path):
    return not path.endswith(("Results", "Test"))


def own_models():
    x, r, dL, J, e, kappa, size, noise = sympy.symbols("x r dL J e kappa size noise")
    positive = {kappa: (0, None), size: (0, None)}
    laws = pssm.laws
    jumps = [
        pssm.LevyJumps({x: dL}, {dL: laws.NIG(3, size)}),
        pssm.Jumps({x: J}, {J: laws.Exponential(0.3)}, intensity=2, compensated=True),
    ]
    process = pssm.Process({x: -kappa * x}, {x: [0.1]}, jumps=jumps, params=positive)
    quote = pssm.Measurement(x, noise, params={noise: (0, None)})
    recursion = pssm.DiscreteProcess(
        {x: size + kappa * x * e**2, r: sympy.sqrt(x) * e},
        {e: laws.StudentT(30)},
        params={kappa: (0, 1), size: (0, None)},
        increments=[r],
    )
    return {
        "process": process,
        "recursion": recursion,
        "measurement": quote,
        "jumps": jumps[1],
        "levy jumps": jumps[0],
        "moments": laws.Moments([0, 1, 0, 3]),
        "gamma": laws.Gamma(2, size),
        "own design": pssm.PolynomialSSM(
            process=process, observed=[quote], dt=0.1, initial_state={x: stats.norm(0, 0.5)}
        ),
        "own recursion": pssm.PolynomialSSM(process=recursion, observed=[r]),
    }


def fitted(design, truth, rows, estimator="linear", **start):
    return design.clone(design.simulate(truth, rows, rng=0, **start)).fit(estimator=estimator)


def likelihood_fits(model, rates):
    heston = model.fit(estimator="likelihood")
    bates = pssm.Bates(dt=1 / 52, drift="zero")
    garch = pssm.GARCH(dist="t")
    return {
        "likelihood": heston,
        "likelihood model": heston.model,
        "likelihood forecast": heston.get_forecast(3),
        "likelihood with jumps": fitted(bates, [*HESTON, 2, -0.1, 0.05], 700, "likelihood"),
        "likelihood of a level": pssm.CIR(rates).fit(estimator="likelihood"),
        "gaussian likelihood": pssm.Vasicek(rates).fit(estimator="likelihood"),
        "likelihood of a recursion": fitted(garch, [0.1, 0.05, 0.85, 0.1, 12], 1500, "likelihood"),
    }


def curves():
    siegel = pssm.NelsonSiegel(None, [0.5, 2, 5, 10, 20], True, dt=1 / 12)
    factors = [0.2, 0.06, 0.008, 0.6, -0.02, 0.015, 1.5, 0, 0.03]
    positive = pssm.AffineTermStructure(None, [1, 5], ["cir"], dt=1 / 12)
    oil = [1.5, 0.3, 0.15, 0.02, 0.16, 0.01, 0.4, 0.01]
    constant = pssm.SchwartzSmith(None, [0.1, 0.5, 1, 1.5], dt=1 / 52)
    years_left = np.array([0.3, 0.8, 1.3]) - (np.arange(150) % 13)[:, None] / 52
    contracts = pssm.SchwartzSmith(None, years_left, dt=1 / 52)
    return {
        "nelson siegel": fitted(siegel, [*factors, 0.7, 0.001], 150),
        "confined yields": fitted(positive, [0.5, 0.04, 0.1, -0.2, 0.001], 120, "conditional"),
        "futures": fitted(constant, oil, 150, initial_state={"xi": 3}),
        "contracts": fitted(contracts, oil, 150, initial_state={"xi": 3}),
    }


def diffuse_starts_and_inputs():
    x, kappa, sigma, noise, bar, wave, swing = sympy.symbols("x kappa sigma noise bar wave swing")
    positive = {kappa: (0, None), sigma: (0, None)}
    quote = pssm.Measurement(x, noise, params={noise: (0, None)})
    walk = pssm.Process({x: 0}, {x: [sigma]}, params={sigma: (0, None)})
    reverting = pssm.Process({x: -kappa * x}, {x: [sigma]}, params=positive)
    seasonal = pssm.Process(
        {x: kappa * (swing * wave - x)},
        {x: [sigma]},
        params=positive | {swing: (None, None)},
        inputs=[wave],
    )
    rng = np.random.default_rng(0)
    level = pssm.PolynomialSSM(process=walk, observed=[quote], dt=1)
    unplaced = pssm.PolynomialSSM(
        process=reverting, observed=[quote], dt=1, initial_state={"x": "diffuse"}
    )
    light = pssm.PolynomialSSM(
        process=reverting,
        observed=[pssm.Measurement(x, error=bar, inputs=[bar])],
        dt=rng.exponential(4, 200),
        inputs={"bar": rng.uniform(0.05, 0.2, 200)},
    )
    weather = pssm.PolynomialSSM(
        process=seasonal, observed=[x], dt=1, inputs={"wave": np.cos(np.arange(200) / 10)}
    )
    return {
        "random walk": fitted(level, [1, 2], 200),
        "diffuse start": fitted(unplaced, [0.2, 1, 0.5], 200),
        "error bars": fitted(light, [0.05, 0.1], 200),
        "seasons": fitted(weather, [0.3, 1, 4], 200),
        "design with inputs": weather,
    }


def objects():
    """Return one object of each kind that users can hold."""
    design = pssm.Heston(dt=1 / 52, drift="zero")
    weeks = pd.date_range("2005-01-07", periods=700, freq="W-FRI")
    returns = design.simulate(HESTON, 700, rng=0).set_axis(weeks).rename("ret")
    model = pssm.Heston(returns, drift="zero")
    linear, conditional = model.fit(), model.fit(estimator="conditional")
    months = pd.period_range("1990-01", periods=240, freq="M")
    rates = pssm.CIR(dt=1 / 12).simulate([1, 0.05, 0.1], 240, rng=0).set_axis(months)
    cir, vasicek = pssm.CIR(rates).fit(), pssm.Vasicek(rates).fit(cov_type="hac")
    curve = pssm.AffineTermStructure(None, [1, 5], ["vasicek"], dt=1 / 12)
    garch = pssm.GARCH(dist="t")
    garch = garch.clone(garch.simulate([0.1, 0.05, 0.85, 0.1, 12], 1500, rng=0))
    stripped = model.fit()
    stripped.remove_data()
    frame = pd.DataFrame({"y": rates, "x": np.cos(np.arange(240))})
    own, quiet = own_models(), {"rng": 0, "progress": False}
    designs = [
        *(pssm.Bates, pssm.SVCJ, pssm.BNS, pssm.COGARCH, pssm.Jacobi, pssm.Pearson),
        *(pssm.TwoFactorOU, pssm.LevyOU),
    ]
    likelihoods = likelihood_fits(model, rates)
    columns = pd.DataFrame({"rate": rates, "double": 2 * rates, "empty": np.nan})
    return (
        own
        | likelihoods
        | curves()
        | diffuse_starts_and_inputs()
        | {cls.__name__: cls(dt=1 / 12) for cls in designs}
        | {
            "design": design,
            "model": model,
            "conditional model": conditional.model,
            "linear": linear,
            "conditional": conditional,
            "borrowed": garch.fit(estimator="conditional"),
            "uncorrected": model.fit(estimator="conditional", bias_correction=False),
            "constrained": model.fit_constrained({"rho": -0.7}, cov_type="empirical"),
            "given": model.filter(HESTON),
            "low memory": model.fit(low_memory=True),
            "without data": stripped,
            "extended": pssm.Heston.from_prices(np.exp(returns[:690].cumsum()))
            .fit()
            .extend(np.exp(returns.cumsum())[690:]),
            "formula": pssm.Vasicek.from_formula("y ~ x", frame).fit(),
            "yields": curve.clone(curve.simulate([0.5, 0.04, 0.01, -0.2, 0.001], 120, rng=0)).fit(),
            "own": own["own design"]
            .clone(own["own design"].simulate([1, 1, 0.1], 400, rng=0))
            .fit(),
            "monte carlo": cir.model.monte_carlo([1, 0.05, 0.1], 240, 4, **quiet),
            "bootstrap": cir.bootstrap(5, **quiet),
            "expanding": cir.model.fit_expanding(120, progress=False),
            "wald": linear.wald_test("rho = 0"),
            "lm": linear.lm_test("rho = -0.5"),
            "lr": linear.lr_test("rho = -0.5"),
            "moment test": cir.test_moments(19, **quiet),
            "forecast": linear.get_forecast(3),
            "conditional prediction": conditional.get_prediction(698, 701),
            "gaussian forecast": vasicek.get_forecast(3),
            "smoothed prediction": linear.get_prediction(5, 7, information_set="smoothed"),
            "news": vasicek.news(vasicek.append([0.05]), impact_date=241),
            "summary": linear.summary(),
            "comparison": pssm.compare(
                [likelihoods["likelihood of a level"], likelihoods["gaussian likelihood"], cir]
            ),
            "each column": cir.model.fit_each(columns, n_jobs=1, progress=False),
            "warning": pssm.InfluenceWarning("A few observations decide this fit."),
        }
    )


def shown(item):
    """Return what an object shows, as text, numbers and arrays."""
    if isinstance(item, pssm.PolynomialSSMResults):
        names = ["params", "bse", "W", "U", "llf", "tic", "nobs", "cov_type", "estimator", "notes"]
        out = {name: getattr(item, name) for name in names}
        out["wald"] = item.wald_test(np.eye(len(item.params))[:1]).statistic
        if item.filtered_state is not None:
            out["latent"] = item.latent("filtered")
            out["labels"] = [str(label) for label in out["latent"].index]
            out["fitted"] = item.fittedvalues
        for curve in ("yield_curve", "futures_curve"):
            if hasattr(item, curve):
                out[curve] = getattr(item, curve)([0.5, 3])
    elif isinstance(item, pssm.PolynomialSSM):
        out = {name: getattr(item, name) for name in ("param_names", "state_names", "dt", "endog")}
        out["equation"] = repr(item.process)
        if isinstance(item, pssm.Heston) and item.nobs > 1:
            out["loglike"] = item.loglike(HESTON)
    elif isinstance(item, pd.DataFrame):
        out = {"values": item, "repr": repr(item), "notes": item.notes}
    elif hasattr(item, "report"):
        out = {"params": item.params, "bse": item.bse, "failures": item.failures.to_dict()}
    elif hasattr(item, "estimates"):
        out = {"estimates": item.estimates, "bse": item.bse, "failed": item.n_failed}
    elif hasattr(item, "predicted_mean"):
        out = {"mean": item.predicted_mean, "errors": item.se_mean}
        out["labels"] = [str(label) for label in item.row_labels]
    elif hasattr(item, "update_impacts"):
        out = {"impacts": item.update_impacts}
    elif hasattr(item, "as_latex"):
        out = {"text": item.as_text(), "title": item.tables[0].title}
    else:
        out = {"repr": repr(item)}
    return {
        name: value.to_numpy() if hasattr(value, "to_numpy") else value
        for name, value in out.items()
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", pssm.PolySSMWarning)
    folder = Path(sys.argv[1])
    folder.mkdir()
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in signatures().items())
    (folder / "signatures.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    saved = {name: (pickle.dumps(item), shown(item)) for name, item in objects().items()}
    (folder / "objects.pickle").write_bytes(pickle.dumps(saved))
