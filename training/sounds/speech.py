"""Lifelike speech with an exact pitch: analysed sentences, spoken again by a speaker who is made up."""

import numpy as np
import pyworld
from numpy.random import Generator
from scipy.ndimage import minimum_filter1d

from streamtrack.arrays import Floats
from training.sounds.curves import (
    CLIP_MS,
    RATE,
    SAMPLES,
    Sound,
    blur,
    chance,
    from_db,
    log_uniform,
    unit,
    wander,
)
from training.sounds.piper import FRAME_MS, SENTENCES, Sentence, sentence
from training.sounds.voices import voice

_FRAMES = CLIP_MS // FRAME_MS + 1
_MODELLED_SHARE = 0.4
"""These come from the model of the glottis, which has the creak and the slack edges that a vocoder lacks."""
_SILENCE = -30.0
_FAINT, _WILD = 7.0, 0.015
"""Listeners could disagree on a voice that is so many nats down, or moves by this share in a millisecond."""


def _script(rng: Generator, talkative: bool) -> Sentence:
    """Sentences of one voice, and pauses. The pitch is in octaves from each one's median, or NaN."""
    reader, pace, parts = rng.integers(2), log_uniform(rng, 0.7, 1.25), list[Sentence]()
    under_way = talkative or chance(rng, 0.3)
    while sum(len(it.pitch_hz) for it in parts) < _FRAMES:
        whole = sentence(2 * int(rng.integers(SENTENCES // 2)) + int(reader))
        first = rng.uniform(0, len(whole.pitch_hz) / 2) * (under_way and not parts)
        hz, envelope, breath = (it[np.arange(first, len(it), pace).astype(int)].astype(float) for it in whole)
        octaves = np.log2(np.where(hz > 0, hz, np.nan) / np.median(whole.pitch_hz[whole.pitch_hz > 0]))
        pause_ms = log_uniform(rng, 20, 400 if talkative else 1500) * (bool(parts) or not under_way)
        pause = (round(pause_ms / FRAME_MS), 0), (0, 0)
        parts.append(
            Sentence(
                np.pad(octaves, pause[0], constant_values=np.nan),
                np.pad(envelope + rng.normal(0, 0.5), pause, constant_values=_SILENCE),
                np.pad(breath, pause, constant_values=1.0),
            )
        )
    return Sentence(*(np.concatenate(it)[:_FRAMES] for it in zip(*parts, strict=True)))


def _warped(values: Floats, size: float) -> Floats:
    """As a vocal tract of another length would give them."""
    places = np.minimum(np.arange(2 * values.shape[1] - 1) / 2 / size, values.shape[1] - 1.001)
    before = places.astype(int)
    return np.ascontiguousarray(values[:, before] + (places - before) * np.diff(values)[:, before])


def speech(rng: Generator, talkative: bool = False) -> Sound:
    """One speaker. A ``talkative`` one is under way at the start, and hardly pauses."""
    if chance(rng, _MODELLED_SHARE):
        return voice(rng, sung=False, talkative=talkative)
    return vocoded(rng, talkative)


def vocoded(rng: Generator, talkative: bool = False) -> Sound:
    octaves, log_envelope, aperiodicity = _script(rng, talkative)
    usual_hz, voiced = log_uniform(rng, 80, 290), ~np.isnan(octaves)
    tremor = log_uniform(rng, 0.001, 0.015) * rng.standard_normal(_FRAMES)
    pitch_hz = np.clip(usual_hz * 2 ** (rng.uniform(0.6, 1.5) * np.nan_to_num(octaves) + tremor), 52, 650)

    # Readers for a recording keep their voices up, and most people do not.
    level = np.log(np.exp(log_envelope).sum(axis=1))
    softer = rng.uniform(0, 0.35) * np.clip(level - np.quantile(level, 0.9), -5, 0)
    softer += rng.uniform(0, 1.1) * wander(rng, 3 * FRAME_MS, _FRAMES)
    treble = np.linspace(0, 1, log_envelope.shape[1]) ** 0.4
    log_envelope += softer[:, None] * (1 + rng.uniform(0, 0.8) * treble) + rng.normal(0, 1.2) * treble
    aperiodicity = np.maximum(aperiodicity ** log_uniform(rng, 0.55, 1.5), from_db(rng.uniform(-45, -20)))
    size = (usual_hz / 160) ** 0.12 * log_uniform(rng, 0.87, 1.15)
    envelope, breath = np.exp(_warped(log_envelope, size)), _warped(aperiodicity, 1.0)
    samples = pyworld.synthesize(pitch_hz * voiced, envelope, breath, RATE, FRAME_MS)[:SAMPLES]

    # Each pulse's response comes after it, and a pitch lies between two pulses.
    frames = (np.arange(CLIP_MS) - 1.0) / FRAME_MS
    sounding = minimum_filter1d(voiced[np.rint(frames).astype(int)], 1 + 2 * round(400 / usual_hz))
    label_hz = blur(np.interp(frames, np.flatnonzero(voiced), pitch_hz[voiced]), 2)
    level = np.interp(frames, np.arange(_FRAMES), np.log(envelope.sum(axis=1)))
    doubtful = (level < np.quantile(level, 0.9) - _FAINT) | (np.abs(np.gradient(np.log(label_hz))) > _WILD)
    return Sound(unit(samples), np.where(sounding, np.where(doubtful, np.nan, label_hz), 0.0))
