"""Whatever a peer sends, the parsers give a checked result or `Malformed`."""

import struct
from contextlib import suppress
from itertools import pairwise

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamtrack.io.wire.frames import Malformed, parse_message
from streamtrack.io.wire.samples import RawReader, parse_block
from streamtrack.io.wire.tags import strip_tags
from tests.io.wire.helpers import HEADER, made_up_rows, tagged

PLAIN_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**64 - 1) | st.floats() | st.text() | st.binary(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(), inner, max_size=3),
    max_leaves=5,
)
ROWS = {"version": 1, "seq": 0} | {
    name: column.tolist() for name, column in made_up_rows(2).columns().items()
}


def fixed(code, size):
    return st.binary(min_size=size, max_size=size).map(lambda body: bytes([code]) + body)


PMTS = st.recursive(
    st.one_of(
        *(
            fixed(code, size)
            for code, size in [(0, 0), (1, 0), (6, 0), (3, 4), (4, 8), (5, 16), (11, 8), (13, 8)]
        ),
        st.binary().map(lambda text: struct.pack(">BH", 2, len(text)) + text),
        st.integers(0, 5).map(lambda count: struct.pack(">BBIBx", 10, 8, count, 1) + bytes(4 * count)),
    ),
    lambda inner: (
        st.tuples(st.sampled_from([b"\x07", b"\x09"]), inner, inner).map(b"".join)
        | st.builds(
            lambda code, items: struct.pack(">BI", code, len(items)) + b"".join(items),
            st.sampled_from([8, 12]),
            st.lists(inner, max_size=3),
        )
    ),
    max_leaves=6,
)
TAGS = st.lists(st.tuples(PMTS, PMTS, PMTS).map(b"".join), max_size=3)


@given(st.sampled_from([*HEADER, "index", "stream", "start_s", "first_channel", "end"]), PLAIN_VALUES)
def test_a_header_with_any_value_in_any_field_is_usable_or_refused(name, value):
    with suppress(Malformed):
        block = parse_block([msgpack.packb(HEADER | {"index": 0, name: value}), bytes(48)])
        assert 0 < block.header.sample_rate < float("inf")
        assert (block.end - block.header.index) * block.width == 48


@given(st.sampled_from([b"live", b"status"]), st.sampled_from([*ROWS, "counts", "stream"]), PLAIN_VALUES)
def test_estimates_with_any_value_in_any_field_are_usable_or_refused(topic, name, value):
    with suppress(Malformed):
        message = parse_message([topic, msgpack.packb(ROWS | {name: value})])
        shapes = {column.shape for column in message.estimates.columns().values()}
        assert shapes == ({(2,)} if topic == b"live" else {(0,)})


@given(st.binary())
def test_noise_is_refused(noise):
    with pytest.raises(Malformed):
        parse_block([noise, b""])
    with pytest.raises(Malformed):
        parse_message([b"live", noise])


@pytest.mark.parametrize(
    "frame",
    [b"\x91" * 5000, b"\xdd\xff\xff\xff\xff", b"\x81\x90\x01", b"\x81\xa1\xff\x01", b"\xd5\xff\x00\x00"],
    ids=["deep", "huge-array", "list-as-key", "bad-utf8", "bad-timestamp"],
)
def test_awkward_msgpack_is_refused(frame):
    with pytest.raises(Malformed):
        parse_block([frame, b""])


@given(st.integers(0, 2**64 - 1), TAGS, st.binary())
def test_the_samples_are_found_behind_any_tags(index, tags, samples):
    assert strip_tags(tagged(index, samples, tags)) == (index, samples)


@given(TAGS, st.data())
def test_tags_that_are_cut_short_are_refused(tags, data):
    frame = tagged(0, b"", tags)
    with pytest.raises(Malformed):
        strip_tags(frame[: data.draw(st.integers(0, len(frame) - 1))])


@given(TAGS, st.data())
def test_damaged_tags_are_refused_or_leave_the_end_of_the_frame(tags, data):
    frame = bytearray(tagged(0, bytes(range(64)), tags))
    frame[data.draw(st.integers(3, len(frame) - 1))] = data.draw(st.integers(0, 255))
    with suppress(Malformed):
        assert frame.endswith(strip_tags(bytes(frame))[1])


@pytest.mark.parametrize(
    "value", [b"\x07" * 10**6, b"\x08\xff\xff\xff\xff" + b"\x06" * 10**6], ids=["deep", "long"]
)
def test_the_work_on_tags_is_bounded(value):
    with pytest.raises(Malformed, match="more than"):
        strip_tags(tagged(0, b"", [value]))


@given(st.lists(st.integers(1, 399), unique=True), st.booleans())
def test_a_byte_stream_cut_anywhere_keeps_i_and_q_in_step(cuts, with_tags):
    data, reader = bytes(range(200)) * 2, RawReader(1000, "cu8", 2)
    frames = [tagged(a, data[a:b]) if with_tags else data[a:b] for a, b in pairwise([0, *sorted(cuts), 400])]
    blocks = [block for frame in frames for block in reader.read([frame])]
    assert b"".join(block.payload for block in blocks) == data
    assert [block.header.index for block in blocks] == [0] + [block.end for block in blocks[:-1]]


@pytest.mark.parametrize(
    ("dtype", "size", "item"), [("cu8", 2, 1), ("cu8", 2, 2), ("cf32_le", 8, 8), ("cf32_le", 8, 32)]
)
def test_a_late_joiner_places_blocks_whatever_the_item_size(dtype, size, item):
    reader = RawReader(1000, dtype, 1)
    blocks = [block for n in (5, 6, 8) for block in reader.read([tagged(n * 64 // item, bytes(64))])]
    assert [block.header.index for block in blocks] == [n * 64 // size for n in (5, 6, 8)]


def test_untagged_samples_that_open_like_tags_are_still_samples():
    reader, unlucky = RawReader(1000, "cu8", 1), b"\xf0\x5f\x01" + b"\x80" * 61
    reader.read([bytes(2)])
    assert reader.read([unlucky])[0].payload == unlucky
