"""A day of signal at full speed, with pauses and gaps: memory, the clock and the accuracy, hour by hour.

Run as ``python -m benchmarks.soak [--hours N] [--rate HZ] [--preset NAME]``. It exits with status 1 if
memory grows, the clock drifts, or the last hour is less accurate than the first.
"""

import argparse
import sys
import time
from typing import NamedTuple

import numpy as np
import psutil

import streamtrack

CENTRE_HZ, SWING_HZ, PERIOD_S = 220.0, 40.0, 3.0
AMPLITUDES = (1.0, 0.6, 0.3)
NOISE_STD = 0.27  # 10 dB below the signal.
PAUSE_START_S = 50  # Each minute ends with ten seconds of noise alone.
GAP_START_S, SHORT_GAP_S, LONG_GAP_S = 20, 0.37, 25.0  # Each minute has a gap; a long one four times an hour.
SETTLING_S = 0.3


class Hour(NamedTuple):
    memory_mb: float
    rmse_hz: float
    locked: float
    """The share of rows with a signal that are locked."""
    false_locks: float
    """The share of rows in a pause that are locked."""
    late_us: float
    """The shift in time that best explains the errors."""
    off_grid_us: float
    """The farthest that a row's time lies from a whole number of hops."""


def true_hz(time_s):
    return CENTRE_HZ + SWING_HZ * np.cos(2 * np.pi * time_s / PERIOD_S)


def clean_minute(rate):
    """A whole number of swings and of cycles, so that the truth is exact however often it is repeated."""
    time_s = np.arange(60 * rate) / rate
    angle = 2 * np.pi * CENTRE_HZ * time_s + SWING_HZ * PERIOD_S * np.sin(2 * np.pi * time_s / PERIOD_S)
    return sum(a * np.sin(j * angle) for j, a in enumerate(AMPLITUDES, 1)) * (time_s < PAUSE_START_S)


def gap_s(minute):
    return np.where(minute % 15 == 7, LONG_GAP_S, SHORT_GAP_S)


def run_minute(tracker, samples, minute, rng):
    """The rows of one minute, given in chunks of about half a second."""
    rate = tracker.sample_rate
    start, count = round(GAP_START_S * rate), round(gap_s(minute) * rate)

    def feed(part):
        cuts = np.sort(rng.integers(0, len(part), round(2 * len(part) / rate)))
        return [tracker.process(chunk) for chunk in np.split(part, cuts)]

    parts = [*feed(samples[:start]), tracker.skip(count), *feed(samples[start + count :])]
    return streamtrack.Estimates.concatenate(parts)


def run_hour(tracker, clean, rng):
    sums, off_grid_s = np.zeros(7), 0.0
    for minute in range(60):
        rows = run_minute(tracker, clean + NOISE_STD * rng.standard_normal(len(clean)), minute, rng)
        second = rows.time_s % 60

        def within(start_s, stop_s, second=second):
            return (second > start_s + SETTLING_S) & (second < stop_s - SETTLING_S)

        sounding = within(0, GAP_START_S) | within(GAP_START_S + gap_s(minute), PAUSE_START_S)
        pause, followed = within(PAUSE_START_S, 60), rows[sounding & rows.locked]
        error_hz = followed.frequency_hz - true_hz(followed.time_s)
        slope = (true_hz(followed.time_s + 1e-3) - true_hz(followed.time_s - 1e-3)) / 2e-3
        counts = len(followed), sounding.sum(), rows.locked[pause].sum(), pause.sum()
        sums += (*counts, error_hz @ error_hz, error_hz @ slope, slope @ slope)
        off_grid_s = max(off_grid_s, np.abs(rows.time_s - rows.time_s.round(2)).max())
    locked, sounding, false_locks, paused, squares, along, slopes = sums
    return Hour(
        memory_mb=psutil.Process().memory_info().rss / 1e6,
        rmse_hz=np.sqrt(squares / locked),
        locked=locked / sounding,
        false_locks=false_locks / paused,
        late_us=-1e6 * along / slopes,
        off_grid_us=1e6 * off_grid_s,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--rate", type=int, default=11025, help="by default, a hop is not whole samples")
    parser.add_argument("--preset", default="voice", choices=["voice", "instrument", "auto"])
    options = parser.parse_args()
    tracker = streamtrack.Tracker(options.rate, preset=options.preset, harmonics=len(AMPLITUDES), hop=0.01)
    tracker.prepare()
    clean, rng, hours, began_s = clean_minute(options.rate), np.random.default_rng(0), [], time.process_time()
    print(f"{'hour':>4}", *(f"{name:>12}" for name in Hour._fields))
    for number in range(1, options.hours + 1):
        hours.append(run_hour(tracker, clean, rng))
        print(f"{number:4}", *(f"{value:12.5g}" for value in hours[-1]), flush=True)
    print(f"{time.process_time() - began_s:.0f} s of CPU")
    first, last = hours[0], hours[-1]
    checks = {
        "memory is flat": last.memory_mb - first.memory_mb < 10,
        "times do not drift": abs(last.late_us - first.late_us) < 50 and last.off_grid_us < 1,
        "the last hour is as accurate": last.rmse_hz < 1.05 * first.rmse_hz
        and last.locked > first.locked - 0.001,
    }
    for name, holds in checks.items():
        print(f"{name}: {'yes' if holds else 'NO'}")
    return 0 if all(checks.values()) else 1


if __name__ == "__main__":
    sys.exit(main())
