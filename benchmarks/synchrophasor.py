"""The `pmu` preset under the M-class tests for synchrophasors, at 50 frames a second.

Each figure is the worst over a test's signals at 50 and at 60 Hz, and over all rows once the stream has
settled.
"""

import argparse
from typing import NamedTuple

import numpy as np

import streamtrack

SETTLING_S, STEP_S, LATENCY_S = 1.0, 1.5, 0.14
STEADY = (1, 0.005, 0.1)
LIMITS = {
    "Off-nominal": STEADY,
    "One harmonic": (1, 0.025, np.inf),
    "A tone out of band": (1.3, 0.01, np.inf),
    "Modulation": (3, 0.3, 14),
    "Ramp": (1, 0.01, 0.2),
    "Response to a step, in ms": (140, 280, 280),
}
"""Of the total vector error in %, the frequency's error in Hz, and the rate's in Hz/s."""


class Wave(NamedTuple):
    """Functions of time: the amplitude, the phase in cycles, and what is added."""

    cycles: object
    amplitude: object = np.ones_like
    other: object = np.zeros_like
    seconds: float = 2.5


def tone(hz, size=0.1):
    return lambda t: size * np.cos(2 * np.pi * hz * t + 1)


def steady(hz):
    return lambda t: hz * t + 0.3


def waves(nominal, rate):
    shifts, paces = np.arange(-5, 5.1), (0.1, 1, 2, 3.3, 5)
    others = [*np.linspace(10, nominal - 25, 6), *np.linspace(nominal + 25, 2 * nominal, 6)]
    return {
        "Off-nominal": [Wave(steady(nominal + it)) for it in shifts],
        "One harmonic": [
            Wave(steady(nominal), other=tone(k * nominal)) for k in range(2, 51) if k * nominal < rate / 2
        ],
        "A tone out of band": [
            Wave(steady(nominal + shift), other=tone(hz)) for shift in (-2.5, 0, 2.5) for hz in others
        ],
        "Modulation": [Wave(steady(nominal), lambda t, hz=hz: 1 + tone(hz)(t)) for hz in paces]
        + [Wave(lambda t, hz=hz: nominal * t + tone(hz)(t) / (2 * np.pi)) for hz in paces],
        "Ramp": [Wave(lambda t, s=s: (nominal - 6 * s) * t + s * t**2 / 2, seconds=11.3) for s in (-1, 1)],
    }


def errors(wave, rate):
    """The rows' times, and the three errors of each. An unlocked row is infinitely wrong."""
    t, dt = np.arange(round(wave.seconds * rate)) / rate, 1e-4
    rows = streamtrack.track(
        wave.amplitude(t) * np.cos(2 * np.pi * wave.cycles(t)) + wave.other(t), rate, preset="pmu"
    )
    rows = rows[(rows.time_s >= SETTLING_S) & (rows.time_s < wave.seconds - 0.3)]
    before, now, after = (wave.cycles(rows.time_s + it) for it in (-dt, 0, dt))
    vector = rows.amplitude / wave.amplitude(rows.time_s) * np.exp(2j * np.pi * (rows.cycles - now)) - 1
    found = (
        100 * vector,
        rows.frequency_hz - (after - before) / (2 * dt),
        rows.rate_hz_s - (after - 2 * now + before) / dt**2,
    )
    return rows.time_s, np.where(rows.locked, np.abs(found), np.inf)


def response_ms(nominal, rate, size, turn):
    """For how long each error is beyond its steady limit. The step is moved, to see between the rows."""
    beyond = [[], [], []]
    for at_s in STEP_S + np.arange(1, 10, 2) * 0.002:
        wave = Wave(lambda t, s=at_s: nominal * t + turn * (t >= s), lambda t, s=at_s: 1 + size * (t >= s))
        time_s, found = errors(wave, rate)
        for times_s, error, limit in zip(beyond, found, STEADY, strict=True):
            times_s += list(time_s[error > limit] - at_s)
    return [1000 * np.ptp(it) + 4 if it else 0 for it in beyond]


def latency_s(rate):
    """The longest time from a row's instant to the sample that brings it out."""
    tracker, samples = streamtrack.Tracker(rate, preset="pmu"), tone(50)(np.arange(rate) / rate)
    rows = (tracker.process(samples[index : index + 1]) for index in range(len(samples)))
    return max(index / rate - it.time_s[0] for index, it in enumerate(rows) if len(it))


def worst(rate, every=1):
    """Each test's three figures, from one in ``every`` of its signals."""
    found = {name: [] for name in LIMITS}
    for nominal in (50, 60):
        for name, cases in waves(nominal, rate).items():
            found[name] += [errors(wave, rate)[1].max(axis=1) for wave in cases[::every]]
        steps = (0.1, 0), (0, 1 / 36), (-0.1, 0), (0, -1 / 36)
        found["Response to a step, in ms"] += [
            response_ms(nominal, rate, *it) for it in steps[: 4 if every == 1 else 2]
        ]
    return {name: np.max(values, axis=0) for name, values in found.items()}


def main():
    parser = argparse.ArgumentParser("python -m benchmarks.synchrophasor", description=__doc__)
    parser.add_argument("--rate", type=int, default=9600, help="samples a second")
    rate = parser.parse_args().rate
    print("| Test | Vector error, % | Frequency, Hz | Rate, Hz/s |\n" + "|---" * 4 + "|")
    for name, values in worst(rate).items():
        print(
            f"| {name} |",
            *(f"{it:.3g} ({limit:g}) |" for it, limit in zip(values, LIMITS[name], strict=True)),
        )
    print(f"\nLatency: {1000 * latency_s(rate):.0f} ms ({1000 * LATENCY_S:g}). Limits are in brackets.")


if __name__ == "__main__":
    main()
