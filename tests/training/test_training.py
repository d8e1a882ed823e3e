"""The generator of sounds, and the pitch network that it trains."""

from functools import partial

import numpy as np
import parselmouth
import pytest
from scipy.signal import find_peaks

from streamtrack.detection.pitch import shapes
from streamtrack.detection.pitch.network import trained_layers
from training.examples import draw_clip
from training.sounds.curves import CLIP_MS, PER_MS, RATE
from training.sounds.speech import vocoded
from training.sounds.vocal_tract import Articulation, phonate
from training.sounds.voices import voice


def test_a_clip_depends_on_its_seed_alone():
    first, other, again = (draw_clip((0, number)).samples for number in (1, 2, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first[:5000], other[:5000])


@pytest.mark.parametrize("make", [partial(voice, sung=False), partial(voice, sung=True), vocoded])
def test_praat_hears_the_pitch_that_a_voice_is_labelled_with(make):
    samples, label_hz = make(np.random.default_rng(3))
    pitch = parselmouth.Sound(samples, RATE).to_pitch(0.01, 60, 1500)
    heard_hz, label_hz = pitch.selected_array["frequency"], label_hz[np.rint(1000 * pitch.xs()).astype(int)]
    both = (heard_hz > 0) & (label_hz > 0)
    assert both.sum() > 0.8 * np.sum(label_hz > 0) > 50
    assert np.median(np.abs(heard_hz[both] / label_hz[both] - 1)) < 0.02


def test_a_voice_is_labelled_with_the_rate_of_its_closures_and_not_of_its_openings():
    ones, open_share = np.ones(CLIP_MS), np.interp(np.arange(CLIP_MS), [1000, 1100], [0.9, 0.4])
    tract = Articulation(
        pitch_hz=100 * ones,
        voicing=ones,
        aspiration=0 * ones,
        murmur=0 * ones,
        open_share=open_share,
        closing_hz=8000 * ones,
        jitter=0 * ones,
        formants_hz=np.empty((0, CLIP_MS)),
        bandwidths_hz=np.empty((0, CLIP_MS)),
    )
    samples, label_hz = phonate(np.random.default_rng(0), tract)
    closures, _ = find_peaks(-samples[1020 * PER_MS : 1090 * PER_MS], prominence=1, distance=5 * PER_MS)
    assert label_hz[[900, 1050, 1200]] == pytest.approx([100, 100 / 0.95, 100], rel=0.003)
    assert RATE / np.diff(closures).mean() == pytest.approx(label_hz[1050], rel=0.003)


def test_the_packaged_weights_have_the_networks_shapes():
    expected = {name: (inputs + 1, outputs) for name, (inputs, outputs) in shapes.LAYERS.items()}
    found = {name: layer.shape for name, layer in trained_layers().items()}
    assert found == expected
