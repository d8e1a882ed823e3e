"""The other lines that are heard with the wanted one."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from streamtrack.arrays import Floats
from training.judge.lines import CALM, FINE, MOTIONS, SINE, Line, Stage, draw_line, normalised
from training.judge.noise import Noise
from training.sounds.curves import chance, from_db, log_uniform

COMPANY = {
    "none": 40,
    "no line": 13,
    "weaker": 14,
    "rivals": 10,
    "forest": 10,
    "chord": 3,
    "backdrop": 8,
    "echoes": 9,
    "image": 3,
    "limbs": 3,
}


def _size(line: Line) -> float:
    return float(np.median(np.abs(line.level[line.level != 0]))) if line.level.any() else 1.0


def _steady(stage: Stage, places: Floats, levels: Floats) -> list[Line]:
    ones = np.ones(len(stage.at))
    return [Line(place * ones, level * ones, SINE) for place, level in zip(places, levels, strict=True)]


def _other(rng: Generator, stage: Stage, first: Line, rival: bool) -> Line:
    at, line = stage.at, draw_line(rng, stage, MOTIONS if rival else CALM)
    if chance(rng, 0.7):
        line = replace(line, partials=SINE, level=line.level if chance(rng, 0.4) else np.ones(len(at)))
    if chance(rng, 0.45 if rival else 0.15):  # Near enough to cross.
        parting = rng.choice([-1, 1]) * log_uniform(rng, 0.03, 1) * (at - rng.uniform(-0.2, 1.2) * at[-1])
        bins = (first.bins if chance(rng, 0.5) else first.bins.mean()) + parting
        line = replace(line, bins=bins if stage.iq else np.clip(bins, 2, 0.48 * stage.window), partials=SINE)
    return line.scaled(_size(first) * from_db(rng.uniform(-12, 8) if rival else rng.uniform(-35, -8)))


def _forest(rng: Generator, stage: Stage, first: Line) -> list[Line]:
    top = min(log_uniform(rng, 3, 30) * (abs(first.bins.mean()) + 5), 0.48 * stage.window)
    places = rng.uniform(-top if stage.iq else 3, top, round(log_uniform(rng, 3, min(40, top / 2))))
    if chance(rng, 0.5):  # Clusters, which short windows take for one loud line.
        sizes = rng.integers(1, 5, len(places[:10]))
        places = np.repeat(places[:10], sizes) + rng.normal(0, log_uniform(rng, 2, 10), sizes.sum())
        places = places if stage.iq else np.clip(places, 3, 0.49 * stage.window)
    return _steady(
        stage, places, _size(first) * from_db(rng.uniform(-8, 14) - rng.uniform(0, 25, len(places)))
    )


def _chord(rng: Generator, stage: Stage, first: Line) -> list[Line]:
    """Horns or engines that move and fade together."""
    ratios = np.cumprod(rng.uniform(1.12, 1.4, rng.integers(1, 5)))
    top = 0.49 * stage.window / np.abs(first.bins).max()
    return [
        replace(
            first,
            bins=ratio * first.bins,
            partials=normalised(
                {
                    it: height * rng.uniform(0.4, 1)
                    for it, height in first.partials.items()
                    if it * ratio < top
                }
            ),
        ).scaled(from_db(rng.uniform(-10, 4)))
        for ratio in ratios[ratios * min(first.partials) < top]
    ]


def _backdrop(rng: Generator, stage: Stage, first: Line, noise: Noise) -> list[Line]:
    """Faint spurs, which are all that there is while the source is silent."""
    cycles = rng.uniform(-0.48 * stage.iq, 0.48, rng.integers(1, 4))
    levels = np.interp(cycles, noise.cycles, noise.gain) * from_db(rng.uniform(14, 35)) / stage.window**0.5
    return _steady(stage, cycles * stage.window, np.minimum(levels, _size(first) * from_db(-8)))


def _limb(rng: Generator, stage: Stage, first: Line, period: float) -> Line:
    """It swings about the speed of the body."""
    swing = min(log_uniform(rng, 0.7, 8), 0.4 * np.abs(first.bins).min() + 3 * stage.iq)
    bins = first.bins + swing * np.sin(2 * np.pi * stage.at / period + rng.uniform(0, 7))
    return Line(bins, first.level * from_db(-rng.uniform(7, 16)), SINE, jitter=0.5, echo=True)


def _echo(rng: Generator, first: Line) -> Line:
    late, count = round(FINE * log_uniform(rng, 1, 25)), len(first.bins)
    bins, level = np.pad(first.bins, (late, 0), "edge")[:count], np.pad(first.level, (late, 0))[:count]
    return replace(first, bins=bins, level=level * from_db(-rng.uniform(8, 30)), echo=True)


def draw_company(rng: Generator, kind: str, stage: Stage, first: Line, noise: Noise) -> list[Line]:
    count = int(rng.choice([1, 1, 1, 2, 3]))
    match kind:
        case "weaker" | "rivals":
            return [_other(rng, stage, first, kind == "rivals") for _ in range(count)]
        case "forest":
            return _forest(rng, stage, first)
        case "chord":
            return _chord(rng, stage, first)
        case "backdrop":
            return _backdrop(rng, stage, first, noise)
        case "echoes":
            return [_echo(rng, first) for _ in range(count)]
        case "limbs":
            period = log_uniform(rng, 8, 30)
            return [_limb(rng, stage, first, period) for _ in range(4)]
        case "image" if stage.iq:
            return [replace(first, bins=-first.bins).scaled(from_db(-rng.uniform(12, 35)))]
    return []


def machine_lines(rng: Generator, stage: Stage, shaft: Line) -> list[Line]:
    """Far louder lines above a shaft's, at times with sidebands that are its speed apart."""
    size = abs(shaft.bins.max()) + 2
    places = size * rng.uniform(rng.uniform(1.5, 4), 10, round(log_uniform(rng, 1, 12)))
    places = np.add.outer(places, abs(shaft.bins.mean()) * np.array([0, -1, 1][: rng.choice([1, 3])])).ravel()
    places = places[(1.4 * size < places) & (places < 0.48 * stage.window)]
    return _steady(
        stage, places, _size(shaft) * from_db(rng.uniform(5, 55) - rng.uniform(0, 30, len(places)))
    )
