"""Errors meant for users. Each message names the cause and the cure."""


class StreamtrackError(Exception):
    """Something failed that the user can mend. The command exits with status 1."""


class SettingsError(StreamtrackError, ValueError):
    """The call was wrong: an unknown or impossible setting or argument. The command exits with status 2."""


def how_to_install(extra: str) -> str:
    """The cure for a missing extra. streamtrack is not on PyPI, so its name alone would not find it."""
    return f'run `pip install ".[{extra}]"` in a clone of streamtrack'
