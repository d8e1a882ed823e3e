"""Reading the TOML files that users keep: settings and fitted parameters."""

import codecs
import tomllib
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from streamtrack.errors import SettingsError


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    """The file's table, less its ``version`` key. A file without one counts as version 1."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}; check the path") from None
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = data.decode("utf-16" if utf16 else "utf-8-sig")
        table = tomllib.loads("\n".join(text.splitlines()))
    except UnicodeDecodeError:
        raise SettingsError(f"{path} is not UTF-8 text; save it as UTF-8") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f'{path} is not valid TOML: {error}; write `name = 1.5` or `name = "text"`'
        ) from None
    version = table.pop("version", 1)
    if type(version) is not int or version < 1:
        raise SettingsError(f"{path} has version = {version!r}; write version = {newest_version}")
    if version > newest_version:
        raise SettingsError(
            f"{path} has format version {version}, but this streamtrack reads up to {newest_version}; "
            "upgrade streamtrack"
        )
    return table


def refuse_unknown(names: Iterable[str], known: Iterable[str], kind: str, where: str = "") -> None:
    """Raise for the first name that is not known, naming the nearest that is."""
    choices = list(known)
    for name in names:
        if name not in choices:
            nearest = get_close_matches(str(name).lower(), choices, n=1, cutoff=0.5)
            cure = f"did you mean {nearest[0]!r}?" if nearest else f"use one of {', '.join(choices)}"
            raise SettingsError(f"unknown {kind} {name!r}{where}; {cure}")
