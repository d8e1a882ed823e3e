"""Clips as a tracker's detector would get them, and stretches of their features for training."""

from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.signal import resample_poly

from streamtrack.arrays import Floats, Indices, Records, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.packed import Packed
from streamtrack.conditioning.conditioner import Conditioner
from streamtrack.conditioning.plan import Plan, make_plan
from streamtrack.conditioning.priors import NOTE, PITCHED_BANDS_HZ, VOICE
from streamtrack.detection.pitch.axes import CANDIDATES, place_of
from streamtrack.detection.pitch.detector import HISTORY_STEPS, preview_samples
from streamtrack.detection.pitch.ear import scored_run
from streamtrack.detection.pitch.periodicity import (
    PERIOD_ROWS,
    Correlator,
    make_correlator,
    measure_periodicity,
)
from streamtrack.detection.pitch.spectra import (
    CELL_FEATURES,
    CELLS,
    OVERALL_FEATURES,
    SPECTRAL_MEMORY,
    Spectra,
    make_spectra,
    measure_spectra,
)
from streamtrack.settings import Settings
from training.sounds.curves import RATE, Sound, chance, log_uniform
from training.sounds.scenes import PLAYED, scene

_SETTLING_STEPS = 8
"""A stretch that begins in the middle of a clip is not scored until the network has seen this much."""


class Clip(NamedTuple):
    """Conditioned samples, less the preview at their start, and the pitch of each step's frame."""

    samples: NDArray[np.float16]
    pitch_hz: Singles
    rate: float
    step_samples: int
    band_hz: tuple[float, float]


class Features(NamedTuple):
    """The network's inputs. Each has the steps as its first axis."""

    cells: Singles
    periodicity: Singles
    overall: Singles


class Example(NamedTuple):
    features: Features
    first: int
    candidates: Indices
    """The lowest of the candidates that are scored, and all of them counted from that one."""
    place: Singles
    """The pitch in candidates from that one. It is infinite for silence, and NaN where nothing is scored."""


class _Analysers(NamedTuple):
    spectra: Spectra
    correlator: Correlator


def plan_for(band_hz: tuple[float, float], rate: float, harmonics: int = 4) -> Plan:
    """The harmonics only set how far the samples are decimated."""
    fmax = min(band_hz[1], 0.48 * rate)
    return make_plan(
        Settings.load(preset="voice", fmin=band_hz[0], fmax=fmax, harmonics=harmonics), rate, False
    )


def condition(samples: Floats, plan: Plan, pitch_hz: Floats) -> Clip:
    """``pitch_hz`` has a value for each millisecond."""
    conditioned = Conditioner(plan.passband, 1).process(samples[:, None] / np.nanmax(np.abs(samples)))[
        0, :, 0
    ]
    conditioned = conditioned[preview_samples(plan) :]
    steps_ms = np.arange(0, len(conditioned), plan.step_samples) * 1000 / plan.rate
    labels_hz = pitch_hz[np.rint(steps_ms).astype(int).clip(max=len(pitch_hz) - 1)].astype(np.float32)
    return Clip(
        (1e4 * conditioned).astype(np.float16),
        labels_hz,
        plan.rate,
        plan.step_samples,
        (plan.fmin, plan.fmax),
    )


def draw_take(seed: tuple[int, ...]) -> tuple[Sound, Plan]:
    rng = np.random.default_rng(seed)
    return record(rng, *scene(rng))


def record(rng: Generator, kind: str, sound: Sound) -> tuple[Sound, Plan]:
    """At a random input rate and with the band of a preset or of a user. A few miss samples."""
    samples, pitch_hz = sound
    narrow = 0.15 if kind in PLAYED and kind != "tone" else 0.65
    band_hz = PITCHED_BANDS_HZ[VOICE if chance(rng, narrow) else NOTE]
    if chance(rng, 0.1):
        lowest_hz = log_uniform(rng, 30, 170)
        band_hz = lowest_hz, lowest_hz * log_uniform(rng, 4, 24)
    rate = int(rng.choice([8000, RATE, 20_000], p=[0.15, 0.55, 0.3]))
    plan = plan_for(band_hz, rate, 4 if chance(rng, 0.7) else 6)
    samples = resample_poly(samples, rate, RATE)
    if chance(rng, 0.15 if kind == "tone" else 0.01):
        samples[rng.random(len(samples)) < log_uniform(rng, 0.005, 0.2)] = np.nan
    return Sound(samples, pitch_hz), plan


def draw_clip(seed: tuple[int, ...]) -> Clip:
    (samples, pitch_hz), plan = draw_take(seed)
    return condition(samples, plan, pitch_hz)


@jit
def _measure(analysers: _Analysers, memory: Records, samples: Floats, ends: Indices, out: Features) -> None:
    """The steps before those that are wanted still pass through the memory."""
    skipped = len(ends) - len(out.cells)
    for step, end in enumerate(ends):
        row = max(step - skipped, 0)
        voicing = measure_periodicity(analysers.correlator, samples[:end], out.periodicity[row])
        measure_spectra(
            analysers.spectra, memory[0], samples[:end], voicing, out.cells[row], out.overall[row]
        )


def features_of(clip: Clip, start: int, count: int) -> Features:
    """Of ``count`` steps from ``start`` on."""
    before = HISTORY_STEPS * clip.step_samples
    samples = np.concatenate([np.full(before, np.nan), clip.samples])
    analysers = _Analysers(make_spectra(clip.rate), make_correlator(clip.rate))
    shapes = (CELL_FEATURES, CELLS), (PERIOD_ROWS, CANDIDATES), (OVERALL_FEATURES,)
    out = Features(*(np.empty((count, *shape), np.float32) for shape in shapes))
    ends = before + 1 + clip.step_samples * np.arange(start + count)
    packed: Any = Packed(analysers)
    _measure(packed, np.zeros(1, SPECTRAL_MEMORY), samples, ends, out)
    return out


def draw_example(rng: Generator, clip: Clip, steps: int) -> Example:
    """A stretch of a clip, with the candidates that a tracker would score for its band."""
    start = 0 if chance(rng, 0.3) else int(rng.integers(len(clip.pitch_hz) - steps))
    first, count = scored_run(*clip.band_hz)
    place = place_of(clip.pitch_hz[start : start + steps]) - first
    place[(place > -1.5) & (place < 0)] = 0  # A piano's lowest strings are tuned flat.
    place[(place < -0.5) | (place > count - 0.5)] = np.inf
    place[: _SETTLING_STEPS * (start > 0)] = np.nan
    return Example(features_of(clip, start, steps), first, np.arange(count), place.astype(np.float32))
