"""SigMF recordings: a pair of ``.sigmf-meta`` and ``.sigmf-data`` files, or a ``.sigmf`` archive of them."""

import codecs
import io
import re
import tarfile
from contextlib import ExitStack
from dataclasses import replace
from itertools import accumulate, pairwise
from pathlib import Path
from typing import IO, Annotated, TypeVar

import msgspec

from streamtrack.errors import SettingsError, StreamtrackError
from streamtrack.io.dtypes import SampleType, sample_type
from streamtrack.io.recording_log import LoggedChannel, LoggedNumber
from streamtrack.io.sources.base import Source
from streamtrack.io.sources.description import unix_time
from streamtrack.io.sources.raw import RawFile, Segment, whole_samples
from streamtrack.io.sources.recorded import chosen_rate
from streamtrack.io.stream import Notify, Stream

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
COLLECTION = ".sigmf-collection"
_MOST_META_BYTES = 2**27
_Count = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
_CLOCK_JITTER_S = 1e-3
_CLOCK_DRIFT = 1e-4
"""How far the clock that dates captures may differ from the sample clock without a gap being meant."""
_Parsed = TypeVar("_Parsed")


class _Core(msgspec.Struct, rename=lambda name: f"core:{name}"):
    pass


class _Global(_Core):
    datatype: str
    sample_rate: float | None = None
    num_channels: Annotated[int, msgspec.Meta(ge=1)] = 1
    offset: _Count = 0
    trailing_bytes: _Count = 0
    dataset: str | None = None
    start_s: LoggedNumber = msgspec.field(default=0.0, name="streamtrack:start_s")
    first_channel: LoggedChannel = msgspec.field(default=0, name="streamtrack:first_channel")


class _Capture(_Core):
    sample_start: _Count = 0
    global_index: _Count | None = None
    header_bytes: _Count = 0
    frequency: float | None = None
    datetime: str | None = None

    @property
    def time(self) -> float | None:
        """SigMF's times are in UTC, even where a writer leaves out the Z."""
        return unix_time(self.datetime or "") or unix_time(f"{self.datetime}Z")

    @property
    def resolution_s(self) -> float:
        fraction = re.search(r"[.,](\d+)", self.datetime or "")
        return 0.1 ** len(fraction[1]) if fraction else 1.0


class _Metadata(msgspec.Struct):
    whole: _Global = msgspec.field(name="global")
    captures: list[_Capture] = []


class _Member(msgspec.Struct):
    name: str


class _Members(_Core):
    streams: list[_Member | tuple[str, str]] = []


class _Collection(msgspec.Struct):
    collection: _Members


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
        dataset = _parse(file, meta.name, _Metadata).whole.dataset
    return meta.parent / Path(dataset).name if dataset and dataset.isprintable() else _sibling(meta, DATA)


def members_of(collection: Path) -> list[Path]:
    """The metadata files of the recordings that a collection lists."""
    with collection.open("rb") as file:
        streams = _parse(file, collection.name, _Collection).collection.streams
    stems = (Path(stream.name if isinstance(stream, _Member) else stream[0]).name for stream in streams)
    return [collection.parent / (stem.removesuffix(META) + META) for stem in stems if stem.isprintable()]


def open_pair(meta: Path, rate: float | None, notify: Notify) -> Source:
    data = dataset_of(meta)
    if not data.is_file():
        raise StreamtrackError(f"{meta} only describes samples; put {data.name} beside it")
    with meta.open("rb") as file, ExitStack() as on_failure:
        source = _open(
            _parse(file, meta.name, _Metadata),
            on_failure.enter_context(data.open("rb")),
            meta.stem,
            rate,
            notify,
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
        source = _open(_parse(meta, path.name, _Metadata), data, path.stem, rate, notify)
        source.cleanup.push(on_failure.pop_all())
    return source


def _parse(file: IO[bytes], name: str, kind: type[_Parsed]) -> _Parsed:
    try:
        text = file.read(_MOST_META_BYTES).removeprefix(codecs.BOM_UTF8)
        return msgspec.json.decode(text, type=kind, strict=False)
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
    size = data.seek(0, io.SEEK_END) - whole.trailing_bytes
    captures = _captures_within(metadata, size, kind.size * whole.num_channels)
    if beyond := len(metadata.captures[1:]) - len(captures[1:]):
        notify(
            f"warning: {name} lists {beyond} capture(s) past the end of its samples; it may have been cut off"
        )
    size -= sum(capture.header_bytes for capture in captures)
    length = whole_samples(max(size, 0), kind, whole.num_channels, name, notify)
    stream = Stream(name, rate, whole.num_channels, kind.iq, centre_hz=captures[0].frequency)
    stream = replace(stream, start_s=whole.start_s, first_channel=whole.first_channel)
    own_rate = whole.sample_rate if whole.sample_rate and whole.sample_rate > 0 else rate
    segments = _segments(stream, captures, _gaps(captures, own_rate), length, kind)
    if retunings := len(streams := {segment.stream for segment in segments}) - 1:
        numbered = {it: replace(it, one_of_many=True) for it in streams}
        segments = [segment._replace(stream=numbered[segment.stream]) for segment in segments]
        notify(
            f"{name} is retuned {retunings} time(s); frequencies are offsets from the tuning at each moment"
        )
    else:
        length = sum(segment.gap + segment.length for segment in segments)
        stream = replace(segments[0].stream, length=length)
        segments = [segment._replace(stream=stream) for segment in segments]
    return RawFile(data, kind, segments)


def _captures_within(metadata: _Metadata, size: int, frame: int) -> list[_Capture]:
    """The first capture and those others that start within the file, counted from its first sample."""
    captures = sorted(metadata.captures, key=lambda capture: capture.sample_start) or [_Capture()]
    first = min(metadata.whole.offset, captures[0].sample_start)
    kept: list[_Capture] = []
    for capture in captures:
        size -= capture.header_bytes
        if kept and (capture.sample_start - first) * frame >= size:
            break
        # An index that is left out is that of the capture's start, in the numbering of the whole recording.
        index = capture.sample_start if capture.global_index is None and not kept else capture.global_index
        kept.append(
            msgspec.structs.replace(capture, sample_start=capture.sample_start - first, global_index=index)
        )
    return kept


def _gaps(captures: list[_Capture], rate: float) -> list[int]:
    """The samples that were lost before each capture, by its ``global_index`` or else by its time."""
    gaps = [0]
    index, dated = captures[0].global_index or 0, captures[0]
    dated_index = index
    for before, capture in pairwise(captures):
        index += capture.sample_start - before.sample_start
        gap = 0
        if capture.global_index is not None:
            gap, index = max(capture.global_index - index, 0), capture.global_index
        elif capture.time is not None and dated.time is not None:
            elapsed_s = (index - dated_index) / rate
            late_s = capture.time - dated.time - elapsed_s
            # A writer may drop a fraction that is zero, so the finer of the two times shows its resolution.
            doubt_s = (
                min(capture.resolution_s, dated.resolution_s) + _CLOCK_JITTER_S + _CLOCK_DRIFT * elapsed_s
            )
            gap = round(min(late_s * rate, 2.0**62)) if late_s > doubt_s else 0
            index += gap
        if capture.time is not None:
            dated, dated_index = capture, index
        gaps.append(gap)
    return gaps


def _segments(
    stream: Stream, captures: list[_Capture], gaps: list[int], length: int, kind: SampleType
) -> list[Segment]:
    """One for each capture. The first takes in any samples before it, and a new frequency is a new stream."""
    starts = [0] + [min(capture.sample_start, length) for capture in captures[1:]]
    times = (
        capture.time - (capture.sample_start + lost) / stream.sample_rate
        for capture, lost in zip(captures, accumulate(gaps), strict=True)
        if capture.time is not None
    )
    origin = next(times, None)
    stream = replace(stream, start_time=origin)
    segments: list[Segment] = []
    first_s = stream.start_s
    offset = position = 0
    for capture, gap, start, end in zip(captures, gaps, starts, [*starts[1:], length], strict=True):
        position += gap
        if capture.frequency not in (None, stream.centre_hz):
            elapsed_s, gap = position / stream.sample_rate, 0
            start_s, start_time = first_s + elapsed_s, None if origin is None else origin + elapsed_s
            stream = replace(stream, start_s=start_s, start_time=start_time, centre_hz=capture.frequency)
        offset += capture.header_bytes
        segments.append(Segment(stream, offset, end - start, gap))
        offset += (end - start) * kind.size * stream.channels
        position += end - start
    return segments
