"""The comb detector's constants.

None has a unit of time or frequency. They count steps, windows, candidates and nats, where a nat is a natural
logarithm of power, or 4.3 dB. So one set serves mains hum and bat calls alike.
``python -m benchmarks.tuning detection`` searches for them.
"""

from typing import NamedTuple


class CombTuning(NamedTuple):
    # The background that a spectral line must stand above.
    floor_gain: float = 0.03
    """How far the noise floor moves toward a frame."""
    floor_rise: float = 0.63
    """Nats above the floor at which a bin stops pulling harder, so that lines hardly lift it."""
    rumble: float = 0.62
    """The floor at 0 Hz exceeds the lowest block's by this share of that block's excess over the next."""
    floor_margin: float = 1.5
    flank_margin: float = 0.19
    """Nats above the floor, and above the higher of a bin's two flanks, at which salience begins."""
    knee: float = 2.8
    """How softly it begins."""
    range_nats: float = 8.8
    """A line this far below the recent peak counts for nothing, which silences hum and echoes."""
    ramp_nats: float = 8.3
    """And it counts in full from this far above that."""
    peak_decay: float = 0.25
    """Nats a step by which the recent peak is forgotten."""

    # Evidence for a fundamental.
    rolloff: float = 0.59
    """Harmonic j weighs j to the minus this."""
    tilt: float = 0.43
    """That exponent grows with the candidate's frequency, to the power of this."""
    first_weight: float = 0.82
    """But the fundamental weighs this."""
    valley: float = 0.85
    """The weight against a candidate of salience halfway between its harmonics."""
    absent: float = 0.11
    """Salience that a harmonic needs to count in favour."""
    threshold: float = 0.52
    slow_cost: float = 0.43
    """Added to the threshold, over the cycles in a window: noise looks periodic over few cycles."""
    resolved_cycles: float = 2.5
    """Periods that a frame must hold to tell harmonics apart."""
    short_share: float = 0.22
    long_share: float = 0.55
    """The weights of the shortest and the longest frame; the middle one has the rest."""
    lone_cost: float = 0.9
    """Added to the threshold for the fundamental's share of the weight: one line is often noise."""
    haste: float = 0.7
    """How far the newest frames, which only the short windows have reached, count as whole ones."""
    coarsest: float = 0.2
    """Cycles per window: the most that a candidate's spacing is reported as.

    A lower value restarts the filter sooner in a fade, but puts glitches in lively tracks.
    """
