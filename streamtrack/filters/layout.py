"""Where things lie in the flat buffers that the kernels read and write.

Offsets count slots. With lanes, a buffer has the shape (slots, lanes).
"""

from functools import cache
from itertools import accumulate
from typing import NamedTuple

from streamtrack.model.structure import Structure


class Slots(NamedTuple):
    """Offsets into a coefficient vector. Variances and decays are those of one step."""

    step_s: int
    shift_hz: int
    noise_variance: int
    outlier: int
    link_scale_hz: int
    """This and the next three: add the track."""
    link_centre: int
    phase_noise: int
    amplitude_noise: int
    decay: int
    """This and the next: add track · harmonics + harmonic."""
    oscillator_noise: int
    prior_transition: int
    """This and the next: an order × order matrix for each track; of half a step for the cd- filters."""
    prior_noise: int
    size: int


class RecordSlots(NamedTuple):
    """Offsets into a block's record: its Bryson-Frazier step, then sums over its innovations e."""

    transition: int
    """Ψ, the product of (I − KH)F."""
    information: int
    """Λ: the smoothed covariance at the block's start is P − PΛP."""
    correction: int
    """λ: the smoothed mean at the block's start is m + Pλ."""
    squared_error: int
    normalised_error: int
    """The sum of e²/S. With ``outlier`` = 1/c², no term exceeds c²."""
    predicted_variance: int
    measurements: int
    size: int


@cache
def coefficient_slots(structure: Structure) -> Slots:
    tracks, oscillators = structure.tracks, structure.tracks * structure.harmonics
    lengths = [1] * 4 + [tracks] * 4 + [oscillators] * 2 + [tracks * structure.order**2] * 2
    return Slots(0, *accumulate(lengths))


@cache
def record_slots(structure: Structure) -> RecordSlots:
    n = structure.size
    return RecordSlots(0, *accumulate([n * n, n * n, n, 1, 1, 1, 1]))


def state_size(structure: Structure) -> int:
    """A state is the mean, then the full covariance by rows."""
    return structure.size * (structure.size + 1)
