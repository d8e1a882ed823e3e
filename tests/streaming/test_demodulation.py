"""Signals that have no plain line: suppressed carriers, envelopes and machines."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.accuracy import machines
from benchmarks.accuracy.phase import rms
from benchmarks.signals import noise, stream
from streamtrack import Estimates, SettingsError, Tracker, track
from tests.streaming.cases import assert_follows, assert_same, between, clock

RATE = 24_000


def keyed(kind, hz, noise_rms, seconds=4):
    """1,200 baud on a carrier that falls by 40 Hz a second, as IQ."""
    rng, time_s, phases = np.random.default_rng(0), clock(seconds, RATE), {"bpsk": 2, "qpsk": 4}[kind]
    symbols = np.exp(2j * np.pi * (rng.integers(phases, size=len(time_s) // 20) + (phases == 4) / 2) / phases)
    shaped = signal.fftconvolve(symbols.repeat(20), signal.firwin(81, 900, fs=RATE), "same")
    hiss = rng.normal(0, noise_rms / 2**0.5, (len(time_s), 2)) @ [1, 1j]
    return shaped * np.exp(2j * np.pi * (hz - 20 * time_s) * time_s) + hiss


@pytest.mark.parametrize(
    ("kind", "hz", "iq", "noise_rms"),
    [
        ("bpsk", -9000, True, 3),
        ("bpsk", 1700, False, 1),
        ("qpsk", 10_000, True, 1),
        ("qpsk", 1700, False, 0.5),
    ],
)
def test_a_suppressed_carrier_is_followed_with_its_phase(kind, hz, iq, noise_rms):
    samples = keyed(kind, hz, noise_rms)
    rows = between(track(samples if iq else samples.real, RATE, demodulate=kind), 1, 3.8)
    assert_follows(rows, hz - 40 * rows.time_s, 3)
    phases = {"bpsk": 2, "qpsk": 4}[kind]
    assert rms(phases * (rows.cycles - (hz - 20 * rows.time_s) * rows.time_s)) < 0.05


def test_the_band_and_the_settings_are_the_carrier_s():
    tracker = Tracker(RATE, demodulate="bpsk", fmin=1000, fmax=2000, ignore="2900:5000")
    other = 5 * np.exp(2j * np.pi * 4000 * clock(4, RATE))
    rows = between(tracker.process(keyed("bpsk", 1700, 0.5) + other), 1)
    assert_follows(rows, 1700 - 40 * rows.time_s, 2)
    chosen = tracker.settings
    assert (chosen.demodulate, chosen.orders, chosen.fmax, chosen.ignore) == (
        "bpsk",
        None,
        2000,
        ((2900, 5000),),
    )


@pytest.mark.parametrize("iq", [False, True])
def test_an_envelope_is_followed_beside_a_steady_tone(iq):
    time_s = clock(20, 8000)
    hiss = noise(len(time_s), 8000, 0) + (1j * noise(len(time_s), 8000, 1) if iq else 0)
    samples = hiss * (1 + 0.3 * np.cos(2 * np.pi * 17 * time_s)) + (
        0 if iq else np.cos(2 * np.pi * 900 * time_s)
    )
    rows = between(track(samples, 8000, demodulate="envelope", fmin=5, fmax=50), 4, 19)
    assert_follows(rows, 17, 0.2)
    assert rms(rows.cycles - 17 * rows.time_s) < 0.03


@pytest.mark.parametrize("slope", [0, 2])
@pytest.mark.parametrize("kind", ["bpsk", "qpsk", "envelope"])
def test_noise_has_nothing_to_demodulate(kind, slope):
    passed = signal.sosfilt(
        signal.butter(6, [300, 2700], "band", fs=8000, output="sos"), noise(160_000, 8000, 0, slope)
    )
    assert track(passed, 8000, demodulate=kind).locked.mean() < 0.01


@pytest.mark.parametrize("settings", [{}, {"ignore": "1000:2000"}])
@pytest.mark.parametrize("hz", [0, 50, 120, 900])
@pytest.mark.parametrize("iq", [False, True])
def test_a_steady_tone_has_no_envelope_to_follow(iq, hz, settings):
    tone = 3 * np.exp(2j * np.pi * hz * clock(10, 8000)) + (0.03 * noise(80_000, 8000, 0) if hz else 0)
    assert track(tone if iq else tone.real, 8000, demodulate="envelope", **settings).locked.mean() < 0.01


def shaft():
    return machines.machine(np.random.default_rng(3))[0][:40_000], machines.RATE, {"preset": "machine"}


def carrier():
    return keyed("bpsk", 1700, 0.5, 2).real, RATE, {"demodulate": "bpsk"}


@pytest.mark.parametrize("make", [shaft, carrier])
def test_rows_depend_on_neither_chunks_nor_gain_nor_how_a_gap_is_told(make):
    samples, rate, settings = make()
    samples[15_000:25_000] = np.nan
    whole = stream(samples, rate, [len(samples)], **settings)
    for rows, expected in zip(stream(samples, rate, [1, 999, 31], **settings), whole, strict=True):
        assert_same(rows, expected, 1e-9)
    tracker = Tracker(rate, **settings)
    parts = tracker.process(samples[:15_000]), tracker.skip(10_000), tracker.process(samples[25_000:])
    assert_same(Estimates.concatenate([*parts, tracker.flush()]), whole[0], 1e-9)
    faint, locked = track(2.0**-60 * samples, rate, **settings), whole[0].locked
    assert locked.mean() > 0.4 and whole[0].time_s[-1] > len(samples) / rate - 0.2
    assert faint.frequency_hz[locked] == pytest.approx(whole[0].frequency_hz[locked], rel=1e-4)
    assert 2.0**60 * faint.amplitude[locked] == pytest.approx(whole[0].amplitude[locked], rel=0.01)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"demodulate": "fsk"}, "qpsk"),
        ({"demodulate": "bpsk", "orders": "1,2"}, "--orders"),
        ({"demodulate": "qpsk", "fmax": 20_000}, "24000 Hz recording"),
        ({"demodulate": "envelope", "params": "fit"}, "--demodulate"),
    ],
)
def test_what_cannot_be_demodulated_is_refused_with_the_cure(settings, words):
    with pytest.raises(SettingsError, match=words):
        track(np.ones(1000), RATE, **settings)
