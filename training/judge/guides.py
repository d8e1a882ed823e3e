"""The ways in which a user may guide the tracker, and which lines are then wanted."""

import math
from typing import Any

import numpy as np
from numpy.random import Generator

from training.judge.acts import Act
from training.judge.lines import Line
from training.judge.truth import Source
from training.sounds.curves import chance, from_db, log_uniform

GUIDES = {
    "none": 36,
    "band": 17,
    "tracks": 14,
    "one line": 13,
    "window": 10,
    "foreground": 10,
    "hum": 4,
    "orders": 2,
    "start": 2,
}
_FREE = {"hop": "auto", "lag": "auto"}
_BEHIND = from_db(-10)
"""A line that is this much weaker than the first is not in the foreground, even in the first's pauses."""


def _band(rng: Generator, act: Act, bin_hz: float) -> dict[str, float]:
    bins, edge = act.lines[0].bins, 0.499 * act.stage.window
    below, above = 1 + rng.random(2) * (abs(bins.mean()) + 5) * log_uniform(rng, 0.1, 3)
    lowest = -edge if act.stage.iq else bins.min() / rng.uniform(1.5, 8)
    return {"fmin": max(bins.min() - below, lowest) * bin_hz, "fmax": min(bins.max() + above, edge) * bin_hz}


def draw_settings(rng: Generator, guide: str, act: Act, rate: float) -> dict[str, Any]:
    first, bin_hz = act.lines[0], rate / act.stage.window
    settings: dict[str, Any] = {"params": "fixed"} if chance(rng, 0.1) else {}
    if chance(rng, 0.2):
        settings["lag"] = float(f"{log_uniform(rng, 0.5, 8) / bin_hz:.2g}")
    if guide == "none":
        return settings
    if guide == "hum":
        return _FREE | {"preset": "hum", "window": float(f"{1 / bin_hz:.1g}")}
    if guide == "foreground":
        settings = _FREE | settings | {"preset": "bat", "fmin": "auto", "fmax": "auto"}
    if guide == "band" or chance(rng, 0.4):
        settings |= _band(rng, act, bin_hz)
    if guide == "window" or chance(rng, 0.25):
        settings["window"] = float(f"{2 ** rng.uniform(-1, 0.6) / bin_hz:.2g}")
    if chance(rng, 0.3):
        settings["harmonics"] = 1 if len(first.partials) == 1 else int(rng.choice([3, 6]))
    if chance(rng, 0.1):
        lines_hz = [it.bins.mean() * bin_hz for it in act.lines[1:3] if it.bins.mean() > 1]
        centres_hz = [*lines_hz, *rng.uniform(0.02, 0.3, rng.integers(1, 3)) * rate]
        settings["ignore"] = [it * log_uniform(rng, 1.005, 1.2) ** np.array([-1, 1]) for it in centres_hz]
    match guide:
        case "one line":
            clutter_hz = rng.uniform(0.05, 0.7) * np.abs(first.bins).min() * bin_hz * chance(rng, 0.5)
            settings |= {"harmonics": 1, "clutter": clutter_hz}
        case "tracks":
            settings |= {"tracks": int(rng.choice([2, 2, 3])), "harmonics": 1 if chance(rng, 0.5) else "auto"}
        case "orders":
            settings["orders"] = list(first.partials)
        case "start":
            settings |= {"start_hz": (first.bins[0] + rng.uniform(-0.5, 0.5)) * bin_hz, "harmonics": 1}
    return settings


def _in_band(settings: dict[str, Any], hz: np.ndarray) -> np.ndarray:
    low, high = (settings.get(name, "auto") for name in ("fmin", "fmax"))
    inside = np.abs(hz) >= settings.get("clutter", 0)
    inside &= (hz > (-math.inf if low == "auto" else low)) & (hz < (math.inf if high == "auto" else high))
    for bottom, top in settings.get("ignore", ()):
        inside &= (hz < bottom) | (hz > top)
    return np.asarray(inside)


def _source(
    act: Act, line: Line, order: float | None, settings: dict[str, Any], bin_hz: float, wanted: float
) -> Source:
    """A whole series, or only its line of one ``order``."""
    stage, noise, shown = act.stage, act.noise, order or line.loudest
    bins, power = line.bins * (order or 1), (line.level * line.partials[shown]) ** 2 + 1e-60
    density = (np.interp(shown * line.bins / stage.window, noise.cycles, noise.gain) * noise.level) ** 2
    snr_db = 10 * np.log10(power * stage.window / (density + 1e-9)) - 3 * (not stage.iq)
    heard = (snr_db > -3) & _in_band(settings, bins * bin_hz)
    faintest = max(0.02, float(from_db(14 - snr_db.max())))
    harmonics = (
        1 if order else max((it for it, height in line.partials.items() if height > faintest), default=shown)
    )
    # Louder lines must be kept out of the filter, so harmonics are not worth following among them.
    louder = [
        it
        for it in act.lines
        if np.abs(it.level).max() > np.abs(line.level).max() and "tracks" not in settings
    ]
    if line.partials.get(1, 0) > from_db(15 - snr_db.max()) and any(
        it.bins.mean() < 8 * bins.mean() for it in louder
    ):
        harmonics = 1
    apart = min((float(np.abs(it.loudest * it.bins - bins).mean()) for it in louder), default=1e9)
    power_db, snr_db = (np.where(heard, it, -np.inf) for it in (10 * np.log10(power), snr_db))
    return Source(
        bins, power_db, snr_db, 1 if order else shown, round(harmonics), wanted, math.log2(20 / (apart + 4))
    )


def sources_of(act: Act, guide: str, settings: dict[str, Any], rate: float) -> list[Source]:
    """A series is one source, unless the settings leave only its single lines to be followed."""
    bin_hz, harmonics, sources = rate / act.stage.window, settings.get("harmonics", "auto"), []
    lone = harmonics == 1 or (act.stage.iq and harmonics == "auto")
    for number, line in enumerate(act.lines):
        wanted = math.nan if line.echo or (number and guide in ("hum", "orders", "start")) else 1.0
        behind = np.abs(line.level).max() < _BEHIND * np.abs(act.lines[0].level).max()
        wanted = 0.0 if guide == "foreground" and (line.echo or behind) else wanted
        whole = not lone and _in_band(settings, line.bins * bin_hz).mean() > 0.5
        if whole or (number == 0 and guide in ("hum", "orders")):
            sources.append(_source(act, line, None, settings, bin_hz, wanted))
            continue
        for order in line.partials:
            own = math.nan if guide == "start" and order != 1 else wanted
            sources.append(_source(act, line, order, settings, bin_hz, own))
    return sources
