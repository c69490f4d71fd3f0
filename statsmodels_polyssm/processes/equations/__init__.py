"""What users write: processes, jumps, laws and measurements, with the checks of their arguments.

These objects are immutable and symbolic. The other subpackages turn them into numbers.
"""
