"""What the trained pitch network makes of generated streams, and which of its guesses are right."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Indices, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.packed import Packed
from streamtrack.detection.pitch.axes import place_of
from streamtrack.detection.pitch.detector import HISTORY_STEPS
from streamtrack.detection.pitch.ear import Ear, listen, make_ear
from streamtrack.detection.pitch.foreground import HEADS, INPUTS, LAYERS
from streamtrack.detection.pitch.shapes import AGES
from training.examples import Clip, condition, record
from training.sounds.curves import CLIP_MS, PER_MS, Sound, chance, from_db
from training.sounds.scenes import Props, scene

STEPS, STREAMS_PER_SEED = 900, 200
_LENGTH_MS = 10 * STEPS + 200
_REUSED, _CLICKED = 0.75, 0.1
_RIGHT_CANDIDATES = 2.0
_UNTRAINED = {name: np.zeros((inputs + 1, outputs), np.float32) for name, (inputs, outputs) in LAYERS.items()}


class Streams(NamedTuple):
    inputs: NDArray[np.float16]
    """Shape (streams, steps, inputs)."""
    right: NDArray[np.float16]
    """Shape (streams, steps, heads): 1 or 0, or NaN where listeners could disagree."""


@jit
def _listen_through(ear: Ear, samples: Floats, ends: Indices, inputs: Singles, places: Floats) -> None:
    for step, end in enumerate(ends):
        listen(ear, samples[:end], step + 1)
        inputs[step] = ear.foreground.inputs
        for head, guess in enumerate(ear.guesses):
            places[step, head] = guess["place"]


def hear(clip: Clip) -> tuple[Singles, Floats]:
    """The inputs at each step, and each head's place."""
    before, steps = HISTORY_STEPS * clip.step_samples, len(clip.pitch_hz)
    inputs, places = np.empty((steps, INPUTS), np.float32), np.empty((steps, HEADS))
    ear: Any = Packed(make_ear(clip.rate, clip.band_hz, _UNTRAINED))
    samples = np.concatenate([np.full(before, np.nan), clip.samples])
    _listen_through(ear, samples, before + 1 + clip.step_samples * np.arange(steps), inputs, places)
    return inputs, places


def _longer(rng: Generator, sound: Sound, other: Sound) -> Sound:
    """A scene that starts again when it ends, or that gives way to another."""
    first_ms = rng.integers(CLIP_MS // 2) * chance(rng, 0.1)
    then, gain = (other, from_db(rng.uniform(-15, 10))) if chance(rng, 0.2) else (sound, from_db(0))
    return Sound(
        np.r_[sound.samples, gain * then.samples][first_ms * PER_MS :][: _LENGTH_MS * PER_MS],
        np.r_[sound.pitch_hz, then.pitch_hz][first_ms:][:_LENGTH_MS],
    )


def draw_streams(seed: tuple[int, ...], quiet: bool = False) -> Streams:
    """``quiet`` ones have no backgrounds, but some have a click of any size."""
    rng, props = np.random.default_rng(seed), Props(_REUSED)
    shapes = ((STREAMS_PER_SEED, STEPS, count) for count in (INPUTS, HEADS))
    streams, last = Streams(*(np.zeros(shape, np.float16) for shape in shapes)), scene(rng, props)[1]
    streams.right[:] = np.nan
    for inputs, right in zip(*streams, strict=True):
        kind, sound = scene(rng, props, quiet)
        (samples, pitch_hz), plan = record(rng, kind, _longer(rng, sound, last))
        if quiet and chance(rng, _CLICKED):
            samples[rng.integers(len(samples) // 2) * chance(rng, 0.7)] = from_db(rng.uniform(30, 120))
        clip, last = condition(samples, plan, pitch_hz), sound
        heard, places = (it[:STEPS] for it in hear(clip))
        inputs[: len(heard)] = heard
        for head, age in enumerate(AGES):
            miss = np.abs(places[age:, head] - place_of(clip.pitch_hz[: len(heard) - age]))
            right[age : len(heard), head] = np.where(np.isnan(miss), np.nan, miss < _RIGHT_CANDIDATES)
    return streams
