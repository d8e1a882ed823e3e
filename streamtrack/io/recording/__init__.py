"""Saving input samples, in files that are whole at every moment."""
