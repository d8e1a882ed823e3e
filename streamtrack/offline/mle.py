"""Maximum likelihood for the paper's model, by L-BFGS on the filter's exact gradient (section II-C)."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats
from streamtrack.filters.likelihood import likelihood_gradient
from streamtrack.filters.link import inverse_link, link_code
from streamtrack.model.equations import link
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.structure import Structure
from streamtrack.offline.descent import Stopping, descend


class Stretch(NamedTuple):
    """Samples that hold one unbroken track, and what is roughly known of it.

    Attributes:
        samples: NaN where one is missing.
        step_s: The time from the previous sample: one number, or one for each.
        amplitudes: Each harmonic's RMS amplitude, to which its b and δ are relative.
        noise_variance: Likewise for the noise.
        shift_hz: What the samples were mixed down by.
    """

    samples: NDArray[Any]
    step_s: float | Floats
    initial_hz: float
    initial_rate_hz_s: float
    amplitudes: Floats
    noise_variance: float
    shift_hz: float


@dataclass(frozen=True)
class FreeParameters:
    """What is fitted. ``initial_hz`` has an entry for each stretch, and ``damping_per_s`` one or J."""

    damping_per_s: Floats
    dispersion: float
    initial_variance: float
    length_scale_s: float
    magnitude_hz: float
    noise_factor: float
    initial_hz: Floats


@dataclass(frozen=True)
class Problem:
    """What is not fitted.

    Attributes:
        window_s: The time scale, which says how well a stretch's initial frequency and rate are known.
        centre_hz: What the prior pulls the frequency toward.
        lowest_hz: The bottom of the band. The softplus link bends only well below it.
    """

    structure: Structure
    stretches: Sequence[Stretch]
    window_s: float
    centre_hz: float
    lowest_hz: float

    @property
    def link_scale_hz(self) -> float:
        scales = {"exp": self.centre_hz, "softplus": max(self.lowest_hz, 0.01 * self.centre_hz) / 4}
        return scales.get(self.structure.link, 1 / self.window_s)

    def link_input(self, frequency_hz: float) -> tuple[float, float]:
        """The input at which the link gives this frequency, and its slope there in Hz."""
        name, output = self.structure.link, frequency_hz / self.link_scale_hz
        value = inverse_link(link_code(name), output if name == "linear" else max(output, 1e-3))
        return value, self.link_scale_hz * float(link(name, value)[1])

    def setup(self, numbers: FreeParameters, index: int) -> tuple[ModelParameters, Floats, Floats]:
        """The model for one stretch, and the mean and covariance of its initial state."""
        stretch, order = self.stretches[index], self.structure.order
        centre, centre_slope = self.link_input(self.centre_hz)
        parameters = ModelParameters(
            damping_per_s=numbers.damping_per_s,
            dispersion=numbers.dispersion * stretch.amplitudes,
            length_scale_s=numbers.length_scale_s,
            magnitude=numbers.magnitude_hz / centre_slope,
            noise_variance=numbers.noise_factor * stretch.noise_variance,
            link_scale_hz=self.link_scale_hz,
            link_centre=centre,
            shift_hz=stretch.shift_hz,
        )
        start, slope = self.link_input(stretch.initial_hz)
        v = start - centre + (numbers.initial_hz[index] - stretch.initial_hz) / slope
        oscillators = np.repeat(numbers.initial_variance * stretch.amplitudes**2, 2)
        mean = np.concatenate([0 * oscillators, [v, stretch.initial_rate_hz_s / slope, 0.0][:order]])
        doubt = np.array([0.1, 0.5, 2.0][:order]) / self.window_s ** np.arange(1, order + 1) / slope
        return parameters, mean, np.diag(np.concatenate([oscillators, doubt**2]))

    def cost(self, numbers: FreeParameters) -> tuple[float, dict[str, Any]]:
        """The negative log likelihood, and its slope by each number's logarithm, or by ``initial_hz``."""
        total, slopes = 0.0, {name: 0.0 * value for name, value in vars(numbers).items()}
        v = self.structure.frequency_index()
        for index, stretch in enumerate(self.stretches):
            parameters, mean, covariance = self.setup(numbers, index)
            found = likelihood_gradient(
                self.structure, parameters, stretch.samples, stretch.step_s, mean, covariance
            )
            total += found.value
            for name, source in _SOURCES.items():
                slope = np.multiply(getattr(found.parameters, source), getattr(parameters, source))
                slopes[name] += slope if name == "damping_per_s" else slope.sum()
            slopes["initial_variance"] += np.sum(found.covariance[:v, :v] * covariance[:v, :v])
            slopes["initial_hz"][index] = found.mean[v] / self.link_input(stretch.initial_hz)[1]
        return total, slopes

    def ranges(self) -> dict[str, tuple[float, float]]:
        """Bounds wide enough to hold any sensible answer, within which the filter stays finite."""
        step_s = float(np.median(self.stretches[0].step_s))
        span_s = max(float(np.mean(stretch.step_s)) * len(stretch.samples) for stretch in self.stretches)
        widest_hz = 0.5 / step_s if self.structure.link != "exp" else 3 * self.centre_hz
        return {
            "damping_per_s": (1e-4 / span_s, 0.3 / step_s),
            "dispersion": (1e-5 / math.sqrt(span_s), 1 / math.sqrt(step_s)),
            "initial_variance": (1e-2, 1e2),
            "length_scale_s": (4 * step_s, 100 * span_s),
            "magnitude_hz": (1e-5 / span_s, widest_hz),
            "noise_factor": (1e-2, 1e3),
        }


_SOURCES = {
    "damping_per_s": "damping_per_s",
    "dispersion": "dispersion",
    "length_scale_s": "length_scale_s",
    "magnitude_hz": "magnitude",
    "noise_factor": "noise_variance",
}


class Fitted(NamedTuple):
    numbers: FreeParameters
    log_likelihood: float


def maximise(
    problem: Problem,
    start: FreeParameters,
    ranges: Mapping[str, tuple[float, float]],
    *,
    steps: int = 45,
    tick: Callable[[], None] = lambda: None,
) -> Fitted:
    """The likeliest ``initial_hz``, and numbers that have a range, met on the way from ``start``."""
    count = sum(len(stretch.samples) for stretch in problem.stretches) * problem.structure.measurements
    sizes = [np.size(getattr(start, name)) for name in ranges]
    hz_unit, stretches = 0.1 / problem.window_s, len(start.initial_hz)
    limits = np.vstack([np.log(np.repeat(list(ranges.values()), sizes, axis=0)), [(-10.0, 10.0)] * stretches])
    stretch = np.repeat([math.sqrt(count / 2) if name == "noise_factor" else 3.0 for name in ranges], sizes)
    logs = np.log(np.maximum(np.hstack([getattr(start, name) for name in ranges]), 1e-300))

    def numbers_at(point: Floats) -> FreeParameters:
        parts = np.split(np.exp(point[:-stretches]), np.cumsum(sizes)[:-1])
        values: dict[str, Any] = {
            name: part if name == "damping_per_s" else float(part[0])
            for name, part in zip(ranges, parts, strict=True)
        }
        return replace(start, initial_hz=start.initial_hz + hz_unit * point[-stretches:], **values)

    def cost(point: Floats) -> tuple[float, Floats]:
        tick()
        value, slopes = problem.cost(numbers_at(point))
        return value, np.hstack([*(slopes[name] for name in ranges), slopes["initial_hz"] * hz_unit])

    point, stretch = np.pad(logs, (0, stretches)), np.pad(stretch, (0, stretches), constant_values=1.0)
    best, least = descend(cost, point, limits, stretch, Stopping(steps, 1e-5, 0.02))
    return Fitted(numbers_at(best), -least)


def maximise_from_several(
    problem: Problem,
    start: FreeParameters,
    ranges: Mapping[str, tuple[float, float]],
    progress: Callable[[float], None],
) -> Fitted:
    """A few steps from starts that share out the movement differently, and then on from the best of them."""
    starts = [
        start,
        replace(start, magnitude_hz=4 * start.magnitude_hz, dispersion=start.dispersion / 3),
        replace(start, magnitude_hz=start.magnitude_hz / 2, dispersion=3 * start.dispersion),
    ]
    done = 0

    def tick() -> None:
        nonlocal done
        done += 1
        progress(min(done / 80, 1.0))

    tries = [maximise(problem, one, ranges, steps=4, tick=tick) for one in starts]
    return maximise(problem, max(tries, key=lambda one: one.log_likelihood).numbers, ranges, tick=tick)
