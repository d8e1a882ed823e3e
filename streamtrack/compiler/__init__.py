"""Turning Python into machine code: tracing, derivatives, vector lanes and the disk cache.

Nothing here knows about frequencies.
"""
