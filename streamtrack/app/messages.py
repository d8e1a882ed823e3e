"""Messages for the user, on standard error."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


def printable(text: str) -> str:
    """Spell out control characters, so that a file's or a peer's text can't command the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(text: str) -> None:
    """Print one line. A closed standard error is no reason to stop tracking."""
    with suppress(OSError):
        print(f"streamtrack: {printable(text)}", file=sys.stderr, flush=True)


@contextmanager
def library_messages_hidden() -> Iterator[None]:
    """Keep what PortAudio, ALSA and decoders print off a terminal, where it would break up the readout.

    They write to descriptor 2, so Python's standard error moves to another one. A log still gets everything.
    """
    original = sys.stderr
    if not (original.isatty() and original.fileno() == 2):
        yield
        return
    original.flush()
    with os.fdopen(os.dup(2), "w", 1, original.encoding, original.errors) as terminal:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        sys.stderr = terminal
        try:
            yield
        finally:
            sys.stderr = original
            os.dup2(terminal.fileno(), 2)


@contextmanager
def progress_bar(label: str, total: float, *, counted: bool = False) -> Iterator[Callable[[float], None]]:
    """Yield a function that takes the amount done. Only a terminal is shown anything."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    amount = progress.MofNCompleteColumn() if counted else progress.TaskProgressColumn()
    columns = label, progress.BarColumn(), amount, progress.TimeElapsedColumn()
    with progress.Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    ) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
