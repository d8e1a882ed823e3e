"""Tracking a stream, and holding its samples until the smoothed rows that describe them have come."""

import math
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack import limits
from streamtrack.arrays import Floats
from streamtrack.conditioning.overlap_add import with_missing
from streamtrack.conditioning.plan import listed_orders
from streamtrack.conditioning.samples import as_samples
from streamtrack.errors import SettingsError, refuse_unknown
from streamtrack.estimates import Estimates
from streamtrack.extraction.steadying import Steadier
from streamtrack.extraction.synthesis import cubic, turned
from streamtrack.extraction.vold_kalman import VoldKalman
from streamtrack.settings import Settings, resolve
from streamtrack.tracker import Tracker

PARTS = ("lines", "rest", "baseband", "steady")
_SUBTRACTING = PARTS[:2]
_AHEAD_S = 3.0
"""How far the lines are smoothed beyond the rows, unless a lag is given."""
_PIECE_SAMPLES = 2**15


def settings_for(part: str, settings: Settings, steady_hz: float | None) -> Settings:
    """Those of the tracker behind a part. Raises `SettingsError` if the two do not go together."""
    refuse_unknown([part], PARTS, "part")
    subtracts = part in _SUBTRACTING
    if subtracts and settings.demodulate:
        raise SettingsError(
            f"with demodulate, the line that is tracked is not in the input, so there is no {part!r}; "
            "extract 'baseband' or 'steady', or leave out --demodulate"
        )
    if steady_hz is not None and not (
        part == "steady" and isinstance(steady_hz, Real) and 0 < abs(steady_hz) < math.inf
    ):
        raise SettingsError(
            f"steady_hz is {steady_hz!r}; give it only for the part 'steady', as a frequency in Hz"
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
        steady_hz: The frequency that ``"steady"`` gives the line. The default is its first.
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
        settings = settings_for(part, resolve(settings, overrides), steady_hz)
        self.tracker = Tracker(sample_rate, settings, realtime=realtime)
        self._shaper = Shaper(self.tracker.sample_rate, part, settings, steady_hz)
        self._flat = True

    def process(self, chunk: ArrayLike) -> NDArray[Any]:
        """Take the next samples, as `Tracker.process` does, and return the part's that became final."""
        if self._shaper.held_bytes > limits.MAX_RECORDING_BYTES:
            raise SettingsError(
                f"the samples that wait for their rows are over {limits.MAX_RECORDING_BYTES / 2**30:g} GiB; "
                "use a shorter --lag or --hop, or fewer channels"
            )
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
        self._rate, self._part = sample_rate, part
        ahead_s = _AHEAD_S if settings.lag == "auto" else math.inf if settings.lag == "full" else settings.lag
        self._new_filter = partial(VoldKalman, sample_rate, listed_orders(settings), settings.tracks, ahead_s)
        self._waiting: list[NDArray[Any]] = []
        self._empty: NDArray[Any] = np.empty((0, 1))
        self._done = self.held_bytes = 0
        self._filters: list[VoldKalman] = []
        self._rows: list[Estimates] = []
        """Each channel's first track, from the last row before the waiting samples on."""
        self._steadier = Steadier(sample_rate, steady_hz)

    def process(self, samples: NDArray[Any] | None, rows: Estimates) -> NDArray[Any]:
        """Take (n, channels) samples, or None at the end, and return as many as have become final."""
        ended = samples is None
        if samples is not None and len(samples):
            self._keep(with_missing(samples))
        if not self._waiting or not (len(rows) or ended):
            return self._empty
        for channel, earlier in enumerate(self._rows):
            own = rows[rows.channel == channel]
            self._rows[channel] = Estimates.concatenate([earlier, own[own.track == 0]])
            if self._filters:
                self._filters[channel].add(own, self._done)
        if self._filters and not (ended or any(it.due for it in self._filters)):
            return self._empty
        held = np.concatenate(self._waiting)
        finals_s = [
            it.advance(own, self._done, ended) for it, own in zip(self._filters, held.T, strict=False)
        ]
        known_s = min([*finals_s, *(it.time_s.max(initial=0) for it in self._rows)])
        count = len(held) if ended else min(max(math.floor(known_s * self._rate) - self._done, 0), len(held))
        parts = [self._empty]
        for start in range(0, count, _PIECE_SAMPLES):
            piece = held[start : min(start + _PIECE_SAMPLES, count)]
            parts.append(self._part_of(piece, (self._done + start + np.arange(len(piece))) / self._rate))
        if ended and self._part == "steady" and len(self._rows[0]):
            parts.append(self._steadier.flush())
        self._done, self._waiting = self._done + count, [held[count:]]
        self.held_bytes = held[count:].nbytes
        self._rows = [
            it[max(np.searchsorted(it.time_s, self._done / self._rate) - 1, 0) :] for it in self._rows
        ]
        return np.concatenate(parts)

    def _keep(self, samples: NDArray[Any]) -> None:
        if not self._rows:
            channels = range(samples.shape[1])
            self._empty = np.empty((0, len(channels)), complex if self._part == "baseband" else samples.dtype)
            self._rows = [Estimates.empty() for _ in channels]
            self._filters = [self._new_filter() for _ in channels if self._part in _SUBTRACTING]
        self._waiting.append(samples)
        self.held_bytes += samples.nbytes

    def _part_of(self, samples: NDArray[Any], time_s: Floats) -> NDArray[Any]:
        if not all(map(len, self._rows)):  # The stream was too short for a row.
            return np.zeros_like(samples) if self._part == "lines" else samples
        if self._part == "steady":
            return self._steadier.process(samples, self._rows[0], time_s)
        if self._part == "baseband":
            cycles = [cubic(it.time_s, it.cycles, it.frequency_hz, time_s) for it in self._rows]
            return np.asarray(samples * turned(-np.nan_to_num(np.column_stack(cycles))))
        lines = np.column_stack([it.waveform(time_s) for it in self._filters])
        own = lines if samples.dtype.kind == "c" else lines.real
        return own if self._part == "lines" else samples - own
