"""The ladder as a source of cues and of changes of plan, for a few channels."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import lazy_zeros
from streamtrack.compiler.jit import shortcut
from streamtrack.compiler.packed import Packed
from streamtrack.conditioning.plan import Choice, Plan, allowed_band
from streamtrack.conditioning.priors import LINE, NOTE
from streamtrack.conditioning.tape import ConditionedTape
from streamtrack.detection.cues import MOST_UNREAD, CueLogs
from streamtrack.detection.fft import make_fft
from streamtrack.detection.judge import make_judge
from streamtrack.detection.lines.gate import make_gates
from streamtrack.detection.lines.ladder import CLIMB, Ladder, climb
from streamtrack.detection.lines.memory import PAST, PITCH
from streamtrack.detection.lines.peaks import CANDIDATE, MOST_CANDIDATES, MOST_PEAKS, PEAK
from streamtrack.detection.lines.rungs import PLANES, lay_out, shortest_step
from streamtrack.detection.lines.slow import BLOCKS
from streamtrack.detection.lines.spectrum import FRAME, Scratch
from streamtrack.detection.planning import Freedom, choice_of, first_ballots
from streamtrack.settings import Settings

_climb = shortcut(climb)


class Change(NamedTuple):
    """A channel's new plan."""

    channel: int
    choice: Choice
    suited_s: float
    """The last time that the old plan is known to have suited."""


class LineDetector:
    """Searches from input sample ``first_input`` on.

    Args:
        first: The plan that every channel starts with.
        listens: Whether the pitch network can take over, and does so at first.
        longest: The most conditioned samples in a frame.
    """

    def __init__(
        self, settings: Settings, first: Plan, listens: bool, logs: CueLogs, first_input: int, longest: int
    ) -> None:
        passband, layout = lay_out(settings, first.sample_rate, first.iq, longest)
        channels, rungs, start = len(logs.counts), len(layout.rungs), math.ceil(first_input / passband.ratio)
        self._settings = settings
        self._tape = ConditionedTape(passband, channels, first_input, start, 0)
        self.longest_piece = int(MOST_UNREAD * shortest_step(layout) * passband.ratio)
        usual_s, judge = float(first.settings.window), make_judge("candidates", rungs)
        usual = int(np.abs(np.log(layout.rungs["bin_hz"] * usual_s)).argmin())
        series = settings.harmonics == "auto" and layout.orders > 1 and not settings.orders
        ladder = Ladder(
            layout=layout,
            freedom=Freedom(
                settings.window == "auto", series, listens, usual, rungs, settings.tracks, usual_s
            ),
            judge=judge,
            scratch=Scratch(
                make_fft(int(layout.rungs["length"][-1])),
                np.zeros((4, layout.rungs["width"].max()), np.float32),
                np.zeros(layout.rungs["width"].max(), np.int64),
                np.zeros(BLOCKS),
            ),
            peaks=np.zeros(MOST_PEAKS, PEAK),
            candidates=np.zeros(MOST_CANDIDATES, CANDIDATE),
            best_verdict=judge.verdict.copy(),
            iq=first.iq,
            logs=logs,
            span=np.array([start, start]),
            samples=self._tape.samples[0],
            planes=lazy_zeros((channels, PLANES * len(layout.open)), np.float32),
            frames=np.zeros((channels, rungs), FRAME),
            pasts=np.zeros((channels, rungs), PAST),
            pitches=np.zeros((channels, int(listens)), PITCH),
            gates=make_gates(channels, settings.start_hz, usual_s, first_input / first.sample_rate),
            ballots=first_ballots(channels, usual, NOTE if listens else LINE),
            climbs=np.zeros(channels, CLIMB),
        )
        ladder.climbs["end"] = ladder.climbs["oldest"] = start
        ladder.climbs["peak"] = -math.inf, start, start
        self._ladder: Any = Packed(ladder)
        for channel in range(channels):
            self.adopt(channel, first)

    def rung_of(self, channel: int) -> int:
        """That of a channel's plan."""
        return int(self._ladder.fields.ballots["scale"][channel])

    def take(self, samples: NDArray[Any]) -> None:
        self._tape.append(samples, self._oldest())

    def advance(self, may_change: bool) -> int | None:
        """Search what has been taken. If a plan changes, stop, and return the input position at which."""
        ladder, tape = self._ladder.fields, self._tape
        ladder.span[1] = tape.start
        if ladder.samples.base is not tape.samples:
            self._ladder = Packed(ladder._replace(samples=tape.samples[0]))
        end = _climb(self._ladder, tape.end, may_change)
        return None if end < 0 else int((end - 1) * int(ladder.layout.ratio) + ladder.layout.delay + 1)

    def changes(self) -> list[Change]:
        """Those at the position that `advance` has returned."""
        ladder = self._ladder.fields
        changed, ends = ladder.climbs["changed"], ladder.climbs["end"]
        due = np.flatnonzero(changed & (ends == ends[changed].min())).tolist()
        changed[due] = False
        series = self._settings.harmonics not in ("auto", 1) or bool(self._settings.orders)
        return [
            Change(it, choice_of(ladder.freedom, ballot, series, ladder.iq), float(ballot["suited_s"]))
            for it, ballot in zip(due, ladder.ballots[due], strict=True)
        ]

    def adopt(self, channel: int, plan: Plan) -> None:
        """Watch for lines beyond the edges of a plan's band, but for those that cannot move."""
        low, high = allowed_band(self._settings, plan.sample_rate, plan.iq)
        lowest = low if plan.iq else max(low, self._settings.clutter)
        edges_hz = plan.fmin if plan.fmin > lowest else -math.inf, plan.fmax if plan.fmax < high else math.inf
        self._ladder.fields.ballots["band_hz"][channel] = edges_hz

    def forget_pitch(self, channel: int) -> None:
        self._ladder.fields.pitches[channel] = 0

    def flush(self, window_s: float) -> None:
        """Search the end of the stream, with frames up to about twice ``window_s`` long."""
        layout = self._ladder.fields.layout
        count = min(math.ceil(2 * window_s * layout.rate), MOST_UNREAD * shortest_step(layout))
        self._tape.finish(count, self._oldest())
        self.advance(may_change=False)

    def _oldest(self) -> int:
        return min(self._ladder.fields.climbs["oldest"].tolist())  # type: ignore[no-any-return]
