"""A source and filter model of the voice: glottal pulses and breath, through five formants."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from streamtrack.arrays import Floats
from training.sounds.curves import PER_MS, RATE, SAMPLES, Sound, unit

_OVERSAMPLING = 3


class Articulation(NamedTuple):
    """Curves with a value for each millisecond."""

    pitch_hz: Floats
    voicing: Floats
    aspiration: Floats
    """The amplitudes of the pulses, and of the noise that passes through the formants."""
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
def _pulses(voice: Articulation, draws: Floats, alternation: float) -> Sound:
    """The derivative of a flow that is a cubic in time while the glottis is open."""
    per_ms = _OVERSAMPLING * PER_MS
    out, pitch_hz = np.zeros(len(voice.voicing) * per_ms), np.zeros(len(voice.voicing))
    phase, period, stretch, size, open_share, level = 0.0, 0, 1.0, 1.0, 0.6, 0.0
    for ms in range(len(voice.voicing)):
        follow = 1 - math.exp(-math.tau * voice.closing_hz[ms] / (1000 * per_ms))
        rise = (voice.voicing[min(ms + 1, len(voice.voicing) - 1)] - voice.voicing[ms]) / per_ms
        for index in range(per_ms):
            phase += voice.pitch_hz[ms] * stretch / (1000 * per_ms)
            if phase >= 1:
                phase, period, open_share = phase - 1, period + 1, voice.open_share[ms]
                timing, loudness = draws[period % len(draws)] + alternation * (-1) ** period
                stretch, size = math.exp(voice.jitter[ms] * timing), math.exp(4 * voice.jitter[ms] * loudness)
            part = phase / open_share
            level += follow * ((part * (2 - 3 * part) if part < 1 else 0.0) - level)
            out[ms * per_ms + index] = level * size * (voice.voicing[ms] + rise * index)
        pitch_hz[ms] = voice.pitch_hz[ms] * math.exp(voice.jitter[ms] * draws[period % len(draws), 0])
    return Sound(out, pitch_hz)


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
    """The sound, with unit power, and the frequency of each period, less any alternation."""
    alternation = rng.choice([0.0, rng.uniform(0, 2)], p=[0.65, 0.35])
    pulses, pitch_hz = _pulses(voice, rng.standard_normal((4096, 2)), alternation)
    source = resample_poly(pulses, 1, _OVERSAMPLING)
    source += np.repeat(voice.aspiration, PER_MS) * rng.standard_normal(SAMPLES)
    return Sound(unit(_resonate(source, voice.formants_hz, voice.bandwidths_hz)), pitch_hz)
