"""An engine for dynamics that were fitted to settled stretches, and may be too stiff for anything else."""

from __future__ import annotations

import numpy as np

from streamtrack.lock.dynamics import Dynamics
from streamtrack.lock.engine import Engine, Rows
from streamtrack.plan import STEPS_PER_WINDOW, Plan

_SURPRISE = 3.0
"""How many times more than lately the filter must leave unexplained for something to have changed."""
_LOOSE_WINDOWS = 3
_USUAL_STEPS = 3 * STEPS_PER_WINDOW


class WatchfulEngine(Engine):
    """Stops after every window of blocks, so that what it does there cannot depend on the chunks.

    A channel runs with looser dynamics while it waits for a signal, and for a few windows after a start
    or a surprise. Otherwise it would learn that a note's amplitude is zero just before the note began.
    ``dynamics`` always holds the fitted ones.
    """

    def __init__(
        self,
        plan: Plan,
        channels: int,
        first_input: int,
        fitted: Dynamics,
        loose: Dynamics,
        *,
        centre_hz: float | None = None,
        shaped_noise: bool = False,
    ) -> None:
        super().__init__(
            plan, channels, first_input, dynamics=loose, centre_hz=centre_hz, shaped_noise=shaped_noise
        )
        self.dynamics = [fitted] * channels
        self._loose, self._running = [loose] * channels, [loose] * channels
        self._loose_for = np.full(channels, _LOOSE_WINDOWS)

    def propose(self, lane: int, fitted: Dynamics, loose: Dynamics) -> None:
        """New dynamics for a channel, from the end of this stop."""
        self.dynamics[lane], self._loose[lane] = fitted, loose

    def attend(self) -> None:
        """What else to do at a stop."""

    def _run(self, last: int, last_with_rows: int) -> tuple[Rows, Rows]:
        period, parts = STEPS_PER_WINDOW * self.plan.blocks_per_step, []
        while (stop := (self.head // period + 1) * period) <= last_with_rows:
            parts.append(super()._run(stop, stop))
            self.attend()
            self._choose_dynamics()
        parts.append(super()._run(last, last_with_rows))
        if len(parts) == 1:
            return parts[0]
        live, smoothed = (
            Rows(rows[0].first, np.concatenate([part.values for part in rows]))
            for rows in zip(*parts, strict=True)
        )
        return live, smoothed

    def _choose_dynamics(self) -> None:
        group, stride = self.machine.channels, self.plan.blocks_per_step
        steps = np.arange(-_USUAL_STEPS - STEPS_PER_WINDOW, 0) + 1
        ends = np.maximum(self.head + stride * steps, 0) % group.marks.shape[1]
        noise = group.levels["noise"][:, ends]
        surprised = noise[:, _USUAL_STEPS:].max(axis=1) > _SURPRISE * noise[:, :_USUAL_STEPS].mean(axis=1)
        # A track starts or stops only in the first block of a step.
        marks = group.marks[:, (ends[-2 * STEPS_PER_WINDOW - 1 : -1] + 1) % group.marks.shape[1]]
        unsettled = marks["cut"].any(axis=(1, 2)) | marks["parked"][:, -1].all(axis=1)
        self._loose_for = np.where(surprised, _LOOSE_WINDOWS, np.maximum(self._loose_for - 1, unsettled))
        for lane, fitted in enumerate(self.dynamics):
            wanted = self._loose[lane] if self._loose_for[lane] else fitted
            if wanted is not self._running[lane]:
                self.set_dynamics(slice(lane, lane + 1), wanted)
                self._running[lane], self.dynamics[lane] = wanted, fitted
