"""Names for the kinds of array that the packages pass to one another."""

import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Records = NDArray[np.void]
"""A structured array, whose fields are read by name."""


def lazy_zeros(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """Zeros of which most may never be touched. NumPy would ask for huge pages, and pay for whole ones."""
    count = math.prod(shape)
    pages = mmap.mmap(-1, max(count, 1) * np.dtype(dtype).itemsize, access=mmap.ACCESS_COPY)
    return np.frombuffer(pages, dtype, count).reshape(shape)
