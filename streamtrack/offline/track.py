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
    """The smoothed rows of ``samples``, of shape (n,) or (n, channels). Arguments are as for `Tracker`.

    With ``params="fit"`` the model is first fitted to each channel. For unevenly spaced samples, give
    ``times`` in seconds instead of ``sample_rate``; they are always fitted, unless ``params`` holds a fit.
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
