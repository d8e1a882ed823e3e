"""Write or send a part of a source as samples.

The part is lines (what is tracked), rest (the input without it), baseband (the input turned back by the
track's phase) or steady (the input resampled to even steps of that phase).
"""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from streamtrack.app.cli import flags, network, send
from streamtrack.app.messages import say
from streamtrack.app.signals import stop_requested
from streamtrack.errors import SettingsError, StreamtrackError
from streamtrack.io.recording.names import recording_files

if TYPE_CHECKING:
    from streamtrack.io.sources.base import Source
    from streamtrack.io.stream import Chunk
    from streamtrack.settings import Settings


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help=flags.SOURCE_HELP)
    parser.add_argument("part", metavar="PART", help="lines, rest, baseband or steady")
    output = parser.add_argument_group("output")
    output.add_argument(
        "-o",
        "--output",
        required=True,
        metavar="TO",
        help=f"a .wav, .flac or .sigmf-meta file, or an endpoint {network.ENDPOINT_HELP}",
    )
    output.add_argument(
        "--steady-hz",
        type=flags.positive,
        metavar="HZ",
        help="the line's frequency in steady (default: a file's mean, or a stream's first)",
    )
    flags.add_overwrite_flag(output)
    send.add_sending_flags(parser)
    flags.add_source_flags(parser)
    flags.add_settings_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from streamtrack.app.background import announcing_compilation
    from streamtrack.app.extracting import extracted
    from streamtrack.extraction.extractor import settings_for
    from streamtrack.io.sources.opening import is_endpoint, open_source

    settings = settings_for(arguments.part, flags.settings_from(arguments), arguments.steady_hz)
    if settings.params == "fit":
        raise SettingsError(
            "extract works as the samples come; run `streamtrack fit`, and give its file as --params"
        )
    options = flags.source_options_from(arguments, endless=arguments.duration is not None)
    opened = partial(open_source, arguments.source, options, settings=settings)
    with stop_requested() as stopped, announcing_compilation(say):
        steady_hz = arguments.steady_hz or _mean_hz(arguments, settings, opened, stopped)
        shaped = partial(extracted, part=arguments.part, settings=settings, steady_hz=steady_hz)
        if is_endpoint(arguments.output):
            send.send_source(arguments, arguments.output, partial(opened, notify=say), stopped, shaped)
            return
        for flag in ("fast", "connect", "push", "receivers"):
            if getattr(arguments, flag):
                raise SettingsError(
                    f"--{flag} is for an endpoint, but {arguments.output} is a file; leave it out"
                )
        network.check_source_flags(arguments)
        path = Path(arguments.output)
        with (
            closing(flags.claim_outputs(arguments, settings, *recording_files(path))),
            closing(opened(notify=say)) as source,
        ):
            _save(shaped(send.chunks_of(source, arguments.duration, stopped)), path)


def _mean_hz(
    arguments: argparse.Namespace,
    settings: Settings,
    opened: Callable[[], Source],
    stopped: Callable[[], bool],
) -> float | None:
    """From a first pass, if the part needs it and the source can be read twice."""
    from streamtrack.app.extracting import smoothed_rows
    from streamtrack.extraction.steadying import mean_hz

    if arguments.part != "steady" or not (arguments.source == "demo" or Path(arguments.source).is_file()):
        return None
    with closing(opened()) as source:
        assert source.stream
        return mean_hz(
            smoothed_rows(source.stream, send.chunks_of(source, arguments.duration, stopped), settings)
        )


def _save(chunks: Iterable[Chunk | None], path: Path) -> None:
    from streamtrack.io.recording.recorder import Recorder

    position = 0
    with closing(Recorder(path, say)) as recorder:
        for chunk in chunks:
            if chunk is not None:
                recorder.keep(chunk, position)
            position = 0 if chunk is None else position + chunk.gap + len(chunk.samples)
    if not recorder.seconds:
        raise StreamtrackError("no samples came, so nothing was written; check the source")
    say(recorder.outcome.replace("recorded", "wrote", 1))
