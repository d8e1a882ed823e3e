"""The sinks and the subscriber, over real sockets."""

import socket
import time
from contextlib import ExitStack, closing

import msgpack
import numpy as np
import pytest
import zmq
from pythonosc.osc_message import OscMessage

from streamtrack import Estimates, Settings, SettingsError, Subscriber
from streamtrack.io.sinks.base import Status, Update
from streamtrack.io.sinks.osc import OscSink
from streamtrack.io.sinks.publisher import QUEUE_MESSAGES, FloatSink, PublisherSink
from streamtrack.io.stream import Stream
from tests.io.wire.helpers import (
    ANY_PORT,
    PATIENCE_S,
    assert_same_rows,
    free_endpoint,
    made_up_rows,
    wait_until,
)

STREAM = Stream("a \udcff name", 8000.0, live=True)
NONE = Estimates.empty()


def status(ended=False):
    parameters = {"sigma": np.float32(2), "damping": np.ones(2)}
    return Status(STREAM, Settings.load(), parameters, 0.1, 0.05, {"gaps": 3}, ended)


@pytest.fixture
def sink():
    with closing(PublisherSink(ANY_PORT)) as sink:
        sink.begin(STREAM, Settings.load())
        yield sink


def test_a_plain_client_reads_topics_sequence_numbers_and_columns(sink, connect):
    client = connect(zmq.SUB, sink.endpoint)
    assert sink.wait_for_subscriber(PATIENCE_S)
    rows = made_up_rows(3)
    sink.write(Update(None, rows, NONE))
    sink.write(Update(None, rows, rows))
    sink.report(status(ended=True))
    topics, frames = zip(*(client.recv_multipart() for _ in range(4)), strict=True)
    bodies = [msgpack.unpackb(frame) for frame in frames]

    assert topics == (b"live", b"live", b"smoothed", b"status")
    assert [body["seq"] for body in bodies] == [0, 1, 0, 0]
    assert {(body["version"], body["stream"]) for body in bodies} == {(1, bodies[0]["stream"])}
    assert bodies[0]["start_time"] == pytest.approx(time.time(), abs=PATIENCE_S)
    assert all(bodies[2][name] == column.tolist() for name, column in rows.columns().items())
    assert bodies[3]["counts"] == {"gaps": 3, "dropped": 0}
    assert bodies[3]["parameters"] == {"sigma": 2, "damping": [1, 1]}
    assert bodies[3]["ended"] is True
    assert Settings.load(**bodies[3]["settings"]) == Settings.load()


def test_the_subscriber_yields_every_row_and_stops_at_the_end_of_the_stream(sink):
    rows = made_up_rows(2000, velocity_m_s=np.full(2000, np.nan), velocity_std_m_s=np.ones(2000))
    with Subscriber(sink.endpoint) as subscriber:
        wait_until(lambda: sink.report(status()) or subscriber.receive(0.05))
        sink.write(Update(None, made_up_rows(5), rows))
        sink.report(status(ended=True))
        assert_same_rows(Estimates.concatenate(subscriber), rows)
        assert subscriber.status["sample_rate"] == 8000


def test_a_publisher_can_connect_to_a_subscriber_that_binds():
    endpoint = free_endpoint()
    with Subscriber(endpoint, bind=True) as subscriber, closing(PublisherSink(endpoint, bind=False)) as sink:
        assert wait_until(lambda: sink.report(status()) or subscriber.receive(0.05)).topic == "status"


def test_a_collector_follows_each_publishers_own_count():
    endpoint = free_endpoint()
    with Subscriber(endpoint, bind=True) as collector, ExitStack() as cleanup:
        sinks = [cleanup.enter_context(closing(PublisherSink(endpoint, bind=False))) for _ in range(2)]
        for sink in sinks:
            sink.begin(STREAM, Settings.load())
            wait_until(lambda sink=sink: collector.receive(0.01) or sink.wait_for_subscriber(0.01))
        for sink in [sinks[0]] * 3 + sinks * 2:
            sink.report(status())
            assert collector.receive(PATIENCE_S).topic == "status"
        assert not collector.counts


def test_a_stalled_subscriber_loses_messages_and_never_holds_up_the_publisher(sink):
    rows, sent = made_up_rows(200), 5 * QUEUE_MESSAGES
    with Subscriber(sink.endpoint) as subscriber:
        wait_until(lambda: sink.report(status()) or subscriber.receive(0.05))
        for _ in range(sent):
            sink.write(Update(None, NONE, rows))
        received = 0
        while not subscriber.counts["missed"]:
            received += subscriber.receive(PATIENCE_S).topic == "smoothed"
            if received % 100 == 0:
                sink.write(Update(None, NONE, rows))
            assert received < sent / 2


def test_the_subscriber_counts_what_it_cannot_read_and_goes_on(bind):
    publisher, endpoint = bind(zmq.XPUB)
    told = []
    with Subscriber(endpoint, "status", notify=told.append) as subscriber:
        publisher.recv()
        for frames in ([b"status"], [b"status", b"\xc1"], [b"status", msgpack.packb({"version": 2})]):
            publisher.send_multipart(frames)
        publisher.send_multipart([b"status", msgpack.packb({"version": 1, "seq": 7})])
        assert subscriber.receive(PATIENCE_S).seq == 7
        assert subscriber.counts["malformed"] == 3
        assert len(told) == 1


def test_floats_are_whole_rows_of_the_chosen_columns_without_nan(connect):
    with closing(FloatSink(ANY_PORT, ["frequency_hz", "locked"])) as sink:
        client = connect(zmq.SUB, sink.endpoint)
        assert sink.wait_for_subscriber(PATIENCE_S)
        sink.write(Update(None, NONE, made_up_rows(2, frequency_hz=[np.nan, -250], locked=[False, True])))
        assert np.frombuffer(client.recv(), np.float32).tolist() == [0, 0, -250, 1]


def test_float_columns_are_checked():
    with pytest.raises(SettingsError, match="did you mean 'frequency_hz'"):
        FloatSink(ANY_PORT, ["frequency"])
    with (
        closing(FloatSink(ANY_PORT, ["velocity_m_s"])) as sink,
        pytest.raises(SettingsError, match="--carrier"),
    ):
        sink.begin(STREAM, Settings.load())


def test_osc_carries_the_newest_row_of_each_track():
    rows = made_up_rows(4, time_s=[0, 0, 1, 1], track=[0, 1, 0, 1], frequency_hz=[1, 2, 880, np.nan])
    with socket.socket(type=socket.SOCK_DGRAM) as synthesiser:
        synthesiser.bind(("127.0.0.1", 0))
        synthesiser.settimeout(PATIENCE_S)
        with closing(OscSink(str(synthesiser.getsockname()[1]))) as sink:
            sink.write(Update(None, rows, NONE))
        first, second = (OscMessage(synthesiser.recv(1000)) for _ in range(2))
    assert first.address == "/streamtrack/live"
    assert first.params == pytest.approx([880, 81, rows.amplitude[2], rows.confidence[2], 1, 0, 0])
    assert (second.params[0], second.params[-1]) == (0, 1)


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:0", "127.0.0.1:70000"])
def test_a_wrong_osc_address_shows_a_right_one(address):
    with pytest.raises(SettingsError, match="9000"):
        OscSink(address)
