"""Offline and windowed maximum likelihood. docs/fitting.md describes the method."""
