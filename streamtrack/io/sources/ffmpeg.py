"""The first audio stream of anything that ffmpeg can decode, such as m4a or a video."""

import subprocess
import tempfile
from contextlib import ExitStack
from pathlib import Path

from streamtrack.io.sources import wav
from streamtrack.io.sources.base import EndOfSource
from streamtrack.io.sources.pipe import Pipe
from streamtrack.io.sources.raw import RawPipe
from streamtrack.io.sources.recorded import chosen_rate
from streamtrack.io.stream import Chunk, Notify, Stream


class Undecodable(Exception):
    """ffmpeg found no audio. The text is its reason."""


class FfmpegFile(RawPipe):
    def __init__(self, program: str, path: Path, name: str, rate: float | None, notify: Notify) -> None:
        # A playlist may name other places, so allow local files only.
        reading = ["-nostdin", "-v", "error", "-protocol_whitelist", "file", "-i", f"file:{path}"]
        writing = ["-map", "0:a:0", "-c:a", "pcm_f32le", "-f", "wav", "pipe:1"]
        with ExitStack() as cleanup:
            self._log = cleanup.enter_context(tempfile.TemporaryFile())
            # In a session of its own, so that Ctrl-C reaches us and not it.
            self._process = process = cleanup.enter_context(
                subprocess.Popen(
                    [program, *reading, *writing],
                    stdout=subprocess.PIPE,
                    stderr=self._log,
                    start_new_session=True,
                )
            )
            cleanup.callback(process.kill)
            assert process.stdout is not None
            pipe = Pipe(process.stdout.fileno())
            cleanup.callback(pipe.close)
            if (header := wav.read_header(pipe.peek)) is None:
                complaint = self._complaint().removeprefix(f"file:{path}: ")
                raise Undecodable("it has no audio" if "matches no streams" in complaint else complaint)
            pipe.read(header.offset)
            stream = Stream(name, chosen_rate(name, header.sample_rate, rate, notify), header.channels)
            super().__init__(pipe, header.kind, stream, notify)
            self.cleanup.push(cleanup.pop_all())

    def _complaint(self) -> str:
        self._log.seek(0)
        return self._log.readline(300).decode(errors="replace").strip().rpartition("] ")[2]

    def read(self, timeout_s: float) -> Chunk | None:
        try:
            return super().read(timeout_s)
        except EndOfSource:
            if self._process.wait() or self._complaint():
                self._notify(
                    f"warning: {self.stream.name} was cut off or is damaged ({self._complaint()}); "
                    "tracking it as far as it goes"
                )
            raise
