"""argparse, with short errors that name the nearest flag."""

import argparse
import re
from difflib import get_close_matches
from typing import Any, NoReturn

from streamtrack.errors import SettingsError


class Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a longer flag is added.
        super().__init__(allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options)
        # Before Python 3.14, argparse takes -5e3 for a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        raise SettingsError(f"{message}; see `{self.prog} --help`")

    def parse_command(self, argv: list[str]) -> argparse.Namespace:
        arguments, unknown = self.parse_known_intermixed_args(argv)
        for flag in (word.partition("=")[0] for word in unknown if word.startswith("--")):
            if nearest := get_close_matches(flag, list(self._option_string_actions), n=1, cutoff=0.7):
                raise SettingsError(f"unknown flag {flag}; did you mean {nearest[0]}?")
        if unknown:
            self.error(f"unexpected {' '.join(unknown)}")
        return arguments
