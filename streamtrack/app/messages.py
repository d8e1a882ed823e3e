"""Messages for the user, on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress


def printable(text: str) -> str:
    """Spell out control characters, so that a file's or a peer's text can't command the terminal."""
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text)


def say(text: str) -> None:
    """Print one line. A closed standard error is no reason to stop tracking."""
    with suppress(OSError):
        print(f"streamtrack: {printable(text)}", file=sys.stderr, flush=True)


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
