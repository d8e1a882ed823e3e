"""Names for the kinds of array that the packages pass to one another."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Complexes = NDArray[np.complex128]
Indices = NDArray[np.int64]
Records = NDArray[np.void]
"""A structured array, whose fields are read by name."""
