"""Tracking a stream, and holding its samples until the smoothed rows that describe them have come."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack.conditioning.demodulator import PHASES
from streamtrack.conditioning.overlap_add import with_missing
from streamtrack.conditioning.plan import listed_orders
from streamtrack.conditioning.samples import as_samples
from streamtrack.errors import SettingsError, refuse_unknown
from streamtrack.estimates import Estimates
from streamtrack.extraction.steadying import Steadier
from streamtrack.extraction.synthesis import cycles_between, turned, waveform
from streamtrack.settings import Settings, resolve
from streamtrack.tracker import Tracker

PARTS = ("lines", "rest", "baseband", "steady")
_PIECE_SAMPLES = 2**15


def settings_for(part: str, settings: Settings) -> Settings:
    """Those of the tracker behind a part. Raises `SettingsError` if the two do not go together."""
    refuse_unknown([part], PARTS, "part")
    subtracts = part in ("lines", "rest")
    if subtracts and settings.demodulate:
        raise SettingsError(
            f"with demodulate, the input has no {'line' if settings.demodulate in PHASES else 'such line'} "
            f"to take out; extract 'baseband' or 'steady', or leave out --demodulate"
        )
    if settings.combine:
        raise SettingsError("a beam's phase is no channel's; leave out --combine, and each is tracked alone")
    return replace(settings, per_order=subtracts, carrier=None, one_way=False, alarm_m_s=None)


class Extractor:
    """Turns a stream that comes in chunks of any size into one of its parts, a lag later.

    Args:
        sample_rate: Samples a second.
        part: ``"lines"``, ``"rest"``, ``"baseband"`` or ``"steady"``, as for `extract`.
        settings: Settings already loaded. Without it, they come from the preset.
        steady_hz: The frequency that ``"steady"`` gives the line. By default, the one that it is first locked at.
        realtime: Samples will not wait: compile everything in `Tracker.prepare`.
        **overrides: Settings by name, and ``config`` for a TOML file of them.

    Raises:
        SettingsError: A setting is unknown, or does not suit the part or the sample rate.

    >>> extractor = Extractor(8000, "rest")
    >>> hum = np.sin(2 * np.pi * 100 * np.arange(16_000) / 8000)
    >>> rest = np.concatenate([extractor.process(hum), extractor.flush()])
    >>> len(rest), bool(rest[4000:].std() < 0.01)
    (16000, True)
    """

    def __init__(
        self,
        sample_rate: float,
        part: str,
        settings: Settings | None = None,
        *,
        steady_hz: float | None = None,
        realtime: bool = False,
        **overrides: Any,
    ) -> None:
        settings = settings_for(part, resolve(settings, overrides))
        self.tracker = Tracker(sample_rate, settings, realtime=realtime)
        self._shaper = Shaper(self.tracker.sample_rate, part, settings, steady_hz)
        self._flat = True

    def process(self, chunk: ArrayLike) -> NDArray[Any]:
        """Take the next samples, as `Tracker.process` does, and return those of the part that became final."""
        rows, self._flat = self.tracker.process(chunk), np.ndim(chunk) < 2
        return self._shaped(self._shaper.process(as_samples(chunk), rows))

    def flush(self) -> NDArray[Any]:
        """End the stream, and return the rest of the part."""
        return self._shaped(self._shaper.process(None, self.tracker.flush()))

    def _shaped(self, samples: NDArray[Any]) -> NDArray[Any]:
        return samples[:, 0] if self._flat else samples


class Shaper:
    """Makes a part from samples and from their smoothed rows, whose times count from the first sample."""

    def __init__(self, sample_rate: float, part: str, settings: Settings, steady_hz: float | None) -> None:
        if steady_hz is not None and not (part == "steady" and 0 < abs(steady_hz) < sample_rate):
            raise SettingsError(
                f"steady_hz is {steady_hz!r}; give it only for the part 'steady', as a frequency that the samples hold"
            )
        self._rate, self._part, self._steady_hz = sample_rate, part, steady_hz
        self._orders, self._tracks = listed_orders(settings), settings.tracks
        self._waiting: list[NDArray[Any]] = []
        self._empty: NDArray[Any] = np.empty((0, 1))
        self._done, self._rows = 0, Estimates.empty()
        self._steadiers: list[Steadier] = []

    def process(self, samples: NDArray[Any] | None, rows: Estimates) -> NDArray[Any]:
        """Take (n, channels) samples, or None at the end, and return the same shape."""
        if samples is not None and len(samples):
            self._waiting.append(with_missing(samples))
            self._empty = np.empty((0, samples.shape[1]), complex if self._part == "baseband" else self._waiting[0].dtype)
        if not self._waiting or not (len(rows) or samples is None):
            return self._empty
        rows, held = Estimates.concatenate([self._rows, rows]), np.concatenate(self._waiting)
        owns = [
            [rows[(rows.channel == channel) & (rows.track == track)] for track in range(self._tracks)]
            for channel in range(held.shape[1])
        ]
        known_s = min(own[0].time_s.max(initial=0) for own in owns)
        count = len(held) if samples is None else min(max(math.floor(known_s * self._rate) - self._done, 0), len(held))
        parts = [self._empty]
        for start in range(0, count, _PIECE_SAMPLES):
            piece = held[start : min(start + _PIECE_SAMPLES, count)]
            time_s = (self._done + start + np.arange(len(piece))) / self._rate
            parts.append(self._part_of(piece, owns, time_s))
        if samples is None and self._steadiers:
            parts.append(self._steadiers[0].flush())
        self._done, self._waiting = self._done + count, [held[count:].copy()]
        done_s = self._done / self._rate
        oldest_s = min(own[0].time_s[own[0].time_s <= done_s].max(initial=0) for own in owns)
        self._rows = rows[rows.time_s >= oldest_s]
        return np.concatenate(parts)

    def _part_of(self, samples: NDArray[Any], owns: list[list[Estimates]], time_s: NDArray[Any]) -> NDArray[Any]:
        if not all(len(own[0]) for own in owns):  # The stream was too short for a row.
            return np.zeros_like(samples) if self._part == "lines" else samples
        if self._part == "steady":
            self._steadiers = self._steadiers or [Steadier(self._rate, self._steady_hz)]
            return self._steadiers[0].process(samples, owns[0][0], time_s)
        if self._part == "baseband":
            return samples * np.column_stack([turned(-cycles_between(own[0], time_s)) for own in owns])
        lines = np.column_stack([sum(waveform(it, self._orders, time_s) for it in own) for own in owns])
        lines = lines if samples.dtype.kind == "c" else lines.real
        return lines if self._part == "lines" else samples - lines
