"""Repeated fits: Monte Carlo, the bootstrap, expanding windows and the moment test."""
