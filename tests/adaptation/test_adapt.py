"""``params="adapt"``."""

import numpy as np
import pytest

import streamtrack
from benchmarks import adaptation
from benchmarks.adaptation import BAND, RATE
from benchmarks.signals import noisy, stream, tone
from streamtrack import Estimates

ADAPT = BAND | {"params": "adapt", "window": 0.04}


def vibrato(duration_s=2.0, seed=0):
    frequency_hz, _ = adaptation.unmodelled("vibrato", np.arange(round(duration_s * RATE)) / RATE)
    return adaptation.noisy(frequency_hz, 1.0, 0.2, np.random.default_rng(seed)), frequency_hz


def rmse_hz(rows, frequency_hz, after_s=1.0):
    return np.sqrt(np.mean(adaptation.errors_hz(rows, frequency_hz)[rows.time_s > after_s][:-10] ** 2))


@pytest.mark.parametrize(("noisier", "livelier", "agility"), [(True, True, 100), (False, False, 0.01)])
def test_it_nears_parameters_fitted_to_each_part(noisier, livelier, agility):
    assert adaptation.change_ratios(0, noisier, livelier, agility, part_s=6.0)[:, 0].max() < 1.25


def test_starting_again_on_the_same_line_does_not_keep_a_lively_filter_from_learning():
    ratios = [adaptation.change_ratios(seed, False, True, 100, part_s=4.0)[0, 0] for seed in range(4)]
    assert np.mean(ratios) < 1.5


@pytest.mark.parametrize(("kind", "snr_db"), [("vibrato", 0), ("curved sweep", 25), ("fade", 10)])
def test_intervals_hold_the_truth(kind, snr_db):
    for share in adaptation.coverage(kind, snr_db, range(2)):
        assert 0.9 <= share <= 0.99


def test_rows_depend_on_neither_chunks_nor_other_channels():
    samples, _ = vibrato()
    whole = streamtrack.track(samples, RATE, **ADAPT)
    tracker = streamtrack.Tracker(RATE, **ADAPT)
    cuts = np.sort(np.random.default_rng(0).integers(0, len(samples), 60))
    chunked = Estimates.concatenate([*map(tracker.process, np.split(samples, cuts)), tracker.flush()])
    np.testing.assert_array_equal(chunked.frequency_hz, whole.frequency_hz)
    both = streamtrack.track(np.column_stack([np.sin(np.arange(len(samples))), samples]), RATE, **ADAPT)
    np.testing.assert_allclose(both.frequency_hz[both.channel == 1], whole.frequency_hz, atol=1e-3)


@pytest.mark.parametrize("gain", [1e-21, 1e9])
def test_the_gain_changes_nothing(gain):
    samples, _ = vibrato()
    plain, scaled = (streamtrack.track(factor * samples, RATE, **ADAPT) for factor in (1, gain))
    np.testing.assert_allclose(scaled.frequency_hz, plain.frequency_hz, atol=1e-3)


def test_what_was_learnt_is_told_in_the_units_of_the_input():
    time_s = np.arange(3 * RATE) / RATE
    samples = 2 * np.sin(2 * np.pi * 300 * time_s) + 0.5 * np.sin(2 * np.pi * 900 * time_s)
    tracker = streamtrack.Tracker(RATE, decimate=False, **ADAPT | {"harmonics": 3})
    tracker.process(samples + np.random.default_rng(0).normal(0, 0.1, len(samples)))
    told = tracker.parameters
    assert told["learnt"] and told["agility"] < 1e-3 and told["wander_hz"] < 0.01 and told["memory_s"] > 0.2
    assert told["noise_rms"] == pytest.approx(0.1, rel=0.1)
    assert told["harmonic_amplitudes"] == pytest.approx([2, 0, 0.5], abs=0.04)
    tracker.process(np.random.default_rng(1).normal(0, 0.1, RATE))
    assert not tracker.parameters["learnt"] and tracker.parameters["agility"] == pytest.approx(1)


def steady_rmse_hz(snr_db, seed, **settings):
    noise_std = np.sqrt(0.5) * 10 ** (-snr_db / 20)
    frequency_hz = np.full(6 * RATE, 310.0)
    samples = adaptation.noisy(frequency_hz, 1.0, noise_std, np.random.default_rng(seed))
    return rmse_hz(streamtrack.track(samples, RATE, **settings), frequency_hz, after_s=3)


def test_an_absent_harmonic_costs_nothing():
    one, six = (
        [steady_rmse_hz(0, seed, harmonics=count, window=0.08) for seed in range(6)] for count in (1, 6)
    )
    assert np.mean(six) < 1.3 * np.mean(one)


def test_a_cleaner_tone_is_followed_better():
    errors = [np.mean([steady_rmse_hz(snr_db, seed) for seed in range(3)]) for snr_db in range(-10, 81, 10)]
    assert errors == sorted(errors, reverse=True)


def test_a_weak_slow_line_is_locked_within_seconds():
    rate, hz = 8000, np.full(6 * 8000, 700.0)
    _, live = stream(noisy(tone(hz, rate), rate, -17, seed=0), rate, [800], hop=0.1)
    live = live[live.time_s > 4]
    assert live.locked.all()
    assert live.frequency_hz == pytest.approx(700, abs=0.5)


def test_rows_keep_coming_when_a_weak_line_needs_a_long_window():
    rate, hz = 2000, np.full(30 * 2000, 300.0)
    rows, _ = stream(noisy(tone(hz, rate), rate, -17, seed=0), rate, [rate])
    assert np.diff(rows.time_s).max() < 0.11
    assert rows.locked.mean() > 0.6


@pytest.mark.parametrize("onset_s", [4.0, 4.5, 5.0])
def test_a_faint_line_does_not_hide_a_brief_loud_one_outside_its_band(onset_s):
    rate, time_s = 16_000, np.arange(6 * 16_000) / 16_000
    faint = noisy(tone(np.full(len(time_s), 4000.0), rate), rate, -10, seed=0)
    sounding = (time_s > onset_s) & (time_s < onset_s + 0.45)
    rows = streamtrack.track(faint + 10 * sounding * np.sin(2 * np.pi * 200 * time_s), rate, preset="doppler")
    assert rows.frequency_hz[(rows.time_s > 3) & (rows.time_s < 3.5)] == pytest.approx(4000, abs=1)
    during = rows[(rows.time_s > onset_s + 0.1) & (rows.time_s < onset_s + 0.4)]
    assert during.locked.all()
    assert during.frequency_hz == pytest.approx(200, abs=2)


def test_the_filter_setting_is_honoured():
    samples, _ = vibrato()
    ekf, ckf = (streamtrack.track(samples, RATE, filter=name, **ADAPT) for name in ("ekf", "ckf"))
    assert 1e-6 < np.median(np.abs(ekf.frequency_hz - ckf.frequency_hz)) < 0.1


def test_a_change_of_parameters_makes_no_jump():
    samples, frequency_hz = vibrato()
    rows = streamtrack.track(samples, RATE, agility=3, hop=0.002, **ADAPT)
    assert np.abs(np.diff(adaptation.errors_hz(rows, frequency_hz)[50:-50])).max() < 0.5


@pytest.mark.parametrize("settings", [{"filter": "ckf"}, {"filter": "cd-ekf"}, {"prior": "matern32"}])
def test_other_models_recover_from_a_stiff_start(settings):
    samples, frequency_hz = vibrato()
    assert rmse_hz(streamtrack.track(samples, RATE, agility=0.01, **ADAPT, **settings), frequency_hz) < 0.6
