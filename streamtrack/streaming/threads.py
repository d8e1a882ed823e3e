"""Sharing work among the cores. The caller is one of the workers, which spares handing over the GIL."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
_WORTH_THREADS = 2**14


@cache
def _threads(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(max((os.cpu_count() or 1) - 1, 1), "streamtrack-channels")


def begin_each(work: Callable[[Item], Result], items: Sequence[Item], samples: int) -> Iterator[Result]:
    """With enough ``samples``, other threads begin now. Asking for the results does what they have left."""
    if len(items) < 2 or samples < _WORTH_THREADS:
        return map(work, items)
    futures = [_threads(os.getpid()).submit(work, item) for item in items]

    def finish() -> Iterator[Result]:
        own = {index: work(items[index]) for index in reversed(range(len(items))) if futures[index].cancel()}
        for index, future in enumerate(futures):
            yield own[index] if index in own else future.result()

    return finish()
