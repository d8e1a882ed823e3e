"""Real recordings give the tracks that their descriptions state. All but the voices' are model-labelled."""

import numpy as np
import pytest
import soundfile
from scipy.signal import hilbert

import streamtrack
from benchmarks.accuracy import notes, scenes
from benchmarks.signals import stream


@pytest.fixture
def track(shared):
    def run(name, rate=None, **settings):
        path = shared / "recordings" / name
        samples, rate = (np.loadtxt(path), rate) if rate else soundfile.read(path)
        if samples.ndim == 2:
            samples = samples @ [1, 1j] if "iq" in name else samples[:, -1]
        return streamtrack.track(samples, rate, **settings)

    return run


def locked_hz(rows, start_s=0.0, stop_s=np.inf, share=0.0):
    """The locked frequencies of a span, at least ``share`` of which must be locked."""
    span = rows[(rows.time_s >= start_s) & (rows.time_s <= stop_s)]
    assert span.locked.any()
    assert span.locked.mean() >= share
    return span.frequency_hz[span.locked]


def within(hz, low, high):
    return np.mean((hz >= low) & (hz <= high))


@pytest.mark.parametrize("preset", ["voice", "auto"])
def test_smoothed_rows_of_a_voice_are_at_most_110_ms_late(shared, preset):
    take = next(scenes.read_takes(shared / "recordings" / "singing"))
    tracker, size = streamtrack.Tracker(take.rate, preset=preset), take.rate // 50
    for stop in range(size, 2 * take.rate, size):
        rows = tracker.process(take.samples[stop - size : stop])
        assert stop <= 0.12 * take.rate or stop / take.rate - rows.time_s[-1] < 0.110001


@pytest.mark.parametrize("preset", ["voice", "instrument", "auto"])
@pytest.mark.parametrize(
    ("name", "hz"), [("decaying_D3", 146.83), ("decaying_G3", 196), ("guitar_D3", 146.83)]
)
def test_live_rows_of_a_note_are_in_its_octave(shared, name, hz, preset):
    samples, rate = soundfile.read(shared / "recordings" / "notes" / f"{name}.flac")
    _, live = stream(samples, rate, [rate], preset=preset)
    assert live.locked.mean() > 0.9
    assert notes.octave_share(live, hz) < 0.03


def test_whistle(track):
    rows = track("whistle/stairwaytoheaven.wav")
    assert within(locked_hz(rows, 0.4), 880, 1780) > 0.98
    notes_s, notes_hz = np.array([0.55, 2.0, 3.05, 4.45, 6.5, 7.5]), [1250, 1670, 1440, 990, 1280, 1120]
    heard_hz = [np.median(locked_hz(rows, it - 0.05, it + 0.05)) for it in notes_s]
    assert heard_hz == pytest.approx(notes_hz, rel=0.05)
    assert rows.locked[np.abs(rows.time_s[:, None] - notes_s).min(axis=1) < 0.05].mean() > 0.7


def test_flute(track):
    rows = track("music/flute_vibrato.wav")
    pitches = [np.median(locked_hz(rows, 3 * note + 1, 3 * note + 2, 0.95)) for note in range(10)]
    assert pitches == pytest.approx(np.geomspace(525, 885, 10), rel=0.02)


def test_train_horn(track):
    rows = track("music/train_horn.wav", tracks=3)
    # One Doppler shift moves every line alike.
    for start_s, stop_s, doppler in ((7.1, 7.6, 1.0), (10.0, 11.0, 0.82)):
        ratios = locked_hz(rows, start_s, stop_s, 0.4)[:, None] / doppler / [355, 435, 478, 575, 712, 870]
        assert within(np.abs(ratios - 1).min(axis=1), 0, 0.02) > 0.9


@pytest.mark.parametrize(
    ("name", "rate", "start_s", "stop_s", "high_hz", "low_hz"),
    [
        ("eptesicus_serotinus.wav", None, 0.3154, 0.3202, 65_000, 30_000),
        ("myotis_mystacinus.wav", None, 0.052, 0.0544, 99_000, 46_000),
        ("rice_bat.txt", 142_857, 0.0004, 0.0023, 30_000, 14_000),
    ],
)
def test_bats(track, name, rate, start_s, stop_s, high_hz, low_hz):
    hz = locked_hz(track(f"bat/{name}", rate, preset="bat"), start_s, stop_s, 0.9)
    assert hz[[0, -1]] == pytest.approx([high_hz, low_hz], rel=0.1)
    assert np.all(np.diff(hz) < 200)


def test_auto_finds_the_calls_of_a_bat(track):
    rows = track("bat/myotis_mystacinus.wav")
    high_s = rows.time_s[rows.locked & (rows.frequency_hz > 80_000)]
    assert 9 <= 1 + np.count_nonzero(np.diff(high_s) > 0.005) <= 12


def test_gravitational_wave(track, shared):
    """Any preset of one harmonic will do. Following the merger to its end takes ``params="fit"``."""
    rows = track("gw/fig1-observed-H.txt", 16_384, preset="sonar", fmin=30, fmax=350)
    time_s, strain = np.loadtxt(shared / "recordings/gw/fig1-waveform-H.txt").T
    truth_hz = np.gradient(np.unwrap(np.angle(hilbert(strain))), time_s) / (2 * np.pi)
    span = (time_s >= 0.36) & (time_s <= 0.42)
    hz = np.interp(time_s[span], rows.time_s + 0.25, rows.frequency_hz)
    assert np.median(np.abs(hz / truth_hz[span] - 1)) < 0.1


def test_car(track):
    rows = track("radar/hb100_prius_30mph.wav", preset="doppler")
    assert within(locked_hz(rows, 4, 8, 0.85), 895, 975) > 0.95
    assert np.median(locked_hz(rows, 8.15, 8.8)) < 880  # From 8.25 s on, the return is a smear.


def test_ball(track):
    rows = track("radar/coffeecan_ball_5m1.wav", preset="doppler")
    assert within(locked_hz(rows, 1.55, 1.9, 0.7), 170, 235) == 1


def test_walker(track):
    rows = track("radar/iq_24ghz_walk.wav", preset="doppler")
    rows = rows[np.searchsorted(rows.time_s, np.arange(0, 68, 0.01))]  # The hop changes at each stride.
    assert np.median(locked_hz(rows, 9, 35, 0.6)) == pytest.approx(-250, abs=20)
    assert np.median(locked_hz(rows, 45, 68, 0.6)) == pytest.approx(270, abs=25)


@pytest.mark.parametrize(
    ("start_s", "stop_s", "share"), [(0.0012, 0.0028, 0.9), (0.009, 0.0106, 0.75)], ids=["ping", "echo"]
)
def test_sonar(track, start_s, stop_s, share):
    rows = track("sonar/ek80_sphere_iq.wav", preset="sonar")
    rows = rows[(rows.time_s >= start_s) & (rows.time_s <= stop_s)]
    assert rows.locked.mean() > share
    assert np.polyfit(rows.time_s, rows.frequency_hz, 1)[0] == pytest.approx(39.06e6, rel=0.01)


def test_dolphin(track):
    hz = locked_hz(track("animal/dolphin_FB272.wav"), 0.2, 1.0, 0.9)
    assert within(hz, 3500, 15_800) > 0.99
    assert hz.max() > 15_000
    assert hz.min() < 6000


def test_robin(track):
    rows = track("animal/robin.ogg")
    assert within(locked_hz(rows, 0.15, 2.2, 0.5), 2000, 8200) > 0.98
    assert np.median(locked_hz(rows, 1.0, 1.15)) < 2600
    assert np.median(locked_hz(rows, 1.32, 1.45)) > 7000


@pytest.mark.parametrize("preset", ["auto", "mains"])
def test_mains(track, preset):
    assert within(locked_hz(track("mains/whu_001_ref.wav", preset=preset), 5, 475, 1), 49.955, 50.048) > 0.999
