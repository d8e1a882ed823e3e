"""Fitted parameters, and the TOML file that holds them."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import MISSING, asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from streamtrack import limits
from streamtrack.errors import SettingsError, StreamtrackError, refuse_unknown
from streamtrack.model.structure import LINKS
from streamtrack.settings import PRIORS
from streamtrack.storage.atomic import replacing
from streamtrack.storage.tomlfile import read_toml

FORMAT_VERSION = 1
_LARGEST = 1e300
_MOST_EXTREME = 1e15
"""Rates, lengths and frequencies beyond this, or its inverse, would overflow in the prior's powers."""

Check = Callable[[str, Any], Any]


def _number(least: float, most: float = _MOST_EXTREME) -> Check:
    def check(name: str, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float) or not least <= value <= most:
            raise SettingsError(f"{name} is {value!r}; use a number from {least:g} to {most:g}")
        return float(value)

    return check


def _each(check: Check) -> Check:
    def each(name: str, value: Any) -> tuple[float, ...]:
        return tuple(check(name, item) for item in (value if isinstance(value, list | tuple) else [value]))

    return each


def _one_of(*choices: Any) -> Check:
    def check(name: str, value: Any) -> Any:
        if not any(value == choice and type(value) is type(choice) for choice in choices):
            raise SettingsError(f"{name} is {value!r}; use one of {', '.join(map(_toml, choices))}")
        return value

    return check


def _entry(check: Check, comment: str, default: Any = MISSING) -> Any:
    return field(default=default, metadata={"check": check, "comment": comment})


_HERTZ, _POSITIVE, _RATE = _number(-_MOST_EXTREME), _number(1 / _MOST_EXTREME), _number(0)


class _Table:
    """A dataclass whose fields carry their checks and comments."""

    def __post_init__(self) -> None:
        for entry in _entries(self):
            object.__setattr__(
                self, entry.name, entry.metadata["check"](entry.name, getattr(self, entry.name))
            )


@dataclass(frozen=True, kw_only=True)
class SmootherParameters(_Table):
    """The model of the iterated smoother, which only a whole recording uses."""

    coherent: bool = _entry(_one_of(True, False), "real, signed amplitudes; false is the paper's model")
    prior: str = _entry(_one_of("steady", *PRIORS), "how smoothly the frequency moves")
    link: str = _entry(_one_of("linear", "exp"), "exp puts the prior on the logarithm of the frequency")
    length_scale_s: float = _entry(_POSITIVE, "ℓ")
    magnitude: float = _entry(_POSITIVE, "σ: in Hz, or as a fraction for the exp link")
    damping_per_s: float = _entry(_RATE, "λ")
    dispersion: float = _entry(_RATE, "b over the harmonic's amplitude, per root second")
    independence: float = _entry(_number(0, 1), "0 if the harmonics fade together, 1 if each on its own")


@dataclass(frozen=True, kw_only=True)
class Parameters(_Table):
    """What `fit` found. Pass it, or the file that `save` writes, as ``params=``.

    Everything that the tracker uses is in Hz and seconds or relative to the signal's own amplitude, so
    it holds at any sample rate and gain. ``amplitudes`` and ``noise_density`` only describe the
    recording that was fitted. docs/fitting.md lists the attributes.

    Raises:
        SettingsError: A value is of the wrong kind or out of range.

    >>> import numpy as np, streamtrack
    >>> time_s = np.arange(2000) / 1000
    >>> noisy = np.sin(2 * np.pi * (50 + 5 * time_s) * time_s) + np.random.default_rng(0).normal(0, 0.1, 2000)
    >>> streamtrack.fit(noisy, 1000, fmin=20, fmax=100, harmonics=1).save("chirp.toml")
    >>> round(Parameters.load("chirp.toml").initial_hz)
    50
    """

    harmonics: int = _entry(_one_of(*range(1, limits.MAX_HARMONICS + 1)), "J")
    prior: str = _entry(_one_of(*PRIORS), "how smoothly the frequency moves")
    link: str = _entry(_one_of(*LINKS), "from the state to Hz")
    fmin_hz: float = _entry(_HERTZ, "the band, where the settings leave it open")
    fmax_hz: float = _entry(_HERTZ, "")
    window_s: float = _entry(_POSITIVE, "the time scale, likewise")
    centre_hz: float = _entry(_HERTZ, "what the prior pulls the frequency toward")
    length_scale_s: float = _entry(_POSITIVE, "ℓ: how long the frequency remembers")
    magnitude_hz: float = _entry(_POSITIVE, "σ: how far it strays from the centre")
    damping_per_s: tuple[float, ...] = _entry(_each(_RATE), "λ: one for all harmonics, or one for each")
    dispersion: float = _entry(
        _RATE, "b over the harmonic's amplitude, per root second; 0 is La Scala's model"
    )
    initial_variance: float = _entry(_POSITIVE, "δ over the harmonic's squared amplitude", 0.5)
    initial_hz: float = _entry(_HERTZ, "of the fitted recording: its first frequency,", 0.0)
    amplitudes: tuple[float, ...] = _entry(_each(_number(0, _LARGEST)), "each harmonic's RMS amplitude,", ())
    noise_density: float = _entry(_number(0, _LARGEST), "and its noise power per Hz", 0.0)
    smoother: SmootherParameters | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.fmin_hz >= self.fmax_hz:
            raise SettingsError(f"fmin_hz is {self.fmin_hz:g} and fmax_hz is {self.fmax_hz:g}; lower fmin_hz")
        if len(self.damping_per_s) not in (1, self.harmonics):
            raise SettingsError(
                f"damping_per_s has {len(self.damping_per_s)} values; give one, or one for each of the "
                f"{self.harmonics} harmonics"
            )
        if self.link != "linear" and self.centre_hz <= 0:
            raise SettingsError(f'centre_hz is {self.centre_hz:g}; use a positive one, or link = "linear"')

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as in the file."""
        table = {
            name: list(value) if isinstance(value, tuple) else value for name, value in asdict(self).items()
        }
        return {name: value for name, value in table.items() if value is not None}

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a commented TOML file. An existing file is replaced whole or not at all.

        Raises:
            StreamtrackError: The file cannot be written.
        """
        lines = ["# Parameters fitted by streamtrack. Use them with --params.", f"version = {FORMAT_VERSION}"]
        lines += _lines(self)
        if self.smoother is not None:
            lines += ["", "# For a whole recording with lag = 'full'.", "[smoother]", *_lines(self.smoother)]
        try:
            with replacing(Path(path)) as scratch:
                scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
        except OSError as error:
            raise StreamtrackError(f"cannot write {path}: {error.strerror}; check the folder") from None

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Parameters:
        """Read a file that `save` wrote, perhaps edited since.

        Raises:
            SettingsError: The file cannot be read, or a value in it is missing or impossible.
        """
        table = read_toml(Path(path), FORMAT_VERSION)
        try:
            if "smoother" in table:
                table["smoother"] = SmootherParameters(**_complete(SmootherParameters, table["smoother"]))
            return cls(**_complete(cls, table))
        except SettingsError as error:
            raise SettingsError(f"in {path}, which should come from `streamtrack fit`: {error}") from None


def given_parameters(params: Any) -> Parameters | None:
    """The parameters that the ``params`` setting holds or names, or None if it names a mode."""
    if isinstance(params, Parameters):
        return params
    if not isinstance(params, str):
        raise SettingsError(
            f"params is {params!r}; use 'fixed', 'adapt', 'fit', a file or the result of fit()"
        )
    return None if params in ("fixed", "adapt", "fit") else Parameters.load(params)


def _entries(table: Any) -> list[Any]:
    return [entry for entry in fields(table) if entry.metadata]


def _complete(kind: type, table: Any) -> Mapping[str, Any]:
    if not isinstance(table, dict):
        raise SettingsError(f"smoother is {table!r}; make it a [smoother] table, or remove it")
    refuse_unknown(table, [entry.name for entry in fields(kind)], "parameter")
    if missing := [
        entry.name for entry in fields(kind) if entry.default is MISSING and entry.name not in table
    ]:
        raise SettingsError(f"there is no {', '.join(missing)}; fit again to get a whole file")
    return table


def _toml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_toml, value))}]"
    return f'"{value}"' if isinstance(value, str) else repr(value).lower()


def _lines(table: Any) -> list[str]:
    pairs = [(f"{e.name} = {_toml(getattr(table, e.name))}", e.metadata["comment"]) for e in _entries(table)]
    return [f"{text:<28}  # {comment}" if comment else text for text, comment in pairs]


def rounded(value: float, digits: int = 6) -> float:
    """With no more digits than a fit can mean, so that files are readable and hold the same numbers."""
    return float(f"{value:.{digits}g}") if math.isfinite(value) else value
