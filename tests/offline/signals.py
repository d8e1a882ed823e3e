"""Signals that the fitting tests share."""

import numpy as np

RATE = 1000
BAND = {"fmin": 10, "fmax": 100, "harmonics": 1}


def wavering_hz(time_s):
    return 40 + 6 * np.sin(2 * np.pi * 0.5 * time_s)


def wavering(time_s, harmonics=1):
    """The analytic signal whose fundamental is `wavering_hz`."""
    phase = 2 * np.pi * 40 * time_s - 12 * np.cos(2 * np.pi * 0.5 * time_s)
    return sum(np.exp(1j * j * (phase + j)) / j for j in range(1, harmonics + 1))


def noisy_wavering(duration_s=2.0, rate=RATE, harmonics=1, noise_std=0.2, seed=0):
    time_s = np.arange(round(duration_s * rate)) / rate
    return wavering(time_s, harmonics).real + np.random.default_rng(seed).normal(0, noise_std, len(time_s))


def rmse_hz(rows, truth=wavering_hz):
    return np.sqrt(np.mean((rows.frequency_hz - truth(rows.time_s)) ** 2))
