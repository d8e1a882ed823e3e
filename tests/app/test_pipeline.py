"""The loop from a source through the real tracker to sinks."""

import time
from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from streamtrack import Estimates, Settings, SettingsError, StreamtrackError
from streamtrack.app import preparing
from streamtrack.app.pipeline import Pipeline
from streamtrack.io.sinks.base import Sink
from streamtrack.io.sinks.stalls import StallNotices
from streamtrack.io.sources.base import EndOfSource
from streamtrack.io.sources.opening import SourceOptions, open_source
from streamtrack.io.stream import Chunk, Stream
from tests.io.sources.reading import drain, tone

SETTINGS = Settings.load(preset="whistle")
STREAM = Stream("first", 16_000)
SECOND = Chunk(STREAM, tone(1000, 16_000)[:, None])


class Script:
    """Gives its chunks in turn, and calls the functions that are among them."""

    def __init__(self, *steps, stream=STREAM):
        self.steps, self.stream, self.counts = list(steps), stream, Counter()
        self.started = self.closed = False

    def start(self):
        self.started = True

    def read(self, timeout_s):
        if not self.steps:
            raise EndOfSource
        step = self.steps.pop(0)
        return step() if callable(step) else step

    def close(self):
        self.closed = True


class Collector(Sink):
    def __init__(self):
        self.streams, self.updates, self.statuses, self.closed = [], [], [], 0

    def begin(self, stream, settings):
        self.streams.append(stream)

    def write(self, update):
        self.updates.append(update)

    def report(self, status):
        self.statuses.append(status)

    def close(self):
        self.closed += 1

    @property
    def rows(self):
        return Estimates.concatenate(update.smoothed for update in self.updates)


class Full(Collector):
    def write(self, update):
        raise StreamtrackError("the disk is full")


def build(source, settings=SETTINGS, before=(), **options):
    sink, messages = Collector(), []
    return Pipeline(source, settings, [*before, sink], notify=messages.append, **options), sink, messages


def test_a_gap_advances_time_and_counts_toward_the_duration():
    pipeline, sink, _ = build(Script(SECOND, SECOND._replace(gap=32_000), SECOND), duration_s=3.5)
    pipeline.run()
    rows = sink.rows
    assert rows.time_s[-1] == pytest.approx(3.49)
    assert not rows.locked[(rows.time_s > 1.5) & (rows.time_s < 2.9)].any()
    assert rows.frequency_hz[rows.time_s > 3.1] == pytest.approx(1000, abs=3)
    assert (
        sink.statuses[-1].ended and sink.statuses[-1].load > 0 and sink.closed == 1 and pipeline.source.closed
    )


def test_each_stream_is_flushed_and_one_that_suits_no_tracker_is_passed_over():
    slow, last = Stream("slow", 100), Stream("last", 16_000, start_s=50)
    source = Script(None, SECOND, SECOND._replace(stream=slow), SECOND._replace(stream=last), stream=None)
    pipeline, sink, messages = build(source)
    pipeline.run()
    assert sink.streams == [STREAM, last] == [status.stream for status in sink.statuses if status.ended]
    assert sink.statuses[0].stream is None and "ignoring this stream" in "".join(messages)
    np.testing.assert_allclose(sink.rows.time_s, np.r_[0:1:0.01, 50:51:0.01], atol=1e-3)


def test_impossible_settings_are_refused_before_the_source_starts():
    pipeline, sink, _ = build(Script(SECOND), replace(SETTINGS, fmax=30_000))
    with pytest.raises(SettingsError, match="fmax"):
        pipeline.run()
    assert not pipeline.source.started and pipeline.source.closed and sink.closed == 1


def test_new_settings_go_on_with_the_same_clock_and_bad_ones_are_only_reported():
    slower = replace(SETTINGS, hop=0.05)
    changes = [lambda new=new: pipeline.reconfigure(new) for new in (slower, replace(SETTINGS, fmax=30_000))]
    pipeline, sink, messages = build(Script(SECOND, changes[0], SECOND, changes[1], SECOND))
    pipeline.run()
    np.testing.assert_allclose(sink.rows.time_s, np.r_[0:1:0.01, 1:3:0.05], atol=1e-3)
    assert pipeline.settings == slower and "keeping the old settings" in messages[-1]


def test_when_one_sink_fails_the_others_are_flushed():
    pipeline, sink, _ = build(Script(SECOND, SECOND), before=[Full()])
    with pytest.raises(StreamtrackError, match="full"):
        pipeline.run()
    assert len(sink.rows) == 100 and sink.closed == 1


def test_status_repeats_while_the_source_is_silent():
    pipeline, sink, _ = build(
        Script(SECOND, *[lambda: time.sleep(0.1)] * 11, lambda: pipeline.stop(), SECOND)
    )
    pipeline.run()
    assert len(sink.rows) == 100 and len(sink.statuses) >= 3
    assert sink.statuses[-2].delay_s == pytest.approx(0.11, abs=0.02)


@pytest.mark.parametrize(
    ("stream", "message"),
    [(replace(STREAM, live=True), "has no end"), (replace(STREAM, length=10**12), "too long")],
)
def test_fitting_refuses_a_stream_that_it_could_not_hold(stream, message):
    with pytest.raises(SettingsError, match=message):
        build(Script(stream=stream), replace(SETTINGS, params="fit"))[0].run()


def test_pacing_changes_when_samples_come_and_nothing_else():
    bat = Settings.load(preset="bat")
    began = time.monotonic()
    paced = drain(open_source("demo", SourceOptions(paced=True), settings=bat))
    assert time.monotonic() - began >= 0.2 and paced.stream.live
    np.testing.assert_array_equal(paced.samples, drain(open_source("demo", settings=bat)).samples)


def test_no_id_is_used_again_after_new_settings_or_a_new_stream():
    again = SECOND._replace(stream=Stream("again", 16_000))
    pipeline, sink, _ = build(Script(SECOND, lambda: pipeline.reconfigure(SETTINGS), SECOND, again))
    pipeline.run()
    targets = sink.rows.by_target()
    assert targets["start_s"] == pytest.approx([0, 0, 1], abs=0.05)
    assert sorted(target for update in sink.updates for target in update.ended) == sorted(targets["target"])
    assert {target for update in sink.updates for target in update.live.target} == {-1, *targets["target"]}


def test_status_counts_samples_and_tells_a_dead_source_from_a_living_one(monkeypatch):
    monkeypatch.setattr("streamtrack.app.pipeline.STATUS_EVERY_S", 0)
    monkeypatch.setattr("streamtrack.app.pipeline.STALLED_S", 0.01)
    brief = SECOND._replace(samples=SECOND.samples[:16], gap=100)
    messages = []
    source = Script(SECOND, brief, lambda: time.sleep(0.02), brief)
    pipeline, sink, _ = build(source, before=[StallNotices(messages.append)])
    pipeline.run()
    assert [status.samples for status in sink.statuses] == [0, 16_000, 16_016, 16_016, 16_032, 16_032]
    assert [status.stalled for status in sink.statuses] == [False] * 3 + [True] + [False] * 2
    assert sink.statuses[0].sample_age_s is None and sink.statuses[3].sample_age_s >= 0.02
    assert "after 16,016" in messages[-2] and messages[-1] == "samples are coming again"


def test_samples_that_come_while_kernels_compile_are_shown_at_once_and_tracked_later(monkeypatch):
    monkeypatch.setattr("streamtrack.app.pipeline.PREVIEW_AFTER_S", 0)
    plain, expected, _ = build(Script(SECOND, SECOND._replace(gap=800), SECOND))
    plain.run()
    compiling = preparing._one_at_a_time  # Whoever holds it keeps the kernels from being ready.
    compiling.acquire()
    pipeline, sink, _ = build(
        Script(SECOND, SECOND._replace(gap=800), compiling.release, SECOND), preview=True
    )
    pipeline.run()
    assert [(len(it.chunk.samples), len(it.live)) for it in sink.updates[:2]] == [(16_000, 0)] * 2
    assert sink.statuses[0].preparing_s > 0 and sink.statuses[-1].preparing_s is None
    np.testing.assert_array_equal(sink.rows.frequency_hz, expected.rows.frequency_hz)


def test_settings_can_change_at_a_given_time():
    pipeline, sink, _ = build(Script(SECOND, SECOND))
    pipeline.reconfigure(replace(SETTINGS, hop=0.05), at_s=1.25)
    pipeline.run()
    np.testing.assert_allclose(sink.rows.time_s, np.r_[0:1.245:0.01, 1.25:2:0.05], atol=1e-3)


def test_new_alarms_and_tuning_leave_the_tracker_running():
    watched = replace(SETTINGS, alarm_hz=[0, 900], a4_hz=442)
    pipeline, sink, messages = build(Script(SECOND, lambda: pipeline.reconfigure(watched), SECOND))
    pipeline.run()
    assert len(sink.rows.by_target()["target"]) == 1 and sink.statuses[-1].settings.a4_hz == 442
    assert messages[-2].startswith("alarm: the frequency is above 900 Hz")


def test_a_stalled_source_raises_the_alarm_for_lost_lock(monkeypatch):
    monkeypatch.setattr("streamtrack.app.pipeline.STATUS_EVERY_S", 0)
    monkeypatch.setattr("streamtrack.app.pipeline.STALLED_S", 0.01)
    brief = SECOND._replace(samples=SECOND.samples[:16])
    source = Script(SECOND, brief, lambda: time.sleep(0.25), SECOND)
    pipeline, sink, _ = build(source, replace(SETTINGS, alarm_unlocked_s=0.2))
    pipeline.run()
    assert [len(status.alarms) for status in sink.statuses] == [0, 0, 0, 1, 0, 0]
