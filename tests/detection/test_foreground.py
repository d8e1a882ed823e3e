"""Telling the sound in the foreground from what is behind it."""

import numpy as np
import pytest

from benchmarks.signals import noisy, tone
from streamtrack import track
from streamtrack.compiler.jit import jit
from streamtrack.compiler.packed import Packed
from streamtrack.detection.pitch import foreground
from tests.streaming.cases import between, clock
from training.foreground.streams import Streams
from training.sounds.curves import RATE, from_db


@jit
def run_steps(state, guesses, levels, inputs):
    for step in range(len(guesses)):
        state.levels[:] = levels[step]
        foreground.revise(state, guesses[step])
        inputs[step] = state.inputs


def test_the_compiled_memory_is_the_one_that_was_trained():
    fitting = pytest.importorskip("training.foreground.fitting")
    rng, layers = np.random.default_rng(0), foreground.trained_layers()
    guesses, inputs = np.zeros((200, foreground.HEADS), foreground.GUESS), np.zeros((200, foreground.INPUTS))
    guesses["place"], guesses["odds"] = rng.uniform(60, 70, guesses.shape), rng.normal(0, 3, guesses.shape)
    before, levels = guesses["odds"].copy(), rng.random((200, foreground.LEVELS), np.float32)
    run_steps(Packed(foreground.make_foreground(layers)), guesses, levels, inputs)
    assert np.abs(guesses["odds"] - before).mean() > 0.3
    np.testing.assert_allclose(guesses["odds"], fitting.odds(layers, inputs[:, None])[:, 0], atol=0.01)


def test_training_learns_what_only_the_past_can_tell():
    fitting = pytest.importorskip("training.foreground.fitting")
    inputs, right = np.zeros((16, 30, foreground.INPUTS)), np.zeros((16, 30, foreground.HEADS))
    inputs[::2, :3, -1] = right[::2] = 1
    weights = fitting.fit(fitting.first_weights(0), Streams(inputs, right), 150, 0.01, 0)
    odds = fitting.odds(weights, inputs.swapaxes(0, 1))[-1]
    assert odds[::2].min() > 0 > odds[1::2].max()


@pytest.mark.parametrize("softer_db", [10, 20, 30])
def test_a_singer_who_steps_back_after_a_minute_is_soon_followed_again(softer_db):
    time_s = clock(68, RATE)
    sung = tone(220 + 4 * np.sin(2 * np.pi * 5.5 * time_s), RATE, 1 / np.arange(1, 12))
    samples = sung * (time_s % 2 < 1.6) * from_db(-softer_db * (time_s > 60))
    rows = between(track(noisy(samples, RATE, 60, 0), RATE, preset="voice"), 64)
    assert rows.locked[abs(rows.time_s % 2 - 0.8) < 0.75].mean() > 0.95
