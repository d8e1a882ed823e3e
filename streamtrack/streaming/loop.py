"""The compiled loop over blocks: filter, hear, follow, smooth, and write rows."""

from typing import NamedTuple

from streamtrack.arrays import Floats, Records
from streamtrack.compiler.callback import Callback
from streamtrack.compiler.jit import jit
from streamtrack.compiler.pinned import pinned, unpinned
from streamtrack.conditioning.highpass import Response
from streamtrack.detection.judge import Judge
from streamtrack.filters.rings import ChannelRings, FilterSpec, channel_of
from streamtrack.filters.smoother import smooth_all, smooth_lagged
from streamtrack.streaming.blocks import begin_block, end_block, run_block
from streamtrack.streaming.confidence import Case, target_at
from streamtrack.streaming.follow import follow
from streamtrack.streaming.hearing import Reader, hear
from streamtrack.streaming.lanes import LaneBuffers, run_lanes
from streamtrack.streaming.phase import Phasing, aim_at_phase, count_cycles
from streamtrack.streaming.rows import write_phases, write_rows
from streamtrack.streaming.slips import forecast_count, guard_count
from streamtrack.streaming.tracks import Tracks


class Workspace(NamedTuple):
    """Scratch that the channels of a group share."""

    directions: Floats
    """Those in the state whose variances a row needs: each track's V, then each track's cycles."""
    scratch: Floats
    mean: Floats
    variances: Floats
    lanes_address: int
    """The kernel that runs the channels side by side, or 0 to run them one by one."""
    lanes: LaneBuffers


class EngineState(NamedTuple):
    """All that the loop needs for one group of channels."""

    spec: FilterSpec
    highpass: Response
    phasing: Phasing
    guards: Records
    """One for each channel where the model is a single line, and otherwise none."""
    adapter: Callback
    reader: Reader
    judge: Judge
    pitch_cues: bool
    foreground: bool
    shaft: bool
    id_stride: int
    cues: Records
    targets: Records
    """Rings of shape (channels, frames, tracks)."""
    channels: ChannelRings
    work: Workspace


@jit(inner=True)
def _case_of(state: EngineState, index: int) -> Case:
    return Case(
        unpinned(state.judge),
        state.cues[index],
        state.targets[index],
        state.reader.origin_s,
        state.pitch_cues,
        state.foreground,
        state.shaft,
        state.adapter.function != 0,
    )


@jit(_nrt=False)
def run(state: EngineState, first: int, last: int, lag: int, live: Floats, smoothed: Floats) -> None:
    """Take blocks ``first`` to ``last``. ``state`` is `Packed`, and rows are (hops, channels, tracks, n).

    Block 1, and every ``blocks_per_hop`` after it, has a live row at once and a smoothed one ``lag``
    blocks later.
    """
    spec, channels, work = state.spec, state.channels, state.work
    count, hop = len(channels.states), spec.blocks_per_hop
    live_rows = smoothed_rows = 0
    for block in range(first, last + 1):
        if work.lanes_address:
            for index in range(count):
                begin_block(spec, pinned(channel_of(channels, index)), block)
            run_lanes(work.lanes_address, work.lanes, spec, channels, block)
        step, inside = divmod(block, spec.blocks_per_step)
        live_due = (block - 1) % hop == 0 and live_rows < len(live)
        smoothed_due = block > lag and (block - lag - 1) % hop == 0 and smoothed_rows < len(smoothed)
        for index in range(count):
            channel, case = pinned(channel_of(channels, index)), pinned(_case_of(state, index))
            if work.lanes_address:
                end_block(spec, channel, block)
            else:
                run_block(spec, channel, block)
            if inside == 0:
                changed = hear(spec, state.reader, index, case.cues, step)
                own = unpinned(spec), unpinned(channel), unpinned(case), unpinned(state.adapter)
                follow(pinned(Tracks(*own, index, step, state.id_stride)), changed)
            if len(state.guards):
                forecast_count(spec, state.phasing, index, block, state.guards[index])
            count_cycles(spec, state.phasing, channel, index, block)
            if inside == 0 and len(state.guards):
                target = target_at(spec, case, block + 1, 0)
                guard_count(spec, state.phasing, channel, index, block, state.guards[index], target)
            if live_due:
                _write_lagged(state, case, channel, index, block, block, live[live_rows, index])
            if smoothed_due:
                _write_lagged(state, case, channel, index, block - lag, block, smoothed[smoothed_rows, index])
        live_rows += live_due
        smoothed_rows += smoothed_due


@jit(inner=True)
def _aim(state: EngineState, channel: ChannelRings, block: int, directions: Floats) -> None:
    spec, filtered = state.spec, channel.states[block % len(channel.states)]
    for track in range(spec.tracks):
        aim_at_phase(spec, state.phasing.orders, filtered, track, directions[spec.tracks + track])


@jit(inner=True)
def _write(
    state: EngineState,
    case: Case,
    channel: ChannelRings,
    lane: int,
    block: int,
    head: int,
    mean: Floats,
    variances: Floats,
    rows: Floats,
) -> None:
    spec, phasing = state.spec, state.phasing
    write_rows(spec, state.highpass, phasing.orders, case, channel, block, head, mean, variances, rows)
    write_phases(spec, phasing, channel, lane, block, mean, variances[spec.tracks :], rows)


@jit(inner=True)
def _write_lagged(
    state: EngineState, case: Case, channel: ChannelRings, lane: int, block: int, head: int, rows: Floats
) -> None:
    """Write the rows of ``block``, smoothed with the blocks up to ``head``."""
    work, states, records = state.work, channel.states, channel.records
    mean, variances = work.mean, work.variances
    _aim(state, channel, block, work.directions)
    smooth_lagged(
        states, records, state.spec.size, block, head, work.directions, work.scratch, mean, variances
    )
    _write(state, case, channel, lane, block, head, mean, variances, rows)


@jit(_nrt=False)
def finish(
    state: EngineState,
    first: int,
    last: int,
    directions: Floats,
    means: Floats,
    variances: Floats,
    rows: Floats,
) -> None:
    """Write the rows from block ``first`` on, each smoothed with every block up to ``last``.

    The other arrays are scratch for each of those blocks, and ``directions`` repeats the workspace's.
    """
    spec, scratch = state.spec, state.work.scratch
    for index in range(len(state.channels.states)):
        channel, case = pinned(channel_of(state.channels, index)), pinned(_case_of(state, index))
        for place in range(0, len(directions), spec.blocks_per_hop):
            _aim(state, channel, first + place, directions[place])
        smooth_all(
            channel.states, channel.records, spec.size, first, last, directions, scratch, means, variances
        )
        for row in range(len(rows)):
            place = row * spec.blocks_per_hop
            _write(
                state,
                case,
                channel,
                index,
                first + place,
                last,
                means[place],
                variances[place],
                rows[row, index],
            )
