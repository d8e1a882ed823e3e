"""Checking the samples and the sample rate that a caller gives."""

import math
import numbers
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack import limits
from streamtrack.errors import SettingsError


def check_sample_rate(sample_rate: object) -> float:
    if (
        isinstance(sample_rate, bool)
        or not isinstance(sample_rate, numbers.Real)
        or not 0 < float(sample_rate) < math.inf
    ):
        raise SettingsError(
            f"sample_rate is {sample_rate!r}; give the samples a second, as a positive number"
        )
    return float(sample_rate)


def check_channels(channels: int) -> None:
    if not 1 <= channels <= limits.MAX_CHANNELS:
        raise SettingsError(
            f"the samples have {channels} channels, but the limit is 1 to {limits.MAX_CHANNELS}; "
            "give them as (samples, channels), transposed if need be, or divide the channels among trackers"
        )


def as_samples(chunk: ArrayLike) -> NDArray[Any]:
    """A numeric array of shape (n, channels), in the type that it came in. Masked samples become NaN."""
    if np.ma.isMaskedArray(chunk):
        chunk = np.ma.filled(np.multiply(chunk, 1.0), np.nan)
    try:
        samples = np.asarray(chunk)
    except ValueError:
        samples = np.asarray(chunk, object)
    if samples.dtype.kind not in "iufcb" or samples.ndim not in (1, 2):
        raise SettingsError(
            f"the samples are {samples.dtype} of shape {samples.shape}; "
            "give real or complex numbers of shape (samples,) or (samples, channels)"
        )
    if samples.ndim == 1:
        return samples[:, None]
    check_channels(samples.shape[1])
    return samples
