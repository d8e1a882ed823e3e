"""The compiled filters and the block smoother against the dense ones, the reference and the textbook."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

from streamtrack.errors import SettingsError
from streamtrack.filters.likelihood import negative_log_likelihood
from streamtrack.filters.series import filter_series, smooth_series
from streamtrack.filters.smoother import scratch_size, smooth_lagged
from streamtrack.model.dense import DenseFilter
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.structure import FILTERS, Structure
from tests.filters.cases import Case, busy_case, describe, reference_case


def variances(covariances):
    return np.diagonal(covariances, axis1=1, axis2=2)


def assert_agree(means, spreads, expected, tolerance):
    """Means agree in units of their standard deviations, and variances relatively."""
    expected_variances = variances(expected.covariances)
    assert np.max(np.abs(means - expected.means) / np.sqrt(expected_variances)) < tolerance
    np.testing.assert_allclose(spreads, expected_variances, rtol=tolerance)


@pytest.mark.parametrize("harmonics", [1, 3])
def test_ekf_matches_the_reference(shared, harmonics):
    case, expected = reference_case(shared, harmonics, "ekf")
    filtered, v = filter_series(*case), case.structure.frequency_index()
    smoothed = smooth_series(filtered, v)
    found = {
        "filter_v": filtered.means[1:, v],
        "filter_v_variance": filtered.covariances[1:, v, v],
        "smoother_v": smoothed.means[1:, v],
        "smoother_v_variance": smoothed.variances[1:, 0],
    }
    for name, values in found.items():
        np.testing.assert_allclose(values, expected[name], rtol=0, atol=1e-10, err_msg=name)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(
    "structure",
    [
        Structure(),
        Structure(2, link="exp", iq=True, shaped_noise=True),
        Structure(2, 2, "matern52", "linear", shaped_noise=True),
        Structure(3, filter="ckf"),
        Structure(2, iq=True, shaped_noise=True, orders=(0.5, 1.75)),
        Structure(1, 3, "matern12", "exp", iq=True, filter="ckf"),
        Structure(2, filter="ghf", shaped_noise=True),
        Structure(1, 2, "matern12", "linear", iq=True, filter="ghf"),
    ],
    ids=describe,
)
def test_discrete_filters_equal_the_dense_ones_on_the_same_points(structure, uneven):
    case = busy_case(structure, count=80, uneven=uneven)
    dense = DenseFilter(case.model, frequency_first=True)
    expected, cost = dense.filter(case.samples, case.step_s, case.initial)
    filtered = filter_series(*case)
    smoothed = smooth_series(filtered)
    assert_agree(filtered.means[1:], variances(filtered.covariances[1:]), expected, 1e-9)
    assert_agree(smoothed.means[1:], smoothed.variances[1:], dense.smooth(expected, case.step_s), 1e-8)
    if structure.tracks == 1:
        assert negative_log_likelihood(*case) == pytest.approx(cost, abs=1e-9)


@pytest.mark.parametrize(
    ("structure", "tolerance"),
    [
        (Structure(filter="cd-ekf"), 1e-4),
        (Structure(filter="cd-ghf"), 1e-3),
        (Structure(2, prior="matern52", link="exp", iq=True, filter="cd-ekf"), 1e-4),
        (Structure(1, 2, "matern12", "linear", iq=True, filter="cd-ghf"), 5e-3),
    ],
    ids=lambda value: describe(value) if isinstance(value, Structure) else "",
)
def test_continuous_discrete_filters_solve_the_moment_equations(structure, tolerance):
    """cd-ghf assumes a Gaussian three times a step, not continuously, and so strays further than cd-ekf."""
    case = busy_case(structure, count=45, uneven=True)
    dense = DenseFilter(case.model, frequency_first=True, substeps=8)
    expected, _ = dense.filter(case.samples, case.step_s, case.initial)
    filtered = filter_series(*case)
    assert_agree(filtered.means[1:], variances(filtered.covariances[1:]), expected, tolerance)

    discrete = filter_series(*case._replace(structure=replace(structure, filter=structure.rule)))
    with pytest.raises(AssertionError):  # The tolerance is tight enough to tell the two kinds apart.
        assert_agree(discrete.means[1:], variances(discrete.covariances[1:]), expected, tolerance)


@pytest.mark.parametrize("filter", ["cd-ekf", "cd-ghf"])
def test_continuous_discrete_smoothers_are_near_the_reference(shared, filter):
    """The reference holds the filtered state over each step, so it is itself only first-order accurate."""
    case, expected = reference_case(shared, 1, filter)
    filtered = filter_series(*case)
    np.testing.assert_allclose(filtered.means[1:, 2], expected["filter_v"], rtol=0, atol=2e-3)
    np.testing.assert_allclose(
        smooth_series(filtered).means[1:, 2], expected["smoother_v"], rtol=0, atol=0.07
    )


def textbook(drift, density, step_s, noise_variance, covariance, samples):
    """Gaussian conditioning on all samples at once: means, variances and the cost."""
    stationary = solve_continuous_lyapunov(drift, -density)
    powers = np.array([expm(drift * step_s * k) for k in range(len(samples) + 1)])
    marginals = stationary + powers[1:] @ (covariance - stationary) @ powers[1:].transpose(0, 2, 1)
    count = len(samples)
    cross = np.array(
        [
            [
                (powers[k - j] @ marginals[j] if k >= j else marginals[k] @ powers[j - k].T)[:, 1]
                for j in range(count)
            ]
            for k in range(count)
        ]
    )
    gram = cross[:, :, 1] + noise_variance * np.eye(count)
    weights = np.linalg.solve(gram, samples)
    explained = np.einsum("kli,lm,kmi->ki", cross, np.linalg.inv(gram), cross)
    cost = (np.linalg.slogdet(2 * np.pi * gram)[1] + samples @ weights) / 2
    return np.einsum("kli,l->ki", cross, weights), variances(marginals) - explained, cost


@pytest.mark.parametrize("frequency_hz", [30.0, 430.0])
@pytest.mark.parametrize("filter", FILTERS)
def test_every_filter_gives_the_textbook_answer_on_a_linear_model(filter, frequency_hz):
    """With no variance in V the model is linear, however far a step turns."""
    parameters = ModelParameters(3.0, 2.0, magnitude=0.0, noise_variance=0.2, link_centre=frequency_hz)
    samples, covariance = np.random.default_rng(0).standard_normal(30), np.diag([0.7, 0.4, 0.0, 0.0])
    case = Case(Structure(filter=filter), parameters, samples, 1e-3, np.zeros(4), covariance)
    drift = np.array([[-3.0, -2 * np.pi * frequency_hz], [2 * np.pi * frequency_hz, -3.0]])
    means, spreads, cost = textbook(drift, 4 * np.eye(2), 1e-3, 0.2, covariance[:2, :2], samples)
    smoothed = smooth_series(filter_series(*case))
    np.testing.assert_allclose(smoothed.means[1:, :2], means, atol=1e-11)
    np.testing.assert_allclose(smoothed.variances[1:, :2], spreads, atol=1e-11)
    assert not smoothed.means[:, 2:].any()
    assert negative_log_likelihood(*case) == pytest.approx(cost, abs=1e-10)


@pytest.mark.parametrize("filter", FILTERS)
def test_fixed_lag_rows_equal_a_full_smoother_on_the_data_up_to_that_lag(filter):
    case, block, lag, n = busy_case(Structure(filter=filter)), 7, 3, 4
    blocks = filter_series(*case, block=block)
    states, records = np.empty_like(blocks.states[: lag + 1]), np.empty_like(blocks.records[: lag + 1])
    mean, variance, components = np.empty(n), np.empty(2), np.array([2, 0])
    for last in range(len(blocks.states)):
        states[last % len(states)], records[last % len(records)] = blocks.states[last], blocks.records[last]
        row = max(last - lag, 0)
        smooth_lagged(
            states, records, n, row, last, np.eye(n)[components], np.empty(scratch_size(n)), mean, variance
        )
        full = smooth_series(filter_series(*case._replace(samples=case.samples[: last * block])), components)
        np.testing.assert_allclose(mean, full.means[row * block], rtol=0, atol=1e-12)
        np.testing.assert_allclose(variance, full.variances[row * block], rtol=1e-10)


@pytest.mark.parametrize("filter", ["ekf", "ckf"])
def test_an_overtone_beyond_nyquist_drops_out_and_comes_back(filter):
    """A second tone sits where the overtone would alias, and must not be taken for it."""
    t = np.arange(1, 4001) / 1000
    frequency_hz, phase = 290 - 20 * t, 2 * np.pi * (290 * t - 10 * t**2)
    samples = np.sin(phase) + np.where(frequency_hz < 250, 0.5, 0.05) * np.sin(2 * phase)
    model = StateSpaceModel(
        Structure(2, filter=filter), ModelParameters(0.1, 0.1, 10.0, 50.0, 0.01, link_centre=290.0)
    )
    mean, covariance = model.initial_state(0.1)
    mean[0:2], covariance[4, 4] = (1.0, 0.0), 1.0
    filtered = filter_series(model.structure, model.parameters, samples, 1e-3, mean, covariance)
    overtone = np.hypot(*filtered.means[1:, 2:4].T)
    assert not overtone[t < 1.95].any()
    np.testing.assert_allclose(overtone[t > 2.2], 0.5, atol=0.05)
    np.testing.assert_allclose(290 + filtered.means[501:, 4], frequency_hz[500:], atol=0.3)


def test_an_overtone_that_crosses_nyquist_is_treated_as_in_the_dense_filter():
    case = busy_case(Structure(2, link="exp", iq=True, shaped_noise=True), count=60)
    steps = np.where(np.arange(60) % 20 > 12, 9e-3, 1e-3)
    case = case._replace(step_s=steps)
    expected, _ = DenseFilter(case.model).filter(case.samples, steps, case.initial)
    filtered = filter_series(*case)
    assert not filtered.means[14:17, 2:4].any()
    assert_agree(filtered.means[1:], variances(filtered.covariances[1:]), expected, 1e-8)
    means, spreads = smooth_series(filtered)
    assert_agree(means[1:], spreads[1:], DenseFilter(case.model).smooth(expected, steps), 1e-8)


@pytest.mark.parametrize("filter", ["ghf", "cd-ghf"])
def test_an_absurd_gauss_hermite_rule_is_refused_with_advice(filter):
    with pytest.raises(SettingsError, match=r"3\^18 = 387,420,489 points.*--filter ckf"):
        Structure(8, filter=filter)
