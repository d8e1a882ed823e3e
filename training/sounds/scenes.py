"""One clip: a voice or an instrument, where it is, and what else is heard."""

from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from copy import deepcopy
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numpy.random import Generator

from streamtrack.arrays import Floats
from training.sounds import backgrounds
from training.sounds.curves import CLIP_MS, SAMPLES, Sound, blur, chance, coloured_noise, from_db, unit
from training.sounds.instruments import melody, note_hz, plain_tone
from training.sounds.rooms import reverberate, transmit
from training.sounds.speech import speech
from training.sounds.voices import voice

SOURCES = {"speech": 0.44, "singing": 0.2, "instrument": 0.24, "buzz": 0.03, "tone": 0.05, "nothing": 0.04}
PLAYED = ("instrument", "buzz", "tone")
Prop = TypeVar("Prop")


class Background(NamedTuple):
    make: Callable[[Generator], Floats]
    share: float
    """Of the voices that have it."""
    below_db: tuple[float, float]
    """The range of its power under the source's."""
    alone: bool = True
    """Whether it is still background when there is no source."""


BACKGROUNDS = (
    Background(backgrounds.steady_noise, 0.31, (-9, 11)),
    Background(backgrounds.gusts, 0.06, (-3, 20)),
    Background(backgrounds.knocks, 0.07, (-3, 25)),
    Background(backgrounds.machine, 0.06, (0, 20), alone=False),
    Background(backgrounds.hum, 0.09, (2, 35)),
    Background(backgrounds.drone, 0.03, (12, 45), alone=False),
    Background(backgrounds.music, 0.16, (0, 18), alone=False),
    Background(backgrounds.talkers, 0.17, (4, 20), alone=False),
)
_LIKE_NOTES = (backgrounds.drone, backgrounds.machine)
"""Until something louder comes, these are notes like any other."""


def _source(rng: Generator, kind: str) -> Sound:
    if kind == "nothing":
        return Sound(np.zeros(SAMPLES), np.zeros(CLIP_MS))
    if kind == "buzz":  # Only its pitch tells this from hum.
        hz = note_hz(rng.choice(np.arange(21, 52)) + rng.uniform(-0.1, 0.1))
        return Sound(backgrounds.buzz(rng, hz), np.full(CLIP_MS, hz))
    if kind == "tone":
        return plain_tone(rng)
    if kind == "singing":
        return voice(rng, sung=True)
    return melody(rng) if kind == "instrument" else speech(rng)


class Props:
    """Sources and backgrounds, which take the longest to make. A ``reused`` share are earlier ones again."""

    def __init__(self, reused: float = 0.0) -> None:
        self._reused, self._made = reused, defaultdict[Hashable, deque[Any]](lambda: deque(maxlen=12))

    def draw(self, rng: Generator, make: Callable[..., Prop], *arguments: str) -> Prop:
        made = self._made[make, arguments]
        if self._reused and made and chance(rng, self._reused):
            return cast(Prop, deepcopy(made[rng.integers(len(made))]))
        made.append(make(rng, *arguments))
        return cast(Prop, deepcopy(made[-1]))


def scene(rng: Generator, props: Props | None = None, quiet: bool = False) -> tuple[str, Sound]:
    """The kind of source, and the clip. The pitch is that of the source as it was before any echo.

    A ``quiet`` source has none of the `BACKGROUNDS`.
    """
    props = props or Props()
    kind = str(rng.choice(list(SOURCES), p=list(SOURCES.values())))
    samples, pitch_hz = props.draw(rng, _source, kind)
    if chance(rng, 0.3 if kind == "tone" else 0.7):  # Even a close microphone hears some of the room.
        samples = reverberate(rng, samples, close=chance(rng, 0.5))
    samples = unit(samples)
    choices = [it for it in BACKGROUNDS if it.alone or kind != "nothing"]
    shares = np.array([it.share for it in choices])
    # A note under other notes is no more the source than they are, so instruments get quieter company.
    played = kind in PLAYED
    quieter_db = 6 if played else 0
    if kind == "nothing" or (not quiet and chance(rng, shares.sum() * (0.6 if played else 1))):
        for extra_db in (0, 10)[: 1 + chance(rng, 0.15)]:
            background = choices[rng.choice(len(choices), p=shares / shares.sum())]
            below_db = rng.uniform(*background.below_db) + extra_db + quieter_db * (not background.alone)
            if background.make in _LIKE_NOTES:
                pitch_hz[: np.argmax(pitch_hz > 0)] = np.nan
            samples += from_db(-below_db) * unit(props.draw(rng, background.make))
    if kind == "tone" and chance(rng, 0.5):
        samples += from_db(-rng.uniform(-5, 30)) * backgrounds.steady_noise(rng)
    elif chance(rng, 0.6 if kind == "tone" else 0.9):
        samples += from_db(-rng.uniform(25, 70)) * coloured_noise(rng)
    if chance(rng, 0.1):
        bangs = from_db(rng.uniform(15, 65)) * backgrounds.bangs(rng)
        pitch_hz[(pitch_hz > 0) & (blur(bangs.reshape(CLIP_MS, -1).var(axis=1), 5) > 3)] = np.nan
        samples += bangs
    return kind, Sound(unit(transmit(rng, samples)), pitch_hz)
