"""What some settings put in front of the scheduler, and what that then leaves to be done to the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.conditioning.demodulator import Demodulator
from streamtrack.conditioning.leveller import Leveller
from streamtrack.conditioning.overlap_add import OverlapAdd
from streamtrack.conditioning.plan import allowed_band, listed_orders
from streamtrack.conditioning.priors import prior_of
from streamtrack.estimates import Estimates, order_names
from streamtrack.filters.rings import OPEN_FRAMES
from streamtrack.motion.doppler import Odometer
from streamtrack.motion.slow_targets import SlowTargets
from streamtrack.settings import Settings
from streamtrack.streaming.phasor import calibrated
from streamtrack.streaming.scheduler import Scheduler

_PIECE_NUMBERS = 2**18
"""A stage takes a long chunk in pieces, so that it makes no copy of the whole."""


def _is_levelled(settings: Settings) -> bool:
    return prior_of(settings).shaft and not settings.demodulate


def tracked_settings(settings: Settings) -> Settings:
    """A levelled track's amplitude is restored order by order."""
    return replace(settings, per_order=True) if _is_levelled(settings) else settings


class Front:
    """Passes a stream's samples on to its scheduler."""

    def __init__(
        self, settings: Settings, sample_rate: float, channels: int, iq: bool, start_s: float
    ) -> None:
        self.iq, self._settings, self._start_s = iq, settings, start_s
        self._stage: OverlapAdd | None = None
        self._slow: SlowTargets | None = None
        self._orders = listed_orders(tracked_settings(settings))
        if settings.demodulate:
            self._stage = Demodulator(settings, sample_rate, channels, iq)
        elif _is_levelled(settings):
            edges_hz = np.outer(self._orders, allowed_band(settings, sample_rate, iq))
            self._stage = Leveller(
                sample_rate, channels, iq, (edges_hz.min(), edges_hz.max()), settings.combine
            )
        elif settings.carrier and iq and not settings.one_way:
            self._slow = SlowTargets(settings, sample_rate, 1 if settings.combine else channels, start_s)
        targets = channels * settings.tracks * OPEN_FRAMES
        self._odometers = [Odometer(settings, targets) for _ in range(2 if settings.carrier else 0)]
        self.completes = bool(self._odometers) or _is_levelled(settings) or prior_of(settings).phasor
        """Whether the rows must pass through `complete`."""

    def reserve(self, scheduler: Scheduler, count: int) -> None:
        scheduler.reserve(count * (self._stage.upsampling if self._stage else 1))

    def process(self, scheduler: Scheduler, samples: NDArray[Any], last: bool) -> None:
        if not (self._stage or self._slow):
            scheduler.process(samples, last)
            return
        self.reserve(scheduler, len(samples))
        step = max(_PIECE_NUMBERS // samples.shape[1], 1)
        for piece in (samples[start : start + step] for start in range(0, len(samples), step)):
            scheduler.process(self._stage.process(piece) if self._stage else piece, last)
            if self._slow:
                self._slow.listen(piece[:, : scheduler.stream.channels])

    def skip(self, scheduler: Scheduler, count: int) -> None:
        if self._stage is not None:
            held, count = self._stage.skip(count)
            scheduler.process(held)
        if self._slow:
            self._slow.skip(count)
        scheduler.skip(count)

    def flush(self, scheduler: Scheduler) -> None:
        if self._stage is not None:
            scheduler.process(self._stage.flush())
        scheduler.flush()

    def complete(
        self, scheduler: Scheduler, live: Estimates, smoothed: Estimates
    ) -> tuple[Estimates, Estimates]:
        if isinstance(self._stage, Leveller):
            live, smoothed = self._restored(self._stage, live), self._restored(self._stage, smoothed)
            if len(smoothed):
                self._stage.forget(smoothed.time_s[-1] - self._start_s)
        if (band := scheduler.first_engine().plan.passband).width_hz:
            live, smoothed = calibrated(live, band), calibrated(smoothed, band)
        if self._odometers:
            live, smoothed = self._odometers[0].with_motion(live), self._odometers[1].with_motion(smoothed)
        if self._slow:
            live, smoothed = self._slow.with_arcs(live, False), self._slow.with_arcs(smoothed, True)
        return live, smoothed

    def _restored(self, leveller: Leveller, rows: Estimates) -> Estimates:
        columns, square = dict(rows.per_order), np.zeros(len(rows))
        for order in self._orders if len(rows) else ():
            name = order_names(order)[0]
            gain = leveller.gain_at(rows.time_s - self._start_s, rows.channel, order * rows.frequency_hz)
            columns[name] = columns[name] / gain
            square += np.nan_to_num(columns[name]) ** 2
        return replace(rows, amplitude=np.sqrt(square), per_order=columns if self._settings.per_order else {})
