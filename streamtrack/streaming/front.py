"""What some settings put in front of the scheduler, and what that then leaves to be done to the rows."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.conditioning.demodulator import Demodulator
from streamtrack.conditioning.leveller import Leveller
from streamtrack.conditioning.overlap_add import OverlapAdd, with_missing
from streamtrack.conditioning.plan import allowed_band, listed_orders
from streamtrack.conditioning.priors import prior_of
from streamtrack.estimates import Estimates
from streamtrack.filters.rings import OPEN_FRAMES
from streamtrack.motion.doppler import Odometer
from streamtrack.motion.slow_targets import SlowTargets
from streamtrack.settings import Settings
from streamtrack.streaming.order_meter import OrderMeter
from streamtrack.streaming.phasor import calibrated
from streamtrack.streaming.scheduler import Scheduler

_PIECE_NUMBERS = 2**18
"""A stage takes a long chunk in pieces, so that it makes no copy of the whole."""


class Front:
    """Passes a stream's samples on to its scheduler."""

    def __init__(
        self, settings: Settings, sample_rate: float, channels: int, iq: bool, start_s: float
    ) -> None:
        self.iq, self._combined, prior = iq, settings.combine, prior_of(settings)
        self._stage: OverlapAdd | None = None
        self._slow: SlowTargets | None = None
        self._meter: OrderMeter | None = None
        if settings.demodulate:
            self._stage = Demodulator(settings, sample_rate, channels, iq)
        elif prior.shaft:
            orders = listed_orders(replace(settings, per_order=True))
            edges_hz = np.outer(orders, allowed_band(settings, sample_rate, iq))
            self._stage = Leveller(
                sample_rate, channels, iq, (edges_hz.min(), edges_hz.max()), settings.combine
            )
            self._meter = OrderMeter(sample_rate, orders, settings.tracks, self._stage.held_s, start_s)
        elif settings.carrier and iq and not settings.one_way:
            self._slow = SlowTargets(settings, sample_rate, 1 if settings.combine else channels, start_s)
        targets = channels * settings.tracks * OPEN_FRAMES
        self._odometers = [Odometer(settings, targets) for _ in range(2 if settings.carrier else 0)]
        self.completes = bool(self._odometers or self._meter or prior.phasor)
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
            if self._meter:
                self._meter.listen(with_missing(piece))
            if self._slow:
                self._slow.listen(piece[:, : scheduler.stream.channels])

    def skip(self, scheduler: Scheduler, count: int) -> None:
        if self._meter:
            self._meter.skip(count)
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
        if self._meter:
            live, smoothed = (self._meter.measured(rows, self._combined) for rows in (live, smoothed))
            if len(smoothed):
                self._meter.forget(smoothed.time_s[-1])
        if (band := scheduler.first_engine().plan.passband).width_hz:
            live, smoothed = calibrated(live, band), calibrated(smoothed, band)
        if self._odometers:
            live, smoothed = self._odometers[0].with_motion(live), self._odometers[1].with_motion(smoothed)
        if self._slow:
            live, smoothed = self._slow.with_arcs(live, False), self._slow.with_arcs(smoothed, True)
        return live, smoothed
