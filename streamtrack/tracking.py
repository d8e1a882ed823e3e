"""Tracking a whole recording in one call."""

from typing import Any

from numpy.typing import ArrayLike

from streamtrack.estimates import Estimates
from streamtrack.settings import Settings
from streamtrack.tracker import Tracker


def track(
    samples: ArrayLike,
    sample_rate: float,
    settings: Settings | None = None,
    *,
    start_s: float = 0.0,
    **overrides: Any,
) -> Estimates:
    """The smoothed rows of ``samples``, of shape (n,) or (n, channels). Arguments are as for `Tracker`."""
    tracker = Tracker(sample_rate, settings, start_s=start_s, **overrides)
    return Estimates.concatenate([tracker.process(samples), tracker.flush()])
