"""Sentences of made-up words, read by Piper's text-to-speech voices and taken apart by the WORLD vocoder.

They give speech the loudness, the intonation and the edges of voicing that people have. Both voices were
trained on public-domain readings from LibriVox. The analyses are kept in the user's cache folder.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import onnxruntime
import pyworld
from huggingface_hub import hf_hub_download
from numpy.random import Generator
from platformdirs import user_cache_path
from scipy.signal import resample_poly

from streamtrack.arrays import Floats
from streamtrack.storage.atomic import replacing
from training.sounds.curves import RATE, chance

SENTENCES, FRAME_MS = 120, 5
_VOICES = ("ljspeech", "john")
_ONSETS = "p t k b d ɡ f θ s ʃ h v z m n l ɹ w j tʃ dʒ st sp tɹ ɡɹ pl bl m n l d s t".split()  # noqa: SIM905
_STRESSED = "iː ɪ ɛ æ ɑː ɔː ʊ uː ʌ ɜː eɪ aɪ oʊ aʊ".split()  # noqa: SIM905
_CODAS = "t d k p b ɡ s z v f n m ŋ l ɹ nd nt st dz n".split()  # noqa: SIM905
_SMALL_WORDS = "ðə ɐ ʌv tə ænd ɪn ɪz wʌz ɪt fɔːɹ hiː juː wɪð ðæt ɑːn aɪ".split()  # noqa: SIM905
_FAINTEST = 10**-3.4
"""A frame with less of the loud frames' power is not voiced."""


class Sentence(NamedTuple):
    """Each has a row for each frame. The last two have a column for each bin up to half of `RATE`."""

    pitch_hz: Floats
    log_envelope: Floats
    aperiodicity: Floats


def _word(rng: Generator) -> str:
    count = rng.choice([1, 2, 3], p=[0.5, 0.35, 0.15])
    stress = rng.integers(count)
    vowels = [
        "ˈ" + rng.choice(_STRESSED) if it == stress else rng.choice(list("əɪiɚ")) for it in range(count)
    ]
    word = "".join(rng.choice(_ONSETS) * chance(rng, 0.9) + vowel for vowel in vowels)
    return str(word + rng.choice(_CODAS) * chance(rng, 0.65))


def _phonemes(rng: Generator) -> str:
    words = [
        rng.choice(_SMALL_WORDS) if chance(rng, 0.4) else _word(rng) + "," * chance(rng, 0.1)
        for _ in range(rng.integers(4, 20))
    ]
    return str(" ".join([*words, _word(rng)]) + rng.choice(list("...?!")))


@cache
def _voice(name: str) -> tuple[Any, dict[str, Any]]:
    model = f"en/en_US/{name}/medium/en_US-{name}-medium.onnx"
    weights, settings = (hf_hub_download("rhasspy/piper-voices", model + it) for it in ("", ".json"))
    return weights, json.loads(Path(settings).read_bytes())


def _read_aloud(rng: Generator, name: str) -> Floats:
    weights, settings = _voice(name)
    ids = [it for symbol in f"^{_phonemes(rng)}" for it in settings["phoneme_id_map"][symbol] + [0]]
    ids += settings["phoneme_id_map"]["$"]
    onnxruntime.set_seed(int(rng.integers(2**31)))  # A session takes its seed when it is made.
    scales = np.array([0.667, rng.uniform(0.85, 1.25), 0.8], np.float32)
    inputs = {"input": np.array([ids]), "input_lengths": np.array([len(ids)]), "scales": scales}
    samples = onnxruntime.InferenceSession(weights).run(None, inputs)[0].ravel()
    return np.asarray(resample_poly(samples.astype(float), RATE, settings["audio"]["sample_rate"]))


def _analyse(samples: Floats) -> Sentence:
    pitch_hz, time_s = pyworld.harvest(samples, RATE, 65.0, 450.0, FRAME_MS)
    envelope = pyworld.cheaptrick(samples, pitch_hz, time_s, RATE)[:, ::2]
    aperiodicity, power = pyworld.d4c(samples, pitch_hz, time_s, RATE)[:, ::2], envelope.sum(axis=1)
    voiced = (aperiodicity[:, 0] < 0.5) & (power > _FAINTEST * np.quantile(power, 0.9))
    return Sentence(pitch_hz * voiced, np.log(envelope / power.mean()), aperiodicity)


@cache
def sentence(number: int) -> Sentence:
    path = user_cache_path("streamtrack") / "sentences" / f"{number}.npz"
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        parts = _analyse(_read_aloud(np.random.default_rng(number), _VOICES[number % len(_VOICES)]))
        with replacing(path) as scratch, scratch.open("wb") as file:
            np.savez(file, *(it.astype(np.float16) for it in parts))
    with np.load(path) as kept:
        return Sentence(*kept.values())
