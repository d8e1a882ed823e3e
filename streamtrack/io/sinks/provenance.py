"""Telling the files that streamtrack can make again from those that it cannot.

Its own outputs are known by their content. Those of a live source look the same, so they carry a mark.
"""

import mmap
import os
import re
import sys
import zipfile
from contextlib import suppress
from pathlib import Path

MAKER = "streamtrack"
"""What a picture names as the software that drew it."""
NOTES_MAKER = "Notes found by streamtrack"
_LIVE = "user.streamtrack.live"
_CSV_HEADER = (
    rb"(time_s,frequency_hz,std_hz,low_hz,high_hz|target,channel,start_s,end_s,(rows|frequency_hz)),[\w.,]*\n"
)
_ROWS_AND_PLOTS = (
    _CSV_HEADER,
    rb'\{"time_s":[^,]+,"frequency_hz":[^,]+,"std_hz":',
    rb'\{"target":\d+,"channel":\d+,"start_s":',
    # Praat itself ends lines in a space.
    rb'File type = "ooTextFile"\nObject class = "(PitchTier|TextGrid)"\n\nxmin = \S+\n',
    rb"MThd.{14}\0\0\0\x22\0\xff\x01." + NOTES_MAKER.encode(),
    rb"\x89PNG.{,200}?Software\0streamtrack",
    rb"\xff\xd8.{,200}?\xff\xfe..streamtrack",
    rb"<\?xml.{,1000}?<dc:title>streamtrack</dc:title>",
    rb"%PDF-1\.4\n%\xac\xdc \xab\xba\n.*/Creator \(streamtrack\)",
)


def holds_nothing(path: Path) -> bool:
    """Whether it is missing, empty or a device, or has only the header of a run that gave no rows."""
    return not (path.is_file() and path.stat().st_size) or _begins(path, _CSV_HEADER + rb"\Z")


def is_tracking_output(path: Path) -> bool:
    """Whether it holds rows, targets, notes or a plot of ours."""
    return _begins(path, *_ROWS_AND_PLOTS) or _is_mir_eval(path) or _is_npz_of_rows(path)


def is_parameter_file(path: Path) -> bool:
    return _begins(path, rb"# Parameters fitted by streamtrack")


def is_simulation(path: Path) -> bool:
    truth = truth_of(path)
    if truth.is_file() and truth.stat().st_mtime_ns == path.stat().st_mtime_ns:
        path = truth
    return _begins(path, rb"time_s,(sample,|i,q,)?true_frequency_hz\n")


def _begins(path: Path, *patterns: bytes) -> bool:
    """A file that cannot be read, or is empty, begins with none of them."""
    with (
        suppress(OSError, ValueError),
        path.open("rb") as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        return any(re.match(pattern, content, re.DOTALL) is not None for pattern in patterns)
    return False


def _is_mir_eval(path: Path) -> bool:
    """The format has no header, but annotations are rounded, and ours has every digit that counts."""
    with suppress(OSError, ValueError), path.open(encoding="ascii", newline="") as file:
        lines = [line.split("\t") for line in file.read(4096).split("\n")[:-1] if "# stream" not in line]
        exact = all(cell == repr(float(cell)) for line in lines for cell in line)
        lengths = {len(frequency) for _, frequency in lines if frequency != "0.0"}
        return bool(lines) and exact and (not lengths or max(lengths) > 15)
    return False


def _is_npz_of_rows(path: Path) -> bool:
    with (
        suppress(OSError, ValueError, NotImplementedError, zipfile.BadZipFile),
        zipfile.ZipFile(path) as archive,
    ):
        return archive.namelist()[:3] == ["time_s.npy", "frequency_hz.npy", "std_hz.npy"]
    return False


def truth_of(samples: Path) -> Path:
    """Where the true frequency of simulated samples is kept."""
    return samples.with_suffix(".truth.csv")


def mark_simulated(samples: Path) -> None:
    """They look like any recording, so they take the very date of their truth, until they are changed."""
    truth = truth_of(samples).stat()
    with suppress(PermissionError):
        os.utime(samples, ns=(truth.st_atime_ns, truth.st_mtime_ns))


def mark_live(path: Path, live: bool) -> None:
    """The mark is an extended attribute, so it follows a file that is renamed."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.setxattr(path, _LIVE, b"1") if live else os.removexattr(path, _LIVE)


def is_marked_live(path: Path) -> bool:
    if sys.platform == "linux":
        with suppress(OSError):
            return _LIVE in os.listxattr(path)
    return False
