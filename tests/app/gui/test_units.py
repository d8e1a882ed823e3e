"""The tuner, and axes in notes, speeds and revolutions."""

import numpy as np
import pytest
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor

from streamtrack import Settings
from streamtrack.app.gui.layout import WindowLayout
from streamtrack.app.gui.units import unit_for
from streamtrack.motion.doppler import Odometer
from tests.app.gui.driver import numbers_in, sweep, write_wav
from tests.app.gui.test_history import rows_at


def axis_labels(driver):
    """The frequency at which each label stands."""
    axis, box = driver.pane.value_axis, driver.pane.box
    [(step, heights)] = axis.tickValues(*box.viewRange()[1], box.height())
    return dict(zip(axis.tickStrings(heights, 1, step), driver.pane.mapping.hertz(heights), strict=True))


def needle_colour_at(driver, cents):
    needle = driver.window.readout.needle
    driver.wait(lambda: abs(needle.cents - cents) < 0.5)
    return needle.grab().toImage().pixelColor(round(needle.across(cents)), 2)


def test_the_needle_and_the_note_axis_follow_a4(monitor, tmp_path):
    driver = monitor(
        write_wav(tmp_path / "a.wav", sweep(2, 2 * 446, 0)), unit=None, preset="whistle", fmax=2000
    )
    driver.wait_for_end()
    driver.seek(1)
    readout, rows = driver.window.readout, driver.session.history.smoothed
    assert (readout.meaning.text(), readout.detail.text()) == ("A5", "+23 cents")
    assert needle_colour_at(driver, 23.4) == QColor(readout.theme.warning)
    assert axis_labels(driver)["C6"] == pytest.approx(1046.5, abs=0.01)
    driver.set("a4_hz", "446")
    driver.wait_for_end()
    assert needle_colour_at(driver, 0) == QColor(readout.theme.good)
    assert axis_labels(driver)["C6"] == pytest.approx(1046.5 * 446 / 440, abs=0.01)
    assert driver.session.history.smoothed is rows
    driver.wheel(driver.point(1, 892), notches=6, modifier=Qt.KeyboardModifier.ControlModifier)
    assert {"G#5", "A5", "A#5"} <= axis_labels(driver).keys()


@pytest.mark.parametrize("logarithmic", [False, True])
def test_the_axis_has_round_numbers_of_the_chosen_unit(monitor, tmp_path, logarithmic):
    driver = monitor(
        write_wav(tmp_path / "a.wav", sweep(1, 700, 0)), preset="whistle", fmax=2000, musical=False
    )
    driver.wait_for_end()
    if logarithmic:
        driver.key("L")
    units = driver.window.menus.tool_bar.units
    driver.qtbot.keyClick(units, Qt.Key.Key_Down)
    driver.seek(0.5)
    assert driver.window.readout.needle.isHidden()
    assert numbers_in(driver.window.readout.meaning.text()) == pytest.approx([42_000], abs=30)
    assert axis_labels(driver)["30k" if logarithmic else "60k"] == pytest.approx(500 if logarithmic else 1000)
    driver.set("carrier", "24e9")
    driver.wait_for_end()
    for name, m_s in (("knots", 0.514444), ("mph", 0.44704), ("km/h", 1 / 3.6), ("m/s", 1)):
        driver.qtbot.keyClick(units, Qt.Key.Key_Up)
        driver.window.finish_drawing()
        assert driver.pane.value_axis.labelText == f"Velocity ({name})"
        assert axis_labels(driver)["10"] == pytest.approx(10 * m_s * 48e9 / 299_792_458)


@pytest.mark.parametrize("one_way", [False, True])
def test_the_axis_gives_an_echo_at_its_own_frequency_the_velocity_that_its_rows_have(one_way):
    settings, frequency_hz = (
        Settings(carrier=3000, wave_speed=1500, one_way=one_way),
        np.array([2900.0, 3000, 3200]),
    )
    unit = unit_for(settings, WindowLayout(), (2800, 3300))
    velocity_m_s = Odometer(settings, 1).with_motion(rows_at([0, 1, 2], frequency_hz)).velocity_m_s
    assert unit.from_hz(frequency_hz) == pytest.approx(velocity_m_s)
    assert unit.to_hz(velocity_m_s) == pytest.approx(frequency_hz)
