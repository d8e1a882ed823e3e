"""Whether a fitted path is a signal at all, and when the signal is there."""

from __future__ import annotations

import math

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.offline.iterated.linear import ForwardPass
from streamtrack.offline.iterated.search import Modes
from streamtrack.offline.iterated.smoother import LinearModel
from streamtrack.offline.recording import Recording

_PRICE_PER_WINDOW = 1.0
"""Nats that the signal must gain in a window, so that a stretch with no evidence either way is unlocked."""
_SWITCH_NATS = 4.0
_LEAST_BINS = 8
_WIDEST_LINE = 0.25
"""Of its frequency. An oscillator that forgets its phase any faster is only a hump in the noise."""
_WRAPPED = 0.1


def signal_log_odds(recording: Recording, found: Modes) -> float:
    """How much likelier the path is than noise, be it white or rising toward 0 Hz as rumble does."""
    log_odds = found.score - recording.white_log_likelihood - _gain_from_colour(recording)
    model, path = found.modes[0].model, found.modes[0].path
    width_hz = model.dispersion**2 / (2 * math.pi)
    rough = not model.coherent or model.order == 1
    if recording.fmin > 0 and rough and width_hz > _WIDEST_LINE * np.median(path.frequency_hz):
        return min(log_odds, -_SWITCH_NATS)
    return log_odds


def _gain_from_colour(recording: Recording) -> float:
    """By how much Whittle's likelihood prefers a spectrum that falls with frequency to a flat one."""
    from scipy.optimize import isotonic_regression

    gridded, step_s = recording.gridded()
    power = np.abs((np.fft.fft if recording.iq else np.fft.rfft)(gridded)) ** 2
    distance_hz = np.abs(recording.bin_frequencies(len(gridded), step_s))
    if recording.iq and recording.bottom_hz > 0:
        # In a band that was cut out, the top is next to the bottom, whose rumble leaks into it.
        below_top_hz = recording.top_hz - distance_hz
        distance_hz = np.where(
            below_top_hz * step_s < _WRAPPED, recording.bottom_hz + below_top_hz, distance_hz
        )
    power = power[np.argsort(distance_hz)]
    power += 1e-12 * power.mean()
    power[:_LEAST_BINS] = power[:_LEAST_BINS].mean()
    level = isotonic_regression(power, increasing=False).x
    return float(np.log(power.mean() / level).sum()) * min(1.0, len(recording.values) / len(gridded))


def presence(
    recording: Recording, found: Modes, linear: LinearModel, record: ForwardPass, prior_log_odds: float
) -> Floats:
    """At each knot, the probability that the signal is there, from a two-state Markov chain.

    The evidence is how much better than silence the filter predicts each knot's samples.
    """
    best, blocks = found.modes[0], linear.blocks
    path, noise = best.path, best.model.noise_variance
    nearest = np.rint((recording.time_s - path.time_s[0]) / path.step_s).astype(int)
    energy = np.bincount(nearest, np.abs(recording.values - best.offset) ** 2, len(path.time_s))
    unexplained = blocks.misfit - np.sum(blocks.residual**2, axis=1)
    surprise = np.sum(record.innovation**2 / record.S + np.log(record.S / noise), axis=1)
    evidence = (
        (energy - unexplained) / noise - surprise
    ) / 2 - _PRICE_PER_WINDOW * path.step_s / found.window_s
    switch = math.exp(-_SWITCH_NATS) * min(1.0, path.step_s / found.window_s)
    log_odds = evidence + _carried(evidence, switch) + _carried(evidence[::-1], switch)[::-1]
    return recording.in_band(path.frequency_hz) * _logistic(log_odds) * _logistic(np.array(prior_log_odds))


def _carried(evidence: Floats, switch: float) -> Floats:
    """The log odds that each knot inherits from those before it."""
    inherited, log_odds = np.empty(len(evidence)), 0.0
    for index, gain in enumerate(evidence.tolist()):
        inherited[index] = log_odds
        odds = math.exp(max(-50.0, min(log_odds + gain, 50.0)))
        log_odds = math.log((odds + switch) / (1 + odds * switch))
    return inherited


def _logistic(log_odds: Floats) -> Floats:
    return np.asarray(0.5 * (1 + np.tanh(log_odds / 2)))
