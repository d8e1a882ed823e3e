"""From the name that a user gives to a source of samples."""

import math
from dataclasses import dataclass
from pathlib import Path

from streamtrack.errors import SettingsError
from streamtrack.settings import Settings
from streamtrack.sources.base import Notify, Source, ignore
from streamtrack.sources.wrappers import Paced, Selected


@dataclass(frozen=True, kw_only=True)
class SourceOptions:
    """How to read a source. The command's source flags have the same names."""

    channel: int | None = None
    """Keep only this channel. With ``iq`` it counts pairs."""
    iq: bool = False
    """Take real channels in pairs, as I and Q."""
    rate: float | None = None
    dtype: str | None = None
    """A SigMF type name. It marks a file as raw samples."""
    channels: int | None = None
    """Interleaved channels in raw samples, or channels to open on a device."""
    time_column: str | None = None
    time_unit: str | None = None
    decimal: str | None = None
    wait: bool = False
    """Wait for a microphone that is missing or vanishes."""
    paced: bool = False
    """Play a file or the demo in real time."""
    endless: bool = False
    """The demo goes on for ever."""

    def __post_init__(self) -> None:
        if self.rate is not None and not 0 < self.rate < math.inf:
            raise SettingsError(f"rate is {self.rate:g}; use a positive number of samples a second")


def is_endpoint(name: str) -> bool:
    return name.startswith(("tcp://", "ipc://"))


def is_microphone(name: str) -> bool:
    return name == "mic" or name.startswith("mic:")


def open_source(
    name: str,
    options: SourceOptions | None = None,
    *,
    settings: Settings | None = None,
    notify: Notify | None = None,
) -> Source:
    """A file, ``mic``, ``mic:NAME``, ``-``, an endpoint or ``demo``, checked but not yet started.

    ``settings`` only choose the demo's signal. ``notify`` receives warnings, now and while reading.
    """
    options = options or SourceOptions()
    source = _open(name, options, settings or Settings(), notify or ignore)
    try:
        if options.iq or options.channel is not None:
            source = Selected(source, options.channel, options.iq)
    except SettingsError:
        source.close()
        raise
    if options.paced and source.stream is not None and not source.stream.live:
        source = Paced(source)
    return source


def _open(name: str, options: SourceOptions, settings: Settings, notify: Notify) -> Source:
    if name == "demo":
        from streamtrack.sources.demo import DemoSource

        return DemoSource(settings, endless=options.endless, iq=options.iq)
    if is_endpoint(name):
        raise SettingsError(f"cannot read {name}: this build has no ZeroMQ source")
    from streamtrack.sources.audio import AudioFile

    return AudioFile(Path(name), notify)
