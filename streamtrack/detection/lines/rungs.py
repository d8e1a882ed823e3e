"""The ladder's layout: its band, and a rung for each octave of frame length."""

import math
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from streamtrack import limits
from streamtrack.arrays import Floats, Records, Singles
from streamtrack.conditioning.demodulator import PHASES, SHORTEST_FRAME_S
from streamtrack.conditioning.passband import Passband, narrowest_rate
from streamtrack.conditioning.plan import MAX_WINDOW_SAMPLES, STEPS_PER_WINDOW, allowed_band
from streamtrack.conditioning.priors import prior_of
from streamtrack.detection.arithmetic import hann
from streamtrack.errors import SettingsError
from streamtrack.settings import Settings

TEETH = 8
"""How many of a series' harmonics are looked at."""
MARGIN = 16
"""Bins that stand beyond each end of a spectrum, so that none needs a case of its own."""
PLANES = 12
"""How many numbers a rung keeps for each bin."""
_SHORTEST = 32
_MOST_BINS = 2**14
"""A longer frame is searched only at the low end of its band, or in the middle of a complex one."""
_FLANK_CYCLES = 8
"""The noise is seen this far beyond the band."""
_LOBE_BINS = 1.0
_SHAFT_CYCLES, _SHAFT_FRAME_S = 4, 0.25
"""A shaft's frames hold so many turns at the bottom of its band, or else are this long."""

RUNG = np.dtype(
    [
        ("length", np.int64),  # Of a frame. The taper for it starts at that index.
        ("first", np.int64),  # The FFT's first bin that is kept.
        ("width", np.int64),  # How many are kept, with the margins.
        ("start", np.int64),  # Of its row of `LadderLayout.open`. Its planes start at `PLANES` times that.
        ("searched", np.float64),  # How many bins are open.
        ("lowest_hz", np.float64),  # At index 0, which is in the margin.
        ("bin_hz", np.float64),
        ("wraps", np.bool_),
    ],
    align=True,
)


class LadderLayout(NamedTuple):
    rungs: Records
    open: Singles
    """1 for each bin that may hold a harmonic of a wanted fundamental, and otherwise 0."""
    tapers: Singles
    bands_hz: Floats
    """Shape (n, 2): where the fundamental may be."""
    teeth: Floats
    """The multiples of it that are looked at."""
    orders: int
    """How many of the teeth may be a series' loudest line."""
    orders_known: bool
    """Whether what lies between the teeth says nothing."""
    foreground: bool
    rate: float
    sample_rate: float
    ratio: float
    delay: int


def longest_frame(channels: int) -> int:
    """A rung's memory grows with its length, so a very large array does without the longest three."""
    return 2**17 if channels <= 256 else 2**14


@lru_cache(maxsize=16)
def lay_out(settings: Settings, sample_rate: float, iq: bool, longest: int) -> tuple[Passband, LadderLayout]:
    """Unless the window is given, the rungs go up to frames of ``longest`` conditioned samples."""
    low, high = allowed_band(settings, sample_rate, iq)
    prior = prior_of(settings)
    within = [(max(bottom, low), min(top, high)) for bottom, top in prior.fundamentals_hz]
    bands_hz = np.array([band for band in within if band[0] < band[1]] or [(low, high)], float)
    harmonics = settings.harmonics
    if harmonics == "auto":
        harmonics = 1 if iq or settings.start_hz is not None else TEETH
    orders = np.array(settings.orders or range(1, harmonics + 1), float)[:TEETH]
    known = bool(settings.orders or prior.fundamentals_hz)
    spans_hz = np.multiply.outer(orders, bands_hz).reshape(-1, 2)

    given = settings.window != "auto"
    shortest_s = float(settings.window) / 2 if given else 2 / (high - low)
    if prior.shaft and not given:  # Shorter frames merge the orders, and show only the loudest.
        shortest_s = max(shortest_s, _SHAFT_CYCLES / max(low, _SHAFT_CYCLES / _SHAFT_FRAME_S))
    if settings.demodulate in PHASES and not given:
        shortest_s = max(shortest_s, SHORTEST_FRAME_S)
    passband = _passband(settings, sample_rate, iq, spans_hz.min(), spans_hz.max(), shortest_s)
    if given and shortest_s * passband.rate > MAX_WINDOW_SAMPLES:
        raise SettingsError(
            f"window is {settings.window:g} s, which is over {MAX_WINDOW_SAMPLES} samples of this band; "
            f"use --window {MAX_WINDOW_SAMPLES / passband.rate / 2:.2g} or less, or a narrower band"
        )
    shortest = max(_SHORTEST, 2 ** round(math.log2(shortest_s * passband.rate)))
    count = 3 if given else max(3, round(math.log2(longest / shortest)) + 1)
    rungs = np.zeros(count, RUNG)
    rows: list[Singles] = []
    for index, rung in enumerate(rungs):
        rung["start"] = sum(len(row) for row in rows)
        rows.append(_fill_rung(rung, shortest << index, passband, spans_hz, settings))
    layout = LadderLayout(
        rungs=rungs,
        open=np.concatenate(rows),
        tapers=_tapers(int(rungs["length"][-1])),
        bands_hz=bands_hz,
        teeth=orders if known or len(orders) == 1 else np.arange(1.0, TEETH + 1),
        orders=len(orders),
        orders_known=known,
        foreground=prior.foreground,
        rate=passband.rate,
        sample_rate=float(sample_rate),
        ratio=float(passband.ratio),
        delay=passband.delay,
    )
    return passband, layout


def shortest_step(layout: LadderLayout) -> int:
    return int(layout.rungs["length"][0]) // STEPS_PER_WINDOW


@lru_cache(maxsize=4)
def _tapers(longest: int) -> Singles:
    return np.concatenate([np.zeros(1, np.float32), *(hann(2**n) for n in range(longest.bit_length()))])


def _passband(
    settings: Settings, sample_rate: float, iq: bool, low: float, high: float, shortest_s: float
) -> Passband:
    flank_hz = _FLANK_CYCLES / shortest_s
    rate, shift_hz = narrowest_rate(sample_rate, iq, low - flank_hz, high + flank_hz, _SHORTEST / shortest_s)
    ratio = min(int(sample_rate / rate), limits.MAX_DECIMATION)
    edge_hz = max(low, -high, 0.0) / 2
    return Passband(
        float(sample_rate),
        iq,
        Fraction(ratio),
        shift_hz if ratio > 1 else 0.0,
        edge_hz,
        settings.clutter,
        (),  # Notches would leave humps of noise between them, so ignored bins are only closed.
    )


def _fill_rung(
    rung: np.void, length: int, passband: Passband, spans_hz: Floats, settings: Settings
) -> Singles:
    """Returns its open bins."""
    bin_hz, both_sides = passband.rate / length, passband.complex_samples
    bins = length if both_sides else length // 2
    zero_hz = passband.shift_hz - passband.rate / 2 if both_sides else 0.0
    first = max(math.floor((spans_hz.min() - zero_hz) / bin_hz) - MARGIN, 0)
    stop = min(math.ceil((spans_hz.max() - zero_hz) / bin_hz) + MARGIN, bins)
    if wraps := passband.iq and passband.ratio == 1 and np.ptp(spans_hz) > 0.95 * passband.rate:
        first, stop = 0, bins
    if settings.window == "auto" and (excess := stop - first - _MOST_BINS) > 0:
        first += excess // 2 * both_sides
        stop, wraps = first + _MOST_BINS, False
    rung["length"], rung["first"], rung["width"] = length, first, stop - first + 2 * MARGIN
    rung["lowest_hz"], rung["bin_hz"], rung["wraps"] = zero_hz + (first - MARGIN) * bin_hz, bin_hz, wraps

    hz = zero_hz + np.arange(first, stop) * bin_hz
    searched = np.full(len(hz), wraps)
    for low, high in spans_hz:
        searched |= (low - bin_hz < hz) & (hz < high + bin_hz)
    for low, high in settings.ignore or ():
        searched &= (hz < low - _LOBE_BINS * bin_hz) | (high + _LOBE_BINS * bin_hz < hz)
    searched &= np.abs(hz) >= max(passband.clutter_hz, 0.0 if passband.iq else bin_hz / 2)
    rung["searched"] = searched.sum()
    return np.pad(searched, MARGIN).astype(np.float32)
