"""The monitor's frame rate, losses and memory while it records a 48 kHz microphone, with 60 s in view.

With --playhead, it plays a file instead, and measures how far the painted playhead is from the sound.

The microphone is a real PortAudio device on a private PulseAudio server, so samples are lost if the
window starves it. The window is a real one, under Xvfb unless there is a display.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
import soundfile
from PyQt6.QtCore import QEvent, QObject, QTimer
from scipy.signal import resample_poly

from streamtrack import Settings
from streamtrack.app.gui.app import start_qt
from streamtrack.app.gui.panels.status import drops
from streamtrack.app.gui.session.feeds import SourceChoice
from streamtrack.app.gui.window import Monitor
from streamtrack.io.sources.demo import DemoSource
from streamtrack.io.sources.opening import SourceOptions
from tests.io.sources.pulse import Ear, Room

RATE = 48_000
SPAN_S = 60.0
TARGET_FPS = 30
FLAT_MB = 5.0
MOST_APART_S = 0.05
BEEP_EVERY_S = 0.25


class FrameClock(QObject):
    """Notes when the main plot is painted with a view that has moved. Painting the same again is no frame."""

    def __init__(self, pane):
        super().__init__()
        self.times, self._pane, self._view = [], pane, None
        pane.viewport().installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint and (view := self._pane.box.viewRange()[0]) != self._view:
            self._view = view
            self.times.append(time.monotonic())
        return False


def tune(seconds):
    source = DemoSource(Settings.load(preset="voice"), endless=True)
    rate = round(source.stream.sample_rate)
    once = np.concatenate([source.read(0).samples[:, 0] for _ in range(32)])[: 8 * rate]
    return np.resize(resample_poly(once, RATE, rate).astype(np.float32), round(seconds * RATE))


def start_display(cleanup):
    if not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        command = ["Xvfb", "-displayfd", "1", "-screen", "0", "1920x1080x24", "-nolisten", "tcp"]
        server = cleanup.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        cleanup.callback(server.terminate)
        os.environ["DISPLAY"] = f":{server.stdout.readline().strip()}"


def measure(seconds, size, kind, room, folder):
    application = start_qt()
    window = Monitor(Settings.load(preset="voice"), folder / "monitor.toml")
    window.resize(*size)
    window.show()
    session, clock, process = window.session, FrameClock(window.plots.frequency), psutil.Process()
    room.play(tune(seconds + 60), RATE)
    session.outputs.record(folder / f"take.{kind}")
    window.session.open(SourceChoice("mic", SourceOptions(rate=RATE)))
    notes = []

    def note():
        history = session.history
        if history and history.updates:
            if not notes:
                window.plots.timeline.zoom(SPAN_S / window.plots.timeline.span_s)
            memory_mb = process.memory_info().rss / 1e6
            notes.append((time.monotonic(), history.extent()[1], memory_mb, time.process_time()))
        if not session.running or (notes and notes[-1][1] >= seconds):
            application.exit()

    timer = QTimer()
    timer.timeout.connect(note)
    timer.start(1000)
    application.exec()
    error, span_s = session.source_error, window.plots.timeline.span_s
    window.close()
    if error:
        sys.exit(error)
    wall_s, signal_s, memory_mb, cpu_s = np.array([each for each in notes if each[1] >= SPAN_S]).T
    frames = np.array([at for at in clock.times if wall_s[0] <= at <= wall_s[-1]])
    elapsed_s, third = wall_s[-1] - wall_s[0], max(len(memory_mb) // 3, 1)
    fps, lost = len(frames) / elapsed_s, drops(session.status)
    growth_mb = np.median(memory_mb[-third:]) - np.median(memory_mb[:third])
    locked = session.history.smoothed.between(signal_s[-1] - SPAN_S, np.inf, 0)["locked"].mean()
    print(f"{size[0]}x{size[1]} on {application.platformName()}")
    print(f"{span_s:.0f} s at {RATE} Hz in view, {locked:.0%} locked")
    print(f"measured from {signal_s[0]:.0f} to {signal_s[-1]:.0f} s; load average {os.getloadavg()[1]:.1f}")
    print(f"frames a second  {fps:.1f} (target {TARGET_FPS})")
    print(f"frame interval   99% within {1000 * np.percentile(np.diff(frames), 99):.0f} ms")
    print(f"CPU              {(cpu_s[-1] - cpu_s[0]) / elapsed_s:.0%} of a core, tracking included")
    print(
        f"losses           {lost} (target 0); signal minus wall clock {np.ptp(signal_s) - elapsed_s:+.2f} s"
    )
    print(f"memory           {memory_mb[-1]:.0f} MB, grew {growth_mb:+.1f} MB (target < {FLAT_MB:g})")
    recorded, received = soundfile.info(folder / f"take.{kind}").frames, session.status.samples
    print(f"recorded         {recorded:,} of {received:,} samples as {kind}")
    return fps >= TARGET_FPS and not lost and growth_mb < FLAT_MB and recorded == received


class PlayheadClock(QObject):
    """Notes where the playhead is in each painting of the main plot."""

    def __init__(self, pane):
        super().__init__()
        self.paintings, self._pane = [], pane
        pane.viewport().installEventFilter(self)

    def eventFilter(self, watched, event):
        if event.type() == QEvent.Type.Paint:
            self.paintings += [(time.monotonic(), it.low) for it in self._pane.canvas.stripes("playhead")]
        return False


def measure_playhead(size, room, folder):
    """The file is a row of beeps. The sound server's monitor tells when each of them leaves the device."""
    time_s = np.arange(10 * RATE) / RATE
    beeping = (time_s % BEEP_EVERY_S < 0.1) & (time_s >= BEEP_EVERY_S)
    soundfile.write(folder / "beeps.wav", 0.5 * np.cos(2 * np.pi * 1000 * time_s) * beeping, RATE)
    application = start_qt()
    window = Monitor(Settings.load(preset="whistle"), folder / "monitor.toml")
    window.resize(*size)
    window.show()
    clock, transport, timer = PlayheadClock(window.plots.frequency), window.session.transport, QTimer()
    timer.timeout.connect(lambda: (transport.playhead_s or 0) > 9.9 and application.exit())
    timer.start(20)
    with Ear(room) as ear:
        window.session.open(SourceChoice(str(folder / "beeps.wav")))
        application.exec()
    window.close()
    heard = np.concatenate([at - np.arange(len(samples))[::-1] / RATE for at, samples in ear.blocks])
    loud = np.flatnonzero(np.abs(ear.take()) > 0.2)
    onsets = heard[loud[np.diff(loud, prepend=-RATE) > 0.12 * RATE]]
    painted, playhead_s = np.array(clock.paintings).T
    # What is on the screen as a beep begins is the last painting before it.
    ahead_s = playhead_s[np.searchsorted(painted, onsets) - 1] - BEEP_EVERY_S * (1 + np.arange(len(onsets)))
    print(f"{len(onsets)} beeps of 39 heard; load average {os.getloadavg()[0]:.1f}")
    least, median, greatest = 1000 * np.percentile(ahead_s, [0, 50, 100])
    print(f"playhead ahead   {median:+.0f} ms, from {least:+.0f} to {greatest:+.0f} (target within 50)")
    return len(onsets) == 39 and np.abs(ahead_s).max() <= MOST_APART_S


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600, help="length of the run, at least 70")
    parser.add_argument("--size", type=int, nargs=2, default=(1280, 720), metavar=("WIDTH", "HEIGHT"))
    parser.add_argument("--record", choices=["wav", "flac"], default="wav", help="the recording's format")
    parser.add_argument("--playhead", action="store_true", help="measure the playhead against the sound")
    arguments = parser.parse_args()
    if arguments.seconds < SPAN_S + 10:
        parser.error("the first 60 s only fill the view; use --seconds 70 or more")
    with ExitStack() as cleanup:
        room = cleanup.enter_context(Room())
        os.environ.update(room.env)
        start_display(cleanup)
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        if arguments.playhead:
            return int(not measure_playhead(arguments.size, room, folder))
        return int(not measure(arguments.seconds, arguments.size, arguments.record, room, folder))


if __name__ == "__main__":
    sys.exit(main())
