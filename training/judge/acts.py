"""An act: a stretch of signal with one time scale, as suits one way of guiding the tracker."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import fftconvolve

from streamtrack.arrays import Complexes
from training.judge.company import COMPANY, draw_company, machine_lines
from training.judge.lines import (
    CALM,
    FINE,
    MOTIONS,
    Line,
    Stage,
    draw_line,
    envelope,
    normalised,
    pick,
    render,
)
from training.judge.noise import Noise, draw_noise
from training.sounds.curves import chance, from_db, log_uniform

_SHORTEST_WINDOW, _LONGEST_WINDOW = 24, 11_000


class Act(NamedTuple):
    stage: Stage
    lines: list[Line]
    """The first is the one that the user has in mind."""
    noise: Noise
    company: str


def _wanted_line(rng: Generator, stage: Stage, guide: str, motions: dict[str, int]) -> Line:
    line = draw_line(rng, stage, motions)
    if guide == "hum":
        centre, moved = rng.uniform(0.03, 0.075) * stage.window, line.bins - line.bins.mean()
        heights = {float(order): float(from_db(-rng.uniform(0, 20))) for order in range(1, 7)}
        bins = centre + moved * min(1, 0.005 * centre / (np.ptp(moved) + 1e-9))
        return Line(bins, np.ones(len(bins)), normalised(heights))
    if guide == "orders":
        orders = sorted(rng.choice([1, 1.5, 2, 2, 3, 3.5, 4, 4, 6, 8], rng.integers(1, 5)).tolist())
        bins = line.bins * min(1, 0.45 * stage.window / orders[-1] / np.abs(line.bins).max())
        return replace(line, bins=bins, partials=normalised({order: rng.uniform(0.3, 1) for order in orders}))
    if guide == "band" and not stage.iq and chance(rng, 0.4):  # A shaft is low in its recording's band.
        line = draw_line(rng, stage, CALM)
        line = replace(line, bins=line.bins * min(1, log_uniform(rng, 5, 40) / line.bins.mean()))
        if chance(rng, 0.5):  # An accelerometer hears its higher orders best.
            rising = {
                order: order ** rng.uniform(0, 2) * rng.uniform(0.2, 1)
                for order in np.arange(1.0, 9).tolist()
            }
            heard = {
                order: height
                for order, height in rising.items()
                if order * line.bins.max() < stage.window / 2
            }
            return replace(line, partials=normalised(heard))
    return line


def draw_act(rng: Generator, iq: bool, guide: str) -> Act:
    window = round(_SHORTEST_WINDOW * (_LONGEST_WINDOW / _SHORTEST_WINDOW) ** rng.random() ** 1.3)
    windows = round(log_uniform(rng, 25, 130) / (1 + window / 4000) + 8)
    stage = Stage(np.arange(FINE * windows + 1) / FINE, max(window, 200) if guide == "hum" else window, iq)
    company = pick(rng, COMPANY)
    if guide in ("tracks", "start") and chance(rng, 0.8):
        company = pick(rng, {"rivals": 7, "weaker": 2, "chord": 2})
    if guide == "one line" and chance(rng, 0.35):
        company = pick(rng, {"forest": 3, "backdrop": 3})
    if guide == "foreground" and chance(rng, 0.7):
        company = pick(rng, {"echoes": 5, "weaker": 1})
    if guide != "none" and chance(rng, 0.3 if guide == "hum" else 0.12):
        company = "no line"
    weak = chance(rng, 0.5 if guide == "window" else 0.12)
    calm = guide == "hum" or company == "forest" or (weak and chance(rng, 0.7))
    motions = {"calls": 1} if (company == "echoes" or guide == "foreground") and chance(rng, 0.8) else MOTIONS
    line = _wanted_line(rng, stage, guide, CALM if calm else motions)
    if company == "backdrop":
        line = line.scaled(envelope(rng, pick(rng, {"late": 1, "keyed": 1}), stage.at))
        line = replace(line, jitter=log_uniform(rng, 0.1, 2)) if chance(rng, 0.4) else line
    cluttered = chance(rng, 0.5 if company == "backdrop" else 0.04)
    noise = draw_noise(rng, stage, float(line.bins.mean()), cluttered)

    snr_db = 14 + 50 * rng.random() ** 1.8 if chance(rng, 0.95) else rng.uniform(60, 130)
    snr_db = (rng.uniform(5, 15) if weak else snr_db) + 3 * (not iq)
    densest = np.quantile(np.interp(line.loudest * line.bins / stage.window, noise.cycles, noise.gain), 0.8)
    snr_db -= 20 * np.log10(line.partials.get(1, 1)) * (guide == "band" and line.loudest > 3)
    line = line.scaled(densest * from_db(snr_db) / stage.window**0.5)
    others = draw_company(rng, company, stage, line, noise)
    if guide == "tracks" and others and chance(rng, 0.2):
        others[-1] = others[-1].scaled(from_db(rng.uniform(10, 60)))
    if guide == "band" and chance(rng, 0.55):
        others += machine_lines(rng, stage, line)
    for _ in range(rng.integers(3) if guide == "hum" else 0):  # Tunes and machines, louder than the grid.
        others.append(
            draw_line(rng, stage, {"steps": 2, "steady": 1}).scaled(line.level[0] * log_uniform(rng, 1, 30))
        )
    return Act(stage, [line.scaled(0)] if company == "no line" else [line, *others], noise, company)


def _reverberation(rng: Generator, act: Act) -> Complexes:
    window, first = act.stage.window, act.lines[0]
    time = np.arange(round(window * log_uniform(rng, 10, 200))) / window
    tail: Complexes = rng.standard_normal((len(time), 2)) @ np.array([1, 1j])
    if chance(rng, 0.6):  # Air and walls favour some frequencies.
        centre = rng.choice(first.bins) * first.loudest
        apart = (np.fft.fftfreq(len(tail)) * window - centre) / (
            abs(centre) * log_uniform(rng, 0.04, 0.5) + 0.3
        )
        tail = np.fft.ifft(np.fft.fft(tail) / (1 + apart**2))
    tail *= np.exp(-5 * time / time[-1]) * (time > rng.uniform(0.5, 5))
    return np.asarray(tail / np.quantile(np.abs(np.fft.fft(tail)), 0.995) * from_db(-rng.uniform(-3, 18)))


def perform(rng: Generator, act: Act) -> Complexes:
    lines = np.zeros(len(act.noise.samples), complex)
    for line in act.lines:
        lines += render(rng, line, act.stage.window) if line.level.any() else 0
    if act.company == "echoes" and chance(rng, 0.75):
        lines += fftconvolve(lines, _reverberation(rng, act))[: len(lines)]
    return lines + act.noise.samples
