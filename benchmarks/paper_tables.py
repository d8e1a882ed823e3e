"""The paper's two RMSE tables: the blind call, every filter on the paper's model, and the baselines.

Run as ``python -m benchmarks.paper_tables [--seeds N] [--first-seed N ...] [--harmonics J] [--blind-only]``.
"""

import argparse
import math
import time
from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy import signal

import streamtrack
from streamtrack.model.simulation import paper_signal
from streamtrack.model.structure import FILTERS, Structure
from streamtrack.offline.iterated.ridges import Ridge
from streamtrack.offline.mle import maximise
from streamtrack.offline.recording import Recording
from streamtrack.offline.single_pass import problem_of, run_once
from streamtrack.offline.stretches import settle_stretch

RATE = 1000
AMPLITUDES = ("constant", "damped", "random")
BLIND = "**Blind call**"
QUOTED = {
    1: {
        "Hilbert transform": (0.713, 1.174, 5.463),
        "Spectrogram": (0.153, 0.182, 0.817),
        "La Scala, `ekf`": (0.109, 1.953, 3.985),
        "La Scala, `ghf`": (0.067, 0.348, 3.815),
        "`ekf`": (0.070, 0.098, 0.638),
        "`ghf`": (0.065, 0.093, 0.511),
        "`cd-ekf`": (0.153, 0.286, 0.634),
        "`cd-ghf`": (0.072, 0.116, 0.466),
        "Polynomial MLE": (0.887, 0.890, 1.001),
        "Adaptive notch filter": (0.213, 0.305, 3.777),
        "FastNLS": (0.108, 0.127, 1.090),
        "FHC": (0.091, 0.116, 1.296),
        "KPT MLE": (0.149, 0.183, 2.163),
    },
    3: {
        "`ekf`": (0.040, 0.100, 1.983),
        "`ckf`": (0.045, 0.152, 0.995),
        "FastNLS": (0.235, 0.240, 0.823),
        "FHC": (0.081, 0.159, 1.258),
        "KPT MLE": (0.163, 0.163, 4.221),
    },
}
"""Mean RMSE in Hz, from the paper's tables for one harmonic and for three."""


def blind(samples, harmonics):
    return streamtrack.track(
        samples, RATE, fmin=1, fmax=20, harmonics=harmonics, params="fit", lag="full", hop=0.001
    )


def low_passed(samples):
    return signal.sosfiltfilt(signal.butter(8, 18, fs=RATE, output="sos"), samples)


def hilbert_hz(samples):
    return np.gradient(np.unwrap(np.angle(signal.hilbert(low_passed(samples))))) * RATE / (2 * np.pi)


def spectrogram_hz(samples, length=450):
    """The power spectrum's first moment. As in the paper, there is none within half a window of the ends."""
    bins_hz, _, power = signal.spectrogram(low_passed(samples), RATE, "cosine", length, length - 1)
    return np.pad(bins_hz @ power / power.sum(axis=0), (length // 2, length // 2 - 1), constant_values=np.nan)


def paper_model_hz(samples, rows, harmonics):
    """Each filter's smoother on the paper's model, with that filter's own maximum likelihood parameters.

    As in `fit`, the searched path gives L-BFGS its start. The other filters go on from the EKF's optimum.
    """
    recording = Recording.of(rows.time_s, samples, (1, 20), 1 / RATE, even=True)
    piece = settle_stretch(recording, Ridge(rows.time_s, rows.frequency_hz, 0.4), [harmonics], 2)
    problem, start = problem_of(Structure(harmonics, prior="matern32", link="softplus"), [piece], 0.4)
    start = maximise(problem, start, problem.ranges()).numbers
    variants = [(f"`{name}`", name, False) for name in FILTERS]
    variants += [(f"La Scala, `{name}`", name, True) for name in ("ekf", "ghf") if harmonics == 1]
    for label, name, la_scala in variants:
        own = replace(problem, structure=replace(problem.structure, filter=name))
        ranges = {key: span for key, span in own.ranges().items() if not (la_scala and key == "dispersion")}
        numbers = replace(start, dispersion=0.0) if la_scala else start
        if label != "`ekf`":
            numbers = maximise(own, numbers, ranges, steps=20 if la_scala else 12).numbers
        yield label, run_once(recording, own, numbers, 0, math.inf, rows.time_s)[0]


def measure(harmonics, seeds, blind_only):
    """Each method's RMSE for each amplitude and seed, and the processor time of each blind call."""
    errors, seconds = defaultdict(lambda: defaultdict(list)), []
    for amplitude in AMPLITUDES:
        for seed in seeds:
            truth = paper_signal(amplitude=amplitude, harmonics=harmonics, seed=seed)
            began = time.process_time()
            rows = blind(truth.samples, harmonics)
            seconds.append(time.process_time() - began)
            estimates = {BLIND: rows.frequency_hz}
            if not blind_only:
                estimates |= dict(paper_model_hz(truth.samples, rows, harmonics))
            if harmonics == 1:
                estimates |= {
                    "Hilbert transform": hilbert_hz(truth.samples),
                    "Spectrogram": spectrogram_hz(truth.samples),
                }
            for name, frequency_hz in estimates.items():
                mean = np.nanmean if name == "Spectrogram" else np.mean
                errors[name][amplitude].append(np.sqrt(mean((frequency_hz - truth.frequency_hz) ** 2)))
    return errors, seconds


def print_table(harmonics, errors):
    print(f"| J = {harmonics} | " + " | ".join(f"{name.title()} | Paper" for name in AMPLITUDES) + " |")
    print("|---" * 7 + "|")
    for name in dict.fromkeys([*errors, *QUOTED[harmonics]]):
        cells = []
        for amplitude, quoted in zip(AMPLITUDES, QUOTED[harmonics].get(name, [None] * 3), strict=True):
            runs = errors[name][amplitude] if name in errors else None
            cells.append(f"{np.mean(runs):.3f} ({np.median(runs):.3f})" if runs else "")
            cells.append(f"{quoted:.3f}" if quoted else "")
        print(f"| {name} | {' | '.join(cells)} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100, help="in each range")
    parser.add_argument("--first-seed", type=int, nargs="+", default=[1000, 2000], help="ranges are pooled")
    parser.add_argument("--harmonics", type=int, choices=QUOTED)
    parser.add_argument("--blind-only", action="store_true")
    arguments = parser.parse_args()
    seeds = [first + run for first in arguments.first_seed for run in range(arguments.seeds)]
    print(f"Mean (median) RMSE in Hz over {len(seeds)} seeds, beside the paper's mean.")
    for harmonics in [arguments.harmonics] if arguments.harmonics else QUOTED:
        errors, seconds = measure(harmonics, seeds, arguments.blind_only)
        print()
        print_table(harmonics, errors)
        worst = ", ".join(f"{max(runs):.3f}" for runs in errors[BLIND].values())
        print(
            f"\nBlind call: worst runs {worst} Hz; median {np.median(seconds):.2f} s of processor time.",
            flush=True,
        )


if __name__ == "__main__":
    main()
