"""What a microphone hears besides the voice or the instrument that is to be followed."""

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from streamtrack.arrays import Floats
from training.sounds.curves import (
    BINS_HZ,
    CLIP_MS,
    PER_MS,
    RATE,
    SAMPLES,
    chance,
    coloured_noise,
    from_db,
    log_uniform,
    per_sample,
    ripple,
    unit,
    wander,
)
from training.sounds.instruments import add_at, draw_instrument, note_hz, play_note
from training.sounds.rooms import reverberate
from training.sounds.speech import speech
from training.sounds.voices import voice

_MAJOR_SCALE = np.array([0, 2, 4, 5, 7, 9, 11])


def steady_noise(rng: Generator) -> Floats:
    return coloured_noise(rng, (0, 1, 1, None)[rng.integers(4)])


def gusts(rng: Generator) -> Floats:
    """Wind, waves and traffic."""
    levels_db = (rng.uniform(1, 9) * wander(rng, log_uniform(rng, 0.5, 40)) for _ in range(2))
    return np.asarray(sum(coloured_noise(rng) * per_sample(from_db(level_db)) for level_db in levels_db))


def _knock(rng: Generator) -> Floats:
    """A burst of noise, and a few resonances that are no harmonic series."""
    decay_s = log_uniform(rng, 0.001, 0.05)
    time_s = np.arange(int(6 * decay_s * RATE)) / RATE
    modes = sum(np.sin(2 * np.pi * log_uniform(rng, 60, 6000) * time_s) for _ in range(rng.integers(1, 7)))
    return np.asarray(
        np.exp(-time_s / decay_s) * (rng.uniform(0, 2) * modes + rng.standard_normal(len(time_s)))
    )


def knocks(rng: Generator) -> Floats:
    """Ticks, crackles, drops and steps."""
    total, per_s = np.zeros(SAMPLES), log_uniform(rng, 0.3, 60)
    for _ in range(3):
        hits, count = np.zeros(SAMPLES), 1 + int(per_s * CLIP_MS / 3000)
        hits[rng.integers(SAMPLES, size=count)] = from_db(rng.normal(0, 7, count))
        total += fftconvolve(hits, _knock(rng))[:SAMPLES]
    return unit(total) + log_uniform(rng, 0.03, 1) * coloured_noise(rng)


def bangs(rng: Generator) -> Floats:
    """A few claps, slams or dropped things, with a peak of 1."""
    total = np.zeros(SAMPLES)
    for start in rng.integers(SAMPLES, size=rng.integers(1, 4)):
        add_at(total, _knock(rng), start)
    total = np.fft.irfft(np.fft.rfft(total) * ripple(rng, BINS_HZ, rng.uniform(0, 10)))
    total = reverberate(rng, total, close=chance(rng, 0.5)) if chance(rng, 0.5) else total
    return np.asarray(total / np.abs(total).max())


def _series(rng: Generator, pitch_hz: Floats, gains: Floats) -> Floats:
    """Harmonics with these gains, read from a table of one period."""
    gains = gains[: max(1, int(RATE / 2 / pitch_hz.max()))]
    period = np.fft.irfft(np.append(0, gains * np.exp(2j * np.pi * rng.random(len(gains)))), 8192)
    turns = np.cumsum(per_sample(pitch_hz)) / RATE % 1
    return unit(np.interp(turns * len(period), np.arange(len(period) + 1), np.append(period, period[0])))


def machine(rng: Generator) -> Floats:
    """An engine, a rotor or a fan: a rough series, with noise that pulses in time with it."""
    speed = log_uniform(rng, 0.002, 0.15) * wander(rng, log_uniform(rng, 0.3, 3)) + 0.004 * wander(rng, 40)
    pitch_hz, orders = log_uniform(rng, 8, 260) * np.exp(speed), np.arange(1.0, 81)
    gains = (
        orders ** -rng.uniform(0, 1.2) * ripple(rng, orders * pitch_hz[0], 6) * from_db(rng.normal(0, 5, 80))
    )
    pulsing = np.exp(rng.uniform(0, 0.8) * _series(rng, pitch_hz, np.array([1, 0.5, 0.3])))
    return _series(rng, pitch_hz, gains) + log_uniform(rng, 0.3, 4) * unit(pulsing * coloured_noise(rng))


def buzz(rng: Generator, hz: float) -> Floats:
    """A steady series, with any mixture of its harmonics."""
    orders = np.arange(1.0, int(log_uniform(rng, 2, 50)) + 1)
    gains = orders ** -rng.uniform(0, 1.6) * from_db(rng.uniform(0, 9) * rng.standard_normal(len(orders)))
    if chance(rng, 0.35):
        gains[rng.integers(2) :: 2] *= from_db(rng.uniform(-30, -6))
    return _series(rng, np.full(CLIP_MS, hz), gains)


def hum(rng: Generator) -> Floats:
    return buzz(rng, rng.choice([50, 60]) * rng.uniform(0.998, 1.002))


def drone(rng: Generator) -> Floats:
    """A few steady tones, as from a ventilator or a screen."""
    pitches_hz = [np.full(CLIP_MS, log_uniform(rng, 35, 5000)) for _ in range(rng.integers(1, 4))]
    return np.asarray(sum(_series(rng, hz, rng.random(rng.integers(1, 8)) ** 2) for hz in pitches_hz))


def _part(rng: Generator, centre: float, key: float, beat_ms: int, chord_notes: int) -> Floats:
    total, instrument = np.zeros(SAMPLES), draw_instrument(rng, note_hz(centre), most_partials=16)
    instrument = instrument._replace(release_ms=log_uniform(rng, 10, 150))
    start_ms, longest = -beat_ms * int(rng.integers(3)), int(rng.integers(2, 9))
    while start_ms < CLIP_MS:
        held_ms = beat_ms * int(rng.integers(1, longest))
        root = round((centre - key + rng.normal(0, 3.5)) * 7 / 12)
        for degree in root + 2 * np.arange(chord_notes * chance(rng, 0.85)):
            hz = note_hz(key + 12 * (degree // 7) + _MAJOR_SCALE[degree % 7])
            note, _ = play_note(rng, instrument, hz, int(held_ms * rng.uniform(0.5, 1)))
            add_at(total, from_db(rng.normal(0, 3)) * note.samples, start_ms * PER_MS)
        start_ms += held_ms
    return unit(total)


def music(rng: Generator) -> Floats:
    """Some of a bass, chords, a tune, a singer and drums."""
    key, beat_ms = rng.uniform(0, 12), int(rng.uniform(110, 400))
    parts = [
        (rng.uniform(31, 48), 1),
        (rng.uniform(50, 72), int(rng.integers(2, 5))),
        (rng.uniform(58, 88), 1),
    ]
    total = np.zeros(SAMPLES)
    for index in rng.permutation(3)[: rng.integers(2, 4)]:
        total += from_db(rng.normal(0, 5)) * _part(rng, parts[index][0], key, beat_ms, parts[index][1])
    if chance(rng, 0.25):
        total += from_db(rng.normal(0, 4)) * unit(voice(rng, sung=True, talkative=True).samples)
    for _ in range(rng.integers(4)):
        hits = np.zeros(SAMPLES)
        hits[:: beat_ms * PER_MS * rng.choice([1, 2, 4])] = 1
        time_s, thud_hz = np.arange(RATE // 3) / RATE, rng.uniform(45, 180)
        thud = np.sin(2 * np.pi * thud_hz * (time_s - 0.02 * np.expm1(-time_s / 0.02))) * np.exp(
            -time_s / 0.06
        )
        total += from_db(rng.normal(-7, 5)) * unit(
            fftconvolve(hits, thud if chance(rng, 0.4) else _knock(rng))[:SAMPLES]
        )
    return reverberate(rng, total) if chance(rng, 0.6) else total


def talkers(rng: Generator) -> Floats:
    count = rng.choice([1, 2, 4], p=[0.75, 0.15, 0.1])
    total = np.asarray(sum(unit(speech(rng, talkative=True).samples) for _ in range(count)))
    return reverberate(rng, total) if chance(rng, 0.4) else total
