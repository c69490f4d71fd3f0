"""Polynomial processes: their equations, and what follows from an equation without any data."""
