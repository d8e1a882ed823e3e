"""Random backgrounds that hold no line, and the flaws of recorders."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import fft

from streamtrack.arrays import Complexes, Floats
from training.judge.lines import FINE, Stage, curve
from training.sounds.curves import chance, from_db, log_uniform

_KNOTS = 2048


class Noise(NamedTuple):
    samples: Complexes
    cycles: Floats
    gain: Floats
    """The amplitude density at those frequencies, in cycles a sample."""
    level: Floats
    """A factor on that, at each point of the grid."""


def _spectrum(rng: Generator, cycles: Floats, window: int, iq: bool) -> Floats:
    """Slopes, edges, humps, notches and ripples, in any mixture."""
    size, gain = np.abs(cycles) + 1e-9, np.ones(len(cycles))
    if chance(rng, 0.35):
        gain *= (size + log_uniform(rng, 0.05, 8) / window) ** -rng.uniform(-0.3, 1.3)
    if chance(rng, 0.35):
        high, order = log_uniform(rng, min(12 / window, 0.3), 0.45), log_uniform(rng, 2, 40)
        low = high / log_uniform(rng, 1.4, 20) * chance(rng, 0.6)
        excess = np.minimum(size / high, 1e3) ** order + np.minimum(low / size, 1e3) ** order
        gain *= from_db(-rng.uniform(15, 80)) + 1 / np.hypot(1, excess)
    for _ in range(rng.choice([0, 1, 2, 5], p=[0.62, 0.25, 0.09, 0.04])):
        centre = log_uniform(rng, min(6 / window, 0.2), 0.45) * (rng.choice([-1, 1]) if iq else 1)
        apart = ((cycles if iq else size) - centre) / max(abs(centre) / log_uniform(rng, 3, 40), 2.5 / window)
        hump = 1 / np.hypot(1, apart) if chance(rng, 0.6) else np.exp(-(apart**2) / 2)
        gain *= 1 - 0.98 * hump if chance(rng, 0.15) else 1 + (from_db(rng.uniform(4, 22)) - 1) * hump
    if chance(rng, 0.12):  # A converter's shaped dither, under whatever else there is.
        gain += (
            gain.min()
            * from_db(rng.uniform(10, 40))
            * np.exp(-(((size - rng.uniform(0.42, 0.52)) / log_uniform(rng, 0.03, 0.2)) ** 2))
        )
    if chance(rng, 0.2):
        gain *= from_db(
            rng.uniform(1, 6)
            * curve(rng, np.log2(1 + size * window / 8)[::-1], log_uniform(rng, 0.2, 1.5))[::-1]
        )
    return np.asarray(gain / np.median(gain))


def _level(rng: Generator, at: Floats) -> Floats:
    level = np.ones(len(at))
    if chance(rng, 0.2):
        level *= from_db(rng.uniform(1, 7) * (curve(rng, at, log_uniform(rng, 0.7, 20)) - 1.5))
    if chance(rng, 0.1):
        quiet = (at < rng.uniform(0, at[-1]))[:: rng.choice([1, -1])]
        level *= np.where(quiet, from_db(-rng.uniform(6, 60)) * chance(rng, 0.7), 1)
    return level


def _shaped(rng: Generator, count: int, cycles: Floats, gain: Floats) -> Complexes:
    size = fft.next_fast_len(count)
    white = rng.standard_normal(2 * size, np.float32).view(np.complex64)
    shaped = white * np.interp(fft.fftfreq(size), cycles, gain / 2**0.5).astype(np.float32)
    return np.asarray(fft.ifft(shaped, norm="ortho")[:count])


def _plateau(rng: Generator, bins: Floats, near_bins: float) -> Floats:
    """A raised band with sharp edges, one of which is near a place."""
    half = log_uniform(rng, 3, 60)
    centre = near_bins + rng.choice([-1, 1]) * half * rng.uniform(0, 1.2)
    excess = np.minimum(np.abs(bins - centre) / half, 1e3) ** log_uniform(rng, 2, 40)
    return np.asarray(from_db(-rng.uniform(8, 50)) + 1 / np.hypot(1, excess))


def draw_noise(rng: Generator, stage: Stage, near_bins: float, cluttered: bool) -> Noise:
    """Some of its shapes lie around ``near_bins``, where a line is or might be."""
    at, window, iq = stage
    count, half = (len(at) - 1) * window // FINE, np.geomspace(0.02 / window, 0.5, _KNOTS)
    cycles, places = np.r_[-half[::-1], half], np.arange(count) / window
    gain, level = _spectrum(rng, cycles, window, iq), _level(rng, at)
    if chance(rng, 0.12):
        gain *= _plateau(rng, (cycles if iq else np.abs(cycles)) * window, near_bins)
    if cluttered:  # A radar's slow returns, far above its floor. Their skirt may reach the line.
        corner = abs(near_bins) * rng.uniform(0.15, 0.7) + 0.5
        gain *= 1 + from_db(rng.uniform(25, 65)) / (1 + np.abs(cycles * window / corner) ** rng.uniform(2, 5))
    samples = _shaped(rng, count, cycles, gain) * np.interp(places, at, level)
    if chance(rng, 0.15):  # Gusts, bangs and scrapes, which have a spectrum of their own.
        bursts = np.zeros(len(at))
        for start in rng.uniform(0, at[-1], rng.integers(1, 8)):
            bursts += (
                np.exp(-np.abs(at - start) / log_uniform(rng, 0.1, 2))
                * (at > start)
                * from_db(rng.uniform(0, 25))
            )
        own = _spectrum(rng, cycles, window, iq)
        samples += _shaped(rng, count, cycles, own / own.max()) * np.interp(places, at, bursts)
    if chance(rng, 0.15):  # Noise whose shape keeps changing, as a ship's or the wind's does.
        for _ in range(2):
            own = gain * _spectrum(rng, cycles, window, iq)
            swell = from_db(rng.uniform(2, 6) * curve(rng, at, log_uniform(rng, 0.3, 10))) * level
            samples += _shaped(rng, count, cycles, np.minimum(own, 6 * gain) / 2) * np.interp(
                places, at, swell
            )
    if chance(rng, 0.17):
        clicks = rng.integers(count, size=round(log_uniform(rng, 1, 60)))
        samples[clicks] += (
            rng.standard_normal(len(clicks)) * window**0.5 * log_uniform(rng, 0.5, 30 / len(clicks) ** 0.5)
        )
    return Noise(samples, cycles, gain, level)


def spoil(rng: Generator, samples: Complexes, iq: bool) -> np.ndarray:
    """An offset, few bits, a corrupt sample and lost ones."""
    values = np.array(samples if iq else 2**0.5 * samples.real, complex if iq else float)
    numbers, peak = values.view(float), np.abs(values).max() + 1e-30
    if not iq and chance(rng, 0.15):
        values += log_uniform(rng, 0.3, 100) * values.std()
    if chance(rng, 0.12):
        step = min(peak / 2 ** rng.uniform(5, 15), 0.5)
        numbers[:] = step * np.round(numbers / step)
    if chance(rng, 0.03):
        values[rng.integers(len(values))] = peak * log_uniform(rng, 1e2, 1e8)
    if chance(rng, 0.05):
        spacing = round(log_uniform(rng, 6, 300))
        values[
            rng.random(len(values)) < 1 / spacing
            if chance(rng, 0.5)
            else np.arange(len(values)) % spacing == 0
        ] = np.nan
    return values
