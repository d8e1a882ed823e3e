"""What fitting achieves beyond the paper's tables: parameters, uneven samples, a steady tone, GW150914.

Run as ``python -m benchmarks.fitting [--seeds N] [--first-seed N] [--gw FOLDER]``.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import hilbert

import streamtrack
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.simulation import draw, paper_signal
from streamtrack.model.structure import Structure

RATE = 1000
TRUTH = {"λ": 1.0, "b": 0.7, "ℓ": 0.5, "σ": 5.0, "Ξ": 0.01}


def recovered(seed, duration_s=20, **settings):
    """The parameters fitted to a draw from the paper's model, as ratios to the true ones."""
    parameters = ModelParameters(*TRUTH.values(), link_centre=100.0)
    drawn = draw(
        StateSpaceModel(Structure(link="linear"), parameters), duration_s * RATE, 1 / RATE, seed=seed
    )
    fitted = streamtrack.fit(
        drawn.samples, RATE, fmin=50, fmax=150, harmonics=1, prior="matern32", **settings
    )
    found = (
        fitted.damping_per_s[0],
        fitted.dispersion * fitted.amplitudes[0],
        fitted.length_scale_s,
        fitted.magnitude_hz,
        fitted.noise_density * RATE / 2,
    )
    return dict(zip(TRUTH, np.divide(found, list(TRUTH.values())), strict=True))


def thinned_rmse_hz(seed):
    """On the paper's constant-amplitude signal, with 60% of the samples removed at random."""
    truth = paper_signal(seed=seed)
    kept = np.sort(
        np.random.default_rng([seed, 1]).permutation(len(truth.samples))[: round(0.4 * len(truth.samples))]
    )
    rows = streamtrack.track(truth.samples[kept], times=truth.times_s[kept], fmin=1, fmax=20, params="fit")
    return np.sqrt(np.mean((rows.frequency_hz - truth.frequency_hz[kept]) ** 2))


def tone_error(seed, snr_db, count=1000):
    """The RMSE on a steady complex tone, over that of the Cramér-Rao bound (Rife and Boorstyn)."""
    random, snr = np.random.default_rng(seed), 10 ** (snr_db / 10)
    tone_hz = random.uniform(-0.4, 0.4) * RATE
    noise = random.standard_normal((count, 2)) @ [1, 1j] / np.sqrt(2 * snr)
    samples = np.exp(2j * np.pi * (tone_hz * np.arange(count) / RATE + random.random())) + noise
    rows = streamtrack.track(samples, RATE, params="fit", lag="full")
    bound_hz = RATE / (2 * np.pi) * np.sqrt(6 / (snr * count * (count**2 - 1)))
    return np.sqrt(np.mean((rows.frequency_hz - tone_hz) ** 2)) / bound_hz


def gravitational_wave_error(folder, **settings):
    """The median relative error over 0.36 to 0.42 s, against the frequency of the published waveform."""
    time_s, strain = np.loadtxt(folder / "fig1-observed-H.txt").T
    waveform_s, waveform = np.loadtxt(folder / "fig1-waveform-H.txt").T
    waveform_hz = np.gradient(np.unwrap(np.angle(hilbert(waveform))), waveform_s) / (2 * np.pi)
    rows = streamtrack.track(
        1e-21 * strain, 16384, start_s=time_s[0], fmin=30, fmax=350, params="fit", lag="full", **settings
    )
    rows = rows[(rows.time_s >= 0.36) & (rows.time_s <= 0.42)]
    return np.median(np.abs(rows.frequency_hz / np.interp(rows.time_s, waveform_s, waveform_hz) - 1))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=40)
    parser.add_argument("--first-seed", type=int, default=1000)
    parser.add_argument("--gw", type=Path, help="the folder with the two GW150914 files")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.seeds)
    ratios = [recovered(seed) for seed in seeds[: max(1, len(seeds) // 4)]]
    for name in TRUTH:
        values = [one[name] for one in ratios]
        print(f"{name}, fitted over true: {np.mean(values):.2f} ± {np.std(values):.2f} ({len(values)} draws)")
    print(
        f"60% of the samples removed: mean RMSE {np.mean(list(map(thinned_rmse_hz, seeds))):.3f} Hz",
        flush=True,
    )
    for snr_db in (0, 10, 30):
        ratio = np.sqrt(np.mean([tone_error(100 * seed + snr_db, snr_db) ** 2 for seed in seeds]))
        print(f"steady complex tone at {snr_db} dB: {ratio:.2f} times the bound's RMSE", flush=True)
    if arguments.gw:
        print(f"GW150914: median error {gravitational_wave_error(arguments.gw):.1%}")


if __name__ == "__main__":
    main()
