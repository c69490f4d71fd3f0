"""Polynomial processes: their equations, and what follows from an equation without any data.

Each subpackage imports only those above it in this list:

- `symbolic`: tools for SymPy expressions.
- `equations`: what users write. Its docstring lists what other code may read of a process.
- `moments`: conditional and stationary moments, and the linear state space model that they give.
- `simulation` and `densities`: random paths, and what a likelihood needs of an equation.
"""
