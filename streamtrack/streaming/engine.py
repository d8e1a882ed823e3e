"""A few channels under one plan: samples and cues in, live and smoothed rows out."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.adaptation.interface import Adapter
from streamtrack.arrays import Floats, Indices, Records
from streamtrack.compiler.jit import shortcut
from streamtrack.compiler.packed import Packed
from streamtrack.conditioning.decimator import HALF_LENGTH
from streamtrack.conditioning.plan import STEPS_PER_WINDOW, Plan
from streamtrack.conditioning.tape import ConditionedTape
from streamtrack.detection.cues import PITCH_SOURCES, CueLogs, kept_from
from streamtrack.detection.pitch.detector import preview_samples
from streamtrack.detection.pitch.shapes import AGES
from streamtrack.filters.rings import OPEN_FRAMES
from streamtrack.streaming import loop
from streamtrack.streaming.allocation import make_state, ring_blocks, with_addresses, with_longer_rings
from streamtrack.streaming.hearing import Reader
from streamtrack.streaming.rows import COLUMNS, CYCLES, ROW

_run_blocks = shortcut(loop.run)
_NO_LAG = 2**62
_SPARE_BLOCKS = 4 * HALF_LENGTH
"""For the samples that the decimator still holds."""


class Rows(NamedTuple):
    """Consecutive rows."""

    first: int
    """The first row's number of hops from the start of the stream."""
    values: Floats
    """Shape (hops, channels, tracks, n), with the numbers of a `ROW` last."""


class Briefing(NamedTuple):
    """What an engine is told of its channels."""

    logs: CueLogs
    channels: range
    """Their places in the logs."""
    sources: range
    position: int
    """The input samples that the search has been through. The engine may begin earlier."""
    first_ids: Indices
    """Shape (channels, tracks)."""
    id_stride: int


class Engine:
    """Conditions, filters and smooths up to `allocation.GROUP_CHANNELS` channels, from ``first_input`` on."""

    def __init__(self, plan: Plan, adapter: Adapter, briefing: Briefing, first_input: int) -> None:
        self.plan, self.adapter, self.channels = plan, adapter, len(briefing.channels)
        self.head = 0
        """The last block that has run."""
        self._lag = _NO_LAG if plan.lag_blocks is None else plan.lag_blocks
        first, passband = plan.first_sample(first_input), plan.passband
        logs, channels, sources, position, first_ids, id_stride = briefing
        self._first_hop = first // (plan.block_samples * plan.blocks_per_hop)
        self._live_hops = self._smoothed_hops = 0
        self._width = len(ROW) + 2 * len(plan.listed_orders)
        pitch_cues = sources.start < PITCH_SOURCES
        self._preview = preview_samples(plan) if pitch_cues else 0
        self._settling_steps = AGES[-1] if pitch_cues else STEPS_PER_WINDOW
        # Block 1 ends on the first sample, so that rows fall on whole hops. Before it, all is missing.
        self._origin, self._history = first + 1 - plan.block_samples, (OPEN_FRAMES + 2) * plan.step_samples
        self._tape = ConditionedTape(
            passband,
            self.channels,
            first_input,
            first,
            self._history + plan.block_samples,
            1 + plan.lowpassed,
        )
        reader = Reader(
            logs=logs,
            channels=np.array(channels),
            first_source=sources.start,
            cursors=np.array(
                [[kept_from(logs, it, source, position) for source in sources] for it in channels]
            ),
            origin_s=(self._origin - 1) / plan.rate,
            first_horizon=float((self._origin - 1 + self._preview) * passband.ratio + passband.delay),
            horizon_step=float(plan.step_samples * passband.ratio),
        )
        self._hold(make_state(plan, adapter, reader, self._tape.conditioner, first_ids, id_stride))

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "_packed"}

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A copy has addresses of its own."""
        vars(self).update(attributes)
        self._hold(with_addresses(self.state, self.adapter))

    def blocks_after(self, count: int) -> int:
        """About how many blocks will have run after ``count`` more samples."""
        return int(self.head + count // self.plan.passband.ratio // self.plan.block_samples)

    def reserve(self, count: int) -> None:
        """For ``lag="full"``, make room for ``count`` more samples and a flush."""
        if self.plan.lag_blocks is None:
            blocks = self.blocks_after(count) + ring_blocks(self.plan) + _SPARE_BLOCKS
            if blocks > self.state.channels.states.shape[1]:
                self._hold(with_longer_rings(self.plan, self.state, blocks))

    def process(self, samples: NDArray[Any]) -> tuple[Rows, Rows]:
        """The live and the smoothed rows that (n, channels) more ``samples`` give."""
        self.reserve(len(samples))
        self._tape.append(samples, self._oldest_needed())
        last = max(self._whole_blocks(self._preview), self.head)
        return self._run(last, last)

    def flush(self) -> tuple[Rows, Rows]:
        """The remaining rows. The engine takes nothing after this."""
        self.reserve(0)
        # Missing samples let the last part of a block run, and the last cues arrive.
        beyond = (self._settling_steps + 1) * self.plan.step_samples + self.plan.block_samples + self._preview
        self._tape.finish(beyond, self._oldest_needed())
        last = self._whole_blocks(beyond)
        live, smoothed = self._run(self._whole_blocks(self._preview), last)
        return live, Rows(smoothed.first, np.concatenate([smoothed.values, self.pending(last).values]))

    def pending(self, last: int) -> Rows:
        """The rows up to block ``last`` that are still within the lag, smoothed with what has come so far."""
        first, hops = self._smoothed_hops * self.plan.blocks_per_hop + 1, self._hops_through(last)
        return Rows(self._first_hop + self._smoothed_hops, self._smoothed(first, hops - self._smoothed_hops))

    def recent_s(self) -> tuple[float, float]:
        """The first and the last time for which `cycles_at` can answer."""
        first, block_s = max(self.head - OPEN_FRAMES * self.plan.blocks_per_step, 1), self.state.spec.block_s
        return self.state.reader.origin_s + first * block_s, self.state.reader.origin_s + self.head * block_s

    def cycles_at(self, lane: int, time_s: float) -> Floats:
        """Each track's count, smoothed with all that has come."""
        if not self.head:
            return np.full(self.plan.settings.tracks, np.nan)
        blocks = (time_s - self.state.reader.origin_s) / self.state.spec.block_s
        nearest = min(max(round(blocks), self.head - OPEN_FRAMES * self.plan.blocks_per_step, 1), self.head)
        rows = self._smoothed(nearest, 1)[0, lane]
        beyond_s = (blocks - nearest) * self.state.spec.block_s
        return np.asarray(rows[:, CYCLES] + beyond_s * rows[:, COLUMNS.index("frequency_hz")])

    def targets(self, lane: int) -> Records:
        """Each track's `TARGET`, as it is now."""
        ring: Records = self.state.targets[lane]
        return ring[(self.head // self.plan.blocks_per_step + 1) % len(ring), :]

    def next_times_s(self) -> tuple[float, float]:
        """The times of the next live row and the next smoothed row, from the start of the stream."""
        first, hop_s = self._first_hop, self.plan.hop_s
        return (first + self._live_hops) * hop_s, (first + self._smoothed_hops) * hop_s

    def _oldest_needed(self) -> int:
        return self._origin + self.head * self.plan.block_samples - self._history

    def _whole_blocks(self, spare_samples: int) -> int:
        return (self._tape.end - spare_samples - self._origin) // self.plan.block_samples

    def _hops_through(self, block: int) -> int:
        return max(0, -(-block // self.plan.blocks_per_hop))

    def _new_rows(self, hops: int) -> Floats:
        return np.empty((hops, self.channels, self.plan.settings.tracks, self._width))

    def _smoothed(self, first: int, hops: int) -> Floats:
        """So many hops' rows from block ``first`` on, smoothed with what has come so far."""
        rows, work = self._new_rows(hops), self.state.work
        if hops:
            scratch = work.directions, work.mean, work.variances
            directions, means, variances = (
                np.repeat(it[None], self.head - first + 1, axis=0) for it in scratch
            )
            loop.finish(self._packed, first, self.head, directions, means, variances, rows)
        return rows

    def _run(self, last: int, last_with_rows: int) -> tuple[Rows, Rows]:
        lag = self._lag
        live = self._new_rows(self._hops_through(last_with_rows) - self._live_hops)
        smoothed = self._new_rows(self._hops_through(min(last - lag, last_with_rows)) - self._smoothed_hops)
        if last > self.head:
            if self._held is not self._tape.samples:
                self._hold(self.state)
            self.state.channels.origin[:] = self._origin - self._tape.start
            _run_blocks(self._packed, self.head + 1, last, lag, live, smoothed)
        rows = (
            Rows(self._first_hop + self._live_hops, live),
            Rows(self._first_hop + self._smoothed_hops, smoothed),
        )
        self.head = last
        self._live_hops += len(live)
        self._smoothed_hops += len(smoothed)
        return rows

    def _hold(self, state: loop.EngineState) -> None:
        self._held = layers = self._tape.samples
        self.state = state._replace(channels=state.channels._replace(samples=layers[0], heard=layers[-1]))
        self._packed: Any = Packed(self.state)
