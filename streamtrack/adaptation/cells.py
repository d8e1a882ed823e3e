"""Measuring each harmonic's phasor in a cell of samples, about what the filter believes at a later time.

To first order the result does not depend on that belief, so it can judge the filter's model.
"""

import math

import numpy as np

from streamtrack.arrays import Floats, Records
from streamtrack.compiler.jit import jit
from streamtrack.filters.rings import FilterSpec, frequency_index, in_hertz

_TILE = 64
OSCILLATOR = np.dtype(
    [
        ("order", np.float64),  # Its multiple of the fundamental.
        ("believed", np.complex128),  # The filter's phasor, at the newest sample.
        ("speed", np.float64),  # How fast it turns there, in radians a sample.
        ("bend", np.float64),  # The change of that in a sample.
        ("measured", np.complex128),  # The phasor at the cell's centre.
        ("missed", np.float64),  # The square of how far the belief was from that.
        ("turned", np.complex128),  # Scratch, as is the rest.
        ("turn", np.complex128),
        ("turn_change", np.complex128),
        ("tile", np.float64, (4, _TILE)),  # The parts of `turned` at each sample, then of the errors.
    ]
)


@jit(inner=True)
def _unit(angle: float) -> complex:
    return complex(math.cos(angle), math.sin(angle))


@jit(inner=True)
def take_beliefs(spec: FilterSpec, state: Floats, stride: int, oscillators: Records) -> None:
    """Fill each track's harmonics from a filtered ``state``."""
    sample_s = spec.block_s / spec.block_samples
    for track in range(spec.tracks):
        v = frequency_index(spec, track)
        hz, slope = in_hertz(spec, state[v])
        rate_hz_s = slope * state[v + 1] if spec.order > 1 else 0.0
        hz -= rate_hz_s * spec.lead_s * stride
        for harmonic in range(spec.harmonics):
            oscillator, i = (
                oscillators[track * spec.harmonics + harmonic],
                v - 2 * (spec.harmonics - harmonic),
            )
            oscillator["believed"] = complex(state[i], state[i + 1])
            oscillator["speed"] = math.tau * sample_s * (oscillator["order"] * hz - spec.shift_hz)
            oscillator["bend"] = math.tau * sample_s**2 * oscillator["order"] * rate_hz_s


@jit(inner=True, fastmath={"reassoc", "contract"})
def _measure_tile(samples: Floats, stride: int, oscillators: Records) -> tuple[float, int]:
    """Add what the beliefs miss to each ``measured``. Returns the errors' energy and their number."""
    errors, last, length = oscillators[0]["tile"], samples.shape[1] - 1, -(-len(samples) // stride)
    for index in range(length):  # A real sample is the imaginary part.
        errors[2, index], errors[3, index] = samples[index * stride, 0], samples[index * stride, last]
    for oscillator in oscillators:
        tile, turned, turn = oscillator["tile"], oscillator["turned"], oscillator["turn"]
        believed, change = oscillator["believed"], oscillator["turn_change"]
        for index in range(length):
            tile[0, index], tile[1, index] = turned.real, turned.imag
            errors[2, index] -= (believed * turned).real
            errors[3, index] -= (believed * turned).imag
            turned, turn = turned * turn, turn * change
        oscillator["turned"], oscillator["turn"] = turned, turn
    energy, count = 0.0, 0
    for index in range(length):
        present = errors[3, index] == errors[3, index]
        real, imag = errors[2, index] * last if present else 0.0, errors[3, index] if present else 0.0
        errors[2, index], errors[3, index] = real, imag
        energy, count = energy + real**2 + imag**2, count + present
    for oscillator in oscillators:
        tile, real, imag = oscillator["tile"], 0.0, 0.0
        for index in range(length):
            real += errors[2, index] * tile[0, index] + errors[3, index] * tile[1, index]
            imag += errors[3, index] * tile[0, index] - errors[2, index] * tile[1, index]
        oscillator["measured"] += complex(real, imag)
    return energy, count


@jit(inner=True, fastmath={"reassoc", "contract"})
def measure_cell(
    samples: Floats, stride: int, start: float, centre: float, oscillators: Records
) -> tuple[float, int]:
    """Measure the phasors in ``samples`` (n, 1 or 2), and return the noise variance and the samples present.

    ``start`` and ``centre`` are the times of the first sample and of the result, counted from the newest.
    One sample in every ``stride`` stands for them all.
    """
    for oscillator in oscillators:
        speed, bend = oscillator["speed"], oscillator["bend"]
        oscillator["turned"] = _unit(start * (speed + 0.5 * bend * start))
        oscillator["turn"] = _unit(stride * (speed + bend * (start + 0.5 * stride)))
        oscillator["turn_change"] = _unit(stride**2 * bend)
        oscillator["measured"] = 0
    energy, count = 0.0, 0
    for first in range(0, len(samples), _TILE * stride):
        more, present = _measure_tile(samples[first : first + _TILE * stride], stride, oscillators)
        energy, count = energy + more, count + present
    if count == 0:
        return 0.0, 0
    numbers, left = count * samples.shape[1], energy
    for oscillator in oscillators:
        correction = oscillator["measured"] * (2 / numbers)
        oscillator["missed"] = correction.real**2 + correction.imag**2
        left -= oscillator["missed"] * numbers / 2
        at_centre = _unit(centre * (oscillator["speed"] + 0.5 * oscillator["bend"] * centre))
        oscillator["measured"] = (oscillator["believed"] + correction) * at_centre
    # Where a cell holds few samples or few cycles, the corrections overlap and explain too much.
    free = max(numbers - 2 * len(oscillators), numbers / 2)
    return max(left / free, 0.1 * energy / numbers), min(count * stride, len(samples))
