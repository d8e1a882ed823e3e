"""Messages for the user, on standard error."""

import sys
from contextlib import suppress


def printable(text: str) -> str:
    """Spell out control characters, so that a file's or a peer's text can't command the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(text: str) -> None:
    """Print one line. A closed standard error is no reason to stop tracking."""
    with suppress(OSError):
        print(f"streamtrack: {printable(text)}", file=sys.stderr, flush=True)
