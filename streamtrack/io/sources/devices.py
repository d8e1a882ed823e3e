"""The input devices that PortAudio offers."""

import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from streamtrack.errors import SettingsError, StreamtrackError

_CARD_NUMBER = re.compile(r"(?<=\(hw:)\d+(?=,\d+\))|(?<=\()\d+- ")
"""ALSA's ``USB Mic (hw:1,0)`` and Windows' ``Microphone (2- USB Mic)`` change when it is plugged in again."""
portaudio_lock = threading.RLock()
"""PortAudio may be started, and its streams opened and closed, by only one thread at a time."""
_users: set[object] = set()


class NoSuchDevice(StreamtrackError):
    """The device is not there now. It may be plugged in later."""


class Device(NamedTuple):
    number: int
    name: str
    host: str
    channels: int
    sample_rate: float
    default: bool

    @property
    def model(self) -> tuple[str, str]:
        """What stays the same when it is plugged in again."""
        return _CARD_NUMBER.sub("", self.name), self.host


def portaudio() -> Any:
    """The sounddevice module."""
    try:
        import sounddevice
    except OSError as error:
        raise StreamtrackError(
            f"sound devices need PortAudio ({error}); install it: `sudo apt install libportaudio2` on "
            "Debian or Ubuntu, `sudo dnf install portaudio` on Fedora, `brew install portaudio` on macOS"
        ) from None
    except Exception as error:
        # The import also starts PortAudio, and its error class can't be named if that fails.
        raise StreamtrackError(f"cannot start PortAudio: {error}; check that the sound server runs") from None
    return sounddevice


@contextmanager
def in_use() -> Iterator[None]:
    """Keep PortAudio from being restarted, which would close a device under its user."""
    with portaudio_lock:
        _users.add(user := object())
    try:
        yield
    finally:
        _users.discard(user)


def input_devices(*, rescan: bool = False) -> list[Device]:
    """PortAudio's list is frozen when it starts. ``rescan`` restarts it, unless a device is `in_use`."""
    sounddevice = portaudio()
    try:
        with portaudio_lock:
            if rescan and not _users:
                if sounddevice._initialized:
                    sounddevice._terminate()
                sounddevice._initialize()
            hosts, devices = sounddevice.query_hostapis(), sounddevice.query_devices()
            default = sounddevice.default.device[0]
    except sounddevice.PortAudioError:
        return []
    return [
        Device(
            number,
            device["name"],
            hosts[device["hostapi"]]["name"],
            device["max_input_channels"],
            device["default_samplerate"],
            number == default,
        )
        for number, device in enumerate(devices)
        if device["max_input_channels"] > 0
    ]


def find_device(wanted: str, *, rescan: bool = False) -> Device:
    """The device with this number, name or part of a name. An empty text means the default device."""
    devices = input_devices(rescan=rescan)
    if not devices:
        raise NoSuchDevice("there is no microphone; plug one in, add --wait to wait for one, or try `demo`")
    if not wanted:
        return next((device for device in devices if device.default), devices[0])
    matches = [device for device in devices if wanted in (str(device.number), device.name)] or [
        device for device in devices if wanted.casefold() in device.name.casefold()
    ]
    names = list(dict.fromkeys(repr(device.name) for device in matches or devices))
    if not matches:
        raise NoSuchDevice(
            f"no input device is called {wanted!r}; use one of {', '.join(names)} (see `streamtrack devices`)"
        )
    if len(names) > 1:
        raise SettingsError(
            f"{wanted!r} could mean {' or '.join(names)}; give more of the name, "
            "or the number from `streamtrack devices`"
        )
    return matches[0]


class DeviceWatch:
    """Finds a device again after it was unplugged, and never takes another of the same model for it."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._others = [twin.name for twin in self._of_the_model(False) if twin.number != device.number]
        # Only their card numbers tell twins apart, and only while the others have kept theirs.
        self._distinct = device.name not in self._others

    def _of_the_model(self, rescan: bool) -> list[Device]:
        return [device for device in input_devices(rescan=rescan) if device.model == self._device.model]

    def find_again(self) -> Device:
        """Raises `NoSuchDevice` while it is away."""
        present = self._of_the_model(rescan=True)
        self._distinct &= {device.name for device in present}.issuperset(self._others)
        if len(present) <= len(self._others):
            raise NoSuchDevice(f"{self._device.name!r} is not there; plug it in again")
        new = [device for device in present if device.name not in self._others]
        if not self._distinct or len(new) != 1:
            raise StreamtrackError(
                f"cannot tell which of {len(present)} devices like {self._device.name!r} is the one that was "
                "in use; start again with its number from `streamtrack devices`"
            )
        return new[0]
