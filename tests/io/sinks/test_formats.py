"""Each output format is read back by the tool that it is for."""

import json
from dataclasses import replace

import numpy as np
import pytest

from streamtrack import Estimates, Settings, StreamtrackError
from streamtrack.io.sinks.base import Update
from streamtrack.io.sinks.formats import open_output
from streamtrack.io.sinks.whole import whole_file
from streamtrack.io.stream import Stream

ROWS = Estimates.from_columns(
    dict.fromkeys(Estimates.empty().columns(), (1e-21, 1 / 3, -2.5e17, 0, np.nan))
    | {"time_s": np.arange(5) / 100, "frequency_hz": [np.nan, 200.125, 201, 202, 203]}
    | {"locked": [0, 1, 1, 0, 1], "channel": [0] * 5, "track": [0] * 5}
)


def written(path, rows=ROWS):
    sink = open_output(path)
    sink.begin(Stream("x", 8000), Settings())
    for part in (rows[:2], rows[:0], rows[2:]):
        sink.write(Update(None, Estimates.empty(), part))
    sink.close()
    return path


def read_json_lines(path):
    rows = [json.loads(line, parse_constant=pytest.fail) for line in path.read_text().splitlines()]
    return {name: np.array([row[name] for row in rows], float) for name in rows[0]}


READERS = {
    "x.CSV": lambda path: np.genfromtxt(path, delimiter=",", names=True),
    "x.jsonl": read_json_lines,
    "x.npz": lambda path: dict(np.load(path)),
}


@pytest.mark.parametrize("name", READERS)
def test_full_tables_read_back_exactly(name, tmp_path):
    table = READERS[name](written(tmp_path / name))
    for column, values in ROWS.columns().items():
        np.testing.assert_array_equal(table[column], values)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_csv_keeps_infinity(tmp_path):
    table = READERS["x.CSV"](written(tmp_path / "x.csv", replace(ROWS, snr_db=np.full(5, -np.inf))))
    assert (table["snr_db"] == -np.inf).all()


def test_mir_eval_scores_the_two_columns(tmp_path):
    mir_eval = pytest.importorskip("mir_eval")
    times, hz = mir_eval.io.load_time_series(str(written(tmp_path / "x.txt")))
    assert hz.tolist() == [0, 200.125, 201, -202, 203]
    scores = mir_eval.melody.evaluate(ROWS.time_s, np.array([0, 200, 201, 202, 203.0]), times, hz)
    assert (scores["Raw Pitch Accuracy"], scores["Voicing Recall"]) == (1, 0.75)


@pytest.mark.parametrize("rows", [ROWS, ROWS[~ROWS.locked], ROWS[:0]], ids=["some", "unlocked", "empty"])
def test_praat_reads_the_pitch_tier(rows, tmp_path):
    praat = pytest.importorskip("parselmouth").praat
    tier = praat.call("Read from file", str(written(tmp_path / "x.PitchTier", rows)))
    points = [
        (praat.call(tier, "Get time from index", number), praat.call(tier, "Get value at index", number))
        for number in range(1, praat.call(tier, "Get number of points") + 1)
    ]
    assert points == list(zip(rows.time_s[rows.locked], rows.frequency_hz[rows.locked], strict=True))


def test_a_whole_file_that_fails_leaves_the_old_one(tmp_path):
    (path := tmp_path / "x.npz").write_text("old")
    with pytest.raises(StreamtrackError, match="No space"), whole_file(path) as file:
        file.write(b"half")
        raise OSError(28, "No space left on device")
    assert [entry.read_text() for entry in tmp_path.iterdir()] == ["old"]


def written_with_a_restart(path, wall_clock=False):
    sink = open_output(path, wall_clock=wall_clock)
    for start_time, added_hz in ((1e9, 0), (2e9, 100)):
        sink.begin(Stream("x", 8000, start_time=start_time, one_of_many=True), Settings())
        sink.write(Update(None, Estimates.empty(), replace(ROWS, frequency_hz=ROWS.frequency_hz + added_hz)))
    sink.close()
    return path


@pytest.mark.parametrize("name", READERS)
def test_tables_number_their_streams_and_can_date_their_rows(name, tmp_path):
    table = READERS[name](written_with_a_restart(tmp_path / name, wall_clock=True))
    assert table["stream"].tolist() == [0] * 5 + [1] * 5
    assert table["unix_time_s"].tolist() == [*(1e9 + ROWS.time_s), *(2e9 + ROWS.time_s)]


@pytest.mark.parametrize(("wall_clock", "starts_s"), [(False, (0, 1.04)), (True, (1e9, 2e9))])
def test_pitch_formats_keep_a_second_stream_after_the_first(wall_clock, starts_s, tmp_path):
    praat, mir_eval = pytest.importorskip("parselmouth").praat, pytest.importorskip("mir_eval")
    expected_s = np.concatenate([start_s + ROWS.time_s for start_s in starts_s])
    times, hz = mir_eval.io.load_time_series(str(written_with_a_restart(tmp_path / "x.txt", wall_clock)))
    np.testing.assert_allclose(times, expected_s, rtol=0, atol=1e-6)
    tier = praat.call("Read from file", str(written_with_a_restart(tmp_path / "x.PitchTier", wall_clock)))
    numbers = range(1, praat.call(tier, "Get number of points") + 1)
    assert [praat.call(tier, "Get time from index", it) for it in numbers] == times[hz > 0].tolist()
    assert [praat.call(tier, "Get value at index", it) for it in numbers] == hz[hz > 0].tolist()
    assert praat.call(tier, "Get end time") == times[-1]
    assert "# stream 1" in (tmp_path / "x.txt").read_text()
