"""Extracting a part of a whole recording in one call."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack.conditioning.samples import as_samples, check_sample_rate
from streamtrack.extraction.extractor import Shaper, settings_for
from streamtrack.extraction.steadying import mean_hz
from streamtrack.offline.track import track
from streamtrack.settings import Settings, resolve


def extract(
    samples: ArrayLike,
    sample_rate: float,
    part: str,
    settings: Settings | None = None,
    *,
    steady_hz: float | None = None,
    **overrides: Any,
) -> NDArray[Any]:
    """Track a whole recording, and return a part of it as samples at the same rate.

    Args:
        samples: Shape (n,) or (n, channels), in any units. Complex samples are IQ, and NaN is missing.
        sample_rate: Samples a second.
        part: ``"lines"`` is what is tracked, and ``"rest"`` is the input without it. ``"baseband"`` is the
            input times exp(−2πi·cycles) of its first track. ``"steady"`` is the input at even steps of the
            cycles of the first channel's first track.
        settings: Settings that are already loaded. Without it, they come from the preset.
        steady_hz: The frequency that ``"steady"`` gives the line. The default, its mean, keeps the length.
        **overrides: Settings by name, and ``config`` for a TOML file of them.

    Returns:
        The input's shape. It is complex if the input is, or if the part is ``"baseband"``.

    Raises:
        SettingsError: A setting is unknown or does not suit the part or the recording.

    >>> time_s = np.arange(16_000) / 8000
    >>> turned = extract(np.exp(2j * np.pi * (300 + 20 * time_s) * time_s), 8000, "baseband")
    >>> complex(turned[4000:].mean().round(2)) == 1
    True
    """
    settings, sample_rate = (
        settings_for(part, resolve(settings, overrides), steady_hz),
        check_sample_rate(sample_rate),
    )
    rows, values = track(samples, sample_rate, settings), as_samples(samples)
    if part == "steady" and steady_hz is None:
        steady_hz = mean_hz([rows])
    shaper = Shaper(sample_rate, part, settings, steady_hz)
    out = np.concatenate([shaper.process(values, rows), shaper.process(None, rows[:0])])
    return out[:, 0] if np.ndim(samples) < 2 else out
