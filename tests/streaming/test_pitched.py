"""Voices and instruments: rich low notes, the ends of the bands, and what is not a note."""

from itertools import product

import numpy as np
import pytest
from scipy.signal import cheby2, sosfilt

from benchmarks.accuracy.notes import cents_off, octave_share, right_share
from benchmarks.signals import cents, noisy, stream, tone, vowel
from streamtrack import Tracker, track
from streamtrack.streaming import lowpass
from tests.streaming.cases import assert_follows, assert_same, between, clock

RATE, VOWEL_RATE = 22_050, 16_000


def note(hz, amplitudes, duration_s=1.5, snr_db=50):
    """After a rest of 0.2 s."""
    held = tone(np.full(round(duration_s * RATE), float(hz)), RATE, amplitudes[: int(0.45 * RATE / hz)])
    return noisy(np.pad(held, (RATE // 5, 0)), RATE, snr_db, seed=0)


MAINS_KNOWN_S = 0.1
"""Until hum has repeated after this long, it may be a note."""
SAWTOOTH = 1 / np.arange(1, 200)


def test_the_low_pass_is_chebyshevs():
    samples = np.random.default_rng(0).standard_normal((500, 1))
    out, state = np.empty_like(samples), np.zeros((lowpass.LOWPASS_SECTIONS, 2))
    lowpass.run_sections(np.tan(np.pi * 0.1), state, samples, out)
    np.testing.assert_allclose(out[:, 0], sosfilt(cheby2(8, 36, 0.2, output="sos"), samples[:, 0]), atol=1e-9)


@pytest.mark.parametrize(("preset", "hz"), [("instrument", 65.41), ("auto", 73.42), ("voice", 98.0)])
def test_energy_above_the_last_harmonic_does_not_pull_a_note_sharp(preset, hz):
    formant = 0.1 + np.exp(-0.5 * ((np.arange(1, 30) - 8) / 1.5) ** 2)
    for rows in stream(note(hz, formant), RATE, [RATE], preset=preset):
        rows = between(rows, 0.5, 1.6)
        assert rows.locked.all()
        assert np.mean(cents_off(rows, hz) < 25) > 0.98
        assert rows.frequency_hz.mean() == pytest.approx(hz, rel=0.002)
        assert np.mean((rows.low_hz <= hz) & (hz <= rows.high_hz)) > 0.9


@pytest.mark.parametrize("hz", [41.2, 55.0, 82.41, 146.83, 440.0, 1318.5])
def test_it_is_a_tuner(hz):
    live = between(stream(note(hz, SAWTOOTH, 2.5), RATE, [RATE], preset="instrument")[1], 1.2)
    assert live.locked.all()
    assert np.sqrt(np.mean(cents_off(live, hz) ** 2)) < 2


@pytest.mark.parametrize(("preset", "hz"), [("instrument", 27.5), ("instrument", 4186.0), ("voice", 1396.9)])
def test_the_bands_reach_their_last_notes(preset, hz):
    rows = between(track(note(hz, SAWTOOTH), RATE, preset=preset), 0.5, 1.6)
    assert rows.locked.all()
    assert cents_off(rows, hz).max() < 10


@pytest.mark.parametrize("amplitudes", [[1.0], SAWTOOTH], ids=["sine", "sawtooth"])
@pytest.mark.parametrize(("hz", "fmax"), [(1760, 1450), (2637, 1450), (660, 500), (1200, 500)])
def test_a_note_above_the_band_is_not_locked_as_a_subharmonic(hz, fmax, amplitudes):
    for rows in stream(note(hz, amplitudes), RATE, [RATE], preset="voice", fmax=fmax):
        assert rows.locked.mean() < 0.03


@pytest.mark.parametrize("mains_hz", [50.0, 60.0])
@pytest.mark.parametrize("preset", ["voice", "instrument", "auto"])
def test_hum_in_a_pause_is_not_a_note(preset, mains_hz):
    time_s = clock(4.0, RATE)
    sung = tone(220 + 3 * np.sin(2 * np.pi * 5 * time_s), RATE, SAWTOOTH[:8]) * (abs(time_s % 1 - 0.6) < 0.2)
    hum = 0.1 * tone(np.full(len(time_s), mains_hz), RATE, SAWTOOTH[:10])
    for rows in stream(noisy(sung + hum, RATE, 60, seed=1), RATE, [RATE], preset=preset):
        rows = between(rows, MAINS_KNOWN_S)
        from_middle_s = abs(rows.time_s % 1 - 0.6)
        assert rows.locked[from_middle_s > 0.28].mean() < 0.01
        assert rows.locked[from_middle_s < 0.12].all()


@pytest.mark.parametrize(
    "settings",
    [{"hop": 0.002}, {"hop": 0.007}, {"hop": 0.014}, {"hop": 0.05}, {"window": 0.02}, {"decimate": False}],
    ids=str,
)
def test_other_steps_and_rates_follow_a_note_whatever_the_chunks(settings):
    samples = note(196, SAWTOOTH, 0.6)
    whole, cut = (stream(samples, RATE, [size], preset="voice", **settings) for size in (RATE, 100))
    for rows, again in zip(whole, cut, strict=True):
        assert_same(again, rows)
        assert_follows(between(rows, 0.35, 0.75), 196, 2)


def test_a_steady_glide_is_not_late():
    hz = 220 + 40 * np.cos(2 * np.pi * clock(6.0, RATE) / 3)
    rows = between(track(noisy(tone(hz, RATE, (1, 0.6, 0.3)), RATE, 10, seed=0), RATE, preset="voice"), 0.5)
    assert np.sqrt(np.mean(cents(rows, hz, RATE) ** 2)) < 3


@pytest.mark.parametrize("seed", range(6))
def test_with_no_options_a_noisy_tone_is_soon_taken_for_a_lone_line(seed):
    hz, tracker = 370.0 + 37 * seed, Tracker(8000)
    rows = tracker.process(noisy(tone(np.full(40_000, hz), 8000), 8000, 0, seed))
    assert tracker.settings.harmonics == 1
    assert_follows(between(rows, 2.5), hz, 0.1)


def test_a_clean_low_tone_does_not_upset_the_filter_that_learns_how_clean_it_is():
    random, time_s = np.random.default_rng(1), clock(0.6, 8000)
    cents = [
        cents_off(between(stream(np.sin(2 * np.pi * hz * time_s + phase), 8000, [8000])[1], 0.2, 0.58), hz)
        for hz, phase in random.uniform((65, 0), (125, 7), (300, 2))
    ]
    assert np.mean(np.concatenate(cents) < 10) > 0.999


def test_a_low_note_does_not_leap_when_a_stiffer_model_takes_over():
    for hz in np.geomspace(31, 55, 80):
        rows = between(track(note(hz, SAWTOOTH, 1.1), RATE, preset="instrument"), 0.7, 1.15)
        assert cents_off(rows, hz).max() < 25, hz


@pytest.mark.parametrize("hz", [130.0, 200.0, 300.0, 440.0])
def test_a_plain_tone_is_locked_by_the_voice_preset(hz):
    assert_follows(between(track(note(hz, [1.0], snr_db=20), RATE, preset="voice"), 0.5, 1.6), hz, 2)


@pytest.mark.parametrize("hz", [58.27, 59.0])
def test_the_odds_against_low_pitches_do_not_push_a_note_up(hz):
    live = between(stream(note(hz, SAWTOOTH, 2.0), RATE, [RATE])[1], 1.2, 2.1)
    assert np.median(cents_off(live, hz)) < 2


def test_rounding_noise_above_the_notes_does_not_end_a_low_one():
    rows = track(tone(np.full(72_000, 48.12), 48_000, SAWTOOTH[:39]), 48_000)
    assert_follows(between(rows, 0.7, 1.4), 48.12, 0.5)


@pytest.mark.parametrize("seed", range(10))
def test_with_no_options_a_series_deep_in_noise_is_not_taken_for_a_tune(seed):
    hz = 330.0 + 23 * seed
    rows = track(noisy(tone(np.full(48_000, hz), 8000, SAWTOOTH[:5]), 8000, -10, seed), 8000)
    assert_follows(between(rows, 3, 5.5), hz, 1.0)


@pytest.mark.parametrize("jitter", [0.005, 0.018])
def test_with_no_options_a_rough_low_vowel_is_not_left_for_its_formant(jitter):
    shares = [
        octave_share(stream(vowel(hz, 16_000, 1.5, seed, jitter, shimmer=0.2), 16_000, [16_000])[0], hz)
        for seed, hz in enumerate(np.geomspace(66, 82, 60))
    ]
    assert np.mean(shares) < 0.005


def test_a_steady_vowel_at_twice_the_mains_is_locked_at_once():
    shares = []
    for preset, hz, seed in product(["voice", "auto"], [100.0, 120.0], range(8)):
        both = stream(vowel(hz, VOWEL_RATE, 1.0, seed), VOWEL_RATE, [VOWEL_RATE], preset=preset)
        shares.append([right_share(rows, hz) for rows in both])
    assert np.mean(shares, axis=0).min() >= 0.97


def test_a_rough_low_note_keeps_its_octave():
    rng, shares = np.random.default_rng(0), []
    for hz in np.geomspace(62, 100, 20):
        tracks = stream(
            vowel(hz, VOWEL_RATE, 1.5, rng, jitter=0.02, shimmer=0.2),
            VOWEL_RATE,
            [VOWEL_RATE],
            preset="instrument",
        )
        shares.append([octave_share(rows, hz) for rows in tracks])
    assert np.mean(shares, axis=0).max() < 0.015


def test_a_rough_voice_can_still_drop_by_an_octave():
    shares = []
    for hz, seed in product([65.0, 110.0, 220.0], range(10)):
        rng = np.random.default_rng(seed)
        parts = [vowel(each, VOWEL_RATE, 0.6, rng, jitter=0.015, shimmer=0.2) for each in (2 * hz, hz)]
        both = stream(np.concatenate(parts), VOWEL_RATE, [VOWEL_RATE], preset="instrument")
        after = [rows[rows.time_s >= 0.7] for rows in both]
        assert all(octave_share(rows, hz) == 0 for rows in after)
        shares.append([right_share(rows, hz) for rows in after])
    assert np.mean(shares, axis=0).min() > 0.9


@pytest.mark.parametrize("hz", [50.0, 60.0])
def test_clean_hum_alone_is_not_lifted_into_a_voice(hz):
    hum = noisy(tone(np.full(VOWEL_RATE, hz), VOWEL_RATE, 1 / np.arange(1, 13)), VOWEL_RATE, 60, seed=0)
    for rows in stream(hum, VOWEL_RATE, [VOWEL_RATE], preset="voice"):
        assert not between(rows, MAINS_KNOWN_S).locked.any()


@pytest.mark.parametrize("preset", ["voice", "instrument", "auto"])
def test_a_note_is_locked_again_soon_after_a_bang_that_is_50_db_louder(preset):
    time_s, shares = clock(3.0, RATE), []
    for seed, decay_s in enumerate(np.geomspace(0.002, 0.03, 8)):
        bang = 316 * np.exp(-np.abs(time_s - 1.5) / decay_s) * (time_s >= 1.5)
        samples = note(150 + 30 * seed, SAWTOOTH[:6], 2.8)
        samples += bang * np.random.default_rng(seed).standard_normal(len(bang))
        shares.append(right_share(between(track(samples, RATE, preset=preset), 1.8, 2.9), 150 + 30 * seed))
    assert np.mean(shares) > 0.95
