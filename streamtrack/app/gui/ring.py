"""A fixed-size buffer that one thread fills while another reads, with no lock between them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Ring:
    """The newest ``capacity`` items, numbered from the first that was ever added.

    The writer moves `start` before it overwrites and `end` after it has written. A reader checks `start`
    again after copying, so it never returns a torn item and never makes the writer wait.
    """

    def __init__(self, capacity: int, blank: NDArray[Any]) -> None:
        """``blank`` is the item that stands where there is none, and gives the items' shape and type."""
        self.capacity = capacity
        self.start = 0
        self.end = 0
        self._blank = blank
        # Filled now, so that memory use is the same in the first minute as in the last.
        self._items = np.empty((capacity, *blank.shape), blank.dtype)
        self._items[...] = blank

    def __getitem__(self, index: int) -> Any:
        return self._items[index % self.capacity]

    def append(self, items: NDArray[Any]) -> None:
        end = self.end + len(items)
        kept = items[-self.capacity :]
        self.start = max(0, end - self.capacity)
        offset = (end - len(kept)) % self.capacity
        split = min(len(kept), self.capacity - offset)
        self._items[offset : offset + split] = kept[:split]
        self._items[: len(kept) - split] = kept[split:]
        self.end = end

    def skip(self, count: int) -> None:
        """Add ``count`` blanks, however many."""
        self.append(np.broadcast_to(self._blank, (min(count, self.capacity), *self._blank.shape)))
        if count > self.capacity:
            self.start += count - self.capacity
            self.end += count - self.capacity

    def read(self, first: int, last: int, part: int | None = None) -> NDArray[Any]:
        """A copy of items ``first`` to ``last - 1``, or of ``part`` of each. Those not held are blank."""
        items = self._items if part is None else self._items[:, part]
        blank = self._blank if part is None else self._blank[part]
        copy = np.empty((max(last - first, 0), *items.shape[1:]), items.dtype)
        low, high = max(first, self.start), min(last, self.end)
        if low >= high:
            copy[...] = blank
            return copy
        offset = low % self.capacity
        split = min(high - low, self.capacity - offset)
        held = copy[low - first : high - first]
        held[:split] = items[offset : offset + split]
        held[split:] = items[: high - low - split]
        copy[: max(self.start - first, 0)] = blank
        copy[high - first :] = blank
        return copy
