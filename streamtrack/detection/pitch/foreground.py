"""Which of the pitches that the network hears belong to the sound in the foreground.

A soft syllable, a talker across the room and an echo look alike for the second that the network remembers.
They differ in what went before: how loud and how high the voice has been, how its sounds have died away, and
what was heard in its pauses. A small recurrent network keeps that, and revises each head's odds.
``python -m training.foreground`` trains it.
"""

import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Records, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import WIDTH
from streamtrack.detection.dense import apply_to_vector, padded, rectify
from streamtrack.detection.judge import probability
from streamtrack.detection.pitch.axes import PER_OCTAVE, place_of
from streamtrack.detection.pitch.shapes import AGES
from streamtrack.detection.pitch.spectra import BANDS, OVERALL_FEATURES

WEIGHTS_FILE = Path(__file__).with_name("foreground.npz")
GUESS = np.dtype(
    [
        ("place", np.float64),  # In candidates from the lowest of all.
        ("odds", np.float64),
        ("doubt", np.float64),  # The deviation of the place.
    ]
)
"""One head's likeliest pitch."""
HEADS = len(AGES)
LEVELS = OVERALL_FEATURES + BANDS + 2
INPUTS, SUMMARY, MEMORY = 3 * HEADS + LEVELS + 2, 48, 40
LAYERS = {
    "summary": (INPUTS, SUMMARY),
    "memory": (SUMMARY + MEMORY, 2 * MEMORY),
    "hidden": (SUMMARY + MEMORY, SUMMARY),
    "shifts": (SUMMARY, HEADS),
}
"""Each layer's inputs and outputs. The memory's are its gates and then its new values."""
ODDS_UNIT, _LEAST_ODDS, _MOST_ODDS = 4.0, -6.0, 8.0
_MIDDLE = float(place_of(200.0))


class Foreground(NamedTuple):
    layers: tuple[Singles, ...]
    levels: Singles
    """For the caller to fill."""
    inputs: Singles
    """They begin with the heads' odds."""
    state: Singles
    """The summary of the inputs, and then the memory."""
    before: Singles
    """The last step's place and level."""
    scratch: Singles


@cache
def trained_layers() -> dict[str, Singles]:
    with np.load(WEIGHTS_FILE) as layers:
        return dict(layers)


def make_foreground(layers: dict[str, Singles]) -> Foreground:
    sizes = LEVELS, INPUTS, SUMMARY + MEMORY, 2, (2, 2 * MEMORY)
    return Foreground(
        tuple(padded(layers[name], WIDTH) for name in LAYERS), *(np.zeros(it, np.float32) for it in sizes)
    )


@jit(inner=True)
def _gather(foreground: Foreground, guesses: Records) -> None:
    inputs, levels, before = foreground.inputs, foreground.levels, foreground.before
    for head, guess in enumerate(guesses):
        inputs[head] = min(max(guess["odds"], _LEAST_ODDS), _MOST_ODDS) / ODDS_UNIT
        inputs[HEADS + head] = (guess["place"] - _MIDDLE) / PER_OCTAVE * probability(guess["odds"])
        inputs[2 * HEADS + head] = guess["doubt"]
    for index in range(LEVELS):
        inputs[3 * HEADS + index] = levels[index]
    inputs[-2] = min(abs(guesses[0]["place"] - before[0]) / 4, 1.0)
    inputs[-1] = min(max(4 * (levels[0] - before[1]), -2.0), 2.0)
    before[0], before[1] = guesses[0]["place"], levels[0]


@jit(inner=True, fastmath=True)
def revise(foreground: Foreground, guesses: Records) -> None:
    """Once a step, turn the heads' odds of a pitch into those of the foreground's pitch."""
    layers, state, first, second = (
        foreground.layers,
        foreground.state,
        foreground.scratch[0],
        foreground.scratch[1],
    )
    _gather(foreground, guesses)
    apply_to_vector(layers[0], foreground.inputs, state)
    rectify(state[:SUMMARY])
    apply_to_vector(layers[1], state, first)
    memory = state[SUMMARY:]
    for unit in range(MEMORY):
        memory[unit] += (math.tanh(first[MEMORY + unit]) - memory[unit]) / (1 + math.exp(-first[unit]))
    apply_to_vector(layers[2], state, first)
    rectify(first[:SUMMARY])
    apply_to_vector(layers[3], first, second)
    for head in range(HEADS):
        guesses[head]["odds"] = ODDS_UNIT * foreground.inputs[head] + second[head]
