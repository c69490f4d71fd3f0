"""Maximum likelihood, for the processes whose density one column's transform or shock gives."""
