"""The record of finished jobs that lets a batch resume: one JSON object a line, in the output folder."""

import hashlib
import json
from collections.abc import KeysView
from contextlib import suppress
from pathlib import Path

import msgspec

from streamtrack.app.batch.job import Job, Outcome
from streamtrack.errors import StreamtrackError
from streamtrack.io.sinks.summary import Summary
from streamtrack.io.sources.opening import files_of
from streamtrack.settings import PARAMS_MODES
from streamtrack.storage.atomic import replacing

NAME = ".streamtrack-batch"
VERSION = 1


class _Entry(msgspec.Struct):
    version: int
    output: str
    fingerprint: str
    summary: Summary
    remark: str


def fingerprint(job: Job) -> str:
    """Changes when the input, the parameter file, a setting or streamtrack's version does."""
    params = job.recipe.settings.params
    files = files_of(str(job.source)) + ([] if params in PARAMS_MODES else [Path(params)])
    states = [(status.st_size, status.st_mtime_ns) for status in (f.stat() for f in files if f.exists())]
    return hashlib.sha256(ascii((job.source.name, states, job.recipe)).encode()).hexdigest()[:32]


class Ledger:
    def __init__(self, folder: Path) -> None:
        self._folder, self._path = folder, folder / NAME
        self._entries: dict[str, _Entry] = {}
        for line in self._path.read_bytes().splitlines() if self._path.is_file() else []:
            # A line that a crash cut short only means that its file is tracked again.
            with suppress(ValueError, TypeError, KeyError):
                fields = json.loads(line)
                if fields["version"] > VERSION:
                    raise StreamtrackError(
                        f"{folder} was written by a newer streamtrack; upgrade, or choose another folder"
                    )
                self._entries[fields["output"]] = msgspec.convert(fields, _Entry)

    @property
    def outputs(self) -> KeysView[str]:
        return self._entries.keys()

    def _key(self, job: Job) -> str:
        return job.target.relative_to(self._folder).as_posix()

    def finished(self, job: Job, fingerprint: str) -> Outcome | None:
        """The earlier outcome, if it still stands."""
        entry = self._entries.get(self._key(job))
        if entry is None or entry.fingerprint != fingerprint or not all(map(Path.is_file, job.outputs)):
            return None
        return Outcome(entry.summary, entry.remark)

    def expire(self, jobs: list[Job]) -> None:
        """Before outputs are replaced: else a crash could leave a new file under an old fingerprint."""
        for key in self._entries.keys() & map(self._key, jobs):
            self._entries[key].fingerprint = ""
        self.tidy()

    def add(self, job: Job, fingerprint: str, outcome: Outcome) -> None:
        if outcome.summary is not None:
            entry = _Entry(VERSION, self._key(job), fingerprint, outcome.summary, outcome.remark)
            self._entries[entry.output] = entry
            with self._path.open("a", encoding="ascii") as file:
                file.write(_line(entry))

    def tidy(self) -> None:
        """Rewrite it in order, so that the folder does not depend on which worker finished first."""
        if self._entries:
            with replacing(self._path) as scratch:
                scratch.write_text(
                    "".join(_line(self._entries[key]) for key in sorted(self._entries)), "ascii"
                )


def _line(entry: _Entry) -> str:
    # The standard encoder, since a file's name need not be valid Unicode.
    return json.dumps(msgspec.structs.asdict(entry)) + "\n"
