"""The status bar: what is under the cursor, what is being written, and how tracking is going."""

from PyQt6.QtWidgets import QStatusBar

from streamtrack.app.gui.figures import clock_text
from streamtrack.app.gui.session.session import Session
from streamtrack.app.gui.theme import DARK
from streamtrack.app.gui.widgets import Text
from streamtrack.app.messages import printable
from streamtrack.io.sinks.base import Status
from streamtrack.io.sinks.publisher import PublisherSink
from streamtrack.io.stream import Stream

_LOSSES = ("overflows", "dropped", "malformed", "oversized", "missed")
_HEAVY_LOAD = 0.8


def _rate_text(stream: Stream) -> str:
    rate = stream.sample_rate
    unit, name = (1e6, "MHz") if rate >= 1e6 else (1e3, "kHz") if rate >= 1e3 else (1, "Hz")
    return f"{rate / unit:.6g} {name}{' IQ' * stream.iq}"


def drops(status: Status) -> int:
    """How often something was lost. A loss that we caused is also counted as a gap, but only once here."""
    return max(status.counts.get("gaps", 0), sum(status.counts.get(kind, 0) for kind in _LOSSES))


class StatusBar(QStatusBar):
    def __init__(self) -> None:
        super().__init__()
        self.setSizeGripEnabled(False)
        self.theme = DARK
        self.cursor_text = Text(shrinks=True)
        self.cursor_text.setContentsMargins(8, 0, 0, 0)
        self.addWidget(self.cursor_text, 1)
        tips = {
            "busy": "",
            "recording": "The samples are being saved in this file",
            "logging": "Smoothed rows are being written to this file",
            "publishing": "Estimates are being published here",
            "rate": "The source's sample rate",
            "samples": "How many samples this stream has had, and how long ago the last came if that is long",
            "delay": "From the newest sample to the newest smoothed row",
            "load": "The share of one core that tracking takes",
            "drops": "How often samples or messages were lost",
        }
        self.texts = {name: Text() for name in tips}
        for name, text in self.texts.items():
            text.setToolTip(tips[name])
            text.setContentsMargins(6, 0, 6, 0)
            text.setMinimumWidth(1)
            self.addPermanentWidget(text)
        for name, widest in (("delay", "Delay 000 ms"), ("load", "Load 000%")):  # So that nothing shifts.
            self.texts[name].setMinimumWidth(self.fontMetrics().horizontalAdvance(widest) + 14)

    def show_state(self, session: Session) -> None:
        theme, status, publisher = self.theme, session.status, session.outputs.publisher.sink
        shown = {}
        outputs, history = session.outputs, session.history
        if session.preparing_s is not None:
            shown["busy"] = "Preparing the tracker…", theme.warning
        elif history and history.document and session.running:
            first_s, last_s = history.extent()
            share = min(max((history.smoothed.newest_s - first_s) / (last_s - first_s or 1), 0), 1)
            shown["busy"] = f"Tracking {share:.0%}", theme.warning
        if recorder := outputs.recorder:
            length = clock_text(int(recorder.seconds), 0, minutes=True)
            shown["recording"] = f"● Recording {recorder.path.name[-24:]} {length}", theme.bad
        if outputs.row_log.sink and outputs.row_log_path:
            shown["logging"] = f"● Logging {outputs.row_log_path.name[-24:]}", theme.bad
        if isinstance(publisher, PublisherSink):
            shown["publishing"] = f"● Publishing {publisher.endpoint[-32:]}", theme.good
        if status and status.stream:
            delay_s = status.delay_s
            shown["rate"] = _rate_text(status.stream), theme.quiet
            if status.stalled:
                shown["samples"] = status.silence().capitalize(), theme.bad
            elif status.samples is not None:
                shown["samples"] = f"{status.samples:,} samples", theme.quiet
            delay = f"{delay_s:.1f} s" if delay_s >= 1 else f"{1000 * delay_s:.{int(delay_s < 0.01)}f} ms"
            shown["delay"] = f"Delay {delay}", theme.quiet
            shown["load"] = f"Load {status.load:.0%}", theme.bad if status.load > _HEAVY_LOAD else theme.quiet
            shown["drops"] = f"Drops {drops(status)}", theme.warning if drops(status) else theme.quiet
        for name in ("samples", "delay", "load") if history and history.document else ():
            shown.pop(name, None)  # They tell whether a live source is being kept up with.
        for name, text in self.texts.items():
            text.setVisible(name in shown)
            if name in shown:
                text.show_text(printable(shown[name][0]), shown[name][1])
