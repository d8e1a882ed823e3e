"""Tracking a whole recording in one call."""

from typing import Any

from numpy.typing import ArrayLike

from streamtrack.estimates import Estimates
from streamtrack.settings import Settings, resolve
from streamtrack.tracker import Tracker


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
    if (
        sample_rate is None
        or times is not None
        or settings.params == "fit"
        or (stored and settings.lag == "full")
    ):
        from streamtrack.offline.request import Request
        from streamtrack.offline.rows import track_whole

        return track_whole(Request.of(samples, sample_rate, times, start_s, settings))
    tracker = Tracker(sample_rate, settings, start_s=start_s)
    return Estimates.concatenate([tracker.process(samples), tracker.flush()])
