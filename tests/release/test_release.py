"""Programs and files from earlier releases. What `snapshot` recorded is never regenerated."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from release.snapshot import arguments, resolve, shown

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/signatures.json"))
SAVED = {
    f"{release.name}: {name}": entry
    for release in RELEASES
    for name, entry in pickle.loads((release / "objects.pickle").read_bytes()).items()
}


def accepts_the_same_calls(old, new):
    positional = [[a for a in side if "POSITIONAL" in a[1]] for side in (old, new)]
    added = [a for a in new if a[0] not in [name for name, _, _ in old]]
    return (
        all(a in new for a in old)
        and positional[1][: len(positional[0])] == positional[0]
        and all(default is not None or kind.startswith("VAR") for _, kind, default in added)
    )


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_public_names_and_signatures_stay(release):
    for key, old in json.loads((release / "signatures.json").read_text()).items():
        path, _, member = key.partition(":")
        public = getattr(resolve(path), member) if member else resolve(path)
        assert old is None or accepts_the_same_calls(old, arguments(public)), key


@pytest.mark.parametrize("name", SAVED)
def test_saved_objects_open_whole_and_can_be_saved_again(name):
    saved, expected = SAVED[name]
    loaded = pickle.loads(saved)
    for item in (loaded, pickle.loads(pickle.dumps(loaded))):
        found = shown(item)
        for key, value in expected.items():
            if np.asarray(value).dtype.kind == "f" and np.size(value):
                assert_allclose(found[key], value, rtol=1e-7, atol=1e-12, err_msg=key)
            elif key == "notes" and "params" in expected:
                # The notes that these releases only printed now follow those that they listed.
                assert found[key][: len(value)] == value
            else:
                assert found[key] == value, key


@pytest.mark.parametrize("name", [name for name in SAVED if "errors" in SAVED[name][1]])
def test_saved_predictions_still_give_intervals(name):
    prediction = pickle.loads(SAVED[name][0])
    if "smoothed" in name:
        with pytest.raises(ValueError, match="Gaussian intervals"):
            prediction.conf_int()
    else:
        table = prediction.summary_frame()
        assert (table["mean_ci_lower"] < table["mean"]).all()
        assert (table["mean"] < table["mean_ci_upper"]).all()


@pytest.mark.parametrize("name", ["linear", "conditional", "borrowed", "formula", "own"])
def test_saved_results_compute_their_errors_anew(name):
    res = pickle.loads(SAVED[f"9754131: {name}"][0])
    assert res.get_robustcov_results("hac").bse.notna().all()
    assert res.influence().shape == (res.nobs, res.df_model)
    assert "Results" in res.summary().as_text()


def test_a_saved_bootstrap_without_errors_says_so():
    boot = pickle.loads(SAVED["9754131: bootstrap"][0])
    assert boot.conf_int().notna().all(axis=None)
    with pytest.raises(ValueError, match="Run it again"):
        boot.conf_int(method="studentized")
