"""One unbroken track's posterior on a grid of times, which can be read between them and beyond them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Complexes, Floats
from streamtrack.model.discretisation import matern_step
from streamtrack.offline.iterated.linear import ForwardPass
from streamtrack.offline.iterated.moves import on_knots
from streamtrack.offline.iterated.presence import presence
from streamtrack.offline.iterated.search import Modes
from streamtrack.offline.iterated.smoother import LinearModel, Solution
from streamtrack.offline.recording import Recording

_FOLLOWED_CYCLES = 2.0
"""Per window: an estimate that is further off than this is no longer following the signal."""
_LEAST_FUNDAMENTAL = 1e-3
"""Of the power. The phase of a weaker one is not used."""
_LASTING_WINDOWS = 4.0
"""How long a signal is expected to outlast the recording."""


class TrackPosterior(NamedTuple):
    """The posterior at some times. ``snr`` is a ratio of powers."""

    frequency_hz: Floats
    std_hz: Floats
    rate_hz_s: Floats
    amplitude: Floats
    snr: Floats
    confidence: Floats


@dataclass(frozen=True)
class Curve:
    """The mixture of the posterior's modes on the knots, and what it takes to forecast from the likeliest.

    Attributes:
        ends: The smoothed mean and covariance of (centre, V, V′ …) at the first knot and at the last.
    """

    recording: Recording
    best: Solution
    window_s: float
    knots: TrackPosterior
    ends: tuple[tuple[Floats, Floats], ...]
    phase_std: Floats
    """That of the likeliest mode's fundamental at the knots, in radians."""

    @classmethod
    def of(cls, recording: Recording, found: Modes, prior_log_odds: float) -> Curve:
        """``prior_log_odds`` is the evidence, from the whole of it, that this track is a signal."""
        linears = [LinearModel(recording, mode) for mode in found.modes]
        records = [
            linear.smooth(mode.model, True)[0] for linear, mode in zip(linears, found.modes, strict=True)
        ]
        best, record = found.modes[0], records[0]
        means, variances, rates = np.swapaxes(list(map(_frequency, found.modes, records)), 0, 1)
        frequency_hz = found.weights @ means
        amplitude = np.linalg.norm(best.path.envelope, axis=1)
        knots = TrackPosterior(
            frequency_hz,
            np.sqrt(found.weights @ (variances + (means - frequency_hz) ** 2)),
            found.weights @ rates,
            amplitude * recording.scale,
            amplitude**2 / (2 * best.model.noise_variance),
            presence(recording, found, linears[0], record, prior_log_odds),
        )
        states = slice(1, best.model.lead)
        ends = tuple((record.x[k, states].copy(), record.P[k, states, states].copy()) for k in (0, -1))
        return cls(recording, best, found.window_s, knots, ends, _phase_std(best, record))

    @property
    def span_s(self) -> tuple[float, float]:
        return float(self.recording.time_s[0]), float(self.recording.time_s[-1])

    def at(self, time_s: Floats) -> TrackPosterior:
        """Interpolated within the knots, and forecast by the prior outside them."""
        from scipy.interpolate import CubicHermiteSpline
        from scipy.special import erf

        grid_s, knots = self.best.path.time_s, self.knots
        reading = TrackPosterior(*(np.interp(time_s, grid_s, column) for column in knots))
        if self.best.model.order > 1:
            spline = CubicHermiteSpline(grid_s, knots.frequency_hz, knots.rate_hz_s)
            reading.frequency_hz[:] = spline(np.clip(time_s, grid_s[0], grid_s[-1]))
        for end, ahead_s in ((0, grid_s[0] - time_s), (-1, time_s - grid_s[-1])):
            if (beyond := ahead_s > 0).any():
                frequency_hz, variance, rate_hz_s = self._forecast(end, np.append(0.0, ahead_s[beyond]))
                reading.frequency_hz[beyond] += frequency_hz[1:] - frequency_hz[0]
                between_modes = max(knots.std_hz[end] ** 2 - variance[0], 0.0)
                reading.std_hz[beyond] = np.sqrt(np.maximum(variance[1:], 0.0) + between_modes)
                reading.rate_hz_s[beyond] = rate_hz_s[1:]
                decay = self._decay(ahead_s[beyond])
                reading.amplitude[beyond] *= decay
                reading.snr[beyond] *= decay**2
                reading.confidence[beyond] *= np.exp(-ahead_s[beyond] / (_LASTING_WINDOWS * self.window_s))
        followed = erf(_FOLLOWED_CYCLES / (math.sqrt(2) * self.window_s * np.maximum(reading.std_hz, 1e-300)))
        return reading._replace(confidence=reading.confidence * followed)

    def signal(self, time_s: Floats) -> Complexes:
        """The likeliest mode's harmonics, summed, in the input's units. A real signal is the real part."""
        return np.asarray(self._harmonics(time_s).sum(axis=1))

    def _harmonics(self, time_s: Floats) -> Complexes:
        path, recording = on_knots(self.best.path, time_s), self.recording
        multiples = np.arange(1, len(path.offsets) + 1)
        heard = (multiples * np.abs(path.frequency_hz[:, None]) < recording.limit_hz) | (multiples == 1)
        waves = path.envelope * heard * np.exp(1j * (path.phase[:, None] * multiples + path.offsets))
        start_s, end_s = self.span_s
        decay = self._decay(np.maximum(np.maximum(start_s - time_s, time_s - end_s), 0.0))
        return np.asarray(waves * decay[:, None] * recording.scale)

    def phases(self, time_s: Floats) -> tuple[Floats, Floats, Complexes]:
        """The fundamental's cycles and their deviation, and each harmonic as it is in `signal`."""
        knots, path = self.best.path, on_knots(self.best.path, time_s)
        powers, turn = np.mean(np.abs(knots.envelope) ** 2, axis=0), np.zeros(len(time_s))
        if powers[0] > _LEAST_FUNDAMENTAL * powers.sum():
            turn = (
                np.interp(time_s, knots.time_s, np.unwrap(np.angle(knots.envelope[:, 0]))) + knots.offsets[0]
            )
        start_s, end_s = self.span_s
        std = np.where(
            (start_s <= time_s) & (time_s <= end_s), np.interp(time_s, knots.time_s, self.phase_std), np.inf
        )
        return (path.phase + turn) / math.tau, std / math.tau, self._harmonics(time_s)

    def _decay(self, ahead_s: Floats) -> Floats:
        return np.exp(-self.best.model.damping_per_s * ahead_s)

    def _forecast(self, end: int, ahead_s: Floats) -> tuple[Floats, Floats, Floats]:
        """Frequency, its variance and its rate. A Matérn process looks the same with time reversed."""
        model, (mean, covariance) = self.best.model, self.ends[end]
        weights, gained, rate = np.ones((len(ahead_s), len(mean))), *np.zeros((2, len(ahead_s)))
        if model.order:
            direction = 1.0 if end else -1.0
            signs = direction ** np.arange(model.order)
            moved, noise = matern_step(model.order, model.length_scale_s, model.magnitude, ahead_s)
            weights[:, 1:], gained = moved[:, 0] * signs, noise[:, 0, 0]
            if model.order > 1:
                rate = direction * (moved[:, 1] * signs) @ mean[1:]
        level, variance = weights @ mean, np.einsum("ta,ab,tb->t", weights, covariance, weights) + gained
        if model.relative:
            return np.exp(level), variance * np.exp(2 * level), rate * np.exp(level)
        return level, variance, rate


def _phase_std(mode: Solution, record: ForwardPass) -> Floats:
    """The path's phase and the fundamental's envelope both turn it."""
    lead, envelope = mode.model.lead, mode.path.envelope[:, 0]
    states = [0, lead, lead + len(mode.path.offsets)]
    across = 1j * envelope / (np.abs(envelope) ** 2 + 1e-300)
    gradient = np.ones((len(envelope), 3))
    gradient[:, 1:] = (0, 1) if mode.model.coherent else np.column_stack([across.real, across.imag])
    variance: Floats = np.einsum("ka,kab,kb->k", gradient, record.P[:, states][:, :, states], gradient)
    return np.sqrt(np.abs(variance))


def _frequency(mode: Solution, record: ForwardPass) -> tuple[Floats, Floats, Floats]:
    """One mode's frequency, variance and rate at the knots."""
    model, path = mode.model, mode.path
    parts = slice(1, 3 if model.order else 2)
    level, variance = record.x[:, parts].sum(axis=1), record.P[:, parts, parts].sum(axis=(1, 2))
    # At a very high signal-to-noise ratio, rounding can spoil the first knots, where the prior is widest.
    if (sound := variance > 0).any():
        variance = np.interp(path.time_s, path.time_s[sound], variance[sound])
    rate = record.x[:, 3] if model.order > 1 else np.gradient(level, path.step_s) * model.order
    slope = path.frequency_hz if model.relative else 1.0
    frequency_hz = slope * (1 + level - np.log(slope)) if model.relative else level
    return frequency_hz, np.abs(variance) * slope**2, rate * slope
