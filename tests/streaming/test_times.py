"""Row times are short decimals where the hop and the start are."""

from decimal import Decimal

import numpy as np
import pytest

import streamtrack
from benchmarks.signals import noisy, stream, tone

RATE = 1000
SAMPLES = noisy(tone(np.full(10 * RATE, 100.0), RATE), RATE, 20, seed=0)


def decimals(start, hop, count):
    return [float(Decimal(start) + row * Decimal(hop)) for row in range(count)]


@pytest.mark.parametrize("start", ["0", "0.25", "-3.3", "1766322000.1"])
@pytest.mark.parametrize("hop", ["0.01", "0.003"])
def test_streamed_times(start, hop):
    for rows in stream(SAMPLES, RATE, [333], start_s=float(start), hop=float(hop), preset="sonar"):
        assert len(rows) >= 1000
        assert rows.time_s.tolist() == decimals(start, hop, len(rows))


def test_fitted_times():
    rows = streamtrack.track(SAMPLES, RATE, start_s=0.25, hop=0.01, params="fit", lag="full", harmonics=1)
    assert rows.time_s.tolist() == decimals("0.25", "0.01", 1000)


def test_a_hop_that_is_no_short_decimal_keeps_its_precision():
    rows = streamtrack.track(SAMPLES, 3000, hop=1 / 3000, preset="sonar")
    assert rows.time_s == pytest.approx(np.arange(len(rows)) / 3000, rel=1e-15, abs=0)
