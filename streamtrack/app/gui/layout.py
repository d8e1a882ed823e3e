"""What the window remembers between runs. Tracking settings are not part of it."""

import contextlib
from pathlib import Path
from typing import Annotated, Literal

import msgspec
import platformdirs
import tomli_w

from streamtrack.errors import SettingsError
from streamtrack.storage.atomic import replacing
from streamtrack.storage.tomlfile import read_toml

FORMAT_VERSION = 1

Pixels = Annotated[int, msgspec.Meta(ge=0, le=32_000)]
Coordinate = Annotated[int, msgspec.Meta(ge=-32_000, le=32_000)]


class WindowLayout(msgspec.Struct):
    """The keys of ``monitor.toml``. Unknown keys are ignored and missing ones take these defaults."""

    size: tuple[Pixels, Pixels] = (1240, 680)
    position: tuple[Coordinate, Coordinate] | None = None
    maximised: bool = False
    plot_heights: tuple[Pixels, Pixels, Pixels] = (340, 75, 110)
    theme: Literal["system", "light", "dark"] = "system"
    strength: Literal["snr", "amplitude", "none"] = "snr"
    chirp_rate: bool = True
    controls: bool = True
    logarithmic: bool = False
    harmonic_lines: bool = False
    whole_live_track: bool = False
    paced_files: bool = True
    """Sound files start playing when they open."""
    musical_unit: Literal["Notes", "Hz"] = "Notes"
    radar_unit: Literal["m/s", "km/h", "mph", "knots", "Hz"] = "m/s"
    plain_unit: Literal["Hz", "RPM"] = "Hz"
    shaft_unit: Literal["RPM", "Hz"] = "RPM"
    slowing: Literal["1", "2", "10"] = "1"
    """How many times slower than life sound is played."""
    spectrum: bool = False
    contrast: Annotated[int, msgspec.Meta(ge=-10, le=10)] = 0
    folder: str = ""
    stream_endpoint: str = "tcp://127.0.0.1:5555"
    estimates_endpoint: str = "tcp://127.0.0.1:5556"


def layout_path() -> Path:
    return platformdirs.user_config_path("streamtrack") / "monitor.toml"


def load_layout(path: Path) -> WindowLayout:
    """The stored layout, with defaults for wrong values, and for a file that is missing, damaged or newer."""
    try:
        table = read_toml(path, FORMAT_VERSION)
    except SettingsError:
        return WindowLayout()
    usable: dict[str, object] = {}
    for name, value in table.items():
        with contextlib.suppress(msgspec.ValidationError):
            msgspec.convert({name: value}, WindowLayout)
            usable[name] = value
    return msgspec.convert(usable, WindowLayout)


def save_layout(layout: WindowLayout, path: Path) -> None:
    """Store the layout if that is possible: a read-only home is no reason to complain at every exit."""
    table = {name: value for name, value in msgspec.structs.asdict(layout).items() if value is not None}
    with contextlib.suppress(OSError, UnicodeError):
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as scratch:
            scratch.write_text(tomli_w.dumps({"version": FORMAT_VERSION} | table), encoding="utf-8")
