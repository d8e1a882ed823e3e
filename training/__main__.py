"""Generate the clips, train the pitch network on them, and write the weights."""

import argparse
import ctypes
import os
import platform
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from streamtrack.detection.pitch.network import WEIGHTS_FILE
from training.examples import draw_clip
from training.sounds.piper import SENTENCES, sentence

_TRIM_THRESHOLD, _MMAP_MAX, _ARENA_MAX = -1, -4, -8


def _keep_freed_memory() -> None:
    """Otherwise glibc maps JAX's large arrays afresh for each example, which doubles the time."""
    if platform.libc_ver()[0] == "glibc":
        for option, value in ((_TRIM_THRESHOLD, 2**31 - 1), (_MMAP_MAX, 0), (_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(option, value)


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--clips", type=int, default=7200, help="of six seconds each")
    parser.add_argument("--updates", type=int, default=20_000)
    parser.add_argument("-o", "--output", type=Path, default=WEIGHTS_FILE)
    arguments = parser.parse_args()
    _keep_freed_memory()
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
