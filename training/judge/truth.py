"""What is right in a generated signal, and what plan suits it."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol

import numpy as np
from scipy.ndimage import minimum_filter1d

from streamtrack.arrays import Floats
from streamtrack.conditioning.plan import suits_voices
from streamtrack.conditioning.priors import KINDS, LINE, PITCHED_BANDS_HZ, VOICE
from streamtrack.detection.planning import (
    HARMONIC_CHOICES,
    HARMONICS,
    KIND,
    LOG_STD,
    LONGEST_OCTAVE,
    ODDS,
    SCALES,
    SHORTEST_OCTAVE,
    VERDICT,
)
from training.judge.lines import FINE

_AS_LOUD_DB, _FAINTER_DB = 3.0, 8.0
"""A line that is within the first of the loudest is wanted too. One that is beyond the second is not."""
_SEEN_DB, _CLEAR_DB = 7.0, 15.0
"""The SNR in a window from which a line can be found at all, and from which that window will do."""
_MEMORY_WINDOWS = 24
"""For how long a time scale stays unsuitable after the signal has been too fast for it."""
_QUARTER_TONE = 2 ** (1 / 24) - 1
_OCTAVES = np.arange(SHORTEST_OCTAVE, LONGEST_OCTAVE + 1)


class Truth(Protocol):
    def verdicts(self, subjects: Floats, of_tracks: bool, pitch_cues: bool) -> Floats:
        """The right verdict for each time, frequency and window, with NaN for what is not known."""

    def later(self, later_s: float) -> "Truth": ...


@dataclass(frozen=True, eq=False)
class Source:
    """What a tracker may be right to follow. Each array has a value for each point of the grid."""

    bins: Floats
    power_db: Floats
    """Of its loudest line, or minus infinity where it is silent."""
    snr_db: Floats
    order: float
    """That of its loudest line."""
    harmonics: int
    """The highest order that matters."""
    wanted: float = 1.0
    """0 for an echo that is not wanted, and NaN if that is a matter of taste."""
    shortest: float = -np.inf
    """The window, in octaves from the grid's, that it takes to keep far louder lines out."""


@lru_cache(maxsize=64)
def _longest_octaves(source: Source) -> Floats:
    """The longest window, in octaves from the grid's, that the recent past leaves suitable."""
    on, slope = np.isfinite(source.power_db), np.gradient(source.bins * source.order) * FINE
    breaks = np.r_[False, (np.abs(np.diff(source.bins * source.order)) > 6 / FINE) | (on[1:] != on[:-1])]
    smooth = on & (minimum_filter1d(1 - breaks, 7) > 0)
    bend = np.abs(np.gradient(slope)) * FINE * 10 ** (np.clip(source.snr_db - 25, 0, 40) / 40)
    local = np.where(
        smooth, np.minimum((2.0 / (np.abs(slope) + 1e-9)) ** 0.5, (bend + 1e-9) ** (-1 / 3)), np.inf
    )
    edges = np.r_[0, np.flatnonzero(breaks)]
    lasted = np.diff(edges)
    ended = on[edges[1:] - 1] & (lasted > FINE // 2)
    local[edges[1:][ended]] = np.maximum(lasted[ended] / FINE / 9, 0.5)
    points, octaves = np.arange(len(on)), np.arange(-4, 12, 0.25)[:, None]
    last = np.maximum.accumulate(np.where(local < 2**octaves, points, -np.inf), axis=1)
    return np.asarray(np.where(points - last < _MEMORY_WINDOWS * FINE * 2**octaves, octaves, 99).min(axis=0))


def _suiting(octaves: Floats, shortest: Floats, longest: Floats) -> Floats:
    """Where no window is both long and short enough, the one that comes nearest suits."""
    middle = (shortest + 2 * longest) / 3
    shortest, longest = (
        np.minimum(shortest, middle - 0.3),
        np.where(longest - shortest < 0.6, middle + 0.3, longest),
    )
    return np.asarray(
        np.clip(np.minimum(octaves - shortest[:, None], longest[:, None] - octaves) + 0.75, 0, 1)
    )


@dataclass
class LineTruth:
    sources: list[Source]
    start_s: float
    end_s: float
    window_s: float
    window: int
    iq: bool
    tracks: int

    def verdicts(self, subjects: Floats, of_tracks: bool, pitch_cues: bool) -> Floats:
        time_s, hz, window_s = subjects.T
        out = np.full((len(subjects), VERDICT), np.nan)
        inside = (self.start_s <= time_s) & (time_s < self.end_s)
        out[inside, ODDS] = 0
        if not self.sources:
            return out
        places, grid = (time_s - self.start_s) / self.window_s * FINE, np.arange(len(self.sources[0].bins))
        point, octave = np.clip(np.rint(places).astype(int), 0, grid[-1]), np.log2(window_s / self.window_s)
        rivals = [it for it in self.sources if it.wanted == 1]
        powers, snrs = (
            np.array(
                [getattr(it, name)[point] for it in rivals] + [np.full(len(point), -np.inf)] * self.tracks
            )
            for name in ("power_db", "snr_db")
        )
        loud = np.sort(np.where(snrs > _SEEN_DB, powers, -np.inf), axis=0)[-self.tracks]
        clear = np.sort(snrs, axis=0)[-self.tracks]
        tolerance = 0.5 if of_tracks else 0.5 * 2 ** -np.minimum(octave, 0.5)
        for source in self.sources:
            error = hz * self.window_s - np.interp(places, grid, source.bins)
            error -= self.window * np.rint(error / self.window) * self.iq
            power, snr = source.power_db[point], source.snr_db[point]
            within = (
                np.minimum(tolerance, 0.15 * np.abs(source.bins[point]) + 0.2) if not self.iq else tolerance
            )
            match = inside & np.isfinite(power) & (np.abs(error) < within) & (out[:, ODDS] != 1)
            if not match.any():
                continue
            unsure = (power > loud - _FAINTER_DB) | (snr >= clear)
            odds = np.where(power >= loud - _AS_LOUD_DB, 1, np.where(unsure, np.nan, 0))
            odds = odds if source.wanted == 1 else np.where(odds == 0, 0, source.wanted)
            out[match, ODDS] = np.where((odds == 0) & np.isnan(out[:, ODDS]), np.nan, odds)[match]
            right = match & (odds == 1)
            out[right, LOG_STD] = (np.abs(error) * 2**octave)[right]
            out[right, SCALES:HARMONICS] = self._scales(source, point[right], octave[right])
            out[right, HARMONICS:KIND] = np.arange(len(HARMONIC_CHOICES)) == np.searchsorted(
                HARMONIC_CHOICES[:-1], source.harmonics
            )
            out[right, KIND:] = np.nan if self._is_tuneful(source) else np.equal(KINDS, LINE)
        return out

    def later(self, later_s: float) -> Truth:
        return replace(self, start_s=self.start_s + later_s, end_s=self.end_s + later_s)

    def _is_tuneful(self, source: Source) -> bool:
        """A clear series that comes and goes at the pace of notes could as well be a synthesiser's."""
        on, (low_hz, high_hz) = np.isfinite(source.power_db), PITCHED_BANDS_HZ[VOICE]
        hz, notes = source.bins / self.window_s, np.count_nonzero(np.diff(on)) // 2
        paced = suits_voices(self.window_s) and low_hz < hz.min() and hz.max() < high_hz
        return bool(paced and notes > 1 and source.harmonics > 2 and source.snr_db.max() > 2 * _CLEAR_DB)

    def _scales(self, source: Source, point: np.ndarray, octave: Floats) -> Floats:
        snr_db = minimum_filter1d(
            np.where(np.isfinite(source.power_db), source.snr_db, np.inf), 4 * FINE, origin=2 * FINE - 1
        )
        snr_db = np.maximum(snr_db, source.snr_db - 6)
        shortest = np.maximum((_CLEAR_DB - snr_db[point]) / 3.01, source.shortest)
        longest = _longest_octaves(source)[point]
        if not self.iq or source.harmonics > 1:
            cycle = -np.log2(np.abs(source.bins[point]) + 1e-3)
            # A lone line is better off with a few cycles in a window, but can do with less.
            needed = (
                np.clip(longest - 1, cycle + 0.5, cycle + 1.3)
                if source.harmonics == 1
                else cycle + np.log2(5)
            )
            shortest = np.maximum(shortest, needed)
        for other in self.sources:
            if other is not source and other.wanted == 1:
                apart = np.abs(other.bins * other.order - source.bins * source.order)
                near = (other.power_db > source.power_db - 12)[point] & (other.snr_db[point] > _SEEN_DB)
                shortest = np.where(near, np.maximum(shortest, np.log2(6 / (np.median(apart) + 3))), shortest)
        return _suiting(octave[:, None] + _OCTAVES, shortest, longest)


@dataclass
class SoundTruth:
    pitch_hz: Floats
    """For each millisecond."""
    kind: int
    start_s: float = 0.0

    def verdicts(self, subjects: Floats, of_tracks: bool, pitch_cues: bool) -> Floats:
        time_s, hz, window_s = subjects.T
        out, at_ms = (
            np.full((len(subjects), VERDICT), np.nan),
            np.rint(1000 * (time_s - self.start_s)).astype(int),
        )
        truth_hz = self.pitch_hz.take(at_ms, mode="clip")
        within_hz = (
            _QUARTER_TONE * truth_hz
            if of_tracks
            else np.clip(0.3 / window_s, _QUARTER_TONE * truth_hz, 0.1 * truth_hz)
        )
        right = np.abs(hz - truth_hz) < within_hz
        # Until the source has been heard, a line in the background is as good as any other.
        begun = pitch_cues | np.maximum.accumulate(self.pitch_hz > 0).take(at_ms, mode="clip")
        known = ~np.isnan(truth_hz) & (at_ms >= 0) & (at_ms < len(self.pitch_hz)) & begun
        out[known, ODDS] = right[known]
        right &= known
        out[right, LOG_STD], out[right, KIND:] = (
            (np.abs(hz - truth_hz) * window_s)[right],
            np.equal(KINDS, self.kind),
        )
        if self.kind != LINE:
            shortest = np.log2(np.clip(5 / truth_hz[right], 0.01, None))
            out[right, SCALES:HARMONICS] = _suiting(
                np.log2(window_s[right, None]) + _OCTAVES, shortest, np.maximum(shortest, np.log2(0.04))
            )
        return out

    def later(self, later_s: float) -> Truth:
        return replace(self, start_s=self.start_s + later_s)
