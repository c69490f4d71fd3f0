"""Compiled filter recursions and the steady state. Arrays in, arrays out."""
