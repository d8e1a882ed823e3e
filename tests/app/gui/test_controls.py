"""Changing settings while the tracker runs, fitting, and the files that the window writes."""

import re
from dataclasses import fields

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QImage
from PyQt6.QtWidgets import QComboBox, QLabel

from streamtrack import Settings
from streamtrack.app.cli import main
from streamtrack.app.gui.wording import in_window_terms
from streamtrack.io.sinks.provenance import is_tracking_output
from tests.app.gui.driver import read_csv, sweep, write_wav

HOW = " (in the Source menu, under “How to read it”)"


@pytest.fixture
def finished(monitor, tmp_path):
    driver = monitor(write_wav(tmp_path / "sweep.wav", sweep(2)), preset="whistle", fmax=2000)
    driver.wait_for_end()
    return driver


@pytest.fixture
def playing(monitor):
    driver = monitor("demo", preset="whistle")
    driver.wait_for_lock()
    return driver


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("lag", "0.25", 0.25),
        ("harmonics", "2", 2),
        ("filter", "Cubature", "ckf"),
        ("params", "Adaptive", "adapt"),
    ],
)
def test_a_setting_reaches_the_running_tracker_and_the_history_goes_on(playing, name, text, value):
    session, history = playing.session, playing.session.history
    playing.set(name, text)
    playing.wait(lambda: getattr(session.status.settings, name) == value)
    changed_s = history.extent()[1]
    playing.wait(lambda: history.smoothed.between(changed_s, np.inf, 0)["locked"].any())
    assert session.history is history
    assert not playing.window.error.isVisible()
    playing.wait(lambda: playing.window.controls.parameter_texts)


def test_the_panel_shows_only_what_the_preset_needs_and_no_internal_names(playing):
    editors = playing.window.controls.editors
    assert (editors["a4_hz"].isVisible(), editors["carrier"].isVisible()) == (True, False)
    playing.set("preset", "doppler")
    playing.wait(
        lambda: playing.window.controls.parameter_texts and playing.session.chosen.preset == "doppler"
    )
    assert (editors["a4_hz"].isVisible(), editors["carrier"].isVisible()) == (False, True)
    assert set(editors) == {setting.name for setting in fields(Settings)} - {"per_order"}
    texts = [label.text() for label in playing.window.controls.findChildren(QLabel)]
    texts += [box.currentText() for box in playing.window.controls.findChildren(QComboBox)]
    assert not re.search(r"_|fmin|fmax|ekf|matern|softplus", " ".join(texts))


@pytest.mark.parametrize(
    ("message", "shown"),
    [
        ("give --rate HZ for --lag.wav", f"give “Sample rate” for --lag.wav{HOW}"),
        (
            "cannot read /a/fmax b.wav; use --params adapt",
            "cannot read /a/fmax b.wav; set “Parameters” to Adaptive",
        ),
        ("start_hz is 5 Hz; use a --start-hz within it", "“Follow” is 5 Hz; use a “Follow” within it"),
        ("use --iq or --fmin 0", f"use “I and Q pairs” or “Lowest” 0{HOW}"),
    ],
)
def test_messages_name_fields_and_not_flags(message, shown):
    assert in_window_terms(message) == shown


def test_another_preset_changes_the_demo_and_the_readout(playing):
    playing.set("preset", "doppler")
    playing.set("carrier", "24e9")
    playing.wait(lambda: playing.window.readout.meaning.text().endswith("m/s"))
    velocity_m_s = float(playing.window.readout.meaning.text().removesuffix(" m/s"))
    assert velocity_m_s == pytest.approx(playing.shown_hz() * 299_792_458 / 48e9, abs=0.02)
    assert playing.pane.view_hz[0] < 0


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("lag", "soon", "0 or more seconds"),
        ("fmin", "6000", "use a lower “Lowest”"),
        ("fmax", "90000", "set “Highest” to 7680"),
    ],
)
def test_an_impossible_setting_is_explained_and_taken_back(playing, name, text, words):
    before, editor = playing.session.settings, playing.window.controls.editors[name]
    playing.set(name, text)
    assert words in playing.wait_for_error() and "--" not in playing.wait_for_error()
    assert playing.window.error.geometry().bottom() < playing.window.display.geometry().top()
    assert playing.session.settings is before
    assert float(editor.text()) == getattr(before, name)
    updates = playing.session.history.updates
    playing.wait(lambda: playing.session.history.updates > updates)
    playing.press("Dismiss")
    assert not playing.window.error.isVisible()


def test_dragging_the_band_tracks_a_finished_file_again(finished):
    finished.drag(finished.point(1, 2000), finished.point(1, 1500))
    finished.wait_for_end()
    assert finished.session.status.settings.fmax == pytest.approx(1500, abs=10)
    assert float(finished.window.controls.editors["fmax"].text()) == finished.session.settings.fmax
    assert np.nanmedian(finished.curve()[1]) == pytest.approx(800, abs=20)


def test_settings_that_the_source_refused_can_be_mended_in_the_window(monitor, tmp_path):
    driver = monitor(write_wav(tmp_path / "sweep.wav", sweep(1)), preset="whistle", fmax=90_000)
    assert "“Highest”" in driver.wait_for_error()
    driver.set("fmax", "2000")
    driver.wait_for_end()
    assert not driver.window.error.isVisible()
    assert np.nanmedian(driver.curve()[1]) == pytest.approx(700, abs=20)


def test_the_log_of_rows_holds_what_is_tracked_until_it_is_stopped(playing, tmp_path):
    path, history = tmp_path / "rows.csv", playing.session.history
    playing.pick_file("log_rows", path)
    playing.wait(lambda: path.exists() and path.read_text().count("\n") > 30)
    playing.wait(lambda: "rows.csv" in playing.window.status_bar.texts["logging"].text())
    playing.trigger("log_rows")
    rows, stopped_s = read_csv(path), history.extent()[1]
    shown = history.smoothed.between(rows["time_s"][0], rows["time_s"][-1], 0)
    np.testing.assert_array_equal(rows["frequency_hz"], shown["frequency_hz"])
    playing.wait(lambda: history.smoothed.newest_s > stopped_s + 0.1)
    assert len(read_csv(path)) == len(rows)


def test_closing_flushes_the_smoother_into_the_log(playing, tmp_path):
    playing.pick_file("log_rows", tmp_path / "rows.csv")
    playing.wait((tmp_path / "rows.csv").exists)
    playing.window.close()
    assert read_csv(tmp_path / "rows.csv")["time_s"][-1] > playing.session.history.extent()[1] - 0.03


def test_a_log_that_cannot_be_written_leaves_tracking_running(playing, tmp_path):
    (tmp_path / "rows.csv").symlink_to("/dev/full")
    playing.session.outputs.log_rows(tmp_path / "rows.csv")
    assert "write elsewhere" in playing.wait_for_error()
    assert playing.session.running and playing.session.outputs.row_log.sink is None


@pytest.mark.parametrize("action", ["export_samples", "export_rows", "save_settings", "save_picture"])
def test_nothing_is_written_over_the_file_being_tracked(finished, tmp_path, action):
    before = (tmp_path / "sweep.wav").read_bytes()
    finished.pick_file(action, tmp_path / "sweep.wav")
    assert "is an input" in finished.wait_for_error()
    assert (tmp_path / "sweep.wav").read_bytes() == before


@pytest.mark.parametrize("action", ["export_samples", "record"])
def test_a_side_file_that_the_user_was_not_asked_about_is_kept(finished, tmp_path, action):
    (tmp_path / "take.sigmf-data").write_text("mine")
    finished.pick_file(action, tmp_path / "take.sigmf-meta")
    assert "take.sigmf-data exists" in finished.wait_for_error()
    assert (tmp_path / "take.sigmf-data").read_text() == "mine"


def test_a_file_that_the_user_agrees_to_replace_is_replaced_unless_it_is_being_written(playing, tmp_path):
    path = tmp_path / "rows.csv"
    path.write_text("mine")
    playing.pick_file("log_rows", path)
    playing.wait(lambda: path.read_text().startswith("time_s"))
    assert main(["track", "demo", "-o", str(path), "--overwrite"]) == 1
    playing.pick_file("export_rows", path)
    assert "already writing" in playing.wait_for_error()


def test_saved_settings_load_again(finished, tmp_path):
    finished.set("lag", "0.05")
    finished.wait_for_end()
    finished.pick_file("save_settings", tmp_path / "mine.toml")
    assert Settings.load(tmp_path / "mine.toml") == Settings.load(preset="whistle", fmax=2000, lag=0.05)
    finished.set("lag", "0.2")
    finished.wait_for_end()
    finished.pick_file("load_settings", tmp_path / "mine.toml")
    finished.wait_for_end()
    assert finished.session.status.settings.lag == 0.05


def test_the_command_line_reproduces_a_fit_made_in_the_window(finished, tmp_path):
    before = finished.curve()[1]
    finished.qtbot.mouseClick(finished.window.controls.fit_button, Qt.MouseButton.LeftButton)
    assert finished.session.fit_progress is not None
    finished.wait(lambda: finished.session.fit_progress is None)
    finished.wait_for_end()
    assert finished.window.controls.editors["params"].currentText() == "Fitted"
    assert not np.array_equal(finished.curve()[1], before, equal_nan=True)
    (tmp_path / "other.params.toml").write_text("mine")
    finished.pick_file("save_settings", tmp_path / "other.toml")
    assert "other.params.toml exists" in finished.wait_for_error()
    finished.press("Dismiss")
    finished.pick_file("save_settings", tmp_path / "mine.toml")
    finished.export("export_rows", tmp_path / "window.csv")
    flags = ["--config", tmp_path / "mine.toml", "-o", tmp_path / "command.csv"]
    assert main(["track", *map(str, [tmp_path / "sweep.wav", *flags])]) == 0
    window, command = (read_csv(tmp_path / name)["frequency_hz"] for name in ("window.csv", "command.csv"))
    assert np.isfinite(window).sum() > 180
    np.testing.assert_allclose(window, command, rtol=1e-9)


def test_a_cancelled_fit_changes_nothing(finished):
    finished.trigger("fit")
    finished.trigger("fit")
    finished.wait(lambda: finished.session.fit_progress is None)
    finished.wait_for_end()
    assert finished.session.settings.params == "adapt"
    assert not finished.window.error.isVisible()


def test_a_fit_to_noise_says_that_there_is_no_signal(monitor, tmp_path):
    driver = monitor(write_wav(tmp_path / "noise.wav", sweep(1, amplitude=0)), preset="whistle", fmax=2000)
    driver.wait_for_end()
    driver.trigger("fit")
    assert "signal" in driver.wait_for_error()
    assert driver.session.settings.params == "adapt"


def test_a_picture_is_saved(finished, tmp_path):
    finished.pick_file("save_picture", tmp_path / "plots")
    assert QImage(str(tmp_path / "plots.png")).size() == finished.window.display.size()
    assert is_tracking_output(tmp_path / "plots.png"), "so --snapshot can replace it"
