"""The count of cycles on wandering IQ tones, with no options, beside a second-order phase-locked loop.

The loop starts locked, is told the amplitude, and has the best bandwidth in hindsight.
`python -m benchmarks.accuracy.phase` prints each case, and counts both ones' slips in an hour.
"""

import numba
import numpy as np
from scipy.ndimage import median_filter
from scipy.signal import lfilter

from benchmarks.accuracy.board import at_least, at_most
from benchmarks.accuracy.situations import clock, iq_noise, wander
from benchmarks.signals import stream

RATE, SETTLING_S = 4000, 3
WANDERS = {"slow": (2, 0.02, 0.2), "brisk": (20, 0.1, 1), "fast": (30, 0.5, 5), "walking": (10, 0, 0)}
"""The frequency's RMS in Hz, and the band of its changes. A walk moves that far in a second, and roughly."""
_WALK_S = 100
"""A walk's memory, which keeps it within the band."""
_BANDWIDTHS = np.geomspace(2e-4, 0.5, 48)


@numba.njit
def phase_locked_loop(samples, first_cycles, first_speed, bandwidth):
    """Its cycles after each sample. The noise bandwidth and the speed are in cycles a sample."""
    natural = bandwidth * 8 / (3 * 2**0.5)
    proportional, integral = 2**0.5 * natural, natural**2
    angle, speed, cycles = 2 * np.pi * first_cycles, 2 * np.pi * first_speed, np.empty(len(samples))
    for index, sample in enumerate(samples):
        error = sample.imag * np.cos(angle) - sample.real * np.sin(angle)
        cycles[index] = (angle + proportional * error) / (2 * np.pi)
        speed += integral * error
        angle += proportional * error + speed
    return cycles


def wandering(rng, kind, seconds):
    """The true cycles at each sample."""
    t, (rms_hz, low_hz, high_hz) = clock(RATE, seconds), WANDERS[kind]
    if high_hz:
        hz = rms_hz * np.interp(t, t[::8], wander(rng, t[::8], low_hz, high_hz))
    else:
        hz = lfilter([1], [1, 1 / (_WALK_S * RATE) - 1], rng.normal(0, rms_hz / RATE**0.5, len(t)))
    return rng.random() + np.cumsum(hz + rng.uniform(-600, 600)) / RATE


def within_turn(cycles):
    return cycles - np.rint(cycles)


def rms(errors):
    return np.sqrt(np.mean(within_turn(errors) ** 2))


def slips(errors):
    """Moves of the error to another whole number of cycles, where it then is within a quarter of one."""
    return int(np.count_nonzero(np.diff(np.rint(errors[np.abs(within_turn(errors)) < 0.25]))))


def lasting_slips(errors, reach):
    """Those that are not taken back within ``reach`` values."""
    return slips(median_filter(np.rint(errors), 2 * reach + 1))


def loop_errors(samples, cycles, bandwidth):
    found = phase_locked_loop(samples, cycles[0], cycles[1] - cycles[0], bandwidth)
    return (found - cycles)[SETTLING_S * RATE :: RATE // 100]


def best_bandwidth(samples, cycles):
    return min(_BANDWIDTHS, key=lambda it: rms(loop_errors(samples, cycles, it)))


def row_errors(samples, cycles):
    """The smoothed and the live rows, locked or not, each with its errors."""
    for rows in stream(samples, RATE, [2**18]):
        rows = rows[rows.time_s >= SETTLING_S]
        yield rows, rows.cycles - np.interp(rows.time_s * RATE, np.arange(len(cycles)), cycles)


def precision(rng, kind, snr_db):
    """The RMS error over the loop's, and the share that the interval covers: smoothed, then live."""
    cycles = wandering(rng, kind, 20)
    samples = np.exp(2j * np.pi * cycles) + iq_noise(rng, cycles, 10 ** (-snr_db / 20))
    peer = rms(loop_errors(samples, cycles, best_bandwidth(samples, cycles)))
    return [
        (rms(errors) / peer, np.mean(np.abs(within_turn(errors)) < 1.96 * rows.cycles_std))
        for rows, errors in row_errors(samples, cycles)
    ]


def slips_at_threshold(rng, kind, minutes):
    """The SNR at which the loop slips once a minute; the lasting slips of it, smoothed and live rows; and all
    the live rows' slips. One lasts if it stands for four times the inverse of the loop's bandwidth.
    """
    cycles = wandering(rng, kind, 60 * minutes)
    tone, noise, part = np.exp(2j * np.pi * cycles), iq_noise(rng, cycles, 1), slice(60 * RATE)
    snr_db = -14.0
    for step_db in (8, 4, 2, 1, 0.5, 0.25, 0.125, 0):
        samples = tone + noise * 10 ** (-snr_db / 20)
        bandwidth = best_bandwidth(samples[part], cycles[part])
        reach = round(400 / (bandwidth * RATE))
        peer = lasting_slips(loop_errors(samples, cycles, bandwidth), reach)
        snr_db += step_db if peer > minutes else -step_db
    time_s = np.arange(SETTLING_S, 60 * minutes - 1, 0.01)
    smoothed, live = (
        errors[np.searchsorted(rows.time_s, time_s)] for rows, errors in row_errors(samples, cycles)
    )
    return snr_db, peer, lasting_slips(smoothed, reach), lasting_slips(live, reach), slips(live)


def measure(seed):
    rng = np.random.default_rng([seed, 11])
    cases = np.array([precision(rng, kind, snr_db) for kind in WANDERS for snr_db in (0, 20)])
    ratios, covered = np.exp(np.log(cases[..., 0]).mean(axis=0)), cases[..., 1].mean(axis=0)
    return {
        at_most(0.8, "Phase, RMSE over the best PLL's"): ratios[0],
        at_most(1.3, "Phase, RMSE over the best PLL's, live"): ratios[1],
        at_least(0.9, "Phase, share that the interval covers"): covered[0],
        at_least(0.9, "Phase, share that the interval covers, live"): covered[1],
    }


def main():
    print(
        "| Wander | SNR | Over the PLL's RMSE | Covered | Live, over the PLL's | Covered |\n"
        + "|---" * 6
        + "|"
    )
    for kind in WANDERS:
        for snr_db in (0, 20):
            runs = [precision(np.random.default_rng(seed), kind, snr_db) for seed in range(4)]
            print(f"| {kind} | {snr_db} dB |", *(f"{it:.2f} |" for it in np.mean(runs, axis=0).ravel()))
    print(
        "\n| Wander | SNR | The PLL's slips in an hour | Smoothed | Live | Live, with brief ones |\n"
        + "|---" * 6
        + "|"
    )
    for kind in WANDERS:
        snr_db, *counts = slips_at_threshold(np.random.default_rng(0), kind, 60)
        print(f"| {kind} | {snr_db:.1f} dB |", *(f"{it} |" for it in counts), flush=True)


if __name__ == "__main__":
    main()
