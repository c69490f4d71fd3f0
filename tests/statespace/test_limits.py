import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import HESTON

import statsmodels_polyssm as pssm
from statsmodels_polyssm import _memory
from statsmodels_polyssm.estimation import sizes

CURVE = [0.2, 0.06, 0.008, 0.6, -0.02, 0.015, 1.5, 0, 0.03, 0.7, 0.001]


@pytest.fixture(scope="module")
def panel():
    design = pssm.NelsonSiegel(None, np.linspace(0.25, 20, 17), dt=1 / 12)
    return design.clone(design.simulate(CURVE, 60, rng=0)).smooth(CURVE, cov_type="none")


@pytest.fixture(scope="module")
def series(design):
    return design.clone(design.simulate(HESTON, 100, rng=0)).smooth(HESTON, cov_type="none")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces a cap on address space")
def test_oversized_requests_are_refused_before_they_allocate():
    script = Path(__file__).with_name("oversized.py")
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert run.returncode == 0, run.stderr
    refused, served = json.loads(run.stdout)
    for name, outcome in refused.items():
        assert outcome.startswith("ValueError"), (name, outcome)
        assert "limit of" in outcome, (name, outcome)
    assert set(served.values()) == {"served"}, served


@pytest.mark.parametrize("results", ["series", "panel"])
@pytest.mark.parametrize(
    "call",
    [
        lambda res: res.forecast(2000),
        lambda res: res.simulate(100, repetitions=1000, anchor="end", rng=0),
        lambda res: res.model.simulate(res.params, 200_000, rng=0),
    ],
)
def test_the_estimate_of_memory_is_within_a_factor_of_two(results, call, request, monkeypatch):
    res = request.getfixturevalue(results)
    call(res)  # compiling takes memory too
    tracemalloc.start()
    call(res)
    cells = tracemalloc.get_traced_memory()[1] // 8
    tracemalloc.stop()
    monkeypatch.setattr(_memory, "most_cells", lambda: 2 * cells)
    call(res)
    monkeypatch.setattr(_memory, "most_cells", lambda: cells // 2)
    with pytest.raises(ValueError, match="numbers in memory, above the limit"):
        call(res)


def test_the_sizes_of_the_paper_and_the_manual_are_allowed(design, panel):
    heston, curve = design._structure, panel.model._structure
    assert sizes.path_count(heston, None, 40_000_000) == 1
    assert sizes.path_count(heston, 10_000, 7000) == 10_000
    sizes.check_study(heston, 200_000, 10_000)
    sizes.check_simulated_fit(heston, 200_000)
    sizes.check_prediction(heston, 10**6, skipped=0, smoothed=False)
    sizes.check_prediction(curve, 200_000, skipped=0, smoothed=False)


def test_a_histogram_refuses_too_many_bins(design):
    study = design.monte_carlo(HESTON, 500, 2, ["theta"], rng=0, progress=False)
    for bins in (10**9, range(10**9)):
        with pytest.raises(ValueError, match="limit of 10,000"):
            study.plot(bins)
