"""The filter and the full smoother over a whole array of one channel, started once."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats
from streamtrack.compiler.call import call_advance
from streamtrack.compiler.jit import jit
from streamtrack.filters.buffers import coefficient_rows, pack_state, sample_rows
from streamtrack.filters.coefficients import build_coefficients
from streamtrack.filters.kernels import step_address
from streamtrack.filters.layout import record_slots
from streamtrack.filters.smoother import scratch_size, smooth_all
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.structure import Structure


class Filtered(NamedTuple):
    """Row 0 is the initial state, with an empty record. Row b is the end of the b-th block."""

    size: int
    states: Floats
    records: Floats

    @property
    def means(self) -> Floats:
        return self.states[:, : self.size]

    @property
    def covariances(self) -> Floats:
        return self.states[:, self.size :].reshape(-1, self.size, self.size)


class Smoothed(NamedTuple):
    """Rows as in `Filtered`."""

    means: Floats
    variances: Floats


@jit
def _filter_blocks(
    address: int, coefficients: Floats, samples: Floats, block: int, states: Floats, records: Floats
) -> None:
    for row in range(1, len(states)):
        for i in range(states.shape[1]):
            states[row, i] = states[row - 1, i]
        part = samples[(row - 1) * block : row * block]
        step = coefficients[min(row, len(coefficients)) - 1]
        call_advance(address, states[row], step, part, len(part), records[row])


def filter_series(
    structure: Structure,
    parameters: ModelParameters,
    samples: ArrayLike,
    step_s: ArrayLike,
    mean: ArrayLike,
    covariance: ArrayLike,
    *,
    block: int = 1,
) -> Filtered:
    """Filter from the state one step before the first sample, keeping a row for each ``block`` samples.

    ``step_s`` is the time from the previous sample: one number, or (with ``block=1``) one for each
    sample. NaN samples are missing, so inserting them gives the posterior at any other time.
    """
    rows = sample_rows(structure, samples)
    coefficients = coefficient_rows(structure, build_coefficients(structure, parameters, step_s), len(rows))
    if block < 1 or (block > 1 and len(coefficients) > 1):
        raise ValueError("a block is at least one sample, and exactly one where the steps are uneven")
    state, count = pack_state(structure, mean, covariance), 1 + -(-len(rows) // block)
    states, records = np.empty((count, len(state))), np.empty((count, record_slots(structure).size))
    states[0], records[0] = state, 0.0
    _filter_blocks(step_address(structure), coefficients, rows, block, states, records)
    return Filtered(structure.size, states, records)


def smooth_series(filtered: Filtered, components: ArrayLike | None = None) -> Smoothed:
    """Every row's mean given all samples, and the variances of ``components`` (by default, all)."""
    n, count = filtered.size, len(filtered.states)
    chosen = np.eye(n) if components is None else np.eye(n)[np.atleast_1d(components)]
    smoothed = Smoothed(np.empty((count, n)), np.empty((count, len(chosen))))
    smooth_all(
        filtered.states, filtered.records, n, 0, count - 1, chosen[None], np.empty(scratch_size(n)), *smoothed
    )
    return smoothed
