"""The rows of a whole recording: fit first, then smooth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamtrack import limits
from streamtrack.arrays import Floats
from streamtrack.conditioning.plan import listed_orders, make_plan
from streamtrack.errors import SettingsError
from streamtrack.estimates import NO_TARGET, Estimates, order_columns
from streamtrack.motion.doppler import Odometer
from streamtrack.offline.analysis import Analysis, analyse
from streamtrack.offline.fit import NoSignalError, fit_channel, locked_pieces, structure_of
from streamtrack.offline.iterated.chain import Chain
from streamtrack.offline.iterated.curve import Curve, TrackPosterior
from streamtrack.offline.request import Request
from streamtrack.offline.single_pass import fit_problem, problem_of, run_once
from streamtrack.settings import Settings
from streamtrack.streaming.phase import UNKNOWN_CYCLES_STD
from streamtrack.streaming.rows import Z_95
from streamtrack.streaming.targets import FADE_WINDOWS, REACH_CYCLES
from streamtrack.streaming.times import on_clock
from streamtrack.tracker import Tracker, empty_rows, track_all

_SNR_RANGE = 1e15
_ROW_BYTES = 200
_LEAST_ROWS_PER_WINDOW = 8


def track_whole(request: Request) -> Estimates:
    """Each channel is fitted on its own."""
    parts, targets = [], 0
    for channel in range(request.samples.shape[1] if len(request.samples) else 0):
        analysis = analyse(request, channel, lambda _: None)
        if analysis.chains or not request.even:
            time_s = _row_times(request, analysis)
            readings = [_read_chain(request, chain, time_s) for chain in analysis.chains]
            rows = rows_of(readings, on_clock(time_s, request.start_s), request.settings, request.band)
            rows = _with_phases(
                _with_targets(rows, analysis.chains), analysis.chains, time_s, request.settings
            )
            rows = Odometer(request.settings, 0).with_motion(rows) if request.settings.carrier else rows
        else:
            rows = _streamed(request, channel, analysis)
        target = np.where(rows.target == NO_TARGET, NO_TARGET, rows.target + targets)
        targets = max(targets, int(target.max(initial=NO_TARGET)) + 1)
        parts.append(replace(rows, channel=np.full(len(rows), channel), target=target))
    rows = Estimates.concatenate(parts or [empty_rows(request.settings)])
    return rows[np.argsort(rows.time_s, kind="stable")] if len(parts) > 1 else rows


def _with_targets(rows: Estimates, chains: Sequence[Chain]) -> Estimates:
    """A target ends where its line leaps, or fades for longer than a streamed one may at first."""
    locked, target = rows[rows.locked], np.full(len(rows), NO_TARGET)
    if len(locked):
        window_s = float(np.median([curve.window_s for chain in chains for curve in chain.curves]))
        steps_s, hop_s = np.diff(locked.time_s), np.median(np.diff(rows.time_s, prepend=rows.time_s[0]))
        moved_hz = (locked.rate_hz_s[1:] + locked.rate_hz_s[:-1]) / 2 * steps_s
        leaps = (
            np.abs(np.diff(locked.frequency_hz) - moved_hz) > REACH_CYCLES / window_s + np.abs(moved_hz) / 2
        )
        target[rows.locked] = np.cumsum(
            np.r_[False, leaps | (steps_s > FADE_WINDOWS[0] * max(window_s, hop_s))]
        )
    return replace(rows, target=target)


def _with_phases(rows: Estimates, chains: Sequence[Chain], time_s: Floats, settings: Settings) -> Estimates:
    orders, shape = listed_orders(settings), (len(time_s), settings.tracks)
    (cycles, std), waves = np.full((2, *shape), np.nan), np.full((*shape, len(orders)), np.nan, complex)
    for track, chain in enumerate(chains):
        cycles[:, track], std[:, track], waves[:, track] = chain.phases(time_s, len(orders))
    flat = waves.reshape(len(rows), len(orders)).T
    per_order = order_columns(orders, np.abs(flat), np.angle(flat) / math.tau, cycles.ravel())
    return replace(
        rows,
        cycles=cycles.ravel(),
        cycles_std=np.minimum(std.ravel(), UNKNOWN_CYCLES_STD),
        per_order=per_order,
    )


def _row_times(request: Request, analysis: Analysis) -> Floats:
    """Whole hops from the first sample. Uneven samples with no hop get a row each."""
    hop_s = request.settings.hop
    if request.even:
        hop_s = make_plan(request.settings, request.sample_rate, request.iq).settings.hop
    if hop_s == "auto":
        return np.unique(request.time_s())
    if request.settings.hop == "auto":
        decade_s = 10.0 ** math.floor(
            math.log10(analysis.chains[0].curves[0].window_s / _LEAST_ROWS_PER_WINDOW)
        )
        hop_s = max(min(hop_s, decade_s), 1 / request.sample_rate)
    count = request.span_s / hop_s + 1e-6
    if count * request.settings.tracks * request.samples.shape[1] * _ROW_BYTES > limits.MAX_MEMORY_BYTES:
        raise SettingsError(f"hop is {hop_s:g} s, which gives {count:.3g} rows; use a longer --hop")
    return np.arange(int(count) + 1, dtype=np.float64) * hop_s


def _read_chain(request: Request, chain: Chain, time_s: Floats) -> TrackPosterior:
    """The iterated smoother is an EKF's, sees all, and has no softplus link. Others run on its stretches."""
    settings, given, reading = request.settings, request.given, chain.at(time_s)
    lag_s = math.inf if isinstance(settings.lag, str) else settings.lag
    own_model = settings.filter == "ekf" and settings.link != "softplus"
    if own_model and math.isinf(lag_s) and (given is None or given.smoother is not None):
        return reading
    table = np.array(reading)
    for curve, rows, _ in chain.nearest(time_s):
        table[:, rows] = _filtered(request, curve, lag_s, time_s[rows], TrackPosterior(*table[:, rows]))
    return TrackPosterior(*table)


def _filtered(
    request: Request, curve: Curve, lag_s: float, time_s: Floats, reading: TrackPosterior
) -> TrackPosterior:
    """The curve's ``reading``, with its locked stretches redone by the paper's filter and smoother."""
    given = request.given
    if not (pieces := locked_pieces(curve)):
        return reading
    problem, numbers = problem_of(structure_of(request, pieces[0]), pieces, curve.window_s)
    if given is None:
        numbers = fit_problem(problem, numbers)[0]
    else:
        problem = replace(problem, centre_hz=given.centre_hz)
        damping_per_s = np.array(given.damping_per_s)
        numbers = replace(
            numbers,
            damping_per_s=damping_per_s[: None if given.harmonics == problem.structure.harmonics else 1],
            dispersion=given.dispersion,
            initial_variance=given.initial_variance,
            length_scale_s=given.length_scale_s,
            magnitude_hz=given.magnitude_hz,
        )
    table = np.array(reading)
    for index, (recording, _) in enumerate(pieces):
        rows = (
            np.abs(time_s - recording.time_s[0] - recording.span_s / 2)
            < (recording.span_s + recording.step_s) / 2
        )
        table[:-1, rows] = run_once(recording, problem, numbers, index, lag_s, time_s[rows])
    # A filter that is started once can lose the signal, which shows as a departure from the curve.
    filtered = TrackPosterior(*table)
    allowed_hz = 1 / curve.window_s + 3 * np.hypot(filtered.std_hz, reading.std_hz)
    agreement = 1 / (1 + ((filtered.frequency_hz - reading.frequency_hz) / allowed_hz) ** 8)
    return filtered._replace(confidence=np.nan_to_num(reading.confidence * agreement))


def _streamed(request: Request, channel: int, analysis: Analysis) -> Estimates:
    """The streaming tracker, which starts again at every note, with parameters fitted to its stretches."""
    try:
        params = request.given or fit_channel(request, channel, analysis)
        settings = replace(request.settings, params=params)
    except NoSignalError:
        settings = replace(request.settings, params="fixed")
    tracker = Tracker(request.sample_rate, settings, start_s=request.start_s)
    return track_all(tracker, request.samples[:, channel])


def rows_of(
    readings: Sequence[TrackPosterior], time_s: Floats, settings: Settings, band: tuple[float, float]
) -> Estimates:
    """Channel 0's table, from a reading for each track. Tracks beyond the readings have no estimate."""
    nothing = TrackPosterior(*np.full((3, len(time_s)), np.nan), *np.zeros((3, len(time_s))))
    tracks = [*readings, *[nothing] * (settings.tracks - len(readings))]
    frequency_hz, std_hz, rate_hz_s, amplitude, snr, confidence = np.stack(tracks, axis=-1).reshape(6, -1)
    lowest_hz = 0.0 if band[0] >= 0 else -math.inf
    return Estimates(
        time_s=np.repeat(time_s, settings.tracks),
        frequency_hz=np.maximum(frequency_hz, lowest_hz),
        std_hz=std_hz,
        low_hz=np.maximum(frequency_hz - Z_95 * std_hz, lowest_hz),
        high_hz=np.maximum(frequency_hz + Z_95 * std_hz, lowest_hz),
        rate_hz_s=rate_hz_s,
        amplitude=amplitude,
        snr_db=10 * np.log10(np.clip(snr, 1 / _SNR_RANGE, _SNR_RANGE)),
        confidence=confidence,
        locked=confidence >= settings.threshold,
        channel=np.zeros(len(confidence), np.int64),
        track=np.tile(np.arange(settings.tracks), len(time_s)),
    )
