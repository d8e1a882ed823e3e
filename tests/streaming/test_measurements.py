"""Each column means what `Estimates` says, at any sample rate and with any model."""

import numpy as np
import pytest

from benchmarks.signals import stream
from streamtrack import Tracker, track
from tests.streaming.cases import FIXED, ONE_LINE, RATE, assert_follows, between, clock, line


@pytest.mark.parametrize(
    ("rate", "start_hz", "stop_hz", "options"),
    [
        (8000, 300, 900, {"decimate": False}),
        (48000, 300, 900, {}),
        (22050, 900, 300, {}),
        (44100, 300, 900, {"hop": 0.0073}),
        (22050, 300, 900, {"decimate": False}),
        (44100.5, 300, 900, {}),
        (8000, 300, 900, {"filter": "cd-ekf"}),
        (48000, 250, 600, {"fmin": 200}),
        (48000, 300, 600, {"clutter": 40}),
        (96000, 20_200, 20_800, {"fmin": 20_000, "fmax": 21_000}),
        (44100, -900, -300, {"fmin": -1000}),
    ],
)
def test_times_have_every_delay_removed(rate, start_hz, stop_hz, options):
    samples = line(start_hz, stop_hz, 1.0, rate, 60, iq=start_hz < 0)
    rows = between(track(samples, rate, start_s=100, **ONE_LINE | options), 100.3, 100.8)
    slope = stop_hz - start_hz
    late_s = (start_hz + slope * (rows.time_s - 100) - rows.frequency_hz) / slope
    assert rows.locked.all()
    assert abs(late_s.mean()) < 50e-6  # Half a conditioned sample is 180 µs, and the decimator spans 4 ms.
    np.testing.assert_allclose(rows.rate_hz_s, slope, rtol=0.02)


@pytest.mark.parametrize(("sign", "options"), [(1, {"clutter": 100}), (-1, {"fmin": -1000, "fmax": -200})])
def test_most_of_the_delay_is_removed_close_to_the_high_pass(sign, options):
    rows = track(line(250 * sign, 600 * sign, 1.0, 48000, 60, iq=sign < 0), 48000, **ONE_LINE | options)
    rows = between(rows, 0.3, 0.8)
    assert abs(np.mean(250 + 350 * rows.time_s - sign * rows.frequency_hz)) / 350 < 150e-6


@pytest.mark.parametrize("rate", [8000, 11025, 22050, 44100, 48000])
def test_rows_fall_on_whole_hops_and_cover_the_stream(rate):
    rows = track(line(300, 300, 1.005, rate), rate, preset="voice")
    np.testing.assert_allclose(rows.time_s, np.arange(101) * 0.01, atol=1e-9)


@pytest.mark.parametrize("rate", [100, 1000, 44100, 1e6, 1e7])
def test_accuracy_is_the_same_at_any_sample_rate(rate):
    def in_cycles_a_sample(rate):
        band = {"fmin": 0.01 * rate, "fmax": 0.12 * rate, "window": 320 / rate, "hop": 80 / rate}
        rows = track(line(300, 500, 1.0, snr_db=10), rate, harmonics=1, **band)[20:90]
        assert_follows(rows, (300 + 200 * rows.time_s * rate / RATE) * rate / RATE, 1.5 * rate / RATE)
        return rows.frequency_hz / rate

    np.testing.assert_allclose(in_cycles_a_sample(rate), in_cycles_a_sample(RATE), rtol=1e-5)


@pytest.mark.parametrize(("rate", "duration_s"), [(100, 60), (1000, 6), (192_000, 0.5), (1e7, 0.02)])
def test_no_settings_are_needed_at_any_sample_rate(rate, duration_s):
    rows = between(track(line(0.1 * rate, 0.102 * rate, duration_s, rate), rate), 0.3 * duration_s)[:-2]
    assert_follows(rows, rate * (0.1 + 0.002 * rows.time_s / duration_s), 2e-4 * rate)


def test_a_hop_of_one_sample():
    rows = track(line(300, 400, 0.5), RATE, hop=1 / RATE, lag=0.03, **ONE_LINE)
    np.testing.assert_allclose(rows.time_s, clock(0.5), atol=1e-12)
    rows = between(rows, 0.1, 0.45)
    assert_follows(rows, 300 + 200 * rows.time_s, 0.5)


@pytest.mark.parametrize(
    ("hz", "iq", "options"),
    [
        (500, False, {}),
        (120, False, {}),
        (990, False, {}),
        (30, False, {"fmin": 20, "window": 0.2}),
        (150, False, {"clutter": 80}),
        (20_900, False, {"fmin": 20_000, "fmax": 21_000}),
        (-500, True, {"fmin": -1000}),
    ],
)
def test_amplitude_is_the_peak_in_the_units_of_the_input(hz, iq, options):
    samples = 7 * line(hz, hz, 1.5, 96000, iq=iq) / (1 if iq else np.sqrt(2))
    rows = between(track(samples, 96000, **ONE_LINE | options), 0.7, 1.2)
    np.testing.assert_allclose(rows.amplitude, 7, rtol=0.02)


def test_amplitude_sums_the_squares_of_the_harmonics():
    rows = between(track(line(200, 200, 1.0, amplitudes=(1, 2, 2)), RATE, preset="voice"), 0.3, 0.8)
    np.testing.assert_allclose(rows.amplitude, np.sqrt(2), rtol=0.03)


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("snr_db", [0, 10, 20, 30])
def test_snr_is_that_of_the_band_that_is_kept(snr_db, iq):
    rows = track(line(500, 500, 2.0, snr_db=snr_db, iq=iq), RATE, decimate=False, **ONE_LINE)
    assert np.median(between(rows, 1.0).snr_db) == pytest.approx(snr_db, abs=1)


def test_the_interval_holds_the_truth_and_smoothing_narrows_it():
    smoothed, live = (
        between(rows, 0.3, 3.8) for rows in stream(line(300, 700, 4, snr_db=0), RATE, [800], **FIXED)
    )
    for rows in (smoothed, live):
        truth_hz = 300 + 100 * rows.time_s
        assert np.mean((rows.low_hz < truth_hz) & (truth_hz < rows.high_hz)) > 0.93
        np.testing.assert_allclose(rows.high_hz - rows.low_hz, 3.92 * rows.std_hz, rtol=0.01)
        np.testing.assert_array_equal(rows.locked, rows.confidence >= 0.5)
    assert (smoothed.std_hz < 0.7 * live.std_hz).all()


@pytest.mark.parametrize(
    "model",
    [
        *({"filter": name} for name in ("ekf", "ckf", "ghf", "cd-ekf", "cd-ghf")),
        *({"prior": name} for name in ("matern12", "matern52")),
        *({"link": name} for name in ("exp", "linear")),
    ],
    ids=str,
)
def test_every_filter_prior_and_link_streams(model):
    smoothed, live = stream(line(300, 400, 1.0, snr_db=20), RATE, [256], **FIXED | model)
    for rows, within_hz in ((between(smoothed, 0.2, 0.9), 0.5), (between(live, 0.2), 2.5)):
        assert_follows(rows, 300 + 100 * rows.time_s, within_hz)
    assert np.mean(between(smoothed, 0.2, 0.9).rate_hz_s) == pytest.approx(100, rel=0.25)


def test_iq_passes_through_zero():
    rows = between(track(line(200, -200, 2.0, iq=True), RATE, **ONE_LINE | {"fmin": -1000}), 0.1, 1.9)
    assert_follows(rows, 200 - 200 * rows.time_s, 0.5)


@pytest.mark.parametrize(
    ("centre_hz", "iq"),
    [
        (600, False),
        (3000, False),
        (61_000, False),
        (124_500, False),
        (0, True),
        (-90_000, True),
        (124_500, True),
    ],
)
def test_a_narrow_band_anywhere_in_a_wide_stream(centre_hz, iq):
    rate, band = 250_000, {"fmin": centre_hz - 300, "fmax": centre_hz + 300}
    samples = line(centre_hz - 200, centre_hz + 200, 0.8, rate, 0, iq=iq)
    samples += 30 * line(33_000, 33_000, 0.8, rate, 100, iq=iq)
    rows = between(track(samples, rate, **ONE_LINE | band), 0.15, 0.7)
    assert_follows(rows, centre_hz - 200 + 500 * rows.time_s, 1)


@pytest.mark.parametrize("iq", [False, True])
def test_clutter_is_rejected(iq):
    samples = line(300, 300, 2.0, iq=iq) + 30 * line(2, 3, 2.0, snr_db=100, iq=iq) + 100
    assert_follows(between(track(samples, RATE, preset="doppler"), 0.6, 1.9), 300, 0.5)


@pytest.mark.parametrize(
    ("hz", "options", "expected_m_s"),
    [
        (-800, {"preset": "doppler", "carrier": 24e9}, -4.9965),
        (200, {"preset": "sonar", "carrier": 50e3}, 3.0),
    ],
)
def test_velocity_is_half_the_wavelength_times_the_shift(hz, options, expected_m_s):
    for rows in stream(line(hz, hz, 0.8, iq=True), RATE, [800], **options):
        rows = between(rows, 0.3, 0.7)
        np.testing.assert_allclose(rows.velocity_m_s, expected_m_s, rtol=4e-3)
        np.testing.assert_allclose(rows.velocity_std_m_s, rows.std_hz * expected_m_s / hz, rtol=1e-4)


def test_tables_with_no_rows_have_the_same_columns():
    tracker = Tracker(RATE, carrier=24e9, **ONE_LINE)
    for rows in (tracker.live, tracker.process([]), tracker.live, track([], RATE, carrier=24e9)):
        assert len(rows.velocity_m_s) == 0
    assert "velocity_m_s" not in track(line(300, 300, 0.1), RATE, **ONE_LINE).columns()


@pytest.mark.parametrize("offset", [1, -1e4, 1e9])
@pytest.mark.parametrize(
    ("hz", "iq", "options"),
    [
        (300, False, {}),
        (300, True, {}),
        (20_500, False, {"fmin": 20_000, "fmax": 21_000}),
        (20_500, True, {"fmin": 20_000, "fmax": 21_000}),
    ],
)
def test_an_offset_outside_the_band_changes_nothing(offset, hz, iq, options):
    rows = track(line(hz, hz, 0.5, 96000, iq=iq) + offset, 96000, **ONE_LINE | options)
    assert_follows(between(rows, 0.05, 0.45), hz, 0.5)
