"""One step of the detector: from the newest samples to a revised path for each track."""

import math

import numpy as np

from streamtrack.kernels.fft import Floats
from streamtrack.kernels.jit import jit
from streamtrack.kernels.pinned import pinned
from streamtrack.lock.evidence import Comb, add_evidence
from streamtrack.lock.path import FRAMES, SILENT, Trellis, choice_before, extend, newest_choice
from streamtrack.lock.salience import SCALES, Analyser, measure_salience
from streamtrack.lock.state import Channel, Listener, Model, belief, frame_slot, trellis_of
from streamtrack.lock.tuning import Tuning

UNSETTLED_FRAMES = 2 ** (SCALES - 1)
"""The newest frames, which still gain evidence as the longer windows reach them."""


@jit(inner=True)
def _running_hz(model: Model, channel: Channel, slot: int, track: int) -> float:
    return math.nan if channel.marks[slot, track]["parked"] else belief(model, channel.states[slot], track)[0]


@jit(inner=True)
def _unclaimed(model: Model, analyser: Analyser, channel: Channel, scale: int, slot: int, track: int) -> None:
    """Leave in ``analyser.sums`` the salience less the lines that only other tracks are following.

    Of the parked tracks only the first sees anything, so that two never start on one line.
    """
    salience, left = analyser.salience, analyser.sums
    count, bin_hz = analyser.bins << scale, analyser.bin_hz / 2**scale
    own_hz, waiting = _running_hz(model, channel, slot, track), False
    for other in range(track):
        waiting = waiting or (own_hz != own_hz and channel.marks[slot, other]["parked"])
    for index in range(count):
        left[index] = 0.0 if waiting else salience[index]
    left[analyser.bins << SCALES - 1] = 0
    for other in range(model.tracks):
        hz = _running_hz(model, channel, slot, other)
        for harmonic in range(1, model.harmonics + 1 if other != track and hz == hz else 0):
            centre = round((harmonic * hz - analyser.lowest_hz) / bin_hz)
            for index in range(max(0, centre - analyser.guard - 1), min(count, centre + analyser.guard + 2)):
                if not abs(analyser.lowest_hz + index * bin_hz - own_hz) <= analyser.guard * bin_hz / 2:
                    left[index] = 0


@jit(inner=True)
def gather_evidence(
    model: Model,
    tuning: Tuning,
    analyser: Analyser,
    comb: Comb,
    channel: Channel,
    listener: Listener,
    step: int,
) -> None:
    """Add the three frames that end at ``step`` to the evidence where each is centred."""
    end = channel.origin[0] + step * model.blocks_per_step * model.block_samples
    for track in range(model.tracks):
        newest = listener.evidence[track, (step - 1) % FRAMES]
        for index in range(len(newest)):
            newest[index] = 0
    for turn in range(SCALES):
        scale = (turn + 1) % SCALES
        frame = step - 2**scale
        measure_salience(
            analyser, tuning, scale, channel.samples, end, listener.floor, listener.background[0]
        )
        slot = frame_slot(model, len(channel.marks), frame)
        for track in range(model.tracks if frame >= 0 else 0):
            salience = analyser.salience
            if model.tracks > 1:
                _unclaimed(model, analyser, channel, scale, slot, track)
                salience = analyser.sums
            add_evidence(
                comb, scale, salience, listener.evidence[track, frame % FRAMES], listener.latest[track]
            )


@jit(inner=True)
def _shortfall(tuning: Tuning, age: int) -> tuple[int, np.float32]:
    """The last scale that has reached a frame ``age`` steps old, and a gain that makes up for the rest."""
    scale = 0 if age < 2 else 1 if age < UNSETTLED_FRAMES else 2
    share = (tuning.short_share, 1 - tuning.long_share, 1.0)[scale]
    return scale, np.float32(1 + tuning.haste * (1 / share - 1))


@jit(inner=True)
def _stand_in(tuning: Tuning, trellis: Trellis, settled: int, latest: Floats, candidate: int) -> np.float32:
    """What stands in for the evidence that a low candidate still waits for.

    It may hold the path where the ``settled`` frame has it, but never draw it elsewhere. Long frames give
    more evidence than short ones, so a subharmonic that had a stand-in would beat the note itself.
    """
    behind = trellis.summary[settled % FRAMES]["top"] - trellis.scores[settled % FRAMES, candidate]
    return np.float32(latest[candidate] if behind < tuning.jump_cost else 0)


@jit(inner=True)
def revise_paths(
    model: Model, tuning: Tuning, comb: Comb, channel: Channel, listener: Listener, step: int
) -> None:
    """Find each track's best path up to frame ``step - 1``, and write it in the marks."""
    ring, settled = len(channel.marks), step - UNSETTLED_FRAMES
    for track in range(model.tracks):
        trellis, latest = pinned(trellis_of(listener, track)), listener.latest[track]
        for frame in range(max(0, settled), step):
            scale, gain = _shortfall(tuning, step - frame)
            evidence, owed, expected = listener.evidence[track, frame % FRAMES], comb.owed[scale], comb.total
            for index in range(len(expected)):
                stand_in = _stand_in(tuning, trellis, settled, latest, index)
                expected[index] = gain * (evidence[index] + owed[index] * stand_in)
            extend(trellis, tuning, frame, expected)
        mark = channel.marks[frame_slot(model, ring, step), track]
        mark["path"], mark["checked"], mark["start_hz"] = SILENT, SILENT, np.nan
        choice = newest_choice(trellis, step - 1)
        for frame in range(step - 1, max(step - FRAMES, -1), -1):
            mark = channel.marks[frame_slot(model, ring, frame), track]
            if mark["path"] == choice and frame < settled:
                break
            place = choice if choice != SILENT else trellis.summary[frame % FRAMES]["best"]
            mark["path"] = choice
            scale, gain = _shortfall(tuning, step - frame)
            gathered = listener.evidence[track, frame % FRAMES, place]
            stand_in = _stand_in(tuning, trellis, settled, latest, place)
            mark["evidence"] = gain * (gathered + comb.owed[scale, place] * stand_in)
            choice = choice_before(trellis, tuning, frame, choice)
