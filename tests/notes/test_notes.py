"""Notes that are found in sound, and the files and messages that carry them."""

import csv
import socket
from contextlib import closing, suppress
from functools import cache

import mido
import msgpack
import numpy as np
import pytest
import zmq
from pythonosc.osc_message import OscMessage

from benchmarks.signals import noisy, stream, tone
from streamtrack import Estimates, Settings, SettingsError, track
from streamtrack.io.sinks.base import Status, Update
from streamtrack.io.sinks.formats import open_output
from streamtrack.io.sinks.osc import OscSink
from streamtrack.io.sinks.publisher import PublisherSink
from streamtrack.io.stream import Stream
from tests.io.wire.helpers import ANY_PORT, PATIENCE_S

RATE, NOTE_S, SILENCE_S = 16_000, 0.4, 0.3
KEYS = [57, 59, 60, 60, 60, 64, 55, 56]
NAMES = ["A3", "B3", "C4", "C4", "C4", "E4", "G3", "G#3"]
STARTS_S = SILENCE_S + NOTE_S * np.arange(len(KEYS))
STREAM, SETTINGS, NONE = (
    Stream("song", RATE, live=True),
    Settings.load(preset="instrument"),
    Estimates.empty(),
)


def sound(pitch, level=1.0):
    """From a MIDI number and an amplitude for each sample."""
    wave = 0.1 * level * tone(440 * 2 ** ((pitch - 69) / 12), RATE, (1, 0.7, 0.5, 0.3, 0.2))
    return noisy(np.pad(wave, round(SILENCE_S * RATE)), RATE, 65, 0)


def clock(duration_s):
    return np.arange(round(duration_s * RATE)) / RATE


@cache
def plucked():
    """The smoothed and the live rows of a tune in which no note has died before the next."""
    level = np.tile(np.exp(-clock(NOTE_S) / 0.2), len(KEYS))
    return stream(sound(np.repeat(KEYS, len(clock(NOTE_S))), level), RATE, [RATE], preset="instrument")


def fed(sink, chunk=7):
    smoothed, live = plucked()
    with closing(sink):
        sink.begin(STREAM, SETTINGS)
        for first in range(0, len(smoothed), chunk):
            sink.write(Update(None, live[first : first + chunk], smoothed[first : first + chunk]))
        sink.report(Status(STREAM, SETTINGS, {}, 0.0, 0.0, {}, ended=True))


def test_a_tune_gives_its_notes_and_one_that_is_struck_again_is_a_new_one():
    notes = plucked()[0].notes()
    assert (notes["midi"].tolist(), notes["name"].tolist()) == (KEYS, NAMES)
    np.testing.assert_allclose(notes["start_s"], STARTS_S, atol=0.04)
    np.testing.assert_allclose(notes["end_s"], STARTS_S + NOTE_S, atol=0.06)
    np.testing.assert_allclose(notes["cents"], 0, atol=3)
    np.testing.assert_allclose(notes["loudness_db"], 20 * np.log10(0.1 * 2**0.5), atol=3)
    assert not notes["vibrato_cents"].any()


def test_a_ringing_string_that_is_plucked_again_is_a_new_note_though_it_is_hardly_louder():
    since_s = np.tile(clock(NOTE_S), 4)
    samples = sound(np.full(len(since_s), 57), np.exp(-since_s / 0.6))
    scrape = 0.03 * np.exp(-since_s / 0.01) * np.random.default_rng(1).standard_normal(len(since_s))
    notes = track(samples + np.pad(scrape, round(SILENCE_S * RATE)), RATE, preset="instrument").notes()
    np.testing.assert_allclose(notes["start_s"], STARTS_S[:4], atol=0.04)


def test_semitones_that_are_sung_in_one_breath_are_notes():
    keys = [60, 61, 62, 61, 59]
    pitch = np.convolve(np.pad(np.repeat(keys, 4000), 400, "edge"), np.ones(801) / 801, "valid")
    notes = track(sound(pitch), RATE, preset="voice").notes()
    assert notes["midi"].tolist() == keys
    np.testing.assert_allclose(notes["start_s"], SILENCE_S + 0.25 * np.arange(5), atol=0.04)


@pytest.mark.parametrize(("rate_hz", "cents"), [(5, 30), (5.5, 60), (6.5, 100), (4.5, 100)])
def test_vibrato_does_not_split_a_note_and_is_measured(rate_hz, cents):
    swing = np.sin(2 * np.pi * rate_hz * clock(2)) * np.minimum(clock(2) / 0.3, 1)
    notes = track(sound(62.2 + cents / 100 * swing, 1 + 0.15 * swing), RATE, preset="voice").notes()
    assert notes["name"].tolist() == ["D4"] and notes["cents"][0] == pytest.approx(20, abs=8)
    assert notes["vibrato_hz"][0] == pytest.approx(rate_hz, rel=0.05)
    assert notes["vibrato_cents"][0] == pytest.approx(cents, rel=0.15)


@pytest.mark.parametrize("semitones", [1, 2, 4])
def test_a_scoop_belongs_to_its_note(semitones):
    notes = track(sound(57 - semitones * np.exp(-clock(0.7) / 0.05)), RATE, preset="voice").notes()
    assert notes["midi"].tolist() == [57] and abs(notes["cents"][0]) < 10
    assert notes["start_s"][0] == pytest.approx(SILENCE_S, abs=0.04)


def test_another_a4_moves_the_scale_and_not_the_frequencies():
    usual, baroque = plucked()[0].notes(), plucked()[0].notes(a4_hz=415)
    np.testing.assert_allclose(baroque["frequency_hz"], usual["frequency_hz"])
    assert (baroque["midi"] == usual["midi"] + 1).all()
    np.testing.assert_allclose(baroque["cents"] - usual["cents"], 1200 * np.log2(440 / 415) - 100)
    with pytest.raises(SettingsError, match="such as 440"):
        NONE.notes(a4_hz=0)


def test_each_channel_has_its_own_notes_and_unlocked_rows_need_not_be_there():
    keys = np.array([[57, 64], [57, 65]]).repeat(6000, axis=0).T
    level = np.tile(np.r_[np.ones(4000), np.zeros(2000)], 2)
    rows = track(np.stack([sound(it, level) for it in keys], 1), RATE, preset="instrument")
    for notes in (rows.notes(), rows[rows.locked].notes()):
        assert [notes["midi"][notes["channel"] == it].tolist() for it in (0, 1)] == [[57, 57], [64, 65]]


def test_noise_has_no_notes():
    notes = track(noisy(np.zeros(RATE), RATE, 0, 1), RATE, preset="voice").notes()
    assert notes.keys() == plucked()[0].notes().keys() and not len(notes["midi"])


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_the_table_holds_the_same_notes_however_the_rows_come(chunk, tmp_path):
    fed(open_output(path := tmp_path / "take.notes.csv"), chunk)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    for name, column in plucked()[0].notes().items():
        np.testing.assert_array_equal(np.array([row[name] for row in rows], column.dtype), column)


def test_a_midi_file_plays_the_notes_at_their_times(tmp_path):
    fed(open_output(tmp_path / "take.mid"))
    messages, notes = list(mido.MidiFile(tmp_path / "take.mid")), plucked()[0].notes()
    times_s = np.cumsum([it.time for it in messages])
    for kind, column in (("note_on", "start_s"), ("note_off", "end_s")):
        assert [it.note for it in messages if it.type == kind] == KEYS
        np.testing.assert_allclose(times_s[[it.type == kind for it in messages]], notes[column], atol=0.001)


def test_praat_reads_the_textgrid(tmp_path):
    parselmouth = pytest.importorskip("parselmouth")
    fed(open_output(tmp_path / "take.TextGrid"))
    grid, call = parselmouth.read(str(tmp_path / "take.TextGrid")), parselmouth.praat.call
    intervals = (call(grid, "Get interval at time", 1, it) for it in (0.1, *(STARTS_S + NOTE_S / 2)))
    assert [call(grid, "Get label of interval", 1, it) for it in intervals] == ["", *NAMES]


def test_a_later_stream_follows_the_first_in_a_midi_file(tmp_path):
    with closing(open_output(tmp_path / "take.mid")) as sink:
        for name in ("first", "second"):
            sink.begin(Stream(name, RATE), SETTINGS)
            sink.write(Update(None, NONE, plucked()[0]))
    score = mido.MidiFile(tmp_path / "take.mid")
    assert [it.note for it in score if it.type == "note_on"] == 2 * KEYS
    assert score.length > 2 * (STARTS_S[-1] + NOTE_S)


def test_each_note_is_published_soon_after_its_onset_and_again_when_it_ends():
    sink, events, newest_s = PublisherSink(ANY_PORT), [], 0.0
    with zmq.Context() as context, context.socket(zmq.SUB) as client:
        client.rcvtimeo = round(1000 * PATIENCE_S)
        client.subscribe(b"")
        client.connect(sink.endpoint)
        assert sink.wait_for_subscriber(PATIENCE_S)
        fed(sink, chunk=1)
        while (frames := client.recv_multipart())[0] != b"status":
            body = msgpack.unpackb(frames[1])
            newest_s = body["time_s"][-1] if frames[0] == b"live" else newest_s
            events += [(newest_s, body)] * body.get("kind", "").startswith("note")
    assert [it["kind"] for _, it in events] == ["note_on", "note_off"] * len(KEYS)
    assert [it["note"]["midi"] for _, it in events] == np.repeat(KEYS, 2).tolist()
    assert (np.array([at_s for at_s, _ in events[::2]]) - STARTS_S).max() < 0.12


def test_osc_ends_each_key_that_it_starts():
    messages = []
    with socket.socket(type=socket.SOCK_DGRAM) as synthesiser, suppress(TimeoutError):
        synthesiser.bind(("127.0.0.1", 0))
        synthesiser.settimeout(0.5)
        fed(OscSink(str(synthesiser.getsockname()[1])), chunk=40)
        while True:
            messages.append(OscMessage(synthesiser.recv(1000)))
    assert [(it.address, it.params[0]) for it in messages if "note" in it.address] == [
        (f"/streamtrack/note_{turn}", key) for key in KEYS for turn in ("on", "off")
    ]
