"""The constants of adaptation. ``python -m benchmarks.tuning adaptation`` searches for them.

Costs and margins are differences of log-likelihood.
"""

from typing import NamedTuple


class AdaptationTuning(NamedTuple):
    # Changing from one model to another.
    first_cost: float = 8.0
    """To leave the model that a track starts with."""
    first_cost_with_harmonics: float = 80.0
    """The same where there are several harmonics, since such a sound is usually a voice that soon moves."""
    lone_share: float = 0.01
    """A track whose overtones have less than this share of the fundamental's power counts as one line."""
    livelier_cost: float = 10.0
    leap_cost: float = 2.0
    """Added to that for each factor of e by which the filter's memory would shorten."""
    stiffer_cost: float = 8.0
    caution: float = 2.0
    """Of the models that are within this of the likeliest, the liveliest is used."""
    smooth_bonus: float = 0.15
    """Favours Matérn 5/2, which smooths better than a rougher model that forecasts equally well."""
    amplitude_cost: float = 8.0
    """To change how fast a harmonic's amplitude is taken to wander."""

    # What the filter is given.
    fade_cells: float = 8.0
    """An amplitude that could reach zero in this many cells may come back with any phase."""
    radial_doubt: float = 0.3
    """The least walk of the amplitude, over the variance by which each cell corrects the phase."""
    harmonic_doubt: float = 10.0
    """The least walk of another harmonic, over that variance times the variance of the phase."""

    # The evidence that a track's line is there.
    most_support: float = 40.0
    support_rise: float = 4.0
    """The most that one cell can add."""
    steady_walk: float = 0.02
    """A line is steady if its phase and its relative amplitude each gain less variance than this in a cell.
    """
    narrow_steps: float = 8.0
    """In a narrow band, the steps after which even the first model may hold a line without the detector."""
    series_steps: float = 60.0
    """With several harmonics, the steps before which no model may hold a line without the detector."""
