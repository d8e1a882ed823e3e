"""The microphone's buffer keeps the clock right whatever is lost."""

import numpy as np

from streamtrack.io.sources.microphone import Buffer
from streamtrack.io.stream import Stream

STREAM = Stream("mic", 1000, live=True)


def block(number):
    return np.arange(10.0 * number, 10.0 * number + 10)[:, None]


def emptied(buffer):
    return [
        (chunk.gap, chunk.samples[0, 0], len(chunk.samples)) for chunk in iter(lambda: buffer.get(0), None)
    ]


def test_a_full_buffer_drops_new_blocks_and_counts_them_as_a_gap():
    buffer = Buffer(STREAM, capacity=3)
    for number in range(8):
        buffer.put(block(number), False, 0.01 * number)
    assert emptied(buffer) == [(0, 0, 30)]
    buffer.put(block(8), False, 0.08)
    assert emptied(buffer) == [(50, 80, 10)]


def test_an_overflow_is_measured_by_the_clock_and_lateness_alone_is_not_a_gap():
    buffer = Buffer(STREAM, capacity=30)
    for number, overflowed, now_s in [(0, False, 5.0), (1, False, 5.05), (2, False, 5.05), (40, True, 5.4)]:
        buffer.put(block(number), overflowed, now_s)
    assert emptied(buffer) == [(0, 0, 30), (370, 400, 10)]


def test_blocks_are_copied_out_of_portaudios_memory():
    buffer, memory = Buffer(STREAM, capacity=3), block(1)
    buffer.put(memory, False, 0)
    memory[:] = 0
    assert emptied(buffer) == [(0, 10, 10)]
