"""List the input devices. Choose one with mic:NUMBER, or mic:NAME with any part of its name."""

import argparse

from streamtrack.app.messages import printable, say
from streamtrack.io.sources.devices import input_devices


def add_arguments(parser: argparse.ArgumentParser) -> None:
    pass


def run(arguments: argparse.Namespace) -> None:
    devices = input_devices()
    if not devices:
        say("there is no input device; plug in a microphone, or try `streamtrack track demo`")
    width = max((len(printable(device.name)) for device in devices), default=0)
    for device in devices:
        print(
            f"mic:{device.number:<4}{printable(device.name):{width}}  {device.channels:3} ch  "
            f"{device.sample_rate:6g} Hz  {device.host}{'  (default)' if device.default else ''}"
        )
