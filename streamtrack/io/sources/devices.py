"""The input devices that PortAudio offers."""

from typing import Any, NamedTuple

from streamtrack.errors import SettingsError, StreamtrackError


class NoSuchDevice(StreamtrackError):
    """The device is not there now. It may be plugged in later."""


class Device(NamedTuple):
    number: int
    name: str
    host: str
    channels: int
    sample_rate: float
    default: bool


def portaudio() -> Any:
    """The sounddevice module."""
    try:
        import sounddevice
    except OSError as error:
        raise StreamtrackError(
            f"the microphone needs PortAudio ({error}); install it: `sudo apt install libportaudio2` on "
            "Debian or Ubuntu, `sudo dnf install portaudio` on Fedora, `brew install portaudio` on macOS"
        ) from None
    except Exception as error:
        # The import also starts PortAudio, and its error class can't be named if that fails.
        raise StreamtrackError(f"cannot start PortAudio: {error}; check that the sound server runs") from None
    return sounddevice


def input_devices(*, rescan: bool = False) -> list[Device]:
    """PortAudio's list is frozen when it starts. ``rescan`` restarts it, which closes any open microphone."""
    sounddevice = portaudio()
    try:
        if rescan:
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
