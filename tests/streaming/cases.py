"""Signals and comparisons that the tracker's tests share."""

import numpy as np

from benchmarks.signals import noisy, tone

RATE = 8000
ONE_LINE = {"fmin": 100, "fmax": 1000, "harmonics": 1, "window": 0.04}
"""Settings that leave the search no choice. Tests share them, since each new structure compiles a kernel."""
FIXED = ONE_LINE | {"params": "fixed"}


def line(start_hz, stop_hz, duration_s, rate=RATE, snr_db=30, seed=0, **shape):
    """A linear sweep of power 1 in white noise, which is complex for ``iq=True``."""
    clean = tone(start_hz + (stop_hz - start_hz) * clock(duration_s, rate) / duration_s, rate, **shape)
    if not np.iscomplexobj(clean):
        return noisy(clean, rate, snr_db, seed)
    return noisy(clean.real, rate, snr_db + 3, seed) + 1j * noisy(clean.imag, rate, snr_db + 3, seed + 1000)


def clock(duration_s, rate=RATE):
    return np.arange(round(duration_s * rate)) / rate


def between(rows, start_s, stop_s=np.inf):
    chosen = rows[(rows.time_s >= start_s) & (rows.time_s < stop_s)]
    assert len(chosen)
    return chosen


def assert_follows(rows, truth_hz, within_hz):
    assert len(rows) and rows.locked.all()
    np.testing.assert_allclose(rows.frequency_hz, truth_hz, rtol=0, atol=within_hz)


def assert_same(rows, expected, tolerance=0.0):
    assert len(expected) and rows.columns().keys() == expected.columns().keys()
    for name, column in expected.columns().items():
        np.testing.assert_allclose(rows[name], column, rtol=tolerance, atol=tolerance, err_msg=name)
