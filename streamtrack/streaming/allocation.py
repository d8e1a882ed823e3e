"""Allocating the compiled loop's tables and rings for a plan."""

from contextlib import suppress

import numpy as np

from streamtrack import limits
from streamtrack.adaptation.dynamics import structure_for
from streamtrack.adaptation.interface import Adapter
from streamtrack.arrays import Indices
from streamtrack.compiler.vectors import register_lanes
from streamtrack.conditioning.conditioner import Conditioner
from streamtrack.conditioning.plan import Plan
from streamtrack.conditioning.priors import prior_of
from streamtrack.detection.cues import CUE, NO_ODDS, PITCH_SOURCES
from streamtrack.detection.judge import make_judge
from streamtrack.errors import SettingsError
from streamtrack.filters.kernels import step_address, unaccelerated_address
from streamtrack.filters.layout import coefficient_slots, record_slots, state_size
from streamtrack.filters.link import link, link_code
from streamtrack.filters.rings import CONTROL, LEVEL, MARK, NO_REPLAY, OPEN_FRAMES, ChannelRings, FilterSpec
from streamtrack.filters.smoother import scratch_size
from streamtrack.model.structure import Structure
from streamtrack.streaming.confidence import DOCKETS
from streamtrack.streaming.hearing import Reader
from streamtrack.streaming.lanes import LaneBuffers
from streamtrack.streaming.loop import EngineState, Workspace
from streamtrack.streaming.phase import Phasing
from streamtrack.streaming.slips import GUARD
from streamtrack.streaming.targets import TARGET

GROUP_CHANNELS = 8
"""Channels that share an engine."""
FEWEST_FOR_LANES = 3
_ROW_BYTES = 500
"""What a row needs on its way from the smoother to the caller."""
_ADAPTATION_BYTES = 32_000


def block_bytes(structure: Structure) -> int:
    """What the smoother keeps for one block of one channel."""
    return (
        8 * (state_size(structure) + record_slots(structure).size)
        + structure.tracks * (MARK.itemsize + CUE.itemsize + TARGET.itemsize + 8)
        + LEVEL.itemsize
        + 8
    )


def ring_blocks(plan: Plan) -> int:
    """Enough to smooth over the lag, and to replay every open frame."""
    return (plan.lag_blocks or 0) + (OPEN_FRAMES + 10) * plan.blocks_per_step + 1


def _working_bytes(plan: Plan) -> int:
    """About what one channel's engine needs whatever the lag."""
    numbers = (OPEN_FRAMES + 2) * plan.step_samples + 2 * plan.passband.delay
    return 20 * numbers * (1 + plan.passband.complex_samples) + plan.settings.tracks * _ADAPTATION_BYTES


def check_memory(plan: Plan, channels: int, blocks: int, search_bytes: int) -> None:
    """Refuse to hold ``blocks`` for each of ``channels``, beside its search, if that is beyond the limit."""
    left = limits.MAX_MEMORY_BYTES // channels - _working_bytes(plan) - search_bytes
    most = left // block_bytes(structure_for(plan))
    if most < ring_blocks(plan) - (plan.lag_blocks or 0):
        raise SettingsError(
            f"a window of {plan.window_s:.3g} s on {channels} channel(s) is over the limit of "
            f"{limits.MAX_MEMORY_BYTES / 2**30:g} GiB; use a shorter --window, a longer --hop, "
            "or fewer channels"
        )
    if blocks > most:
        block_s = plan.block_samples / plan.rate
        raise SettingsError(
            f"lag is {plan.settings.lag!r}, but the limit of {limits.MAX_MEMORY_BYTES / 2**30:g} GiB "
            f"holds only {most * block_s:.4g} s with these settings; use a shorter --lag (a few seconds "
            "smooths as well as 'full'), a longer --hop, or fewer channels or harmonics"
        )


def with_longer_rings(plan: Plan, state: EngineState, blocks: int) -> EngineState:
    """A state that holds ``blocks``, for ``lag="full"``. The old one is left as it is."""
    channels = state.channels
    old = {name: getattr(channels, name) for name in ("states", "records", "marks", "levels")}
    old |= {
        "cues": state.cues,
        "targets": state.targets,
        "counts": state.phasing.counts,
        "decoded": state.phasing.decoded,
    }
    for length in (max(blocks, 2 * channels.states.shape[1]), blocks):
        with suppress(MemoryError):
            new = {name: np.zeros((len(it), length, *it.shape[2:]), it.dtype) for name, it in old.items()}
            # The flush must be able to turn them into rows.
            np.empty(
                (length // plan.blocks_per_hop, len(channels.states), plan.settings.tracks, _ROW_BYTES), "u1"
            )
            new["decoded"][:] = np.nan
            for name, ring in new.items():
                ring[:, : old[name].shape[1]] = old[name]
            return state._replace(
                phasing=state.phasing._replace(counts=new.pop("counts"), decoded=new.pop("decoded")),
                cues=new.pop("cues"),
                targets=new.pop("targets"),
                channels=channels._replace(**new),
            )
        new = {}
    raise SettingsError(
        f"lag is 'full', but there is not enough memory for {blocks * plan.block_samples / plan.rate:.4g} s "
        "with these settings; use a shorter --lag (a few seconds smooths as well as 'full') or a longer --hop"
    )


def with_addresses(state: EngineState, adapter: Adapter) -> EngineState:
    """A copied state, with the addresses that its kernels and callbacks have in this process."""
    structure, lanes = adapter.structure, state.work.lanes.state.shape[1]
    return state._replace(
        spec=state.spec._replace(
            address=step_address(structure), unaccelerated_address=unaccelerated_address(structure)
        ),
        adapter=adapter.callback,
        work=state.work._replace(lanes_address=step_address(structure, lanes) if lanes else 0),
    )


def _make_spec(plan: Plan, adapter: Adapter) -> FilterSpec:
    structure, parameters = adapter.structure, adapter.parameters(adapter.first)
    return FilterSpec(
        address=step_address(structure),
        unaccelerated_address=unaccelerated_address(structure),
        slots=coefficient_slots(structure),
        sums=record_slots(structure),
        size=structure.size,
        harmonics=structure.harmonics,
        order=structure.order,
        tracks=structure.tracks,
        link=link_code(structure.link),
        scale_hz=float(np.asarray(parameters.link_scale_hz)),
        centre=float(np.asarray(parameters.link_centre)),
        fmin=plan.fmin,
        fmax=plan.fmax,
        window_s=plan.window_s,
        block_s=plan.block_samples / plan.rate,
        shift_hz=float(plan.passband.shift_hz),
        circle_hz=plan.rate if plan.wraps and plan.passband.ratio == 1 else 0.0,
        real=not plan.iq,
        lowpassed=plan.lowpassed,
        lead_s=0.0 if structure.continuous else 0.5 / plan.rate,
        block_samples=plan.block_samples,
        blocks_per_step=plan.blocks_per_step,
        blocks_per_hop=plan.blocks_per_hop,
    )


def make_state(
    plan: Plan, adapter: Adapter, reader: Reader, conditioner: Conditioner, first_ids: Indices, id_stride: int
) -> EngineState:
    """The state of the reader's channels, with every track parked. ``first_ids`` is (channels, tracks)."""
    count, pitch_cues = len(reader.channels), reader.first_source < PITCH_SOURCES
    structure, spec = adapter.structure, _make_spec(plan, adapter)
    ring, tracks = ring_blocks(plan), structure.tracks
    channels = ChannelRings(
        samples=np.empty((count, 0, structure.measurements)),
        heard=np.empty((count, 0, structure.measurements)),
        origin=np.zeros((count, 1), np.int64),
        states=np.zeros((count, ring, state_size(structure))),
        records=np.zeros((count, ring, spec.sums.size)),
        marks=np.zeros((count, ring, tracks), MARK),
        levels=np.zeros((count, ring), LEVEL),
        coefficients=np.zeros((count, spec.slots.size)),
        drift=np.zeros((count, tracks * structure.harmonics)),
        control=np.zeros((count, 1), CONTROL),
        thinned=np.zeros((count, plan.lowpassed * (spec.slots.size + plan.block_samples))),
    )
    channels.coefficients[:] = coefficients = adapter.first_coefficients()
    channels.drift[:] = coefficients[spec.slots.oscillator_noise : spec.slots.prior_transition]
    channels.levels["passed"] = channels.levels["stride"] = 1
    channels.control["misfit"] = adapter.first.misfit
    channels.control["replay_from"] = NO_REPLAY
    first = channels.marks[:, 0]
    first["parked"], first["start_hz"] = True, np.nan
    frequencies = np.array([structure.frequency_index(track) for track in range(tracks)])
    spread = (plan.fmax - plan.fmin) / (spec.scale_hz * link(spec.link, spec.centre)[1]) / 4
    channels.states[:, 0, spec.size + frequencies * (spec.size + 1)] = spread**2
    cues, targets = np.zeros((count, ring, tracks), CUE), np.zeros((count, ring, tracks), TARGET)
    cues["odds"][:, 0], cues["hz"][:, 0] = NO_ODDS, np.nan
    targets["id"][:, :2], targets["next_id"][:, :2] = first_ids[:, None], first_ids[:, None] + id_stride

    # Behind the low-pass each channel has a stride of its own.
    lanes = register_lanes() if count >= FEWEST_FOR_LANES and not plan.lowpassed else 0
    work = Workspace(
        directions=np.eye(structure.size)[np.tile(frequencies, 2)],
        scratch=np.zeros(scratch_size(structure.size)),
        mean=np.zeros(structure.size),
        variances=np.zeros(2 * tracks),
        lanes_address=step_address(structure, lanes) if lanes else 0,
        lanes=LaneBuffers(
            state=np.zeros((state_size(structure), lanes)),
            coefficients=np.zeros((spec.slots.size, lanes)),
            samples=np.zeros((plan.block_samples * structure.measurements, lanes)),
            record=np.zeros((spec.sums.size, lanes)),
        ),
    )
    return EngineState(
        spec=spec,
        highpass=conditioner.highpass.response,
        phasing=Phasing(
            np.array(plan.orders, float),
            conditioner.sections,
            reader.origin_s,
            np.zeros((count, ring, tracks)),
            np.full((count, ring), np.nan),
            np.zeros((count, tracks)),
        ),
        guards=np.zeros(count * (tracks == plan.harmonics == 1 and not plan.lowpassed), GUARD),
        adapter=adapter.callback,
        reader=reader,
        judge=make_judge("pitches" if pitch_cues else "tracks", DOCKETS),
        pitch_cues=pitch_cues,
        foreground=prior_of(plan.settings).foreground,
        shaft=prior_of(plan.settings).shaft,
        id_stride=id_stride,
        cues=cues,
        targets=targets,
        channels=channels,
        work=work,
    )
