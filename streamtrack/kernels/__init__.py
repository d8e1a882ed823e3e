"""Numba step functions: arrays in, arrays out, no I/O."""
