"""The paper's own route through a whole recording: fit its model, then filter and smooth once."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.filters.series import Filtered, filter_series, smooth_series
from streamtrack.filters.smoother import scratch_size, smooth_lagged
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.structure import Structure
from streamtrack.offline.iterated.smoother import Solution
from streamtrack.offline.mle import FreeParameters, Problem, Stretch, maximise_from_several
from streamtrack.offline.recording import Recording

_LONGEST_TURN = 0.25
"""Of a window. The filter holds the frequency over a step, so longer gaps are crossed in parts."""


def shift_hz(recording: Recording) -> float:
    """The filters take a band that was cut out as baseband samples."""
    return (recording.bottom_hz + recording.top_hz) / 2 if recording.iq and recording.even else 0.0


def filter_times(recording: Recording, window_s: float) -> tuple[Floats, np.ndarray]:
    """The filter's steps, and which of them have the recording's samples. The others are missing samples."""
    elapsed_s = recording.time_s - recording.time_s[0]
    if recording.even:
        places = np.rint(elapsed_s / recording.step_s).astype(int)
        return recording.time_s[0] + recording.step_s * np.arange(places[-1] + 1), places
    longest_s = max(_LONGEST_TURN * window_s, recording.step_s)
    parts = np.maximum(np.ceil(np.diff(elapsed_s) / longest_s), 1).astype(int)
    places = np.append(0, np.cumsum(parts))
    return np.interp(np.arange(places[-1] + 1), places, recording.time_s), places


def stretch_of(recording: Recording, solution: Solution, window_s: float) -> Stretch:
    """The samples, with the start and the levels that the iterated smoother found for them."""
    time_s, places = filter_times(recording, window_s)
    values = (recording.values - solution.offset) * np.exp(
        -2j * math.pi * shift_hz(recording) * recording.time_s
    )
    samples = np.full(len(time_s), np.nan, complex if recording.iq else float)
    samples[places] = values if recording.iq else values.real
    step_s = recording.step_s if recording.even else np.append(recording.step_s, np.diff(time_s))
    path = solution.path
    within = slice(np.searchsorted(path.time_s, time_s[0]) - 1, np.searchsorted(path.time_s, time_s[-1]) + 1)
    amplitudes = np.sqrt(np.mean(np.abs(path.envelope[max(within.start, 0) : within.stop]) ** 2, axis=0))
    initial_hz, rate_hz_s = (
        float(np.interp(time_s[0], path.time_s, x)) for x in (path.frequency_hz, path.rate_hz_s)
    )
    amplitudes = np.maximum(amplitudes, 0.02 * amplitudes.max() + 1e-6)
    noise_variance = solution.model.noise_variance
    return Stretch(samples, step_s, initial_hz, rate_hz_s, amplitudes, noise_variance, shift_hz(recording))


def problem_of(
    structure: Structure, parts: Sequence[tuple[Recording, Solution]], window_s: float
) -> tuple[Problem, FreeParameters]:
    """The likelihood of some stretches, and a start for it from what the iterated smoother found."""
    stretches = [stretch_of(recording, solution, window_s) for recording, solution in parts]
    recording, models = parts[0][0], [solution.model for _, solution in parts]
    frequency_hz = np.concatenate([solution.path.frequency_hz for _, solution in parts])
    rate_hz_s = np.concatenate([np.gradient(s.path.frequency_hz, s.path.step_s) for _, s in parts])
    centre_hz = float(frequency_hz.mean())
    if structure.link != "linear":
        centre_hz = max(centre_hz, recording.fmin, 1e-3 * recording.fmax)
    floor_hz = 0.01 / recording.span_s
    magnitude_hz = float(frequency_hz.std()) + floor_hz
    usual_rate = math.sqrt(np.mean(rate_hz_s**2)) + floor_hz / recording.span_s
    start = FreeParameters(
        damping_per_s=np.array(
            [np.median([model.damping_per_s for model in models]) + 0.01 / recording.span_s]
        ),
        dispersion=float(np.median([model.dispersion for model in models])) * 0.7
        + 0.01 / math.sqrt(window_s),
        initial_variance=0.5,
        length_scale_s={1: 10.0, 2: 1.7, 3: 1.3}[structure.order] * magnitude_hz / usual_rate,
        magnitude_hz=magnitude_hz,
        noise_factor=1.0,
        initial_hz=np.array([stretch.initial_hz for stretch in stretches]),
    )
    return Problem(structure, stretches, window_s, centre_hz, recording.fmin), start


def fit_problem(
    problem: Problem,
    start: FreeParameters,
    progress: Callable[[float], None] = lambda _: None,
    *,
    la_scala: bool = False,
    damping_per_harmonic: bool = False,
) -> tuple[FreeParameters, float]:
    """The likeliest numbers, and their log likelihood."""
    ranges = problem.ranges()
    if la_scala:
        start = replace(start, dispersion=0.0)
        del ranges["dispersion"]
    if damping_per_harmonic:
        start = replace(start, damping_per_s=np.repeat(start.damping_per_s, problem.structure.harmonics))
    return maximise_from_several(problem, start, ranges, progress)


def run_once(
    recording: Recording, problem: Problem, numbers: FreeParameters, index: int, lag_s: float, time_s: Floats
) -> Floats:
    """Filter and smooth a stretch. Returns a `TrackPosterior` at ``time_s``, less the confidence."""
    structure, stretch = problem.structure, problem.stretches[index]
    parameters, mean, covariance = problem.setup(numbers, index)
    filtered = filter_series(structure, parameters, stretch.samples, stretch.step_s, mean, covariance)
    steps_s, v = filter_times(recording, problem.window_s)[0], structure.frequency_index()
    if math.isinf(lag_s):
        means, variances = (column[1:] for column in smooth_series(filtered, [v]))
    else:
        around = np.searchsorted(steps_s, time_s) + np.array([[-1], [0]])
        needed = np.unique(np.clip(np.append(around, [0, len(steps_s) - 1]), 0, len(steps_s) - 1))
        last = np.searchsorted(steps_s, steps_s[needed] + lag_s + 1e-6 * recording.step_s, "right")
        means, variances = _lagged(filtered, needed + 1, last, v)
        steps_s = steps_s[needed]
    frequency_hz, slope = (
        column[:, 0] for column in StateSpaceModel(structure, parameters).frequency_hz(means)
    )
    rate_hz_s = slope * means[:, v + 1] if structure.order > 1 else np.gradient(frequency_hz, steps_s)
    if not structure.continuous:
        # V is held over the step that follows, so it stands for that step's middle.
        frequency_hz = frequency_hz - rate_hz_s * np.mean(stretch.step_s) / 2
    amplitude = np.linalg.norm(means[:, :v], axis=1)
    columns = (
        frequency_hz,
        slope * np.sqrt(np.abs(variances[:, 0])),
        rate_hz_s,
        amplitude * recording.scale,
        amplitude**2 / (2 * parameters.noise_variance),
    )
    return np.array([np.interp(time_s, steps_s, column) for column in columns])


def _lagged(filtered: Filtered, rows: np.ndarray, lasts: np.ndarray, component: int) -> tuple[Floats, Floats]:
    n = filtered.size
    means, variances = np.empty((len(rows), n)), np.empty((len(rows), 1))
    directions, scratch = np.eye(n)[[component]], np.empty(scratch_size(n))
    for row, last, mean, variance in zip(rows, lasts, means, variances, strict=True):
        smooth_lagged(filtered.states, filtered.records, n, row, last, directions, scratch, mean, variance)
    return means, variances
