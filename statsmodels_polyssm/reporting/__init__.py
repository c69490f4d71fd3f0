"""Summaries and plots, as functions of labelled values."""
