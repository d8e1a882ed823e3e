"""A chest's displacement, as a 24 GHz radar sees it beside a static echo that is as strong."""

import numpy as np

import streamtrack
from benchmarks.accuracy.board import at_most
from benchmarks.accuracy.situations import clock, iq_noise, phase, wander

CARRIER_HZ, SECONDS, SETTLING_S = 24e9, 40, 5
CYCLES_PER_M = 2 * CARRIER_HZ / 299_792_458


def chest(rng, rate, depth_m=5e-3):
    """IQ samples at 20 dB, and the true displacement at each. A heartbeat adds 0.1 mm."""
    t = clock(rate, SECONDS)
    breaths = phase(rng.uniform(0.18, 0.35) * (1 + 0.1 * wander(rng, t, 0.01, 0.05)), rate) + rng.uniform(
        0, 7
    )
    moved_m = depth_m / 2 * (np.sin(breaths) + 0.1 * np.cos(2 * breaths)) + 1e-4 * np.sin(2 * np.pi * 1.2 * t)
    echoes = np.exp(2j * np.pi * (CYCLES_PER_M * moved_m + rng.random())) + np.exp(2j * np.pi * rng.random())
    return echoes + iq_noise(rng, t, 0.1), moved_m


def error_m(rng, rate, depth_m=5e-3, **settings):
    """The RMS error about its mean. It is NaN if any row has no displacement."""
    samples, moved_m = chest(rng, rate, depth_m)
    rows = streamtrack.track(samples, rate, carrier=CARRIER_HZ, **settings)
    rows = rows[rows.time_s > SETTLING_S]
    return np.std(rows.displacement_m - np.interp(rows.time_s, clock(rate, SECONDS), moved_m))


def measure(seed):
    rng = np.random.default_rng([seed, 12])
    return {
        at_most(50, f"Breathing at {rate:,} samples a second, error in µm"): 1e6
        * np.max([error_m(rng, rate, preset=preset) for preset in ("auto", "doppler")])
        for rate in (100, 1000)
    }
