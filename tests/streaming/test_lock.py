"""Finding, keeping and giving up lock."""

import numpy as np
import pytest

import streamtrack
from benchmarks.accuracy import notes
from benchmarks.accuracy.lock import COLOURS, RATE, keeps_identity, locked_shares, recoveries
from benchmarks.adaptation import BAND, changing_stream, errors_hz
from benchmarks.signals import cents, noise, noisy, tone

TIME_S = np.arange(3 * RATE) / RATE
VIBRATO_HZ = 220 * (1 + 0.02 * np.sin(2 * np.pi * 5 * TIME_S))
VOICE = tone(VIBRATO_HZ, RATE, (1, 0.7, 0.5, 0.3))


def right_share(samples, frequency_hz=VIBRATO_HZ, **settings):
    rows = streamtrack.track(samples, RATE, **settings)
    return np.mean(rows.locked & (cents(rows, frequency_hz, RATE) < 50))


@pytest.mark.parametrize("preset", ["auto", "voice", "instrument", "whistle", "doppler"])
@pytest.mark.parametrize("colour", COLOURS)
def test_noise_is_not_locked(preset, colour):
    assert max(locked_shares(preset, COLOURS[colour], seed=7)) < 0.01


def test_live_rows_are_usually_right_within_40_ms_of_a_jump():
    runs = [recoveries(preset, seed)[1] for preset in ("auto", "voice", "whistle") for seed in range(20, 36)]
    taken, allowed, _ = np.concatenate(runs, axis=1)
    assert np.mean(taken <= allowed) >= 0.9


@pytest.mark.parametrize("band", notes.BANDS_HZ)
@pytest.mark.parametrize("with_preset", [True, False])
def test_notes_across_the_band_are_in_their_own_octave(band, with_preset):
    for hz, samples in notes.scale(band, 24, seed=1):
        for rows in notes.track_note(samples, band if with_preset else "auto"):
            assert np.average(rows.locked, weights=np.gradient(rows.time_s)) > 0.8, hz
            assert notes.octave_share(rows, hz) < 0.03, hz


def test_a_loud_click_does_not_make_what_follows_doubtful():
    samples, lowest = noisy(VOICE, RATE, 20, seed=8), []
    undisturbed = streamtrack.track(samples, RATE, preset="voice")
    for height in (1000, 3000, 10_000, 10**6):
        samples[RATE // 2] = height
        rows = streamtrack.track(samples, RATE, preset="voice")
        after = (rows.time_s > 1) & (rows.time_s < 2.9)
        lowest.append(rows.confidence[after].min())
        assert (undisturbed.confidence - rows.confidence)[after].max() < 0.15
    assert np.mean(lowest) > 0.9


def test_crossing_chirps_keep_their_tracks():
    assert all(keeps_identity(seed, harmonics=1, fmin=200, fmax=2500)[0] for seed in range(200, 205))


def test_the_beats_of_a_crossing_do_not_swap_tracks_that_were_given_no_band():
    assert np.mean([keeps_identity(seed)[0] for seed in range(200, 220)]) >= 0.95


def test_tracks_begin_and_end_on_their_own():
    steady, brief = tone(np.full(len(TIME_S), 700.0), RATE), tone(np.full(len(TIME_S), 1900.0), RATE)
    samples = noisy(steady + brief * (np.abs(TIME_S - 1.5) < 0.5), RATE, 10, seed=1)
    rows = streamtrack.track(samples, RATE, tracks=2, harmonics=1, fmin=200, fmax=2500, hop=0.01)
    first, second = (rows[rows.locked & (rows.track == track)] for track in (0, 1))
    assert len(first) > 290
    assert first.frequency_hz == pytest.approx(700, abs=10)
    assert np.mean(np.abs(second.frequency_hz - 1900) < 20) > 0.98
    assert second.time_s[[0, -1]] == pytest.approx([1, 2], abs=0.04)


def reverberant(samples):
    tail = np.random.default_rng(2).standard_normal(RATE // 2) * np.exp(-TIME_S[: RATE // 2] * 6.9 / 0.4)
    return np.convolve(samples, np.r_[1, 0.4 * tail / np.linalg.norm(tail)])[: len(samples)]


SPOILED = {
    "a missing fundamental": tone(VIBRATO_HZ, RATE, (0, 1, 0.8, 0.6, 0.4)),
    "hum": VOICE + 0.3 * tone(np.full(len(TIME_S), 50.0), RATE, (1, 0.2, 0.5)),
    "rumble": VOICE + 3 * noise(len(TIME_S), RATE, 3, slope=3),
    "clipping": np.clip(VOICE, -0.3, 0.3),
    "clicks": VOICE + 30 * (np.arange(len(TIME_S)) % 3001 == 1500),
    "reverberation": reverberant(VOICE),
}


@pytest.mark.parametrize("fault", SPOILED)
def test_auto_copes_with(fault):
    assert right_share(noisy(SPOILED[fault], RATE, 25, seed=4)) > 0.95


@pytest.mark.parametrize(("rate", "hz"), [(400, 50.0), (8000, 100.0), (48_000, 15_000.0)])
def test_auto_follows_a_steady_tone_anywhere(rate, hz):
    """Few cycles in a window leave the newest frames no evidence; a high tone lies beyond the first band."""
    rows = streamtrack.track(noisy(tone(np.full(6 * rate, hz), rate), rate, 50, seed=5), rate)
    rows = rows[(rows.time_s > 0.5) & (rows.time_s < 5.5)]
    assert rows.locked.all()
    assert rows.frequency_hz == pytest.approx(hz, abs=0.2)


def test_a_lively_tone_in_noise_is_followed_without_needless_restarts():
    """One harmonic has a coarse grid, so its path strays, and each restart would make a glitch."""
    samples, frequency_hz = changing_stream(1002, noisier=True, livelier=True)
    rows = streamtrack.track(samples, 4000, params="adapt", window=0.04, **BAND)
    assert np.abs(errors_hz(rows[(rows.time_s > 11) & (rows.time_s < 19.8)], frequency_hz)).max() < 2
