"""Offline and windowed maximum likelihood."""
