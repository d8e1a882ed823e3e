"""What has been learnt of a channel's first track, as plain values for `Tracker.parameters`."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from streamtrack.adaptation.amplitudes import PACES
from streamtrack.adaptation.dynamics import Dynamics
from streamtrack.adaptation.interface import plain_values
from streamtrack.adaptation.models import FIRST, PHASE, ROUGH, SMOOTH, WALK, densities_of, wander
from streamtrack.adaptation.review import ReviewState
from streamtrack.arrays import Floats


def model_values(
    state: ReviewState, channel: int, first: Dynamics, order: int, any_prior: bool, cell_s: float
) -> dict[str, Any]:
    """The chosen model as `Dynamics`. Each σ is that of a Matérn process as rough, at the first ℓ."""
    lesson = state.lessons[channel, 0]
    chosen = int(lesson["bank"]["chosen"])
    densities = state.learner.models.densities[:, chosen]
    unit = replace(first, magnitude_hz=1.0)
    magnitudes = {
        kind: math.sqrt(densities[kind] / densities_of(unit, kind, cell_s)[kind])
        for kind in (WALK, ROUGH, SMOOTH)
    }
    dynamics = replace(first, magnitude_hz=magnitudes[order])
    if chosen != FIRST:
        paces = PACES[state.walks[channel, 0]["chosen"]] / cell_s
        pilot = max(int(lesson["pilot"]) - 1, 0)
        dynamics = replace(
            dynamics,
            drift_per_s=np.delete(paces, pilot).max(initial=0.0),
            phase_noise_per_s=densities[PHASE] / cell_s,
            amplitude_noise_per_s=paces[pilot],
            misfit=state.misfits[chosen],
        )
    return plain_values(dynamics) | {"rough_magnitude_hz": magnitudes[ROUGH] if any_prior else 0.0}


def learnt_values(
    state: ReviewState, channel: int, usual: Floats, window_cells: int, cell_s: float
) -> dict[str, Any]:
    """The same in a user's terms. ``usual`` holds the densities of the preset at an agility of 1."""
    lesson, walks = state.lessons[channel, 0], state.walks[channel, 0]
    chosen, running = int(lesson["bank"]["chosen"]), bool(lesson["pilot"])
    variance = float(wander(state.learner.models.densities[:, chosen], window_cells))
    cells = (lesson["frame"] - lesson["started"]) * state.cells_per_step
    memory = math.exp(np.clip(lesson["bank"]["log_memory"][chosen], 0, 50))  # At least one cell.
    amplitudes = np.abs(walks["mean"][np.arange(len(walks)), walks["chosen"]])
    return {
        "learnt": chosen != FIRST,
        "agility": math.sqrt(variance / wander(usual, window_cells)),
        "wander_hz": math.sqrt(variance) / (math.tau * cell_s),
        "memory_s": float(min(memory, cells) * cell_s),
        "noise_rms": math.sqrt(lesson["noise"]["variance"]) if running else 0.0,
        "harmonic_amplitudes": (amplitudes if running else np.zeros(len(walks))).tolist(),
    }
