"""Alarms on the smoothed rows: a frequency or a speed out of its range, or no lock for too long."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.estimates import NO_TARGET, Estimates
from streamtrack.settings import Settings

CAUSES = ("frequency", "speed", "lock")
_ROUNDING = 1e-9
"""A difference of two rows' times may fall short of a whole number of hops by this share."""


@dataclass(frozen=True)
class Alarm:
    """It is reported when it is raised, and once more, with ``end_s``, when it is over."""

    cause: str
    channel: int
    start_s: float
    """When the value left its range, or lock was lost."""
    target: int | None = None
    limit: float | None = None
    """The limit that was passed, in Hz or m/s."""
    value: float | None = None
    """The first value beyond it, or in an alarm that is over, the furthest."""
    end_s: float | None = None

    def words(self, value: str = "", limit: str = "") -> str:
        """What is wrong. ``value`` and ``limit`` may be given in other units."""
        if self.value is None or self.limit is None:
            return "there is no lock" if self.end_s is None else "there was no lock"
        unit = "m/s" if self.cause == "speed" else "Hz"
        value, limit = value or f"{self.value:.6g} {unit}", limit or f"{self.limit:.7g} {unit}"
        side = "above" if self.value > self.limit else "below"
        if self.end_s is None:
            return f"the {self.cause} is {side} {limit}"
        return f"the {self.cause} was {side} {limit}, and reached {value}"

    def __str__(self) -> str:
        if self.end_s is None:
            return f"alarm: {self.words()} on channel {self.channel}, since {self.start_s:.10g} s"
        span = f"from {self.start_s:.10g} to {self.end_s:.10g} s"
        return f"alarm over: {self.words()} on channel {self.channel}, {span}"

    def as_event(self) -> dict[str, Any]:
        kind, time_s = ("alarm", self.start_s) if self.end_s is None else ("alarm_over", self.end_s)
        # Every message has a ``start_s`` already, which is its stream's.
        rest = {name: value for name, value in vars(self).items() if name not in ("start_s", "end_s")}
        return {"kind": kind, "time_s": time_s, "since_s": self.start_s} | rest


@dataclass
class _Episode:
    """A stretch in which something is wrong, which becomes an alarm if it lasts."""

    first: Alarm
    furthest: Alarm
    excess: float
    raised: bool = False
    right_since_s: float | None = None


class AlarmWatch:
    """The alarms of one stream. They do not depend on how its rows are divided among calls."""

    def __init__(self) -> None:
        self._episodes: dict[tuple[str, int], _Episode] = {}
        self._newest_s = -math.inf
        self._limits: dict[str, object] = {}

    @property
    def raised(self) -> list[Alarm]:
        return [episode.first for episode in self._episodes.values() if episode.raised]

    def has_work(self, settings: Settings) -> bool:
        return bool(self._episodes or settings.alarm_hz or settings.alarm_m_s or settings.alarm_unlocked_s)

    def check(self, rows: Estimates, settings: Settings) -> list[Alarm]:
        """Take the next rows, and return the alarms that they raise or end, in order of time."""
        limits = dict(
            zip(CAUSES, (settings.alarm_hz, settings.alarm_m_s, settings.alarm_unlocked_s), strict=True)
        )
        changes = self.end(*(cause for cause in limits if limits[cause] != self._limits.get(cause)))
        self._limits = dict(limits)
        if not len(rows) or not any(limits.values()):
            return changes
        self._newest_s = float(rows.time_s[-1])
        delay_s = settings.alarm_delay_s
        if delay_s == "auto":
            delay_s = 0.0 if settings.window == "auto" else 2 * settings.window
        # One group of rows for each instant and channel, with its tracks in it.
        firsts = np.flatnonzero(np.r_[True, (np.diff(rows.time_s) != 0) | (np.diff(rows.channel) != 0)])
        found: list[tuple[float, Alarm]] = []
        speed_m_s = None if rows.velocity_m_s is None else np.abs(rows.velocity_m_s)
        for cause, values, allowed in (
            ("frequency", rows.frequency_hz, settings.alarm_hz),
            ("speed", speed_m_s, settings.alarm_m_s),
        ):
            if values is not None and allowed:
                excess = np.where(rows.locked, np.fmax(values - allowed[1], allowed[0] - values), np.nan)
                worst = _greatest_of_groups(np.nan_to_num(excess, nan=-np.inf), firsts)
                beyond = np.where(values[worst] > allowed[1], allowed[1], allowed[0]), values[worst]
                found += self._follow(cause, rows[worst], excess[worst], beyond, delay_s, delay_s)
        if settings.alarm_unlocked_s:
            unlocked = 1.0 - np.logical_or.reduceat(rows.locked, firsts)
            found += self._follow("lock", rows[firsts], unlocked, None, settings.alarm_unlocked_s, delay_s)
        return changes + [alarm for _, alarm in sorted(found, key=lambda pair: (pair[0], pair[1].channel))]

    def _follow(
        self,
        cause: str,
        rows: Estimates,
        excess: NDArray[Any],
        beyond: tuple[NDArray[Any], NDArray[Any]] | None,
        raise_s: float,
        end_s: float,
    ) -> Iterator[tuple[float, Alarm]]:
        """Each change, with the time at which it is certain. ``beyond`` holds each row's limit and value."""

        def alarm_at(row: int) -> Alarm:
            alarm = Alarm(cause, int(rows.channel[row]), float(rows.time_s[row]))
            if beyond is None:
                return alarm
            target = None if rows.target[row] == NO_TARGET else int(rows.target[row])
            return replace(alarm, target=target, limit=float(beyond[0][row]), value=float(beyond[1][row]))

        wrong = excess > 0
        for channel in {
            *rows.channel[wrong].tolist(),
            *(key[1] for key in self._episodes if key[0] == cause),
        }:
            own, key = np.flatnonzero(rows.channel == channel), (cause, channel)
            bounds = [0, *(np.flatnonzero(np.diff(wrong[own])) + 1), len(own)] if len(own) else []
            for run in (own[first:last] for first, last in pairwise(bounds)):
                episode, last_s = self._episodes.get(key), rows.time_s[run[-1]]
                if wrong[run[0]]:
                    worst = run[excess[run].argmax()]
                    episode = self._episodes[key] = episode or _Episode(
                        alarm_at(run[0]), alarm_at(worst), 0.0
                    )
                    episode.right_since_s = None
                    if excess[worst] > episode.excess:
                        episode.furthest, episode.excess = alarm_at(worst), excess[worst]
                    if not episode.raised and last_s - episode.first.start_s >= raise_s * (1 - _ROUNDING):
                        episode.raised = True
                        yield episode.first.start_s + raise_s, episode.first
                elif episode and episode.raised:
                    if episode.right_since_s is None:
                        episode.right_since_s = float(rows.time_s[run[0]])
                    if last_s - episode.right_since_s >= end_s * (1 - _ROUNDING):
                        yield episode.right_since_s + end_s, self._over(key)
                elif episode:
                    del self._episodes[key]

    def check_silence(
        self, channels: range, newest_s: float, silent_s: float, settings: Settings
    ) -> list[Alarm]:
        """A source that has sent nothing since ``newest_s`` gives no rows, but has no lock either."""
        changes: list[Alarm] = []
        if settings.alarm_unlocked_s is None:
            return changes
        self._limits["lock"] = settings.alarm_unlocked_s
        for channel in channels:
            alarm = Alarm("lock", channel, newest_s)
            episode = self._episodes.get(("lock", channel)) or _Episode(alarm, alarm, 1.0)
            if (
                not episode.raised
                and newest_s + silent_s - episode.first.start_s >= settings.alarm_unlocked_s
            ):
                episode.raised, self._episodes["lock", channel] = True, episode
                changes.append(episode.first)
        return changes

    def end(self, *causes: str) -> list[Alarm]:
        """End the alarms of these causes, whatever the rows say."""
        keys = [key for key in self._episodes if key[0] in causes]
        changes = [self._over(key) for key in keys if self._episodes[key].raised]
        self._episodes = {key: episode for key, episode in self._episodes.items() if key not in keys}
        return changes

    def _over(self, key: tuple[str, int]) -> Alarm:
        episode = self._episodes.pop(key)
        start_s = episode.first.start_s
        end_s = self._newest_s if episode.right_since_s is None else episode.right_since_s
        return replace(episode.furthest, start_s=start_s, end_s=max(end_s, start_s))


def _greatest_of_groups(values: NDArray[Any], firsts: NDArray[Any]) -> NDArray[Any]:
    """The index of the greatest value in each group, where the groups begin at ``firsts``."""
    groups = np.repeat(np.arange(len(firsts)), np.diff(firsts, append=len(values)))
    return np.asarray(np.lexsort([-values, groups])[firsts])
