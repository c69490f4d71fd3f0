"""From a `Problem` to estimates, their covariance, tests, diagnostics and forecasts."""
