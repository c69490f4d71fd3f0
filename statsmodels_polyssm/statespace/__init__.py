"""The model and results classes, with data, dates, the optimizer, summaries and plots."""
