"""The scoreboard's parts, and running them."""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from operator import call

from benchmarks.accuracy import (
    breathing,
    crossing,
    field,
    lock,
    machines,
    notes,
    paper,
    phase,
    population,
    situations,
    tones,
    voices,
    weak,
)

SYNTHETIC = {
    "population": population.measure,
    "backgrounds": population.measure_backgrounds,
    "situations": situations.measure,
    "tones": tones.measure,
    "intervals": tones.measure_intervals,
    "paper": paper.measure,
    "weak": weak.measure,
    "lock": lock.measure,
    "notes": notes.measure,
    "phase": phase.measure,
    "machines": machines.measure,
    "crossing": crossing.measure,
    "breathing": breathing.measure,
}
"""Each takes a seed, and returns a value for each of its figures."""
RECORDINGS = {"voices": voices.measure, "recorded-notes": notes.measure_recorded, "field": field.measure}
"""These take the folder of recordings first."""


def measure(names, seeds, recordings=None, processes=1):
    """Each figure of the named parts, with its value for each seed."""
    parts = SYNTHETIC | {name: partial(it, recordings) for name, it in RECORDINGS.items()}
    tasks, values = [partial(parts[name], seed) for name in names for seed in seeds], {}
    with ProcessPoolExecutor(processes, get_context("spawn")) as pool:
        for result in (pool.map if processes > 1 else map)(call, tasks):
            for figure, value in result.items():
                values.setdefault(figure, []).append(float(value))
    return values
