"""Reading the displacement of slow targets from their arcs, in a stream of IQ samples."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.conditioning.overlap_add import with_missing
from streamtrack.conditioning.plan import HOLD_S, make_plan
from streamtrack.estimates import Estimates
from streamtrack.motion.arc import Arc
from streamtrack.motion.doppler import DopplerScale
from streamtrack.settings import Settings

_CELL_S, _SLOW_HZ = 2e-3, 20.0
_OFFSET_HZ = 2.0
"""The tracker may take a slower line than this for a receiver's offset."""


class SlowTargets:
    """Listens to the samples that the tracker is given, and amends its rows."""

    def __init__(self, settings: Settings, sample_rate: float, channels: int, start_s: float) -> None:
        self._cell, self._rate, self._start_s = max(round(_CELL_S * sample_rate), 1), sample_rate, start_s
        self._slow_hz, self._metres = (
            max(settings.clutter, _SLOW_HZ),
            DopplerScale.of(settings).metres_per_cycle,
        )
        self._arcs = [
            Arc(self._cell / sample_rate, self._slow_hz, max(settings.clutter, _OFFSET_HZ))
            for _ in range(channels)
        ]
        self._splices = np.full((2, channels, 2), np.nan)
        """For live and smoothed rows: the last target on an arc, and what that added to its displacement."""
        self._rest = np.empty((0, channels), complex)
        lag = make_plan(settings, sample_rate, True).settings.lag
        self._ahead_s = np.inf if isinstance(lag, str) else lag
        """How far the samples are sure to be ahead of a smoothed row."""
        if settings.lag == settings.window == "auto":
            self._ahead_s = max(HOLD_S, self._ahead_s / 8)

    def listen(self, samples: NDArray[Any]) -> None:
        samples = np.concatenate([self._rest, samples])
        whole = len(samples) // self._cell * self._cell
        self._rest = samples[whole:].copy()
        if whole:
            with np.errstate(over="ignore", invalid="ignore"):
                cells = with_missing(samples[:whole].reshape(-1, self._cell, len(self._arcs)).mean(axis=1))
            for arc, own in zip(self._arcs, cells.T, strict=True):
                arc.add(own)

    def skip(self, count: int) -> None:
        cells = max(count // self._cell - 1, 0)
        missing = np.full((count - cells * self._cell, len(self._arcs)), np.nan)
        self.listen(missing[: self._cell])
        for arc in self._arcs:
            arc.skip(cells)
        self.listen(missing[self._cell :])

    def with_arcs(self, rows: Estimates, smoothed: bool) -> Estimates:
        """A channel's first track has its arc's displacement, unless it is locked on another target."""
        if not len(rows):
            return rows
        assert rows.displacement_m is not None
        displacement_m, elapsed_s = rows.displacement_m.copy(), rows.time_s - self._start_s
        for channel, (arc, splice) in enumerate(zip(self._arcs, self._splices[int(smoothed)], strict=True)):
            if not arc.found and np.isnan(splice[0]):
                continue
            own = np.flatnonzero((rows.track == 0) & (rows.channel == channel))
            # A cell describes the middle of its samples.
            cells = (elapsed_s[own] * self._rate - (self._cell - 1) / 2) / self._cell
            cycles, hz = arc.read(cells, self._ahead_s if smoothed else 0.0)
            apart_hz = np.minimum(np.abs(rows.frequency_hz[own] - hz), np.abs(rows.frequency_hz[own]))
            on_arc = ~np.isnan(cycles) & ~(rows.locked[own] & (apart_hz > 2 * self._slow_hz))
            # A target that leaves its arc goes on from there.
            added_m = self._metres * cycles - displacement_m[own]
            splices = np.vstack([splice, np.column_stack([rows.target[own], added_m])])
            newest = np.maximum.accumulate(np.r_[0, (on_arc & rows.locked[own]) * np.arange(1, len(own) + 1)])
            splice[:], (targets, added_m) = splices[newest[-1]], splices[newest[1:]].T
            spliced_m = displacement_m[own] + np.where(targets == rows.target[own], added_m, 0.0)
            displacement_m[own] = np.where(on_arc, self._metres * cycles, spliced_m)
        for arc in self._arcs if smoothed else ():
            arc.forget(elapsed_s[-1])
        return replace(rows, displacement_m=displacement_m)
