"""The streaming tracker on a wide, random population of signals, with no options.

``python -m benchmarks.accuracy.population [--seed N] [--cases N] [--list]`` breaks the score down by trait.

Each case draws its own sample rate, time scale, motion, waveform, envelope, background and flaw. Its time
scale is a window in which the line moves by at most about one bin, and in which the strongest harmonic stands
at least 18 dB above the noise beside it. So a spectrogram with that window shows every line plainly.
The loudest line is the wanted one. One case in eight is background alone.

A moment is "held" if its row is locked and within half a bin, and "wrong" if it is locked otherwise. A case
is "solved" if 90% of its signal is held and at most 2% of its time is wrong, and "misled" if over 10% is.
"covered" is the share of held rows whose 95% interval holds the truth; a case is "overconfident" under 80%.
The first 12 windows are not scored, nor is one window on each side of a start, an end or a jump.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from benchmarks import signals
from benchmarks.accuracy.board import at_least, at_most

RATES = (50, 250, 1000, 2000, 8000, 16_000, 44_100, 48_000, 96_000, 250_000, 1_000_000, 2_400_000)
TRAITS = {
    "motion": ("steady", "drift", "sweep", "vibrato", "flyby", "swerve", "steps", "calls"),
    "waveform": ("sine", "sine", "sine", "saw", "square", "pulses", "weak first"),
    "envelope": ("level", "level", "fading", "decay", "keyed", "late"),
    "background": ("white", "white", "pink", "brown", "lowpass", "band", "resonance", "clicks", "swelling"),
    "flaw": ("none", "none", "offset", "8 bits", "spur", "image", "after another"),
}
WINDOWS, UNSCORED_WINDOWS = 100, 12
CASES = 96
"""For each of the scoreboard's seeds."""
PRESET_RATES = {
    "auto": RATES,
    "doppler": RATES[1:],
    "sonar": RATES,
    "mains": RATES[1:4],
    "hum": RATES[1:4],
    "pmu": RATES[1:4],
    "machine": RATES[2:8],
    "voice": RATES[4:8],
    "instrument": RATES[4:8],
    "whistle": RATES[5:8],
    "bat": RATES[9:11],
}
"""The rates that each preset suits."""


@dataclass
class Case:
    samples: np.ndarray
    rate: float
    hz: np.ndarray
    """The fundamental at each sample; NaN where there is none."""
    scored: np.ndarray
    window: int
    """In samples."""
    snr_db: float
    traits: dict[str, str]


@dataclass
class Result:
    held: float
    wrong: float
    covered: float

    @property
    def solved(self) -> bool:
        return not self.held < 0.9 and self.wrong <= 0.02


def _wander(rng: np.random.Generator, at: np.ndarray, windows: float) -> np.ndarray:
    """A smooth random curve within ±1, which turns about once in so many windows."""
    knots = gaussian_filter1d(rng.standard_normal(8 * WINDOWS + 1), 2 * windows, mode="wrap")
    spectrum = np.fft.rfft(knots / abs(knots).max())
    fine = np.fft.irfft(spectrum, 64 * len(knots)) * 64
    return np.interp(at, np.arange(len(fine)) / (8 * 64), fine)


def _motion(
    kind: str, rng: np.random.Generator, at: np.ndarray, room: float
) -> tuple[np.ndarray, np.ndarray]:
    """Bins away from the centre, within ±room, and where the line sounds. ``at`` counts windows."""
    on, pace = np.ones(len(at), bool), rng.uniform(0.3, 1)
    if kind == "steady":
        return 0 * at, on
    if kind == "steps":
        starts = np.cumsum(rng.uniform(12, 30, 10))
        return rng.uniform(-room, room, 11)[np.searchsorted(starts, at)], on
    if kind == "calls":
        length, period = rng.uniform(8, 14), rng.uniform(20, 30)
        slope = rng.choice([-1, 1]) * min(pace, 2 * room / length)
        return slope * (np.minimum(at % period, length) - length / 2), at % period < length
    shape = {
        "drift": _wander(rng, at, rng.uniform(6, 20)),
        "sweep": rng.choice([-1, 1]) * (2 * at / WINDOWS - 1),
        "vibrato": np.sin(2 * np.pi * at / rng.uniform(6, 16)),
        "flyby": -(at - 55) / np.hypot(at - 55, rng.uniform(4, 15)),
        "swerve": np.clip((at - rng.uniform(40, 70)) / rng.uniform(5, 15), -1, 1),
    }[kind]
    return shape * min(room, pace / abs(np.gradient(shape, at)).max()), on


def _background(
    kind: str, rng: np.random.Generator, at: np.ndarray, cycles: np.ndarray, iq: bool
) -> np.ndarray:
    """Noise whose density along the line, at ``cycles`` a sample, is at most that of unit white noise."""
    grid, bin_width = abs(np.fft.fftfreq(len(at))), WINDOWS / len(at)
    low, high = (
        abs(cycles).min() / rng.uniform(1.5, 4),
        abs(cycles).max() * rng.uniform(1.5, 4) + 12 * bin_width,
    )
    hump = rng.uniform(min(0.3, 30 * bin_width), 0.45)

    def gain(f: np.ndarray) -> np.ndarray:
        return {
            "pink": (f + 0.002) ** -0.5,
            "brown": 1 / (f + 0.004),
            "lowpass": 0.01 + 1 / np.hypot(1, (f / high) ** 8),
            "band": 0.01 + 1 / np.hypot(1, (f / high) ** 8 + (low / (f + 1e-9)) ** 8),
            "resonance": 1 + 3 / np.hypot(1, 6 * (f / hump - 1)),
        }.get(kind, 1 + 0 * f)

    white = rng.standard_normal((len(at), 2)) @ [1, 1j] / 2**0.5
    noise = np.fft.ifft(np.fft.fft(white) * gain(grid) / gain(abs(cycles[::16])).max())
    if kind == "swelling":
        noise *= 10 ** (0.4 * (_wander(rng, at, 15) - 1))
    if kind == "clicks":
        places = rng.integers(len(at), size=20)
        noise[places] += 3 * rng.standard_normal(20) * (len(at) / WINDOWS) ** 0.5
    return noise if iq else 2**0.5 * noise.real


def _act(rng: np.random.Generator, rate: float, iq: bool, traits: dict[str, str]) -> Case:
    window = int(np.exp(rng.uniform(np.log(64), np.log(8192))))
    at = np.arange(WINDOWS * window) / window
    heights = {
        "sine": {1: 1.0},
        "saw": {k: 1 / k for k in range(1, 9)},
        "square": {k: 1 / k for k in range(1, 9, 2)},
        "pulses": dict.fromkeys(range(1, 7), 1.0),
        "weak first": {1: 0.2, 2: 1.0, 3: 0.7, 4: 0.4},
    }[traits["waveform"]]
    top = 0.36 * window / min(max(heights), 3)
    centre = rng.uniform(-0.3, 0.3) * window if iq else np.exp(rng.uniform(np.log(7), np.log(max(top, 7.5))))
    room = 0.15 * window if iq else 0.3 * centre
    moved, on = _motion(traits["motion"], rng, at, room)
    strongest = max(heights, key=heights.__getitem__)
    cycles = (centre + moved / strongest) / window
    phase = 2 * np.pi * (np.cumsum(cycles) - cycles / 2)
    line = sum(
        height * np.exp(1j * (order * phase + rng.uniform(0, 7)))
        for order, height in heights.items()
        if order * abs(cycles).max() < 0.49
    )
    if traits["envelope"] == "keyed" and traits["motion"] != "calls":
        on &= np.searchsorted(np.cumsum(rng.uniform(8, 20, 14)), at) % 2 == 0
    if traits["envelope"] == "late":
        on &= at > rng.uniform(20, 50)
    if traits["envelope"] == "none":
        on &= False
    level = {"fading": 10 ** (0.4 * (1 + _wander(rng, at, 5))), "decay": 10 ** (1.5 * (1 - at / WINDOWS))}
    line = line * level.get(traits["envelope"], 1) * gaussian_filter1d(1.0 * on, 4)
    snr_db = 18 + 42 * rng.random() ** 2
    flaw, size = traits["flaw"], (10 ** (snr_db / 10) / window * (1 if iq else 4)) ** 0.5
    spur = min(0.47, (abs(cycles).mean() + 0.01) * np.exp(rng.uniform(-1, 2)))
    apart = min(abs(order * cycles[::16] - spur).min() for order in np.arange(0.5, 8.5, 0.5))
    if flaw == "spur" and on.all() and apart * window > 2:  # A steady line that is unrelated, and weaker.
        line = line + rng.uniform(0.1, 0.3) * np.exp(2j * np.pi * spur * window * at)
    if flaw == "image" and iq:
        line = line + 0.1 * line.conj()
    samples = size * (line if iq else line.real)
    samples = samples + _background(traits["background"], rng, at, strongest * cycles, iq)
    if flaw == "offset" and not iq:
        samples = samples + 5 * samples.std()
    if flaw == "8 bits":
        step = min(abs(samples).max() / 127, 0.5)
        samples = step * np.round(samples / step)
    edges = np.r_[False, (on[1:] != on[:-1]) | (abs(np.diff(moved)) > 4 / window) & on[1:]]
    scored = ~maximum_filter1d(edges, 2 * window) & (at > UNSCORED_WINDOWS) & (at < WINDOWS - 1)
    return Case(samples, rate, np.where(on, cycles * rate, np.nan), scored, window, snr_db, traits)


def draw(seed: int, number: int) -> Case:
    rng = np.random.default_rng([seed, number])
    rate, iq = float(rng.choice(RATES)), rng.random() < 0.3

    def traits() -> dict[str, str]:
        drawn = {name: str(rng.choice(kinds)) for name, kinds in TRAITS.items()}
        return drawn | {"samples": "IQ" if iq else "real"} | ({"waveform": "sine"} if iq else {})

    empty = {"motion": "steady", "waveform": "sine", "envelope": "none"} if number % 8 == 7 else {}
    case = _act(rng, rate, iq, traits() | empty)
    if case.traits["flaw"] == "after another":
        first = _act(rng, rate, iq, traits() | {"flaw": "none"})
        gain = 10 ** rng.uniform(-0.5, 0.5) * case.samples.std() / first.samples.std()
        case.samples = np.r_[gain * first.samples, case.samples]
        case.hz, case.scored = np.r_[first.hz, case.hz], np.r_[first.scored & False, case.scored]
    case.samples = case.samples * 10 ** rng.uniform(-4, 3)
    return case


def judge(case: Case, rows: object) -> Result:
    """``rows`` has the columns time_s, frequency_hz, low_hz, high_hz and locked."""
    moments = np.flatnonzero(case.scored)[:: case.window // 8]
    truth, half_bin = case.hz[moments], 0.5 * case.rate / case.window
    if not len(rows.time_s):
        return Result(0.0 if np.isfinite(truth).any() else np.nan, 0.0, np.nan)
    locked = np.interp(moments / case.rate, rows.time_s, 1.0 * rows.locked) > 0.5
    right = abs(np.interp(moments / case.rate, rows.time_s, rows.frequency_hz) - truth) <= half_bin
    place = rows.time_s * case.rate
    exact = np.interp(place, np.arange(len(case.hz)), case.hz)
    used = rows.locked & (abs(rows.frequency_hz - exact) <= half_bin)
    used &= case.scored[np.clip(place.astype(int), 0, len(case.hz) - 1)]
    inside = ((rows.low_hz <= exact) & (exact <= rows.high_hz))[used]
    held = (locked & right).sum() / np.isfinite(truth).sum() if np.isfinite(truth).any() else np.nan
    return Result(held, np.mean(locked & ~right), inside.mean() if len(inside) > 20 else np.nan)


def stream(case: Case, **settings: object) -> tuple[object, object]:
    """The smoothed rows and the live ones."""
    return signals.stream(case.samples, case.rate, [len(case.samples)], **settings)


def summary(results: list[Result]) -> dict[str, float]:
    held, wrong, covered = np.array([(r.held, r.wrong, r.covered) for r in results]).T
    measured = covered[np.isfinite(covered)]
    return {
        "solved": np.mean([r.solved for r in results]),
        "misled": np.mean(wrong > 0.1),
        "held": np.nanmean(held) if np.isfinite(held).any() else np.nan,
        "wrong": wrong.mean(),
        "overconfident": np.mean(measured < 0.8) if len(measured) else np.nan,
    }


def groups(case: Case) -> list[str]:
    if case.traits["envelope"] == "none":
        return ["no signal"]
    scale = "under 400" if case.window < 400 else "over 2,000" if case.window > 2000 else "400 to 2,000"
    rate = "under 8 kHz" if case.rate < 8000 else "over 48 kHz" if case.rate > 48_000 else "audio"
    strength = "18 to 24 dB" if case.snr_db < 24 else "over 24 dB"
    drawn = [f"{name}: {kind}" for name, kind in case.traits.items()]
    return [*drawn, f"window: {scale} samples", f"rate: {rate}", f"strength: {strength}"]


def report(cases: list[list[str]], scores: list[list[Result]]) -> None:
    """``cases`` holds each case's groups, and ``scores`` its smoothed and live results."""
    print(
        "| %, smoothed / live | cases | solved | misled | held | wrong | overconfident |\n" + "|---" * 7 + "|"
    )
    for name in [*sorted({name for names in cases for name in names}), "all"]:
        chosen = [pair for names, pair in zip(cases, scores, strict=True) if name in names or name == "all"]
        figures = zip(*(summary(list(rows)).values() for rows in zip(*chosen, strict=True)), strict=True)
        cells = (" / ".join(f"{100 * share:.1f}" for share in pair) for pair in figures)
        print(f"| {name} | {len(chosen)} | {' | '.join(cells)} |")


def measure(seed):
    cases = (draw(seed, number) for number in range(CASES))
    scores = [[judge(case, rows) for rows in stream(case)] for case in cases]
    smoothed, live = (summary(list(results)) for results in zip(*scores, strict=True))
    return {
        at_least(0.94, "Population, solved"): smoothed["solved"],
        at_most(0.02, "Population, misled"): smoothed["misled"],
        at_most(0.02, "Population, overconfident"): smoothed["overconfident"],
        at_least(0.85, "Population, solved, live"): live["solved"],
        at_most(0.04, "Population, misled, live"): live["misled"],
    }


def measure_backgrounds(seed):
    """Each kind of background alone, under each preset, at a rate that suits it."""
    shares = {preset: [] for preset in PRESET_RATES}
    for number, kind in enumerate(dict.fromkeys(TRAITS["background"])):
        rng = np.random.default_rng([seed, number, 1])
        traits = {
            "motion": "steady",
            "waveform": "sine",
            "envelope": "none",
            "background": kind,
            "flaw": "none",
        }
        case = _act(rng, 1.0, False, traits)
        for preset, rates in PRESET_RATES.items():
            case.rate = float(rng.choice(rates))
            shares[preset].append([rows.locked.mean() for rows in stream(case, preset=preset)])
    means = {preset: np.mean(own, axis=0) for preset, own in shares.items()}
    worst = np.max(list(means.values()), axis=0)
    return {
        at_most(0.01, "Backgrounds alone, locked with no options"): means["auto"][0],
        at_most(0.01, "Backgrounds alone, locked under the worst preset"): worst[0],
        at_most(0.01, "Backgrounds alone, locked under the worst preset, live"): worst[1],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=1000)
    parser.add_argument("--list", action="store_true", help="print each case that is not solved")
    args, cases, scores = parser.parse_args(), [], []
    for number in range(args.cases):
        case = draw(args.seed, number)
        cases.append(groups(case))
        scores.append([judge(case, rows) for rows in stream(case)])
        if args.list and not (found := scores[-1][0]).solved:
            print(
                f"{number}: held {found.held:.2f}, wrong {found.wrong:.2f}; {case.rate:g} Hz, "
                f"window {case.window}, {case.snr_db:.0f} dB, {', '.join(case.traits.values())}",
                flush=True,
            )
    report(cases, scores)


if __name__ == "__main__":
    main()
