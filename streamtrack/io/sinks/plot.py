"""A saved picture: each track and its 95% interval over a spectrogram."""

from __future__ import annotations

import warnings
from collections import deque
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamtrack.conditioning.priors import prior_of
from streamtrack.errors import SettingsError
from streamtrack.estimates import Estimates
from streamtrack.io.sinks.base import Sink, Status, Update
from streamtrack.io.sinks.overview import Overview
from streamtrack.io.sinks.provenance import MAKER
from streamtrack.io.sinks.whole import whole_file
from streamtrack.io.stream import Stream
from streamtrack.motion.doppler import DopplerScale, is_unmixed
from streamtrack.settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

MOST_CHANNELS = 4
MOST_STREAMS = 4
_SIGNATURES: dict[str, dict[str, Any]] = {
    ".png": {"metadata": {"Software": MAKER}},
    **{suffix: {"metadata": {"Creator": MAKER}} for suffix in (".svg", ".pdf")},
    **{suffix: {"pil_kwargs": {"comment": MAKER}} for suffix in (".jpg", ".jpeg")},
}
"""Each format, with how it names its maker."""
_COLOURS = ("#e6194b", "#0072e3", "#00a651", "#ff8c00", "#b02fd6", "#00b8c4", "#c9a400", "#ff5fb0")
_MOST_DB, _LEAST_DB = 70, 25


class PlotSink(Sink):
    """Draws the newest few streams when it is closed, with a panel for each of their first few channels."""

    def __init__(self, path: Path) -> None:
        if path.suffix.lower() not in _SIGNATURES:
            raise SettingsError(f"cannot draw {path}; end its name with one of {', '.join(_SIGNATURES)}")
        self._path = path
        self._pictures: deque[_Picture] = deque(maxlen=MOST_STREAMS)
        self._streams = 0

    def begin(self, stream: Stream, settings: Settings) -> None:
        if not (self._pictures and self._pictures[-1].go_on_with(stream)):
            self._pictures.append(_Picture(stream, settings, self._streams))
        self._streams += 1

    def write(self, update: Update) -> None:
        if self._pictures:
            overview = self._pictures[-1].overview
            if update.chunk is not None:
                overview.add_samples(update.chunk)
            overview.add_rows(update.smoothed)

    def report(self, status: Status) -> None:
        if self._pictures and status.stream is not None:
            self._pictures[-1].settings = status.settings

    def close(self) -> None:
        pictures = [picture for picture in self._pictures if picture.overview.samples.end]
        self._pictures.clear()
        if not pictures:
            return
        from matplotlib.figure import Figure

        heights = [2.5 + 3 * len(picture.channels) for picture in pictures]
        figure = Figure(figsize=(12, sum(heights)), dpi=120, layout="constrained")
        parts = figure.subfigures(len(pictures), height_ratios=heights, squeeze=False)[:, 0]
        for picture, part in zip(pictures, parts, strict=True):
            picture.draw(part, numbered=pictures[-1].number > 0)
        with whole_file(self._path) as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            suffix = self._path.suffix.lower()
            figure.savefig(file, format=suffix[1:], **_SIGNATURES[suffix])


class _Picture:
    def __init__(self, stream: Stream, settings: Settings, number: int) -> None:
        self.stream, self.settings, self.number = stream, settings, number
        self.tracked = 1 if settings.combine else stream.channels
        self.channels = range(stream.first_channel, stream.first_channel + min(self.tracked, MOST_CHANNELS))
        self.overview = Overview(stream, len(self.channels))

    @property
    def _duration_s(self) -> float:
        return self.overview.samples.end / self.stream.sample_rate

    def go_on_with(self, stream: Stream) -> bool:
        """Carry on if the new stream is this one retuned, as in a SigMF recording with several captures."""
        old = self.stream
        gap = round((stream.start_s - old.start_s) * old.sample_rate) - self.overview.samples.end
        if gap < 0 or (old.sample_rate, old.channels, old.iq) != (
            stream.sample_rate,
            stream.channels,
            stream.iq,
        ):
            return False
        self.overview.samples.skip(gap)
        self.stream = replace(old, centre_hz=None)
        return True

    def draw(self, figure: FigureBase, numbered: bool) -> None:
        stream = self.stream
        panels = figure.subplots(len(self.channels), sharex=True, squeeze=False)[:, 0]
        # Beside a far origin, such as a date's, the ticks would have no room for the digits that change.
        origin_s = stream.start_s if abs(stream.start_s) > 1000 * self._duration_s else 0.0
        unit, per_s = ("ms", 1e3) if self._duration_s < 0.1 else ("s", 1.0)
        for panel, channel in zip(panels, self.channels, strict=True):
            self._draw(panel, channel, self.overview.rows(channel), origin_s, per_s)
        panels[-1].set_xlabel(f"Time ({unit})" + (f" after {origin_s:.15g} s" if origin_s else ""))
        shown = f" (first {MOST_CHANNELS} of {stream.channels} channels)" * (self.tracked > MOST_CHANNELS)
        name = "".join(letter if letter.isprintable() else "?" for letter in stream.name)
        figure.suptitle(name + f", stream {self.number}" * numbered + shown, parse_math=False)

    def _draw(self, panel: Axes, channel: int, rows: Estimates, origin_s: float, per_s: float) -> None:
        size, low_hz, high_hz = self._view(rows[rows.locked])
        unit, per_hz = ("kHz", 1e-3) if high_hz - low_hz >= 10_000 else ("Hz", 1.0)
        start, end = (self.stream.start_s - origin_s + np.array([0, self._duration_s])) * per_s
        image, (bottom_hz, top_hz) = self.overview.spectrogram(
            channel - self.channels.start, size, low_hz, high_hz
        )
        levels_db = 20 * np.log10(np.maximum(np.nan_to_num(image), np.finfo(np.float32).tiny))
        floor_db, peak_db = np.percentile(levels_db, [40, 99.95])
        range_db = np.clip(peak_db - floor_db, _LEAST_DB, _MOST_DB)
        floor_db = max(floor_db, peak_db - range_db)
        panel.imshow(
            levels_db,
            cmap="Greys",
            vmin=floor_db,
            vmax=floor_db + 1.5 * range_db,  # The peaks stay short of black, so that the track shows on them.
            origin="lower",
            aspect="auto",
            interpolation="bilinear",
            extent=(start, end, bottom_hz * per_hz, top_hz * per_hz),
        )
        for track in np.unique(rows.track[rows.locked]):
            own, colour = rows[rows.track == track], _COLOURS[track % len(_COLOURS)]
            times, scale = (own.time_s - origin_s) * per_s, np.where(own.locked, per_hz, np.nan)
            label = f"track {track}" if self.settings.tracks > 1 else "track"
            band = panel.fill_between(
                times, own.low_hz * scale, own.high_hz * scale, color=colour, alpha=0.3, lw=0
            )
            # A locked row between unlocked ones has no line to show it.
            alone = own.locked & (np.convolve(own.locked, [1, 1, 1])[1:-1] == 1)
            panel.plot(
                times,
                own.frequency_hz * scale,
                ".-",
                color=colour,
                lw=1.4,
                ms=2,
                markevery=alone,
                label=label,
            )
        if rows.locked.any():
            panel.legend(
                [*panel.lines, band],
                [*(str(line.get_label()) for line in panel.lines), "95% interval"],
                loc="lower right",
                bbox_to_anchor=(1, 1),
                ncols=9,
                frameon=False,
                borderaxespad=0,
            )
        several = self.tracked > 1 or channel > 0
        locked = f"locked in {rows.locked.mean():.0%} of rows" if rows.locked.any() else "nothing locked"
        panel.set_title(f"channel {channel}: " * several + locked, loc="left", fontsize="medium")
        centre = f" from {self.stream.centre_hz / 1e6:.9g} MHz" if self.stream.centre_hz else ""
        panel.set(
            xlim=(start, end), ylim=(low_hz * per_hz, high_hz * per_hz), ylabel=f"Frequency ({unit}){centre}"
        )
        panel.ticklabel_format(useOffset=False)
        if self.settings.carrier is not None:
            doppler, unmixed = (
                DopplerScale.of(self.settings),
                is_unmixed((low_hz + high_hz) / 2, self.settings.carrier),
            )
            functions = (
                lambda shown: doppler.velocity_m_s(np.divide(shown, per_hz), unmixed),
                lambda m_s: per_hz * doppler.frequency_hz(m_s, unmixed),
            )
            panel.secondary_yaxis("right", functions=functions).set_ylabel("Velocity (m/s)")
        elif prior_of(self.settings).shaft:
            functions = partial(np.multiply, 60 / per_hz), partial(np.multiply, per_hz / 60)
            panel.secondary_yaxis("right", functions=functions).set_ylabel("Speed (rpm)")

    def _view(self, locked: Estimates) -> tuple[int, float, float]:
        """The spectrogram's frame in samples, and the band to show in Hz."""
        settings, rate = self.settings, self.stream.sample_rate
        lowest_hz = -rate / 2 if self.stream.iq else 0.0
        longest_s = self._duration_s / 8
        if not len(locked):
            low_hz = lowest_hz if isinstance(settings.fmin, str) else max(settings.fmin, lowest_hz)
            high_hz = rate / 2 if isinstance(settings.fmax, str) else min(settings.fmax, rate / 2)
            return self.overview.frame_size(min(200 / (high_hz - low_hz), longest_s)), low_hz, high_hz
        low_hz, high_hz = np.percentile(locked.frequency_hz, [0.2, 99.8])
        # A sweep is sharpest in a frame of about 1/sqrt(rate), and finer bins than pixels show nothing more.
        sweep_hz_s = np.percentile(np.abs(locked.rate_hz_s), 75)
        finest_hz = max(np.sqrt(sweep_hz_s) / 1.5, (high_hz - low_hz) / 200, 1 / longest_s)
        size = self.overview.frame_size(1 / finest_hz)
        margin_hz = max(0.25 * (high_hz - low_hz), 2 * rate / size, 4 * np.median(locked.std_hz))
        return size, max(low_hz - margin_hz, lowest_hz), min(high_hz + margin_hz, rate / 2)
