"""`extract` on two shafts whose orders cross, beside an offline second-order Vold-Kalman filter.

That filter is given the true speeds, solves for all orders together, and has the best bandwidth in hindsight.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

import streamtrack
from benchmarks.accuracy.board import at_most
from benchmarks.accuracy.situations import clock, phase, wander

RATE, SECONDS, KNOT_SAMPLES = 2000, 16, 20
_BANDWIDTHS_HZ = np.geomspace(0.03, 8, 13)


def shafts(rng, harmonics):
    """Each order's phase, and the sum of the orders. One shaft runs up, and the other runs down."""
    t = clock(RATE, SECONDS)
    speeds_hz = (rng.uniform(30, 45) + rng.uniform(3, 5) * t, rng.uniform(85, 100) - rng.uniform(0, 2) * t)
    turns = [phase(hz * (1 + 0.003 * wander(rng, t, 0.03, 0.3)), RATE) for hz in speeds_hz]
    phases = np.array(
        [order * turn + rng.uniform(0, 7) for turn in turns for order in range(1, harmonics + 1)]
    )
    sizes = [rng.uniform(0.5, 1) * np.exp(0.25 * wander(rng, t, 0.03, 0.3)) for _ in phases]
    return phases, np.sum(sizes * np.cos(phases), axis=0)


def vold_kalman(samples, phases):
    """Its sum of the orders at each bandwidth. The envelopes are straight between knots 10 ms apart."""
    knots, share = np.divmod(np.arange(len(samples)) / KNOT_SAMPLES, 1)
    places, count = np.arange(len(samples)), int(knots[-1]) + 2
    spread = sparse.csr_array(
        (np.r_[1 - share, share], (np.r_[places, places], np.r_[knots, knots + 1].astype(int)))
    )
    waves = [*np.cos(phases), *np.sin(phases)]
    design = sparse.hstack([sparse.diags_array(wave) @ spread for wave in waves]).tocsc()
    bend = sparse.diags_array([1.0, -2.0, 1.0], offsets=[0, 1, 2], shape=(count - 2, count))
    normal, penalty = design.T @ design, sparse.block_diag([bend.T @ bend] * len(waves))
    for hz in _BANDWIDTHS_HZ:
        weight = KNOT_SAMPLES / 2 / (2 * np.pi * hz * KNOT_SAMPLES / RATE) ** 4
        yield design @ spsolve((normal + weight * penalty).tocsc(), design.T @ samples)


def excess_db(rng, harmonics, noise_rms, **settings):
    """The error's power over the peer's, but for the first two seconds and the last."""
    (phases, lines), scored = shafts(rng, harmonics), slice(2 * RATE, -RATE)
    samples = lines + rng.normal(0, noise_rms, len(lines))
    given = {"tracks": 2, "harmonics": harmonics, "fmin": 20, "fmax": 140}
    found = streamtrack.extract(samples, RATE, "lines", **given | settings)
    peer = min(np.var((it - lines)[scored]) for it in vold_kalman(samples, phases))
    return 10 * np.log10(np.mean((found - lines)[scored] ** 2) / peer)


def measure(seed):
    rng = np.random.default_rng([seed, 13])
    found = [excess_db(rng, harmonics, noise_rms) for harmonics in (1, 3) for noise_rms in (0.2, 1)]
    return {at_most(3, "Crossing orders, error over a Vold-Kalman filter's in dB"): np.mean(found)}
