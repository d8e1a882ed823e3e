"""The noise level, and how much stronger or weaker the noise is beside a line than over the whole band."""

import math

import numpy as np

from streamtrack.compiler.jit import jit

_MEMORY_NUMBERS = 1024
_MEMORY_CELLS = 200
_DIFFERENCE = np.array([1.0, -4, 6, -4, 1]) / math.sqrt(70)
"""A fourth difference keeps the variance of white noise, and removes a smooth change of amplitude."""
_DEVIATIONS = 2.0
_LEAST_COLOUR, _MOST_COLOUR = 0.01, 100.0

NOISE = np.dtype(
    [
        ("variance", np.float64),  # Of one number in a sample.
        ("numbers", np.float64),  # How many numbers that is the mean of.
        ("amplitudes", np.float64, len(_DIFFERENCE)),  # In the newest cells.
        ("cells", np.int64),
        ("mean_colour", np.float64),
        ("colour", np.float64),  # The noise density beside the line, over that of white noise.
    ]
)


@jit(inner=True)
def start_noise(noise: np.void) -> None:
    noise["numbers"], noise["cells"], noise["mean_colour"], noise["colour"] = 0.0, 0, 1.0, 1.0


@jit(inner=True)
def follow_level(noise: np.void, variance: float, numbers: int) -> None:
    """Average the cells' variances since the level last changed by more than chance would explain."""
    chance = math.exp(4 * math.sqrt(2 / numbers))
    if not noise["variance"] / chance**2 < variance < noise["variance"] * chance:
        noise["numbers"] = 0.0
    noise["numbers"] = min(noise["numbers"], _MEMORY_NUMBERS) + numbers
    noise["variance"] += numbers / noise["numbers"] * (variance - noise["variance"])


@jit(inner=True)
def follow_colour(noise: np.void, amplitude: float, white: float) -> None:
    """Compare the scatter of a line's amplitude with the variance that ``white`` noise would give it."""
    amplitudes, difference = noise["amplitudes"], 0.0
    for index in range(len(amplitudes)):
        amplitudes[index] = amplitudes[index + 1] if index + 1 < len(amplitudes) else amplitude
        difference += _DIFFERENCE[index] * amplitudes[index]
    noise["cells"] += 1
    count = min(noise["cells"] + 1 - len(amplitudes), _MEMORY_CELLS)
    if count > 0:
        ratio = min(difference**2 / white, 10 * noise["mean_colour"])
        mean = noise["mean_colour"] + (ratio - noise["mean_colour"]) / (count + 1)
        noise["mean_colour"] = mean = min(max(mean, _LEAST_COLOUR), _MOST_COLOUR)
        # The noise counts as white until it is clearly not.
        doubt = math.exp(_DEVIATIONS * math.sqrt(5 / count))
        noise["colour"] = min(max(1.0, mean / doubt), mean * doubt)
