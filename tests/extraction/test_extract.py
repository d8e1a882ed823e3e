"""The parts of a signal, whole and streamed."""

import tracemalloc

import numpy as np
import pytest

from benchmarks.signals import noise
from streamtrack import Extractor, SettingsError, extract, limits
from tests.streaming.cases import ONE_LINE, RATE, clock

TIME_S = clock(6)
CYCLES = 300 * TIME_S + np.sin(2 * np.pi * TIME_S)
LINES = sum(np.exp(1j * (2 * np.pi * k * CYCLES + k - 1)) / k for k in (1, 2, 3))
HISS = 0.1 * noise(len(TIME_S), RATE, 0)
PARTS = ("lines", "rest", "baseband", "steady")
SETTLED = slice(RATE, -RATE // 4)


def error_db(found, truth):
    return 10 * np.log10(np.mean(np.abs(found - truth)[SETTLED] ** 2) / np.mean(np.abs(truth) ** 2))


@pytest.mark.parametrize("iq", [False, True])
def test_the_lines_and_the_rest_are_the_signal_and_the_noise(iq):
    clean = LINES if iq else LINES.real
    lines, rest = (extract(clean + HISS, RATE, part, harmonics=3) for part in PARTS[:2])
    assert lines + rest == pytest.approx(clean + HISS)
    assert error_db(lines, clean) < -40 and error_db(rest, HISS) < -22


def test_each_channel_has_its_own_lines_and_noise_has_none():
    lines = extract(np.column_stack([HISS, LINES.real + HISS]), RATE, "lines")
    assert not lines[:, 0].any() and error_db(lines[:, 1], LINES.real) < -35


def test_hum_is_taken_from_under_bursts_of_noise():
    time_s = clock(80, 1000)
    cycles = 50 * time_s + 0.2 * np.sin(time_s / 10)
    hum = sum(0.1 * np.cos(2 * np.pi * k * cycles + k) / k for k in range(1, 7))
    bursts = noise(len(time_s), 1000, 0) * (0.01 + 0.3 * (np.sin(time_s) > 0))
    left = extract(hum + bursts, 1000, "rest", preset="hum") - bursts
    assert left[10_000:].std() < 0.1 * hum.std()


def test_the_baseband_holds_the_fundamental_still():
    turned = extract(np.exp(2j * np.pi * CYCLES) + HISS, RATE, "baseband")
    assert turned[SETTLED].reshape(-1, 200).mean(axis=1) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize("steady_hz", [None, 250, 400])
def test_steady_takes_the_flutter_out_of_every_line(steady_hz):
    other = 0.1 * np.cos(2 * np.pi * 7.7 * CYCLES)
    steady = extract(np.cos(2 * np.pi * CYCLES) + other, RATE, "steady", steady_hz=steady_hz, **ONE_LINE)
    assert len(steady) == pytest.approx(len(TIME_S) * 300 / (steady_hz or 300), rel=0.002)
    assert steady_hz or len(steady) == len(TIME_S)
    power = np.abs(np.fft.rfft(steady[SETTLED] * np.hanning(len(steady[SETTLED])))) ** 2
    hz = np.fft.rfftfreq(len(steady[SETTLED]), 1 / RATE) / (steady_hz or 300)
    assert power[np.abs(hz - 1) < 0.004].sum() / power.sum() == pytest.approx(1 / 1.01, abs=0.001)
    assert power[np.abs(hz - 7.7) < 0.008].sum() / power.sum() == pytest.approx(0.01 / 1.01, rel=0.05)


def test_steady_does_not_alias_where_it_takes_fewer_samples():
    steady = extract(
        np.cos(2 * np.pi * CYCLES) + 0.1 * np.cos(2 * np.pi * 3000 * TIME_S),
        RATE,
        "steady",
        steady_hz=600,
        **ONE_LINE,
    )
    assert np.mean(steady[SETTLED] ** 2) == pytest.approx(0.5, abs=5e-4)


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize("size", [37, 5000])
def test_a_stream_gives_what_the_whole_recording_does(part, size):
    samples, settings = LINES.real + HISS, {"steady_hz": 300} if part == "steady" else {}
    samples[20_000:20_100] = np.nan
    extractor = Extractor(RATE, part, **settings)
    parts = [extractor.process(samples[start : start + size]) for start in range(0, len(samples), size)]
    np.testing.assert_allclose(
        np.concatenate([*parts, extractor.flush()]), extract(samples, RATE, part, **settings), atol=1e-6
    )


@pytest.mark.parametrize("part", ["rest", "steady"])
def test_a_long_stream_needs_no_more_memory(part):
    extractor, sizes = Extractor(RATE, part, **ONE_LINE), []
    tracemalloc.start()
    for _ in range(16):
        extractor.process(LINES.real + HISS)
        sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert max(sizes[10:]) - max(sizes[3:9]) < HISS.nbytes / 2


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize(
    "samples", [np.empty(0), np.ones(1), np.zeros(500), np.full(500, np.nan), HISS[:3000]]
)
def test_with_nothing_to_follow_the_part_keeps_the_input_s_length(samples, part):
    found = extract(samples, RATE, part, **ONE_LINE)
    assert found.shape == samples.shape
    if part in ("rest", "steady"):
        np.testing.assert_allclose(found, samples, atol=1e-9)


def test_samples_do_not_wait_without_limit_and_none_are_lost(monkeypatch):
    monkeypatch.setattr(limits, "MAX_RECORDING_BYTES", HISS.nbytes // 2)
    extractor = Extractor(RATE, "rest", lag="full", **ONE_LINE)
    assert not len(extractor.process(HISS))
    with pytest.raises(SettingsError, match="--lag"):
        extractor.process(HISS)
    assert len(extractor.flush()) == len(HISS)


def test_a_short_capture_is_fitted_and_extracted():
    clean = np.cos(2 * np.pi * 0.7 * clock(4, 50))
    assert np.abs(extract(clean + HISS[:200] / 10, 50, "lines") - clean).max() < 0.02


@pytest.mark.parametrize(
    ("part", "settings", "words"),
    [
        ("line", {}, "lines"),
        ("rest", {"demodulate": "bpsk"}, "'baseband'"),
        ("rest", {"combine": True}, "--combine"),
        ("rest", {"steady_hz": 3}, "'steady'"),
        ("steady", {"steady_hz": "fast"}, "in Hz"),
    ],
)
def test_a_wrong_call_is_refused_with_the_cure(part, settings, words):
    with pytest.raises(SettingsError, match=words):
        extract(HISS, RATE, part, **settings)
