"""The dense filters against the values that the paper's authors computed."""

import numpy as np
import pytest

from streamtrack.model.dense import DenseFilter
from tests.filters.cases import reference_case


@pytest.mark.parametrize(
    ("harmonics", "filter"),
    [(1, "ekf"), (1, "ckf"), (1, "ghf"), (1, "cd-ekf"), (1, "cd-ghf"), (3, "ekf"), (3, "ckf")],
)
def test_filter_smoother_and_likelihood_match_the_reference(shared, harmonics, filter):
    case, expected = reference_case(shared, harmonics, filter)
    dense, v = DenseFilter(case.model), case.structure.frequency_index()
    filtered, cost = dense.filter(case.samples, case.step_s, case.initial)
    assert cost == pytest.approx(expected["nll"], abs=1e-8)
    for name, posterior in ("filter", filtered), ("smoother", dense.smooth(filtered, case.step_s)):
        np.testing.assert_allclose(posterior.means[:, v], expected[f"{name}_v"], rtol=0, atol=1e-8)
        np.testing.assert_allclose(
            posterior.covariances[:, v, v], expected[f"{name}_v_variance"], rtol=0, atol=1e-8
        )


def test_initial_state_is_the_papers(shared):
    case, expected = reference_case(shared, 3, "ekf")
    mean, covariance = case.model.initial_state(*expected["params"][[2, 5]])
    np.testing.assert_allclose(mean, case.mean)
    np.testing.assert_allclose(covariance, case.covariance, atol=1e-14)
