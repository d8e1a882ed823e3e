"""One item that paints all of a plot's contents, in pixels.

An item for each curve, with pyqtgraph's bookkeeping for each, took most of a frame's time. Qt also
draws nothing under an extreme transform, such as microseconds across and megahertz up.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QBrush, QColor, QImage, QPainter, QPainterPath, QPen
from PyQt6.QtWidgets import QGraphicsItem

from streamtrack.arrays import Floats

_OUTSIDE_PX = 10_000
"""Points are kept this near, since Qt is slow to draw toward one that is far away."""
_DOT_PX = 4.5


class Line(NamedTuple):
    """NaN is a gap."""

    time_s: Floats
    heights: Floats
    colour: QColor
    width_px: float = 1.0


class Band(NamedTuple):
    time_s: Floats
    low: Floats
    high: Floats
    colour: QColor


class Dot(NamedTuple):
    time_s: float
    height: float
    colour: QColor
    outline: QColor


class Caption(NamedTuple):
    """Text just above or below a height, starting at a time or else at the left edge."""

    text: str
    height: float
    above: bool
    time_s: float = -math.inf
    colour: QColor | None = None


class Stripe(NamedTuple):
    """A tint across the plot, between two times or two heights."""

    low: float
    high: float
    colour: QColor
    upright: bool = True
    hatched: bool = False
    least_px: int = 1


class Picture(NamedTuple):
    """An image whose first row is at the top of the plot."""

    image: QImage
    from_s: float
    to_s: float
    shown_from_s: float
    """Before this, another picture shows."""


class Canvas(QGraphicsItem):
    """Set the contents, then call `update`."""

    def __init__(self, box: Any) -> None:
        super().__init__(box)
        self.setZValue(-200)  # Under the band's edges, and over the background.
        self.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        self.pictures: list[Picture] = []
        self.bands: list[Band] = []
        self.lines: list[Line] = []
        self.dots: list[Dot] = []
        self.captions: dict[str, Caption] = {}
        self.caption_colours = QColor(), QColor()
        """Of the text and behind it."""
        self.labels: list[Caption] = []
        self._stripes: dict[str, list[Stripe]] = {}
        self._box = box
        self._area = QRectF()
        box.sigResized.connect(self._fit)

    def stripes(self, name: str) -> list[Stripe]:
        return self._stripes.get(name, [])

    def set_stripes(self, name: str, stripes: list[Stripe]) -> None:
        """Replace one group of stripes, and repaint if that changes anything."""
        if stripes != self.stripes(name):
            self._stripes[name] = stripes
            self.update()

    def _fit(self) -> None:
        self.prepareGeometryChange()
        self._area = QRectF(self._box.rect())

    def boundingRect(self) -> QRectF:
        return self._area

    def _across(self, time_s: Any) -> Any:
        left, right = self._box.viewRange()[0]
        return np.clip((time_s - left) * (self._area.width() / (right - left)), -_OUTSIDE_PX, _OUTSIDE_PX)

    def _down(self, heights: Any) -> Any:
        bottom, top = self._box.viewRange()[1]
        return np.clip((top - heights) * (self._area.height() / (top - bottom)), -_OUTSIDE_PX, _OUTSIDE_PX)

    def paint(self, painter: QPainter | None, *_: Any) -> None:
        if painter is None:
            return
        for picture in self.pictures:
            left, right, shown_from = self._across(np.array(picture[1:])).tolist()
            painter.save()
            area = QRectF(left, 0, right - left, self._area.height())
            painter.setClipRect(
                area.adjusted(max(shown_from - left, 0), 0, 0, 0), Qt.ClipOperation.IntersectClip
            )
            painter.drawImage(area, picture.image)
            painter.restore()
        for stripes in self._stripes.values():
            for stripe in stripes:
                self._tint(painter, stripe)
        for band in self.bands:
            outline = _outline(self._across(band.time_s), self._down(band.low), self._down(band.high))
            painter.fillPath(outline, band.colour)
        for caption in (*self.captions.values(), *self.labels):
            self._write(painter, caption)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for line in self.lines:
            self._stroke(painter, line)
        for dot in self.dots:
            painter.setPen(dot.outline)
            painter.setBrush(dot.colour)
            painter.drawEllipse(QPointF(self._across(dot.time_s), self._down(dot.height)), _DOT_PX, _DOT_PX)

    def _tint(self, painter: QPainter, stripe: Stripe) -> None:
        if stripe.upright:
            left, right = self._across(np.array(stripe[:2])).tolist()
            area = QRectF(left, 0, max(right - left, stripe.least_px), self._area.height())
        else:
            bottom, top = self._down(np.array(stripe[:2])).tolist()
            area = QRectF(0, top, self._area.width(), max(bottom - top, stripe.least_px))
        style = Qt.BrushStyle.BDiagPattern if stripe.hatched else Qt.BrushStyle.SolidPattern
        painter.fillRect(area.intersected(self._area), QBrush(stripe.colour, style))

    def _write(self, painter: QPainter, caption: Caption) -> None:
        metrics = painter.fontMetrics()
        width, height = metrics.horizontalAdvance(caption.text) + 8, metrics.height() + 2
        left = min(max(self._across(caption.time_s) + 2, 4), self._area.width() - width)
        top = self._down(caption.height) + (-height - 5 if caption.above else 3)
        area = QRectF(left, min(max(top, 0), self._area.height() - height), width, height)
        painter.fillRect(area, self.caption_colours[1])
        painter.setPen(caption.colour or self.caption_colours[0])
        painter.drawText(area, Qt.AlignmentFlag.AlignCenter, caption.text)

    def _stroke(self, painter: QPainter, line: Line) -> None:
        """Draw a wide line as several hairlines side by side, which Qt does many times faster."""
        kept = np.flatnonzero(np.isfinite(line.heights))
        if not len(kept):
            return
        across, down = self._across(line.time_s[kept]), self._down(line.heights[kept])
        path = pg.arrayToQPath(across, down, connect=np.append(np.diff(kept) == 1, False), finiteCheck=False)
        device = painter.device()
        hair_px = 1 / (device.devicePixelRatioF() if device else 1)
        reach = (line.width_px - hair_px) / 2
        shifts = [(0.0, 0.0)] if not 0 < reach <= hair_px / 2 else []
        if reach > 0:
            shifts += [(-reach, -reach), (reach, reach), (-reach, reach), (reach, -reach)]
        pen = QPen(line.colour, 0)
        for shift in shifts:
            painter.strokePath(path.translated(*shift), pen)


def _outline(across: Floats, low: Floats, high: Floats) -> QPainterPath:
    """One closed outline for each stretch. A fill across NaN would join the stretches."""
    usable = np.r_[False, np.isfinite(across + low + high), False]
    bounds = np.flatnonzero(np.diff(usable)).reshape(-1, 2)
    if not len(bounds):
        return QPainterPath()
    forward = np.flatnonzero(usable) - 1
    lengths = bounds[:, 1] - bounds[:, 0]
    backward = np.repeat(bounds.sum(axis=1) - 1, lengths) - forward
    stretch = np.repeat(np.arange(len(bounds)), lengths)
    order = np.argsort(np.r_[stretch, stretch], kind="stable")
    path: QPainterPath = pg.arrayToQPath(
        np.r_[across[forward], across[backward]][order],
        np.r_[low[forward], high[backward]][order],
        connect=np.r_[np.diff(np.repeat(stretch, 2)) == 0, False],
    )
    return path
