"""The parts behind the picture that need no window."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamtrack import Estimates, StreamtrackError
from streamtrack.app.gui.figures import clock_text
from streamtrack.app.gui.history import rows as row_history
from streamtrack.app.gui.history import tape
from streamtrack.app.gui.history.history import TargetColours
from streamtrack.app.gui.history.measuring import Selection, find_vibrato, measure
from streamtrack.app.gui.history.rows import RowHistory
from streamtrack.app.gui.history.samples import SampleHistory
from streamtrack.app.gui.history.tape import Tape
from streamtrack.app.gui.layout import WindowLayout, load_layout, save_layout
from streamtrack.app.gui.plots.axes import Scale
from streamtrack.app.gui.plots.spectrogram import PixelGrid, Spectrogram
from streamtrack.app.gui.plots.thinning import Thinned
from streamtrack.app.relay import remote_alarms, remote_settings
from streamtrack.io.sinks.buffers import Ring
from streamtrack.io.stream import Chunk, Stream
from tests.app.gui.driver import RATE, sweep


def rows_at(time_s, frequency_hz=100.0, locked=True):
    time_s = np.asarray(time_s, float)
    columns = dict.fromkeys(Estimates.empty().columns(), 0) | {
        "time_s": time_s,
        "frequency_hz": frequency_hz,
        "low_hz": frequency_hz - 1,
        "high_hz": frequency_hz + 1,
        "locked": locked,
    }
    return Estimates.from_columns({name: np.broadcast_to(v, time_s.shape) for name, v in columns.items()})


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 25))), st.integers(-30, 10), st.integers(0, 40))
def test_a_ring_holds_the_newest_items_and_blanks_elsewhere(steps, offset, count):
    ring, everything = Ring(10, np.array(-1)), []
    for lost, size in steps:
        items = [-1] * size if lost else list(range(len(everything), len(everything) + size))
        ring.skip(size) if lost else ring.append(np.array(items, int))
        everything += items
    first, end = len(everything) + offset, len(everything)
    expected = [everything[at] if max(end - 10, 0) <= at < end else -1 for at in range(first, first + count)]
    assert ring.read(first, first + count).tolist() == expected


@given(st.lists(st.tuples(st.booleans(), st.integers(0, 25))), st.integers(-10, 200), st.integers(0, 80))
def test_a_tape_holds_every_item_and_blanks_elsewhere(steps, first, count):
    held, everything = Tape(np.array([-1, -1])), []
    for lost, size in steps:
        items = [-1] * size if lost else list(range(len(everything), len(everything) + size))
        held.skip(size) if lost else held.append(np.array([[0, item] for item in items], int))
        everything += items
    expected = [everything[at] if 0 <= at < len(everything) else -1 for at in range(first, first + count)]
    assert held.read(first, first + count, part=1).tolist() == expected


def test_a_tape_leaves_room_on_the_disk(monkeypatch):
    monkeypatch.setattr(tape, "SPARE_BYTES", 2**62)
    with pytest.raises(StreamtrackError, match="nearly full; free some space"):
        Tape(np.array(0)).append(np.arange(3))


def test_hours_of_rows_are_drawn_from_few_with_their_extremes_and_gaps():
    rows, time_s = RowHistory(on_disk=True), np.arange(1_000_000) / 100
    frequency_hz = 100 + np.sin(time_s) + 800 * (time_s == 1234.56) - 50 * (time_s == 9999.5)
    locked = (time_s < 5000) | (time_s > 5100)
    for part in np.split(np.arange(len(time_s)), 100):
        rows.add(rows_at(time_s[part], frequency_hz[part], locked[part]))
    drawn = rows.to_draw(0, 10_000, 0, pixel_s=10)
    assert len(drawn) < 10_000 and np.all(np.diff(drawn["time_s"]) > 0)
    thinned = Thinned(drawn, pixel_s=10)
    line = thinned.line("frequency_hz")
    assert (np.nanmin(line), np.nanmax(line)) == (frequency_hz.min(), frequency_hz.max())
    assert thinned.time_s[np.flatnonzero(np.isnan(line)) - 1] == pytest.approx([5000], abs=10)
    assert len(rows.to_draw(10, 20, 0, pixel_s=0.01)) == 1003
    assert measure(rows, Selection(0, 10_000), 0).frequency.greatest_s == 1234.56


@pytest.mark.parametrize(
    ("rate_hz", "depth_hz", "seconds"), [(5.5, 8, 1), (6.3, 3, 3), (0.7, 20, 10), (14, 5, 2)]
)
def test_vibrato_is_measured_on_a_glide_and_across_a_change_of_note(rate_hz, depth_hz, seconds):
    time_s = np.arange(100 * seconds) / 100
    melody_hz = 440 + 10 * time_s + 50 * (time_s > 1.5) + np.random.default_rng(0).normal(0, 0.1, len(time_s))
    vibrato = find_vibrato(time_s, melody_hz + depth_hz * np.sin(2 * np.pi * rate_hz * time_s), 0.1)
    assert vibrato == pytest.approx((rate_hz, depth_hz), rel=0.06)


def test_noise_is_not_vibrato_and_slow_wander_seldom_is():
    random, time_s = np.random.default_rng(0), np.arange(300) / 100
    for width, most in ((1, 0), (3, 0), (10, 0), (30, 3)):
        wanders = (
            np.convolve(random.normal(size=301 + width), np.hanning(width + 2), "valid") for _ in range(100)
        )
        assert sum(find_vibrato(time_s, 440 + wander_hz, 0.01) is not None for wander_hz in wanders) <= most
    assert find_vibrato(time_s, np.full(300, 440.0), 0.01) is None


def test_two_targets_that_live_together_never_share_a_colour():
    colours = TargetColours()
    for target in range(1, 20):
        columns = rows_at([0, 0]).columns() | {"track": [0, 1], "target": [0, target]}
        colours.note(Estimates.from_columns(columns))
        assert colours.of(target) != colours.of(0)


def test_a_peer_s_events_give_only_alarms_that_make_sense():
    good = {
        "kind": "alarm",
        "time_s": 1.0,
        "cause": "lock",
        "channel": 0,
        "since_s": 1.0,
        "start_s": 0.0,
        "ended": False,
    }
    wrong = [{"kind": "birth"}, {"cause": "<b>"}, {"since_s": "now"}, {"since_s": np.nan}, {"value": []}]
    assert [alarm.start_s for alarm in remote_alarms([good, *(good | it for it in wrong)])] == [1.0]


def test_rows_are_bounded_and_the_newest_are_kept():
    rows = RowHistory()
    for first in range(0, 3 * row_history.MAX_ROWS, 100_000):
        rows.add(rows_at(np.arange(first, first + 100_000)))
    held = rows.between(-np.inf, np.inf, 0)["time_s"]
    assert np.array_equal(held, np.arange(800_000 - row_history.MAX_ROWS, 800_000))


def test_rows_that_are_out_of_order_are_left_out():
    rows = RowHistory()
    rows.add(rows_at([1, 2, np.nan, 1.5, np.inf, 3]))
    rows.add(rows_at([0, 4]))
    assert rows.between(0, 9, 0)["time_s"].tolist() == [1, 2, 3, 4]


def test_a_gap_of_a_year_keeps_the_clock():
    stream = Stream("test", RATE, start_s=5)
    samples, year = SampleHistory(stream), 365 * 86_400
    samples.add(Chunk(stream, np.ones((10, 1)), gap=year * RATE))
    kept, _ = samples.between(5 + year - 2 / RATE, 5 + year + 2 / RATE, 0)
    np.testing.assert_array_equal(kept, [np.nan, np.nan, 1, 1])


def test_uneven_samples_keep_their_true_times():
    stream = Stream("test", 1.0, uneven=True)
    samples, times = SampleHistory(stream), np.array([0.1, 0.9, 4.2, 5.3])
    for part in (slice(0, 2), slice(2, 4)):
        samples.add(Chunk(stream, 10 * times[part, None], times=times[part]))
    kept, kept_times = samples.between(0, 9, 0)
    assert kept.tolist() == [1, 9, 42, 53]
    assert kept_times.tolist() == times.tolist()


def test_thinning_keeps_extremes_and_gaps():
    time_s = np.r_[np.arange(50_000), np.arange(60_000, 70_000)] / 1000
    frequency_hz = np.where(time_s == 12.345, 900.0, 100.0)
    rows = RowHistory()
    rows.add(rows_at(time_s, frequency_hz, locked=time_s != 30.001))
    thinned = Thinned(rows.between(0, 70, 0), pixel_s=0.1)
    line = thinned.line("frequency_hz")
    assert len(line) < 1300
    assert np.nanmax(line) == 900
    assert np.nanmax(thinned.band()[1]) == 901
    assert thinned.time_s[np.flatnonzero(np.isnan(line)) - 1].tolist() == [30.0, 49.999]


@pytest.mark.parametrize(
    ("start_hz", "iq", "knee_hz", "gain"),
    [(600, False, None, 1), (600, False, 1e-3, 1e-21), (-900, True, None, 1e9), (-900, True, 10, 1)],
)
def test_the_spectrogram_peaks_at_the_signal_with_its_level(start_hz, iq, knee_hz, gain):
    stream = Stream("test", RATE, iq=iq, start_s=100)
    samples, scale = SampleHistory(stream), Scale(knee_hz)
    signal = gain * sweep(start_hz=start_hz, iq=iq)[:, None]
    grid = PixelGrid(0, 512, 0.01, scale, *scale.height([start_hz - 200, start_hz + 800]), rows=500)
    picture = Spectrogram(samples)
    for part in np.split(signal, 30):
        samples.add(Chunk(stream, part))
        picture.refresh(grid, 100, 103)
    time_s = (picture.first + np.arange(len(picture.level_db)) + 0.5) * grid.pixel_s - 100
    inner = (time_s > 0.1) & (time_s < 2.9)
    peaks_hz = grid.edges_hz()[picture.level_db.argmax(axis=1)]
    np.testing.assert_allclose(peaks_hz[inner], start_hz + 200 * time_s[inner], atol=12)
    np.testing.assert_allclose(picture.level_db.max(axis=1)[inner], 20 * np.log10(0.5 * gain), atol=1)


@pytest.mark.parametrize(
    ("time_s", "decimals", "text"),
    [(125, 0, "2:05"), (179.96, 1, "3:00.0"), (3725.25, 2, "1:02:05.25"), (1.7e9, 0, "22:13:20")],
)
def test_long_times_read_like_a_clock(time_s, decimals, text):
    assert clock_text(time_s, decimals, minutes=True) == text


def test_the_layout_is_stored_with_a_version(tmp_path):
    path, layout = (
        tmp_path / "new" / "monitor.toml",
        WindowLayout(theme="light", position=(3, 4), folder='a"\n'),
    )
    save_layout(layout, path)
    assert path.read_text().startswith("version = 1\n")
    assert load_layout(path) == layout


@pytest.mark.parametrize(
    "stored",
    [b"\xff\x00", b"size = [", b"size = [-5, 1]", b'theme = "pink"', b'version = 2\ntheme = "light"'],
)
def test_a_damaged_or_newer_layout_gives_the_default(tmp_path, stored):
    (tmp_path / "monitor.toml").write_bytes(stored)
    assert load_layout(tmp_path / "monitor.toml") == WindowLayout()


def test_one_wrong_value_leaves_the_other_choices(tmp_path):
    (tmp_path / "monitor.toml").write_text('radar_unit = "MPH"\ntheme = "light"\ncontrast = -3')
    assert load_layout(tmp_path / "monitor.toml") == WindowLayout(theme="light", contrast=-3)


def test_settings_from_a_peer_keep_only_what_makes_sense_here():
    settings = remote_settings(
        {
            "preset": "newer",
            "fmin": 50,
            "fmax": [],
            "params": "/their/file.toml",
            "colour": 1,
            "musical": True,
        }
    )
    assert (settings.preset, settings.fmin, settings.fmax) == ("auto", 50, "auto")
    assert (settings.params, settings.musical) == ("fit", True)
