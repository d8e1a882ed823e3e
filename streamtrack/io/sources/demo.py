"""A built-in noisy signal of the kind that the settings are meant for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.io.sources.base import EndOfSource
from streamtrack.io.sources.recorded import Recorded
from streamtrack.io.stream import Chunk, Stream
from streamtrack.settings import Settings

Contour = Callable[[Floats], tuple[Floats, Floats]]
"""From time, in periods of the scene, to the place within its band (0 to 1) and the loudness (0 to 1)."""

BLOCK = 4096
AMPLITUDE = 0.25
NOISE = 0.04
_SEMITONES = np.array([0, 4, 7, 12, 9, 5, 7, 2, 0])


def _gate(phase: Floats, start: float, end: float, edge: float) -> Floats:
    return np.clip(np.minimum(phase - start, end - phase) / edge, 0, 1)


def _tune(periods: Floats) -> tuple[Floats, Floats]:
    """Eight notes that slide into each other, with vibrato, and two breaths."""
    beats = 8 * (periods % 1)
    note, into = beats.astype(int), beats % 1
    slide = np.sin(np.pi / 2 * np.clip((into - 0.8) / 0.2, 0, 1)) ** 2
    semitones = _SEMITONES[note] + slide * np.diff(_SEMITONES)[note] + 0.3 * np.sin(2 * np.pi * 5 * beats)
    return 2 ** (semitones / 12) - 1, _gate(beats % 4, 0.1, 3.75, 0.04)


def _swing(periods: Floats) -> tuple[Floats, Floats]:
    """A target that comes and goes, or a slow wander."""
    angle = 2 * np.pi * periods
    return 0.5 + 0.42 * np.cos(angle) + 0.08 * np.sin(3 * angle), np.ones_like(periods)


def _call(periods: Floats) -> tuple[Floats, Floats]:
    """A sweep that falls steeply and levels off, then a pause."""
    phase = periods % 1
    return np.exp(-np.maximum(phase - 0.2, 0) / 0.15), _gate(phase, 0.2, 0.6, 0.02)


@dataclass(frozen=True)
class Scene:
    contour: Contour
    low_hz: float
    high_hz: float
    sample_rate: float
    period_s: float
    duration_s: float
    harmonics: int = 1
    iq: bool = False

    def truth(self, times_s: Floats, track: int = 0) -> tuple[Floats, Floats]:
        """The frequency in Hz and the loudness. Further tracks play the same contour later."""
        place, loudness = self.contour(times_s / self.period_s + 0.37 * track)
        return self.low_hz + (self.high_hz - self.low_hz) * place, loudness


_VOICE = Scene(_tune, 220, 440, 16_000, 8, 8, harmonics=4)
_SCENES = {
    "whistle": Scene(_tune, 880, 1760, 16_000, 8, 8),
    "doppler": Scene(_swing, -700, 900, 8_000, 8, 8, iq=True),
    "sonar": Scene(_swing, 2900, 3100, 16_000, 8, 8),
    "bat": Scene(_call, 28_000, 70_000, 384_000, 0.02, 0.2, harmonics=2),
    "mains": Scene(_swing, 49.95, 50.05, 400, 120, 120),
    "pmu": Scene(_swing, 48, 52, 3200, 20, 20),
    "machine": Scene(_swing, 20, 50, 2000, 40, 40, harmonics=5),
    "hum": Scene(_swing, 49.97, 50.03, 1200, 240, 240, harmonics=6),
}


def scene_for(settings: Settings, iq: bool = False) -> Scene:
    """The preset's scene, moved into the band if the settings would leave it outside."""
    scene = _SCENES.get(settings.preset, _VOICE)
    fmin, fmax = (None if isinstance(edge, str) else edge for edge in (settings.fmin, settings.fmax))
    scene = replace(scene, iq=scene.iq or iq or min(fmin or 0, fmax or 0) < 0)
    if (fmin is not None and fmin > scene.low_hz) or (fmax is not None and fmax < scene.high_hz):
        span_hz = abs(fmin or fmax or scene.high_hz)
        low = fmin if fmin is not None else (fmax or 0) - 0.75 * span_hz
        high = fmax if fmax is not None else low + 2 * span_hz
        # Keep the number of cycles in a period, so that the scene is as easy to follow as before.
        speed = max(abs(low), abs(high)) / (1.25 * scene.high_hz)
        scene = replace(
            scene,
            low_hz=low + 0.3 * (high - low),
            high_hz=high - 0.3 * (high - low),
            sample_rate=scene.sample_rate * speed,
            period_s=scene.period_s / speed,
            duration_s=scene.duration_s / speed,
        )
    return replace(scene, sample_rate=max(scene.sample_rate, 2.5 * abs(fmin or 0), 2.5 * abs(fmax or 0)))


class DemoSource(Recorded):
    """The same samples on every run."""

    def __init__(self, settings: Settings, *, endless: bool = False, iq: bool = False) -> None:
        self.scene = scene = scene_for(settings, iq)
        length = None if endless else round(scene.duration_s * scene.sample_rate)
        super().__init__(Stream("demo", scene.sample_rate, iq=scene.iq, length=length))
        self._random = np.random.default_rng(0)
        self._turns = np.zeros(settings.tracks)
        self._position = 0

    def read(self, timeout_s: float) -> Chunk:
        scene, length = self.scene, self.stream.length
        count = BLOCK if length is None else min(BLOCK, length - self._position)
        if not count:
            raise EndOfSource
        times_s = (self._position + np.arange(count)) / scene.sample_rate
        self._position += count
        samples = NOISE * self._random.standard_normal(2 * count).view(np.complex128)
        for track in range(len(self._turns)):
            frequency_hz, loudness = scene.truth(times_s, track)
            turns = self._turns[track] + np.cumsum(frequency_hz) / scene.sample_rate
            self._turns[track] = turns[-1] % 1
            for harmonic in range(1, scene.harmonics + 1):
                samples += AMPLITUDE / harmonic * loudness * np.exp(2j * np.pi * harmonic * turns)
        return Chunk(self.stream, (samples if scene.iq else samples.real.copy())[:, None])
