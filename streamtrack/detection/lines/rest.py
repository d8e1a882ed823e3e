"""Letting the ladder rest.

Searching every time scale costs many times as much as following one line. So while the plan's own rung is
sure of all that is wanted, the others sleep, and it skips frames if the line is slow enough. The rungs beside
it wake at the first doubt. All of them wake if the doubt lasts, or if a sound begins that is louder than the
line has lately been. The far longer rungs then begin afresh, since their samples have not been kept.
"""

import numpy as np

from streamtrack.compiler.jit import jit

SHORTER_RUNGS, LONGER_RUNGS = 2, 1
"""Those whose cues a plan follows, beside its own."""
KEPT_OCTAVES = 3
"""At rest, samples are kept for the frames of the rung that is so much longer."""
SKIPPED_OCTAVES = 2
"""Frames may lie as far apart as those of the rung that is so much longer."""
REST = np.dtype(
    [
        ("calm", np.float64),  # From 0 to 2. The far rungs sleep from 1 on.
        ("energy", np.float64),  # The log of that of the frames that were sure.
        ("sure", np.int64),  # How many of the last frames in a row were.
        ("sure_sooner", np.int64),  # The same for the shortest rung whose cues the plan follows.
        ("slow", np.bool_),  # Whether there is one line, which is plain and hardly moves.
    ],
    align=True,
)
_DOZING_FRAMES, _CALMING_FRAMES, _STEADY_FRAMES = 3, 12, 48
_PAUSE_FRAMES = 100
"""For how long a sound may stop."""
_LOUDER = 0.7


@jit(inner=True)
def awake(rest: np.void, own: int, pitched: bool, rungs: int) -> tuple[int, int, int]:
    """The first rung that is, the one after the last, and by how many octaves the first one's step grows."""
    near = max(own - SHORTER_RUNGS, 0)
    if rest["calm"] < 1:  # The far shorter rungs cost the most, and doze first.
        return near if max(rest["sure"], rest["sure_sooner"]) >= _DOZING_FRAMES else 0, rungs, 0
    if pitched or rest["sure"] >= _CALMING_FRAMES:
        return own, own + 1, SKIPPED_OCTAVES * (pitched or (rest["slow"] and rest["sure"] >= _STEADY_FRAMES))
    return near, min(own + LONGER_RUNGS + 1, rungs), 0


@jit(inner=True)
def wake(rest: np.void) -> None:
    rest["calm"], rest["sure"], rest["sure_sooner"] = 0.0, 0, 0


@jit(inner=True)
def follow_calm(rest: np.void, energy: float, steps: int, sure: bool, pitched: bool) -> None:
    """Take a frame of the plan's rung. A voice or a tune swells and fades as a matter of course."""
    louder, fresh = energy - rest["energy"], rest["calm"] == 0
    if louder > _LOUDER and not (pitched or fresh):
        wake(rest)
    elif sure:
        share = steps / (_CALMING_FRAMES if louder > 0 or pitched else _PAUSE_FRAMES)
        rest["energy"] += louder if fresh or (pitched and louder > 0) else share * louder
        rest["calm"], rest["sure"] = min(rest["calm"] + steps / _CALMING_FRAMES, 2.0), rest["sure"] + steps
    else:
        lost = 1 / _PAUSE_FRAMES if louder < -_LOUDER else 1 / _CALMING_FRAMES
        rest["calm"], rest["sure"] = max(rest["calm"] - steps * lost, 0.0), 0
