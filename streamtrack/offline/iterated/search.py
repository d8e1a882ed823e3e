"""The search for the likeliest path and model: many starts, each settled by the iterated smoother."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from streamtrack.offline.iterated import moves
from streamtrack.offline.iterated.particles import redraw
from streamtrack.offline.iterated.prior import SmootherModel
from streamtrack.offline.iterated.ridges import Ridge, find_ridge, window_lengths
from streamtrack.offline.iterated.smoother import Solution, settle, tune
from streamtrack.offline.recording import Recording

Progress = Callable[[float], None]

_FREE_PENALTY = 2.0
"""Nats. Free envelopes can take up phase that belongs to the frequency, so they have to earn their place."""
_TEMPERATURE = 2.0
"""Laplace's approximation is off by a nat or two between modes, so their weights are flattened."""
_RIVAL_STARTS = 3
_MOST_SUMMED = 4
_WEAK = 0.15
"""The noise's share of the power above which rival paths are many, and worth more patience."""
_MOST_ROUNDS = 8
_MOST_ENVELOPE_CHANGES = 5.0
_BOLDNESS = (1.0, 1.0, 2.0, 2.0, 3.0)
_BUDGET = 4e9
"""Multiplications, which take a few seconds. Beyond them, only what is essential is still tried."""


@dataclass(frozen=True)
class Options:
    """What the search may choose between.

    Attributes:
        harmonics: The counts to choose from, rising.
        orders: The priors, smoothest first. 0, a steady frequency, is tried if there is more than one.
        links: Whether the prior may be on the frequency itself (False) and on its logarithm (True).
        model: If given, only the path and the noise level are sought.
        finest_s: The shortest time scale. A path that may be quick enough can pass for two lines at once.
    """

    harmonics: Sequence[int]
    orders: Sequence[int] = (3, 2, 1)
    links: Sequence[bool] = (False, True)
    model: SmootherModel | None = None
    finest_s: float = 0.0


@dataclass(frozen=True)
class Modes:
    """The distinct modes of the posterior, likeliest first, on the same knots.

    Attributes:
        window_s: The time scale of the ridge that led to them.
        score: The likeliest one's penalised log likelihood.
    """

    modes: list[Solution]
    weights: list[float]
    window_s: float
    score: float


def search(
    recording: Recording, options: Options, hints: Iterable[Ridge], progress: Progress
) -> Modes | None:
    """Explain the recording by one unbroken frequency path. None if every start fails."""
    return _Search(recording, options, progress).run(hints)


def penalised(recording: Recording, solution: Solution) -> float:
    """The log likelihood, less Schwarz's penalty for ℓ, σ and each harmonic, and the band's width."""
    model = solution.model
    numbers = 2 * (model.order > 0) + len(solution.path.offsets) - 1
    places = max(1.0, (recording.fmax - recording.fmin) * recording.span_s)
    penalty = (
        numbers / 2 * math.log(recording.count) + math.log(places) + _FREE_PENALTY * (not model.coherent)
    )
    power = np.sum(np.abs(solution.path.envelope) ** 2, axis=1)
    outside = float(power[~recording.in_band(solution.path.frequency_hz)].sum() / (power.sum() + 1e-300))
    # What a path explains by leaving the band, such as rumble, is not the signal that was asked for.
    penalty += outside * max(solution.log_likelihood - recording.white_log_likelihood, 0.0)
    return solution.log_likelihood - penalty if math.isfinite(penalty) else -math.inf


def choose_harmonics(recording: Recording, solution: Solution, counts: Sequence[int]) -> Solution:
    """The path with the number of harmonics that has the highest penalised likelihood."""
    if not math.isfinite(solution.log_likelihood):
        return solution
    tries: list[Solution] = []
    for count in counts:
        start = settle(recording, moves.with_harmonics(recording, solution, count), 2)
        tries.append(settle(recording, tune(recording, start, ["noise_variance", "dispersion"], 3), 2))
        scores = [penalised(recording, one) for one in tries]
        if max(scores[-3:]) < max(scores):
            break
    return max(tries, key=lambda one: penalised(recording, one))


class _Start(NamedTuple):
    score: float
    solution: Solution
    window_s: float


def _likeliest(starts: list[_Start]) -> list[_Start]:
    return sorted(starts, key=lambda start: -start.score)[: 1 + _RIVAL_STARTS]


@dataclass
class _Search:
    recording: Recording
    options: Options
    progress: Progress
    pool: list[Solution] = field(default_factory=list)
    window_s: float = 0.0
    work: float = 0.0

    def score(self, solution: Solution) -> float:
        return penalised(self.recording, solution)

    def count_work(self, solution: Solution, passes: int) -> None:
        knots, harmonics = solution.path.envelope.shape
        self.work += passes * (knots * moves.work_per_knot(harmonics) + self.recording.count * harmonics**2)

    def within(self, share: float) -> bool:
        """Whether there is effort to spare. It is counted and not timed, so the result is repeatable."""
        return self.work < share * _BUDGET

    def settled(self, solution: Solution, rounds: int) -> Solution:
        self.count_work(solution, 2 * rounds)
        self.pool.append(settle(self.recording, solution, rounds))
        return self.pool[-1]

    def tuned(self, solution: Solution, rounds: int = 12) -> Solution:
        model, names = solution.model, ["noise_variance"]
        if self.options.model is None:
            names += ["damping_per_s", "dispersion"] + ["length_scale_s", "magnitude"] * (model.order > 0)
            names += ["independence"] * (model.coherent and len(solution.path.offsets) > 1)
        self.count_work(solution, rounds * len(names))
        return self.settled(tune(self.recording, solution, names, rounds, self.options.finest_s), 2 * rounds)

    def run(self, hints: Iterable[Ridge]) -> Modes | None:
        starts = self.starts(hints)
        if not math.isfinite(starts[0].log_likelihood):
            return None
        self.pool.clear()
        time_s = moves.knot_times(self.recording, self.window_s, len(starts[0].path.offsets), fine=True)
        starts = [replace(start, path=moves.on_knots(start.path, time_s)) for start in starts]
        free = self.tuned(self.settled(starts[0], 3))
        self.progress(0.45)
        given = self.options.model
        if given is None or given.coherent:
            rivals = [
                self.settled(replace(start, model=free.model), 10) for start in starts[1:] if self.within(0.5)
            ]
            self.explore(self.coherent([free, *rivals]), free)
        self.progress(0.85)
        if given is None:
            self.choose_prior(max(self.pool, key=self.score))
            if len(self.options.orders) > 1:
                self.try_steady(max(self.pool, key=self.score))
        elif given.coherent:
            self.pool = [solution for solution in self.pool if solution.model.coherent]
        return self.distinct_modes()

    def start_from(self, ridge: Ridge, harmonics: int) -> _Start:
        given = self.options.model
        order = self.options.orders[0] if given is None else given.order
        start = moves.from_ridge(self.recording, ridge, harmonics, order)
        if given is not None and not (given.relative and start.path.frequency_hz.min() <= 0):
            noise_variance = start.model.noise_variance
            start = replace(start, model=replace(given, coherent=False, noise_variance=noise_variance))
        solution = self.tuned(self.settled(start, 5), 3)
        return _Start(self.score(solution), solution, ridge.window_s)

    def starts(self, hints: Iterable[Ridge]) -> list[Solution]:
        """The best few ridges, settled in the paper's model."""
        recording, counts = self.recording, self.options.harmonics
        # One harmonic alone can settle on an overtone, and a sum over many on half the frequency.
        summed = sorted({counts[0], min(counts[-1], max(counts[0], _MOST_SUMMED))})
        tries = [self.start_from(hint, summed[-1]) for hint in hints]
        most_windows = min(
            moves.most_windows(summed[-1]), recording.span_s / (self.options.finest_s + 1e-300)
        )
        windows_s = window_lengths(recording, most_windows)
        scores: list[float] = []
        for index, window_s in enumerate(windows_s):
            tries += [self.start_from(find_ridge(recording, window_s, count), count) for count in summed]
            scores.append(max(start.score for start in tries[-len(summed) :]))
            self.progress(0.35 * (index + 1) / len(windows_s))
            # Short windows are the dearest, and have nothing to add once the scores are well past their peak.
            # But a path whose envelopes change faster than its window has only explained the noise's colour.
            best = _likeliest(tries)[0]
            follows = best.solution.model.dispersion**2 * best.window_s < _MOST_ENVELOPE_CHANGES
            clear = max(scores) > self.recording.white_log_likelihood + 100
            if follows and clear and max(scores[-3:]) < max(scores) - 10:
                break
        tries = _likeliest(tries)
        if counts[-1] > 1 and self.within(0.5):
            path, window_s = tries[0].solution.path, tries[0].window_s
            for factor in (2, 1 / 2, 3, 1 / 3):
                if recording.fmin <= factor * np.median(path.frequency_hz) <= recording.fmax:
                    octave = Ridge(path.time_s, factor * path.frequency_hz, window_s)
                    tries.append(self.start_from(octave, summed[-1]))
        if len(counts) > 1:
            tries = [self.with_best_count(start) for start in _likeliest(tries)]
        tries = _likeliest(tries)
        self.window_s = tries[0].window_s
        return [start.solution for start in tries]

    def with_best_count(self, start: _Start) -> _Start:
        solution = choose_harmonics(self.recording, start.solution, self.options.harmonics)
        return _Start(self.score(solution), solution, start.window_s)

    def coherent(self, frees: list[Solution]) -> Solution:
        widths = (self.window_s / 12, self.window_s / 4, 0.0)
        tries = [self.settled(moves.made_coherent(free, width), 12) for free in frees for width in widths]
        return self.tuned(max(tries, key=self.score))

    def explore(self, best: Solution, free: Solution) -> None:
        """Look for better ways through the fades, until a few rounds in a row find none."""
        random, calm = np.random.default_rng(0), 0
        for index in range(_MOST_ROUNDS):
            strength = moves.local_power(best.path, self.window_s / 4) ** 2
            usable = best.model.order > 0 and math.isfinite(best.log_likelihood) and strength.sum() > 0
            if not (usable and self.within(0.7)):
                return
            anchors = random.choice(len(strength), len(_BOLDNESS), p=strength / strength.sum())
            rivals = [
                redraw(self.recording, best, anchor, boldness, random)
                for anchor, boldness in zip(anchors, _BOLDNESS, strict=True)
            ]
            rivals += [] if calm else moves.slips(best, self.window_s)
            top = max((self.settled(rival, 12) for rival in rivals), key=self.score)
            self.progress(0.5 + 0.35 * (index + 1) / _MOST_ROUNDS)
            if self.score(top) > self.score(best) + 0.3:
                best, calm = self.tuned(top), 0
                continue
            calm += 1
            weak = best.model.noise_variance > _WEAK
            unfaded = strength.min() > 0.02 * strength.max() and self.score(best) > self.score(free)
            if calm == (4 if weak else 2) or unfaded:
                return

    def choose_prior(self, best: Solution) -> None:
        """Step down to rougher priors while they are likelier, then try the other link."""
        for order in self.options.orders[1:]:
            rougher = self.tuned(self.settled(moves.with_prior(best, order, False), 3))
            if self.score(rougher) < self.score(best):
                break
            best = rougher
            if not self.within(1.0):
                break
        low, high = best.path.frequency_hz.min(), best.path.frequency_hz.max()
        worthwhile = high > 1.5 * low and self.within(1.0)
        linear_allowed = False in self.options.links
        if True in self.options.links and low > 0 and (worthwhile or not linear_allowed):
            relative = self.tuned(self.settled(moves.with_prior(best, best.model.order, True), 5))
            if not linear_allowed and math.isfinite(relative.log_likelihood):
                self.pool = [relative]

    def try_steady(self, best: Solution) -> None:
        if (
            np.ptp(best.path.frequency_hz) * self.recording.span_s > 20
            and self.score(best) > self.recording.white_log_likelihood + 30
        ):
            return
        harmonics = len(best.path.offsets)
        ridge = find_ridge(self.recording, self.recording.span_s, harmonics)
        start = moves.from_ridge(self.recording, ridge, harmonics, 0)
        start = replace(start, path=moves.on_knots(start.path, best.path.time_s))
        self.tuned(self.settled(moves.made_coherent(self.settled(start, 5), 0.0), 5))

    def distinct_modes(self) -> Modes | None:
        ranked = sorted(self.pool, key=self.score, reverse=True)
        if not math.isfinite(top := self.score(ranked[0])):
            return None
        modes: list[Solution] = []
        for solution in ranked:
            if self.score(solution) < top - 4 * _TEMPERATURE:
                break
            # A steady tone that wins is not blurred by wandering rivals, which have paid their penalty.
            rival = solution.model.order > 0 and ranked[0].model.order == 0
            if (
                not rival
                and _same_line(solution, ranked[0], self.window_s)
                and not any(_same_mode(solution, mode) for mode in modes)
            ):
                modes.append(solution)
        weights = np.exp([(self.score(mode) - top) / _TEMPERATURE for mode in modes])
        return Modes(modes, (weights / weights.sum()).tolist(), self.window_s, top)


def _same_line(one: Solution, other: Solution, window_s: float) -> bool:
    """Rivals that differ in places are averaged. An average of two octaves or lines would be neither."""
    return bool(np.median(np.abs(one.path.frequency_hz - other.path.frequency_hz)) * window_s < 0.5)


def _same_mode(one: Solution, other: Solution) -> bool:
    return bool(np.ptp(one.path.phase - other.path.phase) < math.pi / 2)
