"""The compiled loop over blocks: filter, detect, follow, smooth, and write rows."""

from typing import NamedTuple

from streamtrack.kernels.jit import jit
from streamtrack.kernels.pinned import pinned
from streamtrack.kernels.smoother import Indices, smooth_all, smooth_lagged
from streamtrack.lock.blocks import begin_block, end_block, run_block, run_lanes
from streamtrack.lock.detect import gather_evidence, revise_paths
from streamtrack.lock.evidence import Comb
from streamtrack.lock.follow import follow_paths
from streamtrack.lock.rows import write_rows
from streamtrack.lock.salience import Analyser
from streamtrack.lock.state import Channel, Doubles, Listener, Model, channel_of, listener_of
from streamtrack.lock.tuning import Tuning


class Workspace(NamedTuple):
    """The smoother's scratch, and the buffers of the kernel in lanes."""

    frequencies: Indices
    """Where each track's V is in the state."""
    scratch: Doubles
    mean: Doubles
    variances: Doubles
    lanes_address: int
    """0 to run the channels one by one."""
    lanes: tuple[Doubles, Doubles, Doubles, Doubles]


class Machine(NamedTuple):
    """All that the loop needs for one group of channels."""

    model: Model
    tuning: Tuning
    analyser: Analyser
    comb: Comb
    channels: Channel
    listeners: Listener
    work: Workspace


@jit(_nrt=False)
def run(machine: Machine, first: int, last: int, lag: int, live: Doubles, smoothed: Doubles) -> None:
    """Take blocks ``first`` to ``last``. Rows are of shape (hops, channels, columns, tracks).

    Block 1, and every ``blocks_per_hop`` after it, has a live row at once and a smoothed one ``lag``
    blocks later.
    """
    parts = pinned(machine)
    model, tuning, analyser, comb = parts.model, parts.tuning, parts.analyser, parts.comb
    channels, listeners, work = parts.channels, parts.listeners, parts.work
    count, hop = len(channels.states), model.blocks_per_hop
    live_rows = smoothed_rows = 0
    for block in range(first, last + 1):
        if work.lanes_address:
            for index in range(count):
                begin_block(model, tuning, pinned(channel_of(channels, index)), block)
            run_lanes(work.lanes_address, work.lanes, model, channels, block)
        step, inside = divmod(block, model.blocks_per_step)
        live_due = (block - 1) % hop == 0 and live_rows < len(live)
        smoothed_due = block > lag and (block - lag - 1) % hop == 0 and smoothed_rows < len(smoothed)
        for index in range(count):
            channel = pinned(channel_of(channels, index))
            if work.lanes_address:
                end_block(model, tuning, channel, block)
            else:
                run_block(model, tuning, channel, block)
            if inside == 0:
                listener = pinned(listener_of(listeners, index))
                gather_evidence(model, tuning, analyser, comb, channel, listener, step)
                revise_paths(model, tuning, comb, channel, listener, step)
                follow_paths(model, tuning, comb, channel, step)
            for is_live in (True, False):
                if live_due if is_live else smoothed_due:
                    row = block if is_live else block - lag
                    rows = live[live_rows, index] if is_live else smoothed[smoothed_rows, index]
                    states, records = channel.states, channel.records
                    smooth_lagged(
                        states,
                        records,
                        model.size,
                        row,
                        block,
                        work.frequencies,
                        work.scratch,
                        work.mean,
                        work.variances,
                    )
                    write_rows(model, tuning, comb, channel, row, block, work.mean, work.variances, rows)
        live_rows += live_due
        smoothed_rows += smoothed_due


@jit(_nrt=False)
def finish(
    machine: Machine, first: int, last: int, means: Doubles, variances: Doubles, smoothed: Doubles
) -> None:
    """Write the rows from block ``first`` on, each smoothed with every block up to ``last``."""
    parts = pinned(machine)
    model, work = parts.model, parts.work
    for index in range(len(parts.channels.states)):
        channel = pinned(channel_of(parts.channels, index))
        smooth_all(
            channel.states,
            channel.records,
            model.size,
            first,
            last,
            work.frequencies,
            work.scratch,
            means,
            variances,
        )
        for row in range(len(smoothed)):
            place = row * model.blocks_per_hop
            write_rows(
                model,
                parts.tuning,
                parts.comb,
                channel,
                first + place,
                last,
                means[place],
                variances[place],
                smoothed[row, index],
            )
