"""The built-in models, one file each.

A model's file holds its equation, its start values, the checks of its data and its words in the
summary. It fills in the hooks of `ModelDefinition`, and knows no estimator, filter or covariance.

The files with a leading underscore hold what the models build on. `_bounds` and `_docs` serve all
of them, and the others serve one of three families:

- one observed level: `_levels`;
- log returns: `_returns`, with `_return_checks`, `_return_starts`, `_return_findings` and
  `_variance_proxies`;
- a curve over maturities: `_curves`, with `_curve_results`, `_curve_starts`, `_yields`, `_bonds`
  and `_shocks`. Yields also use `_gaussian_factors`, `_affine_risk_prices`, `_yield_findings` and
  `_premium_results`. Futures use `_futures_checks`, `_futures_starts`, `_listings`, `_seasons` and
  `_season_checks`.

Saved results name the module of their model's class and of their own class, so do not move these.
"""
