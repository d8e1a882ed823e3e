"""Simulated signals have the frequencies and the statistics that they claim."""

import numpy as np
import pytest

from streamtrack.errors import SettingsError
from streamtrack.filters.series import filter_series
from streamtrack.model.discretisation import matern_covariance
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.simulation import SWEEPS, draw, draw_states, paper_signal, sweep
from streamtrack.model.structure import PRIOR_ORDERS, Structure


def assert_turns_at_its_frequency(signal, tolerance_hz):
    measured = np.angle(signal.clean[1:] / signal.clean[:-1]) / (2 * np.pi * np.diff(signal.times_s))
    midway = (signal.frequency_hz[1:] + signal.frequency_hz[:-1]) / 2
    np.testing.assert_allclose(measured, midway, rtol=0, atol=tolerance_hz)


@pytest.mark.parametrize("shape", SWEEPS)
@pytest.mark.parametrize(("start_hz", "stop_hz"), [(100, 900), (-700, -200), (440, 440)])
def test_a_sweep_turns_at_its_true_frequency(shape, start_hz, stop_hz):
    signal = sweep(start_hz, stop_hz, 1.0, 8000, shape=shape, iq=True)
    assert_turns_at_its_frequency(signal, 1e-3)
    np.testing.assert_allclose(signal.frequency_hz[[0, -1]], [start_hz, stop_hz], atol=1)


def test_overtones_beyond_nyquist_are_left_out():
    np.testing.assert_array_equal(sweep(300, 400, 1, 1000, harmonics=4).clean, sweep(300, 400, 1, 1000).clean)


@pytest.mark.parametrize(
    "wrong", [{"stop_hz": 600}, {"start_hz": -5, "shape": "exponential"}, {"duration_s": 0}]
)
def test_an_impossible_sweep_is_refused(wrong):
    with pytest.raises(SettingsError):
        sweep(**{"start_hz": 100, "stop_hz": 200, "duration_s": 1, "sample_rate": 1000} | wrong)


def test_the_papers_signal_turns_at_its_true_frequency():
    signal = paper_signal("damped", iq=True, seed=0)
    assert len(signal.samples) == 3141
    assert_turns_at_its_frequency(signal, 1e-4)
    np.testing.assert_allclose(np.abs(signal.clean), np.exp(-0.3 * signal.times_s))


@pytest.mark.parametrize("harmonics", [1, 3])
def test_the_authors_samples_are_the_papers_signal_and_noise(shared, harmonics):
    theirs = np.load(shared / "reference" / f"harmonics_{harmonics}.npz")["y"]
    ours = paper_signal("damped", harmonics=harmonics, seed=0)
    for samples in theirs, ours.samples:
        assert np.var(samples - ours.clean[: len(samples)]) == pytest.approx(0.1, rel=0.1)


def test_the_random_amplitude_is_stationary_with_variance_one():
    carrier, rng = paper_signal(sample_rate=10, iq=True).clean, np.random.default_rng(0)
    paths = np.array(
        [
            (paper_signal("random", sample_rate=10, iq=True, seed=rng).clean / carrier).real
            for _ in range(2000)
        ]
    )
    np.testing.assert_allclose(paths.var(axis=0)[[0, -1]], 1, atol=0.1)
    assert np.mean(paths[:, :-10] * paths[:, 10:]) == pytest.approx(np.exp(-1), abs=0.05)


@pytest.mark.parametrize("prior", PRIOR_ORDERS)
def test_draws_are_stationary(prior):
    model = StateSpaceModel(Structure(prior=prior), ModelParameters(2.0, 3.0, 0.2, 1.5))
    last = draw_states(model, 60, 0.05, *model.initial_state(0.0), runs=4000, seed=0)[-1]
    expected = [9 / 4, 9 / 4, *np.diag(matern_covariance(PRIOR_ORDERS[prior], 0.2, 1.5))]
    np.testing.assert_allclose(last.var(axis=0), expected, rtol=0.1)


def test_the_filter_finds_a_draws_innovations_as_large_as_it_expects():
    structure = Structure(2, link="exp", iq=True, shaped_noise=True)
    parameters = ModelParameters(0.1, 0.3, 0.5, 0.05, 1e-3, 80.0, 0.0, 100.0, 0.5, 0.2)
    model = StateSpaceModel(structure, parameters)
    signal = draw(model, 5000, 1e-3, seed=0)
    filtered = filter_series(structure, parameters, signal.samples, 1e-3, *model.initial_state(0.0))
    _, normalised, _, measurements = filtered.records[:, -4:].sum(axis=0)
    assert normalised / measurements == pytest.approx(1, abs=0.05)
    assert np.std(model.frequency_hz(filtered.means[1:])[0][:, 0] - signal.frequency_hz) < 0.3 * np.std(
        signal.frequency_hz
    )
