"""A track's target: the id that it has for as long as it follows one line, through fades and restarts.

Each frame has its own copy, so a replay gives a line the id that its live rows had, and smoothed rows read
the same one.
"""

import numpy as np

from streamtrack.compiler.jit import jit
from streamtrack.conditioning.plan import STEPS_PER_WINDOW
from streamtrack.filters.rings import FilterSpec, cycles_apart

TARGET = np.dtype(
    [
        ("id", np.int64),
        ("next_id", np.int64),
        ("held", np.int64),  # The steps in which its line has been seen.
        ("missing", np.int64),  # Those since it last was.
        ("hz", np.float64),  # Where it was then.
        ("rate_hz_s", np.float64),
        ("odds", np.float64),  # The verdict on its track as the frame's step began.
        ("agreed", np.float64, 2),  # The recent means of the odds of the cues that were on its line.
        ("astray", np.float64),  # That of its distance from them, in standard deviations and with its sign.
        ("confirmed", np.float64, 3),  # The last likely one's power, the floor under it and its age in steps.
    ]
)
_AGREEMENT_STEPS = (12, 48)
_ESTABLISHED_STEPS = 32
REACH_CYCLES = 1.5
"""Per window: how far a line may be from where its target was heading, beyond the error of that."""
_FADE_SHARE, FADE_WINDOWS, _LONGEST_FADE_S = 0.75, (5, 12), 3.0
"""A target may be missing for this share of the time that it was held, within these limits."""


@jit(inner=True)
def miss_of(spec: FilterSpec, target: np.void, cue: np.void) -> float:
    """How far a cue is from where the target should be. Under 1, it is the target's line."""
    if not target["held"]:
        return np.inf
    windows = (target["missing"] + 1) / STEPS_PER_WINDOW
    moved_hz = target["rate_hz_s"] * windows * spec.window_s
    reach = REACH_CYCLES + (abs(moved_hz) / 2 + 3 * cue["std_hz"]) * spec.window_s + np.sqrt(windows) / 4
    return float(cycles_apart(spec, target["hz"] + moved_hz, cue["hz"]) / reach)


@jit(inner=True)
def standing(target: np.void) -> float:
    """From 0 to 1. The longer a line has been held, the likelier it is to come back after a fade."""
    return float(target["held"] / (target["held"] + _ESTABLISHED_STEPS))


@jit(inner=True)
def sight(target: np.void, hz: float, rate_hz_s: float) -> None:
    target["held"], target["missing"], target["hz"] = target["held"] + 1, 0, hz
    # The last rows of a line that is ending say little of where it was going.
    target["rate_hz_s"] += (rate_hz_s - target["rate_hz_s"]) / min(target["held"], STEPS_PER_WINDOW)


@jit(inner=True)
def has_faded(spec: FilterSpec, target: np.void) -> bool:
    longest = max(FADE_WINDOWS[1], _LONGEST_FADE_S / spec.window_s)
    windows = min(max(_FADE_SHARE * target["held"] / STEPS_PER_WINDOW, FADE_WINDOWS[0]), longest)
    return bool(target["missing"] > windows * STEPS_PER_WINDOW)


@jit(inner=True)
def give_up(target: np.void, id_stride: int) -> None:
    target["id"], target["next_id"], target["held"] = target["next_id"], target["next_id"] + id_stride, 0
    target["agreed"][0] = target["agreed"][1] = target["astray"] = 0.0


@jit(inner=True)
def confirm(target: np.void, cue: np.void) -> None:
    confirmed = target["confirmed"]
    confirmed[0], confirmed[1], confirmed[2] = cue["power"], cue["power"] - cue["height"], 0.0


@jit(inner=True)
def note_agreement(target: np.void, cue: np.void, near: bool, deviations: float) -> None:
    """Once a step, take the cue that is nearest to the track, which is so many ``deviations`` above it."""
    target["confirmed"][2] += 1
    if near and cue["odds"] > 0:
        confirm(target, cue)
    astray = min(max(deviations, -4.0), 4.0) if near and cue["odds"] > 1 else 0.0
    target["astray"] += (astray - target["astray"]) / STEPS_PER_WINDOW
    for memory, steps in enumerate(_AGREEMENT_STEPS):
        agreed = (min(cue["odds"], 5.0) + 3) / 4 if near else 0.0
        target["agreed"][memory] += (agreed - target["agreed"][memory]) / steps
