"""A file opens whole, and all of it can be reached."""

import json
import tracemalloc

import numpy as np
import pytest
import soundfile
from PyQt6.QtCore import Qt

from tests.app.gui.driver import RATE, sweep, write_wav


def test_a_file_opens_whole_and_its_figures_are_those_at_the_playhead(monitor, tmp_path):
    driver = monitor(write_wav(tmp_path / "a.wav", sweep(4)), preset="whistle", fmax=2000)
    driver.wait_for_end()
    position, actions = driver.window.menus.tool_bar.position, driver.window.menus.actions
    assert driver.pane.box.viewRange()[0] == [0, 4] and position.text() == "0.00 / 4.00 s"
    assert actions["pause"].text() == "&Play" and not actions["record"].isVisible()
    driver.seek(3)
    assert (position.text(), driver.shown_hz()) == ("3.00 / 4.00 s", pytest.approx(1200, abs=3))
    driver.key("Shift+Left")
    assert driver.pane.canvas.stripes("playhead")[0].low == pytest.approx(2.8, abs=0.01)
    driver.wheel(driver.point(3, 1000), notches=5)
    view = driver.pane.box.viewRange()[0]
    driver.set("lag", "0.05")
    driver.wait_for_end()
    assert driver.pane.box.viewRange()[0] == view and position.text() == "2.80 / 4.00 s"
    driver.wheel(driver.point(3, 1000), notches=1, modifier=Qt.KeyboardModifier.ShiftModifier)
    assert driver.plots.timeline.from_s == pytest.approx(view[0] - 0.1 * (view[1] - view[0]))
    driver.key("Ctrl+Home")
    assert driver.plots.timeline.from_s == driver.session.transport.playhead_s == 0


def test_both_ends_of_a_file_that_is_larger_than_a_live_history_are_reached_in_little_memory(
    monitor, tmp_path
):
    """An hour of a grid's waveform at 8 kHz, which is 110 MiB in single precision."""
    with soundfile.SoundFile(tmp_path / "hour.wav", "w", RATE, 1) as file:
        for minute in range(60):
            file.write(np.tile(sweep(10, 49.7 + 0.1 * (minute // 10), 0), 6))
    warm = monitor(write_wav(tmp_path / "a.wav", sweep(10, 50, 0)), preset="mains", window=0.5)
    warm.wait_for_end()
    tracemalloc.start()
    try:
        driver = monitor(tmp_path / "hour.wav", preset="mains", window=0.5)
        driver.wait_for_end()
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 48 * 2**20
    assert driver.window.menus.tool_bar.position.text().endswith("/ 1:00:00.0")
    driver.wheel(driver.point(30, 55), notches=18)
    bar = driver.plots.scroll_bar
    for time_s, frequency_hz, end in (
        (30, 49.7, bar.SliderAction.SliderToMinimum),
        (3570, 50.2, bar.SliderAction.SliderToMaximum),
    ):
        bar.triggerAction(end)
        driver.window.finish_drawing()
        driver.seek(time_s)
        assert driver.plots.timeline.span_s < 100 and driver.shown_hz() == pytest.approx(
            frequency_hz, abs=0.01
        )
        assert driver.pane.spectrogram_at(time_s).level_at(time_s, frequency_hz) == pytest.approx(-6, abs=1)


def test_a_retuned_recording_is_one_document(monitor, tmp_path):
    np.r_[sweep(1, -700, 0, iq=True), sweep(1, 300, 0, iq=True)].astype("<c8").tofile(
        tmp_path / "a.sigmf-data"
    )
    captures = [{"core:sample_start": RATE * at, "core:frequency": 1e6 + at} for at in (0, 1)]
    meta = {"global": {"core:datatype": "cf32_le", "core:sample_rate": RATE}, "captures": captures}
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(meta))
    driver = monitor(tmp_path / "a.sigmf-meta", preset="doppler", fmin=-1500, fmax=1500)
    driver.wait_for_end()
    for time_s, frequency_hz in ((0.6, -700), (1.6, 300)):
        driver.seek(time_s)
        assert driver.shown_hz() == pytest.approx(frequency_hz, abs=2)
        assert driver.pane.spectrogram_at(time_s).level_at(time_s, frequency_hz) == pytest.approx(-6, abs=2)
