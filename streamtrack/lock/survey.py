"""Finding the time scale, the band and the number of harmonics, for the settings left on ``"auto"``.

A line's peak in a spectrum rises with the window's length until the frequency moves within the window,
and then falls. So the window with the highest peaks is the signal's time scale. The usual scale is kept
unless a shorter one is clearly better, or only a longer one shows a line at all.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from streamtrack.conditioning.conditioner import Conditioner
from streamtrack.plan import MOST_AUTO_HARMONICS, Choice, Plan, allowed_band, make_plan
from streamtrack.settings import Settings

HARMONIC_CHOICES = (1, 3, MOST_AUTO_HARMONICS)
"""Few, because each is a kernel to compile."""
_PERIOD_WINDOWS = 2.5
_SHORTEST_SAMPLES = 16
_LONGER_SCALES = 4
_LONGEST_INPUT_SAMPLES = 2**20
_MOST_REST_PERIODS = 16
_PATIENCE_PERIODS = 100  # A pause shorter than this is not searched for hum.
_COUNTS_KEPT = 50
_RINGING_CYCLES = 6
_MEMORY = 0.8
_BETTER = 1.7
_GUARD, _FLANK = 2, 12
_LINE_NATS, _SURE_NATS, _CLEAR_NATS, _OVERTONE_NATS = 2.5, 4.2, 7.0, 4.6


class Lines(NamedTuple):
    """What the frames of one length show."""

    density: float
    """The mean power density of each frame's highest line."""
    sure: float
    """The share of that density from lines that cannot be noise."""
    peak_hz: float
    """The highest of those lines, or 0."""
    count: float
    """How many lines there are in the frames clear enough to tell, or 0."""


class Viewpoint:
    """What the surveys of one stream's channels have in common."""

    def __init__(self, settings: Settings, first: Plan) -> None:
        self.settings, self.usual_s = settings, float(first.settings.window)
        low, high = allowed_band(settings, first.sample_rate, first.iq)
        wide = replace(first.settings, fmin=low, fmax=high, hop="auto", lag=0.0, link="linear", decimate=True)
        self.plan = make_plan(wide, first.sample_rate, first.iq)
        self.period = max(1, round(_PERIOD_WINDOWS * max(self.usual_s, 0.04) * first.sample_rate))
        """Input samples between surveys."""
        shortest = min(0, math.ceil(math.log2(_SHORTEST_SAMPLES / (self.usual_s * self.plan.rate))))
        longest = math.floor(math.log2(_LONGEST_INPUT_SAMPLES / (self.usual_s * first.sample_rate)))
        free = settings.window == "auto"
        self.scales = range(shortest, max(0, min(longest, _LONGER_SCALES)) + 1) if free else range(1)
        """Each is a window of 2**scale usual ones."""
        self.span = self.period + self.input_samples(self.scales[-1])
        """Input samples that a survey may look back over."""

    def input_samples(self, scale: int) -> int:
        return round(self.usual_s * 2.0**scale * self.plan.sample_rate)

    def window_s(self, scale: int) -> float:
        return float(f"{self.usual_s * 2.0**scale:.2g}")


class Survey:
    """Watches one channel, and keeps the `choice` that suits it."""

    def __init__(self, viewpoint: Viewpoint) -> None:
        self.choice = Choice()
        self._view = viewpoint
        self._scale = 0
        self._density = dict.fromkeys(viewpoint.scales, 0.0)
        self._trusted = dict.fromkeys(viewpoint.scales, 0.0)
        """The part of the density that comes from lines that cannot be noise."""
        self._sure = dict.fromkeys(viewpoint.scales, 0.0)
        self._waited = dict.fromkeys(viewpoint.scales, 0)
        self._counts: list[float] = []
        self._rest = self._resting = 0
        self._unlocked_periods = _PATIENCE_PERIODS

    def due(self, locked: bool) -> bool:
        """Called once a period. While the tracker holds lock, surveys grow rarer."""
        self._resting -= 1
        self._unlocked_periods = 0 if locked else self._unlocked_periods + 1
        if not locked:
            self._rest = 0
        elif self._resting > 0:
            return False
        self._resting = self._rest = min(2 * self._rest or 1, _MOST_REST_PERIODS)
        return True

    def look(self, recent: NDArray[Any], fresh: int) -> None:
        """Revise the choice from ``recent`` input samples (n, 1), of which the last ``fresh`` are new."""
        view, scales = self._view, []
        for scale in view.scales:
            self._waited[scale] += fresh
            length = view.input_samples(scale)
            wanted = scale == self._scale or self._unlocked_periods >= _PATIENCE_PERIODS
            if scale <= 0 or (wanted and 2 * self._waited[scale] >= length and len(recent) >= length):
                self._waited[scale] = 0
                scales.append(scale)
        needed = max(fresh + view.input_samples(0), view.input_samples(scales[-1]))
        conditioner = Conditioner(view.plan, 1)
        parts = np.concatenate([conditioner.process(recent[-needed:])[0], conditioner.flush()[0]])
        samples = np.nan_to_num(parts.view(complex) if view.plan.complex_samples else parts)[:, 0]
        if (size := np.abs(samples).max(initial=0.0)) < 1e-100:
            return
        single = (samples / size).astype(np.complex64 if view.plan.complex_samples else np.float32)
        before = max(0, round((needed - len(recent)) / view.plan.ratio))
        after = round(view.usual_s * view.plan.rate) if fresh < view.period else 0  # The stream has ended.
        single = np.pad(single, (before, after))
        seen = {scale: self._lines(single, scale, round(fresh / view.plan.ratio) + after) for scale in scales}
        self._vote(seen, size)
        previous, self._scale = self._scale, self._best_scale(seen)
        reach_hz = self.choice.reach_hz if self._scale == previous else 0.0
        if (lines := seen.get(self._scale)) is not None:
            reach_hz = lines.peak_hz if abs(lines.peak_hz) > 1.3 * abs(reach_hz) else reach_hz
            self._counts = [*self._counts[-_COUNTS_KEPT:], lines.count] if lines.count else self._counts
        self.choice = Choice(view.window_s(self._scale), self._harmonics(), reach_hz)

    def _lines(self, samples: NDArray[Any], scale: int, fresh: int) -> Lines:
        plan = self._view.plan
        length = 2 * round(self._view.usual_s * 2.0**scale * plan.rate / 2)
        if scale <= 0:  # The centres of the frames cover the same samples at every scale.
            stop = len(samples) - (round(self._view.usual_s * plan.rate) - length) // 2
            samples = samples[max(0, stop - fresh - length // 2) : stop]
        frames = sliding_window_view(np.pad(samples, (max(0, length - len(samples)), 0)), length)
        frames = frames[:: -length // 2] if scale <= 0 else frames[-1:]
        taper = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2
        if plan.complex_samples:
            spectra = np.fft.fftshift(np.fft.fft(frames * taper), axes=1)
            hz = plan.shift_hz + np.fft.fftshift(np.fft.fftfreq(length, 1 / plan.rate))
        else:
            spectra, hz = np.fft.rfft(frames * taper), np.fft.rfftfreq(length, 1 / plan.rate)
        level = np.log((spectra.real**2 + spectra.imag**2) / length + np.float32(1e-16))
        contrast = level - _flanks(level)

        # In a short window, a few cycles of ringing look like a line: a formant's, after each pulse.
        cycles = _RINGING_CYCLES if scale < 0 and self._view.settings.fmax == "auto" else _GUARD
        lowest_hz = max(plan.settings.clutter, 0.0 if plan.iq else cycles * plan.rate / length)
        above = (hz >= plan.fmin) & (np.abs(hz) >= lowest_hz)
        lines = np.where((contrast > _LINE_NATS) & above, level, -np.inf)
        inside = np.where(hz <= plan.fmax, lines, -np.inf)
        best, each = inside.argmax(axis=1), np.arange(len(level))
        top, top_contrast = (
            inside[each, best],
            np.where(np.isfinite(inside[each, best]), contrast[each, best], 0),
        )
        sure, clear = top_contrast > _SURE_NATS, top_contrast > _CLEAR_NATS
        middle = lines[clear, 1:-1]
        peaks = (
            (middle > lines[clear, :-2])
            & (middle >= lines[clear, 2:])
            & (middle > top[clear, None] - _OVERTONE_NATS)
        )
        return Lines(
            density=float(np.exp(top).mean()),
            sure=float(np.exp(top[sure]).sum() / (np.exp(top).sum() + 1e-30)),
            peak_hz=float(hz[best[top.argmax()]]) if sure[top.argmax()] else 0.0,
            count=float(peaks.sum(axis=1).mean()) if clear.any() else 0.0,
        )

    def _vote(self, seen: dict[int, Lines], size: float) -> None:
        """Loud periods count for more, but by amplitude and not by power, so that none rules for long."""
        short = {scale: lines for scale, lines in seen.items() if scale <= 0}
        if any(lines.sure for lines in short.values()):
            weight = size / math.sqrt(max(lines.density for lines in short.values()))
            for scale, lines in short.items():
                self._density[scale] = _MEMORY * self._density[scale] + weight * lines.density
                self._trusted[scale] = _MEMORY * self._trusted[scale] + weight * lines.density * lines.sure
        for scale, lines in seen.items():
            self._sure[scale] += (1 - _MEMORY) * (lines.sure - self._sure[scale])

    def _best_scale(self, seen: dict[int, Lines]) -> int:
        if self._scale > 0:
            louder = self._scale in seen and seen[0].density > seen[self._scale].density
            return 0 if louder or seen[0].sure > 0.5 else self._scale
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
        return best if merit[best] > _BETTER * merit.get(self._scale, 0.0) else self._scale

    def _harmonics(self) -> int | None:
        """More at the first sign of them, and fewer only when none has shown for a while."""
        if len(self._counts) < 2:
            return None
        lines = max(self._counts) / self._view.settings.tracks
        return HARMONIC_CHOICES[(lines > 1.3) + (lines > 2.5)]


def _flanks(level: NDArray[np.float32]) -> NDArray[np.float32]:
    """The higher of the mean levels to the left and to the right of each bin."""
    bins = level.shape[1]
    flank = max(2, min(_FLANK, bins // 4))
    reach = _GUARD + flank
    sums = np.pad(level, ((0, 0), (reach + 1, reach)), mode="reflect").cumsum(axis=1)
    means = (sums[:, flank:] - sums[:, :-flank]) / np.float32(flank)
    higher: NDArray[np.float32] = np.maximum(means[:, :bins], means[:, -bins:])
    return higher
