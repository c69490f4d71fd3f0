"""All that fits a model many times, and the results of that.

- `repeated` runs the fits of a Monte Carlo study, a bootstrap or expanding windows, and `results`
  reports them.
- `moment_test` and `cross_section` each hold one further study with its result.
- `calibration` tests a null by samples that `null_samples` simulates under it, `nested` does so for
  two models, and `calibrated_results` reports both. `calibrated_intervals` inverts the test, with
  the search in `crossing`.
- `backtest` refits a model as the rows pass, and `backtest_results` judges its predictions.
- `parallel` spreads any of them over joblib's workers.

A study knows a `Problem` and an `Estimator`, but no model or results class. Saved results name the
module of their class, so do not move these classes.
"""
