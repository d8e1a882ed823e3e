"""A file that is open whole. Its samples are read once, and it may be tracked any number of times."""

import math
import threading
from contextlib import closing, suppress
from dataclasses import replace

from streamtrack.app.gui.history.history import History
from streamtrack.app.gui.wording import explain
from streamtrack.app.runs import cut_to
from streamtrack.errors import StreamtrackError
from streamtrack.io.sources.base import EndOfSource, Source
from streamtrack.io.sources.opening import SourceOptions, open_source
from streamtrack.io.stream import Notify


class Document:
    def __init__(
        self, name: str, options: SourceOptions, duration_s: float | None, on_failure: Notify
    ) -> None:
        self.history: History | None = None
        self.duration_s = duration_s
        self._name, self._options, self._on_failure = name, replace(options, paced=False), on_failure
        self.reader: threading.Thread | None = None
        self._stopped = False

    @property
    def loading(self) -> bool:
        return self.reader is not None and self.reader.is_alive()

    def open(self) -> History:
        """Start reading, unless that was done. The tracker's own pass over the file gives the warnings."""
        if self.history is None:
            source = open_source(self._name, self._options)
            if (stream := source.stream) is None:
                source.close()
                raise StreamtrackError(f"{self._name} holds no samples; check the program that wrote it")
            history = History(stream, with_samples=True, document=True)
            length_s = min((stream.length or 0) / stream.sample_rate, self.duration_s or math.inf)
            history.expected_end_s = stream.start_s + length_s
            reader = threading.Thread(
                target=self._read, args=(source, history), name="streamtrack-document", daemon=True
            )
            reader.start()
            self.reader, self.history = reader, history
        return self.history

    def _read(self, source: Source, history: History) -> None:
        left_s, position, last = self.duration_s or math.inf, 0, False
        try:
            with closing(source), suppress(EndOfSource):
                source.start()
                while not (last or self._stopped):
                    if (chunk := source.read(0.1)) is None:
                        continue
                    if chunk.stream is not history.stream:
                        left_s, position = left_s - position / history.stream.sample_rate, 0
                        history.begin(chunk.stream)
                    chunk, last = cut_to(chunk, position, left_s)
                    position += chunk.gap + len(chunk.samples)
                    history.add_samples(chunk)
            history.expected_end_s = -math.inf
        except Exception as error:
            self._on_failure(explain(error))

    def stop(self) -> None:
        self._stopped = True
