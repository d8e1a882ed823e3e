"""The chunks of a WAV that change what its samples mean: those of bat detectors and of radio receivers."""

import math
import re
import struct

from streamtrack.io.recording_log import TAG
from streamtrack.io.sources.audio import audiomoth, wav
from streamtrack.io.sources.audio.contents import Bytes
from streamtrack.io.sources.description import Description, unix_time
from streamtrack.io.stream import Notify

_MOST_CHUNK_BYTES = 2**20
_KNOWN = (b"fmt ", b"guan", b"auxi", b"rcvr", b"kiwi", b"LIST", TAG)


def known_chunks(data: Bytes, position: int = 12) -> dict[bytes, bytes]:
    """The content of the first chunk of each kind that is understood here."""
    found: dict[bytes, bytes] = {}
    for name, offset, size in wav.chunks(data, position):
        if name in _KNOWN and name not in found:
            found[name] = data[offset : offset + min(size, _MOST_CHUNK_BYTES)]
    return found


def changes_meaning(chunks: dict[bytes, bytes]) -> bool:
    """Whether these chunks, from before the samples, call for more than the samples in a row."""
    return b"kiwi" in chunks or TAG in chunks or audiomoth.wrote(chunks)


def describe_wav(chunks: dict[bytes, bytes], name: str, notify: Notify) -> Description:
    header_rate = int.from_bytes(chunks.get(b"fmt ", b"")[4:8], "little")
    described = Description(iq=b"kiwi" in chunks, start_time=audiomoth.start_time(chunks))
    if b"auxi" in chunks:
        described = _auxi(chunks[b"auxi"]).over(described)
    if len(chunks.get(b"rcvr", b"")) >= 4:  # Perseus
        described = _tuned(int.from_bytes(chunks[b"rcvr"][:4], "little")).over(described)
    if b"guan" in chunks:
        described = _guano(chunks[b"guan"], header_rate, name, notify).over(described)
    return described


def _positive(text: str) -> float | None:
    return float(text) or None if re.fullmatch(r"\d{1,12}(?:\.\d*)?", text, re.ASCII) else None


def _guano(content: bytes, header_rate: int, name: str, notify: Notify) -> Description:
    """GUANO's ``Samplerate`` is the true rate, which is the header's times the time expansion ``TE``."""
    pairs = (line.partition(":") for line in content.decode(errors="replace").split("\n"))
    fields = {key.strip(" \t\0"): value.strip(" \t\r\0") for key, _, value in pairs}
    start_time = unix_time(fields.get("Timestamp", ""))
    factor, stated = (_positive(fields.get(key, "")) for key in ("TE", "Samplerate"))
    if factor is None or factor == 1:
        if stated is not None and not math.isclose(stated, header_rate, rel_tol=1e-3):
            # The file may have been resampled since, so the header is the better guess.
            notify(
                f"warning: {name} has a rate of {header_rate} Hz in its header and {stated:.7g} Hz in its "
                f"GUANO metadata; if it is time-expanded, give --rate {stated:.7g}"
            )
        return Description(start_time=start_time)
    rate = header_rate * factor
    if stated is not None and math.isclose(stated, rate, rel_tol=1e-3):
        rate = stated
    elif stated == header_rate and header_rate >= 192_000:
        # No expanded sound needs such a rate, so a program has already restored the header.
        return Description(start_time=start_time)
    notify(
        f"{name} is time-expanded {factor:g} times, says its GUANO metadata; its true rate is {rate:.7g} Hz"
    )
    return Description(rate, start_time=start_time)


def _tuned(centre_hz: float | None, start_time: float | None = None) -> Description:
    return Description(iq=bool(centre_hz), centre_hz=centre_hz or None, start_time=start_time)


def _auxi(content: bytes) -> Description:
    """SDR Console writes XML. Other programs write two clock times, in no fixed zone, and then the tuning."""
    text = content.replace(b"\0", b"").decode("latin-1")
    if "<?xml" in text[:16] or "<SDR-XML" in text:
        fields = dict(re.findall(r'\b(RadioCenterFreq|UTCSeconds)="([^"]*)"', text))
        return _tuned(*(_positive(fields.get(key, "")) for key in ("RadioCenterFreq", "UTCSeconds")))
    return _tuned(struct.unpack_from("<I", content, 32)[0]) if len(content) >= 36 else Description()
