"""The settings, their checks, and the layers they come from: preset, then file, then arguments."""

from __future__ import annotations

import math
import numbers
import os
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, Literal

from streamtrack import limits
from streamtrack.errors import SettingsError, refuse_unknown
from streamtrack.model.structure import FILTERS, LINKS, PRIOR_ORDERS
from streamtrack.storage.tomlfile import read_toml

FORMAT_VERSION = 1
PRIORS = tuple(PRIOR_ORDERS)
PARAMS_MODES = ("fixed", "adapt", "fit")
DEMODULATIONS = ("bpsk", "qpsk", "envelope")
_EXTREME = 1e20

_PACKAGE = Path(__file__).parent
# A wheel carries the presets inside the package; a checkout keeps them beside it.
_PRESETS = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"

Parser = Callable[[str, Any], Any]
"""Turns a setting's value, or its text from the command line, into the checked value."""


def _number(meaning: str, allowed: Callable[[float], bool], *words: str, whole: bool = False) -> Parser:
    def parse(name: str, value: Any) -> Any:
        if isinstance(value, str) and value in words:
            return value
        try:
            usable = isinstance(value, str | numbers.Real) and not isinstance(value, bool)
            number = float(value) if usable else math.nan
        except (ValueError, OverflowError):
            number = math.nan
        if not (math.isfinite(number) and allowed(number) and (not whole or number.is_integer())):
            raise SettingsError(f"{name} is {value!r}; use {' or '.join([meaning, *map(repr, words)])}")
        if number and not 1 / _EXTREME <= abs(number) <= _EXTREME:
            raise SettingsError(f"{name} is {value!r}, which is too extreme to compute with; check its units")
        return int(number) if whole else number

    return parse


def _positive(unit: str, *words: str) -> Parser:
    return _number(f"a positive number{unit}", lambda number: number > 0, *words)


def _count(most: int, *words: str) -> Parser:
    return _number(f"a whole number from 1 to {most}", lambda number: 1 <= number <= most, *words, whole=True)


def _choice(*choices: str) -> Parser:
    def parse(name: str, value: Any) -> Any:
        refuse_unknown([value], choices, name)
        return value

    return parse


def _switch(name: str, value: Any) -> bool:
    if str(value).lower() not in ("true", "false"):
        raise SettingsError(f"{name} is {value!r}; use true or false")
    return str(value).lower() == "true"


def _numbers(name: str, value: Any, cure: str) -> list[float]:
    """Every number in a list, in a list of lists, or in text such as ``2,4,6`` or ``45-47, 59:61``."""
    if isinstance(value, str):
        parts = [part for part in re.split(r"[][(),:;\s]+|(?<=[\d.])-", value) if part]
    elif isinstance(value, Iterable):
        nested = (
            part if isinstance(part, Iterable) and not isinstance(part, str) else [part] for part in value
        )
        parts = [part for inner in nested for part in inner]
    else:
        parts = [value]
    try:
        return [_number(cure, math.isfinite)(name, part) for part in parts]
    except SettingsError:
        raise SettingsError(f"{name} is {value!r}; use {cure}") from None


def _orders(name: str, value: Any) -> tuple[float, ...] | None:
    cure = f"up to {limits.MAX_HARMONICS} different multiples from 0.01 to 1000, such as 2,4,6"
    orders = sorted(_numbers(name, value, cure))
    if len(orders) > min(len(set(orders)), limits.MAX_HARMONICS) or not all(
        0.01 <= it <= 1000 for it in orders
    ):
        raise SettingsError(f"{name} is {value!r}; use {cure}")
    return tuple(orders) or None


def _pairs(name: str, value: Any, cure: str, most: int) -> list[tuple[float, float]]:
    """Pairs of a lower and a higher number. Where they are written in groups, each group must be one pair."""
    edges = _numbers(name, value, cure)
    groups = []
    if isinstance(value, str):
        # Otherwise decimal commas would turn 0,5:1,5 into two pairs.
        if joined := re.findall(r":|(?<=[\d.])-", value):
            groups = [len(edges) / len(joined)]
    elif isinstance(value, list | tuple):
        groups = [len(_numbers(name, part, cure)) for part in value if isinstance(part, list | tuple)]
    pairs = sorted(zip(edges[::2], edges[1::2], strict=False))
    if len(edges) % 2 or len(pairs) > most or set(groups) - {2} or any(low >= high for low, high in pairs):
        raise SettingsError(f"{name} is {value!r}; use {cure}")
    return pairs


def _bands(name: str, value: Any) -> tuple[tuple[float, float], ...] | None:
    cure = f"up to {limits.MAX_IGNORED_BANDS} pairs of a lower and a higher frequency, such as 45:47,59.5:61"
    return tuple(_pairs(name, value, cure, limits.MAX_IGNORED_BANDS)) or None


def _range(example: str) -> Parser:
    def parse(name: str, value: Any) -> tuple[float, float] | None:
        return next(iter(_pairs(name, value, f"a lower and a higher limit, such as {example}", 1)), None)

    return parse


def _preset(name: str, value: Any) -> Any:
    return _choice(*preset_names())(name, value)


def _params(name: str, value: Any) -> Any:
    if isinstance(value, str | os.PathLike):
        text = os.fspath(value)
        if text not in PARAMS_MODES and not os.path.isfile(text):  # noqa: PTH113  Path raises for a long name.
            raise SettingsError(
                f"params is {text!r}, and there is no such file; "
                "use 'fixed', 'adapt', 'fit' or a file written by `streamtrack fit`"
            )
        return text
    if not hasattr(value, "save"):
        raise SettingsError(
            f"{name} is {value!r}; use 'fixed', 'adapt', 'fit', a file or the result of fit()"
        )
    return value


def _setting(default: Any, parse: Parser, metavar: str, text: str) -> Any:
    return field(default=default, metadata={"parse": parse, "metavar": metavar, "help": text})


_HERTZ = _number("a frequency in Hz", math.isfinite, "auto")
Auto = Literal["auto"]


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checked settings. Units are Hz and seconds, and ``"auto"`` leaves a choice to the tracker.

    Build them with `Settings.load`, which applies the preset. docs/python.md lists them.

    Raises:
        SettingsError: A value is of the wrong kind or out of range, or two contradict each other.

    >>> Settings.load(preset="hum").window
    8.0
    """

    preset: str = _setting("auto", _preset, "NAME", "the preset that the other settings start from")
    fmin: float | Auto = _setting("auto", _HERTZ, "HZ", "lowest fundamental; may be negative for IQ")
    fmax: float | Auto = _setting("auto", _HERTZ, "HZ", "highest fundamental")
    harmonics: int | Auto = _setting("auto", _count(limits.MAX_HARMONICS, "auto"), "J", "harmonics per track")
    tracks: int = _setting(1, _count(limits.MAX_TRACKS), "R", "simultaneous fundamentals")
    filter: str = _setting("ekf", _choice(*FILTERS), "NAME", ", ".join(FILTERS))
    hop: float | Auto = _setting("auto", _positive(" of seconds", "auto"), "S", "time between rows")
    lag: float | Literal["auto", "full"] = _setting(
        "auto",
        _number("0 or more seconds", lambda number: number >= 0, "full", "auto"),
        "S",
        "how far the smoother looks ahead: 0 is the filter, 'full' the whole recording",
    )
    params: Any = _setting("fixed", _params, "MODE", "fixed, adapt, fit, or a file from `streamtrack fit`")
    prior: str = _setting("auto", _choice(*PRIORS, "auto"), "NAME", f"frequency prior: {', '.join(PRIORS)}")
    link: str = _setting("auto", _choice(*LINKS, "auto"), "NAME", f"from state to Hz: {', '.join(LINKS)}")
    window: float | Auto = _setting(
        "auto",
        _positive(" of seconds", "auto"),
        "S",
        "time scale: how long the frequency stays nearly steady",
    )
    agility: float = _setting(
        1.0, _positive(""), "X", "scales how fast the frequency may move within a window"
    )
    decimate: bool = _setting(True, _switch, "BOOL", "lower the sample rate to the band that is needed")
    clutter: float = _setting(
        0.0, _number("0 or more Hz", lambda number: number >= 0), "HZ", "reject echoes within this of 0 Hz"
    )
    carrier: float | None = _setting(None, _positive(" of Hz"), "HZ", "transmitted frequency; adds velocity")
    wave_speed: float = _setting(
        299_792_458.0, _positive(" of m/s"), "M/S", "speed of the wave, for velocity"
    )
    musical: bool = _setting(False, _switch, "BOOL", "show the note and cents in readouts")
    orders: tuple[float, ...] | None = _setting(
        None, _orders, "LIST", "the multiples that carry the signal, in place of 1 to J: 2,4,6"
    )
    ignore: tuple[tuple[float, float], ...] | None = _setting(
        None, _bands, "BANDS", "bands of the input to disregard, in Hz: 45:47,59:61"
    )
    start_hz: float | None = _setting(
        None, _number("a frequency in Hz", math.isfinite), "HZ", "follow the line that starts near this"
    )
    combine: bool = _setting(False, _switch, "BOOL", "the channels hear one source, and give one set of rows")
    threshold: float = _setting(
        0.5,
        _number("a number between 0 and 1", lambda number: 0 < number < 1),
        "P",
        "the confidence from which a row is locked",
    )
    a4_hz: float = _setting(
        440.0,
        _number("220 to 880 Hz", lambda number: 220 <= number <= 880),
        "HZ",
        "the pitch of A4, from which notes are named",
    )
    alarm_hz: tuple[float, float] | None = _setting(
        None, _range("49.9:50.1"), "LOW:HIGH", "raise an alarm when the frequency leaves this range"
    )
    alarm_m_s: tuple[float, float] | None = _setting(
        None, _range("0:13.4"), "LOW:HIGH", "raise an alarm when the speed leaves this range, in m/s"
    )
    alarm_unlocked_s: float | None = _setting(
        None, _positive(" of seconds"), "S", "raise an alarm when nothing has been locked for this long"
    )
    alarm_delay_s: float | Auto = _setting(
        "auto",
        _number("0 or more seconds", lambda number: number >= 0, "auto"),
        "S",
        "how long a change must last to raise or end an alarm",
    )
    per_order: bool = _setting(False, _switch, "BOOL", "add each order's amplitude and phase to the rows")
    demodulate: str | None = _setting(
        None,
        _choice(*DEMODULATIONS),
        "NAME",
        "follow the suppressed carrier of bpsk or qpsk, or the envelope",
    )
    one_way: bool = _setting(False, _switch, "BOOL", "the target sends the carrier, and is not an echo of it")

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if value is not None or setting.default is not None:
                object.__setattr__(self, setting.name, setting.metadata["parse"](setting.name, value))
        if self.fmin != "auto" and self.fmax != "auto" and self.fmin >= self.fmax:
            raise SettingsError(
                f"fmin is {self.fmin:g} Hz and fmax is {self.fmax:g} Hz; "
                "use a lower --fmin or a higher --fmax"
            )
        count, most = (
            len(self.orders) if self.orders else self.harmonics,
            limits.MAX_OSCILLATORS // self.tracks,
        )
        if count != "auto" and count > most:
            raise SettingsError(
                f"{self.tracks} tracks of {count} harmonics exceed the limit of "
                f"{limits.MAX_OSCILLATORS} in all; "
                + (f"use {most} --orders or fewer" if self.orders else f"use --harmonics {most} or fewer")
            )
        if self.combine and self.tracks > 1:
            raise SettingsError(
                f"combine steers the channels at one source, but tracks is {self.tracks}; "
                "use --tracks 1, or leave out --combine"
            )
        if self.one_way and self.carrier is None:
            raise SettingsError("one_way says how to turn a shift into a velocity; give --carrier too")
        if self.alarm_m_s and self.carrier is None:
            raise SettingsError("alarm_m_s needs a speed to watch; give --carrier, or use --alarm-hz")
        if self.alarm_m_s and self.alarm_m_s[0] < 0:
            raise SettingsError(
                f"alarm_m_s starts at {self.alarm_m_s[0]:g} m/s, but a speed has no sign; "
                "start it at 0, or use --alarm-hz for one direction"
            )

    @classmethod
    def load(cls, config: str | os.PathLike[str] | None = None, **overrides: Any) -> Settings:
        """Layer ``overrides`` over the ``config`` file over the preset. An override of None is not given.

        Raises:
            SettingsError: The file cannot be read, or a setting is unknown or impossible.

        >>> Settings.load(preset="voice", lag=0.08).fmin
        60.0
        """
        refuse_unknown(overrides, _NAMES, "setting")
        if not isinstance(config, str | os.PathLike | None):
            raise SettingsError(f"config is {config!r}; give the path of a TOML file, or settings by name")
        given = _read(Path(config)) if config is not None else {}
        given |= {name: value for name, value in overrides.items() if value is not None}
        preset = _preset("preset", given.get("preset", "auto"))
        return cls(**_read(preset_path(preset)) | given)

    @property
    def guide(self) -> str | None:
        """The name of a setting that says which line is wanted, if one does."""
        return next(
            (name for name in ("demodulate", "orders", "start_hz") if getattr(self, name) is not None), None
        )

    def to_dict(self) -> dict[str, Any]:
        """Plain values that `load` accepts. Parameters that exist only in memory appear as ``"fit"``."""
        table = {name: getattr(self, name) for name in _NAMES if getattr(self, name) is not None}
        table |= {name: list(value) for name, value in table.items() if isinstance(value, tuple)}
        if self.ignore:
            table["ignore"] = [list(band) for band in self.ignore]
        return table if isinstance(self.params, str) else table | {"params": "fit"}


_NAMES = [setting.name for setting in fields(Settings)]
ALARM_SETTINGS = ("alarm_hz", "alarm_m_s", "alarm_unlocked_s", "alarm_delay_s")
_LAYERS = {"preset", "config"}


def resolve(settings: Settings | None, overrides: dict[str, Any]) -> Settings:
    """The settings of a call that takes either a `Settings`, or names, or names on top of a `Settings`."""
    if settings is None:
        return Settings.load(**overrides)
    if not isinstance(settings, Settings):
        raise SettingsError(f"settings is {settings!r}; give a Settings, or names such as preset='voice'")
    overrides = {name: value for name, value in overrides.items() if value is not None or name not in _LAYERS}
    if overrides.keys() & _LAYERS:
        raise SettingsError(
            "a Settings already has its preset and config; give them to Settings.load instead"
        )
    refuse_unknown(overrides, _NAMES, "setting")
    return replace(settings, **{name: value for name, value in overrides.items() if value is not None})


def with_readouts_of(settings: Settings, other: Settings) -> Settings:
    """``settings``, but with the other's tuning and alarms. Those only interpret rows, and change none."""
    names = ("a4_hz", *ALARM_SETTINGS) if settings.carrier == other.carrier else ()
    changed = {
        name: getattr(other, name) for name in names if getattr(other, name) != getattr(settings, name)
    }
    return replace(settings, **changed) if changed else settings


def _read(path: Path) -> dict[str, Any]:
    table = read_toml(path, FORMAT_VERSION)
    refuse_unknown(table, _NAMES, "setting", f" in {path}")
    if isinstance(table.get("params"), str) and table["params"] not in PARAMS_MODES:
        table["params"] = str(path.parent / table["params"])
    return table


@cache
def preset_names() -> tuple[str, ...]:
    """The presets' names, in alphabetical order."""
    return tuple(sorted(path.stem for path in _PRESETS.glob("*.toml")))


def preset_path(name: str) -> Path:
    """A preset's file. Its first line is a comment that says what the preset is for."""
    return _PRESETS / f"{name}.toml"
