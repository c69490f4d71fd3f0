"""Definitions of processes, their monomial closures, their moments and their simulation."""
