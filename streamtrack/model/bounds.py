"""Bounds on the error of a frequency estimate: the paper's sections III-A and III-B."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.arrays import Floats
from streamtrack.errors import SettingsError
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.simulation import Seed, draw_states

_BATCH_NUMBERS = 2**20


def path_batches(
    model: StateSpaceModel,
    count: int,
    step_s: float,
    mean: Floats,
    covariance: Floats,
    *,
    runs: int,
    seed: Seed = None,
) -> Iterator[Floats]:
    """`draw_states` a few runs at a time, so that memory does not grow with the runs."""
    rng, batch = np.random.default_rng(seed), max(_BATCH_NUMBERS // (covariance.size * (count + 1)), 1)
    for done in range(0, runs, batch):
        yield draw_states(model, count, step_s, mean, covariance, runs=min(batch, runs - done), seed=rng)


def _summed_squares(matrices: Floats) -> Floats:
    """Σ AᵀA over the runs, from (steps, runs, rows, n)."""
    stacked = matrices.reshape(len(matrices), -1, matrices.shape[-1])
    return np.asarray(stacked.mT @ stacked)


def posterior_bound(
    model: StateSpaceModel, step_s: float, covariance: Floats, batches: Iterable[Floats]
) -> Floats:
    """The posterior Cramér-Rao bound on the filtered state's error covariance, as (count, n, n).

    This is Tichavský's recursion J′ = Ω⁻¹ + E[HᵀH]/Ξ − Ω⁻¹E[F](J + E[FᵀΩ⁻¹F])⁻¹E[F]ᵀΩ⁻¹, with the
    expectations taken over the paths in ``batches``. As written it cancels when Ω is small, so it is run
    as a Kalman filter on E[F] in which the spread of F is one more measurement.
    """
    n, noise = model.structure.size, model.transition_noise(step_s)
    if model.structure.shaped_noise or not (
        np.all(np.diag(noise) > 0) and model.parameters.noise_variance > 0
    ):
        raise SettingsError(
            "the bound needs a model in which everything has noise of its own: "
            "use a dispersion, a magnitude and a noise variance above 0, and no shaped noise"
        )
    spread = np.sqrt(np.diag(noise))
    whitening = np.linalg.inv(np.linalg.cholesky(noise / np.outer(spread, spread))) / spread
    origin = model.transition(np.zeros(n), step_s)[1]  # Subtracted, so that what is constant is exactly 0.
    moments, runs = np.zeros((3, 1, n, n)), 0
    for paths in batches:
        deviations = model.transition(paths[:-1], step_s)[1] - origin
        rows = model.measurement(model.audible(paths[:-1], step_s))
        moments = moments + np.array(
            [deviations.sum(axis=1), _summed_squares(whitening @ deviations), _summed_squares(rows)]
        )
        runs += paths.shape[1]

    def informed(P: Floats, information: Floats) -> Floats:
        updated = np.linalg.solve(np.eye(n) + P @ information, P)
        return np.asarray((updated + updated.T) / 2)

    bounds, P = np.empty(moments.shape[1:]), covariance
    for k, (deviation, square, seen) in enumerate(zip(*(moments / runs), strict=True)):
        F, whitened = origin + deviation, whitening @ deviation
        P = F @ informed(P, square - whitened.T @ whitened) @ F.T + noise
        bounds[k] = P = informed(P, seen / model.parameters.noise_variance)
    return bounds


def error_bound(
    count: int,
    *,
    initial_error: float,
    growth: ArrayLike,
    drift: float,
    filtered_trace: float,
    predicted_norm: float,
    gain_norm: float,
    oscillator_noise: float,
    noise_variance: float,
    initial_power: float,
) -> Floats:
    """The paper's upper bound on the mean square error of V after each of ``count`` samples.

    The arguments are its constants: ``initial_error`` is e₀; ``growth`` is z(Δ), one number or one
    for each sample; ``drift`` is c; ``filtered_trace`` is c_P ≥ tr Pₖ; ``predicted_norm`` is c_P̄ ≥ ‖Pₖ⁻‖²;
    ``gain_norm`` is c_K ≥ ‖I − KₖH‖²; ``oscillator_noise`` is c_Σ, the least Σ(Δ); ``noise_variance``
    is Ξ; and ``initial_power`` is ‖m₀‖² + tr P₀.

    The bound stays finite only if z < 1/3 and c_K < 1/2. Otherwise it grows geometrically, to ``inf``.

    Returns:
        Shape (count,), in the square of V's units.

    Raises:
        SettingsError: A constant is negative, or ``growth`` has another length than ``count``.

    >>> error_bound(2, initial_error=1, growth=0.25, drift=0.1, filtered_trace=0, predicted_norm=0,
    ...             gain_norm=0, oscillator_noise=0, noise_variance=1, initial_power=0).round(4).tolist()
    [1.05, 1.0875]
    """
    factors = np.asarray(growth, dtype=np.float64)
    constants = [
        initial_error,
        drift,
        filtered_trace,
        predicted_norm,
        gain_norm,
        oscillator_noise,
        initial_power,
    ]
    if count < 0 or factors.shape not in ((), (count,)):
        raise SettingsError(
            f"count is {count} and growth has the shape {factors.shape}; give one z, or one a sample"
        )
    if not (
        np.all(np.append(factors, [*constants, noise_variance]) >= 0)
        and oscillator_noise + noise_variance > 0
    ):
        raise SettingsError("the bound's constants must be 0 or more, and one of the two noises above 0")
    gain = predicted_norm / (oscillator_noise + noise_variance) ** 2
    gamma, feed = 3 * drift + 6 * gain, 2 * gain * (1 + noise_variance) + filtered_trace
    bounds, error, power = np.empty(count), float(initial_error), float(initial_power)
    for k, z in enumerate(np.broadcast_to(factors, count).tolist()):
        power = 2 * gain_norm * power + feed  # ζₖ is 3 · gain · power.
        bounds[k] = error = (3 * z * error if z else 0.0) + gamma + (3 * gain * power if gain else 0.0)
    return bounds
