"""What the window plots and reads out, against signals whose frequency is known."""

import re

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QMouseEvent

from streamtrack.io.sources.demo import scene_for
from tests.app.gui.driver import RATE, sweep, write_wav


@pytest.fixture
def rising(monitor, tmp_path):
    """A finished sweep of 600 + 200 t Hz, which is silent from 1.2 to 1.8 s."""
    samples = sweep()
    samples[int(1.2 * RATE) : int(1.8 * RATE)] = sweep(0.6, amplitude=0)
    driver = monitor(write_wav(tmp_path / "rising.wav", samples), preset="whistle", fmax=2000)
    driver.wait_for_end()
    return driver


def steady(time_s):
    return ((time_s > 0.2) & (time_s < 1.1)) | ((time_s > 2.0) & (time_s < 2.9))


@pytest.mark.parametrize("logarithmic", [False, True])
def test_the_track_lies_on_the_signal_inside_its_band_with_a_gap_at_the_silence(rising, logarithmic):
    if logarithmic:
        rising.trigger("logarithmic")
        rising.window.finish_drawing()
    assert (rising.pane.mapping.knee_hz is not None) == logarithmic
    time_s, frequency_hz = rising.curve()
    assert np.count_nonzero(steady(time_s)) > 300
    np.testing.assert_allclose(frequency_hz[steady(time_s)], 600 + 200 * time_s[steady(time_s)], atol=3)
    assert not np.any((time_s > 1.35) & (time_s < 1.7))
    assert np.isnan(frequency_hz).any()
    low_hz, high_hz = (
        rising.pane.mapping.hertz(edge)[steady(time_s)] for edge in rising.pane.canvas.bands[0][1:3]
    )
    assert np.all((low_hz < frequency_hz[steady(time_s)]) & (frequency_hz[steady(time_s)] < high_hz))
    assert np.max(high_hz - low_hz) < 40


def test_the_band_is_painted_around_the_track_and_not_across_its_gaps(rising):
    canvas = rising.pane.canvas
    band = canvas.bands[0]
    canvas.pictures, canvas.lines = [], []
    canvas.bands = [band._replace(low=band.low - 100, high=band.high + 100)]
    image = rising.pane.grab().toImage()
    places = [(0.5, 750), (2.5, 1050), (0.5, 850), (2.5, 950), (1.5, 900)]
    painted = [
        image.pixelColor(rising.point(*at).toPoint()) != QColor(rising.pane.theme.plot) for at in places
    ]
    assert painted == [True, True, False, False, False]


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_painted_spectrogram_and_track_are_where_the_axes_say(rising, theme):
    rising.trigger(f"theme_{theme}")
    rising.window.finish_drawing()
    pane = rising.pane

    def column_of_pixels(time_s):
        image = pane.grab().toImage()
        points = [rising.point(time_s, frequency_hz).toPoint() for frequency_hz in range(550, 1900)]
        return np.array([image.pixelColor(point).getRgb()[:3] for point in points])

    from_track = np.abs(column_of_pixels(2.5) - QColor(pane.theme.tracks[0]).getRgb()[:3]).sum(axis=1)
    assert 550 + from_track.argmin() == pytest.approx(1100, abs=12)
    pane.canvas.lines = pane.canvas.bands = []
    from_background = np.abs(column_of_pixels(2.5) - QColor(pane.theme.plot).getRgb()[:3]).sum(axis=1)
    ridge = np.flatnonzero(from_background > 0.9 * from_background.max())
    assert 550 + ridge.mean() == pytest.approx(1100, abs=20)


def test_the_small_plots_show_the_chirp_rate_and_the_amplitude(rising):
    time_s, rate_hz_s = rising.curve(rising.plots.rate)
    assert np.median(rate_hz_s[steady(time_s)]) == pytest.approx(200, rel=0.25)
    rising.trigger("strength_amplitude")
    rising.window.finish_drawing()
    time_s, amplitude_db = rising.curve(rising.plots.strength)
    assert np.median(amplitude_db[steady(time_s)]) == pytest.approx(-6, abs=1)


def test_the_cursor_reads_the_plot_and_the_track(rising):
    rising.mouse(QMouseEvent.Type.MouseMove, rising.point(2.5, 1500))
    rising.window.refresh()
    text = rising.window.status_bar.cursor_text.text()
    time_s, pointer_hz, _, track_hz = map(float, re.findall(r"-?[\d.]+", text)[:4])
    assert (time_s, pointer_hz, track_hz) == pytest.approx((2.5, 1500, 1100), rel=0.005)


def test_zooming_at_the_pointer_scrolling_and_resetting_move_every_plot(rising):
    rising.wheel(rising.point(2.5, 1500), notches=5)
    from_s, to_s = rising.pane.box.viewRange()[0]
    assert to_s - from_s == pytest.approx(1, rel=0.02)
    assert (2.5 - from_s) / (to_s - from_s) == pytest.approx(2.5 / 3, abs=0.01)
    rising.drag(rising.point(2.2, 1500), rising.point(2.6, 1500), Qt.KeyboardModifier.ShiftModifier)
    rising.wheel(rising.point(2, 1100), notches=3, modifier=Qt.KeyboardModifier.ControlModifier)
    assert 500 < rising.pane.view_hz[0] < 1100 < rising.pane.view_hz[1] < 1800
    for pane in rising.plots.panes:
        assert pane.box.viewRange()[0] == pytest.approx([from_s - 0.4, to_s - 0.4], abs=0.01)
    rising.plots.scroll_bar.triggerAction(rising.plots.scroll_bar.SliderAction.SliderToMinimum)
    assert rising.plots.timeline.from_s == 0
    rising.wait(rising.window.isActiveWindow)
    rising.qtbot.keyClick(rising.pane, Qt.Key.Key_Home)
    rising.window.finish_drawing()
    assert rising.pane.box.viewRange()[0] == pytest.approx([0, 3], abs=0.15)
    assert rising.pane.view_hz[1] > 2000


def test_pausing_holds_the_view_while_tracking_goes_on(monitor):
    driver = monitor("demo", preset="whistle")
    driver.wait_for_lock()
    driver.plots.timeline.zoom(0.02)
    driver.trigger("pause")
    driver.window.refresh()
    held = driver.pane.box.viewRange()[0]
    driver.wait(lambda: driver.session.history.smoothed.newest_s > held[1] + 0.3)
    assert driver.pane.box.viewRange()[0] == held
    driver.trigger("pause")
    driver.wait(lambda: driver.pane.box.viewRange()[0][0] > held[1])


def test_the_live_estimate_runs_ahead_of_the_smoothed_track(monitor):
    driver = monitor("demo", preset="whistle", lag=0.3)
    driver.wait(lambda: driver.has_curve() and len(driver.pane.canvas.dots))
    time_s, frequency_hz = driver.pane.live_lines[0][:2]
    assert time_s[-1] - np.nanmax(driver.curve()[0]) == pytest.approx(0.3, abs=0.06)
    np.testing.assert_allclose(frequency_hz, scene_for(driver.session.settings).truth(time_s)[0], rtol=0.02)


def test_a_leap_does_not_flatten_the_chirp_rate(monitor, tmp_path):
    time_s = np.arange(3 * RATE) / RATE
    frequency_hz = 700 + 50 * time_s + 900 * np.clip((time_s - 1.5) / 0.15, 0, 1)
    samples = 0.5 * np.sin(2 * np.pi * np.cumsum(frequency_hz) / RATE) + sweep(3, amplitude=0, noise=0.002)
    driver = monitor(write_wav(tmp_path / "a.wav", samples), preset="whistle", fmax=2000)
    driver.wait_for_end()
    assert np.nanmax(driver.curve(driver.plots.rate)[1]) > 3000
    assert 50 < driver.plots.rate.box.viewRange()[1][1] < 700


def test_the_band_s_edges_are_named_only_under_the_mouse(rising):
    assert not rising.pane.canvas.captions
    rising.mouse(QMouseEvent.Type.MouseMove, rising.point(1.5, 500))
    rising.window.refresh()
    assert [caption.text for caption in rising.pane.canvas.captions.values()] == ["Lowest: 500 Hz"]


def test_contrast_hides_the_noise_or_brings_it_out(rising):
    def brightness():
        image = rising.pane.grab().toImage()
        return np.mean(
            [image.pixelColor(rising.point(0.5, hz).toPoint()).value() for hz in range(1200, 1900, 5)]
        )

    rising.trigger("theme_dark")
    rising.window.finish_drawing()
    usual = brightness()
    rising.key("], ], ], ]")
    assert brightness() < usual - 3 and rising.window.menus.tool_bar.contrast.value() == 4
    rising.key("[, [, [, [")
    rising.key("[, [, [, [")
    assert brightness() > usual + 3


def test_the_spectrum_is_of_the_pointer_or_else_of_the_playhead(rising):
    def peak():
        level_db, edges_hz = rising.plots.spectrum.level_db, rising.pane.spectrograms[0].grid.edges_hz()
        return edges_hz[level_db.argmax()], level_db.max()

    rising.key("S")
    rising.seek(0.5)
    assert peak() == pytest.approx((700, -6), abs=10) and peak()[1] == pytest.approx(-6, abs=1)
    rising.mouse(QMouseEvent.Type.MouseMove, rising.point(2.5, 1500))
    rising.window.refresh()
    assert peak()[0] == pytest.approx(1100, abs=10)
    assert len({round(pane.box.width()) for pane in rising.plots.panes}) == 1


def test_a_musical_preset_reads_the_note_and_draws_harmonic_lines(monitor, tmp_path):
    tone_hz = 220 * 2 ** (20 / 1200)
    samples = sum(sweep(1.5, harmonic * tone_hz, 0, 0.3 / harmonic, 0.005) for harmonic in (1, 2, 3))
    driver = monitor(write_wav(tmp_path / "a.wav", samples), preset="voice")
    driver.trigger("harmonic_lines")
    driver.wait_for_end()
    driver.seek(1)
    readout = driver.window.readout
    assert driver.shown_hz() == pytest.approx(tone_hz, abs=0.5)
    assert readout.meaning.text() == "A3"
    assert float(readout.detail.text().removesuffix(" cents")) == pytest.approx(20, abs=3)
    multiples = [np.nanmedian(line.heights) / tone_hz for line in driver.pane.harmonic_lines]
    assert multiples == pytest.approx([2, 3, 4], abs=0.02)


def test_with_an_automatic_band_the_view_frames_the_track(monitor, tmp_path):
    driver = monitor(
        write_wav(tmp_path / "a.wav", sweep(2, -300, 0, iq=True).view(float).reshape(-1, 2)), preset="doppler"
    )
    driver.answer("how_to_read", iq=True)
    driver.wait_for_end()
    driver.wait(lambda: -1500 < driver.pane.view_hz[0] < -400)


def test_the_meter_warns_of_clipping(monitor, tmp_path):
    for amplitude, limit, clipping in ((0.5, 1, False), (1.5, 1, True), (1.2, 9, False)):
        path = write_wav(tmp_path / f"{amplitude}.wav", sweep(1, amplitude=amplitude).clip(-limit, limit))
        driver = monitor(path, preset="whistle", fmax=2000)
        driver.wait_for_end()
        driver.seek(0.5)
        assert ("Clipping" in driver.window.readout.level.text()) == clipping


def test_the_channel_with_a_signal_is_shown_until_another_is_chosen(monitor, tmp_path):
    samples = np.column_stack([np.zeros(2 * RATE), sweep(2, 900, 0)])
    driver = monitor(write_wav(tmp_path / "stereo.wav", samples), preset="whistle", fmax=2000)
    driver.wait_for_end()
    assert driver.window.channel_chooser.currentText() == "Channel 1"
    assert np.nanmedian(driver.curve()[1]) == pytest.approx(900, abs=1)
    driver.choose(driver.window.channel_chooser, "Channel 0")
    driver.window.finish_drawing()
    assert not driver.has_curve()
    assert driver.window.readout.frequency.text() == "– Hz"


def test_each_track_has_its_own_curve_and_colour(monitor, tmp_path):
    path = write_wav(tmp_path / "two.wav", sweep(2, 700, 0, 0.4) + sweep(2, 1150, 0, 0.3))
    driver = monitor(path, preset="whistle", fmax=2000, tracks=2)
    driver.wait_for_end()
    medians_hz = [np.nanmedian(driver.curve(track=track)[1]) for track in (0, 1)]
    assert sorted(medians_hz) == pytest.approx([700, 1150], abs=2)
    assert len({line.colour.name() for line in driver.pane.tracks}) == 2


def test_the_window_fits_a_small_screen_and_remembers_its_layout(monitor):
    first = monitor()
    least = first.window.minimumSizeHint()
    assert least.width() <= 1024 and least.height() <= 600
    first.window.resize(1000, 620)
    for action in ("theme_light", "chirp_rate", "controls"):
        first.trigger(action)
    first.window.close()
    second = monitor().window
    assert (second.width(), second.height()) == (1000, 620)
    assert second.palette().window().color().lightness() > 200
    assert second.plots.rate.isHidden() and second.controls.isHidden()
