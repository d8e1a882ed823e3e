"""`track` on a whole recording, and `posterior`."""

import numpy as np
import pytest

import streamtrack
from streamtrack import SettingsError
from streamtrack.settings import FILTERS
from tests.offline.signals import BAND, RATE, noisy_wavering, rmse_hz, wavering, wavering_hz

WHOLE = BAND | {"params": "fit", "lag": "full"}


@pytest.fixture(scope="module")
def rows():
    return streamtrack.track(3 * noisy_wavering() + 7, RATE, hop=0.004, start_s=10, **WHOLE)


def test_every_column_describes_the_signal(rows):
    time_s = rows.time_s - 10
    np.testing.assert_allclose(time_s, np.arange(500) * 0.004, atol=1e-12)
    truth_hz = wavering_hz(time_s)
    assert np.mean((rows.low_hz < truth_hz) & (truth_hz < rows.high_hz)) > 0.9
    assert np.median(rows.std_hz) < 0.05
    assert np.median(np.abs(rows.rate_hz_s - np.gradient(truth_hz, time_s))) < 0.5
    np.testing.assert_allclose(rows.amplitude, 3, rtol=0.05)
    np.testing.assert_allclose(rows.snr_db, 10 * np.log10(0.5 / 0.04), atol=0.5)
    assert rows.locked.all()


@pytest.mark.parametrize("gain", [1e-21, 1e9])
def test_the_gain_changes_nothing(rows, gain):
    scaled = streamtrack.track(gain * (3 * noisy_wavering() + 7), RATE, hop=0.004, **WHOLE)
    np.testing.assert_allclose(scaled.frequency_hz, rows.frequency_hz, atol=1e-3)


@pytest.mark.parametrize("name", FILTERS[1:])
def test_each_filter_fits_and_smooths(rows, name):
    own = streamtrack.track(noisy_wavering(), RATE, hop=0.004, filter=name, prior="matern32", **WHOLE)
    assert rmse_hz(own) < 0.15
    assert np.abs(own.frequency_hz - rows.frequency_hz).max() > 0.01


def test_a_longer_lag_is_more_accurate():
    errors = [
        rmse_hz(streamtrack.track(noisy_wavering(), RATE, **WHOLE | {"lag": lag})) for lag in (0, 0.05, 0.5)
    ]
    assert 0.6 > errors[0] > 1.3 * errors[1] > 1.3**2 * errors[2]


def test_channels_are_fitted_apart_and_rows_are_in_order():
    noise = np.random.default_rng(1).standard_normal(2000)
    both = streamtrack.track(np.column_stack([noise, noisy_wavering()]), RATE, hop=0.01, carrier=1e9, **WHOLE)
    np.testing.assert_array_equal(both.channel, np.tile([0, 1], 200))
    np.testing.assert_array_equal(both.locked, both.channel == 1)
    np.testing.assert_allclose(both.velocity_m_s, both.frequency_hz * 299_792_458 / 2e9)


def test_iq_may_sweep_through_zero():
    time_s = np.arange(2000) / RATE
    noise = np.random.default_rng(0).normal(0, 0.3, (2000, 2)) @ [1, 1j]
    swept = streamtrack.track(np.exp(2j * np.pi * (10 * time_s - 20) * time_s) + noise, RATE, params="fit")
    assert rmse_hz(swept, lambda t: 20 * t - 20) < 0.05


def test_clutter_is_rejected():
    time_s = np.arange(2000) / RATE
    noise = np.random.default_rng(0).normal(0, 0.2, (2000, 2)) @ [1, 1j]
    assert rmse_hz(streamtrack.track(wavering(time_s) + 10 + noise, RATE, clutter=10, params="fit")) < 0.2


def test_only_a_burst_is_locked():
    time_s = np.arange(3000) / RATE
    on = (time_s > 1) & (time_s < 2)
    noise = np.random.default_rng(0).normal(0, 0.2, 3000)
    burst = streamtrack.track(on * wavering(time_s).real + noise, RATE, hop=0.001, **WHOLE)
    assert np.mean(burst.locked == on) > 0.95


@pytest.mark.parametrize("slope", [0, 0.5, 1], ids=["white", "pink", "brown"])
def test_noise_is_not_locked(slope):
    random = np.random.default_rng(0)
    noise = np.fft.irfft(np.fft.rfft(random.standard_normal(2000)) / np.arange(1, 1002) ** slope)
    kept = random.random(2000) < 0.9
    assert not streamtrack.track(noise[kept], times=np.flatnonzero(kept) / RATE, **WHOLE).locked.any()


@pytest.mark.parametrize("samples", [np.zeros(300), np.full(300, 2.0), np.full(300, np.nan), np.ones(1), []])
def test_nothing_gives_unlocked_rows(samples):
    uneven = streamtrack.track(samples, times=np.arange(len(samples)) ** 1.1 / RATE, **WHOLE)
    assert len(uneven) == len(samples)
    assert not uneven.locked.any()
    assert not streamtrack.track(samples, RATE, **WHOLE).locked.any()


def uneven_wavering(count=1500):
    random = np.random.default_rng(0)
    time_s = np.sort(random.uniform(0, 2, count))
    return time_s, wavering(time_s).real + random.normal(0, 0.2, count)


@pytest.mark.parametrize(("settings", "limit_hz"), [({}, 0.08), ({"lag": 0.2}, 0.15)])
def test_uneven_samples_get_a_row_each(settings, limit_hz):
    time_s, samples = uneven_wavering()
    uneven = streamtrack.track(samples, times=time_s + 1e6, **BAND, **settings)
    np.testing.assert_allclose(uneven.time_s, time_s + 1e6, atol=1e-9, rtol=0)
    assert rmse_hz(uneven, lambda t: wavering_hz(t - 1e6)) < limit_hz


def test_bursts_far_apart_are_each_tracked():
    time_s, samples = uneven_wavering()
    assert rmse_hz(streamtrack.track(samples, times=time_s + 1000 * (time_s > 1), **BAND)) < 0.2


def test_two_uneven_tracks():
    time_s, samples = uneven_wavering()
    both = streamtrack.track(samples + 0.7 * np.sin(2 * np.pi * 80 * time_s), times=time_s, tracks=2, **BAND)
    assert rmse_hz(both[both.track == 0]) < 0.1
    assert rmse_hz(both[both.track == 1], lambda _: 80) < 0.02


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either sample_rate"),
        ({"sample_rate": 10, "times": [0, 1, 2]}, "not both"),
        ({"times": [0, 1]}, "3 samples and 2 times"),
        ({"times": [0, 2, 1]}, r"times\[2\] is earlier"),
        ({"times": [0, np.nan, 1]}, r"times\[1\] is not finite"),
        ({"times": ["a", "b", "c"]}, "give seconds"),
        ({"times": [0, 1, 3], "hop": 1e-12}, "longer --hop"),
    ],
)
def test_a_wrong_clock_is_explained(arguments, message):
    with pytest.raises(SettingsError, match=message):
        streamtrack.track([1.0, 2.0, 3.0], **arguments)


def test_the_posterior_holds_between_samples_and_widens_beyond_them():
    belief = streamtrack.posterior(noisy_wavering(), RATE, **BAND)
    assert rmse_hz(belief.at([1.2345, 0.0005, 0.7777])) < 0.2
    for time_s in (2 + np.array([0.0, 0.1, 0.3, 50]), -np.array([0.0, 0.1, 0.3, 50])):
        ahead = belief.at(time_s)
        assert (np.diff(ahead.std_hz) > 0).all()
        assert (np.abs(ahead.frequency_hz - wavering_hz(time_s)) < 3 * ahead.std_hz).all()
        assert ahead.std_hz[1] < 1
        np.testing.assert_array_equal(ahead.locked[[0, -1]], [True, False])


def test_the_denoised_signal():
    belief = streamtrack.posterior(noisy_wavering(harmonics=3), RATE, fmin=10, fmax=100, harmonics=3)
    assert np.std(belief.signal() - wavering(np.arange(2000) / RATE, 3).real) < 0.03
    between_s = np.linspace(0.1, 1.9, 777)
    assert np.std(belief.signal(between_s) - wavering(between_s, 3).real) < 0.03


def test_each_link_is_honoured():
    tracks = [
        streamtrack.track(noisy_wavering(), RATE, link=link, **WHOLE)
        for link in ("linear", "exp", "softplus")
    ]
    for index, own in enumerate(tracks):
        assert rmse_hz(own) < 0.1
        assert np.abs(own.frequency_hz - tracks[index - 1].frequency_hz).max() > 0.005


@pytest.mark.parametrize("glitch", [30, 1e20, 1e70, 1e300])
def test_one_wild_sample_costs_nothing(glitch):
    samples = noisy_wavering()
    samples[700] = glitch
    found = streamtrack.track(samples, RATE, **WHOLE)
    assert found.locked.all() and rmse_hz(found) < 0.05


@pytest.mark.parametrize("start_s", [np.nan, np.inf, "1", None])
@pytest.mark.parametrize("call", [streamtrack.track, streamtrack.posterior])
def test_the_start_must_be_a_time(call, start_s):
    with pytest.raises(SettingsError, match="time of the first sample"):
        call(noisy_wavering(), RATE, start_s=start_s, **WHOLE)


@pytest.mark.parametrize("params", ["fixed", "adapt"])
def test_even_times_are_streamed_as_a_rate_is(params):
    samples = noisy_wavering()
    by_times = streamtrack.track(samples, times=5 + np.arange(len(samples)) / RATE, params=params, **BAND)
    by_rate = streamtrack.track(samples, RATE, start_s=5, params=params, **BAND)
    np.testing.assert_allclose(by_times.time_s, by_rate.time_s)
    np.testing.assert_allclose(by_times.frequency_hz, by_rate.frequency_hz, atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "count", "cycles"), [(25e6, 10_000, 4), (1e9, 2500, 3.3), (48_000, 1200, 2.5)]
)
def test_a_capture_of_a_few_cycles_needs_no_options(rate, count, cycles):
    samples = np.sin(2 * np.pi * cycles * np.arange(count) / count) + np.random.default_rng(0).normal(
        0, 0.01, count
    )
    found = streamtrack.track(samples, rate)
    assert found.locked.mean() > 0.9
    assert np.median(found.frequency_hz) == pytest.approx(cycles * rate / count, rel=1e-3)
