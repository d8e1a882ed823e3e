"""The judge's generator, and the command that trains it."""

import numpy as np
import pytest

from streamtrack.detection.judge import WEIGHTS_FILE
from streamtrack.detection.planning import ODDS
from training.judge.__main__ import SIZES
from training.judge.cases import draw_case
from training.judge.fitting import fit
from training.judge.hearings import Examples, hear_case


def test_a_case_depends_on_its_seed_alone():
    first, other, again = (draw_case((9, number)).samples for number in (1, 2, 1))
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first[:500], other[:500])


@pytest.mark.parametrize("name", SIZES)
def test_fitting_what_the_tracker_asked_gives_a_judge_that_tells_right_from_wrong(name):
    packaged = dict(np.load(WEIGHTS_FILE))
    heard = [part for number in range(12) for part in hear_case(packaged, (9, number)).get(name, ())]
    examples = Examples(*map(np.concatenate, zip(*heard, strict=True)))
    layers, values = fit(examples, SIZES[name], 40, 0)[0], examples.evidence
    for layer in layers:
        odds = values @ layer[:-1] + layer[-1]
        values = np.maximum(odds, 0)
    right = examples.verdicts[:, ODDS] == 1
    assert np.mean(odds[right, ODDS] > 0) > 0.75 and np.mean(odds[~right, ODDS] < 0) > 0.75
    assert [it.shape for it in layers] == [packaged[f"{name} {it}"].shape for it in range(len(layers))]
