"""Let the trained pitch network hear generated streams, and train the foreground's memory on its guesses.

Nearly all of the generator's scenes have a background, and those teach the most. But most people speak where
it is quiet, so a short second round adds quiet streams.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from streamtrack.detection.pitch.foreground import WEIGHTS_FILE
from training.foreground.streams import STREAMS_PER_SEED, Streams, draw_streams
from training.memory import keep_freed_memory
from training.sounds.piper import SENTENCES, sentence

_QUIET_SHARE, _SECOND_ROUND = 0.4, 0.15
"""The quiet streams over the others, and the second round's updates over the first's."""
_PEAK_RATES = 8e-3, 2.5e-3


def _joined(parts: list[Streams]) -> Streams:
    return Streams(*map(np.concatenate, zip(*parts, strict=True)))


def main() -> None:
    parser = argparse.ArgumentParser("python -m training.foreground", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--streams", type=int, default=12_000, help="of nine seconds each")
    parser.add_argument("--updates", type=int, default=20_000)
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args()
    keep_freed_memory()
    from training.foreground import fitting  # JAX starts threads, and the workers have no use for it.

    seed, updates, busy = arguments.seed, arguments.updates, arguments.streams // STREAMS_PER_SEED
    numbers = range(round((1 + _QUIET_SHARE) * busy))
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        list(pool.map(sentence, range(SENTENCES)))
        parts = list(pool.map(draw_streams, [(seed, it) for it in numbers], [it >= busy for it in numbers]))
    weights = fitting.fit(fitting.first_weights(seed), _joined(parts[:busy]), updates, _PEAK_RATES[0], seed)
    weights = fitting.fit(weights, _joined(parts), round(_SECOND_ROUND * updates), _PEAK_RATES[1], seed)
    np.savez_compressed(arguments.output, allow_pickle=False, **weights)


if __name__ == "__main__":
    main()
