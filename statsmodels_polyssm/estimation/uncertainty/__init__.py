"""The covariance of an estimate: the sandwich, and the covariance types of any estimator.

A type that only one estimator has belongs in that estimator's folder.
"""
