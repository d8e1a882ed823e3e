"""Ways to make one path from another, or from a ridge. The search settles each and keeps the likeliest."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats
from streamtrack.offline.iterated.linear import PhasePath
from streamtrack.offline.iterated.prior import SmootherModel
from streamtrack.offline.iterated.ridges import Ridge
from streamtrack.offline.iterated.smoother import LinearModel, Solution
from streamtrack.offline.recording import LEAST_NOISE_VARIANCE, Recording

KNOTS_PER_WINDOW = 12
_MOST_KNOTS = 6000
_MOST_WORK = 4e6
"""Multiplications in one pass of the filter."""
_MOST_SLIPS = 4


def blur(path: PhasePath, values: NDArray[Any], width_s: float) -> NDArray[Any]:
    """A Gaussian average over time of values on the path's knots."""
    from scipy.ndimage import gaussian_filter1d

    return np.asarray(gaussian_filter1d(values, max(width_s / path.step_s, 0.3), axis=0, mode="nearest"))


def work_per_knot(harmonics: int) -> int:
    """About how many multiplications the filter makes."""
    return 2 * harmonics * (5 + 2 * harmonics) ** 2


def most_windows(harmonics: int) -> float:
    """In one path. More would leave too few knots to each, or take too long."""
    return min(_MOST_KNOTS, max(_MOST_WORK / work_per_knot(harmonics), 600)) / KNOTS_PER_WINDOW


def knot_times(recording: Recording, window_s: float, harmonics: int, fine: bool = False) -> Floats:
    """Evenly spaced from the first sample to the last. Even samples get at most one knot each."""
    most = round(recording.span_s / recording.step_s) + 1 if recording.even else 2 * len(recording.values)
    windows = min(
        max((2 if fine else 1) * recording.span_s / window_s, 25 if fine else 8), most_windows(harmonics)
    )
    count = min(round(KNOTS_PER_WINDOW * windows), most)
    return np.linspace(recording.time_s[0], recording.time_s[-1], count)


def from_ridge(recording: Recording, ridge: Ridge, harmonics: int, order: int) -> Solution:
    """A start in the paper's model, whose numbers are guessed from the ridge and its window."""
    window_s = ridge.window_s
    time_s = knot_times(recording, window_s, harmonics)
    zeros = np.zeros(len(time_s))
    path = PhasePath(time_s, zeros, zeros, zeros, np.zeros((len(time_s), 0), complex), np.zeros(0))
    frequency_hz = blur(path, np.interp(time_s, ridge.time_s, ridge.frequency_hz), window_s / 8)
    if order == 0:
        frequency_hz = zeros + np.median(frequency_hz)
    rate_hz_s = np.gradient(frequency_hz, path.step_s)
    phase = 2 * math.pi * path.step_s * (np.cumsum(frequency_hz) - frequency_hz / 2)
    magnitude = float(frequency_hz.std()) + 0.3 / window_s
    usual_rate = math.sqrt(np.mean(rate_hz_s**2)) + 0.3 / window_s**2
    model = SmootherModel(
        coherent=False,
        order=order,
        relative=False,
        length_scale_s=max(1.3 * magnitude / usual_rate, 2 * path.step_s),
        magnitude=magnitude,
        damping_per_s=0.5 / window_s,
        dispersion=1 / math.sqrt(window_s),
        independence=0.5,
        noise_variance=0.3,
    )
    path = path._replace(phase=phase, frequency_hz=frequency_hz, rate_hz_s=rate_hz_s)
    return with_harmonics(recording, Solution(model, path), harmonics)


def with_harmonics(recording: Recording, solution: Solution, harmonics: int) -> Solution:
    """The same frequency with this many free envelopes, estimated afresh, and the noise that they leave."""
    model = replace(solution.model, coherent=False)
    empty = np.zeros((len(solution.path.time_s), harmonics), complex)
    path = solution.path._replace(envelope=empty, offsets=np.zeros(harmonics))
    linear = LinearModel(recording, Solution(model, path))
    linear.scales = replace(linear.scales, amplitudes=np.full(harmonics, math.sqrt(2 / harmonics)))
    states = linear.smooth(model)[0].x[:, model.lead :]
    path = path._replace(envelope=states[:, :harmonics] + 1j * states[:, harmonics:])
    misfit = float(LinearModel(recording, Solution(model, path)).blocks.misfit.sum())
    return Solution(replace(model, noise_variance=max(misfit / recording.count, LEAST_NOISE_VARIANCE)), path)


def on_knots(path: PhasePath, time_s: Floats) -> PhasePath:
    """The path at other times. Beyond its ends it goes on at a steady frequency and envelope."""
    nearest = np.clip(np.rint((time_s - path.time_s[0]) / path.step_s), 0, len(path.time_s) - 1).astype(int)
    tau = time_s - path.time_s[nearest]
    bend = np.where(np.abs(tau) <= path.step_s, tau / 2 * path.rate_hz_s[nearest], 0.0)
    return PhasePath(
        time_s,
        path.phase[nearest] + 2 * math.pi * tau * (path.frequency_hz[nearest] + bend),
        np.interp(time_s, path.time_s, path.frequency_hz),
        np.interp(time_s, path.time_s, path.rate_hz_s),
        np.stack([np.interp(time_s, path.time_s, envelope) for envelope in path.envelope.T], axis=1),
        path.offsets,
    )


def _turned(path: PhasePath, turn: Floats) -> PhasePath:
    """The same signal, with ``turn`` radians moved out of the envelopes and into the phase."""
    change_hz = np.gradient(turn, path.step_s) / (2 * math.pi)
    return path._replace(
        phase=path.phase + turn,
        frequency_hz=path.frequency_hz + change_hz,
        rate_hz_s=path.rate_hz_s + np.gradient(change_hz, path.step_s),
        envelope=path.envelope * np.exp(-1j * turn[:, None] * np.arange(1, len(path.offsets) + 1)),
    )


def made_coherent(solution: Solution, width_s: float) -> Solution:
    """With real envelopes. Unless ``width_s`` is 0, the phase first takes up their slower turning."""
    path = solution.path
    if width_s and not solution.model.relative:
        power = np.mean(np.abs(path.envelope) ** 2, axis=0)
        guide = int(np.argmax(power > 0.3 * power.max()))
        # Squaring removes the sign, so that an amplitude that passes through zero is no jump in phase.
        doubled = np.unwrap(np.angle(blur(path, path.envelope[:, guide] ** 2, width_s)))
        path = _turned(path, blur(path, doubled / (2 * guide + 2), width_s / 2))
    axis = np.angle(np.sum(path.envelope**2, axis=0)) / 2
    real = (path.envelope * np.exp(-1j * axis)).real
    opposed = real.T @ real[:, np.argmax(np.sum(real**2, axis=0))] < 0
    path = path._replace(
        envelope=np.where(opposed, -real, real) + 0j, offsets=path.offsets + axis + math.pi * opposed
    )
    return Solution(replace(solution.model, coherent=True), path, solution.offset)


def local_power(path: PhasePath, width_s: float) -> Floats:
    """The harmonics' total power around each knot."""
    return blur(path, np.sum(np.abs(path.envelope) ** 2, axis=1), width_s)


def slips(solution: Solution, window_s: float) -> Iterator[Solution]:
    """The coherent path with half a cycle added or taken away in each of its deepest fades."""
    path = solution.path
    power = local_power(path, window_s / 6)
    beside = np.pad(power, 1, constant_values=np.inf)
    fades = np.flatnonzero((power < beside[:-2]) & (power <= beside[2:]) & (power < 0.5 * power.mean()))
    for fade in fades[np.argsort(power[fades])][:_MOST_SLIPS]:
        turn = math.pi / 2 * (1 + np.tanh(3 * (path.time_s - path.time_s[fade]) / window_s))
        for slipped in (_turned(path, turn), _turned(path, -turn)):
            yield Solution(
                solution.model,
                slipped._replace(envelope=slipped.envelope.real.astype(complex)),
                solution.offset,
            )


def with_prior(solution: Solution, order: int, relative: bool) -> Solution:
    """Under another prior that allows about the same movement."""
    model, centre = solution.model, abs(float(solution.path.frequency_hz.mean()))
    magnitude = model.magnitude * centre ** (model.relative - relative)
    length_scale_s = model.length_scale_s * (model.order / order) ** (2 if order == 1 else 1)
    return Solution(
        replace(model, order=order, relative=relative, magnitude=magnitude, length_scale_s=length_scale_s),
        solution.path,
        solution.offset,
    )
