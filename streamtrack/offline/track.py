"""Tracking a whole recording in one call."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.conditioning.plan import make_plan
from streamtrack.conditioning.samples import as_samples
from streamtrack.estimates import Estimates
from streamtrack.settings import Settings, resolve
from streamtrack.tracker import Tracker, track_all

_SHORT_WINDOWS = 8
_FEWEST_SAMPLES = 32
_FEW_CYCLES = 16


def track(
    samples: ArrayLike,
    sample_rate: float | None = None,
    settings: Settings | None = None,
    *,
    times: ArrayLike | None = None,
    start_s: float = 0.0,
    **overrides: Any,
) -> Estimates:
    """Track a whole recording, and return its smoothed rows.

    The rows are a `Tracker`'s, unless a fit is asked for. A capture of only a few windows, in which an
    adapting tracker locks nothing or only a few cycles, is fitted too.

    Args:
        samples: Shape (n,) or (n, channels), in any units. Complex samples are IQ, and NaN is missing.
        sample_rate: Samples a second. For unevenly spaced samples, give ``times`` instead.
        settings: Settings that are already loaded. Without it, they come from the preset.
        times: Shape (n,): each sample's time in seconds, in rising order. Uneven samples are always
            fitted, unless ``params`` holds a fit.
        start_s: The time of the first sample in seconds, or what to add to ``times``.
        **overrides: Settings by name, and ``config`` for a TOML file of them. With ``params="fit"`` the
            model is first fitted to each channel.

    Returns:
        One row for each time, channel and track.

    Raises:
        SettingsError: A setting is unknown or does not suit the recording, or the samples are not numbers.

    >>> import numpy as np
    >>> rows = track(np.sin(2 * np.pi * 440 * np.arange(8000) / 8000), 8000)
    >>> round(float(np.median(rows.frequency_hz[rows.locked])))
    440
    """
    settings = resolve(settings, overrides)
    stored = settings.params not in ("fixed", "adapt")
    whole = settings.params == "fit" or (stored and settings.lag == "full" and not settings.guide)
    if whole or sample_rate is None or times is not None:
        from streamtrack.offline.request import Request
        from streamtrack.offline.rows import track_whole

        request = Request.of(samples, sample_rate, times, start_s, settings)
        if whole or not request.even:
            return track_whole(request)
        sample_rate, start_s = request.sample_rate, request.start_s
    rows = track_all(Tracker(sample_rate, settings, start_s=start_s), samples)
    values = as_samples(samples)
    cycles = np.abs(rows.frequency_hz[rows.locked]) * len(values) / sample_rate
    few_cycles = not len(cycles) or np.median(cycles) < _FEW_CYCLES
    if few_cycles and is_short(len(values), sample_rate, values.dtype.kind == "c", settings):
        fitted = track(values, sample_rate, settings, start_s=start_s, params="fit")
        return fitted if fitted.locked.any() else rows
    return rows


def is_short(count: int, sample_rate: float, iq: bool, settings: Settings) -> bool:
    """Whether ``count`` samples may end before the tracker has found their time scale."""
    if (
        settings.params != "adapt"
        or settings.window != "auto"
        or settings.tracks > 1
        or settings.guide
        or count < _FEWEST_SAMPLES
    ):
        return False
    return count <= _SHORT_WINDOWS * make_plan(settings, sample_rate, iq).window_s * sample_rate
