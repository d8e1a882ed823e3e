"""Two ways to keep an endless sequence in bounded memory: its newest part, or an even sample of all of it."""

from typing import Any

import numpy as np
from numpy.typing import NDArray


class Ring:
    """The newest ``capacity`` items, numbered from the first that was ever added.

    One thread may fill it while another reads, with no lock. The writer moves `start` before it overwrites
    and `end` after it has written. A reader checks `start` again after copying, so it never returns a torn
    item and never makes the writer wait.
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


class EvenSample:
    """Every item of a short sequence, and evenly spaced blocks of ``block`` items of a long one.

    It is filled as a `Ring` is. Items that were skipped are zero.
    """

    start = 0

    def __init__(self, blocks: int, block: int, blank: NDArray[Any]) -> None:
        self.capacity, self.block = blocks * block, block
        self.end = 0
        self.spacing = block
        """How many items lie from the start of one kept block to that of the next."""
        # Pages of zeros take no memory until they are written.
        self._blocks = np.zeros((blocks, block, *blank.shape), blank.dtype)

    def append(self, items: NDArray[Any]) -> None:
        start = self.end
        self.skip(len(items))
        if self.block == 1:
            first = -(-start // self.spacing)
            kept = items[first * self.spacing - start :: self.spacing]
            self._blocks[first : first + len(kept), 0] = kept
            return
        for index in range(start // self.spacing, (self.end - 1) // self.spacing + 1):
            origin = index * self.spacing
            first, last = max(start, origin), min(self.end, origin + self.block)
            if first < last:
                self._blocks[index, first - origin : last - origin] = items[first - start : last - start]

    def skip(self, count: int) -> None:
        self.end += count
        while self.end > len(self._blocks) * self.spacing:
            kept = self._blocks[::2].copy()
            self._blocks = np.zeros(self._blocks.shape, self._blocks.dtype)
            self._blocks[: len(kept)] = kept
            self.spacing *= 2

    def kept(self) -> NDArray[Any]:
        """The items that are held, in order."""
        whole, rest = divmod(self.end, self.spacing)
        items = self._blocks.reshape(-1, *self._blocks.shape[2:])
        return items[: whole * self.block + min(rest, self.block)]

    def around(self, centre: int, size: int) -> NDArray[Any]:
        """``size`` consecutive items near ``centre``. Once blocks are apart, ``size`` may not exceed one."""
        if self.spacing > self.block:
            return self._blocks[centre // self.spacing, :size]
        start = centre - size // 2
        part = self.kept()[max(start, 0) : start + size]
        items = np.zeros((size, *part.shape[1:]), part.dtype)
        items[max(-start, 0) :][: len(part)] = part
        return items
