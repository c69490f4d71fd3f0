"""The estimator whose filter lets the noise covariance follow the filtered state."""
