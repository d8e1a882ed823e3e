"""Plucked, struck, bowed, blown and electronic notes, each a sum of partials."""

import math
from typing import NamedTuple

import numba
import numpy as np
from numpy.random import Generator

from streamtrack.arrays import Floats
from training.sounds.curves import (
    BINS_HZ,
    CLIP_MS,
    PER_MS,
    RATE,
    SAMPLES,
    Sound,
    band,
    chance,
    coloured_noise,
    from_db,
    log_uniform,
    per_sample,
    ripple,
    shaped_noise,
    unit,
    wander,
)

FAMILIES = {"plucked": 0.23, "struck": 0.17, "bar": 0.05, "bowed": 0.14, "blown": 0.21, "electronic": 0.2}
_DECAYING = ("plucked", "struck", "bar")
_BARS = ([1, 4, 9.9], [1, 3, 6.2], [1, 2.76, 5.4, 8.9])
_TOP_HZ = 0.47 * RATE
_RESPONSE_HZ = np.geomspace(20, RATE / 2, 200)
LOWEST_NOTE, HIGHEST_NOTE = 21, 108
"""MIDI numbers, from A0 to C8."""


class Instrument(NamedTuple):
    family: str
    gains: Floats
    """Of each partial, whatever the note."""
    response: Floats
    """The body's gain at `_RESPONSE_HZ`."""
    stiffness: float
    """How much sharper the higher partials are."""
    decay_per_s: float
    attack_ms: float
    release_ms: float
    vibrato_semitones: float
    unsteadiness: float
    """0 for a machine, and 1 for an unsure player."""
    undertones: float
    """The gain of faint partials halfway between the harmonics, as when every other period differs."""


@numba.njit(fastmath=True)  # type: ignore[untyped-decorator]
def _sum_partials(
    pitch_hz: Floats, ratios: Floats, gains: Floats, phases: Floats, decays: Floats, beats: Floats
) -> Floats:
    """Each partial decays by its own factor in a millisecond, and beats by its own angle."""
    out = np.zeros(len(pitch_hz) * PER_MS)
    real, imag = gains * np.cos(phases), gains * np.sin(phases)
    cosines, sines, weights = np.zeros((3, len(ratios)))
    for ms in range(len(pitch_hz)):
        if ms % 2 == 0:
            for k in range(len(ratios)):
                hz, kept = ratios[k] * pitch_hz[ms], decays[k] ** (1 / PER_MS)
                cosines[k], sines[k] = (
                    kept * math.cos(math.tau * hz / RATE),
                    kept * math.sin(math.tau * hz / RATE),
                )
                weights[k] = (hz < _TOP_HZ) * (0.6 + 0.4 * math.cos(beats[k] * ms))
        for index in range(ms * PER_MS, (ms + 1) * PER_MS):
            total = 0.0
            for k in range(len(ratios)):
                turned = real[k] * cosines[k] - imag[k] * sines[k]
                imag[k] = real[k] * sines[k] + imag[k] * cosines[k]
                real[k] = turned
                total += weights[k] * turned
            out[index] = total
    return out


def _gains(rng: Generator, family: str, most: int) -> Floats:
    orders = np.arange(1.0, most + 1)
    tilt = rng.uniform(-0.2, 1.3) if family in ("bowed", "electronic") else rng.uniform(0.2, 2.4)
    rough = family != "electronic" or chance(rng, 0.3)
    gains = orders**-tilt * from_db(rough * rng.uniform(1, 6) * rng.standard_normal(most))
    if family in ("plucked", "struck"):  # Partials with a node where the string is hit are weak.
        gains *= 0.05 + np.abs(np.sin(np.pi * orders * rng.uniform(0.06, 0.4)))
    if family in ("blown", "electronic") and chance(rng, 0.25):
        gains[1::2] *= from_db(rng.uniform(-45, -8))
    elif chance(rng, 0.2):
        gains[::2] *= from_db(rng.uniform(-22, -4))
    if family == "electronic" and chance(rng, 0.6):
        gains[1 if chance(rng, 0.3) else int(log_uniform(rng, 2, 24)) :] = 0
    return np.asarray(gains)


def draw_instrument(
    rng: Generator, lowest_hz: float, most_partials: int = 80, family: str = ""
) -> Instrument:
    family = family or str(rng.choice(list(FAMILIES), p=list(FAMILIES.values())))
    response = np.ones(len(_RESPONSE_HZ))
    if family != "electronic" or chance(rng, 0.3):
        response = ripple(rng, _RESPONSE_HZ, rng.uniform(1, 7), int(rng.integers(8, 50)))
        response *= band(
            _RESPONSE_HZ, lowest_hz * log_uniform(rng, 0.3, 4), log_uniform(rng, 300 + lowest_hz, 9000), 2
        )
    formant = np.log(_RESPONSE_HZ / log_uniform(rng, 300, 1800)) / rng.uniform(0.12, 0.6)
    response *= from_db(chance(rng, 0.5) * rng.uniform(5, 35) * np.exp(-(formant**2) / 2))
    decaying = family in _DECAYING or (family == "electronic" and chance(rng, 0.3))
    return Instrument(
        family=family,
        gains=_gains(rng, family, most_partials),
        response=response,
        stiffness=log_uniform(rng, 3e-6, 4e-4) * (family in ("plucked", "struck")),
        decay_per_s=log_uniform(rng, 0.3, 9 if family == "bar" else 4) * decaying,
        attack_ms=log_uniform(rng, 1, 8) if family in (*_DECAYING, "electronic") else log_uniform(rng, 8, 90),
        release_ms=log_uniform(rng, 3, 60),
        vibrato_semitones=log_uniform(rng, 0.04, 0.7) * chance(rng, 0.1 if decaying else 0.45),
        unsteadiness=0.0
        if family == "electronic" and chance(rng, 0.8)
        else rng.uniform(0, 0.3 if decaying else 1),
        undertones=float(from_db(rng.uniform(-54, -30))) * chance(rng, 0.35),
    )


def play_note(rng: Generator, instrument: Instrument, hz: float, held_ms: int) -> tuple[Sound, Floats]:
    """A note and its release, with the envelope for each millisecond."""
    instrument = instrument._replace(decay_per_s=instrument.decay_per_s * max(1, hz / 800) ** 0.7)
    time_ms = np.arange(held_ms + round(5 * instrument.release_ms))
    count, loose = len(time_ms), instrument.unsteadiness
    swing = np.sin(2 * np.pi * rng.uniform(4, 7) * time_ms / 1000) * np.minimum(time_ms / 250, 1)
    semitones = instrument.vibrato_semitones * swing + loose * 0.06 * wander(rng, 8, count)
    pitch_hz = hz * 2 ** ((semitones + loose * rng.normal(0, 0.5) * np.exp(-time_ms / 40)) / 12)

    ratios = np.arange(1.0, max(1, min(len(instrument.gains), int(_TOP_HZ / hz))) + 1)
    gains = instrument.gains[: len(ratios)] * from_db(2 * loose * rng.standard_normal(len(ratios)))
    ratios *= np.sqrt(1 + instrument.stiffness * max(1, hz / 300) ** 1.3 * (ratios**2 - 1))
    if instrument.family == "bar":
        ratios = np.array(_BARS[rng.integers(len(_BARS))], float)
        gains = from_db(np.append(0, rng.uniform(-30, -2, len(ratios) - 1)))
    gains = gains * np.interp(ratios * hz, _RESPONSE_HZ, instrument.response)
    if instrument.undertones:
        ratios, gains = (
            np.append(ratios, ratios[:8] - 0.5),
            np.append(gains, instrument.undertones * gains[:8]),
        )
    natural = instrument.family != "electronic"
    faster = (
        natural
        * instrument.decay_per_s
        * rng.uniform(0, 0.5)
        * np.maximum(ratios - 1, 0)
        * rng.uniform(0.3, 1.7, len(ratios))
    )
    beats = natural * rng.uniform(0, 0.012) * rng.random(len(ratios)) * np.sqrt(ratios)
    phases = rng.uniform(0, 2 * np.pi, len(ratios)) * chance(rng, 0.6)
    partials = _sum_partials(
        pitch_hz, ratios, gains / np.linalg.norm(gains), phases, np.exp(-faster / 1000), beats
    )

    envelope = (1 - np.exp(-time_ms / instrument.attack_ms)) * np.exp(
        -instrument.decay_per_s * time_ms / 1000
    )
    envelope *= np.exp(-np.maximum(time_ms - held_ms, 0) / instrument.release_ms)
    loudness = envelope * from_db(loose * (2 * wander(rng, 4, count) + swing))
    return Sound(partials * per_sample(loudness), pitch_hz), envelope


def note_hz(note: float) -> float:
    return float(440 * 2 ** ((note - 69) / 12))


def add_at(total: Floats, part: Floats, start: int) -> None:
    """Add what overlaps of a ``part`` that may begin before ``total`` or end after it."""
    inside = part[max(-start, 0) : max(len(total) - start, 0)]
    total[max(start, 0) : max(start, 0) + len(inside)] += inside


def melody(rng: Generator) -> Sound:
    """One instrument that plays one note at a time."""
    # Low notes are the hardest, and those near the mains most of all.
    ranges = (LOWEST_NOTE, HIGHEST_NOTE), (LOWEST_NOTE, 50), (29, 38)
    centre = rng.uniform(*ranges[rng.choice(3, p=[0.62, 0.26, 0.12])])
    instrument, usual_ms = draw_instrument(rng, note_hz(centre)), log_uniform(rng, 130, 5000)
    if chance(
        rng, 0.14
    ):  # A piano's ends. Its bass has hardly a fundamental, and its treble is mostly knock.
        centre = rng.uniform(*((LOWEST_NOTE - 1, 28), (98, HIGHEST_NOTE + 1))[rng.integers(2)])
        instrument = draw_instrument(rng, max(note_hz(centre), 60), family="struck")
    elif chance(rng, 0.09):  # A signal generator or an organ, whose notes are as steady as any background.
        instrument = draw_instrument(rng, note_hz(centre), family="electronic")
        instrument, usual_ms = instrument._replace(decay_per_s=0.0, vibrato_semitones=0.0), CLIP_MS
    samples, (label_hz, noise, thumps) = np.zeros(SAMPLES), np.zeros((3, CLIP_MS))
    thump_ms = log_uniform(rng, 20, 300)
    start_ms = int(rng.choice([0, rng.uniform(-300, 0), log_uniform(rng, 30, 1500)], p=[0.35, 0.1, 0.55]))
    leap, rests = rng.choice([2, 5, 12]), max(rng.uniform(-0.3, 1), 0)
    while start_ms < CLIP_MS:
        hz = note_hz(np.clip(centre + round(rng.normal(0, leap)), LOWEST_NOTE, HIGHEST_NOTE))
        held_ms = int(min(max(usual_ms * log_uniform(rng, 0.5, 2), 8000 / hz), CLIP_MS - start_ms + 1))
        (note, pitch_hz), envelope = play_note(rng, instrument, hz, held_ms)
        gain, time_ms = from_db(rng.normal(0, 3)), np.arange(len(envelope))
        add_at(samples, gain * note, start_ms * PER_MS)
        add_at(noise, gain * (envelope + 10 * np.exp(-time_ms / 12)), start_ms)
        add_at(thumps, gain * np.exp(-time_ms / thump_ms), start_ms)
        sounding = (time_ms < held_ms + instrument.release_ms) & (envelope > 0.01)
        label_hz[max(start_ms, 0) :] = 0
        add_at(label_hz, np.where(sounding, pitch_hz, np.where(envelope > 0.003, np.nan, 0.0)), start_ms)
        start_ms += held_ms + int(log_uniform(rng, 30, 1200) * chance(rng, rests))
    if instrument.family != "electronic":  # The breath or the bow, and the knock of each attack.
        samples += from_db(rng.uniform(-55, -22)) * per_sample(noise) * coloured_noise(rng)
    if instrument.family in _DECAYING and chance(
        rng, 0.6
    ):  # The body rings with each blow, most under high notes.
        body = band(BINS_HZ, 70, log_uniform(rng, 200, 2000), 1.5) * ripple(rng, BINS_HZ, 7, 150)
        level_db = rng.uniform(-35, -15) + max(centre - 70, 0) / 2
        samples += from_db(level_db) * per_sample(thumps) * shaped_noise(rng, body)
    return Sound(unit(samples), label_hz)


def plain_tone(rng: Generator) -> Sound:
    """A signal generator or a whistle: a sine or a few harmonics, held for the whole clip."""
    time_s = np.arange(CLIP_MS) / 1000
    swing = log_uniform(rng, 0.002, 0.04) * np.sin(2 * np.pi * rng.uniform(1, 7) * time_s)
    glide = rng.normal(0, 0.05) * time_s
    pitch_hz = log_uniform(rng, 64, 1500) * np.exp(chance(rng, 0.35) * swing + chance(rng, 0.2) * glide)
    if chance(rng, 0.3):  # People choose round numbers, and one high harmonic of the mains is not hum.
        pitch_hz = np.full(CLIP_MS, float(rng.choice([50, 60]) * rng.integers(3, 9)))
    orders = np.arange(1.0, 2 if chance(rng, 0.6) else rng.integers(3, 8))
    gains, phases = orders ** -rng.uniform(0, 2), rng.uniform(0, 2 * np.pi, len(orders))
    partials = _sum_partials(pitch_hz, orders, gains, phases, np.ones_like(orders), np.zeros_like(orders))
    return Sound(unit(partials), pitch_hz)
