"""Choosing the reader for a file or a pipe. Content decides, since names are often wrong."""

import math
import os
import shutil
import stat
import tempfile
from difflib import get_close_matches
from pathlib import Path

from streamtrack import limits
from streamtrack.errors import SettingsError, StreamtrackError
from streamtrack.io.dtypes import SampleType, sample_type
from streamtrack.io.sources import sigmf, wav
from streamtrack.io.sources.base import Source
from streamtrack.io.sources.options import SourceOptions
from streamtrack.io.sources.pipe import Pipe
from streamtrack.io.sources.raw import RawFile, RawPipe, Segment, whole_samples
from streamtrack.io.sources.recorded import chosen_rate
from streamtrack.io.sources.table.encoding import encoding_of
from streamtrack.io.stream import Chunk, Notify, Stream

RAW_SUFFIXES = {
    ".cu8": "cu8",
    ".cs8": "ci8",
    ".ci8": "ci8",
    ".cs16": "ci16_le",
    ".ci16": "ci16_le",
    ".cf32": "cf32_le",
    ".fc32": "cf32_le",
    ".cfile": "cf32_le",
}
_NPY = b"\x93NUMPY"
_HEADED = (*wav.MAGIC, _NPY, b"RIFX", b"FORM", b"fLaC", b"OggS", b"caff", b".snd")
_FOREIGN = {
    b"PK\x03\x04": "a zip archive or a spreadsheet (.xlsx, .ods, .npz); unpack it, or save it as CSV or .npy",
    b"\xd0\xcf\x11\xe0": "an Excel or Office file; save it as CSV",
    b"\x1f\x8b\x08": "compressed with gzip; unpack it first",
    b"\x89HDF": "an HDF5 file; save the samples as .npy or CSV",
    b"MATLAB ": "a MATLAB file; save the samples as WAV or CSV",
}
_RAW_CURE = "if it holds raw samples, give --dtype and --rate, as in --dtype cu8 --rate 2.4e6"
_SNIFF_BYTES = 4096


def open_file(path: Path, options: SourceOptions, notify: Notify) -> Source:
    try:
        return _open_file(path, options, notify)
    except FileNotFoundError:
        beside = [other.name for other in path.parent.glob("*")] if path.parent.is_dir() else []
        nearest = get_close_matches(path.name, [*beside, "demo", "mic"], n=1, cutoff=0.75)
        cure = f"did you mean {nearest[0]!r}?" if nearest else "check the path"
        raise StreamtrackError(f"cannot read {path}: there is no such file; {cure}") from None
    except OSError as error:
        raise StreamtrackError(
            f"cannot read {path}: {error.strerror}; check the path and its permissions"
        ) from None


def _open_file(path: Path, options: SourceOptions, notify: Notify) -> Source:
    meta = sigmf.metadata_of(path)
    if meta is not None and (options.dtype is None or path.suffix.lower() != sigmf.DATA):
        return sigmf.open_pair(meta, options.rate, notify)
    status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise SettingsError(f"{path} is a folder; name a file in it, or use `streamtrack batch`")
    if not stat.S_ISREG(status.st_mode):
        with path.open("rb", buffering=0) as file:
            return open_pipe(file.fileno(), path.name, options, notify)
    if not status.st_size:
        raise StreamtrackError(f"{path} is empty; check the program that wrote it")
    if path.suffix.lower() == sigmf.ARCHIVE:
        return sigmf.open_archive(path, options.rate, notify)
    return _open_by_content(path, path.name, options, notify)


def _open_by_content(path: Path, name: str, options: SourceOptions, notify: Notify) -> Source:
    with path.open("rb") as file:
        start = file.read(_SNIFF_BYTES)
    dtype = options.dtype or (None if start.startswith(_HEADED) else RAW_SUFFIXES.get(path.suffix.lower()))
    if dtype is not None:
        kind, rate, channels = _raw_layout(name, start, dtype, options)
        length = whole_samples(path.stat().st_size, kind, channels, name, notify)
        stream = Stream(name, rate, channels, kind.iq, length=length)
        return RawFile(path.open("rb"), kind, [Segment(stream, 0, length)])
    if start.startswith(_NPY):
        from streamtrack.io.sources.npy import open_npy

        return open_npy(path, name, options, notify)
    for magic, advice in _FOREIGN.items():
        if start.startswith(magic):
            raise StreamtrackError(f"{name} is {advice}")
    # Text comes first because libsndfile takes UTF-16's mark for the start of an MP3. NIST's header is text.
    if encoding_of(start) is not None and not start.startswith((b"NIST_1A", b"PVF1")):
        from streamtrack.io.sources.table.reader import open_table

        return open_table(path, name, options, notify)
    from streamtrack.io.sources.audio import open_audio

    return open_audio(path, name, options.rate, notify) or _open_with_ffmpeg(path, name, options, notify)


def _raw_layout(name: str, start: bytes, dtype: str, options: SourceOptions) -> tuple[SampleType, float, int]:
    kind = sample_type(dtype)
    if start.startswith(_HEADED):
        raise SettingsError(f"{name} has a header that gives its sample type; leave out --dtype")
    if options.rate is None:
        raise SettingsError(f"raw samples do not state their rate; give --rate HZ for {name}")
    return kind, options.rate, options.channels or (2 if options.iq and not kind.iq else 1)


def _open_with_ffmpeg(path: Path, name: str, options: SourceOptions, notify: Notify) -> Source:
    from streamtrack.io.sources.ffmpeg import FfmpegFile, Undecodable

    if path.suffix.lower() == sigmf.DATA:
        raise StreamtrackError(
            f"{name} has no {sigmf.META} file beside it; put it there, or give --dtype and --rate"
        )
    if path.suffix.lower() in (".raw", ".bin", ".iq", ".pcm", ".dat") and options.rate is not None:
        raise SettingsError(f"{name} has no header that says what its samples are; {_RAW_CURE}")
    if (program := shutil.which("ffmpeg")) is None:
        raise StreamtrackError(
            f"{name} is not a format that libsndfile reads; install ffmpeg for m4a, AAC and video, "
            f"or {_RAW_CURE}"
        )
    try:
        return FfmpegFile(program, path, name, options.rate, notify)
    except Undecodable as reason:
        raise StreamtrackError(
            f"neither libsndfile nor ffmpeg can read {name} ({reason}); {_RAW_CURE}"
        ) from None


class _DescribedPipe(RawPipe):
    """Flags describe the samples, so kernels can compile before the writer starts. A header may yet come."""

    _checked = False

    def read(self, timeout_s: float) -> Chunk | None:
        if not self._checked:
            if not self._pipe.has(12, timeout_s):
                return None
            self._checked = True
            stream, header = self.stream, wav.read_header(self._pipe.peek)
            given = self._kind.component, stream.channels * (1 + stream.iq), stream.sample_rate
            if header is not None and (header.kind.component, header.channels, header.sample_rate) == given:
                self._pipe.read(header.offset)  # arecord writes one unless told not to.
            elif self._pipe.peek(12).startswith(_HEADED):
                raise SettingsError(
                    f"{stream.name} has a header that describes it; leave out --dtype and --rate"
                )
        return super().read(timeout_s)


def open_pipe(descriptor: int, name: str, options: SourceOptions, notify: Notify) -> Source:
    """Raw samples and plain WAV are tracked as they come. Any other format is first read to its end."""
    if os.isatty(descriptor):
        raise SettingsError(
            f"{name} is a terminal; pipe samples in, as in `arecord -f dat | streamtrack track -`"
        )
    pipe = Pipe(descriptor)
    try:
        return _open_pipe(pipe, name, options, notify)
    except BaseException:
        pipe.close()
        raise


def _open_pipe(pipe: Pipe, name: str, options: SourceOptions, notify: Notify) -> Source:
    if options.dtype is not None and options.rate is not None:
        kind, rate, channels = _raw_layout(name, b"", options.dtype, options)
        return _DescribedPipe(pipe, kind, Stream(name, rate, channels, kind.iq), notify)
    if (header := wav.read_header(pipe.peek)) is not None:
        pipe.read(header.offset)
        stream = Stream(name, chosen_rate(name, header.sample_rate, options.rate, notify), header.channels)
        return RawPipe(pipe, header.kind, stream, notify, header.size or math.inf)
    if options.dtype is not None:
        raise SettingsError(f"raw samples do not state their rate; give --rate HZ for {name}")
    start = pipe.peek(_SNIFF_BYTES)
    if not start:
        raise StreamtrackError(f"{name} is empty; check the program that writes it")
    if not start.startswith((*_HEADED, b"ID3")) and encoding_of(start) is None:
        raise SettingsError(f"{name} has no header that says what its samples are; {_RAW_CURE}")
    # An open file outlives its name, so the reader can go on after the folder is removed.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "input"
        with path.open("wb") as copy:
            while copy.write(pipe.read(2**20)):
                if copy.tell() > limits.MAX_RECORDING_BYTES:
                    raise StreamtrackError(
                        f"{name} is too long to hold; pipe WAV or raw samples, or name a file"
                    )
        return _open_by_content(path, name, options, notify)
