"""The constants of detection and lock.

None has a unit of time or frequency: they count detector steps, windows, grid points and nats (a natural
logarithm of power; one nat is 4.3 dB). So one set serves mains hum and bat calls alike.
docs/accuracy.md says how they were chosen.
"""

from typing import NamedTuple


class Tuning(NamedTuple):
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

    # The best path through the evidence.
    glide_cost: float = 0.044
    """Per grid point moved in a step."""
    jump_cost: float = 1.8
    onset_cost: float = 1.2
    offset_cost: float = 0.34
    novelty_cost: float = 0.58
    """Added to an onset, in proportion up to an octave, for its distance from the last frequency heard."""
    haste: float = 0.7
    """How far the newest frames, which only the short windows have reached, count as whole ones."""

    # Starting and parking the filter.
    tolerance: float = 5.8
    """Grid points by which the filter may differ from the path before it is started again."""
    trusted_noise: float = 0.05
    """The tolerance doubles while the filter leaves less than this share of the power unexplained."""
    onset_std: float = 1.0
    """Grid points: at an onset, a filter less sure than this is started again wherever it is."""
    start_std: float = 1.5
    """Grid points."""
    start_rate_std: float = 0.27
    """Cycles per window squared."""
    coarsest: float = 0.2
    """Cycles per window: the most that a grid point counts for in the three above."""
    coast: float = 0.55
    """The share of its chirp rate that a track keeps through a step with no path."""
    park_std: float = 1.0
    """Cycles per window: a filter this unsure, with no path to follow, is parked."""

    # The filter's noise levels.
    seed_power: float = 0.12
    """The share of the input's power that every harmonic is expected to hold, so that it can grow."""
    surprise_noise: float = 22.0
    """How much a sudden change of power adds to the noise variance."""
    noise_windows: float = 0.41
    """The memory of the noise estimate."""

    # The log odds of confidence.
    bias: float = -5.4
    path_weight: float = 1.8
    held_weight: float = 3.1
    """For the share of the frames around this one that have a path."""
    evidence_weight: float = 0.91
    disagreement_weight: float = 3.4
    """Per cycle per window between the filter and the path."""
    cut_weight: float = 1.5
    """Against the first step after a start."""
    std_weight: float = 1.8
    share_weight: float = 0.99
    """For the log of the track's share of the power."""
    fade_weight: float = 0.62
    rise_weight: float = 0.97
    drop_weight: float = 0.86
    """For the log of the power over its recent peak, over its coming peak, and of its fall across the row."""
    blind_weight: float = 0.8
    """Against a row that no later step has been seen for, as a live one."""
    fade_decay: float = 0.015
    """The share of the recent peak of power that is forgotten in a step."""
