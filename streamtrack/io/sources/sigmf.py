"""SigMF recordings: a pair of ``.sigmf-meta`` and ``.sigmf-data`` files, or a ``.sigmf`` archive of them."""

import codecs
import io
import tarfile
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import IO, Annotated

import msgspec

from streamtrack.errors import SettingsError, StreamtrackError
from streamtrack.io.dtypes import SampleType, sample_type
from streamtrack.io.sources.base import Source
from streamtrack.io.sources.raw import RawFile, Segment, whole_samples
from streamtrack.io.sources.recorded import chosen_rate
from streamtrack.io.stream import Notify, Stream

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_MOST_META_BYTES = 2**27
_Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]


class _Core(msgspec.Struct, rename=lambda name: f"core:{name}"):
    pass


class _Global(_Core):
    datatype: str
    sample_rate: float | None = None
    num_channels: Annotated[int, msgspec.Meta(ge=1)] = 1
    offset: _Count = 0
    trailing_bytes: _Count = 0
    dataset: str | None = None


class _Capture(_Core):
    sample_start: _Count = 0
    global_index: _Count | None = None
    header_bytes: _Count = 0
    frequency: float | None = None


class _Metadata(msgspec.Struct):
    whole: _Global = msgspec.field(name="global")
    captures: list[_Capture] = []


def _sibling(path: Path, suffix: str) -> Path:
    stem = path.stem if path.suffix.lower() in (META, DATA, ARCHIVE) else path.name
    return path.parent / (stem + (suffix.upper() if path.suffix.isupper() else suffix))


def metadata_of(path: Path) -> Path | None:
    """The metadata file of the recording that this names: either file of the pair, or their common stem."""
    if path.suffix.lower() == META:
        return path
    if (path.suffix.lower() == DATA or not path.exists()) and (meta := _sibling(path, META)).is_file():
        return meta
    return None


def dataset_of(meta: Path) -> Path:
    """Where the samples are."""
    with meta.open("rb") as file:
        dataset = _parse(file, meta.name).whole.dataset
    return meta.parent / Path(dataset).name if dataset and dataset.isprintable() else _sibling(meta, DATA)


def open_pair(meta: Path, rate: float | None, notify: Notify) -> Source:
    data = dataset_of(meta)
    if not data.is_file():
        raise StreamtrackError(f"{meta} only describes samples; put {data.name} beside it")
    with meta.open("rb") as file, ExitStack() as on_failure:
        source = _open(
            _parse(file, meta.name), on_failure.enter_context(data.open("rb")), meta.stem, rate, notify
        )
        on_failure.pop_all()
    return source


def open_archive(path: Path, rate: float | None, notify: Notify) -> Source:
    """The archive is read in place, and nothing is unpacked."""
    with ExitStack() as on_failure:
        try:
            archive = on_failure.enter_context(tarfile.open(path, "r:"))
            members = {member.name: member for member in archive if member.isfile()}
        except tarfile.TarError as error:
            raise StreamtrackError(
                f"{path} is not a whole SigMF archive ({error}); unpack it with tar"
            ) from None
        stems = [name.removesuffix(META) for name in members if name.endswith(META)]
        stems = [stem for stem in stems if stem + DATA in members]
        if len(stems) != 1:
            raise StreamtrackError(f"{path} holds {len(stems)} recordings; unpack it with tar and name one")
        meta, data = (archive.extractfile(members[stems[0] + suffix]) for suffix in (META, DATA))
        assert meta is not None and data is not None
        source = _open(_parse(meta, path.name), data, path.stem, rate, notify)
        source.cleanup.push(on_failure.pop_all())
    return source


def _parse(file: IO[bytes], name: str) -> _Metadata:
    try:
        text = file.read(_MOST_META_BYTES).removeprefix(codecs.BOM_UTF8)
        return msgspec.json.decode(text, type=_Metadata, strict=False)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise StreamtrackError(
            f"{name} is not valid SigMF metadata: {error}; mend it, or read the data with --dtype and --rate"
        ) from None


def _open(metadata: _Metadata, data: IO[bytes], name: str, rate: float | None, notify: Notify) -> RawFile:
    whole = metadata.whole
    if whole.sample_rate is not None:
        rate = chosen_rate(name, whole.sample_rate, rate, notify)
    if rate is None or rate <= 0:
        raise SettingsError(f"{name} does not state its sample rate; give --rate HZ")
    try:
        kind = sample_type(whole.datatype)
    except SettingsError as error:
        raise StreamtrackError(f"in the metadata of {name}, {error}") from None
    captures = sorted(metadata.captures, key=lambda capture: capture.sample_start) or [_Capture()]
    size = (
        data.seek(0, io.SEEK_END) - whole.trailing_bytes - sum(capture.header_bytes for capture in captures)
    )
    length = whole_samples(max(size, 0), kind, whole.num_channels, name, notify)
    stream = Stream(name, rate, whole.num_channels, kind.iq, centre_hz=captures[0].frequency)
    segments = _segments(stream, captures, whole.offset, length, kind)
    if retunings := len({segment.stream for segment in segments}) - 1:
        notify(
            f"{name} is retuned {retunings} time(s); frequencies are offsets from the tuning at each moment"
        )
    else:
        stream = replace(stream, length=sum(segment.gap + segment.length for segment in segments))
        segments = [segment._replace(stream=stream) for segment in segments]
    return RawFile(data, kind, segments)


def _segments(
    stream: Stream, captures: list[_Capture], first: int, length: int, kind: SampleType
) -> list[Segment]:
    """One for each capture. A jump in ``global_index`` is a gap, and a new frequency is a new stream."""
    first = min(first, captures[0].sample_start)
    starts = [0] + [min(capture.sample_start - first, length) for capture in captures[1:]]
    segments: list[Segment] = []
    offset = position = 0
    expected = captures[0].sample_start
    for capture, start, end in zip(captures, starts, [*starts[1:], length], strict=True):
        index = expected if capture.global_index is None else capture.global_index
        gap = max(index - expected, 0) if segments else 0
        position += gap
        if capture.frequency not in (None, stream.centre_hz):
            stream, gap = (
                replace(stream, start_s=position / stream.sample_rate, centre_hz=capture.frequency),
                0,
            )
        offset += capture.header_bytes
        segments.append(Segment(stream, offset, end - start, gap))
        offset += (end - start) * kind.size * stream.channels
        position += end - start
        expected = index + end - start
    return segments
