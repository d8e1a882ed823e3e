"""The logarithmic axes of frequency that the network works on.

On such an axis a harmonic is the same number of places above any fundamental, so all candidates share the
same weights. *Candidates* are a quarter tone apart. *Cells* of the spectrum are twice as fine, and are
stored as the even ones followed by the odd ones, so that each harmonic of the candidates is a run of cells.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack.arrays import Floats, Singles
from streamtrack.compiler.jit import jit

PER_OCTAVE = 24
CANDIDATES = 192
CANDIDATES_HZ = 27.5 * 2 ** (np.arange(CANDIDATES) / PER_OCTAVE)
CELLS_BELOW, EVEN_CELLS = 10, 208
"""How many of the even cells lie below the lowest candidate, and how many there are."""
CELLS_HZ = CANDIDATES_HZ[0] * 2 ** (
    (np.arange(EVEN_CELLS) - CELLS_BELOW + [[0.0], [0.5]]).ravel() / PER_OCTAVE
)
HALF_SPACING = 2 ** (0.5 / PER_OCTAVE)


def place_of(hz: ArrayLike) -> Floats:
    """In candidates from the lowest."""
    with np.errstate(divide="ignore"):
        return np.asarray(PER_OCTAVE * np.log2(np.divide(hz, CANDIDATES_HZ[0])))


def harmonic_cell(multiple: float) -> tuple[int, int]:
    """Whether a multiple of the lowest candidate is in an odd cell, and its place in its half."""
    place, odd = divmod(round(2 * PER_OCTAVE * math.log2(multiple)), 2)
    return odd, place + CELLS_BELOW


class Reading(NamedTuple):
    """How to read evenly spaced values at places on a logarithmic axis, and miss no peak in between."""

    before: NDArray[np.uint32]
    share: Singles
    """Each place lies this far from the value ``before`` it to the next."""
    near: NDArray[np.uint32]
    """Pairs of a place and a value that is nearer to it than half a candidate."""


def make_reading(places: Floats, count: int) -> Reading:
    """``places`` count from the first of ``count`` values. One that is beyond them reads the last."""
    first, stop = (np.ceil(places * HALF_SPACING**side).clip(0, count).astype(np.int64) for side in (-1, 1))
    before = places.clip(0, count - 2).astype(np.uint32)
    # No place comes twice running, so that a read need not wait for a write.
    ranks, owners = np.nonzero(np.arange((stop - first).max())[:, None] < stop - first)
    near = np.column_stack([owners, first[owners] + ranks]).astype(np.uint32)
    return Reading(before, (places - before).clip(0, 1).astype(np.float32), near)


@jit(inner=True, fastmath=True)
def read_peaks(
    before: NDArray[np.uint32], share: Singles, near: NDArray[np.uint32], values: Singles, out: Singles
) -> None:
    """Fill ``out``, from the three parts of a `Reading`."""
    for place in range(len(out)):
        left = values[before[place]]
        out[place] = left + share[place] * (values[before[place] + np.uint32(1)] - left)
    for pair in range(len(near)):
        out[near[pair, 0]] = max(out[near[pair, 0]], values[near[pair, 1]])
