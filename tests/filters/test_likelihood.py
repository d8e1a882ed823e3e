"""The likelihood and its adjoint gradient."""

from dataclasses import fields, replace

import numpy as np
import pytest

from streamtrack.filters import likelihood
from streamtrack.filters.likelihood import likelihood_gradient, negative_log_likelihood
from streamtrack.model.structure import Structure
from tests.filters.cases import busy_case, describe, reference_case


def gradient_by_paper_parameters(case):
    """By λ, b, δ, ℓ, σ and m₀ᵛ. The paper's P₀ is diag(δ, …, δ, σ², 3σ²/ℓ²)."""
    found, v = likelihood_gradient(*case), case.structure.frequency_index()
    by, given = found.parameters, case.parameters
    by_log_variance = np.diag(found.covariance) * np.diag(case.covariance)
    return found.value, [
        by.damping_per_s,
        by.dispersion,
        np.trace(found.covariance[:v, :v]),
        by.length_scale_s - 2 * by_log_variance[v + 1] / given.length_scale_s,
        by.magnitude + 2 * by_log_variance[v:].sum() / given.magnitude,
        found.mean[v],
    ]


@pytest.mark.parametrize("harmonics", [1, 3])
def test_ekf_likelihood_and_gradient_match_the_reference(shared, harmonics):
    case, expected = reference_case(shared, harmonics, "ekf")
    value, gradient = gradient_by_paper_parameters(case)
    assert value == negative_log_likelihood(*case) == pytest.approx(expected["nll"], abs=1e-8)
    np.testing.assert_allclose(gradient, expected["gradient"], rtol=0, atol=1e-8)


@pytest.mark.parametrize("filter", ["ckf", "ghf"])
def test_sigma_point_gradients_are_near_the_reference_whose_points_lie_elsewhere(shared, filter):
    case, expected = reference_case(shared, 1, filter)
    value, gradient = gradient_by_paper_parameters(case)
    assert value == pytest.approx(expected["nll"], abs=0.01)
    np.testing.assert_allclose(gradient, expected["gradient"], rtol=0.01, atol=0.01)


def central_difference(nudged, size=1e-6):
    return (negative_log_likelihood(*nudged(size)) - negative_log_likelihood(*nudged(-size))) / (2 * size)


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize(
    "structure",
    [
        Structure(2, link="exp", iq=True, shaped_noise=True),
        Structure(1, 2, "matern12", "linear", filter="ckf"),
        Structure(1, prior="matern52", filter="cd-ekf"),
        Structure(1, filter="ghf"),
        Structure(1, link="exp", filter="cd-ghf"),
    ],
    ids=describe,
)
def test_gradient_equals_finite_differences(structure, uneven):
    case, rng = busy_case(structure, uneven=uneven), np.random.default_rng(2)
    found = likelihood_gradient(*case)
    for field in fields(case.parameters):
        given = getattr(case.parameters, field.name)
        change = rng.uniform(0.5, 1, np.shape(given))

        def nudged(size, name=field.name, given=given, change=change):
            return case._replace(parameters=replace(case.parameters, **{name: given + size * change}))

        slope = np.sum(getattr(found.parameters, field.name) * change)
        assert slope == pytest.approx(central_difference(nudged), rel=1e-5, abs=1e-6), field.name

    shift = rng.standard_normal(structure.size)
    expected = central_difference(lambda size: case._replace(mean=case.mean + size * shift))
    assert found.mean @ shift == pytest.approx(expected, rel=1e-5)
    spread = np.outer(shift, shift) * np.sqrt(np.outer(*[np.diag(case.covariance)] * 2))
    expected = central_difference(lambda size: case._replace(covariance=case.covariance + size * spread))
    assert np.sum(found.covariance * spread) == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("uneven", [False, True])
def test_a_short_tape_gives_the_same_gradient(monkeypatch, uneven):
    case = busy_case(Structure(), count=121, uneven=uneven)
    whole = likelihood_gradient(*case)
    monkeypatch.setattr(likelihood, "MAX_TAPE_BYTES", 8 * 14 * 30)
    pieces = likelihood_gradient(*case)
    assert pieces.value == whole.value
    np.testing.assert_array_equal(pieces.covariance, whole.covariance)
    np.testing.assert_allclose(pieces.parameters.magnitude, whole.parameters.magnitude, rtol=1e-10)


@pytest.mark.parametrize("filter", ["ekf", "ckf"])
def test_gradient_is_finite_without_damping_dispersion_or_frequency_variance(filter):
    case = busy_case(Structure(filter=filter))
    parameters = replace(case.parameters, damping_per_s=0.0, dispersion=0.0, magnitude=0.0)
    found = likelihood_gradient(*case._replace(parameters=parameters, covariance=np.diag([1.0, 1, 0, 0])))
    assert all(
        np.isfinite(value).all() for value in [*vars(found.parameters).values(), found.mean, found.covariance]
    )


def test_no_samples_cost_nothing():
    case = busy_case(Structure())._replace(samples=np.empty(0))
    assert negative_log_likelihood(*case) == likelihood_gradient(*case).value == 0


@pytest.mark.parametrize(
    "wrong",
    [
        {"samples": np.ones(5, complex)},
        {"step_s": np.ones(7)},
        {"mean": np.ones(3)},
        {"samples": np.ones((5, 2))},
    ],
)
def test_arrays_of_the_wrong_shape_never_reach_the_kernel(wrong):
    with pytest.raises(ValueError, match="expected"):
        negative_log_likelihood(*busy_case(Structure())._replace(**wrong))
