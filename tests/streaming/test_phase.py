"""The count of cycles, each order's phasor, and the displacement."""

import copy

import numpy as np
import pytest

import streamtrack
from benchmarks import synchrophasor
from benchmarks.accuracy import breathing, phase
from benchmarks.accuracy.phase import rms, within_turn
from benchmarks.signals import noisy, stream
from streamtrack import SettingsError, Tracker, track
from tests.streaming.cases import ONE_LINE, RATE, assert_same, between, clock

HALF_WAVE_M = 299_792_458 / 48e9


def swinging(time_s):
    return 300 * time_s + 3 * np.sin(np.pi * time_s) + 0.3


def series(cycles, orders=(1,), iq=False):
    """Order k has the amplitude 1/k, and is k − 1 radians ahead."""
    wave = sum(np.exp(1j * (2 * np.pi * k * cycles + k - 1)) / k for k in orders)
    return noisy(wave if iq else wave.real, RATE, 30, 0)


@pytest.mark.parametrize(
    ("shape", "settings"),
    [
        ({}, {}),
        ({"iq": True}, {}),
        ({}, {"fmin": 280, "fmax": 320, "harmonics": 1}),
        ({"iq": True}, {"preset": "doppler", "clutter": 150, "ignore": "400:450"}),
        ({"orders": range(1, 9)}, {"preset": "voice"}),
        ({"orders": range(1, 9)}, {}),
        ({}, ONE_LINE | {"lag": "full", "hop": 0.25}),
    ],
)
def test_the_input_is_the_cosine_of_its_cycles_whatever_it_was_filtered_by(shape, settings):
    for rows in stream(series(swinging(clock(4)), **shape), RATE, [1000], start_s=7, **settings):
        rows = between(rows, 7.5, 10.9)
        errors = rows.cycles - swinging(rows.time_s - 7)
        assert np.ptp(errors) < 0.02 and rms(errors) < 0.003


def test_a_fitted_recording_has_cycles_and_orders_too():
    rows = track(
        series(swinging(clock(1)), (1, 2)), RATE, params="fit", lag="full", per_order=True, carrier=24e9
    )
    rows = between(rows, 0.05, 0.95)
    errors = rows.cycles - swinging(rows.time_s)
    assert np.ptp(errors) < 0.01 and np.mean(np.abs(within_turn(errors)) < 3 * rows.cycles_std) > 0.9
    assert rows.cycles_std.max() < 0.002
    assert rows["order_2_amplitude"] == pytest.approx(0.5, abs=0.01)
    assert rows["order_2_phase_rad"] == pytest.approx(1, abs=0.03)
    assert np.diff(rows.displacement_m) == pytest.approx(np.diff(rows.cycles) * HALF_WAVE_M)


def test_the_count_goes_on_without_a_fundamental():
    rows = between(track(series(swinging(clock(6)), range(2, 8)), RATE), 0.5, 5.9)
    assert np.ptp(rows.cycles - swinging(rows.time_s)) < 0.05


def test_the_count_is_unbroken_as_the_plan_follows_a_long_sweep():
    tracker, time_s, bands, parts = Tracker(48_000), clock(6, 48_000), set(), []
    for chunk in np.split(noisy(np.cos(2 * np.pi * (3000 + 1200 * time_s) * time_s), 48_000, 20, 0), 60):
        parts.append((tracker.process(chunk), tracker.live))
        bands.add(tracker.settings.fmax)
    assert len(bands) > 2
    for rows in map(streamtrack.Estimates.concatenate, zip(*parts, strict=True)):
        rows = between(rows, 0.5)
        assert np.ptp(rows.cycles - (3000 + 1200 * rows.time_s) * rows.time_s) < 0.1


def test_the_count_coasts_through_lost_samples():
    samples, tracker = series(swinging(clock(4))), Tracker(RATE, **ONE_LINE)
    parts = tracker.process(samples[:16_000]), tracker.skip(400), tracker.process(samples[16_400:])
    rows = between(streamtrack.Estimates.concatenate(parts), 0.5)
    assert np.ptp(rows.cycles - swinging(rows.time_s)) < 0.05


def test_a_weak_line_slips_fewer_cycles_than_in_the_best_phase_locked_loop():
    counts = [phase.slips_at_threshold(np.random.default_rng(0), kind, 4)[1:] for kind in ("brisk", "fast")]
    loop, smoothed, live = np.sum(counts, axis=0)[:3]
    assert max(smoothed, live) < loop


@pytest.mark.parametrize("settings", [{}, {"fmin": 1100, "fmax": 1300}, {"clutter": 800}])
def test_a_weak_real_line_keeps_its_count_and_its_phase(settings):
    def cycles(time_s):
        return 1200 * time_s + 4 * np.sin(2 * time_s)

    samples = noisy(2**0.5 * np.cos(2 * np.pi * cycles(clock(60))), RATE, -14, 0)
    rows = between(track(samples, RATE, harmonics=1, window=0.2, **settings), 3, 59)
    errors = rows.cycles - cycles(rows.time_s)
    assert np.ptp(errors) < 0.5 and rms(errors) < 0.04


@pytest.mark.parametrize("settings", [{}, {"preset": "voice"}, {"orders": "1,2,3.5"}, {"preset": "machine"}])
def test_each_order_has_its_amplitude_and_phase(settings):
    orders = (1, 2, 3.5) if "orders" in settings else (1, 2, 3, 4)
    rows = between(track(series(300.3 * clock(6), orders), RATE, per_order=True, **settings), 2, 5)
    for k in orders:
        assert rows[f"order_{k}_amplitude"] == pytest.approx(1 / k, rel=0.04)
        turns = k * rows.cycles + (rows[f"order_{k}_phase_rad"] - k + 1) / (2 * np.pi)
        assert rms(turns - k * 300.3 * rows.time_s) < 0.01


def test_the_orders_have_the_same_columns_from_before_the_first_sample_on():
    tracker = Tracker(RATE, per_order=True, carrier=1e9)
    names = list(tracker.process([]).columns())
    rows = tracker.process(np.cos(2 * np.pi * swinging(clock(3))))
    assert list(rows.columns()) == list(tracker.live.columns()) == names
    assert names[14:19] == ["target", "cycles", "cycles_std", "displacement_m", "order_1_amplitude"]
    assert_same(streamtrack.Estimates.from_columns(rows.columns()), rows)
    with pytest.raises(KeyError, match="order_6_amplitude"):
        rows["order_7_amplitude"]


@pytest.mark.parametrize(("one_way", "metres"), [(False, HALF_WAVE_M), (True, 2 * HALF_WAVE_M)])
def test_a_target_s_displacement_counts_from_its_beginning_beside_a_wall(one_way, metres):
    time_s = clock(4)
    echo = noisy(np.exp(-2j * np.pi * swinging(time_s)) * (time_s > 1) + 20, RATE, 20, 0)
    rows = track(echo, RATE, preset="doppler", carrier=24e9, one_way=one_way)
    assert np.isnan(between(rows, 0, 0.9).displacement_m).all()
    rows = rows[rows.target == rows.target[300]]
    assert rows.displacement_m[0] == 0
    rows = between(rows, 1.2, 3.9)
    assert np.ptp(rows.displacement_m + metres * swinging(rows.time_s)) < 0.02 * metres
    assert rows.velocity_m_s == pytest.approx(metres * rows.frequency_hz)


@pytest.mark.parametrize(("one_way", "hz"), [(False, 3000 * 1505 / 1495), (True, 3000 * 1500 / 1495)])
def test_an_unmixed_line_gives_the_speed_and_the_distance_of_its_source(one_way, hz):
    samples = noisy(np.cos(2 * np.pi * hz * clock(3)), RATE, 30, 0)
    rows = between(track(samples, RATE, preset="sonar", carrier=3000, one_way=one_way), 1, 2.9)
    assert rows.velocity_m_s == pytest.approx(5, abs=0.01)
    assert np.polyfit(rows.time_s, rows.displacement_m, 1)[0] == pytest.approx(5, rel=0.005)


@pytest.mark.parametrize("echo", [0, 1, 30j])
@pytest.mark.parametrize(("pace_hz", "depth_m"), [(0.25, 2.5e-3), (1, 0.05), (12, 1e-3)])
def test_a_static_echo_does_not_bend_a_movement_to_and_fro(pace_hz, depth_m, echo):
    time_s = clock(12, 2000)
    samples = np.exp(2j * np.pi * depth_m * np.sin(2 * np.pi * pace_hz * time_s) / HALF_WAVE_M) + echo
    samples += np.random.default_rng(0).normal(0, 0.07, (len(time_s), 2)) @ [1, 1j]
    for rows in stream(samples, 2000, [777], preset="doppler", carrier=24e9):
        rows = between(rows, 4)
        assert np.std(rows.displacement_m - depth_m * np.sin(2 * np.pi * pace_hz * rows.time_s)) < 1e-4


def test_breathing_depends_on_neither_chunks_nor_gain_and_goes_on_after_a_gap():
    samples, settings = breathing.chest(np.random.default_rng(0), 1000)[0][:15_000], {"carrier": 24e9}
    whole, cut = (
        stream(samples, 1000, [15_000], **settings),
        stream(1e-9 * samples, 1000, [7, 333], **settings),
    )
    for rows, expected in zip(cut, whole, strict=True):
        np.testing.assert_allclose(rows.displacement_m, expected.displacement_m, atol=1e-8)
    tracker = Tracker(1000, preset="doppler", **settings)
    tracker.process(samples[:5000]), tracker.skip(10**9)
    assert np.isfinite(copy.deepcopy(tracker).process(samples).displacement_m[-500:]).all()


@pytest.mark.parametrize("rate", [1000, 9600])
def test_pmu_meets_the_m_class(rate):
    for name, found in synchrophasor.worst(rate, every=3).items():
        assert (found <= synchrophasor.LIMITS[name]).all(), name
    assert synchrophasor.latency_s(rate) <= synchrophasor.LATENCY_S


@pytest.mark.parametrize("snr_db", [30, 60])
def test_a_synchrophasor_s_intervals_are_honest_and_it_ends_with_its_line(snr_db):
    time_s = clock(30, 3200)
    rows = track(
        noisy(np.cos(2 * np.pi * 59.9 * time_s) * (time_s < 25), 3200, snr_db, 0), 3200, preset="pmu"
    )
    held = between(rows, 1, 24.5)
    assert 0.9 < np.mean(np.abs(held.frequency_hz - 59.9) < 1.96 * held.std_hz) < 0.995
    assert (
        0.9 < np.mean(np.abs(within_turn(held.cycles - 59.9 * held.time_s)) < 1.96 * held.cycles_std) < 0.995
    )
    assert held.locked.all() and not between(rows, 25.2).locked.any()


def test_one_way_needs_a_carrier():
    with pytest.raises(SettingsError, match="--carrier"):
        Tracker(RATE, one_way=True)
