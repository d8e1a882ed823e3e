"""A few figures about a whole run."""

from typing import NamedTuple

import numpy as np

from streamtrack.io.sinks.base import Sink, Update
from streamtrack.io.sinks.buffers import EvenSample

_KEPT_BLOCKS, _BLOCK_ROWS = 256, 120
"""Rows are sampled in blocks, since every second row could be of one track alone."""


class Summary(NamedTuple):
    duration_s: float
    rows: int
    locked: float
    """The share of rows."""
    median_hz: float | None
    """Over the locked rows, or an even sample of them in a long run."""

    def __str__(self) -> str:
        tracked = f"{self.duration_s:.5g} s, {self.rows} rows"
        if self.median_hz is None:
            return f"{tracked}, none locked"
        return f"{tracked}, {self.locked:.0%} locked, median {self.median_hz:.6g} Hz"


class SummarySink(Sink):
    def __init__(self) -> None:
        self._duration_s = 0.0
        self._rows = self._locked = 0
        self._locked_hz = EvenSample(_KEPT_BLOCKS, _BLOCK_ROWS, np.array(0.0))

    def write(self, update: Update) -> None:
        if (chunk := update.chunk) is not None:
            self._duration_s += (chunk.gap + len(chunk.samples)) / chunk.stream.sample_rate
        rows = update.smoothed
        self._rows += len(rows)
        if rows.locked.any():
            self._locked += int(rows.locked.sum())
            self._locked_hz.append(rows.frequency_hz[rows.locked])

    def summary(self) -> Summary:
        median_hz = float(np.median(self._locked_hz.kept())) if self._locked else None
        return Summary(self._duration_s, self._rows, self._locked / max(self._rows, 1), median_hz)
