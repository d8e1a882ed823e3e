"""Notes found in melodies, by mir_eval's F-measure of onset and pitch: python -m benchmarks.melodies

Sampled instruments need Debian's ``fluidsynth`` and ``fluid-soundfont-gm``. A quarter of the notes repeat the
one before, and half of the melodies are played in a room. ``--recordings`` adds singing that musicians have
labelled, from ``singing/X.notes.csv``.
"""

import argparse
from pathlib import Path
from typing import NamedTuple

import mir_eval
import numpy as np
import soundfile

from benchmarks.signals import stream
from benchmarks.soundfont import INSTRUMENTS, RATE, SOUNDFONT, play
from streamtrack.notes.finder import NoteFinder

NOTES = 30


class Melody(NamedTuple):
    samples: np.ndarray
    rate: int
    start_s: np.ndarray
    end_s: np.ndarray
    frequency_hz: np.ndarray


def played(program, lowest, highest, seed):
    """A walk of small steps, near some place in the middle three fifths of an instrument's range."""
    rng = np.random.default_rng([seed, program])
    steps = rng.choice([0, 1, 2, 3, 4, 5, 7, 12], NOTES, p=[0.25, 0.15, 0.28, 0.1, 0.08, 0.07, 0.05, 0.02])
    keys = [centre := round(lowest + rng.uniform(0.2, 0.8) * (highest - lowest))]
    for step in steps[1:]:
        up = rng.normal(centre, 5) > keys[-1]
        keys.append(int(np.clip(keys[-1] + (step if up else -step), lowest, highest)))
    beats_s = rng.uniform(0.15, 0.25) * rng.choice([1, 1, 2, 2, 3, 4], NOTES)
    start_s = 0.3 + np.cumsum(beats_s) - beats_s
    end_s = start_s + beats_s * rng.uniform(0.8, 0.95) * np.where(rng.random(NOTES) < 0.1, 0.6, 1)
    samples = play(
        SOUNDFONT, program, zip(keys, start_s, end_s, rng.integers(70, 110, NOTES), strict=True), seed % 2
    )
    return Melody(samples, RATE, start_s, end_s, 440 * 2 ** ((np.array(keys) - 69) / 12))


def sung(labels):
    start_s, frequency_hz, length_s = np.loadtxt(labels, delimiter=",", skiprows=1).T
    samples, rate = soundfile.read(labels.with_name(labels.name.replace(".notes.csv", ".wav")))
    return Melody(samples, rate, start_s, start_s + length_s, frequency_hz)


def matches(melody, notes):
    """Pairs of a true note and one that was found within 50 ms and 50 cents of it."""
    spans = np.c_[melody.start_s, melody.end_s], np.c_[notes["start_s"], notes["end_s"]]
    return mir_eval.transcription.match_notes(
        spans[0], melody.frequency_hz, spans[1], notes["frequency_hz"], offset_ratio=None
    )


def f_measure(melody, notes):
    return 2 * len(matches(melody, notes)) / (len(melody.start_s) + len(notes["start_s"]))


def delays_s(melody, live):
    """From each onset to the row at which its event is due, for notes that began within 0.25 s of it."""
    finder, delays = NoteFinder(440.0), {}
    for index in range(len(live)):
        for on, note in finder.process(live[index].columns()):
            late_s = live.time_s[index] - melody.start_s
            same = np.abs(np.log2(melody.frequency_hz / note.frequency_hz)) < 1 / 12
            for true in np.flatnonzero(on & same & (late_s > 0) & (late_s < 0.25))[-1:]:
                delays.setdefault(true, late_s[true])
    return list(delays.values())


def print_scores(name, melodies, preset):
    scores, delays = [], []
    for melody in melodies:
        smoothed, live = stream(melody.samples, melody.rate, [len(melody.samples)], preset=preset)
        scores.append(f_measure(melody, smoothed.notes()))
        delays += delays_s(melody, live)
    announced = len(delays) / sum(len(it.start_s) for it in melodies)
    median_s, high_s = np.percentile(delays, [50, 90])
    print(f"| {name} | {np.mean(scores):.3f} | {announced:.0%} | {median_s:.3f} | {high_s:.3f} |", flush=True)
    return np.mean(scores), announced, median_s, high_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=Path)
    parser.add_argument("--seeds", nargs=2, type=int, default=(4, 4), metavar=("FIRST", "COUNT"))
    arguments = parser.parse_args()
    print(
        "| Melodies | F-measure | With an event | Median delay, s | 90th percentile |\n|---|---|---|---|---|"
    )
    seeds = range(arguments.seeds[0], sum(arguments.seeds))
    scores = [
        print_scores(name, [played(*instrument, seed) for seed in seeds], "instrument")
        for name, instrument in INSTRUMENTS.items()
    ]
    print("| Mean | {:.3f} | {:.0%} | {:.3f} | {:.3f} |".format(*np.mean(scores, axis=0)))
    if arguments.recordings:
        songs = [sung(labels) for labels in sorted(arguments.recordings.glob("singing/*.notes.csv"))]
        for preset in ("voice", "auto"):
            print_scores(f"Singing, {preset}", songs, preset)


if __name__ == "__main__":
    main()
