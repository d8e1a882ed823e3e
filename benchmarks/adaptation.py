"""How well ``params="adapt"`` follows a change, and whether its 95% intervals hold the truth.

Run as ``python -m benchmarks.adaptation [--seeds N] [--first-seed N]``.
"""

import argparse

import numpy as np

import streamtrack

RATE = 4000
BAND = {"fmin": 200, "fmax": 800, "harmonics": 1}
PART_S = 10.0
SETTLING_S = 1.0
SNRS_DB = (0, 10, 25)


def noisy(frequency_hz, amplitude, noise_std, random):
    phase = 2 * np.pi * (np.cumsum(frequency_hz) - frequency_hz / 2) / RATE + random.uniform(0, 2 * np.pi)
    return amplitude * np.sin(phase) + noise_std * random.standard_normal(len(phase))


def changing_stream(seed, noisier, livelier, part_s=PART_S):
    """The frequency is a sum of slow sines. Their depth, and the noise, change tenfold half way."""
    random = np.random.default_rng(seed)
    time_s = np.arange(round(2 * part_s * RATE)) / RATE
    second = time_s >= part_s
    rates_hz = random.uniform(0.3, 2.0, (6, 1))
    # Every sine crosses zero at the change, so that the frequency does not jump.
    wander = (random.choice([-1, 1], (6, 1)) * np.sin(2 * np.pi * rates_hz * (time_s - part_s))).sum(axis=0)
    frequency_hz = 450 + wander * np.where(second == livelier, 10.0, 1.0)
    return noisy(frequency_hz, 1.0, np.where(second == noisier, 0.5, 0.05), random), frequency_hz


def errors_hz(rows, frequency_hz):
    return rows.frequency_hz - np.interp(rows.time_s * RATE, np.arange(len(frequency_hz)), frequency_hz)


def change_ratios(seed, noisier, livelier, agility, part_s=PART_S):
    """For each part, adapt's RMSE over that of the part's own fit: after settling, and from the change on."""
    samples, frequency_hz = changing_stream(seed, noisier, livelier, part_s)
    common = BAND | {"window": 0.04, "hop": 0.01, "lag": 0.1}
    adapted = streamtrack.track(samples, RATE, params="adapt", agility=agility, **common)
    ratios = []
    for index, part in enumerate(np.split(samples, 2)):
        fitted = streamtrack.fit(part, RATE, **common)
        own = streamtrack.track(part, RATE, params=fitted, start_s=index * part_s, **common)
        for skip_s in (SETTLING_S, 0.1):
            start_s, end_s = index * part_s + skip_s, (index + 1) * part_s - 0.2
            errors = [
                errors_hz(r[(r.time_s > start_s) & (r.time_s < end_s)], frequency_hz) for r in (adapted, own)
            ]
            ratios.append(np.sqrt(np.mean(errors[0] ** 2) / np.mean(errors[1] ** 2)))
    return np.reshape(ratios, (2, 2))


def unmodelled(kind, time_s):
    """A frequency and an amplitude that the model would not draw."""
    if kind == "vibrato":
        return 440 + 12 * np.sin(2 * np.pi * 5.5 * time_s), 1.0
    if kind == "sweep":
        return 250 + 500 * time_s / time_s[-1], 1.0
    if kind == "curved sweep":
        return 250 * 3 ** (time_s / time_s[-1]), 1.0
    return 440 + 20 * np.sin(2 * np.pi * 0.5 * time_s), 0.55 + 0.45 * np.cos(2 * np.pi * 0.7 * time_s)


def coverage(kind, snr_db, seeds, duration_s=8.0):
    """The share of locked rows whose interval holds the truth: live, and smoothed."""
    frequency_hz, amplitude = unmodelled(kind, np.arange(round(duration_s * RATE)) / RATE)
    noise_std = np.sqrt(np.mean(np.square(amplitude)) / 2 / 10 ** (snr_db / 10))
    held = ([], [])
    for seed in seeds:
        tracker = streamtrack.Tracker(RATE, params="adapt", **BAND)
        smoothed = tracker.process(noisy(frequency_hz, amplitude, noise_std, np.random.default_rng(seed)))
        for rows, tally in zip((tracker.live, smoothed), held, strict=True):
            rows = rows[rows.locked]
            truth_hz = rows.frequency_hz - errors_hz(rows, frequency_hz)
            tally.extend((rows.low_hz <= truth_hz) & (truth_hz <= rows.high_hz))
    return np.mean(held[0]), np.mean(held[1])


def print_changes(seeds):
    print("| Second part | Starting `agility` | First part | Second part | Second, with the change |")
    print("|---|---|---|---|---|")
    for noisier, livelier, agility in (
        (True, True, 100),
        (False, False, 0.01),
        (True, False, 0.01),
        (False, True, 100),
    ):
        ratios = np.mean([change_ratios(seed, noisier, livelier, agility) for seed in seeds], axis=0)
        name = f"{'noisier' if noisier else 'cleaner'}, {'livelier' if livelier else 'steadier'}"
        print(
            f"| {name} | {agility:g} | {ratios[0, 0]:.2f} | {ratios[1, 0]:.2f} | {ratios[1, 1]:.2f} |",
            flush=True,
        )


def print_coverage(seeds):
    print("| Live / smoothed, % | " + " | ".join(f"{snr_db} dB" for snr_db in SNRS_DB) + " |")
    print("|---" * (1 + len(SNRS_DB)) + "|")
    for kind in ("vibrato", "sweep", "curved sweep", "fade"):
        cells = ("{:.1f} / {:.1f}".format(*100 * np.array(coverage(kind, snr, seeds))) for snr in SNRS_DB)
        print(f"| {kind} | {' | '.join(cells)} |", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    print_changes(seeds)
    print()
    print_coverage(seeds)


if __name__ == "__main__":
    main()
