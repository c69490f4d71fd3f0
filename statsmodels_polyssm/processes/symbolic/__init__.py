"""Tools for SymPy expressions: reading, storing, differentiating and compiling them.

Nothing here knows what a process is.
"""
