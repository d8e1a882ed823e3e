"""The test signal of Zhao et al. (2023), with one harmonic, streamed."""

import numpy as np

from benchmarks.accuracy.board import at_least, at_most
from benchmarks.signals import stream
from streamtrack.model.simulation import paper_signal

FLOORS_HZ = {"constant": 0.2, "damped": 0.3, "random": 1.5}
RUNS = 20
RATE = 1000
BAND = {"fmin": 1, "fmax": 20, "harmonics": 1}
ROWS = {"lag": 0.5, "hop": 0.01}
SCORED_FROM_S = 0.3


def rmse_hz(rows, truth):
    rows = rows[rows.time_s >= SCORED_FROM_S]
    truth_hz = np.interp(rows.time_s * RATE, np.arange(len(truth.samples)), truth.frequency_hz)
    return np.sqrt(np.mean((rows.frequency_hz - truth_hz) ** 2))


def measure(seed):
    """With no options but the lag and the hop, only locked rows count. With the band, every row does."""
    figures, shares, banded_hz = {}, [], []
    for amplitude, floor_hz in FLOORS_HZ.items():
        draws = [paper_signal(amplitude, seed=[seed, run]) for run in range(RUNS)]
        tracks = [stream(it.samples, RATE, [len(it.samples)], **ROWS)[0] for it in draws]
        errors_hz = [
            rmse_hz(rows[rows.locked], it)
            for rows, it in zip(tracks, draws, strict=True)
            if rows.locked.any()
        ]
        figures[at_most(floor_hz, f"The paper's signal, {amplitude}, RMSE of locked rows")] = np.nanmean(
            errors_hz
        )
        shares.append(np.mean([rows.locked.mean() for rows in tracks]))
        banded_hz.append(
            np.median([rmse_hz(stream(it.samples, RATE, [RATE], **ROWS, **BAND)[0], it) for it in draws])
        )
    return figures | {
        at_least(0.6, "The paper's signal, least share locked"): min(shares),
        at_most(0.3, "The paper's signal with its band, RMSE"): np.exp(np.log(banded_hz).mean()),
    }
