"""Frequency scales, and axes whose labels suit a clock and a spectrum."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray

Ticks = list[tuple[float, list[float]]]

MINUTES_FROM_S = 120
_CLOCK_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400)
_DATE_S = 1e8
"""A clock past three years counts from 1970, and is shown as the time of day."""
_TIME_LABEL_PX = 90
_FREQUENCY_LABEL_PX = 28


@dataclass(frozen=True)
class Scale:
    """Maps Hz to the plot's height: linearly, or by a logarithm that can pass through 0 Hz for IQ."""

    knee_hz: float | None = None
    """The scale is logarithmic well above this, and linear below. None is linear throughout."""

    def height(self, frequency_hz: ArrayLike) -> NDArray[np.float64]:
        values = np.asarray(frequency_hz, float)
        return values if self.knee_hz is None else np.arcsinh(values / self.knee_hz)

    def hertz(self, height: ArrayLike) -> NDArray[np.float64]:
        values = np.asarray(height, float)
        return values if self.knee_hz is None else np.sinh(values) * self.knee_hz


def round_step(least: float) -> float:
    """The smallest of 1, 2 and 5 times a power of ten that is ``least`` or more."""
    decade = 10.0 ** math.floor(math.log10(least))
    return next((digit * decade for digit in (1, 2, 5) if digit * decade >= least), 10 * decade)


def decimals_for(step: float) -> int:
    """How many decimals it takes to show a change of ``step``."""
    return min(max(0, -math.floor(math.log10(step) + 1e-9)), 12) if 0 < step < math.inf else 0


def clock_text(time_s: float, decimals: int, *, minutes: bool) -> str:
    """Seconds, or with ``minutes`` m:ss and h:mm:ss."""
    if not minutes:
        return f"{time_s:z.{decimals}f}"
    whole, seconds = divmod(round(abs(time_s), decimals), 60)
    hours, rest = divmod(int(whole), 60)
    lead = f"{hours}:{rest:02}" if hours else str(rest)
    if time_s >= _DATE_S:
        lead = f"{hours % 24:02}:{rest:02}"
    return f"{'-' * (time_s < 0)}{lead}:{seconds:0{2 + bool(decimals) + decimals}.{decimals}f}"


def _multiples(low: float, high: float, step: float) -> list[float]:
    return [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]


class TimeAxis(pg.AxisItem):  # type: ignore[misc]
    """Seconds at first, and minutes and seconds once those are easier to read."""

    def __init__(self) -> None:
        super().__init__("bottom")
        self.minutes = False
        self.enableAutoSIPrefix(False)
        self.setLabel("Time (s)")
        self.setHeight(38)

    def setRange(self, low: float, high: float) -> None:
        super().setRange(low, high)
        self.minutes = high >= MINUTES_FROM_S
        unit = "UTC" if high >= _DATE_S else "h:min:s" if high >= 3600 else "min:s" if self.minutes else "s"
        if self.labelText != f"Time ({unit})":
            self.setLabel(f"Time ({unit})")

    def tickValues(self, low: float, high: float, size: float) -> Ticks:
        least = (high - low) * _TIME_LABEL_PX / max(size, 1)
        step = round_step(least)
        if self.minutes and least > 1:
            step = next((clock for clock in _CLOCK_STEPS_S if clock >= least), step)
        return [(step, _multiples(low, high, step))]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [clock_text(value, decimals_for(spacing), minutes=self.minutes) for value in values]


class ValueAxis(pg.AxisItem):  # type: ignore[misc]
    """A vertical axis with round, evenly spaced labels, or 1-2-5 labels on a logarithmic `Scale`."""

    WIDTH_PX = 68
    """The same for every plot, so that their time axes line up."""

    def __init__(self) -> None:
        super().__init__("left")
        self.mapping = Scale()
        self.enableAutoSIPrefix(False)
        self.setWidth(self.WIDTH_PX)

    def tickValues(self, low: float, high: float, size: float) -> Ticks:
        low_hz, high_hz = map(float, self.mapping.hertz(sorted([low, high])))
        room = abs(high - low) * _FREQUENCY_LABEL_PX / max(size, 1)
        step = round_step((high_hz - low_hz) * min(1.2 * _FREQUENCY_LABEL_PX / max(size, 1), 0.25))
        wanted = _multiples(low_hz, high_hz, step)
        knee_hz = self.mapping.knee_hz
        if knee_hz is not None and abs(high - low) > 1.2:
            powers = range(math.ceil(math.log10(knee_hz)), 11)
            digits = (1, -1, 2, -2, 5, -5, 3, -3, 7, -7)
            wanted = [0.0] + [digit * 10.0**power for digit in digits for power in powers]
            heights: list[float] = []
            for height in self.mapping.height([hz for hz in wanted if low_hz <= hz <= high_hz]):
                if all(abs(height - other) >= room for other in heights):
                    heights.append(float(height))
            return [(step, heights)]
        return [(step, self.mapping.height(wanted).tolist())]

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        numbers: Any = self.mapping.hertz(values)
        largest = max(map(abs, numbers), default=0)
        unit, prefix = (1e6, "M") if largest >= 2e6 else (1e3, "k") if largest >= 2e4 else (1, "")
        return [
            f"{number / unit:.9g}{prefix}" if abs(number) >= unit else f"{round(number, 9):z.9g}"
            for number in numbers
        ]
