"""Measuring a shaft's orders in the input itself, since the filter hears them only after levelling."""

import math
from bisect import bisect
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Complexes, Floats
from streamtrack.compiler.jit import jit
from streamtrack.estimates import Estimates, order_columns

_PLACES = np.linspace(-1, 1, 65)
_TAPER = np.hanning(len(_PLACES)) / np.hanning(len(_PLACES)).sum()
_APART, _RIDGE = 40.0, 0.03
"""Lines that part by so many radians in the reach do not overlap. Two that coincide share what is there."""


@jit(fastmath={"contract"})
def _turned_back(samples: Floats, centre: float, reach: float, pace: float, bend: float) -> complex:
    """The mean of (n, 1 or 2) samples under a Hann taper, less a line that has the phase 0 at the ``centre``.

    Places are in samples. The line turns by ``pace`` radians in one, and that changes by ``bend``.
    """
    first, total, weights = max(math.ceil(centre - reach), 0), 0j, 1e-300
    offset = first - centre
    back, turn = (
        np.exp(-1j * offset * (pace + bend * offset / 2)),
        np.exp(-1j * (pace + bend * (offset + 0.5))),
    )
    change, taper, taper_turn = (
        np.exp(-1j * bend),
        np.exp(1j * np.pi * offset / reach),
        np.exp(1j * np.pi / reach),
    )
    for index in range(first, min(math.floor(centre + reach) + 1, len(samples))):
        value = complex(samples[index, 0], samples[index, 1] if samples.shape[1] == 2 else 0.0)
        if value == value:
            total, weights = total + (1 + taper.real) * value * back, weights + 1 + taper.real
        back, turn, taper = back * turn, turn * change, taper * taper_turn
    return complex(total / weights * (2 / samples.shape[1]))


class OrderMeter:
    """Keeps the samples until their smoothed rows have come. They are ``held_s`` ahead of any row."""

    def __init__(
        self, sample_rate: float, orders: Sequence[float], tracks: int, held_s: float, start_s: float
    ) -> None:
        self._rate, self._orders, self._held_s, self._start_s = sample_rate, orders, held_s, start_s
        self._tracks = tracks
        self._pieces: list[tuple[int, NDArray[Any]]] = []
        """Each with the index of its first sample."""
        self._position = 0

    def listen(self, samples: NDArray[Any]) -> None:
        """Take (n, channels) samples that will not change."""
        self._pieces.append((self._position, samples))
        self._position += len(samples)

    def skip(self, count: int) -> None:
        self._position += count

    def measured(self, rows: Estimates, combined: bool) -> Estimates:
        """The rows with each order's phasor. A beam has the channels' RMS, and the first one's phase."""
        phasors = np.zeros((len(self._orders), len(rows)), complex)
        running = (rows.amplitude > 0) & np.isfinite(rows.rate_hz_s) & (np.abs(rows.frequency_hz) > 0)
        for first in range(0, len(rows), self._tracks):
            if len(own := first + np.flatnonzero(running[first : first + self._tracks])):
                channels = slice(None) if combined else slice(rows.channel[first], rows.channel[first] + 1)
                found = self._phasors(
                    rows.time_s[first], rows.frequency_hz[own], rows.rate_hz_s[own], channels
                )
                size = np.sqrt(np.mean(np.abs(found) ** 2, axis=1))
                phasors[:, own] = (size * np.exp(1j * np.angle(found[:, 0]))).reshape(-1, len(own))
        columns = order_columns(self._orders, np.abs(phasors), np.angle(phasors) / math.tau, rows.cycles)
        return replace(
            rows, amplitude=np.linalg.norm(phasors, axis=0), per_order=columns if rows.per_order else {}
        )

    def forget(self, before_s: float) -> None:
        first = (before_s - self._start_s - self._held_s) * self._rate
        del self._pieces[: self._piece_at(first)]

    def _piece_at(self, index: float) -> int:
        return max(bisect(self._pieces, index, key=itemgetter(0)) - 1, 0)

    def _between(self, first: int, stop: int, channels: slice) -> Floats:
        """Shape (channels, n, 1 or 2), with NaN for those that did not come."""
        like = self._pieces[0][1][:0, channels]
        samples = np.full((like.shape[1], stop - first), np.nan, like.dtype)
        for start, piece in self._pieces[self._piece_at(first) : self._piece_at(stop) + 1]:
            part = piece[max(first - start, 0) : max(stop - start, 0), channels]
            samples[:, max(start - first, 0) :][:, : len(part)] = part.T
        return samples[..., None].view(float)

    def _phasors(self, time_s: float, hz: Floats, rates_hz_s: Floats, channels: slice) -> Complexes:
        """Shape (orders · tracks, channels), by least squares under a taper that spans whole turns."""
        slowest_hz, centre = np.abs(hz).min(), (time_s - self._start_s) * self._rate
        reach = min(max(round(slowest_hz * self._held_s / 3), 1) / slowest_hz, self._held_s) * self._rate
        first = math.floor(centre - reach)
        samples = self._between(first, math.ceil(centre + reach) + 1, channels)
        paces = math.tau * np.outer(self._orders, hz).ravel() / self._rate
        bends = math.tau * np.outer(self._orders, rates_hz_s).ravel() / self._rate**2
        sums = [
            [_turned_back(own, centre - first, reach, *it) for own in samples]
            for it in zip(paces, bends, strict=True)
        ]
        offsets = reach * _PLACES[:, None]
        waves = np.exp(1j * offsets * (paces + bends * offsets / 2))
        overlaps = (
            (waves.conj().T * _TAPER) @ waves * (np.abs(np.subtract.outer(paces, paces)) * reach < _APART)
        )
        found = np.linalg.solve(overlaps + _RIDGE * np.eye(len(paces)), sums) * (1 + _RIDGE)
        return np.asarray(found * (np.abs(paces) < math.pi)[:, None])
