"""Watching a stream: recording it, alarms, restarts, and a first run."""

import numpy as np
import pytest
import soundfile

from streamtrack.app import preparing
from streamtrack.app.cli import main
from tests.app.gui.driver import RATE, numbers_in, read_csv, sweep, write_wav
from tests.io.recording.test_recorder import read

WHISTLE = {"preset": "whistle", "fmax": 2000}


def test_tracking_what_the_button_recorded_gives_the_rows_that_were_shown(monitor, transmitter, tmp_path):
    driver, path = monitor(transmitter.endpoint, **WHISTLE), tmp_path / "take.wav"
    transmitter.send(driver, sweep(0.503, 700, 0))
    driver.pick_file("record", path)
    transmitter.send(driver, sweep(1))
    transmitter.send(driver, sweep(1, 900), gap=1000)
    assert driver.window.status_bar.texts["recording"].text() == "● Recording take.wav 0:02"
    driver.key("Ctrl+R")
    assert "Recorded 2 s" in driver.window.notice.text.text()
    transmitter.send(driver, sweep(0.2))
    assert (
        main(["track", str(path), "--preset", "whistle", "--fmax", "2000", "-o", str(tmp_path / "b.csv")])
        == 0
    )
    again = read_csv(tmp_path / "b.csv")[:-15]  # The last rows were smoothed with what came afterwards.
    shown = driver.session.history.smoothed.between(again["time_s"][0], again["time_s"][-1], 0)
    assert again["time_s"][0] == 0.503 and len(again) > 190
    for name in ("time_s", "frequency_hz", "std_hz", "confidence"):
        np.testing.assert_array_equal(again[name], shown[name])


def test_a_full_disk_stops_the_recording_and_nothing_else(monitor, transmitter, tmp_path):
    (tmp_path / "take.wav").symlink_to("/dev/full")
    driver = monitor(transmitter.endpoint, **WHISTLE)
    driver.session.outputs.record(tmp_path / "take.wav")
    transmitter.send(driver, sweep(0.5))
    assert "No space left on device; record elsewhere" in driver.wait_for_error()
    transmitter.send(driver, sweep(0.5))
    assert driver.window.menus.actions["record"].text() == "&Record…"


def test_what_has_scrolled_by_is_saved_afterwards_with_its_date_and_gaps(monitor, transmitter, tmp_path):
    driver, samples = monitor(transmitter.endpoint, **WHISTLE), sweep(12, 700, 0, iq=True)
    transmitter.send(driver, samples[:RATE], start_time=1.8e9)
    transmitter.send(driver, samples[RATE:], gap=123)
    assert driver.plots.timeline.from_s > 1
    stream, saved, gaps, _ = read(
        driver.export("export_samples", tmp_path / "past").with_suffix(".sigmf-meta")
    )
    np.testing.assert_array_equal(saved[:, 0], samples.astype(np.complex64))
    assert (gaps, stream.start_time) == ({RATE: 123}, 1.8e9)


@pytest.mark.parametrize("rate", [RATE, 2 * RATE])
def test_a_sender_s_restart_keeps_the_history(monitor, transmitter, tmp_path, rate):
    driver = monitor(transmitter.endpoint, **WHISTLE)
    transmitter.send(driver, sweep(2, 700, 0))
    transmitter.restart()
    transmitter.send(driver, sweep(2, 1200, 0, rate=rate), rate)
    [label], (time_s, frequency_hz) = driver.pane.canvas.labels, driver.curve()
    assert label.text == "New stream" and 2 <= label.time_s <= 3
    for at_s, tone_hz in ((1, 700), (label.time_s + 1, 1200)):
        assert np.nanmedian(frequency_hz[np.abs(time_s - at_s) < 0.5]) == pytest.approx(tone_hz, abs=1)
        assert driver.pane.spectrogram_at(at_s).level_at(at_s, tone_hz) == pytest.approx(-6, abs=1.5)
    driver.select(0.5, 1.5)
    assert soundfile.info(driver.export("export_samples", tmp_path / "old.wav")).duration == pytest.approx(
        1, 0.02
    )


def test_a_stream_that_has_ended_is_zoomed_at_the_pointer(monitor, transmitter):
    driver = monitor(transmitter.endpoint, **WHISTLE)
    transmitter.send(driver, sweep(5, 700, 0), end=True)
    driver.wait(lambda: driver.plots.timeline.ended)
    point = driver.point(2, 1500)
    driver.wheel(point, notches=8)
    assert driver.plots.timeline.span_s < 2 and driver.point(2, 1500).x() == pytest.approx(point.x(), abs=1.5)


def test_an_alarm_set_in_the_user_s_unit_is_shown_logged_published_and_replayed(monitor, transmitter, capsys):
    driver, remote = monitor(transmitter.endpoint, unit=None, carrier=10e9, **WHISTLE), monitor()
    driver.window.remembered.radar_unit = "km/h"
    driver.answer("publish", endpoint="tcp://127.0.0.1:*")
    remote.answer("open_remote", endpoint=driver.session.outputs.publisher.sink.endpoint)
    remote.wait(lambda: remote.session.status)
    transmitter.send(driver, sweep(3, 700, 0))
    driver.push(driver.window.controls.folds["Alarms"])
    driver.set("alarm_m_s", "0:54")
    driver.wait(lambda: driver.session.settings.alarm_m_s == (0, 15))
    transmitter.send(driver, sweep(1, 1200, 0))
    assert driver.window.alarm.text.text() == "Alarm at 3.0 s: the speed is above 54 km/h"
    assert driver.window.alarm_list.lines[0].texts == ("▲ 54 km/h", "3.0 s", "now")
    transmitter.send(driver, sweep(12, 700, 0))
    assert numbers_in(driver.window.alarm.text.text()) == pytest.approx([3, 54, 64.8], rel=0.03)
    assert "alarm over: the speed was above 15 m/s" in capsys.readouterr().err
    remote.wait(lambda: "the speed was above 15 m/s" in remote.window.alarm.text.text())

    driver.press("Replay", driver.window.alarm)
    assert numbers_in(driver.figures()["Peak speed"])[0] == pytest.approx(64.8, rel=0.03)
    assert driver.plots.timeline.from_s < 3 < 4 < driver.plots.timeline.to_s
    assert driver.pane.canvas.stripes("alarms")[0][:2] == pytest.approx((3, 4), abs=0.05)
    assert driver.pane.canvas.stripes("limits")[0].low == pytest.approx(1000.7, abs=0.1)
    assert 1 <= driver.session.transport.playhead_s < 5
    driver.key("Space")
    assert driver.session.transport.playhead_s is None and driver.plots.timeline.to_s > 15


def test_the_large_figures_turn_to_the_target_that_raised_an_alarm(monitor, transmitter):
    driver = monitor(transmitter.endpoint, tracks=2, alarm_hz=[500, 1200], **WHISTLE)
    transmitter.send(driver, sweep(2, 700, 0) + np.r_[np.zeros(RATE), sweep(1, 1500, 0, 0.2, 0)])
    driver.wait(lambda: abs(driver.shown_hz() - 1500) < 2)


def test_a_file_s_alarms_are_listed_and_a_click_selects_one(monitor, tmp_path):
    path = write_wav(tmp_path / "a.wav", np.r_[sweep(3, 700, 0), sweep(1, amplitude=0), sweep(2, 700, 0)])
    driver = monitor(path, alarm_unlocked_s=0.5, **WHISTLE)
    driver.wait_for_end()
    assert [line.texts[0] for line in driver.window.alarm_list.lines] == ["No lock"]
    driver.pick_line(driver.window.alarm_list, 0)
    assert driver.plots.selection[:2] == pytest.approx((1, 5), abs=0.1)


@pytest.mark.parametrize("source", ["demo", "file"])
def test_while_kernels_compile_there_are_a_level_a_spectrogram_and_progress(monitor, tmp_path, source):
    with preparing._one_at_a_time:  # Whoever holds it keeps the kernels from being ready.
        driver = monitor(write_wav(tmp_path / "a.wav", sweep()) if source == "file" else source, **WHISTLE)
        driver.wait(
            lambda: driver.window.progress.isVisible() and "Input" in driver.window.readout.level.text()
        )
        driver.wait(lambda: np.fmax.reduce(driver.pane.spectrograms[0].level_db, axis=None) > -20)
        assert "s so far" in driver.window.progress.text.text() and not driver.has_curve()
    driver.wait(lambda: driver.has_curve() and driver.window.progress.isHidden())
    assert driver.session.history.smoothed.oldest_s == 0


def test_targets_stay_present_when_rows_come_in_the_middle_of_a_frame(monitor, transmitter, monkeypatch):
    driver = monitor(transmitter.endpoint, tracks=2, **WHISTLE)
    transmitter.send(driver, sweep(1, 700, 0, 0.4) + sweep(1, 1400, 0, 0.3, 0))
    history, draw = driver.session.history, driver.plots.refresh

    def draw_and_receive(*arguments):
        draw(*arguments)
        history.smoothed.newest_s += 0.01

    monkeypatch.setattr(driver.plots, "refresh", draw_and_receive)
    driver.plots.invalidate()
    driver.window._hurry()
    driver.window.refresh()
    assert [line.texts[0][0] for line in driver.window.target_list.lines] == ["●", "●"]
