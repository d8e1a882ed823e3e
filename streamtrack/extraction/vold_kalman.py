"""A streaming Vold-Kalman filter: the waveform of one channel's tracked orders.

The tracker's own phasors are made to follow a frequency, and are noisier than a waveform need be. So what
they leave of the input is turned back by each order's phase and added to them, which measures each phasor
afresh at every row. Those measurements are then smoothed over a longer time, each as far as is likeliest.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Complexes, Floats, Records
from streamtrack.estimates import NO_TARGET, Estimates, order_names
from streamtrack.extraction.synthesis import around, cubic, envelope, turned
from streamtrack.extraction.whittaker import smooth

_PAST_ROWS, _AHEAD_ROWS, _FEWEST_ROWS = 512, (8, 256), 8
_SWEEPS = 2
"""How often several tracks are smoothed in turn."""
_SUPPORT_ROWS = 2
"""Those on each side of a sample on which its waveform rests."""
_PHASE_DERIVATIVE, _ENVELOPE_DERIVATIVE = 4, 3
"""Those that the smoothing keeps small."""
_PIECE_SAMPLES = 2**15


class VoldKalman:
    """``ahead_s`` is how far beyond a row the smoothing looks."""

    def __init__(self, sample_rate: float, orders: Sequence[float], tracks: int, ahead_s: float) -> None:
        self._rate, self._orders, self._ahead_s = sample_rate, np.array(orders), ahead_s
        each, phasors = (tracks,), (complex, (tracks, len(orders)))
        self._knots: Records = np.zeros(
            0,
            [
                ("time_s", float),
                ("target", int, each),
                ("cycles", float, each),
                ("hz", float, each),
                ("tracked", *phasors),
                ("missed", *phasors),  # The sum of what the tracked ones leave, turned back.
                ("samples", float),  # The sum of those samples' weights.
                ("energy", float),  # That of their squares.
                ("smoothed", *phasors),
            ],
        )
        self._measured = self._smoothed = 0
        """The next sample to measure, and the next knot to smooth."""

    def add(self, rows: Estimates, first: int) -> None:
        """Take the channel's new rows. Sample ``first`` is the next whose waveform will be asked for."""
        tracks = self._knots.dtype["hz"].shape[0]
        new = np.zeros(len(rows) // tracks, self._knots.dtype)
        new["time_s"], new["target"] = rows.time_s[::tracks], rows.target.reshape(-1, tracks)
        new["cycles"], new["hz"] = (
            np.nan_to_num(it).reshape(-1, tracks) for it in (rows.cycles, rows.frequency_hz)
        )
        for index, order in enumerate(self._orders):
            amplitude, phase_rad = (np.nan_to_num(rows[name]) for name in order_names(order))
            new["tracked"][..., index] = (amplitude * np.exp(1j * phase_rad)).reshape(-1, tracks)
        needed = np.searchsorted(self._knots["time_s"], first / self._rate) - _SUPPORT_ROWS - 1
        spent = max(min(self._smoothed - _PAST_ROWS, int(needed)), 0)
        self._knots, self._smoothed = np.concatenate([self._knots[spent:], new]), self._smoothed - spent

    @property
    def due(self) -> bool:
        """Whether enough rows have come to settle more of them."""
        return self._smoothed < len(self._knots) and self._next_block()[1] + _SUPPORT_ROWS < len(self._knots)

    def advance(self, samples: NDArray[Any], first: int, ended: bool) -> float:
        """Given all samples from index ``first`` on, returns the time before which `waveform` is final."""
        times_s = self._knots["time_s"]
        while self.due or (ended and self._smoothed < len(times_s)):
            keep, stop = self._next_block()
            end = int(times_s[stop] * self._rate) if stop < len(times_s) else first + len(samples)
            self._measure(samples[self._measured - first : end - first])
            self._smooth(max(self._smoothed - _PAST_ROWS, 0), keep, stop)
        return np.inf if ended else times_s[self._smoothed - _SUPPORT_ROWS] if self._smoothed else 0.0

    def _next_block(self) -> tuple[int, int]:
        """The knot after those to settle next, and the one after those that they are smoothed with."""
        times_s = self._knots["time_s"][self._smoothed :]
        ahead = int(np.clip(np.searchsorted(times_s, times_s[0] + self._ahead_s), *_AHEAD_ROWS))
        return self._smoothed + ahead // 2, self._smoothed + ahead // 2 + ahead

    def waveform(self, time_s: Floats) -> Complexes:
        """Of a real input it is the real part."""
        return np.asarray(
            sum((wave * carrier for _, _, wave, carrier in self._orders_at("smoothed", time_s)), 0j * time_s)
        )

    def _orders_at(self, name: str, time_s: Floats) -> Iterator[tuple[int, int, Complexes, Complexes]]:
        """The track, the place, the envelope and the carrier of each order, but for silent smoothed ones."""
        first, stop = np.searchsorted(self._knots["time_s"], time_s[[0, -1]])
        knots = self._knots[max(first - _SUPPORT_ROWS - 1, 0) : stop + _SUPPORT_ROWS + 1]
        rows_s = knots["time_s"].copy()
        for track in range(knots["hz"].shape[1]):
            cycles = cubic(rows_s, knots["cycles"][:, track], knots["hz"][:, track], time_s)
            for index, phasors in enumerate(knots[name][:, track].T):
                if phasors.any() or name == "tracked":
                    yield (
                        track,
                        index,
                        envelope(rows_s, phasors, time_s),
                        turned(self._orders[index] * cycles),
                    )

    def _measure(self, samples: NDArray[Any]) -> None:
        knots = self._knots
        for start in range(0, len(samples), _PIECE_SAMPLES):
            piece = samples[start : start + _PIECE_SAMPLES]
            time_s = (self._measured + np.arange(len(piece))) / self._rate
            orders, iq = list(self._orders_at("tracked", time_s)), piece.dtype.kind == "c"
            lines = sum((wave * carrier for _, _, wave, carrier in orders), 0j * time_s)
            left = np.nan_to_num(piece - (lines if iq else lines.real))
            before, after, share = around(knots["time_s"], time_s)
            firsts = np.flatnonzero(np.diff(before + after, prepend=-1))
            for places, weights in ((before[firsts], 1 - share), (after[firsts], share)):
                np.add.at(knots["samples"], places, np.add.reduceat(weights * ~np.isnan(piece), firsts))
                np.add.at(knots["energy"], places, np.add.reduceat(weights * np.abs(left) ** 2, firsts))
                for track, index, _, carrier in orders:
                    sums = np.add.reduceat(weights * left * carrier.conj(), firsts)
                    np.add.at(knots["missed"][:, track, index], places, sums * (1 if iq else 2))
            self._measured += len(piece)

    def _smooth(self, first: int, keep: int, stop: int) -> None:
        """Settle the knots before ``keep``. A target's line runs on through rows between its locked ones."""
        knots, new = self._knots[first:stop], slice(self._smoothed - first, keep - first)
        phasors, held = knots["tracked"].copy(), np.zeros(knots["target"].shape, bool)
        tracks = range(len(held.T))
        for track in [*tracks] * (_SWEEPS if len(tracks) > 1 else 1):
            measured, targets = self._measured_phasors(knots, phasors, track), knots["target"][:, track]
            locked = np.flatnonzero(targets != NO_TARGET)
            for run in np.split(locked, np.flatnonzero(np.diff(targets[locked])) + 1):
                if len(run) and run[-1] >= new.start and run[0] < new.stop:
                    own = slice(run[0], run[-1] + 1)
                    phasors[own, track], held[own, track] = (
                        self._smoothed_run(knots[own], measured[own], track),
                        True,
                    )
        knots["smoothed"][new], self._smoothed = (phasors * held[..., None])[new], keep

    def _measured_phasors(self, knots: Records, phasors: Complexes, track: int) -> Complexes:
        """A track's, with the others at their newest ``phasors``. Orders that cross see the same leavings."""
        measured = (
            knots["tracked"][:, track]
            + knots["missed"][:, track] / np.maximum(knots["samples"], 1e-9)[:, None]
        )
        carriers, hz = (
            turned(knots["cycles"][..., None] * self._orders),
            knots["hz"][..., None] * self._orders,
        )
        spans_s = np.gradient(knots["time_s"])[:, None, None] if len(knots) > 1 else 0.0
        for other in set(range(hz.shape[1])) - {track}:
            seen = np.sinc((hz[:, track, :, None] - hz[:, other, None]) * spans_s) ** 2
            change = (phasors - knots["tracked"])[:, other] * carriers[:, other]
            measured -= np.sum(seen * change[:, None], axis=2) * carriers[:, track].conj()
        return np.asarray(measured * (np.abs(hz[:, track]) < self._rate / 2))

    def _smoothed_run(self, knots: Records, measured: Complexes, track: int) -> Complexes:
        tracked, counts = knots["tracked"][:, track], np.maximum(knots["samples"], 1e-9)
        if len(knots) < _FEWEST_ROWS or not (scale := np.abs(tracked).max()) > 0:
            return np.asarray(tracked)
        measured = measured / scale * tracked.any(axis=0)  # An order that the model never held is not taken.
        noise = np.convolve(knots["energy"] / counts / scale**2, np.hanning(7), "same")
        weights = counts / (noise + np.median(noise) + 1e-300)
        weights = np.maximum(weights / weights.max(), 1e-3)
        # The orders share a phase, which is smoothed first. Each is then split along and across its mean.
        mean = weights @ measured
        along = mean / (np.abs(mean) + 1e-300)
        sizes = np.abs(tracked) / scale * self._orders
        squares = np.sum(sizes**2, axis=1)
        ahead = np.sum(sizes * (measured / (along + 1e-300)).imag, axis=1) / np.maximum(
            squares, squares.mean() / 4
        )
        cycles = knots["cycles"][:, track] - knots["cycles"][0, track]
        shared = smooth(knots["time_s"], (cycles + ahead / (2 * np.pi))[:, None], weights, _PHASE_DERIVATIVE)
        frames = along * turned((shared - cycles[:, None]) * self._orders)
        parts = smooth(
            knots["time_s"],
            np.ascontiguousarray(measured * frames.conj()).view(float),
            weights,
            _ENVELOPE_DERIVATIVE,
        )
        return np.asarray(scale * frames * parts.view(complex))
