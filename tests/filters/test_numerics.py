"""The kernels at the edges: extreme rates and gains, long runs and degenerate states."""

from dataclasses import replace

import numpy as np
import pytest

from streamtrack.filters.link import inverse_link, link, link_code
from streamtrack.filters.series import filter_series, smooth_series
from streamtrack.model import equations
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.simulation import sweep
from streamtrack.model.structure import FILTERS, LINKS, Structure
from tests.filters.cases import Case, busy_case


def one_step(structure, parameters, step_s):
    """Where one unmeasured step takes the oscillator (1, 0), as a complex number."""
    mean = np.array([1.0, 0, 0, 0])
    first, second, *_ = filter_series(structure, parameters, [np.nan], step_s, mean, np.zeros((4, 4))).means[
        1
    ]
    return complex(first, second)


def test_sine_and_cosine_are_accurate_at_any_angle():
    for turns in [
        *np.linspace(-2.5, 2.5, 161),
        *np.random.default_rng(0).uniform(-1, 1, 100),
        1e6 + 0.125,
        1e300,
    ]:
        found = one_step(Structure(link="linear"), ModelParameters(link_centre=turns), 1.0)
        assert abs(found - np.exp(2j * np.pi * np.fmod(turns, 1))) < 1e-14


@pytest.mark.parametrize("name", LINKS)
def test_the_three_statements_of_a_link_agree(name):
    far = [] if name == "exp" else [-600.0, 709.9, 710.1, 4e6]  # log(1 + exp(v)) overflows from 710.
    for x in [*np.linspace(-45, 45, 120), *far]:
        value, slope = map(float, equations.link(name, x))
        assert link(link_code(name), x) == pytest.approx((value, slope), rel=1e-13, abs=0)
        assert inverse_link(link_code(name), value) == pytest.approx(x, rel=1e-12)
        turned = one_step(Structure(link=name), ModelParameters(link_centre=x), 0.1 / abs(value))
        assert np.angle(turned) / (0.2 * np.pi) == pytest.approx(np.sign(value), rel=3e-13)


@pytest.mark.parametrize("centre", [-1e6, 1e6])
@pytest.mark.parametrize("name", LINKS)
def test_a_runaway_frequency_overflows_nothing(name, centre):
    case = busy_case(Structure(link=name))
    assert np.isfinite(
        filter_series(*case._replace(parameters=replace(case.parameters, link_centre=centre))).states
    ).all()


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("speed", [0.1, 1e4])
def test_the_same_signal_at_100_hz_and_10_mhz_gives_the_same_track(filter, speed):
    case = busy_case(Structure(filter=filter))
    given, units = case.parameters, np.array([1, 1, 1, speed])
    parameters = replace(
        given,
        damping_per_s=given.damping_per_s * speed,
        dispersion=given.dispersion * speed**0.5,
        length_scale_s=given.length_scale_s / speed,
        link_scale_hz=given.link_scale_hz * speed,
    )
    faster = case._replace(
        parameters=parameters, step_s=case.step_s / speed, covariance=case.covariance * np.outer(units, units)
    )
    found, expected = (smooth_series(filter_series(*it)) for it in (faster, case))
    np.testing.assert_allclose(found.means / units, expected.means, rtol=0, atol=1e-10)
    np.testing.assert_allclose(found.variances / units**2, expected.variances, rtol=1e-9)


@pytest.mark.parametrize("filter", FILTERS)
@pytest.mark.parametrize("gain", [1e-21, 2.0**31])
def test_the_track_does_not_depend_on_the_inputs_scale(filter, gain):
    case, units = busy_case(Structure(filter=filter)), np.array([gain, gain, 1, 1])
    given = case.parameters
    scaled = case._replace(
        parameters=replace(
            given, dispersion=given.dispersion * gain, noise_variance=given.noise_variance * gain**2
        ),
        samples=case.samples * gain,
        mean=case.mean * units,
        covariance=case.covariance * np.outer(units, units),
    )
    found, expected = (smooth_series(filter_series(*it), 2) for it in (scaled, case))
    np.testing.assert_allclose(found.means / units, expected.means, rtol=0, atol=1e-10)
    np.testing.assert_allclose(found.variances, expected.variances, rtol=1e-9)


def assert_symmetric_and_positive(covariances):
    np.testing.assert_array_equal(covariances, covariances.mT)
    spread = np.sqrt(np.diagonal(covariances, axis1=1, axis2=2))
    assert np.linalg.eigvalsh(covariances / spread[:, :, None] / spread[:, None, :]).min() > 0


@pytest.mark.parametrize("filter", FILTERS)
def test_a_slow_sweep_at_10_mhz_is_followed_with_honest_variances(filter):
    """La Scala's model (b = 0) with ℓ a hundred million steps long."""
    signal = sweep(1e6, 1e6 + 2, 0.05, 1e7, noise_variance=0.1, seed=0)
    model = StateSpaceModel(
        Structure(filter=filter), ModelParameters(0.0, 0.0, 10.0, 300.0, 0.1, link_centre=1e6)
    )
    filtered = filter_series(
        model.structure, model.parameters, signal.samples, 1e-7, *model.initial_state(1.0), block=10_000
    )
    means, variances = smooth_series(filtered, 2)
    error_hz = 1e6 + means[1:, 2] - signal.frequency_hz[9_999::10_000]
    assert_symmetric_and_positive(filtered.covariances)
    assert np.all(np.abs(error_hz) < 4 * np.sqrt(variances[1:, 0])) and np.abs(error_hz).max() < 0.2


@pytest.mark.parametrize("dispersion", [0.0, 1e-4])
@pytest.mark.parametrize("structure", [Structure(), Structure(filter="ckf"), Structure(3)])
def test_covariances_stay_symmetric_and_positive_for_hours(structure, dispersion):
    """Mains hum at 400 Hz and 80 dB, for 90 minutes."""
    t = np.arange(1, 4001) / 400
    phase = 2 * np.pi * 50 * t + 0.5 * np.sin(2 * np.pi * t / 10)
    period = sum(np.sin(multiple * phase) for multiple in range(1, structure.harmonics + 1))
    samples = np.tile(period, 540) + 1e-4 * np.random.default_rng(0).standard_normal(540 * 4000)
    model = StateSpaceModel(structure, ModelParameters(0.0, dispersion, 5.0, 0.05, 1e-8, link_centre=50.0))
    mean, covariance = model.initial_state(0.01)
    mean[:-2] = np.tile([1.0, 0.0], structure.harmonics)
    filtered = filter_series(structure, model.parameters, samples, 1 / 400, mean, covariance, block=4000)
    assert_symmetric_and_positive(filtered.covariances)
    np.testing.assert_allclose(filtered.means[1:, -2], 0.05, atol=2e-3)


@pytest.mark.parametrize("magnitude", [0.0, 0.1])
@pytest.mark.parametrize("filter", ["ekf", "cd-ghf"])
def test_an_idle_track_changes_nothing(filter, magnitude):
    alone = busy_case(Structure(1, 1, "matern12", "linear", iq=True, filter=filter))
    given = alone.parameters
    parameters = replace(
        given, dispersion=np.vstack([given.dispersion, [0.0]]), magnitude=[*given.magnitude, magnitude]
    )
    covariance = np.diag([*np.diag(alone.covariance), 0, 0, magnitude**2])
    both = Case(
        replace(alone.structure, tracks=2),
        parameters,
        alone.samples,
        alone.step_s,
        np.pad(alone.mean, (0, 3)),
        covariance,
    )
    found, expected = (smooth_series(filter_series(*it)).means for it in (both, alone))
    np.testing.assert_allclose(found, np.pad(expected, ((0, 0), (0, 3))), rtol=0, atol=1e-12)


@pytest.mark.parametrize("filter", FILTERS)
def test_silence_with_no_noise_and_no_variance_stays_finite(filter):
    parameters = ModelParameters(magnitude=0.0, noise_variance=0.0)
    filtered = filter_series(
        Structure(filter=filter), parameters, np.zeros(50), 1e-3, np.zeros(4), np.zeros((4, 4))
    )
    assert not filtered.states.any() and not smooth_series(filtered).means.any()


def test_a_click_barely_moves_a_heavy_tailed_filter():
    case = busy_case(Structure())
    clicked = case.samples.copy()
    clicked[60] += 1e6

    def disturbance(outlier):
        robust = case._replace(parameters=replace(case.parameters, outlier=outlier))
        return np.abs(filter_series(*robust._replace(samples=clicked)).means - filter_series(*robust).means)[
            :, 2
        ].max()

    assert disturbance(1 / 16) < 0.01 < 100 < disturbance(0.0)
