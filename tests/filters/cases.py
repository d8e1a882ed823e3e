"""Models and signals that the kernels' and the dense filters' tests share."""

from typing import NamedTuple

import numpy as np

from streamtrack.model.dense import Gaussian
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.simulation import draw
from streamtrack.model.structure import Structure


class Case(NamedTuple):
    """In the order in which the whole-array functions take their arguments."""

    structure: Structure
    parameters: ModelParameters
    samples: np.ndarray
    step_s: float | np.ndarray
    mean: np.ndarray
    covariance: np.ndarray

    @property
    def model(self):
        return StateSpaceModel(self.structure, self.parameters)

    @property
    def initial(self):
        return Gaussian(self.mean, self.covariance)


def reference_case(shared, harmonics, filter):
    """The authors' problem, and their results for one filter."""
    stored = np.load(shared / "reference" / f"harmonics_{harmonics}.npz")
    damping, dispersion, _, length_scale, magnitude, _ = stored["params"]
    parameters = ModelParameters(
        damping, dispersion, length_scale, magnitude, float(stored["noise_variance"])
    )
    structure = Structure(harmonics, filter=filter)
    prefix = filter.replace("-", "_") + "_"
    results = {name.removeprefix(prefix): stored[name] for name in stored if name.startswith(prefix)}
    case = Case(structure, parameters, stored["y"], float(stored["dt"]), stored["m0"], stored["P0"])
    return case, {"params": stored["params"], **results}


def busy_case(structure, *, count=120, uneven=False, seed=1):
    """Uses every parameter, each with its own value, and has missing samples and an outlier."""
    rng, tracks = np.random.default_rng(seed), np.arange(structure.tracks)
    oscillators = structure.tracks, structure.harmonics
    parameters = ModelParameters(
        damping_per_s=rng.uniform(0.5, 2, oscillators),
        dispersion=rng.uniform(0.2, 0.6, oscillators),
        length_scale_s=0.3 + 0.1 * tracks,
        magnitude=0.08 + 0.01 * tracks,
        noise_variance=0.05,
        link_scale_hz=30.0 + 17 * tracks,
        link_centre=0.7 + 0.1 * tracks,
        shift_hz=45.0 if structure.iq else 0.0,
        phase_noise_per_s=0.4 + tracks,
        amplitude_noise_per_s=0.3 + tracks,
        outlier=1 / 16,
    )
    model = StateSpaceModel(structure, parameters)
    samples = draw(model, count, 1e-3, seed=rng).samples
    samples[[10, 11, 40]] = np.nan, np.inf, -1e200
    samples[25] += 9
    step_s = 1e-3 * rng.uniform(0.5, 1.5, count) if uneven else 1e-3
    return Case(structure, parameters, samples, step_s, *model.initial_state(0.2, 0.01))


def describe(structure):
    flags = [name for name in ("iq", "shaped_noise") if getattr(structure, name)]
    sizes = f"J{structure.harmonics}R{structure.tracks}"
    return "-".join([structure.filter, sizes, structure.prior, structure.link, *flags])
