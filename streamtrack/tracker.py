"""The streaming tracker."""

from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from streamtrack.adaptation.fitted import FittedAdapter, filled_in
from streamtrack.adaptation.interface import Adapter
from streamtrack.adaptation.windowed import WindowedAdapter
from streamtrack.arrays import Floats, Indices
from streamtrack.conditioning.plan import Plan, make_plan
from streamtrack.conditioning.samples import (
    as_samples,
    check_channels,
    check_gap,
    check_orientation,
    check_sample_rate,
    check_start,
)
from streamtrack.errors import SettingsError
from streamtrack.estimates import Estimates
from streamtrack.fitted_parameters import given_parameters
from streamtrack.settings import Settings, resolve
from streamtrack.streaming.first_run import compile_on_all_cores, load_code
from streamtrack.streaming.scheduler import Scheduler
from streamtrack.streaming.table import NO_IDS, NO_TABLE, LabelledTable, estimates_of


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
            self._first_plan = make_plan(self._settings, self.sample_rate, iq=False)
        except SettingsError as error:
            try:
                self._first_plan = make_plan(self._settings, self.sample_rate, iq=True)
            except SettingsError as iq_error:
                signed = self._settings.fmin != "auto" and self._settings.fmin < 0
                raise (iq_error if signed else error) from None

    @property
    def live(self) -> Estimates:
        """The filtered rows of the latest call, with no lag."""
        if not isinstance(self._live, Estimates):  # Built only for a caller who looks.
            self._live = self._estimates(self._live)
        return self._live

    @property
    def ended(self) -> Indices:
        """The ids of the targets that the latest call gave up. They will have no more smoothed rows."""
        return self._ended

    @property
    def settings(self) -> Settings:
        """The settings in force for channel 0, with the current choices in place of ``"auto"``."""
        return (self._scheduler.first_engine().plan if self._scheduler else self._first_plan).settings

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
        scheduler.reserve(check_gap(length or 0))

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
            self._scheduler_for(samples.shape[1], samples.dtype.kind == "c", len(samples)).process(
                samples, last
            )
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
            self._scheduler.skip(count)
        return self._take()

    def flush(self) -> Estimates:
        """End the stream, and return the smoothed rows that were still within the lag.

        >>> tracker = Tracker(8000, preset="voice")
        >>> rows = tracker.process(np.zeros(8000))
        >>> tracker.flush()
        <Estimates: 9 rows, 0.91 to 0.99 s, 0 locked>
        """
        if self._scheduler is not None and not self._flushed:
            self._scheduler.flush()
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
        self._scheduler, self._live = None, NO_TABLE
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

    def _scheduler_for(self, channels: int, iq: bool, samples: int = 0) -> Scheduler:
        self._check_open()
        if self._scheduler is None:
            check_channels(channels)
            compile_on_all_cores(self._settings, self.sample_rate, iq)
            self._scheduler = Scheduler(
                self._start_s, self._settings, self.sample_rate, channels, iq, self._make_adapter, samples
            )
            self._scheduler.skip(self._early_gap)
        elif channels != self._scheduler.inputs or iq != self._scheduler.iq:
            kinds = ("real", "IQ")
            raise SettingsError(
                f"the stream began with {self._scheduler.inputs} {kinds[self._scheduler.iq]} channel(s), "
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
            return self._estimates(NO_TABLE)
        self._live, smoothed, self._ended = self._scheduler.take(self._flushed)
        return self._estimates(smoothed)

    def _estimates(self, table: LabelledTable) -> Estimates:
        return with_velocity(estimates_of(table, self._first_plan.listed_orders), self._settings)


def track_all(tracker: Tracker, samples: ArrayLike) -> Estimates:
    """The smoothed rows of a whole stream. Nothing is copied for a later call to look back at."""
    return Estimates.concatenate([tracker._process(samples, last=True), tracker.flush()])


def is_unmixed(frequency_hz: Any, carrier_hz: float) -> Any:
    """Whether a frequency is nearer to the carrier than to 0 Hz: an echo's own, and not its Doppler shift."""
    return frequency_hz > carrier_hz / 2


def with_velocity(estimates: Estimates, settings: Settings) -> Estimates:
    """Add radial velocity where a carrier is set.

    A Doppler shift is 2·v·carrier/c, as an echo travels both ways. An echo's own frequency is
    carrier·(c + v)/(c − v).
    """
    if (carrier_hz := settings.carrier) is None:
        return estimates
    hz, speed = estimates.frequency_hz, settings.wave_speed
    metres: float | Floats = speed / (2 * carrier_hz)
    velocity_m_s = hz * metres
    if (unmixed := is_unmixed(hz, carrier_hz)).any():
        sum_hz = np.abs(hz) + carrier_hz
        velocity_m_s = np.where(unmixed, speed * (hz - carrier_hz) / sum_hz, velocity_m_s)
        metres = np.where(unmixed, 2 * speed * carrier_hz / sum_hz**2, metres)
    return replace(estimates, velocity_m_s=velocity_m_s, velocity_std_m_s=estimates.std_hz * metres)
