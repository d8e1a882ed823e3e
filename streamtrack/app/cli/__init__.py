"""The ``streamtrack`` command.

Each command is a module here with ``add_arguments(parser)`` and ``run(arguments) -> int | None``. Only the
one that is called gets imported, and it imports NumPy and the rest inside ``run``, so that help is quick.
"""

import gc
import os
import sys
import threading
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module

from streamtrack import __version__
from streamtrack.app.cli.parser import Parser
from streamtrack.app.messages import say
from streamtrack.errors import SettingsError, StreamtrackError

COMMANDS = {
    "track": "track a file, a microphone, a stream or the demo",
    "gui": "open the desktop monitor",
    "extract": "write or send the tracked lines, the rest, the baseband or a steadied signal",
    "send": "send a source's samples to a ZeroMQ endpoint",
    "listen": "print or record the estimates that a tracker publishes",
    "keys": "make a key pair for encrypted sockets",
    "fit": "fit the model's parameters to a recording",
    "batch": "track folders of recordings on all cores",
    "simulate": "make a signal whose true frequency is known",
    "devices": "list the input devices",
    "presets": "list the presets, or print one",
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The status is 0 on success, 2 for a wrong call and 1 for other failures."""
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # A service may be started with these closed.
            setattr(sys, name, os.fdopen(os.open(os.devnull, os.O_WRONLY), "w"))
    status = _run(list(sys.argv[1:] if argv is None else argv))
    try:
        sys.stdout.flush()
    except OSError:
        # Nobody is reading. Python would complain when it flushes again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    if argv is None and any(thread.name == "streamtrack-background" for thread in threading.enumerate()):
        # Everything is closed. Shutting the interpreter down under an abandoned compiler could crash it.
        with suppress(OSError):
            sys.stderr.flush()
        os._exit(status)
    if argv is None:
        gc.freeze()  # Else a stop spends most of its time collecting objects that are about to go anyway.
    return status


def _run(argv: list[str]) -> int:
    try:
        if not argv or argv[0] not in COMMANDS:
            return _overview(argv)
        command = import_module(f"streamtrack.app.cli.{argv[0]}")
        parser = Parser(prog=f"streamtrack {argv[0]}", description=command.__doc__)
        command.add_arguments(parser)
        return command.run(parser.parse_command(argv[1:])) or 0
    except StreamtrackError as error:
        say(f"error: {error}")
        return 2 if isinstance(error, SettingsError) else 1
    except BrokenPipeError:
        return 0  # The reader has seen enough, as `head` does.
    except OSError as error:
        say(f"error: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        return 1
    except MemoryError:
        say("error: out of memory; use a shorter --lag or --duration, or one --channel")
        return 1
    except KeyboardInterrupt:
        say("interrupted")
        return 1


def _overview(argv: list[str]) -> int:
    from streamtrack.errors import refuse_unknown

    commands = "\n".join(f"  {name:10}{summary}" for name, summary in COMMANDS.items())
    parser = Parser(
        prog="streamtrack",
        usage="streamtrack COMMAND [options]",
        description=f"Track a signal's instantaneous frequency.\n\ncommands:\n{commands}",
        epilog="Try `streamtrack track demo`. `streamtrack COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"streamtrack {__version__}")
    if argv and not argv[0].startswith("-"):
        refuse_unknown(argv[:1], COMMANDS, "command")
    parser.parse_command(argv)
    parser.print_help(sys.stderr)
    return 2
