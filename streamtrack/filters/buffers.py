"""Checked buffers for running a kernel over a whole array. The kernels themselves check nothing."""

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats
from streamtrack.filters.layout import coefficient_slots
from streamtrack.model.structure import Structure


def sample_rows(structure: Structure, samples: ArrayLike) -> Floats:
    """One channel's samples as (count, 1), or (count, 2) for IQ."""
    given = np.asarray(samples)
    if given.ndim != 1 or np.iscomplexobj(given) != structure.iq:
        raise ValueError(f"expected a 1-D array of {'complex' if structure.iq else 'real'} samples")
    converted = np.require(given, np.complex128 if structure.iq else np.float64, ["C", "W"])
    return converted.view(np.float64).reshape(len(given), structure.measurements)


def coefficient_rows(structure: Structure, coefficients: Floats, count: int) -> Floats:
    """One row for all samples, or one for each."""
    rows = np.require(np.atleast_2d(coefficients), np.float64, ["C", "W"])
    if rows.shape[1:] != (coefficient_slots(structure).size,) or len(rows) not in (1, count):
        raise ValueError(f"expected one step, or one for each of {count} samples")
    return rows


def pack_state(structure: Structure, mean: ArrayLike, covariance: ArrayLike) -> Floats:
    n = structure.size
    if np.shape(mean) != (n,) or np.shape(covariance) != (n, n):
        raise ValueError(f"expected a mean of {n} numbers and a {n} × {n} covariance")
    return np.concatenate([np.ravel(mean), np.ravel(covariance)], dtype=np.float64)
