"""From physical parameters to the coefficients of one step."""

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.kernels.layout import coefficient_slots
from streamtrack.model.discretisation import matern_step, noise_time
from streamtrack.model.parameters import Floats, ModelParameters, per_oscillator, per_track
from streamtrack.model.structure import Structure


def build_coefficients(structure: Structure, parameters: ModelParameters, step_s: ArrayLike) -> Floats:
    """The coefficient vector for a step of ``step_s``; for an array of steps, one row each."""
    steps = np.asarray(step_s, dtype=np.float64)
    step = steps.reshape(-1, 1)
    damping = per_oscillator(structure, parameters.damping_per_s).ravel()
    dispersion = per_oscillator(structure, parameters.dispersion).ravel()
    transition, prior_noise = matern_step(
        structure.order,
        per_track(structure, parameters.length_scale_s),
        per_track(structure, parameters.magnitude),
        step / 2 if structure.continuous else step,
    )
    matrices = (len(step), structure.tracks * structure.order**2)
    columns: dict[str, ArrayLike] = {
        "step_s": step,
        "shift_hz": parameters.shift_hz,
        "noise_variance": parameters.noise_variance,
        "outlier": parameters.outlier,
        "link_scale_hz": parameters.link_scale_hz,
        "link_centre": parameters.link_centre,
        "phase_noise": step * per_track(structure, parameters.phase_noise_per_s),
        "amplitude_noise": step * per_track(structure, parameters.amplitude_noise_per_s),
        "decay": np.exp(-damping * step),
        "oscillator_noise": dispersion**2 * noise_time(damping, step),
        "prior_transition": transition.reshape(matrices),
        "prior_noise": prior_noise.reshape(matrices),
    }
    slots = coefficient_slots(structure)
    coefficients = np.empty((len(step), slots.size))
    for name, start, stop in zip(slots._fields, slots, slots[1:], strict=False):
        coefficients[:, start:stop] = columns[name]
    return coefficients.reshape(*steps.shape, slots.size)
