"""Each target has one id for its life, and no other target ever has it."""

import numpy as np
import pytest

import streamtrack
from benchmarks import targets
from benchmarks.signals import stream
from streamtrack import Tracker
from tests.streaming.cases import ONE_LINE, RATE, assert_same, line

PAIR = targets.SETTINGS["window 0.5"]


def calls(*sweeps_hz, pause_s=0.5):
    """Sweeps of 0.3 s, each followed by a pause."""
    parts = [np.r_[line(*hz, 0.3, snr_db=200), np.zeros(round(pause_s * RATE))] for hz in sweeps_hz]
    return np.concatenate(parts) + np.random.default_rng(0).normal(0, 0.05, sum(map(len, parts)))


@pytest.mark.parametrize("weaker_db", [0, 10])
@pytest.mark.parametrize("event", ["crossing", "gap", "fade"])
def test_ids_are_kept_through(event, weaker_db):
    outcomes = [targets.judge(targets.make_scene(event, weaker_db, seed), **PAIR) for seed in range(500, 540)]
    mean = targets.Outcome(*np.mean(outcomes, axis=0))
    assert min(mean.kept, mean.live_kept) >= 0.9 and mean.agreement > 0.95


def test_a_new_line_does_not_inherit_the_id_with_the_slot():
    rows = streamtrack.track(np.r_[line(300, 300, 1), line(700, 700, 1, seed=1)], RATE, **ONE_LINE)
    summary = rows.by_target()
    assert summary["max_hz"][summary["rows"] > 5] == pytest.approx([300, 700], rel=0.1)
    np.testing.assert_array_equal(rows.target >= 0, rows.locked)


@pytest.mark.parametrize("params", ["adapt", "fit"])
def test_repeated_calls_are_listed_one_by_one_on_each_channel(params):
    samples = calls((400, 600), (400, 600), (800, 700))
    rows = streamtrack.track(np.c_[samples, samples], RATE, **ONE_LINE, params=params, carrier=1e9)
    summary = rows.by_target()
    assert sorted(summary["channel"]) == [0, 0, 0, 1, 1, 1]
    assert summary["start_s"] == pytest.approx(np.repeat([0, 0.8, 1.6], 2), abs=0.04)
    assert summary["end_s"] - summary["start_s"] == pytest.approx(0.3, abs=0.06)
    assert summary["end_hz"] == pytest.approx(np.repeat([600, 600, 700], 2), abs=30)
    assert summary["peak_speed_m_s"] == pytest.approx(summary["max_hz"] * 0.1499, rel=1e-3)
    assert (summary["peak_snr_db"] >= summary["mean_snr_db"]).all()
    assert summary["rows"].sum() == rows.locked.sum()


def test_each_target_ends_once_and_after_its_last_row():
    tracker, seen, ended = Tracker(RATE, **ONE_LINE), set(), []
    for chunk in [*np.split(calls((400, 600), (800, 700), (300, 300))[: -RATE // 2], 38), None]:
        rows = tracker.flush() if chunk is None else tracker.process(chunk)
        assert not set(rows.target) & set(ended)
        seen |= set(rows.target[rows.locked])
        ended += tracker.ended.tolist()
    assert sorted(ended) == sorted(seen) and len(ended) == 3 and len(tracker.ended) == 1


@pytest.mark.parametrize("seed", range(4))
def test_ids_do_not_depend_on_the_chunks_where_targets_come_and_go(seed):
    """The automatic window changes here, and is too short for the two lines, so that ids are in doubt."""
    samples = np.column_stack([targets.make_scene("fade", 0, 10 * seed + it).samples for it in range(2)])
    whole = stream(samples, targets.RATE, [len(samples)], tracks=2, **targets.BAND)
    cut = stream(samples, targets.RATE, [7, 190, 1, 33], tracks=2, **targets.BAND)
    for rows, expected in zip(cut, whole, strict=True):
        assert_same(rows, expected)


@pytest.mark.parametrize("velocity_m_s", [3.0, -3.0, 0.0])
def test_an_echo_at_its_own_frequency_gives_its_true_velocity(velocity_m_s):
    echo_hz = 10_000 * (1500 + velocity_m_s) / (1500 - velocity_m_s)
    rows = streamtrack.track(line(echo_hz, echo_hz, 1, 48_000), 48_000, preset="sonar", carrier=10_000)
    rows = rows[rows.locked & (rows.time_s > 0.5)]
    assert np.median(rows.velocity_m_s) == pytest.approx(velocity_m_s, abs=0.002)
    assert rows.velocity_std_m_s == pytest.approx(rows.std_hz * 0.075, rel=0.01)


@pytest.mark.parametrize("seed", [1, 5, 6])
def test_two_tracks_do_not_both_start_on_the_line_that_returns_first(seed):
    assert targets.judge(targets.make_scene("fade", 10, seed), **targets.SETTINGS["window 0.25"]).kept


def test_ids_are_kept_through_a_crossing_with_no_window_given():
    assert targets.judge(targets.make_scene("crossing", 0, seed=3), **targets.BAND).kept
