"""Train the judge in rounds: run the tracker with the weights so far, label what it asked, and fit again."""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from streamtrack.arrays import Singles
from streamtrack.detection.judge import WEIGHTS_FILE
from streamtrack.detection.lines import evidence
from streamtrack.detection.planning import VERDICT
from streamtrack.streaming import confidence
from training.judge.hearings import Examples, hear_case

_TRACK_SIZES = confidence.EVIDENCE, 48, 48, 1
SIZES = {"candidates": (evidence.EVIDENCE, 96, 48, VERDICT), "tracks": _TRACK_SIZES, "pitches": _TRACK_SIZES}
ROUNDS = (0.01, 0.02, 0.07, 0.25, 0.65)
"""Each one's share of the cases. What the tracker asks depends on the weights, so the first are short."""
_KEPT_ROUNDS = {"candidates": 3, "tracks": 2, "pitches": 2}
_EPOCHS = 12


def train(cases: int, seed: int, rounds: tuple[float, ...] = ROUNDS) -> dict[str, Singles]:
    from training.judge.fitting import fit  # JAX starts threads, and the workers have no use for it.

    weights = {
        f"{name} {number}": np.zeros((inputs + 1, outputs), np.float32)
        for name, sizes in SIZES.items()
        for number, (inputs, outputs) in enumerate(pairwise(sizes))
    }
    heard: list[list[dict[str, list[Examples]]]] = []
    began = time.monotonic()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        for number, share in enumerate(rounds):
            seeds = [(seed, number, it) for it in range(round(share * cases))]
            heard.append(list(pool.map(partial(hear_case, weights), seeds, chunksize=20)))
            for name, sizes in SIZES.items():
                parts = [
                    part
                    for kept in heard[-_KEPT_ROUNDS[name] :]
                    for case in kept
                    for part in case.get(name, ())
                ]
                examples = Examples(*map(np.concatenate, zip(*parts, strict=True)))
                layers, loss = fit(examples, sizes, _EPOCHS, seed)
                weights = weights | {f"{name} {index}": layer for index, layer in enumerate(layers)}
                seconds = time.monotonic() - began
                print(f"{seconds:.0f} s: {len(examples.evidence)} {name}, loss {loss:.4f}", flush=True)
    return weights


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.judge", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=24_000)
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args()
    np.savez_compressed(arguments.output, allow_pickle=False, **train(arguments.cases, arguments.seed))


if __name__ == "__main__":
    main()
