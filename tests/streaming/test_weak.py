"""Faint lines, lines beside louder ones, arrays, and lines that wrap."""

import numpy as np
import pytest

from benchmarks.accuracy import weak
from benchmarks.signals import noisy, stream, tone
from streamtrack import track
from tests.streaming.cases import ONE_LINE, RATE, assert_follows, assert_same, between, clock, line


def test_a_line_that_no_frame_shows_is_held_and_for_longer_when_adapting():
    draws = [weak.faint_line(-22, seed) for seed in range(50, 58)]
    adapting, fixed = (weak.mean_held(draws, params=it, **weak.FAINT) for it in ("adapt", "fixed"))
    assert adapting > 0.85 and 0.7 < fixed < adapting


def test_a_line_is_held_beside_one_that_is_50_db_louder_and_a_spare_track_stays_idle():
    samples, hz = weak.pair_of_lines(50, seed=50)
    for rows in stream(samples, weak.RATE, [len(samples)], window=0.25, tracks=3):
        assert weak.held(rows, hz) > 0.85
        assert rows.locked.mean() < 2.05 / 3


def test_an_echo_is_followed_just_after_a_ping_that_is_80_db_louder():
    time_s = clock(2.0)
    ping, echo = (np.abs(time_s - middle_s) < 0.25 for middle_s in (0.3, 1.0))
    samples = noisy(tone(np.where(ping, 600.0, 620.0), RATE) * (1e4 * ping + echo), RATE, 10, seed=0)
    assert_follows(between(track(samples, RATE, preset="sonar", **ONE_LINE), 0.82, 1.2), 620, 3)


def test_a_louder_steady_line_drags_a_series_by_under_half_a_cycle_a_window():
    hz, shares = 20 + clock(30.0, 1000), []
    clean = tone(hz, 1000, np.ones(6)) + 3 * tone(np.full(len(hz), 133.0), 1000)
    for seed in range(5):
        rows = track(noisy(clean, 1000, 20, seed), 1000, fmin=10, fmax=60, harmonics=6, window=0.5)
        rows = between(rows, 2, 29)
        shares.append(np.mean(rows.locked & (np.abs(rows.frequency_hz - (20 + rows.time_s)) < 1)))
    assert np.mean(shares) > 0.95


def test_eight_channels_hold_a_line_that_is_too_faint_for_one():
    samples, hz = weak.faint_line(-28, seed=50, channels=8)
    rows = track(samples, weak.RATE, combine=True, **weak.FAINT)
    assert not rows.channel.any()
    assert weak.held(rows, hz) > 0.85
    alone, hz = weak.faint_line(-28, seed=50)
    assert weak.held(track(alone, weak.RATE, **weak.FAINT), hz) < 0.3


def array_of(iq, snr_db=0):
    """Four channels that hear a sweep in opposite phases, each with a gain and a noise of its own."""
    phases, gains = (0, np.pi, 1, 1 + np.pi), (1, 1, 1e3, 1e-3)
    return np.column_stack(
        [gains[n] * line(400, 460, 3.0, snr_db=snr_db, seed=n, phase=phases[n], iq=iq) for n in range(4)]
    )


@pytest.mark.parametrize("settings", [ONE_LINE, {"window": 0.04}], ids=["a band", "no band"])
@pytest.mark.parametrize("iq", [False, True])
def test_the_beam_gains_what_the_channels_allow_whatever_their_gains_and_phases(iq, settings):
    samples = array_of(iq)
    rows = between(track(samples, RATE, combine=True, **settings), 1.5, 2.9)
    alone = between(track(samples[:, 0], RATE, **settings), 1.5, 2.9)
    assert_follows(rows, 400 + 20 * rows.time_s, 1)
    assert np.median(rows.snr_db - alone.snr_db) == pytest.approx(6, abs=1)


def test_the_beam_does_not_depend_on_the_chunks_or_the_gain():
    samples = array_of(iq=False)[:RATE]
    whole = track(samples, RATE, combine=True, **ONE_LINE)
    assert_same(stream(samples, RATE, [1, 333], combine=True, **ONE_LINE)[0], whole, 1e-6)
    scaled = track(1e-20 * samples, RATE, combine=True, **ONE_LINE)
    np.testing.assert_allclose(scaled.frequency_hz, whole.frequency_hz, atol=0.01)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("fault", [0.0, np.nan, 1e300])
def test_a_dead_channel_and_a_gap_cost_the_beam_no_lock(fault):
    samples = array_of(iq=True, snr_db=10)
    samples[:, 0], samples[RATE : RATE + 800] = fault, fault
    rows = between(track(samples, RATE, combine=True, **ONE_LINE), 1.5, 2.9)
    assert_follows(rows, 400 + 20 * rows.time_s, 1)


def test_the_beam_makes_no_line_of_noise():
    noise = weak.white(np.random.default_rng(4), 300 * weak.RATE, 8)
    assert track(noise, weak.RATE, combine=True, **weak.FAINT).locked.mean() < 0.01


@pytest.mark.parametrize("way", [1, -1])
def test_iq_that_wraps_through_nyquist_keeps_its_track_and_its_id(way):
    rows = between(track(line(way * 3400, way * 4600, 3.0, iq=True), RATE, preset="sonar"), 0.3, 2.9)
    off_hz = (rows.frequency_hz - way * (3400 + 400 * rows.time_s) + RATE / 2) % RATE - RATE / 2
    assert rows.locked.all()
    assert np.abs(off_hz).max() < 0.5
    assert np.abs(rows.frequency_hz).max() <= RATE / 2
    assert len(set(rows.target)) == 1
