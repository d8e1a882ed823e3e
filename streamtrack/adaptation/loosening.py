"""Running with dynamics that were fitted to settled stretches, and may be too stiff for anything else."""

import numpy as np

from streamtrack.adaptation.dynamics import Dynamics
from streamtrack.adaptation.interface import Adapter, FilterView
from streamtrack.conditioning.plan import STEPS_PER_WINDOW, Plan

_SURPRISE = 3.0
"""How many times more than lately the filter must leave unexplained for something to have changed."""
_LOOSE_WINDOWS = 3
_USUAL_STEPS = 3 * STEPS_PER_WINDOW


class LooseningAdapter(Adapter):
    """Uses looser dynamics while a channel waits for a signal, and for a while after a start or a change.

    Otherwise the filter would learn that a note's amplitude is zero just before the note began.
    """

    def __init__(
        self,
        plan: Plan,
        channels: int,
        fitted: Dynamics,
        loose: Dynamics,
        *,
        centre_hz: float | None = None,
        shaped_noise: bool = False,
    ) -> None:
        super().__init__(plan, channels, loose, centre_hz=centre_hz, shaped_noise=shaped_noise)
        self.review_blocks = STEPS_PER_WINDOW * plan.blocks_per_step
        self.dynamics = [fitted] * channels
        self._loose, self._running = [loose] * channels, [loose] * channels
        self._loose_for = np.full(channels, _LOOSE_WINDOWS)

    def review(self, view: FilterView) -> dict[int, Dynamics]:
        group, stride = view.channels, self.plan.blocks_per_step
        steps = np.arange(-_USUAL_STEPS - STEPS_PER_WINDOW, 0) + 1
        ends = np.maximum(view.head + stride * steps, 0) % group.marks.shape[1]
        noise = group.levels["noise"][:, ends]
        surprised = noise[:, _USUAL_STEPS:].max(axis=1) > _SURPRISE * noise[:, :_USUAL_STEPS].mean(axis=1)
        # A track starts or stops only in the first block of a step.
        marks = group.marks[:, (ends[-2 * STEPS_PER_WINDOW - 1 : -1] + 1) % group.marks.shape[1]]
        unsettled = marks["cut"].any(axis=(1, 2)) | marks["parked"][:, -1].all(axis=1)
        self._loose_for = np.where(surprised, _LOOSE_WINDOWS, np.maximum(self._loose_for - 1, unsettled))
        changes = {}
        for channel, fitted in enumerate(self.dynamics):
            wanted = self._loose[channel] if self._loose_for[channel] else fitted
            if wanted is not self._running[channel]:
                changes[channel] = self._running[channel] = wanted
        return changes
