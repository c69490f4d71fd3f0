"""The built-in models: one file each, with its equation and its start values."""
