"""Reading the TOML files that users keep: settings and fitted parameters."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from streamtrack.errors import SettingsError

_STRING_OR_ODD_SPACE = re.compile(r"""("(?:[^"\\]|\\.)*"|'[^']*')|[\xa0\u202f\u3000]""")
"""Text pasted from a web page brings no-break spaces, which TOML allows only in strings."""


def read_toml(path: Path, newest_version: int) -> dict[str, Any]:
    """The file's table, less its ``version`` key. A file without one counts as version 1."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise SettingsError(f"cannot read {path}: {error.strerror}; check the path") from None
    utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    text = data.decode("utf-16" if utf16 else "utf-8-sig", "replace")
    lines = [
        _STRING_OR_ODD_SPACE.sub(lambda match: match[1] or " ", line) for line in re.split(r"\r\n?|\n", text)
    ]
    try:
        table = tomllib.loads("\n".join(lines))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        line = lines[int(place[1]) - 1 if place else -1]
        cure = 'write `name = 1.5` or `name = "text"`, with straight quotes and / in paths'
        if "\0" in line or "\ufffd" in line:
            cure = "save it as UTF-8 text"
        raise SettingsError(f"{path} is not valid TOML: {error}, in {line[:60]!r}; {cure}") from None
    # Another code page does no harm in a comment, but in a value it could name the wrong file.
    if "\ufffd" in repr(table):
        raise SettingsError(f"{path} is not UTF-8 text; save it as UTF-8")
    version = table.pop("version", 1)
    if type(version) is not int or version < 1:
        raise SettingsError(f"{path} has version = {version!r}; write version = {newest_version}")
    if version > newest_version:
        raise SettingsError(
            f"{path} has format version {version}, but this streamtrack reads up to {newest_version}; "
            "upgrade streamtrack"
        )
    return table
