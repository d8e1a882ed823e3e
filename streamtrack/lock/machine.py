"""Allocating the compiled loop's tables and rings for a plan."""

import math

import numpy as np

from streamtrack import limits
from streamtrack.conditioning.decimator import HALF_LENGTH
from streamtrack.errors import SettingsError
from streamtrack.kernels.layout import coefficient_slots, record_slots, state_size
from streamtrack.kernels.link import link, link_code
from streamtrack.kernels.smoother import scratch_size
from streamtrack.kernels.variants import step_address
from streamtrack.lock.dynamics import structure_for
from streamtrack.lock.evidence import comb_harmonics, comb_span_hz, make_comb
from streamtrack.lock.loop import Machine, Workspace
from streamtrack.lock.path import FRAMES, MARGIN, SILENT, SUMMARY
from streamtrack.lock.salience import BACKGROUND, make_analyser
from streamtrack.lock.state import LEVEL, MARK, Channel, Listener, Model
from streamtrack.lock.tuning import Tuning
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.structure import Structure
from streamtrack.plan import Plan

LANES = 8
"""Channels that run side by side in one kernel."""
FEWEST_FOR_LANES = 3
NEVER = -1e30


def block_bytes(structure: Structure) -> int:
    """What the smoother keeps for one block of one channel."""
    return (
        8 * (state_size(structure) + record_slots(structure).size)
        + structure.tracks * MARK.itemsize
        + LEVEL.itemsize
    )


def ring_blocks(plan: Plan) -> int:
    """Enough to smooth over the lag, and to replay every open frame."""
    return (plan.lag_blocks or 0) + (FRAMES + 4) * plan.blocks_per_step + 1


def _working_bytes(plan: Plan) -> int:
    """About what one channel needs whatever the lag: its recent samples, and the detector's evidence."""
    numbers = (FRAMES + 2) * plan.step_samples + 2 * HALF_LENGTH * math.ceil(plan.ratio)
    candidates = 2 * (plan.fmax - plan.fmin) * plan.window_s
    return 20 * numbers * (1 + plan.complex_samples) + round(8 * FRAMES * plan.settings.tracks * candidates)


def check_memory(plan: Plan, channels: int, blocks: int) -> None:
    """Refuse to hold ``blocks`` for each of ``channels`` if that is beyond the limit."""
    most = (limits.MAX_MEMORY_BYTES // channels - _working_bytes(plan)) // block_bytes(structure_for(plan))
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


def make_machine(
    plan: Plan, structure: Structure, parameters: ModelParameters, tuning: Tuning, delay_hz: float, count: int
) -> Machine:
    """A machine for ``count`` channels, with every track parked at the link's centre."""
    model = Model(
        address=step_address(structure),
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
        delay_hz=delay_hz,
        lead_s=0.0 if structure.continuous else 0.5 / plan.rate,
        block_samples=plan.block_samples,
        blocks_per_step=plan.blocks_per_step,
        blocks_per_hop=plan.blocks_per_hop,
    )
    reach = comb_harmonics(plan)
    band_hz = min(plan.fmin, reach * plan.fmin), max(plan.fmax, reach * plan.fmax)
    analyser = make_analyser(
        plan.step_samples, plan.rate, plan.shift_hz, plan.complex_samples, band_hz, comb_span_hz(plan)
    )
    comb = make_comb(plan, analyser, tuning)
    frequencies = np.array([structure.frequency_index(track) for track in range(structure.tracks)])

    ring, tracks = ring_blocks(plan), structure.tracks
    channels = Channel(
        samples=np.empty((count, 0, structure.measurements)),
        origin=np.zeros((count, 1), np.int64),
        states=np.zeros((count, ring, state_size(structure))),
        records=np.zeros((count, ring, model.sums.size)),
        marks=np.zeros((count, ring, tracks), MARK),
        levels=np.zeros((count, ring), LEVEL),
        coefficients=np.zeros((count, model.slots.size)),
        drift=np.zeros((count, tracks * structure.harmonics + 1)),
    )
    channels.marks[:, 0] = (True, False, SILENT, SILENT, 0.0, np.nan, 0.0, 0.0)
    slope = model.scale_hz * link(model.link, model.centre)[1]
    channels.states[:, 0, model.size + frequencies * (model.size + 1)] = (
        (plan.fmax - plan.fmin) / slope / 4
    ) ** 2

    points = len(comb.grid_hz)
    listeners = Listener(
        floor=np.zeros((count, -(-analyser.bins // analyser.block))),
        background=np.full((count, 1), np.array((0.0, NEVER), BACKGROUND)),
        latest=np.zeros((count, tracks, points), np.float32),
        evidence=np.zeros((count, tracks, FRAMES, points), np.float32),
        # Before the first frame every candidate is as good as silence: a stream may open mid-signal.
        scores=np.zeros((count, tracks, FRAMES, points), np.float32),
        summary=np.full((count, tracks, FRAMES), np.array((0.0, 0.0, 0, SILENT), SUMMARY)),
        spread=np.full((count, 2, points + 2 * MARGIN), NEVER, np.float32),
    )

    lanes = LANES if count >= FEWEST_FOR_LANES else 0
    rows = (
        state_size(structure),
        model.slots.size,
        plan.block_samples * structure.measurements,
        model.sums.size,
    )
    state, coefficients, samples, record = (np.zeros((length, lanes)) for length in rows)
    work = Workspace(
        frequencies=frequencies,
        scratch=np.zeros(scratch_size(structure.size)),
        mean=np.zeros(structure.size),
        variances=np.zeros(tracks),
        lanes_address=step_address(structure, lanes) if lanes else 0,
        lanes=(state, coefficients, samples, record),
    )
    return Machine(model, tuning, analyser, comb, channels, listeners, work)
