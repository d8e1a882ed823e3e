"""Waveforms from rows: the tracked lines, the rest, the baseband and the signal at a steady pace."""
