"""Random lines: how each moves, when it sounds, and what its harmonics are.

Time is counted in *windows*, and frequency in *bins* of that window, on a grid of `FINE` points a window.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline
from scipy.signal import lfilter

from streamtrack.arrays import Complexes, Floats
from training.sounds.curves import chance, from_db, log_uniform

FINE = 16
MOTIONS = {
    "steady": 4,
    "wander": 4,
    "sweep": 2,
    "vibrato": 2,
    "flyby": 1,
    "event": 2,
    "steps": 2,
    "calls": 4,
    "flutter": 1,
}
ENVELOPES = {
    "level": 6,
    "fading": 2,
    "rayleigh": 1,
    "rough": 2,
    "tremolo": 1,
    "decay": 1,
    "keyed": 3,
    "late": 2,
    "early": 1,
}
WAVEFORMS = {"sine": 10, "distorted": 2, "falling": 3, "odd": 1, "even": 2, "uneven": 4, "formant": 1}
CALM = {"steady": 3, "wander": 2, "sweep": 1}
SINE = {1.0: 1.0}
_FEW_CYCLES = 5


class Stage(NamedTuple):
    at: Floats
    """The grid."""
    window: int
    """In samples."""
    iq: bool


@dataclass
class Line:
    bins: Floats
    """The fundamental, at each point of the grid."""
    level: Floats
    """The amplitude, which is 0 in a pause and may change its sign."""
    partials: dict[float, float]
    """Each order's amplitude. The largest is 1."""
    jitter: float = 0.0
    """The variance that the phase gains in a window."""
    echo: bool = False

    @property
    def loudest(self) -> float:
        return max(self.partials, key=self.partials.__getitem__)

    def scaled(self, gain: Floats | float) -> "Line":
        return replace(self, level=gain * self.level)


def pick(rng: Generator, shares: dict[str, int]) -> str:
    return str(rng.choice(list(shares), p=np.divide(list(shares.values()), sum(shares.values()))))


def curve(rng: Generator, at: Floats, windows: float) -> Floats:
    """A smooth random curve of about unit variance, with a knot in so many windows."""
    knots = np.arange(-2, at[-1] / windows + 3)
    return np.asarray(
        CubicSpline(knots * windows, rng.standard_normal(len(knots)))(at + rng.uniform(0, windows))
    )


def _episodes(rng: Generator, at: Floats, lasting: float, pausing: float) -> tuple[np.ndarray, Floats]:
    """Each point's episode, and how far through it the point is. Beyond 1 is the pause after it."""
    spread = rng.uniform(0, 0.5)
    lengths, pauses = np.array([[lasting], [pausing]]) * np.exp(
        spread * rng.standard_normal((2, int(2 * at[-1] / lasting) + 3))
    )
    starts = np.r_[0, np.cumsum(lengths + pauses)[:-1]] - rng.uniform(0, lasting + pausing)
    number = np.searchsorted(starts, at) - 1
    return number, (at - starts[number]) / lengths[number]


def _paced(shape: Floats, pace: float, room: float) -> Floats:
    """Moving by ``pace`` bins a window at most, and staying within ``room``."""
    return np.asarray(shape * min(room / np.abs(shape).max(), pace / np.abs(np.diff(shape) * FINE).max()))


def _steps(rng: Generator, at: Floats, room: float) -> Floats:
    number, through = _episodes(rng, at, log_uniform(rng, 5, 35), 0.0)
    places = rng.uniform(-1, 1, number[-1] + 2) * min(room, log_uniform(rng, 2, 2000))
    if chance(rng, 0.15):  # Keyed between two frequencies.
        places = places[np.arange(len(places)) % 2]
    glide = np.clip(through / rng.uniform(0.02, 0.2), 0, 1) if chance(rng, 0.2) else 1.0
    return np.asarray(places[number - 1] + glide * (places[number] - places[number - 1]))


def _calls(rng: Generator, at: Floats, room: float) -> tuple[Floats, Floats]:
    lasting = log_uniform(rng, 4, 30)
    number, through = _episodes(rng, at, lasting, lasting * log_uniform(rng, 0.3, 5))
    ahead, bend = np.minimum(through, 1), rng.uniform(-1, 1) * chance(rng, 0.6)
    sweep, arch = ahead - 0.5 + bend * ahead * (1 - ahead), np.sin(rng.uniform(2, 7) * ahead)
    shape = (sweep, sweep, sweep, arch, np.exp(-3 * ahead) - 0.5)[rng.integers(5)]
    steepest = np.abs(np.diff(shape)[np.diff(number) == 0]).max() * FINE + 1e-9
    size = min(0.8 * room / np.abs(shape).max(), log_uniform(rng, 0.2, 2.5) / steepest)
    offsets = rng.uniform(-0.2, 0.2, number[-1] + 1) * min(room, 10) * chance(rng, 0.5)
    return rng.choice([-1, 1]) * size * shape + offsets[number], (through < 1).astype(float)


def _glide(rng: Generator, kind: str, at: Floats) -> Floats:
    since = at - rng.uniform(0.2, 0.8) * at[-1]
    match kind:
        case "wander":
            shape = curve(rng, at, log_uniform(rng, 2, 30)) + rng.uniform(0, 0.2) * curve(rng, at, 2)
        case "flutter":
            shape = curve(rng, at, log_uniform(rng, 0.4, 1.5)) + 2 * curve(rng, at, 8)
        case "sweep":
            shape = (at / at[-1]) ** log_uniform(rng, 1, 2.5) - 0.5
        case "vibrato":
            shape = np.sin(2 * np.pi * at / log_uniform(rng, 3, 25) + 0.3 * curve(rng, at, 20))
        case "flyby":
            shape = since / np.hypot(since, log_uniform(rng, 2, 20))
        case _:  # A calm, then a ramp, and at times a swing after it.
            swing = 0.3 * np.sin(np.maximum(since - 10, 0)) * chance(rng, 0.3)
            shape = np.clip(since / log_uniform(rng, 2, 20), -1, 1) + swing
    return np.asarray(rng.choice([-1, 1]) * shape)


def motion(rng: Generator, kind: str, at: Floats, room: float) -> tuple[Floats, Floats]:
    """Bins away from the centre, within ``room``, and 1 where the line sounds."""
    if kind == "calls":
        return _calls(rng, at, room)
    if kind in ("steady", "steps"):
        return _steps(rng, at, room * (kind == "steps")), np.ones(len(at))
    pace = log_uniform(rng, 0.15, 1.5) if chance(rng, 0.8) else log_uniform(rng, 0.005, 0.2)
    return _paced(_glide(rng, kind, at), pace, 1.0 if kind == "flutter" else room), np.ones(len(at))


def envelope(rng: Generator, kind: str, at: Floats) -> Floats:
    edge, level = rng.uniform(0.15, 0.75) * at[-1], np.ones(len(at))
    match kind:
        case "fading":
            level *= from_db(rng.uniform(1, 6) * (1 + curve(rng, at, log_uniform(rng, 2, 12))))
        case "rayleigh":
            level *= (
                2 * curve(rng, at, log_uniform(rng, 3, 15)) + rng.uniform(0, 3) + 0.15 * curve(rng, at, 0.5)
            )
        case "rough":  # A Gauss-Markov path, as in the model. It may pass through 0.
            kept = np.exp(-1 / FINE / log_uniform(rng, 1.5, 30))
            shocks = rng.standard_normal(len(at)) * np.r_[1, np.full(len(at) - 1, (1 - kept**2) ** 0.5)]
            level *= 2 * lfilter([1], [1, -kept], shocks) + rng.uniform(0, 3) * chance(rng, 0.5)
        case "tremolo":
            level *= 1.5 + rng.uniform(0.3, 1.2) * np.sin(2 * np.pi * at / log_uniform(rng, 1.5, 15))
        case "decay":
            level *= from_db(rng.uniform(10, 40) * (1 - at / at[-1]))[:: rng.choice([1, 1, -1])]
        case "keyed":
            lasting = log_uniform(rng, 5, 25)
            level *= _episodes(rng, at, lasting, lasting * log_uniform(rng, 0.2, 2))[1] < 1
        case "late" | "early":
            level *= (at > edge) == (kind == "late")
    return level


def waveform(rng: Generator, kind: str) -> dict[float, float]:
    orders = np.arange(1.0, round(log_uniform(rng, 2.5, 16)) + 1)
    scatter, heights = rng.standard_normal(len(orders)), np.ones(len(orders))
    match kind:
        case "sine":
            heights[1:] = 0
        case "distorted":
            heights[1:] = from_db(-rng.uniform(15, 45, len(orders) - 1)) * (orders[1:] < 6)
        case "falling":
            heights *= orders ** -rng.uniform(0.4, 1.8)
        case "odd":
            heights *= orders ** -rng.uniform(0.6, 1.3) * np.where(orders % 2, 1, 0.05 * chance(rng, 0.3))
        case "even":
            heights *= (orders <= 8) * from_db(rng.uniform(0, 1.5) * scatter) * 0.99**orders
        case "uneven":
            heights *= orders ** -rng.uniform(0, 1) * from_db(rng.uniform(2, 8) * scatter)
            heights[0] *= (
                rng.uniform(0, 0.3) * chance(rng, 0.7) if len(orders) > 2 and chance(rng, 0.4) else 1
            )
        case "formant":
            heights *= 0.1 / orders + np.exp(-0.5 * ((orders - rng.uniform(2, 6)) / rng.uniform(0.8, 2)) ** 2)
    heights[6:] = np.minimum(heights[6:], 0.5 * heights[:6].max())
    return normalised(dict(zip(orders.tolist(), heights.tolist(), strict=True)))


def normalised(partials: dict[float, float]) -> dict[float, float]:
    return {order: height / max(partials.values()) for order, height in partials.items() if height}


def _place(rng: Generator, partials: dict[float, float], window: int, iq: bool) -> tuple[float, float]:
    """A line's centre, and how far it may move from there."""
    if iq:
        centre = rng.uniform(-0.45, 0.45) * window / max(partials)
        return centre * (log_uniform(rng, 0.01, 1) if chance(rng, 0.2) else 1), 0.2 * window
    if len(partials) == 1 and chance(rng, 0.33):  # Only a few cycles in a window, and at times less than one.
        centre = log_uniform(rng, 1.5, _FEW_CYCLES)
        return centre, rng.uniform(0.3, 0.75) * centre
    top = 0.42 * window / min(max(partials), 3)
    centre = log_uniform(rng, min(4.5, top / 1.1), top)
    return centre, min(rng.uniform(0.15, 0.55) * centre, 0.48 * window - centre)


def draw_line(rng: Generator, stage: Stage, motions: dict[str, int]) -> Line:
    at, window, iq = stage
    partials = waveform(rng, "sine" if iq and chance(rng, 0.95) else pick(rng, WAVEFORMS))
    (centre, room), loudest = _place(rng, partials, window, iq), max(partials, key=partials.__getitem__)
    moved, on = motion(rng, pick(rng, motions), at, room * loudest)
    calls = on.min() == 0
    # With few cycles in a window, a line whose amplitude wanders is the hardest to tell from rumble.
    envelopes = ENVELOPES | {"rough": 10} if not iq and centre < _FEW_CYCLES else ENVELOPES
    level = on * envelope(rng, "level" if calls and chance(rng, 0.7) else pick(rng, envelopes), at)
    if calls and level.any() and chance(rng, 0.5):  # A call swells and fades, so some frequencies are louder.
        level *= from_db(-rng.uniform(5, 25) * np.abs(moved - rng.choice(moved)) / (np.ptp(moved) + 1e-9))
        level /= np.median(np.abs(level[level != 0]))
    bins = centre + moved / loudest
    heard = {order: height for order, height in partials.items() if order * np.abs(bins).max() < window / 2}
    jitter = log_uniform(rng, 0.003, 1.0) * chance(rng, 0.15)
    return Line(bins, level, normalised(heard) if len(heard) > 1 else SINE, jitter)


def render(rng: Generator, line: Line, window: int) -> Complexes:
    """The analytic signal. Edges are sharp or last up to a window."""
    places = np.arange((len(line.bins) - 1) * window // FINE) * (FINE / window)
    grid = np.arange(len(line.bins))
    jumps = np.r_[np.abs(np.diff(line.bins)) > 6 / FINE, False][places.astype(int)]
    bins = np.interp(np.where(jumps, np.rint(places), places), grid, line.bins)
    phase = 2 * np.pi * (np.cumsum(bins) - bins / 2) / window
    if line.jitter:
        phase += (
            np.interp(places, grid, np.cumsum(rng.normal(0, (line.jitter / FINE) ** 0.5, len(grid))))
            / line.loudest
        )
    phase = (phase % (4 * np.pi)).astype(np.float32)
    samples = np.zeros(len(places), np.complex64)
    for order, height in line.partials.items():
        turned = np.float32(order) * phase + np.float32(rng.uniform(0, 7))
        samples += np.float32(height) * (np.cos(turned) + 1j * np.sin(turned))
    ramp = np.hanning(rng.choice([3, 3, 7, 17]))
    return np.asarray(samples * np.interp(places, grid, np.convolve(line.level, ramp / ramp.sum(), "same")))
