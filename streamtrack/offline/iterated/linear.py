"""The Numba passes of the iterated smoother: linearise about a path, then filter and smooth exactly.

The state lives on evenly spaced knots, and each sample is measured through its nearest knot. So uneven
and missing samples need no special case, and a knot's samples reduce to 2J numbers.

Legend: x the state, ordered phase, centre, V and its derivatives, J amplitudes, J quadratures or phase
offsets; P its covariance; z = H x + noise of variance R; r and N the Bryson-Frazier adjoints.
"""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Complexes, Floats
from streamtrack.compiler.jit import jit


class PhasePath(NamedTuple):
    """Where the model is linearised. Harmonic j is envelope[j] · exp(i (j · phase + offsets[j]))."""

    time_s: Floats
    phase: Floats
    frequency_hz: Floats
    rate_hz_s: Floats
    envelope: Complexes
    offsets: Floats

    @property
    def step_s(self) -> float:
        return float(self.time_s[1] - self.time_s[0])


class Blocks(NamedTuple):
    """A path's errors, reduced at each knot to ``residual = design · (change of envelope) + noise``."""

    design: Floats
    residual: Floats
    measured: Floats
    """How many real numbers each knot measures."""
    misfit: Floats
    """Each knot's sum of squared residuals."""
    mean: complex


class Measurements(NamedTuple):
    """A linear model of the blocks. Over step k the phase gains ``drift[k] + slope[k] · ∫(centre + V)``."""

    H: Floats
    z: Floats
    slope: Floats
    drift: Floats


class System(NamedTuple):
    """One step's prior. ``F`` moves the phase and frequency; ``decay`` scales each of the other states."""

    F: Floats
    decay: Floats
    Q: Floats
    m0: Floats
    P0: Floats
    R: float


@jit
def reduce_to_blocks(time_s: Floats, values: Complexes, iq: bool, top_hz: float, path: PhasePath) -> Blocks:
    """Sufficient statistics of the samples near each knot. Harmonics above ``top_hz`` drop out."""
    knots, harmonics = path.envelope.shape
    size = 2 * harmonics
    design, residual = np.zeros((knots, size, size)), np.zeros((knots, size))
    count, misfit = np.zeros(knots), np.zeros(knots)
    per_second = 1.0 / (path.time_s[1] - path.time_s[0])
    turns = np.exp(1j * path.offsets)
    cosine, sine = np.zeros(size), np.zeros(size)
    total = 0j
    for i in range(len(time_s)):
        k = min(max(int((time_s[i] - path.time_s[0]) * per_second + 0.5), 0), knots - 1)
        tau = time_s[i] - path.time_s[k]
        phase = path.phase[k] + 2 * math.pi * tau * (path.frequency_hz[k] + 0.5 * tau * path.rate_hz_s[k])
        first = complex(math.cos(phase), math.sin(phase))
        power, error = 1 + 0j, values[i]
        for j in range(harmonics):
            power *= first
            wave = power * turns[j] if j == 0 or (j + 1) * abs(path.frequency_hz[k]) < top_hz else 0j
            error -= path.envelope[k, j] * wave
            cosine[j], cosine[harmonics + j] = wave.real, -wave.imag
            sine[j], sine[harmonics + j] = wave.imag, wave.real
        total += error
        count[k] += 2 if iq else 1
        misfit[k] += error.real**2
        for a in range(size):
            residual[k, a] += cosine[a] * error.real
            for b in range(a, size):
                design[k, a, b] += cosine[a] * cosine[b]
        if iq:
            misfit[k] += error.imag**2
            for a in range(size):
                residual[k, a] += sine[a] * error.imag
                for b in range(a, size):
                    design[k, a, b] += sine[a] * sine[b]
    # Cholesky in place. A block shorter than a cycle has low rank, so rows with no pivot are dropped.
    for k in range(knots):
        for a in range(size):
            pivot = design[k, a, a]
            scale = 1.0 / math.sqrt(pivot) if pivot > 1e-9 * count[k] else 0.0
            residual[k, a] *= scale
            for b in range(a, size):
                design[k, a, b] *= scale
            for b in range(a + 1, size):
                residual[k, b] -= design[k, a, b] * residual[k, a]
                for c in range(b, size):
                    design[k, b, c] -= design[k, a, b] * design[k, a, c]
    return Blocks(design, residual, count, misfit, total / len(time_s))


@jit
def linearise(blocks: Blocks, path: PhasePath, coherent: bool, lead: int) -> tuple[Floats, Floats]:
    """H and z, with ``lead`` states before the amplitudes. The phase state is the change from the path's."""
    knots, harmonics = path.envelope.shape
    H = np.zeros((knots, 2 * harmonics, lead + 2 * harmonics))
    z = blocks.residual.copy()
    for k in range(knots):
        for a in range(2 * harmonics):
            for j in range(harmonics):
                along, across = blocks.design[k, a, j], blocks.design[k, a, harmonics + j]
                envelope = path.envelope[k, j]
                turning = across * envelope.real - along * envelope.imag
                H[k, a, 0] += (j + 1) * turning
                H[k, a, lead + j] = along
                H[k, a, lead + harmonics + j] = turning if coherent else across
                z[k, a] += along * envelope.real + across * envelope.imag
    return H, z


@jit
def _predict(x: Floats, P: Floats, F: Floats, system: System, slope: float, work: Floats) -> None:
    """x ← F x and P ← F P Fᵀ + Q. Nothing depends on the phase, so F's first column is a unit vector."""
    n, lead, decay, Q = len(x), len(F), system.decay, system.Q
    for a in range(lead):
        total = 0.0
        for b in range(lead):
            total += F[a, b] * x[b]
        work[lead, a] = total
        for c in range(n):
            work[a, c] = 0.0
        for b in range(lead):
            if F[a, b] != 0.0:
                for c in range(n):
                    work[a, c] += F[a, b] * P[b, c]
    for a in range(lead):
        x[a] = work[lead, a]
        for c in range(a, lead):
            total = Q[a, c] * (slope if a == 0 else 1.0) * (slope if c == 0 else 1.0)
            for b in range(lead):
                total += work[a, b] * F[c, b]
            P[a, c] = P[c, a] = total
        for c in range(lead, n):
            P[a, c] = P[c, a] = work[a, c] * decay[c]
    for a in range(lead, n):
        x[a] *= decay[a]
        for c in range(lead, n):
            P[a, c] = P[a, c] * (decay[a] * decay[c]) + Q[a, c]


class ForwardPass(NamedTuple):
    """For the smoother: the predicted moments, and each update's P Hᵀ, S and innovation."""

    x: Floats
    P: Floats
    PH: Floats
    S: Floats
    innovation: Floats


def new_forward_pass(knots: int, rows: int, states: int) -> ForwardPass:
    """Room for a filter pass. With no knots, the filter keeps nothing."""
    return ForwardPass(
        np.empty((knots, states)),
        np.empty((knots, states, states)),
        np.zeros((knots, rows, states)),
        np.ones((knots, rows)),
        np.zeros((knots, rows)),
    )


@jit
def run_filter(system: System, measured: Measurements, record: ForwardPass) -> float:
    """The Kalman filter. Returns Σ log(S/R) + innovation²/S."""
    H, z, R = measured.H, measured.z, system.R
    knots, rows, n = H.shape
    x, P, F = system.m0.copy(), system.P0.copy(), system.F.copy()
    work, PH = np.empty((len(F) + 1, n)), np.empty(n)
    keep = len(record.x) > 0
    cost, product = 0.0, 1.0
    for k in range(knots):
        if k:
            slope = measured.slope[k - 1]
            for b in range(1, len(F)):
                F[0, b] = system.F[0, b] * slope
            _predict(x, P, F, system, slope, work)
            x[0] += measured.drift[k - 1]
        if keep:
            for a in range(n):
                record.x[k, a] = x[a]
                for b in range(n):
                    record.P[k, a, b] = P[a, b]
        for i in range(rows):
            innovation = z[k, i]
            for a in range(n):
                PH[a] = 0.0
            for b in range(n):
                h = H[k, i, b]
                if h != 0.0:
                    innovation -= h * x[b]
                    for a in range(n):
                        PH[a] += h * P[b, a]
            S = R
            for a in range(n):
                S += H[k, i, a] * PH[a]
            inverse = 1.0 / S
            for a in range(n):
                x[a] += PH[a] * inverse * innovation
                for b in range(n):
                    P[a, b] -= PH[a] * PH[b] * inverse
            cost += innovation * innovation * inverse
            product *= S / R
            if not 1e-100 < product < 1e100:
                cost, product = cost + math.log(product), 1.0
            if keep:
                record.S[k, i], record.innovation[k, i] = S, innovation
                for a in range(n):
                    record.PH[k, i, a] = PH[a]
    return cost + math.log(product)


@jit
def run_smoother(system: System, measured: Measurements, record: ForwardPass, covariance: bool) -> None:
    """Turn the record's predicted means, and if asked its covariances, into smoothed ones."""
    H = measured.H
    knots, rows, n = H.shape
    lead = len(system.F)
    F = np.diag(system.decay)
    r, N, scratch, work = np.zeros(n), np.zeros((n, n)), np.empty(n), np.empty((n, n))
    for a in range(lead):
        for b in range(lead):
            F[a, b] = system.F[a, b]
    for k in range(knots - 1, -1, -1):
        for i in range(rows - 1, -1, -1):
            inverse = 1.0 / record.S[k, i]
            weight = record.innovation[k, i]
            for a in range(n):
                weight -= record.PH[k, i, a] * r[a]
            for a in range(n):
                r[a] += H[k, i, a] * weight * inverse
            if covariance:
                own = inverse
                for a in range(n):
                    scratch[a] = 0.0
                    for b in range(n):
                        scratch[a] += N[a, b] * record.PH[k, i, b] * inverse
                    own += scratch[a] * record.PH[k, i, a] * inverse
                for a in range(n):
                    for b in range(n):
                        N[a, b] += H[k, i, a] * (own * H[k, i, b] - scratch[b]) - scratch[a] * H[k, i, b]
        P = record.P[k]
        for a in range(n):
            for b in range(n):
                record.x[k, a] += P[a, b] * r[b]
        for b in range(1, lead):
            F[0, b] = system.F[0, b] * measured.slope[max(k - 1, 0)]
        for a in range(n):
            scratch[a] = 0.0
            for b in range(lead if a < lead else a + 1):
                scratch[a] += F[b, a] * r[b]
        r, scratch = scratch, r
        if covariance:
            shrinkage = np.empty((n, n))
            _sandwich(P, N, work, shrinkage)
            for a in range(n):
                for b in range(n):
                    P[a, b] -= shrinkage[a, b]
            _sandwich(F, N, work, N)


@jit
def _sandwich(A: Floats, N: Floats, work: Floats, out: Floats) -> None:
    """out ← Aᵀ N A. ``out`` may be N."""
    n = len(A)
    for a in range(n):
        for b in range(n):
            total = 0.0
            for c in range(n):
                total += N[a, c] * A[c, b]
            work[a, b] = total
    for a in range(n):
        for b in range(a, n):
            total = 0.0
            for c in range(n):
                total += A[c, a] * work[c, b]
            out[a, b] = out[b, a] = total
