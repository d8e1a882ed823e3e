"""Field recordings, most against the ``X.truth.csv`` beside them. A seed cuts each one's start a little."""

from typing import NamedTuple

import numpy as np
import soundfile
from scipy.integrate import cumulative_trapezoid

import streamtrack
from benchmarks.accuracy.board import at_least, at_most


class Case(NamedTuple):
    """What a user who knows the source would set, and how near to a label is right."""

    settings: dict
    within_hz: float = 0.0
    within_share: float = 0.0


_ENGINE = Case({"fmin": 15, "fmax": 200, "harmonics": 6, "window": 0.2}, within_share=0.03)
CASES = {
    "dolphin.flac": Case({"preset": "whistle", "fmin": 4000, "fmax": 20_000}, within_share=0.03),
    "engine_1.flac": _ENGINE,
    "engine_2.flac": _ENGINE,
    "engine_3.flac": _ENGINE,
    "plate_runup.flac": Case({"fmin": 4, "fmax": 65, "harmonics": 8, "window": 0.5}, within_share=0.02),
    "room_hum.flac": Case({"preset": "hum"}, within_hz=0.01),
    "school_ping_iq.wav": Case({"preset": "sonar"}, within_hz=2000),
}


def tracked(path, seed, **settings):
    samples, rate = soundfile.read(path)
    cut = round(len(samples) * 7e-4 * seed)
    return streamtrack.track(
        (samples @ [1, 1j] if samples.ndim == 2 else samples)[cut:], rate, start_s=cut / rate, **settings
    )


def truth_of(path):
    return np.loadtxt(path.with_suffix(".truth.csv"), delimiter=",", skiprows=1).T


def held(path, seed, case):
    rows, (time_s, truth_hz) = tracked(path, seed, **case.settings), truth_of(path)
    error_hz = np.abs(np.interp(time_s, rows.time_s, rows.frequency_hz) - truth_hz)
    locked = np.interp(time_s, rows.time_s, rows.locked.astype(float)) >= 0.5
    return np.mean(locked & (error_hz < case.within_hz + case.within_share * np.abs(truth_hz)))


def share_of_time(rows, chosen):
    return np.average(chosen, weights=np.gradient(rows.time_s))


def shaft(path, seed):
    """The shares of the time from 3 s on that are locked on it and elsewhere."""
    rows = tracked(path, seed, fmin=20, fmax=40)
    rows = rows[rows.time_s >= 3]
    right = np.abs(rows.frequency_hz - truth_of(path)[1, 0]) <= 0.3
    return share_of_time(rows, rows.locked & right), share_of_time(rows, rows.locked & ~right)


def plate(path, seed):
    """The share of the run-up that is held, and how far the count strays there from the tachometer's."""
    rows, (time_s, truth_hz) = tracked(path, seed, preset="machine", fmin=4, fmax=65), truth_of(path)
    hz, locked, cycles = (
        np.interp(time_s, rows.time_s, it) for it in (rows.frequency_hz, 1.0 * rows.locked, rows.cycles)
    )
    right = (locked >= 0.5) & (np.abs(hz / truth_hz - 1) < 0.02)
    slipped = (cycles - cumulative_trapezoid(truth_hz, time_s, initial=0))[right]
    return right.mean(), np.ptp(slipped) if right.any() else np.inf


def measure(recordings, seed):
    folder = recordings / "field"
    right, wrong = np.mean([shaft(folder / f"shaft_{number}.flac", seed) for number in (1, 2)], axis=0)
    hiss, tanker = (
        tracked(folder / "receiver_hiss.flac", seed, preset="doppler"),
        tracked(folder / "tanker.flac", seed, preset="sonar"),
    )
    lines_hz = np.loadtxt(folder / "tanker.lines.csv", delimiter=",", skiprows=1)[:, 0]
    on_a_line = np.abs(tanker.frequency_hz[tanker.locked, None] - lines_hz).min(axis=1) <= 0.5
    calls = tracked(recordings / "bat" / "myotis_mystacinus.wav", seed, preset="bat").by_target()
    lengths_s = (calls["end_s"] - calls["start_s"])[np.argsort(calls["peak_amplitude"])[-11:]]
    run_up, bpsk = plate(folder / "plate_runup.flac", seed), Case({"demodulate": "bpsk"}, within_hz=10)
    return {
        at_least(0.85, "A plate's run-up with machine, held"): run_up[0],
        at_most(2, "A plate's run-up with machine, revolutions slipped"): run_up[1],
        at_least(0.9, "A satellite's BPSK, held"): held(folder / "bpsk.flac", seed, bpsk),
        at_least(0.6, "Field recordings with settings, held"): np.mean(
            [held(folder / name, seed, it) for name, it in CASES.items()]
        ),
        at_most(0.02, "A receiver's hiss, locked"): share_of_time(hiss, hiss.locked),
        at_least(0.8, "Shafts with only a band, held"): right,
        at_most(0.03, "Shafts with only a band, locked elsewhere"): wrong,
        at_least(0.4, "A tanker, locked"): share_of_time(tanker, tanker.locked),
        at_least(0.85, "A tanker, share of locked rows on a listed line"): on_a_line.mean()
        if len(on_a_line)
        else 0.0,
        at_most(15, "A bat's eleven calls, targets listed"): len(calls["start_s"]),
        at_most(6, "A bat's eleven loudest targets, the longest in ms"): 1000 * lengths_s.max(initial=0),
    }
