"""``params="adapt"``."""

import threading
import time

import numpy as np
import pytest

import streamtrack
from benchmarks import adaptation
from benchmarks.adaptation import BAND, RATE
from streamtrack import Estimates
from streamtrack.adaptation.windowed import WindowFit

ADAPT = BAND | {"params": "adapt", "window": 0.04}


def vibrato(duration_s=2.0, seed=0):
    frequency_hz, _ = adaptation.unmodelled("vibrato", np.arange(round(duration_s * RATE)) / RATE)
    return adaptation.noisy(frequency_hz, 1.0, 0.2, np.random.default_rng(seed)), frequency_hz


def rmse_hz(rows, frequency_hz, after_s=1.0):
    return np.sqrt(np.mean(adaptation.errors_hz(rows, frequency_hz)[rows.time_s > after_s][:-10] ** 2))


@pytest.mark.parametrize(("noisier", "livelier", "agility"), [(True, True, 100), (False, False, 0.01)])
def test_it_nears_parameters_fitted_to_each_part(noisier, livelier, agility):
    assert adaptation.change_ratios(0, noisier, livelier, agility, part_s=6.0)[:, 0].max() < 1.25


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


def test_silence_noise_and_gaps_leave_the_parameters_alone():
    tracker = streamtrack.Tracker(RATE, **ADAPT)
    tracker.process(vibrato()[0])
    learnt = tracker.parameters
    tracker.process(np.random.default_rng(1).normal(0, 0.2, 2 * RATE))
    tracker.process(np.zeros(RATE))
    tracker.skip(RATE)
    assert tracker.parameters["magnitude_hz"] == pytest.approx(learnt["magnitude_hz"], rel=0.5)
    assert tracker.parameters["drift_per_s"] < 0.5


def test_a_change_of_parameters_makes_no_jump():
    samples, frequency_hz = vibrato()
    rows = streamtrack.track(samples, RATE, agility=3, hop=0.002, **ADAPT)
    assert np.abs(np.diff(adaptation.errors_hz(rows, frequency_hz)[50:-50])).max() < 0.5


@pytest.mark.parametrize("settings", [{"filter": "ckf"}, {"filter": "cd-ekf"}, {"prior": "matern32"}])
def test_other_models_recover_from_a_stiff_start(settings):
    samples, frequency_hz = vibrato()
    assert rmse_hz(streamtrack.track(samples, RATE, agility=0.01, **ADAPT, **settings), frequency_hz) < 0.6


def test_live_samples_never_wait_for_a_fit(monkeypatch):
    samples, _ = vibrato()
    tracker = streamtrack.Tracker(RATE, realtime=True, agility=100, **ADAPT)
    tracker.prepare()
    start = tracker.parameters["rough_magnitude_hz"]
    release, improve = threading.Event(), WindowFit.improve
    monkeypatch.setattr(WindowFit, "improve", lambda *arguments: release.wait(120) and improve(*arguments))
    try:
        assert len(tracker.process(samples)) > 180
        assert tracker.parameters["rough_magnitude_hz"] == start
    finally:
        release.set()
    deadline = time.monotonic() + 120
    while tracker.parameters["rough_magnitude_hz"] > start / 20:
        assert time.monotonic() < deadline
        for chunk in np.split(samples, 50):
            tracker.process(chunk)
            time.sleep(0.002)
    tracker.flush()
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("streamtrack-adapt")]
