"""Scores on the sentences that were kept out of tuning, and whether confidence means what it says there.

python -m benchmarks.voices ../shared
"""

import argparse
import runpy
from itertools import pairwise
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.signals import stream

EDGES = (0.0, 0.1, 0.3, 0.5, 0.7, 0.9, 1.01)


def outcomes(tool, files):
    """Confidence, and whether the row is voiced and within 50 cents: (smoothed or live, 2, labels)."""
    found = []
    for seed, path in enumerate(files):
        samples, rate = soundfile.read(path)
        labels = np.loadtxt(path.with_suffix(".f0.csv"), delimiter=",")
        time_s, truth_hz = labels[labels[:, 1] >= 0].T
        for condition in tool["CONDITIONS"]:
            pairs = []
            for rows in stream(
                tool["add_noise"](samples, rate, condition, seed), rate, [rate], preset="voice"
            ):
                hz, confidence = (
                    np.interp(time_s, rows.time_s, c) for c in (rows.frequency_hz, rows.confidence)
                )
                pairs.append([confidence, np.abs(hz - truth_hz) < truth_hz * (2 ** (50 / 1200) - 1)])
            found.append(pairs)
    return np.concatenate(found, axis=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "shared", type=Path, help="the folder with tools/score_pitch.py and recordings/speech"
    )
    shared = parser.parse_args().shared
    tool = runpy.run_path(shared / "tools" / "score_pitch.py")
    files = sorted((shared / "recordings" / "speech").glob("*.wav"))[1::4]
    print(f"| F1 | {' | '.join(tool['CONDITIONS'])} |")
    for tracker in ("streamtrack", "swiftf0"):
        scores = [tool["score"](tracker, files, condition).f1 for condition in tool["CONDITIONS"]]
        print(f"| {tracker} | {' | '.join(f'{score:.3f}' for score in scores)} |")
    print(f"\n| Confidence | {' | '.join(f'{low:g}–{min(high, 1):g}' for low, high in pairwise(EDGES))} |")
    for name, (confidence, right) in zip(("Smoothed", "Live"), outcomes(tool, files), strict=True):
        shares = [right[(confidence >= low) & (confidence < high)].mean() for low, high in pairwise(EDGES)]
        print(f"| {name} rows that are right | {' | '.join(f'{share:.2f}' for share in shares)} |")


if __name__ == "__main__":
    main()
