"""The network source, fed by plain sockets."""

import pickle
import time
from contextlib import ExitStack, closing

import numpy as np
import pytest
import zmq

from streamtrack import SettingsError, limits
from streamtrack.io.sources import network
from streamtrack.io.sources.base import EndOfSource, EndOfStream
from streamtrack.io.sources.opening import SourceOptions, open_source
from tests.io.wire.helpers import PATIENCE_S, RATE, free_endpoint, native, tagged, wait_until

RAMP = np.arange(100, dtype="<f4")


@pytest.fixture
def told():
    return []


@pytest.fixture
def joined(plain_socket, told):
    """Gives a started source and a sender that has reached it."""
    with ExitStack() as cleanup:

        def make(**options):
            endpoint, options = free_endpoint(), SourceOptions(**options)
            sender = plain_socket(zmq.PUSH if options.pull else zmq.XPUB)
            source = cleanup.enter_context(closing(open_source(endpoint, options, notify=told.append)))
            source.start()
            (sender.connect if options.bind else sender.bind)(endpoint)
            if not options.pull:
                wait_until(lambda: source.read(0.01) or sender.poll(0))
                sender.recv()
            return source, sender

        yield make


def read_samples(source, count):
    chunks = []
    while sum(len(chunk.samples) for chunk in chunks) < count:
        chunks.append(source.read(PATIENCE_S))
    return chunks, np.concatenate([chunk.samples for chunk in chunks])


@pytest.mark.parametrize("pull", [False, True])
@pytest.mark.parametrize("bind", [False, True])
def test_every_kind_of_socket_delivers_samples_on_the_senders_clock(joined, pull, bind):
    source, sender = joined(pull=pull, bind=bind)
    sender.send_multipart(
        native(4000, np.array([4096, 8192, 12288, 16384], ">i2"), dtype="ci16_be", channels=2, new=1)
    )
    stream, samples, gap, _ = source.read(PATIENCE_S)
    assert (stream.sample_rate, stream.channels, stream.iq, stream.start_s, gap) == (RATE, 2, True, 0.5, 0)
    assert samples.tolist() == [[0.125 + 0.25j, 0.375 + 0.5j]]


@pytest.mark.parametrize("key", [[], [b"rx1"]])
@pytest.mark.parametrize("tags", [False, True])
def test_raw_frames_are_read_with_or_without_key_and_tags(joined, key, tags):
    source, sender = joined(rate=RATE, dtype="rf32_le")
    for first, last in ((0, 30), (30, 100)):
        data = RAMP[first:last].tobytes()
        sender.send_multipart([*key, tagged(first, data, [b"\x06\x01\x00"]) if tags else data])
    assert read_samples(source, 100)[1][:, 0].tolist() == RAMP.tolist()


def test_a_key_must_match_whole(joined):
    source, sender = joined(rate=RATE, dtype="rf32_le", key="rx1")
    for key, samples in ((b"rx10", -RAMP), (b"rx2", -RAMP), (b"rx1", RAMP)):
        sender.send_multipart([key, samples.tobytes()])
    assert source.read(PATIENCE_S).samples[:, 0].tolist() == RAMP.tolist()


def test_malformed_messages_are_counted_and_the_first_is_explained(joined, told):
    source, sender = joined(channel=1)
    wrong = [{"version": 2}, {"dtype": "object"}, {"sample_rate": 0}, {"channels": 10**6}, {"channels": 1}]
    bad = [
        [RAMP.tobytes()],
        [pickle.dumps({"version": 1}), b""],
        native(-1, RAMP),
        native(0, RAMP[:3], channels=2),
    ]
    bad += [native(0, RAMP, **{"channels": 2} | header) for header in wrong]
    for frames in [*bad, native(0, RAMP, channels=2)]:
        sender.send_multipart(frames)
    assert source.read(PATIENCE_S).samples[:, 0].tolist() == RAMP[1::2].tolist()
    assert source.counts == {"malformed": len(bad)}
    assert sum("--rate and --dtype" in text for text in told) == 1


@pytest.mark.parametrize("size", [limits.MAX_MESSAGE_BYTES, limits.MAX_FRAME_BYTES + 4])
@pytest.mark.parametrize("bind", [False, True])
def test_the_source_goes_on_after_an_oversized_message(joined, size, bind):
    source, sender = joined(bind=bind)
    sender.send_multipart(native(0, np.zeros(size, np.uint8)))
    chunk = wait_until(lambda: sender.send_multipart(native(0, RAMP)) or source.read(0.05))
    assert len(chunk.samples) == len(RAMP)
    # A socket that binds is not told why a peer was hung up on.
    assert source.counts["disconnects" if bind and size > limits.MAX_FRAME_BYTES else "oversized"] == 1


def test_a_sender_that_merely_leaves_is_no_fault(joined):
    source, sender = joined()
    sender.close()
    assert source.read(1.0) is None
    assert not source.counts


@pytest.mark.parametrize(("once", "ending"), [(False, EndOfStream), (True, EndOfSource)])
def test_the_end_comes_after_the_last_samples(joined, once, ending):
    source, sender = joined(once=once)
    sender.send_multipart(native(0, RAMP, end=True))
    assert len(source.read(PATIENCE_S).samples) == len(RAMP)
    with pytest.raises(ending):
        source.read(PATIENCE_S)


@pytest.mark.parametrize(("pull", "lossless"), [(False, False), (True, False), (False, True)])
def test_a_slow_reader_drops_the_oldest_unless_the_sender_can_wait(joined, told, monkeypatch, pull, lossless):
    monkeypatch.setattr(network, "MOST_BEHIND_S", 0.05)
    source, sender = joined(pull=pull)
    total, position = 20_000, 0
    for index in range(0, total, 100):
        sender.send_multipart(
            native(index, RAMP + index, sample_rate=1e6, lossless=lossless, dtype="rf32_le")
        )
    monkeypatch.setattr(network, "_CHUNK_S", 0.001)
    while position < total:
        chunk = source.read(PATIENCE_S)
        assert chunk.samples[0, 0] == position + chunk.gap
        position += chunk.gap + len(chunk.samples)
        time.sleep(0.02)
    assert (source.counts["dropped"] > 0) == (not pull and not lossless)
    assert sum("slower than real time" in text for text in told) == 1


def test_one_long_pause_drops_nothing(joined):
    source, sender = joined()
    for index in range(0, 8000, 100):
        sender.send_multipart(native(index, RAMP))
    first = source.read(PATIENCE_S)
    time.sleep(network.MOST_BEHIND_S + 0.3)
    chunks, _ = read_samples(source, 8000 - len(first.samples))
    assert not any(chunk.gap for chunk in chunks)


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ({"rate": 8000}, "give both"),
        ({"dtype": "cu8"}, "give both"),
        ({"pull": True, "key": "a"}, "leave one out"),
    ],
)
def test_options_that_cannot_work_are_refused(options, cure):
    with pytest.raises(SettingsError, match=cure):
        open_source(free_endpoint(), SourceOptions(**options))
