"""Track the instantaneous frequency of a source.

Without -o, a terminal gets a live readout and a pipe gets CSV.
"""

import argparse

from streamtrack.cli import flags
from streamtrack.cli.messages import say
from streamtrack.cli.signals import stopping_on_signals


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", help=flags.SOURCE_HELP)
    output = parser.add_argument_group("output")
    output.add_argument("-o", "--output", metavar="FILE", help="write the smoothed rows here")
    flags.add_source_flags(parser)
    flags.add_settings_flags(parser)


def run(arguments: argparse.Namespace) -> None:
    from pathlib import Path

    from streamtrack.pipeline import Pipeline
    from streamtrack.sinks.base import Sink
    from streamtrack.sinks.text import CsvSink
    from streamtrack.sources.opening import open_source

    settings = flags.settings_from(arguments)
    source = open_source(
        arguments.source, flags.source_options_from(arguments), settings=settings, notify=say
    )
    sinks: list[Sink] = [CsvSink(Path(arguments.output) if arguments.output else None)]
    pipeline = Pipeline(source, settings, sinks, duration_s=arguments.duration, notify=say)
    with stopping_on_signals(pipeline.stop):
        pipeline.run()
