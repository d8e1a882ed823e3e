"""The discretisation keeps its accuracy at any sample rate."""

import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.linalg import expm, solve_continuous_lyapunov
from scipy.special import gammainc

from streamtrack.model.discretisation import (
    matern_covariance,
    matern_sde,
    matern_step,
    noise_time,
    noise_time_slope,
)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("step_s", [1e-7, 1 / 48_000, 1e-2, 0.3, 0.6, 5.0])
def test_matern_step_equals_its_defining_integral(order, step_s):
    drift, density = matern_sde(order, 1.3, 0.7)
    transition, noise = matern_step(order, 1.3, 0.7, step_s)
    np.testing.assert_allclose(transition, expm(drift * step_s), rtol=1e-9, atol=1e-15)
    units = np.sqrt(np.outer(np.diag(noise), np.diag(noise)))
    expected, _ = quad_vec(
        lambda s: expm(drift * s) @ density @ expm(drift * s).T / units, 0, step_s, epsrel=1e-12
    )
    np.testing.assert_allclose(noise / units, expected, rtol=0, atol=1e-11)


@pytest.mark.parametrize("sample_rate", [100, 48_000, 1e7])
def test_the_variance_that_cancels_in_the_papers_formula_is_exact(sample_rate):
    expected = 4 * gammainc(3, 2 * np.sqrt(3) / 10 / sample_rate)
    assert matern_step(2, 10.0, 2.0, 1 / sample_rate)[1][0, 0] == pytest.approx(expected, rel=1e-13, abs=0)


@pytest.mark.parametrize(
    ("order", "correlation"),
    [(1, np.exp(-1)), (2, (1 + 3**0.5) * np.exp(-(3**0.5))), (3, (1 + 5**0.5 + 5 / 3) * np.exp(-(5**0.5)))],
)
def test_the_prior_has_the_matern_covariance(order, correlation):
    drift, density = matern_sde(order, 0.4, 3.0)
    stationary = matern_covariance(order, 0.4, 3.0)
    np.testing.assert_allclose(stationary, solve_continuous_lyapunov(drift, -density), atol=1e-9)
    assert stationary[0, 0] == pytest.approx(9)
    assert (matern_step(order, 0.4, 3.0, 0.4)[0] @ stationary)[0, 0] == pytest.approx(9 * correlation)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_no_step_changes_nothing_and_an_endless_one_forgets_all(order):
    transitions, noises = matern_step(order, 0.4, 3.0, [0.0, 1e15])
    np.testing.assert_allclose(transitions, [np.eye(order), np.zeros((order, order))])
    np.testing.assert_allclose(
        noises, [np.zeros((order, order)), matern_covariance(order, 0.4, 3.0)], atol=1e-12
    )


@pytest.mark.parametrize("damping", [0.0, 1e-12, 4e-3, 6e-3, 1.0, 1e3])
def test_noise_time_and_its_slope_equal_their_integrals(damping):
    expected, _ = quad_vec(lambda s: np.exp(-2 * damping * s) * np.array([1, -2 * s]), 0, 0.1, epsrel=1e-13)
    np.testing.assert_allclose(
        [noise_time(damping, 0.1), noise_time_slope(damping, 0.1)], expected, rtol=1e-11
    )
