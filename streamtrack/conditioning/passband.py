"""What conditioning keeps of a stream."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

from streamtrack.conditioning.decimator import HALF_LENGTH, band_half_length

PASSBAND = 0.8
"""The share of the conditioned band that the decimator passes flat."""


@dataclass(frozen=True)
class Passband:
    sample_rate: float
    iq: bool
    ratio: Fraction
    """Input samples per conditioned sample."""
    shift_hz: float
    """What the samples are mixed down by."""
    edge_hz: float
    """Nothing that is nearer to 0 Hz than this is wanted."""
    clutter_hz: float
    ignored_hz: tuple[tuple[float, float], ...]
    width_hz: float = 0.0
    """If this is given, only so wide a band about the shift is passed, however high the rate."""

    @cached_property
    def rate(self) -> float:
        """Conditioned samples a second."""
        return self.sample_rate / self.ratio

    @cached_property
    def complex_samples(self) -> bool:
        """Whether the conditioned samples are I and Q."""
        return self.iq or self.shift_hz != 0

    @cached_property
    def delay(self) -> int:
        """How many input samples must follow an instant before its conditioned sample is known."""
        if self.width_hz:
            return band_half_length(self.width_hz / self.sample_rate)
        return 0 if self.ratio == 1 else math.ceil(HALF_LENGTH * max(float(self.ratio), 1.0))


def narrowest_rate(
    sample_rate: float, iq: bool, bottom_hz: float, top_hz: float, slowest: float
) -> tuple[float, float]:
    """The lowest sample rate that holds a band, and the frequency to mix down by to get it."""
    centre, complex_rate = (top_hz + bottom_hz) / 2, max((top_hz - bottom_hz) / PASSBAND, slowest)
    real_rate = max(2 * top_hz / PASSBAND, slowest)
    clear_of_mirror = complex_rate < centre < sample_rate / 2 - complex_rate
    if iq or (clear_of_mirror and 3 * complex_rate < real_rate):
        return min(complex_rate, sample_rate), centre
    return min(real_rate, sample_rate), 0.0
