"""Turning a remote tracker's messages back into what a pipeline hands to its sinks."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import fields
from typing import Any

import msgspec

from streamtrack.errors import SettingsError
from streamtrack.io.sinks.alarms import CAUSES, Alarm
from streamtrack.io.sinks.base import Status
from streamtrack.io.stream import Stream
from streamtrack.settings import PARAMS_MODES, Settings

LATEST_S = 1e12
"""A peer's times are not believed beyond this."""


def remote_settings(table: Mapping[str, Any]) -> Settings:
    """Those of a peer's settings that make sense here. Its paths, presets and newer settings may not."""
    usable: dict[str, Any] = {}
    for name in (setting.name for setting in fields(Settings) if setting.name in table):
        value: Any = "fit" if name == "params" and table[name] not in PARAMS_MODES else table[name]
        with suppress(SettingsError):
            Settings(**usable | {name: value})
            usable[name] = value
    return Settings(**usable)


def remote_alarms(events: Iterable[Mapping[str, Any]]) -> list[Alarm]:
    """Those of the events that are alarms of a known cause."""
    alarms = []
    for event in (event for event in events if event.get("kind") in ("alarm", "alarm_over")):
        with suppress(msgspec.ValidationError):
            end_s = event.get("time_s") if event["kind"] == "alarm_over" else None
            alarm = msgspec.convert({**event, "start_s": event.get("since_s"), "end_s": end_s}, Alarm)
            if alarm.cause in CAUSES and abs(alarm.start_s) + abs(alarm.end_s or 0) < LATEST_S:
                alarms.append(alarm)
    return alarms


def remote_status(told: Mapping[str, Any], stream: Stream | None, counts: Mapping[str, int]) -> Status:
    """A ``status`` message, with the subscriber's own ``counts`` among the tracker's."""
    same = ("parameters", "load", "delay_s", "ended", "samples", "sample_age_s", "stalled", "publisher_gone")
    return Status(
        stream,
        remote_settings(told["settings"]),
        counts=told["counts"] | dict(counts),
        alarms=remote_alarms(told["alarms"]),
        **{name: told[name] for name in same},
    )
