"""`streamtrack extract`, and the new columns on their way through files and sockets."""

import csv
from pathlib import Path

import msgpack
import numpy as np
import pytest
import soundfile
import zmq

import streamtrack
from tests.extraction.test_extract import HISS, LINES, PARTS, RATE, error_db
from tests.io.recording.test_recorder import read
from tests.io.wire.helpers import PATIENCE_S, free_endpoint, native

SAMPLES = ((LINES.real + HISS) / 4).astype(np.float32)


@pytest.fixture
def take(tmp_path):
    soundfile.write(tmp_path / "take.wav", SAMPLES, RATE, "FLOAT")


@pytest.mark.parametrize("part", PARTS)
def test_a_file_s_part_is_the_one_that_python_gives(command, take, part):
    assert command(f"extract take.wav {part} -o part.wav").status == 0
    stream, samples, gaps, _ = read(Path("part.wav"))
    assert (stream.sample_rate, stream.iq, gaps) == (RATE, part == "baseband", {})
    np.testing.assert_allclose(samples[:, 0], streamtrack.extract(SAMPLES, RATE, part), atol=1e-6)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rest -o take.wav --overwrite", "is an input"),
        ("rest -o other.wav", "--overwrite"),
        ("rest -o part.mp3", ".flac"),
        ("hum -o part.wav", "baseband"),
        ("rest -o part.wav --fast", "endpoint"),
        ("rest -o part.wav --params fit", "streamtrack fit"),
        ("rest -o part.wav --fmax 9000", "4000 Hz"),
    ],
)
def test_a_wrong_call_writes_nothing(command, take, line, words):
    Path("other.wav").write_bytes(Path("take.wav").read_bytes())
    done = command(f"extract take.wav {line}")
    assert done.status == 2 and words in done.err
    assert sorted(path.name for path in Path().iterdir()) == ["other.wav", "take.wav"]
    assert Path("other.wav").read_bytes() == Path("take.wav").read_bytes()


def test_a_live_stream_s_rest_goes_out_in_the_samples_own_protocol_with_its_gap(launch):
    source, sink, found = free_endpoint(), free_endpoint(), np.full(len(SAMPLES), np.nan)
    with zmq.Context() as context, context.socket(zmq.PUSH) as sender, context.socket(zmq.PULL) as receiver:
        sender.bind(source)
        receiver.connect(sink)
        sender.sndtimeo = receiver.rcvtimeo = 1000 * PATIENCE_S
        process = launch(f"extract {source} rest -o {sink} --pull --push --once --fast")
        for index in (it for it in range(0, len(SAMPLES), 200) if it != 20_000):
            sender.send_multipart(native(index, SAMPLES[index : index + 200], lossless=True))
        header = {}
        while not header.get("end"):
            frame, payload = receiver.recv_multipart()
            header, samples = msgpack.unpackb(frame), np.frombuffer(payload, "<f4")
            if header["index"] == 0:  # The first samples have come back before the stream ends.
                sender.send_multipart(native(len(SAMPLES), SAMPLES[:0], end=True, lossless=True))
            found[header["index"] : header["index"] + len(samples)] = samples
        assert process.wait(PATIENCE_S) == 0
    assert np.flatnonzero(np.isnan(found)).tolist() == list(range(20_000, 20_200))
    assert error_db(np.nan_to_num(found - HISS / 4) + HISS / 4, HISS / 4) < -12


def test_a_listener_writes_the_columns_that_the_tracker_does(command, launch, take):
    endpoint = free_endpoint()
    listener = launch(f"listen {endpoint} --once -o heard.csv")
    flags = f"--orders 1,2.5 --per-order --carrier 1e9 --publish {endpoint} --await-subscriber"
    assert command(f"track take.wav {flags} -o own.csv").status == 0
    assert listener.wait(PATIENCE_S) == 0
    heard, own = (
        list(csv.DictReader(Path(name).read_text().splitlines())) for name in ("heard.csv", "own.csv")
    )
    assert list(heard[0])[14:] == ["target", "stream", *list(own[0])[15:]]
    assert list(own[0])[-1] == "order_2.5_phase_rad"
    assert [row | {"stream": "0"} for row in own] == heard
    assert command("track take.wav --orders 1,2.5 --per-order -o own.csv").status == 0
