"""A source and filter model of the voice: glottal pulses and breath, through five formants."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from streamtrack.arrays import Floats
from training.sounds.curves import CLIP_MS, PER_MS, RATE, SAMPLES, Sound, per_sample, unit

_OVERSAMPLING = 3


class Articulation(NamedTuple):
    """Curves with a value for each millisecond."""

    pitch_hz: Floats
    voicing: Floats
    aspiration: Floats
    """The amplitudes of the pulses, and of the noise that passes through the formants."""
    murmur: Floats
    """The amplitude of the pulses that pass through the throat's walls, which keep only the fundamental."""
    open_share: Floats
    """The share of each period for which the glottis is open."""
    closing_hz: Floats
    """Above this, the pulses' spectrum falls by a further 6 dB an octave."""
    jitter: Floats
    """Each period's relative error. The amplitude's is four times that."""
    formants_hz: Floats
    bandwidths_hz: Floats
    """These two have a row for each formant."""


@numba.njit(fastmath=True)  # type: ignore[untyped-decorator]
def _pulses(voice: Articulation, draws: Floats, alternation: float) -> tuple[Floats, Floats]:
    """The derivative of a flow that is a cubic in time while the glottis is open, and its closures in ms."""
    per_ms = _OVERSAMPLING * PER_MS
    out, closures_ms = np.zeros(len(voice.voicing) * per_ms), np.zeros(2 * len(voice.voicing))
    phase, period, stretch, size, open_share, level = 0.0, 0, 1.0, 1.0, 0.6, 0.0
    for ms in range(len(voice.voicing)):
        follow = 1 - math.exp(-math.tau * voice.closing_hz[ms] / (1000 * per_ms))
        for index in range(per_ms):
            phase += voice.pitch_hz[ms] * stretch / (1000 * per_ms)
            if phase >= 1:
                phase, period, open_share = phase - 1, period + 1, voice.open_share[ms]
                timing, loudness = draws[period % len(draws)] + alternation * (-1) ** period
                stretch, size = math.exp(voice.jitter[ms] * timing), math.exp(4 * voice.jitter[ms] * loudness)
            part = phase / open_share
            if part < 1:
                closures_ms[period] = ms + index / per_ms
            level += follow * ((part * (2 - 3 * part) if part < 1 else 0.0) - level)
            out[ms * per_ms + index] = level * size
    return out, closures_ms[:period]


@numba.njit(fastmath=True)  # type: ignore[untyped-decorator]
def _resonate(source: Floats, formants_hz: Floats, bandwidths_hz: Floats) -> Floats:
    out = source.copy()
    for formant in range(len(formants_hz)):
        last = before = 0.0
        for ms in range(formants_hz.shape[1]):
            radius = math.exp(-math.pi * bandwidths_hz[formant, ms] / RATE)
            pull = 2 * radius * math.cos(math.tau * formants_hz[formant, ms] / RATE)
            for index in range(ms * PER_MS, (ms + 1) * PER_MS):
                last, before = (1 - pull + radius**2) * out[index] + pull * last - radius**2 * before, last
                out[index] = last
    return out


def phonate(rng: Generator, voice: Articulation) -> Sound:
    """The sound, with unit power, and the rate at which the glottis closes.

    Closures excite the formants, and are what a laryngograph times. They come sooner than the openings do
    while a voice grows firm, and later while it relaxes.
    """
    alternation = rng.choice([0.0, rng.uniform(0, 2)], p=[0.65, 0.35])
    pulses, closures_ms = _pulses(voice, rng.standard_normal((4096, 2)), alternation)
    pulses = resample_poly(pulses, 1, _OVERSAMPLING)
    source = per_sample(voice.voicing) * pulses + per_sample(voice.aspiration) * rng.standard_normal(SAMPLES)
    source += rng.uniform(0, 3) * np.diff(source, prepend=0)  # The formants above the fifth lift the treble.
    mouth = _resonate(source, voice.formants_hz, voice.bandwidths_hz)
    walls_hz = voice.pitch_hz[None]
    walls = _resonate(per_sample(voice.murmur) * pulses, rng.uniform(1.2, 2.6) * walls_hz, 1.2 * walls_hz)
    between_ms = (closures_ms[1:] + closures_ms[:-1]) / 2
    return Sound(unit(mouth + walls), np.interp(np.arange(CLIP_MS), between_ms, 1000 / np.diff(closures_ms)))
