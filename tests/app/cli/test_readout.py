"""The figures in the terminal's readout."""

import pytest

from streamtrack.app.cli.readout import with_interval
from streamtrack.app.notes import nearest_note


@pytest.mark.parametrize(
    ("frequency_hz", "name", "cents"),
    [(440, "A4", 0), (261.63, "C4", 0), (254.9, "C4", -45), (28.3, "A0", 49.6)],
)
def test_notes(frequency_hz, name, cents):
    assert nearest_note(frequency_hz) == (name, pytest.approx(cents, abs=0.2))


def test_a_frequency_that_is_not_positive_has_no_note():
    assert [nearest_note(hz) for hz in (0, -440, float("nan"))] == [None] * 3


def test_digits_follow_the_interval():
    assert with_interval(50.012345, 0.0042) == "50.0123 ± 0.0042"
    assert with_interval(-41234.56, 310.2) == "-41235 ± 310"
