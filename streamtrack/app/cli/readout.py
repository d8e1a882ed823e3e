"""The terminal's live display: a line for each track, the input level, and progress through a recording."""

import math
import sys
from collections import deque
from typing import TextIO

import numpy as np
from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.spinner import Spinner
from rich.table import Table
from rich.text import Text

from streamtrack.app.messages import printable
from streamtrack.app.preparing import preparing_text
from streamtrack.conditioning.priors import prior_of
from streamtrack.estimates import NO_TARGET, Estimates
from streamtrack.io.sinks.base import Sink, Status, Update
from streamtrack.io.stream import Stream
from streamtrack.notes.scale import nearest_note
from streamtrack.settings import Settings

MOST_LINES = 8
CLIPPING = 0.999
_METER_DB = 72
_NEEDLE_CELLS = 11


def with_interval(value: float, half_width: float) -> str:
    """Both with the digits that the half width leaves meaningful."""
    if not 0 < half_width < math.inf:
        return f"{value:.6g}"
    decimals = min(max(1 - math.floor(math.log10(half_width)), 0), 6)
    return f"{value:.{decimals}f} ± {half_width:.{decimals}f}"


def describe_row(rows: Estimates, index: int, settings: Settings) -> Text:
    if not rows.locked[index]:
        return Text("○ no lock", "dim")
    frequency_hz = rows.frequency_hz[index]
    half_width_hz = (rows.high_hz[index] - rows.low_hz[index]) / 2
    line = Text.assemble(
        ("● locked ", "green"), (f"{with_interval(frequency_hz, half_width_hz):>19} Hz", "bold")
    )
    if rows.velocity_m_s is not None and rows.velocity_std_m_s is not None:
        line.append(
            f"  {with_interval(rows.velocity_m_s[index], 1.96 * rows.velocity_std_m_s[index]):>17} m/s"
        )
    elif prior_of(settings).shaft:
        line.append(f"  {with_interval(60 * frequency_hz, 60 * half_width_hz):>17} rpm", "bold")
    elif settings.musical and (note := nearest_note(frequency_hz, settings.a4_hz)):
        name, cents = note
        place = round((cents + 50) / 100 * (_NEEDLE_CELLS - 1))
        cells = ["┼" if cell == _NEEDLE_CELLS // 2 else "─" for cell in range(_NEEDLE_CELLS)]
        cells[place] = "█"
        line.append(
            f"  {name:3} {round(cents):+3d} cents {''.join(cells)}", "green" if abs(cents) < 5 else "cyan"
        )
    line.append(f"  SNR {rows.snr_db[index]:3.0f} dB", "dim")
    if not settings.musical and rows.target[index] != NO_TARGET:
        line.append(f"  target {rows.target[index]}", "dim")
    return line


class PreparingSpinner(Sink):
    """Shows that kernels are compiling, for a terminal that gets no readout."""

    def __init__(self, terminal: TextIO) -> None:
        self._spinner = Spinner("dots")
        self._live = Live(
            self._spinner, console=Console(file=terminal), transient=True, redirect_stdout=False
        )

    def report(self, status: Status) -> None:
        if status.preparing_s is None:
            self.close()
        else:
            self._spinner.update(text=Text(preparing_text(status.preparing_s)))
            self._live.start()

    def write(self, update: Update) -> None:
        if len(update.smoothed):
            self.close()

    def close(self) -> None:
        self._live.stop()


class TerminalReadout(Sink):
    """Rich draws on a thread of its own, so a slow terminal never holds up tracking."""

    def __init__(self, terminal: TextIO, duration_s: float | None) -> None:
        self._duration_s = duration_s
        self._status: Status | None = None
        self._rows = Estimates.empty()
        self._peaks: deque[float] = deque([0.0], maxlen=10)
        self._elapsed_s = 0.0
        self._spinner = Spinner("dots")
        self._live = Live(
            console=Console(file=terminal),
            get_renderable=self.render,
            refresh_per_second=12,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=sys.stderr.isatty(),
        )

    def begin(self, stream: Stream, settings: Settings) -> None:
        self._elapsed_s, self._rows = 0.0, Estimates.empty()

    def report(self, status: Status) -> None:
        self._status = status
        self._live.start()

    def write(self, update: Update) -> None:
        if len(update.live):
            self._rows = update.live
        if (chunk := update.chunk) is not None:
            self._elapsed_s += (chunk.gap + len(chunk.samples)) / chunk.stream.sample_rate
            self._peaks.append(float(np.fmax.reduce(np.abs(chunk.samples), axis=None, initial=0.0)))

    def close(self) -> None:
        self._live.stop()

    def render(self) -> RenderableType:
        status, rows = self._status, self._rows
        if status is not None and status.preparing_s is not None:
            self._spinner.update(text=Text(preparing_text(status.preparing_s)))
            return self._spinner if status.stream is None else Group(self._spinner, self._bars(status.stream))
        if status is None or status.stream is None:
            age_s = None if status is None else status.sample_age_s
            last = "" if age_s is None else f" (the last came {age_s:.0f} s ago)"
            return Text(f"waiting for samples{last}; Ctrl-C stops", "dim")
        stream = status.stream
        faults = "".join(f", {count} {kind}" for kind, count in status.counts.items() if count)
        heading = Text.assemble(
            (printable(stream.name), "bold"),
            (f"  {stream.sample_rate:.7g} Hz{' IQ' * stream.iq}, load {status.load:.0%}", "dim"),
            (f", {status.samples or 0:,} samples", "dim"),
            (faults, "yellow"),
            ("; Ctrl-C stops", "dim"),
        )
        lines = [heading, *(Text(f"▲ {alarm}", "bold red") for alarm in status.alarms[:MOST_LINES])]
        if status.stalled:  # The last rows and the last level are stale.
            return Group(*lines, Text(f"○ {status.silence()}; check the source", "red"))
        newest = np.flatnonzero(rows.time_s == rows.time_s[-1:])
        for index in newest[:MOST_LINES]:
            label = f"ch {rows.channel[index]} " * (stream.channels > 1 and not status.settings.combine)
            label += f"track {rows.track[index]} " * (status.settings.tracks > 1)
            lines.append(Text(label) + describe_row(rows, index, status.settings))
        if len(newest) > MOST_LINES:
            lines.append(Text(f"and {len(newest) - MOST_LINES} more; choose one with --channel", "dim"))
        for line in lines:
            line.no_wrap, line.overflow = True, "ellipsis"
        return Group(*lines, self._bars(stream))

    def _bars(self, stream: Stream) -> Table:
        bars = Table.grid(padding=(0, 1))
        peak = max(self._peaks.copy())
        level_db = 20 * math.log10(min(max(peak, 1e-30), 1e30))
        # Beyond full scale the samples are in some other unit, and can't have been clipped at it.
        clipping = CLIPPING <= peak <= 1 and not stream.iq
        style = "red" if clipping else "green"
        bars.add_row(
            "level",
            ProgressBar(_METER_DB, level_db + _METER_DB, 40, complete_style=style, finished_style=style),
            Text("clipping", "red") if clipping else f"{level_db:.0f} dB" if peak else "silent",
        )
        total_s = min(self._duration_s or math.inf, (stream.length or math.inf) / stream.sample_rate)
        if total_s < math.inf:
            done = ProgressBar(total_s, self._elapsed_s, 40, complete_style="cyan", finished_style="cyan")
            bars.add_row("time", done, f"{self._elapsed_s:.1f} of {total_s:.1f} s")
        return bars
