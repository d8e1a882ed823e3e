"""New starts from a particle filter, which can carry several phases through a fade where a smoother cannot.

Each particle draws its phase and frequency from the prior, and integrates out one signed amplitude that
all the harmonics share (Rao-Blackwellisation). The filter sets off in both directions from a knot where
the signal is strong, and the likeliest particle's ancestry becomes the start.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit
from streamtrack.offline.iterated.linear import PhasePath
from streamtrack.offline.iterated.prior import frequency_step
from streamtrack.offline.iterated.smoother import LinearModel, Solution
from streamtrack.offline.recording import Recording

_PARTICLES = 300
_TEMPER = 0.7
"""Flattens the likelihood, so that rival phases survive until the signal returns."""


class _Motion(NamedTuple):
    """One step of (phase, frequency − centre, rate), and of the amplitude."""

    F: Floats
    kick: Floats
    lowest: float
    highest: float
    drift: float
    decay: float
    growth: float
    noise_variance: float


def redraw(
    recording: Recording, solution: Solution, anchor: int, boldness: float, random: np.random.Generator
) -> Solution:
    """A coherent solution's rival, which agrees with it at knot ``anchor``. It has not been settled.

    ``boldness`` multiplies σ, which a path that has missed a swing in frequency underestimates.
    """
    model, path = solution.model, solution.path
    linear = LinearModel(recording, solution)
    sizes, step_s = linear.scales.amplitudes, linear.scales.step_s
    design = linear.blocks.design
    heard = linear.blocks.residual + np.einsum("kaj,kj->ka", design[:, :, : len(sizes)], path.envelope.real)
    centre = float(path.frequency_hz.mean())
    F, Q, _ = frequency_step(2, model.length_scale_s, step_s)
    states = np.ix_([0, 2, 3], [0, 2, 3])
    kick = boldness * model.magnitude * (centre if model.relative else 1) * Q[states][2] / math.sqrt(Q[3, 3])
    motion = _Motion(
        F[states],
        kick,
        recording.fmin - centre,
        recording.fmax - centre,
        2 * math.pi * centre * step_s,
        math.exp(-model.damping_per_s * step_s),
        model.dispersion**2 * step_s,
        model.noise_variance,
    )
    amplitude = path.envelope[anchor].real @ sizes / (sizes @ sizes)
    drawn = np.empty((len(path.phase), 4))
    for direction in (1, -1):
        side = slice(anchor, None, direction)
        mirror = np.array([direction, 1, direction, 1])
        start = mirror * [
            path.phase[anchor],
            path.frequency_hz[anchor] - centre,
            path.rate_hz_s[anchor],
            amplitude,
        ]
        blocks = design[side].copy(), heard[side].copy(), path.phase[side].copy()
        kicks = random.standard_normal((len(drawn[side]), _PARTICLES))
        drawn[side] = mirror * _likeliest_ancestry(*blocks, sizes, motion, start, direction, kicks)
    envelope = (drawn[:, 3:] * sizes).astype(complex)
    rival = PhasePath(
        path.time_s, drawn[:, 0].copy(), drawn[:, 1] + centre, drawn[:, 2].copy(), envelope, path.offsets
    )
    return replace(solution, path=rival, log_likelihood=-math.inf)


@jit
def _likeliest_ancestry(
    design: Floats,
    heard: Floats,
    reference: Floats,
    sizes: Floats,
    motion: _Motion,
    start: Floats,
    direction: int,
    kicks: Floats,
) -> Floats:
    """Rows of phase, frequency, rate and amplitude. A particle also holds its amplitude's variance.

    ``design`` and ``heard`` are the blocks' statistics, in the frame that turns with the ``reference`` phase.
    """
    knots, harmonics, F, R = len(reference), len(sizes), motion.F, motion.noise_variance
    state = np.zeros((knots, _PARTICLES, 5))
    parents = np.zeros((knots, _PARTICLES), np.int32)
    weight, wave = np.zeros(_PARTICLES), np.empty(2 * harmonics)
    for p in range(_PARTICLES):
        for a in range(4):
            state[0, p, a] = start[a]
        state[0, p, 4] = 10 * motion.growth
    best = 0
    for k in range(1, knots):
        best = 0
        for p in range(_PARTICLES):
            parent = parents[k, p]
            for a in range(3):
                state[k, p, a] = motion.kick[a] * kicks[k, p]
                for b in range(3):
                    state[k, p, a] += F[a, b] * state[k - 1, parent, b]
            state[k, p, 0] += motion.drift
            mean = state[k - 1, parent, 3] * motion.decay
            variance = state[k - 1, parent, 4] * motion.decay**2 + motion.growth
            turn = direction * state[k, p, 0] - reference[k]
            first, power = complex(math.cos(turn), math.sin(turn)), 1 + 0j
            for j in range(harmonics):
                power *= first
                wave[j], wave[harmonics + j] = sizes[j] * power.real, sizes[j] * power.imag
            energy, match = 0.0, 0.0
            for a in range(2 * harmonics):
                seen = 0.0
                for b in range(a, 2 * harmonics):
                    seen += design[k, a, b] * wave[b]
                energy += seen * seen
                match += seen * heard[k, a]
            S, surprise = R + variance * energy, match - mean * energy
            state[k, p, 3], state[k, p, 4] = mean + variance * surprise / S, variance * R / S
            gain = (mean * (match + surprise) + variance * surprise**2 / S) / R - math.log(S / R)
            outside = not motion.lowest <= state[k, p, 1] <= motion.highest
            weight[p] += 0.5 * _TEMPER * gain - 0.5 * outside
            if weight[p] > weight[best]:
                best = p
        if k + 1 < knots:
            _resample(weight, weight[best], parents[k + 1])
    ancestry = np.empty((knots, 4))
    for k in range(knots - 1, -1, -1):
        for a in range(4):
            ancestry[k, a] = state[k, best, a]
        best = parents[k, best]
    return ancestry


@jit
def _resample(weight: Floats, top: float, parents: NDArray[np.int32]) -> None:
    """Systematic resampling of log weights, when they have become uneven."""
    count = len(weight)
    share = np.empty(count)
    total, squares = 0.0, 0.0
    for p in range(count):
        share[p] = math.exp(weight[p] - top)
        total += share[p]
        squares += share[p] ** 2
        parents[p] = p
    if total * total > 0.5 * count * squares:
        return
    source, reached = 0, share[0]
    for p in range(count):
        while reached < (p + 0.5) * total / count and source < count - 1:
            source += 1
            reached += share[source]
        parents[p], weight[p] = source, 0.0
