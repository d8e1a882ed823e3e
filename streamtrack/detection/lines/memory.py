"""What a channel's ladder remembers of its frames, of its verdicts and of the pitch network."""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Floats, Records, Singles
from streamtrack.compiler.jit import jit
from streamtrack.conditioning.priors import NOTE, PITCHED_BANDS_HZ
from streamtrack.detection.lines.peaks import FEWEST_CYCLES, PLAIN_HEIGHT
from streamtrack.detection.lines.rungs import LadderLayout

MEMORY_FRAMES = (8, 64)
_ECHO_WINDOWS = 48
"""In so many usual windows, the memory of the loudest sure line falls by a factor of e."""
BEHIND = 3.0
"""A line whose log power is this far below that memory may be only a background."""
_HEARD_SHARE, _PAUSE_WINDOWS = 0.1, 10
_FIRST_STEPS, _HIGHEST_PITCH_HZ = 8, PITCHED_BANDS_HZ[NOTE][1]
_NOTHING = -1e4

PAST = np.dtype(
    [
        ("hz", np.float64),  # Of the loudest plain peak, or NaN.
        ("power", np.float64),
        ("plain", np.float64),  # How many plain peaks there are.
        ("verdict", np.float64, 3),  # The log odds, the frequency and the power of the likeliest candidate.
        ("lines", np.float64, 2),  # How many were likely, and the slow mean of that.
        # The rest have a quick and a slow memory.
        *((name, np.float64, 2) for name in ("present", "flickers", "jumps", "moves", "loudest", "level")),
    ]
)
"""What a rung remembers of its frames."""
PITCH = np.dtype(
    [
        ("read", np.int64),  # How many of the network's first verdicts have been.
        ("hz", np.float64),
        ("odds", np.float64),
        ("sure", np.float64, 2),  # The recent shares of steps with a sure pitch.
        ("moves", np.float64),  # The mean change of such a pitch in a step, in quarter tones.
    ]
)
"""What is remembered of the pitch network."""


class Surroundings(NamedTuple):
    """One channel's ladder. ``frames`` and ``pasts`` have a record for each rung."""

    store: Singles
    frames: Records
    pasts: Records
    pitch: Records
    """One record, or none where the network does not listen."""
    peak: Floats
    """The power of the loudest recent line that was sure, the index at which its frame ended, and that of the
    last frame with a likely line that was not far below it."""
    usual: int
    """The rung of the time scale that the stream starts with."""
    tracks: int
    iq: bool


@jit(inner=True)
def remember(rung: np.void, frame: np.void, peaks: Records, past: np.void) -> None:
    hz, power, plain = math.nan, _NOTHING, 0
    for peak in peaks:
        plain += peak["height"] > PLAIN_HEIGHT
        clear = peak["height"] > PLAIN_HEIGHT and (rung["wraps"] or abs(peak["hz"]) > 2 * rung["bin_hz"])
        if clear and peak["power"] + frame["gain"] > power:
            hz, power = peak["hz"], peak["power"] + frame["gain"]
    moved = abs(hz - past["hz"]) / rung["bin_hz"]
    for memory, frames in enumerate(MEMORY_FRAMES):
        share = 1 / min(frame["seen"], frames)
        flicker = frame["unbroken"] > 1 and math.isnan(hz) != math.isnan(past["hz"])
        past["present"][memory] += share * ((hz == hz) - past["present"][memory])
        past["flickers"][memory] += share * (flicker - past["flickers"][memory])
        past["level"][memory] += share * (frame["level"] - past["level"][memory])
        if frame["unbroken"] > 1 and moved == moved:
            past["jumps"][memory] += share * ((moved > 2) - past["jumps"][memory])
            past["moves"][memory] += share * (min(moved / frame["stride"], 2.0) - past["moves"][memory])
        loudest = past["loudest"][memory] - 1 / frames if frame["seen"] > 1 else _NOTHING
        past["loudest"][memory] = max(min(loudest, frame["level"] + 25), power, frame["level"])
    past["hz"], past["power"], past["plain"] = hz, power, plain


@jit(inner=True)
def remember_pitch(pitch: np.void, cue: np.void) -> None:
    sure = cue["odds"] > 1
    if sure and pitch["odds"] > 1:
        pitch["moves"] += (min(abs(math.log(cue["hz"] / pitch["hz"])) * 35, 1.0) - pitch["moves"]) / 30
    pitch["sure"][0] += (sure - pitch["sure"][0]) / 20
    pitch["sure"][1] += (sure - pitch["sure"][1]) / 200
    pitch["hz"], pitch["odds"], pitch["read"] = cue["hz"], cue["odds"], pitch["read"] + 1


@jit(inner=True)
def recent_peak(layout: LadderLayout, scene: Surroundings, end: int) -> float:
    """What is far below this may be an echo."""
    return float(scene.peak[0] - (end - scene.peak[1]) / layout.rungs[scene.usual]["length"] / _ECHO_WINDOWS)


@jit(inner=True)
def is_background(layout: LadderLayout, scene: Surroundings, end: int, power: float) -> bool:
    """Whether a line is only what is heard in the pauses of a voice or a tune, where it could be one."""
    paused = end - scene.peak[2] < _PAUSE_WINDOWS * layout.rungs[scene.usual]["length"]
    heard = len(scene.pitch) > 0 and (paused or scene.pitch[0]["sure"][1] > _HEARD_SHARE)
    return bool(heard and power < recent_peak(layout, scene, end) - BEHIND)


@jit(inner=True)
def count_lines(frame: np.void, past: np.void, count: int) -> None:
    past["lines"][0] = count
    past["lines"][1] += (count - past["lines"][1]) / min(frame["seen"], MEMORY_FRAMES[1])


@jit(inner=True)
def merges_lines(scene: Surroundings, rung: np.void, index: int, own: int, hz: float) -> bool:
    """Whether a rung sees fewer than ``own`` has lately, or cannot part the harmonics of a likely pitch.

    Their beats then pass for one quick line at ``hz``. Until the network has heard enough, any pitch may be.
    """
    merges = max(scene.pasts[index]["lines"][0], 1) < scene.pasts[own]["lines"][1] - 0.5
    for pitch in scene.pitch:
        untold = 0 < pitch["read"] < _FIRST_STEPS and hz < _HIGHEST_PITCH_HZ
        unresolved = pitch["odds"] > 0 and pitch["hz"] < FEWEST_CYCLES * rung["bin_hz"]
        merges |= index < scene.usual and (untold or unresolved)
    return bool(merges)


@jit(inner=True)
def is_current(layout: LadderLayout, scene: Surroundings, index: int, end: int) -> bool:
    """Whether a rung exists, is awake and holds something."""
    if not 0 <= index < len(layout.rungs):
        return False
    return bool(
        scene.frames[index]["unbroken"]
        and end - scene.frames[index]["end"] <= layout.rungs[index]["length"] // 4
    )


@jit(inner=True)
def standing_odds(
    layout: LadderLayout, scene: Surroundings, end: int, lowest: int, hz: float, reach_hz: float
) -> float:
    """The best that the newest verdicts of the rungs from ``lowest`` up give to a line near ``hz``."""
    best = -math.inf
    for index in range(lowest, len(layout.rungs)):
        odds, own_hz, _ = scene.pasts[index]["verdict"]
        if is_current(layout, scene, index, end) and abs(own_hz - hz) < reach_hz:
            best = max(best, odds)
    return float(best)
