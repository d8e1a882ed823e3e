"""A few figures about a whole run."""

from typing import NamedTuple

import numpy as np

from streamtrack.io.sinks.base import Sink, Update
from streamtrack.io.sinks.history import RowHistory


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
        self._sample = RowHistory(20_000)

    def write(self, update: Update) -> None:
        if (chunk := update.chunk) is not None:
            self._duration_s += (chunk.gap + len(chunk.samples)) / chunk.stream.sample_rate
        rows = update.smoothed
        self._rows += len(rows)
        if rows.locked.any():
            self._locked += int(rows.locked.sum())
            self._sample.add(rows[rows.locked])

    def summary(self) -> Summary:
        median_hz = float(np.median(self._sample.rows().frequency_hz)) if self._locked else None
        return Summary(self._duration_s, self._rows, self._locked / max(self._rows, 1), median_hz)
