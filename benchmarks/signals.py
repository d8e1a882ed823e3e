"""Seeded test signals that are not drawn from the model, with their true frequency."""

import numpy as np
from scipy.signal import lfilter

import streamtrack


def tone(frequency_hz, rate, amplitudes=(1.0,), phase=0.0, iq=False):
    """Harmonics of a frequency that is given for each sample, with a total power of 1."""
    turns = (np.cumsum(frequency_hz) - frequency_hz / 2) / rate
    wave = sum(a * np.exp(1j * (2 * np.pi * j * turns + phase)) for j, a in enumerate(amplitudes, 1))
    return (wave if iq else np.sqrt(2) * wave.imag) / np.linalg.norm(amplitudes)


def noise(count, rate, seed, slope=0):
    """Noise of power 1 whose density falls as f**-slope above 5 Hz: 0 is white, 1 pink and 2 brown."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
    samples = np.fft.irfft(spectrum * np.maximum(np.fft.rfftfreq(count, 1 / rate), 5) ** (-slope / 2), count)
    return samples / samples.std()


def noisy(signal, rate, snr_db, seed, slope=0):
    return signal + noise(len(signal), rate, seed, slope) * 10 ** (-snr_db / 20)


def vowel(hz, rate, duration_s, seed, jitter=0.0, shimmer=0.0):
    """Pulses through three formants, from the first sample on. Each period and each pulse varies a little."""
    rng, count = np.random.default_rng(seed), round(duration_s * rate)
    samples, taps, place = np.zeros(count + 33), np.arange(33), 0.0
    while place < count:
        pulse = np.sinc(taps - 16 - place % 1) * np.hanning(len(taps))
        samples[int(place) + taps] += np.exp(shimmer * rng.normal()) * pulse
        place += rate / hz * (1 + jitter * rng.normal())
    samples = lfilter([1], [1, -0.9], samples[:count] - samples.mean())
    for centre_hz, width_hz in ((rng.uniform(300, 800), 90), (rng.uniform(1000, 2000), 110), (2600, 170)):
        pole = np.exp((2j * centre_hz - width_hz) * np.pi / rate)
        samples = lfilter([1], [1, -2 * pole.real, abs(pole) ** 2], samples)
    return noisy(samples / samples.std(), rate, 40, rng)


def stream(samples, rate, sizes, **settings):
    """The smoothed and the live rows of samples that are cut into chunks of ``sizes``, in rotation."""
    tracker, smoothed, live, start = streamtrack.Tracker(rate, **settings), [], [], 0
    while start < len(samples):
        size = sizes[len(live) % len(sizes)]
        smoothed.append(tracker.process(samples[start : start + size]))
        live.append(tracker.live)
        start += size
    smoothed.append(tracker.flush())
    return streamtrack.Estimates.concatenate(smoothed), streamtrack.Estimates.concatenate(
        [*live, tracker.live]
    )


def cents(rows, frequency_hz, rate):
    """Each row's distance from the true frequency."""
    truth = np.interp(rows.time_s, np.arange(len(frequency_hz)) / rate, frequency_hz)
    return 1200 * np.abs(np.log2(np.maximum(rows.frequency_hz / truth, 1e-9)))
