"""Labelled voices as a microphone hears them: in noise, in rooms, and with other sounds around them."""

from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import soundfile
from scipy.signal import butter, fftconvolve, resample_poly, sosfiltfilt

NOISES = {"clean": None, "white 10": (0, 10), "white 0": (0, 0), "white -5": (0, -5), "pink 0": (1, 0)}
"""The slope of the noise's density, and the SNR in dB against the whole file's power."""
SCENES = ("clean", "phone", "hum", "ambience", "music", "talkers", "room", "room+scene")
BELOW_VOICE_DB = {"hum": (5, 20), "ambience": (0, 10), "music": (3, 15), "talkers": (8, 20)}
PIECE_S = 8


class Take(NamedTuple):
    """Sound, and the labels that are scored. A frequency of 0 is unvoiced."""

    samples: np.ndarray
    rate: int
    time_s: np.ndarray
    truth_hz: np.ndarray


def read_takes(folder):
    """Each ``X.wav`` with its ``X.f0.csv``, in which a negative frequency is not scored."""
    for path in sorted(folder.glob("*.wav")):
        labels = np.loadtxt(path.with_suffix(".f0.csv"), delimiter=",")
        yield Take(*soundfile.read(path), *labels[labels[:, 1] >= 0].T)


def in_noise(folder, condition, seed):
    """The folder's takes in one of the `NOISES`."""
    for index, take in enumerate(read_takes(folder)):
        if NOISES[condition] is None:
            yield take
            continue
        (slope, snr_db), count = NOISES[condition], len(take.samples)
        spectrum = np.fft.rfft(np.random.default_rng(seed + index).standard_normal(count))
        shape = np.maximum(np.fft.rfftfreq(count, 1 / take.rate), 20.0) ** (-slope / 2)
        mixed = _mix(take.samples, np.fft.irfft(spectrum * shape, count), snr_db)
        yield take._replace(samples=mixed / max(1.0, np.abs(mixed).max()))


def in_scene(folder, condition, seed):
    """The folder's takes in one of the `SCENES`, cut into pieces that each draw a background and a room."""
    pieces = (piece for take in read_takes(folder) for piece in _pieces(take))
    for index, piece in enumerate(pieces):
        rng = np.random.default_rng([seed, index])
        yield piece._replace(
            samples=_render(piece.samples, piece.rate, condition, folder.parent / "scenes", rng)
        )


def _mix(voice, other, below_db):
    return voice + other / other.std() * voice.std() * 10 ** (-below_db / 20)


def _pieces(take):
    samples, rate, time_s, truth_hz = take
    edges = np.linspace(0, len(samples), -(-len(samples) // (PIECE_S * rate)) + 1).astype(int)
    for start, stop in pairwise(edges):
        inside = (time_s >= start / rate) & (time_s < stop / rate)
        yield Take(samples[start:stop], rate, time_s[inside] - start / rate, truth_hz[inside])


@cache
def _clips(folder, rate):
    loaded = [soundfile.read(path) for path in sorted(folder.glob("*.*"))]
    return [resample_poly(samples, rate, own_rate) for samples, own_rate in loaded]


def _background(kind, count, rate, scenes, rng):
    if kind == "hum":
        phase = 2 * np.pi * rng.choice([50, 60]) * np.arange(count) / rate
        return sum(
            rng.uniform() / order * np.sin(order * phase + rng.uniform(0, 7)) for order in range(1, 13)
        )
    pool = _clips(scenes / kind, rate)
    clip = pool[rng.integers(len(pool))]
    return np.resize(np.roll(clip, rng.integers(len(clip))), count)


def _room_response(rate, scenes, rng):
    """An impulse response that starts at its direct sound: a measured one if there are any."""
    if measured := _clips(scenes / "rooms", rate):
        response = measured[rng.integers(len(measured))]
        return response[np.argmax(abs(response) > 0.5 * abs(response).max()) :]
    reverberation_s, direct_db = rng.uniform(0.25, 0.8), rng.uniform(-3, 9)
    time_s = np.arange(int(reverberation_s * rate)) / rate
    response = rng.standard_normal(len(time_s)) * 10 ** (-3 * time_s / reverberation_s) * (time_s > 0.003)
    response *= 10 ** (-direct_db / 20) / np.linalg.norm(response)
    response[0] = 1
    return response


def _render(voice, rate, condition, scenes, rng):
    if condition == "phone":
        voice = sosfiltfilt(butter(3, (300, 3400), "bandpass", fs=rate, output="sos"), voice)
    if condition.startswith("room"):
        voice = fftconvolve(voice, _room_response(rate, scenes, rng))[: len(voice)]
    kind = str(rng.choice(list(BELOW_VOICE_DB))) if condition == "room+scene" else condition
    if kind in BELOW_VOICE_DB:
        voice = _mix(
            voice, _background(kind, len(voice), rate, scenes, rng), rng.uniform(*BELOW_VOICE_DB[kind])
        )
    return 0.5 * voice / abs(voice).max()
