"""Frequencies as notes of the equal-tempered scale, with A4 at 440 Hz."""

import math

_NAMES = ("C", "C#", "D", "D#", "E", "F", "F#", "G", "G#", "A", "A#", "B")


def nearest_note(frequency_hz: float) -> tuple[str, float] | None:
    """The nearest note and the cents above it, or None unless the frequency is positive.

    >>> nearest_note(440.0)
    ('A4', 0.0)
    """
    if not 0 < frequency_hz < math.inf:
        return None
    pitch = 69 + 12 * math.log2(frequency_hz / 440)
    number = round(pitch)
    return f"{_NAMES[number % 12]}{number // 12 - 1}", 100 * (pitch - number)
