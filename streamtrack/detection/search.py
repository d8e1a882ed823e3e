"""The search for a few channels' signals: samples go in, and cues and changes of plan come out.

The pitch network listens while the sound is taken for a voice or a note. The ladder searches unless the
preset says that it is one.
"""

from contextlib import suppress
from typing import Any

from numpy.typing import NDArray

from streamtrack.conditioning.plan import Choice, Plan, make_plan
from streamtrack.conditioning.priors import NOTE, PITCHED_BANDS_HZ
from streamtrack.detection.cues import CUE, MOST_UNREAD, PITCH_SOURCES, make_logs
from streamtrack.detection.lines.detector import Change, LineDetector
from streamtrack.detection.lines.rest import LONGER_RUNGS, SHORTER_RUNGS
from streamtrack.detection.lines.rungs import PLANES, lay_out
from streamtrack.detection.pitch.detector import PitchDetector, was_trained_for
from streamtrack.errors import SettingsError
from streamtrack.settings import Settings

_PITCHED_SPAN = 4
"""A band with a smaller ratio than this between its edges was chosen for one line."""
_PITCH_BYTES = 800_000
_LONGEST_PIECE = 2**14
"""Longer ones would not stay in the cache."""


def first_plan(settings: Settings, sample_rate: float, iq: bool) -> Plan:
    """The plan to start with. A sound of unknown harmonics is taken to be a note, where it can be."""
    plan = make_plan(settings, sample_rate, iq)
    if settings.harmonics == "auto" and not iq:
        with suppress(SettingsError):
            note = make_plan(settings, sample_rate, iq, Choice(NOTE))
            if was_trained_for(note) and _PITCHED_SPAN * note.fmin <= note.fmax <= PITCHED_BANDS_HZ[NOTE][1]:
                return note
    return plan


def search_bytes(settings: Settings, first: Plan, longest: int) -> int:
    """About what the search keeps for one channel."""
    passband, layout = lay_out(settings, first.sample_rate, first.iq, longest)
    samples = 20 * (1 + passband.complex_samples) * int(layout.rungs["length"][-1])
    cues = 2 * MOST_UNREAD * settings.tracks * len(layout.rungs) * CUE.itemsize
    ladder = samples + cues + 4 * PLANES * len(layout.open) if _needs_ladder(settings, first) else 0
    return ladder + first.pitched * _PITCH_BYTES


def _needs_ladder(settings: Settings, first: Plan) -> bool:
    return settings.harmonics == "auto" or not was_trained_for(first)


class Search:
    """Begins at input sample ``first_input``, with frames of up to ``longest`` conditioned samples."""

    def __init__(
        self, settings: Settings, first: Plan, channels: int, first_input: int, longest: int
    ) -> None:
        listens, climbs = was_trained_for(first), _needs_ladder(settings, first)
        rungs = len(lay_out(settings, first.sample_rate, first.iq, longest)[1].rungs) if climbs else 0
        self.logs, self._listens = make_logs(channels, PITCH_SOURCES + rungs, settings.tracks), listens
        self._pitches = {
            it: PitchDetector(first, self.logs, it, first_input) for it in range(channels * listens)
        }
        self._lines = (
            LineDetector(settings, first, listens, self.logs, first_input, longest) if climbs else None
        )
        piece = self._lines.longest_piece if self._lines else MOST_UNREAD * first.step_samples
        self.longest_piece = min(piece, _LONGEST_PIECE)
        """The most input samples to give before the cues are read."""
        left_open = settings.window, settings.fmin, settings.fmax, settings.harmonics
        self.may_change = climbs and "auto" in left_open

    def sources(self, channel: int) -> range:
        """Those whose cues a channel's plan follows."""
        if channel in self._pitches or not self._lines:
            return range(PITCH_SOURCES)
        own, stop = PITCH_SOURCES + self._lines.rung_of(channel), self.logs.counts.shape[1]
        return range(max(own - SHORTER_RUNGS, PITCH_SOURCES), min(own + LONGER_RUNGS + 1, stop))

    def take(self, samples: NDArray[Any]) -> None:
        """Take (n, channels) input samples, for `advance` to search."""
        for channel, pitch in self._pitches.items():
            pitch.process(samples[:, channel : channel + 1])
        if self._lines:
            self._lines.take(samples)

    def advance(self) -> tuple[int, list[Change]] | None:
        """Search what has been taken. If plans change, stop, and return the position and the changes."""
        if self._lines and (position := self._lines.advance(self.may_change)) is not None:
            return position, self._lines.changes()
        return None

    def adopt(self, channel: int, plan: Plan, recent: NDArray[Any], first_input: int) -> None:
        """Go on under a new plan. ``recent`` holds all of the channel's samples from ``first_input`` on."""
        assert self._lines
        self._lines.adopt(channel, plan)
        if self._listens:
            self.logs.counts[channel, :PITCH_SOURCES] = 0
            self._lines.forget_pitch(channel)
            self._pitches.pop(channel, None)
            if plan.pitched:
                self._pitches[channel] = PitchDetector(plan, self.logs, channel, first_input)
                self._pitches[channel].process(recent)

    def flush(self, window_s: float) -> None:
        """Search the end of the stream, as far as plans with windows up to ``window_s`` need."""
        for pitch in self._pitches.values():
            pitch.flush()
        if self._lines:
            self._lines.flush(window_s)
