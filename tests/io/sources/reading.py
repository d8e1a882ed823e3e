"""Reading a source to its end, with no tracker."""

from contextlib import closing, suppress
from types import SimpleNamespace

import numpy as np

from streamtrack.io.sources.base import EndOfSource
from streamtrack.io.sources.opening import SourceOptions, open_source


def drain(source, messages=()):
    chunks = []
    with closing(source), suppress(EndOfSource):
        source.start()
        while True:
            if (chunk := source.read(0.1)) is not None:
                chunks.append(chunk)
    stream = source.stream
    return SimpleNamespace(
        stream=stream,
        chunks=chunks,
        samples=np.concatenate([chunk.samples for chunk in chunks] or [np.empty((0, stream.channels))]),
        times=np.concatenate([chunk.times for chunk in chunks]) if stream.uneven else None,
        said="\n".join(messages),
        counts=source.counts,
    )


def read(name, **options):
    messages = []
    return drain(open_source(str(name), SourceOptions(**options), notify=messages.append), messages)


def tone(frequency_hz=440.0, rate=8000, seconds=1.0, iq=False):
    """A tone in a little noise."""
    count = round(rate * seconds)
    noise = np.random.default_rng(0).standard_normal(2 * count).view(complex)
    samples = 0.4 * np.exp(2j * np.pi * frequency_hz / rate * np.arange(count)) + 0.01 * noise
    return samples if iq else samples.real
