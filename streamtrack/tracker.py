"""The streaming tracker."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamtrack.adaptation.fitted import FittedAdapter, filled_in
from streamtrack.adaptation.interface import Adapter
from streamtrack.adaptation.windowed import WindowedAdapter
from streamtrack.conditioning.demodulator import demodulated
from streamtrack.conditioning.plan import Plan, allowed_band, listed_orders, make_plan
from streamtrack.conditioning.samples import (
    as_samples,
    check_channels,
    check_gap,
    check_orientation,
    check_sample_rate,
    check_start,
)
from streamtrack.errors import SettingsError
from streamtrack.estimates import MOTION_COLUMNS, Estimates, order_names
from streamtrack.fitted_parameters import given_parameters
from streamtrack.settings import Settings, resolve
from streamtrack.streaming.first_run import compile_on_all_cores, load_code
from streamtrack.streaming.front import Front
from streamtrack.streaming.scheduler import Scheduler
from streamtrack.streaming.table import NO_IDS, LabelledTable, estimates_of

_OF_THE_INPUT = ("orders", "clutter", "ignore")
"""The settings that may differ for the samples that are tracked."""


class Tracker:
    """Follows the frequency of a stream that comes in chunks of any size.

    Args:
        sample_rate: Samples a second.
        settings: Settings already loaded. Without it, they come from the preset.
        start_s: The time of the first sample, in seconds.
        realtime: Samples will not wait: compile everything in `prepare`.
        **overrides: Settings by name, and ``config`` for a TOML file of them.

    Raises:
        SettingsError: A setting is unknown, or does not suit the sample rate.

    >>> tracker = Tracker(8000, preset="voice")
    >>> rows = tracker.process(np.sin(2 * np.pi * 220 * np.arange(8000) / 8000))
    >>> round(float(rows.frequency_hz[-1]))
    220
    """

    _scheduler: Scheduler | None
    _front: Front
    _live: Estimates | LabelledTable
    _flushed: bool

    def __init__(
        self,
        sample_rate: float,
        settings: Settings | None = None,
        *,
        start_s: float = 0.0,
        realtime: bool = False,
        **overrides: Any,
    ) -> None:
        self.sample_rate = check_sample_rate(sample_rate)
        self._settings = resolve(settings, overrides)
        if self._settings.params == "fit":
            raise SettingsError(
                "params is 'fit', which needs the whole recording; call track(), or use params='adapt'"
            )
        self._given = given_parameters(self._settings.params)
        if self._given is not None:
            self._settings = filled_in(self._settings, self._given, self.sample_rate)
        self._any_prior = self._settings.params == "adapt" and self._settings.prior == "auto"
        if self._any_prior:
            self._settings = replace(self._settings, prior="matern52")
        self._realtime = realtime
        self.reset(start_s)
        # Whether the samples are IQ is not known yet. Refuse now what neither kind could hold.
        try:
            self._first_plan = self._plan_for(iq=False)
        except SettingsError as error:
            try:
                self._first_plan = self._plan_for(iq=True)
            except SettingsError as iq_error:
                signed = self._settings.fmin != "auto" and self._settings.fmin < 0
                raise (iq_error if signed else error) from None

    @property
    def live(self) -> Estimates:
        """The filtered rows of the latest call, with no lag."""
        if not isinstance(self._live, Estimates):  # Built only for a caller who looks.
            self._live = estimates_of(self._live, self._first_plan.listed_orders)
        return self._live

    @property
    def ended(self) -> NDArray[np.int64]:
        """The ids of the targets that the latest call gave up. They will have no more smoothed rows."""
        return self._ended

    @property
    def settings(self) -> Settings:
        """The settings in force for channel 0, with the current choices in place of ``"auto"``."""
        chosen = (self._scheduler.first_engine().plan if self._scheduler else self._first_plan).settings
        if not self._settings.demodulate:
            return chosen
        return replace(chosen, **{name: getattr(self._settings, name) for name in _OF_THE_INPUT})

    @property
    def parameters(self) -> dict[str, Any]:
        """The model's current parameters for channel 0, as plain values. Empty until the stream starts."""
        if self._scheduler is None:
            return {}
        return self._scheduler.first_engine().adapter.describe(0)

    def prepare(self, channels: int = 1, iq: bool = False, length: int | None = None) -> None:
        """Check the settings and compile now, so that the first chunk does not wait for either.

        Args:
            channels: How many channels the chunks will have.
            iq: Whether they will be complex.
            length: The samples in each channel, if known. What ``lag="full"`` needs is then set aside now.

        Raises:
            SettingsError: The settings do not suit such a stream.

        >>> Tracker(48_000, preset="voice").prepare(channels=2)
        """
        scheduler = self._scheduler_for(channels, iq)
        load_code(scheduler.stream, self._realtime)
        self._front.reserve(scheduler, check_gap(length or 0))

    def process(self, chunk: ArrayLike) -> Estimates:
        """Take the next samples, and return the smoothed rows that became final.

        Args:
            chunk: Shape (n,) or (n, channels), for any n and in any units. Complex samples are IQ. NaN and
                infinite samples count as missing.

        Raises:
            SettingsError: The chunk is not numbers, differs from the first in its channels or its kind, or
                comes after `flush`.

        >>> tracker = Tracker(8000, preset="voice")
        >>> rows = tracker.process(np.zeros(8000))
        >>> len(rows), len(tracker.live)  # The last 0.09 s is still within the lag.
        (91, 100)
        """
        return self._process(chunk, last=False)

    def _process(self, chunk: ArrayLike, last: bool) -> Estimates:
        samples = as_samples(chunk)
        if len(samples):
            if self._scheduler is None:
                check_orientation(samples)
            scheduler = self._scheduler_for(samples.shape[1], samples.dtype.kind == "c", len(samples))
            self._front.process(scheduler, samples, last)
        return self._take()

    def skip(self, count: int) -> Estimates:
        """Let time pass for ``count`` samples that were lost, and return the rows that became final.

        Raises:
            SettingsError: ``count`` is not a whole number of 0 or more, or the stream has ended.

        >>> tracker = Tracker(8000, preset="voice")
        >>> rows = tracker.process(np.zeros(8000))
        >>> len(tracker.skip(4000))
        50
        """
        count = check_gap(count)
        self._check_open()
        if self._scheduler is None:
            self._early_gap += count
        else:
            self._front.skip(self._scheduler, count)
        return self._take()

    def flush(self) -> Estimates:
        """End the stream, and return the smoothed rows that were still within the lag.

        >>> tracker = Tracker(8000, preset="voice")
        >>> rows = tracker.process(np.zeros(8000))
        >>> tracker.flush()
        <Estimates: 9 rows, 0.91 to 0.99 s, 0 locked>
        """
        if self._scheduler is not None and not self._flushed:
            self._front.flush(self._scheduler)
        self._flushed = True
        return self._take()

    def reset(self, start_s: float = 0.0) -> None:
        """Forget the stream and what was learnt from it. The next one begins at ``start_s``.

        >>> tracker = Tracker(8000, preset="voice")
        >>> rows = tracker.process(np.zeros(8000))
        >>> tracker.reset(start_s=60)
        >>> float(tracker.process(np.zeros(8000)).time_s[0])
        60.0
        """
        self._start_s = check_start(start_s)
        self._scheduler, self._live = None, empty_rows(self._settings)
        self._ended, self._early_gap, self._flushed = NO_IDS, 0, False

    def __copy__(self) -> Self:
        """Two trackers cannot share a stream's state, so every copy is a deep one."""
        return deepcopy(self)

    def _check_open(self) -> None:
        if self._flushed:
            raise SettingsError(
                "this tracker's stream was ended by flush(); "
                "make a new Tracker for more samples, or reset() it"
            )

    def _plan_for(self, iq: bool) -> Plan:
        if self._settings.demodulate:  # Errors are to speak of the input's own rate.
            allowed_band(replace(self._settings, ignore=None, clutter=0.0), self.sample_rate, iq)
        return make_plan(*demodulated(self._settings, self.sample_rate, iq))

    def _scheduler_for(self, channels: int, iq: bool, samples: int = 0) -> Scheduler:
        self._check_open()
        if self._scheduler is None:
            check_channels(channels)
            self._plan_for(iq)
            settings, rate, tracked_iq = demodulated(self._settings, self.sample_rate, iq)
            compile_on_all_cores(settings, rate, tracked_iq)
            self._scheduler = Scheduler(
                self._start_s, settings, rate, channels, tracked_iq, self._make_adapter, samples
            )
            self._front = Front(self._settings, self.sample_rate, channels, iq, self._start_s)
            self._front.skip(self._scheduler, self._early_gap)
        elif channels != self._scheduler.inputs or iq != self._front.iq:
            kinds = ("real", "IQ")
            raise SettingsError(
                f"the stream began with {self._scheduler.inputs} {kinds[self._front.iq]} channel(s), "
                f"but this chunk has {channels} {kinds[iq]}; give chunks of shape (samples, channels), "
                "or make a new Tracker"
            )
        return self._scheduler

    def _make_adapter(self, plan: Plan, channels: int) -> Adapter:
        if self._given is not None:
            return FittedAdapter(self._given, plan, channels)
        if self._settings.params == "adapt":
            return WindowedAdapter(plan, channels, self._any_prior)
        return Adapter(plan, channels)

    def _take(self) -> Estimates:
        if self._scheduler is None:
            return empty_rows(self._settings)
        live, table, self._ended = self._scheduler.take(self._flushed)
        orders = self._first_plan.listed_orders
        self._live, smoothed = live, estimates_of(table, orders)
        if self._front.completes:
            self._live, smoothed = self._front.complete(self._scheduler, estimates_of(live, orders), smoothed)
        return smoothed


def empty_rows(settings: Settings) -> Estimates:
    """No rows, in all the columns that these settings give."""
    names = [name for order in listed_orders(settings) for name in order_names(order)]
    names += MOTION_COLUMNS if settings.carrier else ()
    return Estimates.from_columns(Estimates.empty().columns() | dict.fromkeys(names, ()))


def track_all(tracker: Tracker, samples: ArrayLike) -> Estimates:
    """The smoothed rows of a whole stream. Nothing is copied for a later call to look back at."""
    return Estimates.concatenate([tracker._process(samples, last=True), tracker.flush()])
