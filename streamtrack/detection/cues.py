"""Cues: what the search has found, in logs that the filter's engine reads at its own pace.

Each rung of the ladder and each head of the pitch network is a *source*, with a log for each channel. A cue
says when it was issued, so a reader can take exactly those that were known at some point of the stream,
however far the search has run ahead.
"""

from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Indices, Records, lazy_zeros
from streamtrack.compiler.jit import jit

CUE = np.dtype(
    [
        ("issued", np.float64),  # The index of the last input sample that it rests on.
        ("time_s", np.float64),  # The instant that it describes.
        ("reach_s", np.float64),  # It also stands for the instants that are this near.
        ("hz", np.float64),
        ("rate_hz_s", np.float64),
        ("std_hz", np.float64),
        ("odds", np.float64),  # The log odds that a wanted fundamental is there.
        ("height", np.float64),  # How far it stands out from the noise.
        ("doubt", np.float64),  # How widely the pitch network has spread its odds, in quarter tones.
        ("power", np.float64),  # The log of its squared amplitude, or NaN if that is not known.
    ]
)
NO_ODDS = -12.0
"""Those of a cue that stands for nothing."""
PITCH_SOURCES = 3
"""The first sources are the network's heads, from the quickest to the surest. The rungs follow."""
MOST_UNREAD = 512
"""For each track, how many cues a source may issue before they are read. As many earlier ones are kept."""


class CueLogs(NamedTuple):
    cues: Records
    """Shape (channels, sources, ring)."""
    counts: Indices
    """Shape (channels, sources): how many have been issued."""


def make_logs(channels: int, sources: int, tracks: int) -> CueLogs:
    return CueLogs(
        lazy_zeros((channels, sources, 2 * MOST_UNREAD * tracks), CUE),
        np.zeros((channels, sources), np.int64),
    )


@jit(inner=True)
def next_cue(logs: CueLogs, channel: int, source: int) -> np.void:
    """Issue a cue, for the caller to fill in."""
    logs.counts[channel, source] += 1
    return logs.cues[channel, source, (logs.counts[channel, source] - 1) % logs.cues.shape[2]]  # type: ignore[no-any-return]


def kept_from(logs: CueLogs, channel: int, source: int, position: int) -> int:
    """The number of the oldest cue that a reader who joins at input ``position`` is sure to find."""
    count, ring = int(logs.counts[channel, source]), logs.cues.shape[2]
    ahead = np.count_nonzero(logs.cues["issued"][channel, source, :count] >= position)
    return max(count - ahead - ring // 2, 0)
