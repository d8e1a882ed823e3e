"""A synchrophasor's rows, corrected for its narrow band-pass filter and its fixed model."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.conditioning.decimator import band_half_length, band_lowpass
from streamtrack.conditioning.passband import Passband
from streamtrack.estimates import Estimates

_FINE = 0.01
"""A band's width in cycles a sample, at which its response is that of any rate."""
_LEAST_GAIN = 0.25
_HZ_DOUBT, _CYCLES_DOUBT = 17.0, 60.0
"""The errors over those that the model expects, when the filter leaves as much as the signal unexplained."""


@lru_cache(maxsize=1)
def _response() -> tuple[Floats, Floats]:
    """Distances from the middle of the band, in its widths, and the gain at each."""
    offsets, widths = (
        np.arange(-band_half_length(_FINE), band_half_length(_FINE) + 1.0),
        np.linspace(0, 1, 400),
    )
    taps = band_lowpass(offsets, _FINE)[0]
    gains = np.cos(2 * np.pi * _FINE * np.outer(widths, offsets)) @ taps / taps.sum()
    return widths, np.maximum(gains, _LEAST_GAIN)


def calibrated(rows: Estimates, band: Passband) -> Estimates:
    """The model is kept lively so that it responds alike to any signal, and its own variances say little."""
    hz = rows.frequency_hz
    gain = np.interp(np.abs(hz - band.shift_hz) / band.width_hz, *_response())
    unexplained = np.where(rows.locked, 10 ** (-rows.snr_db / 20), np.inf)
    share = np.minimum(_HZ_DOUBT * unexplained, 1.0)
    return replace(
        rows,
        amplitude=rows.amplitude / gain,
        per_order={
            name: it / gain if name.endswith("amplitude") else it for name, it in rows.per_order.items()
        },
        std_hz=share * rows.std_hz,
        low_hz=hz + share * (rows.low_hz - hz),
        high_hz=hz + share * (rows.high_hz - hz),
        cycles_std=np.minimum(_CYCLES_DOUBT * unexplained, 1.0) * rows.cycles_std,
    )
