"""From physical parameters to the coefficients of one step, and from their gradient back."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats
from streamtrack.filters.layout import coefficient_slots
from streamtrack.model.discretisation import matern_sde, matern_step, noise_time, noise_time_slope
from streamtrack.model.parameters import ModelParameters, per_oscillator, per_track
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


def _summed_like(given: ArrayLike, gradient: Floats) -> Floats | float:
    """The gradient by a parameter that was broadcast, in the shape in which it was given."""
    shape = np.shape(given)
    if not shape:
        return float(gradient.sum())
    padded = (1,) * (gradient.ndim - len(shape)) + shape
    return np.asarray(gradient.sum(axis=tuple(i for i, size in enumerate(padded) if size == 1))).reshape(
        shape
    )


def parameter_gradient(
    structure: Structure, parameters: ModelParameters, coefficients: Floats, gradient: Floats
) -> ModelParameters:
    """The chain rule through `build_coefficients`, given its result and a gradient of the same shape."""
    slots, tracks, order = coefficient_slots(structure), structure.tracks, structure.order
    spans = {
        name: slice(start, stop) for name, start, stop in zip(slots._fields, slots, slots[1:], strict=False)
    }

    def read(name: str, *shape: int) -> tuple[Floats, Floats]:
        """A coefficient and the gradient by it, with a first axis for the steps."""
        return coefficients[..., spans[name]].reshape(-1, *shape), gradient[..., spans[name]].reshape(
            -1, *shape
        )

    step = read("step_s", 1, 1)[0]
    damping = per_oscillator(structure, parameters.damping_per_s)
    dispersion = per_oscillator(structure, parameters.dispersion)
    decay, by_decay = read("decay", *damping.shape)
    by_noise = read("oscillator_noise", *damping.shape)[1]

    # With A = exp(ΔM) and γ ∝ 1/ℓ: ∂A/∂log γ = (i − j)A + ΔMA, and ∂Λ/∂log γ = (i + j)Λ + ΔALLᵀAᵀ.
    length_scale, magnitude = (
        per_track(structure, parameters.length_scale_s),
        per_track(structure, parameters.magnitude),
    )
    drift, density = matern_sde(order, length_scale, magnitude)
    transition, by_transition = read("prior_transition", tracks, order, order)
    noise, by_prior_noise = read("prior_noise", tracks, order, order)
    prior_step = step[..., None] / (2 if structure.continuous else 1)
    i, j = np.indices((order, order))
    driven = transition[..., -1:] * transition[..., None, :, -1] * density[..., -1:, -1:]
    by_log_rate = by_transition * ((i - j) * transition + prior_step * (drift @ transition))
    by_log_rate += by_prior_noise * ((i + j) * noise + prior_step * driven)
    by_log_magnitude = 2 * (by_prior_noise * noise).sum(axis=(-2, -1))

    per_step = {
        "damping_per_s": by_noise * dispersion**2 * noise_time_slope(damping, step) - by_decay * step * decay,
        "dispersion": by_noise * 2 * dispersion * noise_time(damping, step),
        "length_scale_s": -by_log_rate.sum(axis=(-2, -1)) / length_scale,
        "magnitude": by_log_magnitude / np.where(magnitude == 0, 1.0, magnitude),
        "phase_noise_per_s": read("phase_noise", tracks)[1] * step[:, 0],
        "amplitude_noise_per_s": read("amplitude_noise", tracks)[1] * step[:, 0],
        **{name: read(name, tracks)[1] for name in ("link_scale_hz", "link_centre")},
        **{name: read(name, 1)[1] for name in ("noise_variance", "shift_hz", "outlier")},
    }
    totals: dict[str, Any] = {
        name: _summed_like(getattr(parameters, name), terms.sum(axis=0)) for name, terms in per_step.items()
    }
    return ModelParameters(**totals)
