"""Audio files, read in blocks by libsndfile."""

from collections import Counter
from pathlib import Path

import soundfile

from streamtrack.errors import StreamtrackError
from streamtrack.sources.base import Chunk, EndOfSource, Notify, Stream


class AudioFile:
    def __init__(self, path: Path, notify: Notify) -> None:
        try:
            self._file = soundfile.SoundFile(path)
        except soundfile.LibsndfileError as error:
            raise StreamtrackError(f"cannot read {path}: {error.error_string}") from None
        self._stream = Stream(path.name, self._file.samplerate, self._file.channels, length=self._file.frames)
        self.stream: Stream | None = self._stream
        self.counts: Counter[str] = Counter()

    def start(self) -> None:
        pass

    def read(self, timeout_s: float) -> Chunk:
        samples = self._file.read(16384, always_2d=True)
        if not len(samples):
            raise EndOfSource
        return Chunk(self._stream, samples)

    def close(self) -> None:
        self._file.close()
