"""The posterior Cramér-Rao bound and the paper's upper bound."""

import math

import numpy as np
import pytest

from streamtrack import SettingsError, cramer_rao_bound, error_bound
from streamtrack.model.bounds import path_batches, posterior_bound
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.structure import Structure

PAPER = {"damping_per_s": 0.1, "dispersion": 0.1, "length_scale_s": 1, "magnitude": 1, "noise_variance": 0.1}
CONSTANTS = {
    "initial_error": 2.0,
    "growth": 0.3,
    "drift": 0.1,
    "filtered_trace": 0.7,
    "predicted_norm": 0.2,
    "gain_norm": 0.4,
    "oscillator_noise": 0.3,
    "noise_variance": 0.5,
    "initial_power": 3.0,
}


@pytest.mark.parametrize("structure", [Structure(), Structure(2, iq=True)])
def test_bound_equals_tichavskys_recursion_as_written(structure):
    model, step_s = StateSpaceModel(structure, ModelParameters(0.3, 0.5, 0.5, 0.4, 0.1)), 0.1
    mean, covariance = model.initial_state(0.1)
    (paths,) = path_batches(model, 20, step_s, mean, covariance, runs=50, seed=0)
    found = posterior_bound(model, step_s, covariance, [paths[:, :20], paths[:, 20:]])
    precision, information = np.linalg.inv(model.transition_noise(step_s)), np.linalg.inv(covariance)
    H = model.measurement(np.ones((1, structure.harmonics)))
    for states, bound in zip(paths, found, strict=False):
        F = model.transition(states, step_s)[1]
        cross, square = F.mean(axis=0).T @ precision, (F.mT @ precision @ F).mean(axis=0)
        information = precision + H.T @ H / 0.1 - cross.T @ np.linalg.solve(information + square, cross)
        np.testing.assert_allclose(bound, np.linalg.inv(information), atol=1e-10)


def test_filters_stay_above_the_bound_and_reach_it_where_all_runs_keep_one_phase():
    hard = cramer_rao_bound(2, 100, **PAPER, filters=["ekf", "ckf"], runs=200)
    for errors in hard.filters.values():
        for error, bound in zip(errors, hard.bound, strict=True):
            assert error[50:].mean() > bound[50:].mean()
    steady = PAPER | {"damping_per_s": 0, "dispersion": 0.02, "magnitude": 0.01, "noise_variance": 1e-3}
    easy = cramer_rao_bound(
        1, 200, **steady, centre_hz=30, initial_variance=1e-4, iq=True, filters="ekf", runs=300
    )
    assert easy.filters["ekf"].frequency_hz[50:].mean() == pytest.approx(
        easy.bound.frequency_hz[50:].mean(), rel=0.08
    )


def test_the_frequency_bound_rises_with_damping():
    """The paper's text says that it falls; its reasoning, that a fainter signal tells less, is right."""
    gentle, strong = (
        cramer_rao_bound(4, 50, **PAPER | {"damping_per_s": rate}, runs=200) for rate in (0.1, 0.7)
    )
    assert strong.bound.v[-1] > 1.3 * gentle.bound.v[-1]


def test_the_bound_holds_up_at_a_high_sample_rate():
    found = cramer_rao_bound(2e-4, 1e7, **PAPER | {"magnitude": 1e3}, centre_hz=1e6, runs=20)
    assert 0 < found.bound.frequency_hz[-1] < found.bound.frequency_hz[0] <= 1e3


@pytest.mark.parametrize(
    "wrong",
    [
        {"dispersion": 0},
        {"runs": 0},
        {"damping_per_s": math.nan},
        {"filters": ["ukf"]},
        {"centre_hz": -5},
        {"harmonics": 99},
    ],
)
def test_impossible_arguments_are_refused(wrong):
    with pytest.raises(SettingsError, match="; use"):
        cramer_rao_bound(1, 100, **PAPER | wrong)


def test_error_bound_equals_the_theorems_sums():
    z, gain = np.array([0.2, 0.5, 0.1, 0.4]), 0.2 / (0.3 + 0.5) ** 2

    def zeta(k):
        return 0.8**k * 3 * gain * 3.0 + 3 * gain * (2 * gain * 1.5 + 0.7) * sum(0.8**j for j in range(k))

    def theorem(k):
        terms = ((0.3 + 6 * gain + zeta(k - j + 1)) * np.prod(3 * z[k - j + 1 : k]) for j in range(1, k + 1))
        return 2.0 * np.prod(3 * z[:k]) + sum(terms)

    np.testing.assert_allclose(error_bound(4, **CONSTANTS | {"growth": z}), [theorem(k) for k in range(1, 5)])


def test_error_bound_obeys_the_corollary_and_is_infinite_beyond_it():
    gain = 0.2 / 0.8**2
    limit = (0.3 + 6 * gain + 3 * gain * (3.0 + (2 * gain * 1.5 + 0.7) / 0.2)) / 0.1
    assert np.all(error_bound(500, **CONSTANTS) <= 0.9 ** np.arange(1, 501) * 2 + limit)
    assert error_bound(2000, **CONSTANTS | {"gain_norm": 1})[-1] == math.inf
    with pytest.raises(SettingsError, match="0 or more"):
        error_bound(5, **CONSTANTS | {"drift": -1})
