"""The entry point of the ``streamtrack`` command, where installed scripts look for it."""

from streamtrack.app.cli import main

__all__ = ["main"]
