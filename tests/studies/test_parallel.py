import pickle

import joblib
from pandas.testing import assert_frame_equal

import statsmodels_polyssm as pssm

CIR = [2, 0.05, 0.2]


def test_a_seed_gives_the_same_result_whatever_the_workers(capsys):
    design = pssm.CIR(dt=1 / 12)
    serial = design.monte_carlo(CIR, 300, 12, free=["kappa", "sigma"], rng=3)
    assert "/12" not in capsys.readouterr().err  # no bar in a log
    parallel = design.monte_carlo(
        CIR, 300, 12, free=["kappa", "sigma"], rng=3, n_jobs=2, progress=False
    )
    assert_frame_equal(serial.estimates, parallel.estimates, check_exact=True)
    assert_frame_equal(serial.pvalues, parallel.pvalues, check_exact=True)
    assert repr(pickle.loads(pickle.dumps(serial))) == repr(serial)


def test_the_dask_backend():
    from distributed import Client, LocalCluster

    design = pssm.CIR(dt=1 / 12)
    res = design.clone(design.simulate(CIR, 300, rng=0)).fit()

    def everything(n_jobs):
        options = {"n_jobs": n_jobs, "rng": 1, "progress": False}
        runs = (
            design.monte_carlo(CIR, 300, 4, **options),
            res.bootstrap(4, **options),
            res.model.fit_expanding(150, **options),
        )
        return [run.estimates for run in runs]

    with (
        LocalCluster(
            n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        found = everything(2)
    for remote, local in zip(found, everything(1)):
        assert_frame_equal(remote, local, check_exact=True)


def test_the_multiprocessing_backend():
    options = {"params": CIR, "nobs": 200, "repetitions": 4, "rng": 0, "progress": False}
    local = pssm.CIR(dt=1 / 12).monte_carlo(**options)
    with joblib.parallel_config(backend="multiprocessing"):
        remote = pssm.CIR(dt=1 / 12).monte_carlo(n_jobs=2, **options)
    assert_frame_equal(remote.estimates, local.estimates)
