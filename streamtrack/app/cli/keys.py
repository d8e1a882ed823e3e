"""Make a key pair for encrypted sockets: NAME.key to hand out, and NAME.key_secret to keep."""

import argparse
from pathlib import Path

from streamtrack.app.messages import say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="+", type=Path, metavar="NAME", help="a path without its extension")


def run(arguments: argparse.Namespace) -> None:
    from streamtrack.io.wire.keys import make_keys

    for name in arguments.names:
        public, secret = make_keys(name)
        say(f"wrote {public} for the other side, and {secret} for this side's --secret-key")
