"""Audio files, read in blocks by libsndfile, and as far as they go if they were cut off."""

import os
import re
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from streamtrack.io.dtypes import Integer24, SampleType, sample_type
from streamtrack.io.sources import wav
from streamtrack.io.sources.base import EndOfSource, Source
from streamtrack.io.sources.raw import RawFile, Segment
from streamtrack.io.sources.recorded import Recorded, block_size, chosen_rate
from streamtrack.io.stream import Chunk, Notify, Stream

_UNKNOWN_LENGTH = 2**62
_SHORT_CHUNK = re.compile(
    r"^ *(?:data|SSND|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)\)", re.MULTILINE
)
_CRASH_NOTES = ("wasn't closed properly", "lacks an end-of-stream bit", "riff : 0 (should")
_BIG_ENDIAN_TYPES = {
    "PCM_S8": "ri8",
    "PCM_16": "ri16_be",
    "PCM_32": "ri32_be",
    "FLOAT": "rf32_be",
    "DOUBLE": "rf64_be",
}
_DATA_MARKERS = {"AIFF": b"SSND", "CAF": b"data"}
"""In both formats the samples start 16 bytes after the marker."""


class _Unseekable(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after every read, which garbles MP3 and loses the end of a damaged FLAC."""

    def seekable(self) -> bool:
        return False


def open_audio(path: Path, name: str, rate: float | None, notify: Notify) -> Source | None:
    """None if libsndfile does not know the format."""
    if (rescued := _rescue_wav(path, name, rate, notify)) is not None:
        return rescued
    try:
        # Given a name and not a descriptor, the library would guess headerless formats from the extension.
        sound = _Unseekable(os.open(path, os.O_RDONLY | getattr(os, "O_BINARY", 0)))
    except soundfile.LibsndfileError:
        return None
    if not sound.frames and (found := _find_unlisted_samples(path, sound)) is not None:
        sound.close()
        header = wav.WavHeader(found[0], sound.channels, sound.samplerate, found[1], None)
        return _read_to_the_end(path, name, header, rate, notify)
    return AudioFile(sound, name, rate, notify)


class AudioFile(Recorded):
    def __init__(self, sound: soundfile.SoundFile, name: str, rate: float | None, notify: Notify) -> None:
        length = sound.frames if sound.frames < _UNKNOWN_LENGTH else None
        rate = chosen_rate(name, sound.samplerate, rate, notify)
        super().__init__(Stream(name, rate, sound.channels, length=length))
        self._sound, self._notify = sound, notify
        self.cleanup.enter_context(sound)
        self._position = 0
        self._broken = False
        log = sound.extra_info
        self._cut_off = any(note in log for note in _CRASH_NOTES) or any(
            int(said) > int(found) + 1 for said, found in _SHORT_CHUNK.findall(log)
        )

    def read(self, timeout_s: float) -> Chunk:
        samples = np.full((block_size(self.stream), self.stream.channels), np.nan)
        try:
            count = 0 if self._broken else len(self._sound.read(out=samples))
        except soundfile.LibsndfileError:
            # What was decoded before the fault is in the array, but its length is lost with the error.
            self._broken, count = True, int(np.count_nonzero(~np.isnan(samples[:, 0])))
        if count:
            self._position += count
            return Chunk(self.stream, samples[:count])
        # An MP3's length can be an estimate.
        promised = (self.stream.length or 0) * (0.95 if self._sound.format == "MP3" else 1)
        if self._broken or self._cut_off or self._position < promised:
            self._notify(_cut_off(self.stream, self._position))
        elif self.stream.length is None:
            self._notify(
                f"warning: {self.stream.name} does not state its length, so it may have been cut off"
            )
        raise EndOfSource


def _cut_off(stream: Stream, length: int) -> str:
    return (
        f"warning: {stream.name} was cut off or is damaged; "
        f"tracking it as far as it goes, which is {length / stream.sample_rate:.5g} s"
    )


def _rescue_wav(path: Path, name: str, rate: float | None, notify: Notify) -> Source | None:
    """Read a WAV ourselves if its header stops short of its samples, or pads 24 bits to 32."""
    with path.open("rb") as file:
        header = wav.read_header(lambda count: _bytes_at(file, 0, count))
        if header is None:
            return None
        size, start = header.size or 0, _bytes_at(file, 0, 36)
        declared = int.from_bytes(start[4:8], "little")
        if start.startswith(b"RF64"):
            declared, size = (int.from_bytes(start[at : at + 8], "little") for at in (20, 28))
        file_size = path.stat().st_size
        after = _bytes_at(file, header.offset + size + size % 2, 8)
    is_chunk = re.fullmatch(rb"[ -~]{4}", after[:4]) and int.from_bytes(after[4:], "little") < file_size
    outgrown = not size or not file_size <= declared + 9 <= file_size + 9
    if len(after) == 8 and outgrown and not is_chunk and not after.startswith((b"ID3", b"TAG")):
        return _read_to_the_end(path, name, header, rate, notify)
    if isinstance(header.kind, Integer24) and header.kind.size == 4:
        return _read(path, name, header, min(size, file_size - header.offset), rate, notify)
    return None


def _find_unlisted_samples(path: Path, sound: soundfile.SoundFile) -> tuple[SampleType, int] | None:
    """The type and offset of the samples in an AIFF, CAF or AU file whose header was never completed."""
    with path.open("rb") as file:
        start = file.read(2**16)
    if sound.format == "AU":
        offset = int.from_bytes(start[4:8], "big")
    elif (marker := _DATA_MARKERS.get(sound.format)) and marker in start:
        offset = start.index(marker) + 16
    else:
        return None
    if sound.endian == "LITTLE" or path.stat().st_size < offset + 1024:
        return None
    if sound.subtype == "PCM_24":
        return Integer24("24-bit", np.dtype("V3"), iq=False, big_endian=True), offset
    return (
        (sample_type(_BIG_ENDIAN_TYPES[sound.subtype]), offset)
        if sound.subtype in _BIG_ENDIAN_TYPES
        else None
    )


def _bytes_at(file: IO[bytes], offset: int, count: int) -> bytes:
    file.seek(min(offset, _UNKNOWN_LENGTH >> 22))
    return file.read(count)


def _read(
    path: Path, name: str, header: wav.WavHeader, size: int, rate: float | None, notify: Notify
) -> RawFile:
    length = size // (header.kind.size * header.channels)
    stream = Stream(name, chosen_rate(name, header.sample_rate, rate, notify), header.channels, length=length)
    return RawFile(path.open("rb"), header.kind, [Segment(stream, header.offset, length)])


def _read_to_the_end(
    path: Path, name: str, header: wav.WavHeader, rate: float | None, notify: Notify
) -> Source:
    source = _read(path, name, header, path.stat().st_size - header.offset, rate, notify)
    notify(_cut_off(source.stream, source.stream.length or 0))
    return source
