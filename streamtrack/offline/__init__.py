"""Tracking and fitting a whole recording."""
