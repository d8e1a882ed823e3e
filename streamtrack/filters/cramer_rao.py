"""How well any filter could follow a signal drawn from the model, and how well streamtrack's do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from streamtrack import limits
from streamtrack.arrays import Floats
from streamtrack.errors import SettingsError
from streamtrack.filters.link import inverse_link, link_code
from streamtrack.filters.series import filter_series
from streamtrack.model.bounds import path_batches, posterior_bound
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.simulation import observe
from streamtrack.model.structure import Structure

_MAX_NUMBERS = 20_000_000
"""Samples times the entries of the state's covariance. About a dozen arrays of this size are held."""


class RmsErrors(NamedTuple):
    """Root mean square errors after each sample."""

    frequency_hz: Floats
    v: Floats
    """Of V, the frequency before the link."""
    signal: Floats
    """Of the noiseless signal; for IQ, of its Q component."""


class CramerRao(NamedTuple):
    time_s: Floats
    bound: RmsErrors
    filters: dict[str, RmsErrors]


def cramer_rao_bound(
    duration_s: float,
    sample_rate: float,
    *,
    damping_per_s: float,
    dispersion: float,
    length_scale_s: float,
    magnitude: float,
    noise_variance: float,
    initial_variance: float = 0.1,
    centre_hz: float | None = None,
    harmonics: int = 1,
    prior: str = "matern32",
    link: str = "softplus",
    iq: bool = False,
    filters: Sequence[str] = (),
    runs: int = 1000,
    seed: int | None = 0,
) -> CramerRao:
    """The posterior Cramér-Rao bound by Monte Carlo, and the errors of ``filters`` on the same draws.

    The parameters are the paper's λ, b, ℓ, σ, Ξ and δ. Each harmonic starts at amplitude 1 with the
    variance δ, and f = g(V), where V wanders by σ about 0, or about the value that gives ``centre_hz``.
    So σ is in Hz, except with the ``exp`` link, where it is relative. The filters know the parameters
    and the initial distribution. The bound holds for filters; a smoother can do better.

    Returns:
        ``time_s``, of shape (samples,); the ``bound``; and each of the ``filters`` by name. The last two
        hold RMS errors of that shape: ``frequency_hz``, ``v`` and ``signal``.

    Raises:
        SettingsError: A number is out of range, or there are too many samples to hold.

    >>> found = cramer_rao_bound(0.1, 100, damping_per_s=0.1, dispersion=0.1, length_scale_s=1,
    ...                          magnitude=1, noise_variance=0.1, centre_hz=10, runs=20)
    >>> found.bound.frequency_hz.shape
    (10,)
    """
    positives = {
        "duration_s": duration_s,
        "sample_rate": sample_rate,
        "dispersion": dispersion,
        "length_scale_s": length_scale_s,
        "magnitude": magnitude,
        "noise_variance": noise_variance,
        "runs": runs,
    }
    if centre_hz is not None and link != "linear":
        positives["centre_hz"] = centre_hz
    for name, value in positives.items():
        if not 0 < value < np.inf:
            raise SettingsError(f"{name} is {value}; use a number above 0")
    for name, value in ("damping_per_s", damping_per_s), ("initial_variance", initial_variance):
        if not 0 <= value < np.inf:
            raise SettingsError(f"{name} is {value}; use 0 or more")
    if not 1 <= harmonics <= limits.MAX_HARMONICS:
        raise SettingsError(f"harmonics is {harmonics}; use 1 to {limits.MAX_HARMONICS}")
    structure = Structure(harmonics, prior=prior, link=link, iq=iq)
    count, most = round(duration_s * sample_rate), _MAX_NUMBERS // structure.size**2
    if not 1 <= count <= most:
        raise SettingsError(f"that is {count:,} samples; use a duration and a rate that give 1 to {most:,}")

    centre = 0.0 if centre_hz is None else inverse_link(link_code(link), float(centre_hz))
    parameters = ModelParameters(
        damping_per_s, dispersion, length_scale_s, magnitude, noise_variance, link_centre=centre
    )
    names = [filters] if isinstance(filters, str) else filters
    variants = {name: replace(structure, filter=name) for name in names}
    return _simulate(
        StateSpaceModel(structure, parameters), count, 1 / sample_rate, initial_variance, variants, runs, seed
    )


def _simulate(
    model: StateSpaceModel,
    count: int,
    step_s: float,
    initial_variance: float,
    variants: dict[str, Structure],
    runs: int,
    seed: int | None,
) -> CramerRao:
    structure, (for_paths, for_noise) = model.structure, np.random.default_rng(seed).spawn(2)
    mean, covariance = model.initial_state(initial_variance)
    v, measured = structure.frequency_index(), model.measurement(np.ones((1, structure.harmonics)))[-1]
    squares, slope = {name: np.zeros((3, count)) for name in variants}, np.zeros(count)

    def quantities(states: Floats) -> Floats:
        return np.array([model.frequency_hz(states)[0][:, 0], states[:, v], states @ measured])

    def batches() -> Iterator[Floats]:
        for paths in path_batches(model, count, step_s, mean, covariance, runs=runs, seed=for_paths):
            slope[:] += model.frequency_hz(paths[1:])[1].sum(axis=(1, 2)) / runs
            for run, samples in enumerate(observe(model, paths, step_s, seed=for_noise).samples.T):
                for name, variant in variants.items():
                    found = filter_series(variant, model.parameters, samples, step_s, mean, covariance).means
                    squares[name] += (quantities(found[1:]) - quantities(paths[1:, run])) ** 2 / runs
            yield paths

    least = posterior_bound(model, step_s, covariance, batches())
    spread = np.sqrt(least[:, v, v])
    # Van Trees' inequality carries the bound through the link by the link's mean slope.
    bound = RmsErrors(slope * spread, spread, np.sqrt(least @ measured @ measured))
    errors = {name: RmsErrors(*np.sqrt(total)) for name, total in squares.items()}
    return CramerRao(np.arange(1, count + 1, dtype=np.float64) * step_s, bound, errors)
