"""What an adapting engine remembers of the recent past, and the segments of it that can be fitted."""

from __future__ import annotations

import math
from collections import deque
from itertools import islice

import numpy as np

from streamtrack.adaptation.interface import FilterView
from streamtrack.adaptation.segment import LockedSegment
from streamtrack.arrays import Floats
from streamtrack.conditioning.plan import STEPS_PER_WINDOW, Plan
from streamtrack.detection.interface import GLIDE_POINTS, SILENT
from streamtrack.filters.layout import state_size
from streamtrack.filters.likelihood import MAX_TAPE_BYTES
from streamtrack.filters.link import inverse_link, link
from streamtrack.filters.loops import tape_size
from streamtrack.filters.rings import driving_square
from streamtrack.model.structure import Structure

_MOST_WINDOWS, _LEAST_WINDOWS, _MOST_SAMPLES = 160, 16, 2**14
_UNSETTLED = 5
"""The newest frames, whose path may yet turn out to have ended."""
_REVISED = 3 * STEPS_PER_WINDOW
"""Frames that are copied again each window, as the detector may have changed its mind."""
_MARGIN = 3
_ABRUPT = math.log(3.0)
"""A change of power within three steps."""
_LEAST_FRAMES = 6
_MOST_SEGMENTS = 8
_DISTRUST = 2.0
_DOUBT = np.array([0.4, 1.0, 2.0])
"""Of a segment's first frequency, and its derivatives, in cycles and windows."""


class RecentSignal:
    """The conditioned samples and the detector's frames, for each of an engine's channels.

    Segments follow the detector's path, which does not depend on the parameters. So a filter that is
    too stiff or too loose to hold lock can still be mended, and silence is never fitted.
    """

    def __init__(self, plan: Plan, structure: Structure, channels: int) -> None:
        self._plan, self._structure = plan, structure
        window_samples = STEPS_PER_WINDOW * plan.step_samples
        self.windows = min(max(_MOST_SAMPLES // window_samples, _LEAST_WINDOWS), _MOST_WINDOWS)
        """How many it holds."""
        self._samples: deque[Floats] = deque(maxlen=self.windows)
        shape = (channels, STEPS_PER_WINDOW * self.windows)
        # Frame i is centred on the start of step i, so the last is the newest that the detector has.
        self._path = np.full((*shape, structure.tracks), SILENT, np.int32)
        self._states = np.zeros((*shape, state_size(structure)))
        self._longest = max(_LEAST_FRAMES, MAX_TAPE_BYTES // (8 * tape_size(structure) * plan.step_samples))
        self._noise, self._power = np.zeros(shape), np.zeros(shape)
        self._floor = np.zeros((shape[0], self.windows))
        self._taper = np.hanning(window_samples + 2)[1:-1, None]

    def record(self, view: FilterView) -> None:
        """Take in the window that the engine has just finished."""
        plan, structure, group = self._plan, self._structure, view.channels
        self._spec, self._candidates = view.spec, view.candidates
        end = int(group.origin[0, 0]) + view.head * plan.block_samples
        self._samples.append(group.samples[:, end - STEPS_PER_WINDOW * plan.step_samples : end].copy())
        tapered = np.nan_to_num(self._samples[-1]) * self._taper
        spectrum = (
            np.fft.fft(tapered.view(np.complex128), axis=1) if structure.iq else np.fft.rfft(tapered, axis=1)
        )
        self._floor[:, :-1] = self._floor[:, 1:]
        self._floor[:, -1] = np.sort(np.abs(spectrum[..., 0]))[:, spectrum.shape[1] // 2] ** 2
        frames = view.head // plan.blocks_per_step + np.arange(-_REVISED, 0)
        slots = np.maximum(frames, 0) * plan.blocks_per_step % group.marks.shape[1]
        for kept, newest in (
            (self._path, np.where(frames[:, None] > 0, group.marks["path"][:, slots], SILENT)),
            (self._states, group.states[:, slots]),
            (self._noise, group.levels["noise"][:, slots]),
            (self._power, group.levels["power"][:, slots]),
        ):
            kept[:, :-STEPS_PER_WINDOW] = kept[:, STEPS_PER_WINDOW:]
            kept[:, -_REVISED:] = newest

    def _noise_shape(self, lane: int, windows: int) -> Floats:
        """For each step, the level between the spectral lines: a running median, which keeps a jump sharp."""
        floor = self._floor[lane, -windows:]
        around = np.lib.stride_tricks.sliding_window_view(np.pad(floor, 3, "symmetric"), 7)
        level = np.maximum(np.sort(around)[:, 3], around[:, 2:5].max(axis=1) / 3)
        return np.repeat(level, STEPS_PER_WINDOW)

    def segments(self, lane: int, windows: int) -> list[LockedSegment]:
        """The latest unbroken ones within so many windows, each scaled to unit power."""
        windows = min(windows, len(self._samples))
        first = STEPS_PER_WINDOW * (self.windows - windows)
        path = self._path[lane, first:-_UNSETTLED]
        # An onset or an ending says nothing of how the signal moves in between.
        level = np.log(self._power[lane, first:] + 1e-300)
        abrupt = np.append(False, np.abs(level[3:] - level[:-3]) > _ABRUPT)[: len(path)]
        heard = (path != SILENT) & ~abrupt[:, None]
        if np.count_nonzero(heard) < _LEAST_FRAMES:
            return []
        unbroken = (heard[1:] == heard[:-1]) & (np.abs(np.diff(path, axis=0)) <= GLIDE_POINTS)
        joined = np.concatenate([[False], unbroken.all(axis=1) & heard[1:].any(axis=1), [False]])
        # The detector's window reaches beyond a note, so some frames are left off at each end.
        runs = np.flatnonzero(np.diff(joined)).reshape(-1, 2)
        runs += _MARGIN * np.column_stack([runs[:, 0] > 0, -1 * (runs[:, 1] < len(path) - 1)])
        runs = runs[runs[:, 1] - runs[:, 0] >= _LEAST_FRAMES][-_MOST_SEGMENTS:]
        recent = islice(self._samples, len(self._samples) - windows, None)
        steps = np.concatenate([window[lane] for window in recent])
        steps = steps.reshape(STEPS_PER_WINDOW * windows, -1, steps.shape[1])
        runs[:, 0] = np.maximum(runs[:, 0], runs[:, 1] - self._longest)
        shape = self._noise_shape(lane, windows)
        segments = (
            self._segment(lane, slice(first + a, first + b), steps[a:b], shape[a:b]) for a, b in runs.tolist()
        )
        return [segment for segment in segments if segment is not None]

    def _segment(self, lane: int, frames: slice, steps: Floats, shape: Floats) -> LockedSegment | None:
        structure = self._structure
        power = float(self._power[lane, frames].mean())
        if not 1e-280 < power < 1e280:
            return None
        heard = self._path[lane, frames.start] != SILENT
        means = self._states[lane, frames, : structure.size].reshape(len(steps), structure.tracks, -1)
        oscillators = means[..., : 2 * structure.harmonics] ** 2
        squares = oscillators[..., ::2] + oscillators[..., 1::2]
        squares = driving_square(squares, self._power[lane, frames, None, None]) * heard[:, None] / power
        shape = np.maximum(shape / (shape.mean() + 1e-300), 1e-6)
        noise = max(float(np.sort(self._noise[lane, frames] / shape)[len(steps) // 4]) / power, 1e-7) * shape
        starts = [self._fresh_state(self._path[lane, frames]), self._own_state(lane, frames.start, power)]
        return LockedSegment.of(
            structure, steps / math.sqrt(power), starts, squares.reshape(len(steps), -1), noise
        )

    def _fresh_state(self, path: np.ndarray) -> tuple[Floats, Floats]:
        """Each track that is heard starts on its path, with oscillators of unknown phase."""
        structure, spec, candidates = self._structure, self._spec, self._candidates
        v = 2 * structure.harmonics
        mean, variance = np.zeros((2, structure.tracks, structure.track_size))
        for track in np.flatnonzero(path[0] != SILENT):
            first_hz, later_hz = candidates.frequency_hz[path[[0, STEPS_PER_WINDOW], track]].tolist()
            output = first_hz / spec.scale_hz
            level = inverse_link(spec.link, output if structure.link == "linear" else max(output, 1e-3))
            slope_hz = spec.scale_hz * link(spec.link, level)[1]
            rate = (later_hz - first_hz) / spec.window_s / slope_hz
            mean[track, v:] = [level - spec.centre, rate, 0.0][: structure.order]
            doubt = _DOUBT / spec.window_s ** np.arange(1, 4) / slope_hz
            doubt[0] = max(doubt[0], candidates.spacing_hz[path[0, track]] / slope_hz)
            variance[track] = np.append(np.ones(v), doubt[: structure.order] ** 2)
        return mean.ravel(), np.diag(variance.ravel())

    def _own_state(self, lane: int, frame: int, power: float) -> tuple[Floats, Floats]:
        """The filter's state, trusted less. It spares a weak signal the errors of settling in."""
        structure, state = self._structure, self._states[lane, frame]
        n, v = structure.size, 2 * structure.harmonics
        units = np.tile([1 / math.sqrt(power)] * v + [1.0] * structure.order, structure.tracks)
        return state[:n] * units, _DISTRUST * state[n : n + n * n].reshape(n, n) * units * units[:, None]
