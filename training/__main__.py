"""Generate the clips, train the pitch network on them, and write the weights."""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from streamtrack.detection.pitch.network import WEIGHTS_FILE
from training.examples import draw_clip
from training.memory import keep_freed_memory
from training.sounds.piper import SENTENCES, sentence


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--clips", type=int, default=7200, help="of six seconds each")
    parser.add_argument("--updates", type=int, default=20_000)
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args()
    keep_freed_memory()
    from training.descent import train  # JAX starts threads, and the workers have no use for it.

    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        list(pool.map(sentence, range(SENTENCES)))
        clips = list(
            pool.map(draw_clip, [(arguments.seed, it) for it in range(arguments.clips)], chunksize=20)
        )
    layers = train(clips, arguments.updates, arguments.seed, os.cpu_count() or 1)
    np.savez_compressed(arguments.output, allow_pickle=False, **layers)


if __name__ == "__main__":
    main()
