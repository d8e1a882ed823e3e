"""A few seeds of the benchmarks' measurements, held to their targets."""

import numpy as np
import pytest

from benchmarks import fitting, paper_tables
from streamtrack.model.simulation import paper_signal

AIMS_HZ = {1: (0.055, 0.080, 0.25), 3: (0.033, 0.050, 0.30)}


@pytest.mark.parametrize("harmonics", AIMS_HZ)
def test_the_blind_call_beats_the_paper(harmonics):
    errors, _ = paper_tables.measure(harmonics, range(3), blind_only=True)
    for amplitude, aim_hz in zip(paper_tables.AMPLITUDES, AIMS_HZ[harmonics], strict=True):
        assert np.mean(errors[paper_tables.BLIND][amplitude]) < aim_hz, amplitude


@pytest.mark.parametrize("seed", [6, 10, 16, 1016, 1045, 1052, 1082])
def test_harmonics_are_carried_through_deep_fades(seed):
    truth = paper_signal(amplitude="random", harmonics=3, seed=seed)
    assert np.abs(paper_tables.blind(truth.samples, 3).frequency_hz - truth.frequency_hz).max() < 1


def test_a_fit_recovers_the_parameters_of_a_draw():
    draws = [fitting.recovered(seed) for seed in range(3)]
    ratios = {name: np.median([draw[name] for draw in draws]) for name in draws[0]}
    assert ratios["Ξ"] == pytest.approx(1, abs=0.05)
    assert ratios["b"] == pytest.approx(1, abs=0.15)
    assert ratios["ℓ"] == pytest.approx(1, abs=0.3)
    assert ratios["σ"] == pytest.approx(1, abs=0.3)
    assert 0.5 < ratios["λ"] < 2


def test_most_of_the_samples_may_be_missing():
    assert np.mean([fitting.thinned_rmse_hz(seed) for seed in range(2)]) < 0.12


def test_a_steady_tone_reaches_the_cramer_rao_bound():
    assert np.sqrt(np.mean([fitting.tone_error(seed, 0, count=500) ** 2 for seed in range(10)])) < 1.5


@pytest.mark.parametrize("settings", [{}, {"harmonics": 1}, {"harmonics": 1, "filter": "ghf"}])
def test_gw150914_needs_only_its_band(shared, settings):
    assert fitting.gravitational_wave_error(shared / "recordings" / "gw", **settings) < 0.1
