"""The panel's wording of what was learnt."""

import math

import pytest

from streamtrack.app.gui.panels.learnt import lines_for


@pytest.mark.parametrize(
    ("amplitudes", "text"),
    [
        ([0.0032, 0.0064, 0.00067, 0.00024, 0.0, 1e-5], "50, 100, 10, 4, 0, 0 %"),
        ([0.0, 0.0], "0, 0 %"),
        ([math.nan, 1.0], "nan, 1 %"),
        ("loud", "loud %"),
    ],
)
def test_harmonics_are_shares_of_the_strongest_whatever_a_remote_tracker_sends(amplitudes, text):
    [(label, value, _)] = lines_for({"learnt": True, "harmonic_amplitudes": amplitudes})
    assert (label, value) == ("Harmonics", text)
