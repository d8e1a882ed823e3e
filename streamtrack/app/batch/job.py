"""Tracking one file of a batch. This runs in a worker, which may be on another host."""

import hashlib
import os
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from streamtrack import __version__
from streamtrack.errors import StreamtrackError
from streamtrack.io.sinks.summary import Summary, SummarySink
from streamtrack.io.sources.options import SourceOptions
from streamtrack.settings import Settings

SCRATCH_PREFIX = ".partial-"


@dataclass(frozen=True)
class Recipe:
    """What every file of a batch has in common."""

    settings: Settings
    options: SourceOptions
    duration_s: float | None
    format: str
    plots: bool
    version: str = __version__


class Job(NamedTuple):
    source: Path
    target: Path
    recipe: Recipe

    @property
    def outputs(self) -> list[Path]:
        return [self.target.with_suffix(".png")] * self.recipe.plots + [self.target]

    @property
    def scratch_prefix(self) -> str:
        """Marks this job's unfinished work, so that what a dead worker left can be found."""
        return f"{SCRATCH_PREFIX}{hashlib.sha256(os.fsencode(self.target.name)).hexdigest()[:12]}-"


class Outcome(NamedTuple):
    summary: Summary | None
    """None if the job failed."""
    remark: str = ""
    """Why it failed, or its warnings and alarms."""


def run_job(job: Job) -> Outcome:
    """Never raises, so that one bad file can't stop the rest."""
    try:
        return _track(job)
    except StreamtrackError as error:
        return Outcome(None, str(error))
    except OSError as error:
        return Outcome(None, f"{error.filename or job.target}: {error.strerror}")
    except Exception as error:
        return Outcome(None, f"unexpected {error!r}; `streamtrack track` on this file will show where")


def _track(job: Job) -> Outcome:
    from streamtrack.app.pipeline import Pipeline
    from streamtrack.io.sinks.formats import open_output
    from streamtrack.io.sinks.plot import PlotSink
    from streamtrack.io.sources.opening import open_source

    recipe, messages, first_alarm, alarms = job.recipe, list[str](), "", 0

    def notify(text: str) -> None:
        nonlocal first_alarm, alarms
        if text.startswith("alarm: "):
            first_alarm, alarms = first_alarm or text, alarms + 1
        elif text.startswith("warning: "):
            messages.append(text)

    if recipe.version != __version__:
        raise StreamtrackError(
            f"a worker has streamtrack {__version__}; install {recipe.version} on every host"
        )
    if not job.target.parent.is_dir():
        raise StreamtrackError(
            f"a worker cannot see {job.target.parent}; mount it at that path on every host"
        )
    with tempfile.TemporaryDirectory(prefix=job.scratch_prefix, dir=job.target.parent) as scratch:
        drafts = [Path(scratch, path.name) for path in job.outputs]
        summary = SummarySink()
        sinks = [
            summary,
            open_output(drafts[-1], recipe.format, notify),
            *map(PlotSink, drafts[:-1]),
        ]
        source = open_source(str(job.source), recipe.options, notify=notify)
        Pipeline(source, recipe.settings, sinks, duration_s=recipe.duration_s, notify=notify).run()
        if not summary.summary().duration_s:
            raise StreamtrackError(f"{job.source.name} holds no samples; check the program that wrote it")
        for draft, path in zip(drafts, job.outputs, strict=True):
            with draft.open("r+b") as written:
                os.fsync(written.fileno())
            draft.replace(path)
    if alarms:
        messages.append(first_alarm + f" (and {alarms - 1} more)" * (alarms > 1))
    return Outcome(summary.summary(), "; ".join(messages))
