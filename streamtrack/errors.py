"""Errors meant for users. Each message names the cause and the cure."""

from collections.abc import Iterable
from difflib import get_close_matches


class StreamtrackError(Exception):
    """Something failed that the user can mend. The command exits with status 1.

    >>> issubclass(SettingsError, StreamtrackError)  # Catch this class to catch both.
    True
    """


class SettingsError(StreamtrackError, ValueError):
    """The call was wrong: an unknown or impossible setting or argument. The command exits with status 2.

    >>> import streamtrack
    >>> streamtrack.Settings.load(preset="vioce")
    Traceback (most recent call last):
    streamtrack.errors.SettingsError: unknown preset 'vioce'; did you mean 'voice'?
    """


def how_to_install(extra: str) -> str:
    """The cure for a missing extra. streamtrack is not on PyPI, so its name alone would not find it."""
    return f'run `pip install ".[{extra}]"` in a clone of streamtrack'


def refuse_unknown(names: Iterable[str], known: Iterable[str], kind: str, where: str = "") -> None:
    """Raise for the first name that is not known, naming the nearest that is."""
    choices = list(known)
    for name in names:
        if name not in choices:
            nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
            cure = f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(choices)}"
            raise SettingsError(f"unknown {kind} {name!r}{where}; {cure}")
