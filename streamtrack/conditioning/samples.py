"""Checking the samples and the sample rate that a caller gives."""

import numbers
import sys
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack import limits
from streamtrack.errors import SettingsError

_SAMPLE_RATES = (1e-12, 1e15)
_FEW_CHANNELS, _USUAL_CHANNELS = 8, 64
_LONGEST_GAP = 2**63
_NUMBERS = "iufcb"


def _within(value: Any, lowest: float, highest: float) -> bool:
    """Whether ``value`` is a real number in the range. An integer may be too large for a float."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        return False
    return lowest <= (int(value) if isinstance(value, numbers.Integral) else float(value)) <= highest


def check_sample_rate(sample_rate: Any) -> float:
    if not _within(sample_rate, *_SAMPLE_RATES):
        raise SettingsError(
            f"sample_rate is {sample_rate!r}; give the samples a second, as a positive number "
            f"from {_SAMPLE_RATES[0]:g} to {_SAMPLE_RATES[1]:g}"
        )
    return float(sample_rate)


def check_start(start_s: Any) -> float:
    if not _within(start_s, -sys.float_info.max, sys.float_info.max):
        raise SettingsError(f"start_s is {start_s!r}; give the time of the first sample, in seconds")
    return float(start_s)


def check_gap(count: Any) -> int:
    if not _within(count, 0, _LONGEST_GAP) or count != int(count):
        raise SettingsError(f"count is {count!r}; give the number of lost samples, from 0 to 2**63")
    return int(count)


def check_channels(channels: int) -> None:
    if not 1 <= channels <= limits.MAX_CHANNELS:
        raise SettingsError(
            f"the samples have {channels} channels, but the limit is 1 to {limits.MAX_CHANNELS}; "
            "give them as (samples, channels), transposed if need be, or divide the channels among trackers"
        )


def check_orientation(samples: NDArray[Any]) -> None:
    """Refuse what is far likelier to be a few channels of many samples than the reverse."""
    count, channels = samples.shape
    if channels > _USUAL_CHANNELS and 0 < count <= _FEW_CHANNELS:
        raise SettingsError(
            f"the samples have the shape {samples.shape}, which means {count} sample(s) of {channels} "
            "channels; transpose them to (samples, channels), "
            f"or call prepare(channels={channels}) first if that is meant"
        )


def as_samples(chunk: ArrayLike) -> NDArray[Any]:
    """A numeric array of shape (n, channels), in the type that it came in. Masked samples become NaN."""
    if type(chunk) is np.ndarray and chunk.ndim == 1 and chunk.dtype.kind in _NUMBERS:
        return chunk[:, None]
    if isinstance(chunk, bytes | bytearray) or (
        isinstance(chunk, memoryview) and isinstance(chunk.obj, bytes | bytearray) and chunk.format == "B"
    ):
        raise SettingsError(
            "the samples are raw bytes, which do not say their type; decode them first, "
            "as in numpy.frombuffer(chunk, numpy.int16)"
        )
    if isinstance(chunk, np.ma.MaskedArray):
        chunk = np.ma.filled(np.multiply(chunk, 1.0), np.nan)
    try:
        samples = np.asarray(chunk)
    except ValueError:
        samples = np.asarray(chunk, object)
    if samples.dtype.kind not in _NUMBERS or samples.ndim not in (1, 2):
        raise SettingsError(
            f"the samples are {samples.dtype} of shape {samples.shape}; "
            "give real or complex numbers of shape (samples,) or (samples, channels)"
        )
    if samples.ndim == 1:
        return samples[:, None]
    check_channels(samples.shape[1])
    return samples
