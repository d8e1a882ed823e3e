"""Row times as people would write them: 7.89, and not 7.890000000000001."""

import math

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit

_DIGITS = 15
_EXACT_POWERS_OF_TEN = 22


@jit(inner=True)
def instant_on_clock(offset_s: float, start_s: float) -> float:
    """``start_s + offset_s``, as the nearby short decimal wherever only rounding keeps it from one."""
    time_s = start_s + offset_s
    size_s = max(abs(start_s), abs(offset_s), abs(time_s), 1e-300)
    places = min(_DIGITS - 1 - math.floor(math.log10(size_s)), _EXACT_POWERS_OF_TEN)
    if places >= 0:
        decimal_s = np.rint(time_s * 10.0**places) / 10.0**places
        if abs(decimal_s - time_s) <= 2 * np.spacing(size_s):
            return float(decimal_s + 0.0)  # Adding zero turns -0.0 into 0.0.
    return time_s


@jit
def on_clock(offset_s: Floats, start_s: float) -> Floats:
    time_s = np.empty(len(offset_s))
    for row in range(len(time_s)):
        time_s[row] = instant_on_clock(offset_s[row], start_s)
    return time_s
