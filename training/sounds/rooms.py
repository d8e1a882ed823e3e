"""What lies between a source and its samples: a room, a microphone and a line."""

import numpy as np
from numpy.random import Generator
from scipy import fft
from scipy.signal import butter, fftconvolve, sosfilt

from streamtrack.arrays import Floats
from training.sounds.curves import BINS_HZ, RATE, band, chance, from_db, log_uniform, ripple


def reverberate(rng: Generator, samples: Floats, close: bool = False) -> Floats:
    """The direct sound, a few early reflections, and a tail whose treble dies away first."""
    reverberation_s = log_uniform(rng, 0.15, 1.1)
    time_s = np.arange(int(reverberation_s * RATE)) / RATE
    noise = rng.standard_normal(len(time_s))
    bass = sosfilt(butter(1, log_uniform(rng, 400, 4000), fs=RATE, output="sos"), noise)
    decay = 10 ** (-3 * time_s / reverberation_s)
    response = (bass * decay + (noise - bass) * decay ** rng.uniform(1, 2.5)) * (
        time_s > rng.uniform(0.002, 0.015)
    )
    early = rng.integers(RATE // 1000, RATE // 30, 6)
    response[early] += rng.uniform(0, 0.4) * np.linalg.norm(response) * rng.standard_normal(len(early))
    response *= from_db(-rng.uniform(*(13, 30) if close else (-6, 13))) / np.linalg.norm(response)
    response[0] = 1
    return np.asarray(fftconvolve(samples, response)[: len(samples)])


def transmit(rng: Generator, samples: Floats) -> Floats:
    """Through an uneven microphone, and at times a telephone's band or an amplifier that is overdriven."""
    gain = ripple(rng, BINS_HZ, rng.uniform(0, 4)) * np.maximum(BINS_HZ, 50) ** rng.uniform(-0.2, 0.4)
    if chance(rng, 0.24):
        gain *= band(BINS_HZ, rng.uniform(200, 450), rng.uniform(2800, 3800), rng.uniform(2, 8))
    elif chance(rng, 0.3):
        gain *= band(BINS_HZ, log_uniform(rng, 30, 200), log_uniform(rng, 3000, 12_000), rng.uniform(1, 4))
    samples = np.asarray(fft.irfft(fft.rfft(samples) * gain))
    drive = rng.uniform(1, 4) if chance(rng, 0.05) else 0.01
    return np.asarray(np.tanh(samples / np.abs(samples).max() * drive))
