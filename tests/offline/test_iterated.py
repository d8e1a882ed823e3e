"""The iterated smoother's parts, against plain linear algebra."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.stats import multivariate_normal

from streamtrack.model.discretisation import matern_covariance, matern_step
from streamtrack.model.structure import Structure
from streamtrack.offline.iterated import moves
from streamtrack.offline.iterated.prior import discretise, frequency_step
from streamtrack.offline.iterated.ridges import Ridge, find_ridge
from streamtrack.offline.iterated.smoother import LinearModel, settle
from streamtrack.offline.recording import Recording
from streamtrack.offline.single_pass import problem_of
from streamtrack.offline.stretches import settle_stretch
from tests.offline.signals import RATE, noisy_wavering, wavering_hz


def recording_of(samples):
    return Recording.of(np.arange(len(samples)) / RATE, samples, (10, 100), 1 / RATE, even=True)


def true_ridge(recording):
    return Ridge(recording.time_s, wavering_hz(recording.time_s), 0.3)


@pytest.mark.parametrize("order", [1, 2, 3])
@pytest.mark.parametrize("step_s", [1e-4, 0.05, 3.0])
def test_the_prior_is_the_matern_process_with_its_integral(order, step_s):
    F, Q, stationary = frequency_step(order, 0.7, step_s)
    moved, noise = matern_step(order, 0.7, 1.0, step_s)
    np.testing.assert_allclose(F[2:, 2:], moved, rtol=1e-8)
    np.testing.assert_allclose(Q[2:, 2:], noise, rtol=1e-7, atol=1e-12 * np.abs(noise).max())
    np.testing.assert_allclose(stationary[2:, 2:], matern_covariance(order, 0.7, 1.0), atol=1e-10)
    lags_s = np.linspace(0, step_s, 4001)
    covariance = (matern_step(order, 0.7, 1.0, lags_s)[0] @ stationary[2:, 2])[:, 0]
    phase_variance = 8 * np.pi**2 * np.trapezoid((step_s - lags_s) * covariance, lags_s)
    assert (F @ stationary @ F.T + Q)[0, 0] == pytest.approx(phase_variance, rel=1e-5)


@pytest.mark.parametrize(("coherent", "relative"), [(False, False), (True, True)])
def test_filter_and_smoother_equal_one_large_gaussian(coherent, relative):
    recording = recording_of(noisy_wavering(0.2, harmonics=2))
    start = moves.from_ridge(recording, true_ridge(recording), 2, 3)
    start = replace(start, path=moves.on_knots(start.path, np.linspace(0, recording.span_s, 12)))
    solution = moves.with_prior(moves.made_coherent(start, 0.0) if coherent else start, 3, relative)
    linear, model = LinearModel(recording, solution), solution.model
    system, (H, z, slope, drift) = discretise(model, linear.scales), linear.measured

    knots, rows, n = H.shape
    means, noises, mixing = [system.m0], [system.P0], np.eye(knots * n)
    for k in range(1, knots):
        F, scale = np.diag(system.decay), np.append(slope[k - 1], np.ones(n - 1))
        F[: model.lead, : model.lead] = system.F
        F[0, 1:] *= slope[k - 1]
        means.append(F @ means[-1] + drift[k - 1] * np.eye(n)[0])
        noises.append(system.Q * scale * scale[:, None])
        mixing[k * n : (k + 1) * n] += F @ mixing[(k - 1) * n : k * n]
    mean, prior, seen = np.concatenate(means), mixing @ block_diag(*noises) @ mixing.T, block_diag(*H)
    total = seen @ prior @ seen.T + system.R * np.eye(knots * rows)
    gain = np.linalg.solve(total, seen @ prior).T

    record, log_likelihood = linear.smooth(model, covariance=True)
    np.testing.assert_allclose(
        record.x.ravel(), mean + gain @ (z.ravel() - seen @ mean), rtol=1e-5, atol=1e-6
    )
    variances = np.einsum("kaa->ka", record.P).ravel()
    np.testing.assert_allclose(variances, np.diag(prior - gain @ seen @ prior), rtol=1e-5, atol=1e-10)
    rest = linear.blocks.misfit.sum() - np.sum(linear.blocks.residual**2)
    expected = multivariate_normal(seen @ mean, total).logpdf(z.ravel())
    expected -= (rest / system.R + (recording.count - z.size) * np.log(2 * np.pi * system.R)) / 2
    assert log_likelihood == pytest.approx(expected, abs=1e-5)


def test_iterating_sharpens_a_ridge():
    recording = recording_of(noisy_wavering())
    ridge = find_ridge(recording, 0.25, 1)
    path = settle(
        recording, moves.made_coherent(settle_stretch(recording, ridge, [1], 3).solution, 0.02)
    ).path
    assert 0.2 < np.std(ridge.frequency_hz - wavering_hz(ridge.time_s)) < 1
    assert np.std(path.frequency_hz - wavering_hz(path.time_s)) < 0.08


def test_the_gradient_of_the_fit_equals_finite_differences():
    recording = recording_of(noisy_wavering(0.5))
    piece = settle_stretch(recording, true_ridge(recording), [1], 2)
    problem, numbers = problem_of(Structure(), [piece, piece], 0.3)
    numbers = replace(numbers, damping_per_s=np.array([0.5]), dispersion=0.3)
    for name, slope in problem.cost(numbers)[1].items():
        value = getattr(numbers, name)
        nudge = 1e-5 * (np.array([1.0, 0.0]) if name == "initial_hz" else value)
        above, below = (problem.cost(replace(numbers, **{name: value + way * nudge}))[0] for way in (1, -1))
        assert np.ravel(slope)[0] == pytest.approx((above - below) / 2e-5, rel=1e-4, abs=1e-6), name
