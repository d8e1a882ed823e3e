"""The `machine` preset on random shafts: run-ups, run-downs and steady running, through resonances."""

import numpy as np
from scipy import signal

import streamtrack
from benchmarks.accuracy.board import at_least, at_most
from benchmarks.accuracy.situations import clock, phase, wander

RATE, SECONDS, CASES = 4000, 20, 12


def machine(rng):
    """Its samples, and its speed in Hz at each."""
    t, low_hz = clock(RATE, SECONDS), np.exp(rng.uniform(np.log(6), np.log(50)))
    course = [t / SECONDS, np.exp(-t / 9), np.sin(np.pi * t / SECONDS) ** 2, 0 * t][rng.integers(4)]
    hz = low_hz * (1 + rng.uniform(1, 3) * course) * (1 + rng.uniform(0, 0.01) * wander(rng, t, 0.03, 0.3))
    orders = [1, *np.flatnonzero(rng.random(10) < rng.uniform(0.2, 0.9)) + 2, rng.integers(13, 30)]
    force = rng.normal(0, 10 ** rng.uniform(-1.5, 0), len(t))
    for order in orders:
        size = 10 ** rng.normal(0, 0.3) / order**0.5 * hz / hz.mean() * (order * hz < 0.45 * RATE)
        force += size * np.cos(order * phase(hz, RATE) + rng.uniform(0, 7))
    felt = force.copy()
    for _ in range(rng.integers(4)):
        mode = signal.iirpeak(min(hz.mean() * rng.uniform(0.7, 8), 0.4 * RATE), rng.uniform(8, 50), RATE)
        felt += rng.uniform(2, 20) * signal.lfilter(*mode, force)
    other = rng.integers(2) * rng.uniform(1, 8) * np.cos(2 * np.pi * hz.mean() * rng.uniform(0.5, 4) * t)
    return felt + other, hz


def score(rng, banded, **settings):
    """From 3 s on, the shares of the time that are locked within 2% of the speed, and elsewhere."""
    samples, hz = machine(rng)
    band = {"fmin": 0.7 * hz.min(), "fmax": 1.3 * hz.max()} if banded else {}
    rows = streamtrack.track(samples, RATE, **{"preset": "machine"} | band | settings)
    rows = rows[rows.time_s > 3]
    right = np.abs(rows.frequency_hz / hz[(rows.time_s * RATE).astype(int)] - 1) < 0.02
    return np.average([rows.locked & right, rows.locked & ~right], axis=1, weights=np.gradient(rows.time_s))


def measure(seed):
    banded, blind = (
        np.mean([score(np.random.default_rng([seed, case]), band) for case in range(CASES)], axis=0)
        for band in (True, False)
    )
    return {
        at_least(0.85, "Machines with a band, held"): banded[0],
        at_most(0.1, "Machines with a band, locked elsewhere"): banded[1],
        at_least(0.75, "Machines with no band, held"): blind[0],
    }
