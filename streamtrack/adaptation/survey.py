"""Finding the time scale, the band and the number of harmonics, for the settings left on ``"auto"``.

A line's peak in a spectrum rises with the window's length until the frequency moves within the window,
and then falls. So the window with the highest peaks is the signal's time scale. The usual scale is kept
unless a shorter one is clearly better, or only a longer one shows a line at all.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamtrack.conditioning.conditioner import Conditioner
from streamtrack.conditioning.plan import (
    MOST_AUTO_HARMONICS,
    USUAL_WINDOW_S,
    Choice,
    Plan,
    allowed_band,
    make_plan,
)
from streamtrack.detection.flanks import GUARD_CYCLES
from streamtrack.detection.lines import LineFinder, Lines, find_lines, make_line_finder
from streamtrack.settings import Settings

HARMONIC_CHOICES = (1, 3, MOST_AUTO_HARMONICS)
"""Few, because each is a kernel to compile."""
_PERIOD_WINDOWS = 2.5
_SHORTEST_SAMPLES = 16
_LONGER_SCALES = 4
_LONGEST_INPUT_SAMPLES = 2**18
_MOST_REST_PERIODS = 16
_PATIENCE_PERIODS = 100  # A pause shorter than this is not searched for hum.
_PERIODS_KEPT = 50
_RINGING_CYCLES = 6
_MEMORY = 0.8
_BETTER = 1.7
_FAINT, _FORGETTING = 0.01, 0.977  # Lines 20 dB below a peak that fades by 0.1 dB a period are background.


class SurveyScales:
    """What the surveys of one stream's channels have in common."""

    def __init__(self, settings: Settings, first: Plan) -> None:
        self.settings, self._usual_s = settings, float(first.settings.window)
        low, high = allowed_band(settings, first.sample_rate, first.iq)
        wide = replace(first.settings, fmin=low, fmax=high, hop="auto", lag=0.0, link="linear", decimate=True)
        self.plan = make_plan(wide, first.sample_rate, first.iq)
        self.period = max(1, round(_PERIOD_WINDOWS * max(self._usual_s, USUAL_WINDOW_S) * first.sample_rate))
        """Input samples between surveys."""
        shortest = min(0, math.ceil(math.log2(_SHORTEST_SAMPLES / (self._usual_s * self.plan.rate))))
        longest = math.floor(math.log2(_LONGEST_INPUT_SAMPLES / (self._usual_s * first.sample_rate)))
        free = settings.window == "auto"
        self.octaves = range(shortest, max(0, min(longest, _LONGER_SCALES)) + 1) if free else range(1)
        """Each is a window of 2**scale usual ones."""
        self.span = self.period + self.input_samples(self.octaves[-1])
        """Input samples that a survey may look back over."""
        fine_rows = settings.hop == "auto" or 4 * settings.hop < self._usual_s
        self.content_with_lock = not (fine_rows or "auto" in (settings.fmax, settings.harmonics))
        """Whether no other choice could show in the rows while the usual scale holds lock."""
        self._finders: dict[int, LineFinder] = {}

    def input_samples(self, scale: int) -> int:
        return round(self._usual_s * 2.0**scale * self.plan.sample_rate)

    def window_s(self, scale: int) -> float:
        return float(f"{self._usual_s * 2.0**scale:.2g}")

    def finder(self, scale: int) -> LineFinder:
        if scale not in self._finders:
            plan, window_s = self.plan, self._usual_s * 2.0**scale
            # In a short window, a few cycles of ringing look like a line: a formant's, after each pulse.
            cycles = _RINGING_CYCLES if scale < 0 and self.settings.fmax == "auto" else GUARD_CYCLES - 0.5
            floor_hz = max(plan.settings.clutter, 0.0 if plan.iq else cycles / window_s)
            length = max(_SHORTEST_SAMPLES, 2 * round(window_s * plan.rate / 2))
            self._finders[scale] = make_line_finder(plan, length, floor_hz)
        return self._finders[scale]

    def look(self, recent: NDArray[Any], fresh: int, scales: list[int]) -> dict[int, Lines]:
        """The lines in ``recent`` input samples (n, 1), of which the last ``fresh`` are new."""
        needed = max(fresh + self.input_samples(0), self.input_samples(scales[-1]))
        conditioner = Conditioner(self.plan, 1)
        parts = np.concatenate([conditioner.process(recent[-needed:])[0], conditioner.flush()[0]])
        parts[np.isnan(parts)] = 0.0
        if (size := np.abs(parts).max(initial=0.0)) < 1e-60:
            return {}
        usual, longest = len(self.finder(0).taper), len(self.finder(scales[-1]).taper)
        after = usual if fresh < self.period else 0  # The stream has ended, so there is nothing to wait for.
        covered = round(fresh / self.plan.ratio) + after
        samples = np.zeros((max(len(parts) + after, covered + 2 * usual, longest), parts.shape[1]))
        samples[len(samples) - after - len(parts) :][: len(parts)] = parts / size
        seen = {}
        for scale in scales:
            finder = self.finder(scale)
            length = len(finder.taper)
            # The centres of the shorter frames cover the same samples at every scale.
            end = len(samples) - max(0, usual - length) // 2
            lines = find_lines(finder, samples, end, 1 if scale > 0 else max(1, round(2 * covered / length)))
            seen[scale] = lines._replace(density=lines.density * size**2)
        return seen


class Survey:
    """Watches one channel, and keeps the `choice` that suits it."""

    def __init__(self, scales: SurveyScales) -> None:
        self.choice = Choice()
        self._scales = scales
        self._scale = 0
        self._density = dict.fromkeys(scales.octaves, 0.0)
        self._trusted = dict.fromkeys(scales.octaves, 0.0)
        """The part of the density that comes from lines that cannot be noise."""
        self._sure = dict.fromkeys(scales.octaves, 0.0)
        self._waited = dict.fromkeys(scales.octaves, 0)
        self._heard: list[Lines] = []
        self._loudest = 0.0
        self._rest = self._resting = 0
        self._unlocked_periods = _PATIENCE_PERIODS

    def due(self, locked: bool) -> bool:
        """Called once a period. While the tracker holds lock, surveys grow rarer."""
        self._resting -= 1
        self._loudest *= _FORGETTING
        self._unlocked_periods = 0 if locked else self._unlocked_periods + 1
        if not locked:
            self._rest = 0
        elif self._scales.settings.tracks > 1 and self._heard:
            return False  # A new plan would number the tracks afresh.
        elif self._resting > 0 or (self._scales.content_with_lock and self._scale == 0):
            return False
        self._resting = self._rest = min(2 * self._rest or 1, _MOST_REST_PERIODS)
        return True

    def revise(self, recent: NDArray[Any], fresh: int) -> None:
        """Revise the choice. The arguments are those of `SurveyScales.look`."""
        scales = [scale for scale in self._scales.octaves if self._wanted(scale, fresh, len(recent))]
        if not (seen := self._scales.look(recent, fresh, scales)):
            return
        for scale, lines in seen.items():
            self._sure[scale] += (1 - _MEMORY) * (lines.sure - self._sure[scale])
        short = {scale: lines for scale, lines in seen.items() if scale <= 0}
        highest = max(lines.density for lines in short.values())
        if highest < _FAINT * self._loudest:
            return
        if highest > 0 and any(lines.sure for lines in short.values()):
            self._loudest = max(self._loudest, highest)
            for scale, lines in short.items():
                # Loud periods count for more, but by amplitude and not by power, so that none rules for long.
                vote = lines.density / math.sqrt(highest)
                self._density[scale] = _MEMORY * self._density[scale] + vote
                self._trusted[scale] = _MEMORY * self._trusted[scale] + vote * lines.sure
        self._scale = self._best_scale(seen)
        if self._scale in seen and seen[self._scale].sure:
            faint = _FAINT * seen[self._scale].density
            louder = [lines for lines in self._heard if lines.density > faint]
            self._heard = [*louder[-_PERIODS_KEPT:], seen[self._scale]]
        self.choice = Choice(self._scales.window_s(self._scale), self._harmonics(), *self._band_hz())

    def _wanted(self, scale: int, fresh: int, available: int) -> bool:
        """A longer scale is looked at every half of its length, and only if it is in use or may be needed."""
        self._waited[scale] += fresh
        length = self._scales.input_samples(scale)
        needed = scale == self._scale or self._unlocked_periods >= _PATIENCE_PERIODS
        if scale > 0 and not (needed and 2 * self._waited[scale] >= length and available >= length):
            return False
        self._waited[scale] = 0
        return True

    def _best_scale(self, seen: dict[int, Lines]) -> int:
        if self._scale > 0:
            louder = self._scale in seen and seen[0].density > seen[self._scale].density
            return 0 if louder or self._sure[0] > 0.7 else self._scale
        if self._scale == 0 and self._unlocked_periods >= _PATIENCE_PERIODS and self._sure[0] < 0.1:
            for scale, sure in self._sure.items():
                if scale > 0 and sure > 0.45:
                    return scale
        # Echoes make peaks in any long window, but not clean ones.
        trust = {scale: self._trusted[scale] / density for scale, density in self._density.items() if density}
        merit = {scale: self._density[scale] * (0.2 + share) ** 2 for scale, share in trust.items()}
        best = max((scale for scale in merit if trust[scale] > 0.5), key=merit.__getitem__, default=0)
        if merit.get(0, 0.0) * math.sqrt(_BETTER) >= merit.get(best, 0.0):
            return 0 if merit.get(0, 0.0) >= merit.get(self._scale, 0.0) else self._scale
        margin = _BETTER if self._unlocked_periods else _BETTER**2  # A plan that holds lock is worth keeping.
        return best if merit[best] > margin * merit.get(self._scale, 0.0) else self._scale

    def _harmonics(self) -> int | None:
        """More at the first sign of them, and fewer only when none has shown for a while."""
        counts = [lines.multiplicity for lines in self._heard if lines.multiplicity]
        if len(counts) < (2 if self._scales.settings.tracks == 1 else 1):
            return None
        most = max(counts) / self._scales.settings.tracks
        return HARMONIC_CHOICES[(most > 1.3) + (most > 2.5)]

    def _band_hz(self) -> tuple[float, float]:
        """The lowest line heard, once there is enough to go by, and the farthest from 0 Hz of the highest."""
        lowest_hz = min(lines.lowest_hz for lines in self._heard) if len(self._heard) > 1 else 0.0
        return lowest_hz, max((abs(lines.peak_hz) for lines in self._heard), default=0.0)
