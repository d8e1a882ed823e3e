"""The main plot: the spectrogram, the tracks over it, and the band's draggable edges."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QColor, QImage

from streamtrack.app.gui.figures import decimals_for
from streamtrack.app.gui.history.history import History
from streamtrack.app.gui.history.samples import SampleHistory
from streamtrack.app.gui.plots.axes import Scale
from streamtrack.app.gui.plots.canvas import Band, Caption, Dot, Line, Picture
from streamtrack.app.gui.plots.panes import Pane
from streamtrack.app.gui.plots.spectrogram import PixelGrid, Spectrogram
from streamtrack.app.gui.plots.thinning import Thinned
from streamtrack.app.gui.theme import Theme, translucent
from streamtrack.app.gui.units import NOTES, Unit
from streamtrack.app.gui.wording import SETTING_NAMES
from streamtrack.arrays import Floats
from streamtrack.io.sinks import spectra
from streamtrack.io.stream import Stream
from streamtrack.settings import Settings

_MAX_IMAGE_PX = (2048, 1024)
"""Beyond this the picture is stretched: the frames are too short to hold more detail."""
_TRACK_PX = 1.8
_ROWS_TO_FRAME = 10
_MOST_MAGNIFICATION = 16
_USUAL_WINDOW_SAMPLES = 1024
_FRAME_WINDOWS = 1.4
"""A tapered frame sees less than its length, so it is made longer than the signal's time scale."""


def time_scale_s(stream: Stream, settings: Settings) -> float:
    """How long the signal stays steady, or a guess until the tracker has chosen."""
    return _USUAL_WINDOW_SAMPLES / stream.sample_rate if settings.window == "auto" else settings.window


class FrequencyPane(Pane):
    """Its vertical view is `view_hz`, which frames the band until the user moves it."""

    edge_dragged = pyqtSignal(str, float, arguments=["setting", "value_hz"])

    def __init__(self) -> None:
        super().__init__()
        self.logarithmic = False
        self.framing = True
        self.automatic_band = False
        """Such a band is far wider than the signal, so the view frames the track instead."""
        self.reach_hz = math.inf
        """How far from 0 Hz that view goes."""
        self.view_hz = (0.0, 1000.0)
        self.contrast = 0.0
        self.spectrograms: list[Spectrogram] = []
        """One for each part of the history that is in view."""
        self._limits_hz = self.view_hz
        self._placed: object = None
        self._colours: list[int] = []
        self._edge_values_hz: dict[str, float] = {}
        self.value_axis.setLabel(Unit().title)
        self.box.setYRange(*self.view_hz)
        self.harmonic_lines: list[Line] = []
        self.live_lines: list[Line] = []
        self.edges = {name: self._add_edge(name) for name in ("fmin", "fmax")}
        self.box.height_zoomed.connect(self.zoom)
        self.box.height_dragged.connect(self._pan)

    @property
    def mapping(self) -> Scale:
        return self.value_axis.mapping

    @property
    def unit(self) -> Unit:
        return self.value_axis.unit

    def spectrogram_at(self, time_s: float) -> Spectrogram | None:
        return next((it for it in self.spectrograms[::-1] if it.samples.stream.start_s <= time_s), None)

    def rounded_hz(self, height: float) -> float:
        """The frequency at a height, to no more digits than a pixel is worth."""
        pixel = np.diff(self.box.viewRange()[1])[0] / max(self.box.height(), 1)
        here_hz, next_hz = self.mapping.hertz([height, height + pixel]).tolist()
        return float(round(here_hz, decimals_for(next_hz - here_hz)))

    def _add_edge(self, name: str) -> pg.InfiniteLine:
        edge = pg.InfiniteLine(angle=0, movable=True, name=name)
        edge.setCursor(Qt.CursorShape.SizeVerCursor)
        edge.sigPositionChangeFinished.connect(self._drop_edge)
        edge.hide()
        self.box.addItem(edge, ignoreBounds=True)
        return edge

    def allow_dragging(self, allowed: bool) -> None:
        for edge in self.edges.values():
            if edge.movable != allowed:
                edge.setMovable(allowed)

    def label_edges(self) -> None:
        """Name an edge only while the mouse is on it, since the name would hide a track beside it."""
        captions = {}
        for name, edge in self.edges.items():
            if edge.isVisible() and (edge.moving or edge.mouseHovering):
                value_hz = self.rounded_hz(edge.value()) if edge.moving else self._edge_values_hz[name]
                text = f"{SETTING_NAMES[name].partition(' (')[0]}: {value_hz:z.7g} Hz"
                captions[name] = Caption(text, edge.value(), above=name == "fmin")
        if captions != self.canvas.captions:
            self.canvas.captions = captions
            self.canvas.update()

    def _drop_edge(self, edge: pg.InfiniteLine) -> None:
        self.framing = False
        self._placed = None  # If the new band is refused, the edge has to go back.
        self.edge_dragged.emit(edge.name(), self.rounded_hz(edge.value()))

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self._colours = theme.colour_table()
        ratio = self.devicePixelRatioF()
        for edge in self.edges.values():
            edge.setPen(pg.mkPen(translucent(theme.text, 130), width=ratio, dash=[6, 6]))
            edge.setHoverPen(pg.mkPen(theme.text, width=2 * ratio))
        self.canvas.caption_colours = QColor(theme.text), translucent(theme.plot, 150)

    def zoom(self, factor: float, around: float | None = None) -> None:
        """Multiply the range of frequencies in view, keeping the height ``around`` in place."""
        view = self.mapping.height(self.view_hz)
        centre = float(view.mean()) if around is None else around
        self._look_at(centre + factor * (view - centre))

    def _pan(self, step: float) -> None:
        view, limits = self.mapping.height(self.view_hz), self.mapping.height(self._limits_hz)
        self._look_at(view + np.clip(step, *(limits - view)))

    def _look_at(self, heights: Floats) -> None:
        low_hz, high_hz = self.mapping.hertz(heights.clip(*self.mapping.height(self._limits_hz))).tolist()
        if high_hz - low_hz > 1e-7 * self._limits_hz[1]:
            self.view_hz, self.framing = (low_hz, high_hz), False

    def frame(self, stream: Stream, settings: Settings, unit: Unit) -> None:
        """Set the scale, the range in view and the band's edges."""
        top_hz = stream.sample_rate / 2
        floor_hz = -top_hz if stream.iq else 0.0
        low_hz = floor_hz if settings.fmin == "auto" else min(max(settings.fmin, floor_hz), top_hz)
        high_hz = top_hz if settings.fmax == "auto" else min(max(settings.fmax, floor_hz), top_hz)
        knee_hz = max(abs(low_hz), abs(high_hz), top_hz * 1e-5) / 200 if stream.iq else top_hz * 1e-7
        logarithmic = self.logarithmic or unit.name == NOTES
        scale = Scale(knee_hz if logarithmic else None)
        if logarithmic and not stream.iq:
            floor_hz = min(top_hz / 2400, low_hz / 2) if low_hz > 0 else top_hz / 2400
        self._limits_hz = (floor_hz, top_hz)
        if self.framing:
            low, high = scale.height([max(low_hz, floor_hz), high_hz])
            # Room above the band shows a harmonic or two.
            above = 0.1 if settings.harmonics == 1 or logarithmic else 0.3
            low, high = scale.hertz([low - 0.1 * (high - low), high + above * (high - low)])
            self.view_hz = (float(low), float(high))
            reach_hz = max(self.reach_hz, float(high) / _MOST_MAGNIFICATION)
            if self.automatic_band and low < reach_hz and high > -reach_hz:
                self.view_hz = (max(self.view_hz[0], -reach_hz), min(self.view_hz[1], reach_hz))
        view_hz = max(self.view_hz[0], floor_hz), min(self.view_hz[1], top_hz)
        self.view_hz = view_hz if view_hz[1] - view_hz[0] > 1e-9 * top_hz else self._limits_hz
        if (scale, unit) != (self.mapping, self.unit):
            self.value_axis.mapping, self.value_axis.unit = scale, unit
            self.value_axis.setLabel(unit.title)
            self.value_axis.picture = None
        if (placed := (scale, self.view_hz, settings, self._limits_hz)) == self._placed:
            return
        self._placed = placed
        self.box.setYRange(*scale.height(self.view_hz))
        for name, edge in self.edges.items():
            value = getattr(settings, name)
            edge.setVisible(value != "auto")
            if value != "auto" and not edge.moving:
                edge.setBounds(scale.height(self._limits_hz).tolist())
                edge.setValue(float(scale.height(low_hz if name == "fmin" else high_hz)))
                self._edge_values_hz[name] = value

    def draw_spectrogram(
        self, history: History | None, settings: Settings, channel: int, span_s: float, *, settle: bool
    ) -> None:
        (from_s, to_s), known = self.box.viewRange()[0], {id(it.samples): it for it in self.spectrograms}
        parts = history.parts if history else []
        in_view = [it for it in parts if it.extent()[0] <= to_s and from_s <= it.extent()[1]] or parts[-1:]
        self.spectrograms = [known.get(id(part)) or Spectrogram(part) for part in in_view]
        self.canvas.pictures = [
            self._picture(
                it, self._grid(it.samples, settings, channel, span_s), settle or id(it.samples) not in known
            )
            for it in self.spectrograms
        ]

    def _grid(self, samples: SampleHistory, settings: Settings, channel: int, span_s: float) -> PixelGrid:
        columns, rows = (
            min(max(int(pixels * self.devicePixelRatioF()), 8), most)
            for pixels, most in zip((self.box.width(), self.box.height()), _MAX_IMAGE_PX, strict=True)
        )
        stream = samples.stream
        size = spectra.frame_size(stream.sample_rate, _FRAME_WINDOWS * time_scale_s(stream, settings))
        # However short the recording, most of it gets columns.
        size = min(size, spectra.frame_size(1, (stream.length or math.inf) / 8))
        bottom, top = self.box.viewRange()[1]
        return PixelGrid(channel, size, span_s / columns, self.mapping, bottom, top, rows)

    def _picture(self, spectrogram: Spectrogram, grid: PixelGrid, settle: bool) -> Picture:
        spectrogram.refresh(grid, *self.box.viewRange()[0])
        shades = spectrogram.shades(settle=settle, contrast=self.contrast)
        width = shades.shape[1]
        image = QImage(shades.tobytes(), width, grid.rows, width, QImage.Format.Format_Indexed8)
        image.setColorTable(self._colours)
        left_s, start_s = spectrogram.first * grid.pixel_s, spectrogram.samples.stream.start_s
        image = image.convertToFormat(QImage.Format.Format_RGB32)
        return Picture(image, left_s, left_s + width * grid.pixel_s, start_s)

    def draw_tracks(self, smoothed: list[Thinned], live: list[Thinned], harmonics: int, now_s: float) -> None:
        """Each track that is locked at ``now_s``, the newest live row's time, ends in a dot."""
        canvas, height, plain = self.canvas, self.mapping.height, QColor(self.theme.text)
        self.tracks, self.harmonic_lines, self.live_lines, canvas.bands, canvas.dots = [], [], [], [], []
        for track in smoothed:
            line_hz, colour = track.line("frequency_hz"), self.theme.tracks[track.colour]
            low_hz, high_hz = track.band()
            self.tracks.append(Line(track.time_s, height(line_hz), QColor(colour), _TRACK_PX))
            canvas.bands.append(Band(track.time_s, height(low_hz), height(high_hz), translucent(colour, 90)))
            for harmonic in range(2, harmonics + 1):
                if (np.abs(harmonic * line_hz) < np.abs(self.view_hz).max()).any():
                    line = Line(track.time_s, height(harmonic * line_hz), translucent(colour, 190))
                    self.harmonic_lines.append(line)
        for ahead in live:
            self.live_lines.append(Line(ahead.time_s, height(ahead.line("frequency_hz")), plain))
            if len(ahead.rows) and (newest := ahead.rows[-1])["time_s"] >= now_s:
                fill = QColor(self.theme.tracks[ahead.colour])
                canvas.dots.append(
                    Dot(float(newest["time_s"]), float(height(newest["frequency_hz"])), fill, plain)
                )
        canvas.lines = self.harmonic_lines + self.live_lines + self.tracks
        if self.automatic_band and self.framing:
            self._make_room_for(smoothed + live)

    def _make_room_for(self, tracks: list[Thinned]) -> None:
        """Change `reach_hz` rarely: when the tracks near the edge, or use only a sliver of the view."""
        sizes_hz = np.sort(np.abs(np.concatenate([[], *(track.rows["frequency_hz"] for track in tracks)])))
        if len(sizes_hz) >= _ROWS_TO_FRAME:
            # The newest rows count on their own, or a sudden high note would start out of view.
            newest_hz = [
                np.abs(t.rows["frequency_hz"][-_ROWS_TO_FRAME:]).min()
                for t in tracks
                if len(t.rows) >= _ROWS_TO_FRAME
            ]
            most_hz = float(max([sizes_hz[-1 - len(sizes_hz) // 50], *newest_hz]))
            if most_hz > 0 and not 0.15 * self.reach_hz < most_hz < 0.7 * self.reach_hz:
                self.reach_hz = 2.6 * most_hz
