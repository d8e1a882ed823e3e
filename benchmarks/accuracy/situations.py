"""Situations that users of other tools have reported, rebuilt as small signals.

``python -m benchmarks.accuracy.situations [--seed N] [NAME ...]`` scores each.

Each is an example of a kind of fault, and not a case to special-case. The first 15% of each is not scored.
"held" is the share of the sounding lines that have a locked row within the tolerance. "wrong" is the share of
rows that are locked anywhere else. A situation passes if, as a mean of three seeds, its smoothed rows hold
80% with 2% wrong at most, and its live rows hold 70% with 5% wrong at most.
"""

import argparse
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import signal

from benchmarks.accuracy.board import at_least
from benchmarks.signals import stream

Random = np.random.Generator


@dataclass
class Situation:
    samples: np.ndarray
    rate: float
    lines: list[np.ndarray | float] = field(default_factory=list)
    """Each line's frequency, at every sample or for all; NaN where it is silent."""
    tolerance_hz: float = 0.0
    settings: dict[str, object] = field(default_factory=dict)


def clock(rate: float, seconds: float) -> np.ndarray:
    return np.arange(round(rate * seconds)) / rate


def phase(hz: np.ndarray, rate: float) -> np.ndarray:
    return 2 * np.pi * (np.cumsum(hz) - hz / 2) / rate


def wander(rng: Random, t: np.ndarray, low_hz: float, high_hz: float) -> np.ndarray:
    """A smooth random curve of unit RMS whose spectrum lies between two frequencies."""
    rates = np.exp(rng.uniform(np.log(low_hz), np.log(high_hz), 24))
    return sum(np.sin(2 * np.pi * hz * t + rng.uniform(0, 7)) for hz in rates) / 12**0.5


def iq_noise(rng: Random, t: np.ndarray, rms: float) -> np.ndarray:
    return rng.normal(0, rms / 2**0.5, (len(t), 2)) @ [1, 1j]


def receiver_hiss(rng: Random) -> Situation:
    """Only noise, through a receiver's filter."""
    band = signal.butter(8, [300, 2700], "band", fs=48_000, output="sos")
    hiss = signal.sosfilt(band, rng.normal(0, 1, 192_000)) + rng.normal(0, 1e-3, 192_000)
    return Situation(hiss, 48_000, settings={"preset": "doppler"})


def microphone_resonance(rng: Random) -> Situation:
    """Only noise, which a bat detector's microphone lifts by 12 dB near 19 kHz."""
    noise = rng.normal(0, 1, 250_000)
    hump = 3 * signal.lfilter(*signal.iirpeak(19e3, 19 / 6, 250_000), noise)
    return Situation(noise + hump, 250_000, settings={"preset": "bat"})


def clutter_filter(rng: Random) -> Situation:
    """Only white noise, in which the tracker's own filter makes an edge."""
    return Situation(iq_noise(rng, clock(8000, 20), 1), 8000, settings={"preset": "doppler", "clutter": 100})


def gain_step(rng: Random) -> Situation:
    """Only white noise, which is unmuted after 4 s."""
    t = clock(8000, 10)
    return Situation(iq_noise(rng, t, 0.1) * (t > 4), 8000, settings={"preset": "doppler"})


def after_a_bang(rng: Random) -> Situation:
    """A soft note, a bang that is 50 dB louder, and another soft note."""
    t = clock(8000, 10)
    hz = np.where(t < 4, 220.0, np.where(t < 4.3, np.nan, 300.0))
    notes = np.isfinite(hz) * sum(np.sin(k * phase(np.nan_to_num(hz), 8000)) / k for k in (1, 2, 3))
    noise = rng.normal(0, np.where(np.isnan(hz), 300, 0.03))
    return Situation(notes + noise, 8000, [hz], 5, {"preset": "voice"})


def grid_event(rng: Random) -> Situation:
    """A calm grid that falls at 1 Hz/s for 2 s, and then swings at 1.7 Hz."""
    t = clock(3200, 30)
    hz = 50 - np.clip(t - 12, 0, 2) + 0.15 * np.sin(2 * np.pi * 1.7 * (t - 18)) * (t > 18)
    return Situation(
        np.cos(phase(hz, 3200)) + rng.normal(0, 1e-3, len(t)), 3200, [hz], 0.02, {"preset": "mains"}
    )


def slight_harmonic(rng: Random) -> Situation:
    """A perfectly steady voltage with 3% of third harmonic."""
    turn = 2 * np.pi * 50.02 * clock(3200, 30) + rng.uniform(0, 7)
    return Situation(
        np.cos(turn) + 0.03 * np.cos(3 * turn) + rng.normal(0, 1e-3, len(turn)), 3200, [50.02], 0.005
    )


def tape_flutter(rng: Random) -> Situation:
    """A 3 kHz test tape with 0.25% of wow and flutter, 40 dB above the hiss."""
    t = clock(44_100, 5)
    hz = 3000 * (1 + 0.0025 * wander(rng, t, 0.5, 60))
    return Situation(np.cos(phase(hz, 44_100)) + rng.normal(0, 0.007, len(t)), 44_100, [hz], 1.5)


def low_square_wave(rng: Random) -> Situation:
    """Eight odd harmonics of 25 Hz."""
    turn = 2 * np.pi * 25 * clock(8000, 5) + rng.uniform(0, 7)
    wave = sum(np.sin(k * turn) / k for k in range(1, 16, 2))
    return Situation(wave + rng.normal(0, 1e-3, len(turn)), 8000, [25.0], 0.5)


def two_tones(rng: Random) -> Situation:
    """Two equal tones, with both asked for."""
    t = clock(1000, 3)
    tones = sum(np.cos(2 * np.pi * hz * t + rng.uniform(0, 7)) for hz in (20, 50))
    return Situation(tones + rng.normal(0, 1e-3, len(t)), 1000, [20.0, 50.0], 1, {"tracks": 2})


def late_second_line(rng: Random) -> Situation:
    """A second, louder carrier appears far from the first."""
    t = clock(24_000, 10)
    hz = 2800 - 55 * t
    both = np.exp(1j * phase(hz, 24_000)) + 4 * (t > 3) * np.exp(2j * np.pi * 7000 * t)
    return Situation(
        both + iq_noise(rng, t, 2), 24_000, [hz, np.where(t > 3, 7000, np.nan)], 10, {"tracks": 2}
    )


def hum_under_bass(rng: Random) -> Situation:
    """Mains hum 30 dB below a bass line that is mostly at 98 Hz."""
    t = clock(4000, 120)
    notes = rng.choice([98.0, 98.0, 98.0, 73.42, 82.41, 110.0], 60)[(t // 2).astype(int)]
    hz = 50 + 0.02 * wander(rng, t, 0.005, 0.03)
    bass = sum(np.sin(k * phase(notes, 4000)) / k for k in range(1, 9))
    hum = sum(
        a * np.sin(k * phase(hz, 4000) + k) for k, a in ((1, 0.5), (2, 1), (3, 0.6), (4, 0.3), (6, 0.3))
    )
    return Situation(bass + 0.03 * hum + rng.normal(0, 0.05, len(t)), 4000, [hz], 0.02, {"preset": "hum"})


def bpsk(rng: Random) -> Situation:
    """A drifting 1,200 baud signal with no carrier."""
    t = clock(24_000, 8)
    hz, bits = 2800 - 55 * t, np.repeat(rng.choice([-1.0, 1.0], len(t) // 20), 20)
    sent = signal.lfilter(signal.firwin(81, 750, fs=24_000), 1, bits) * np.exp(1j * phase(hz, 24_000))
    return Situation(sent + iq_noise(rng, t, 0.7), 24_000, [hz], 5, {"demodulate": "bpsk"})


def clock_ticks(rng: Random) -> Situation:
    """12,000 ticks an hour, each of which rings near 4 kHz."""
    t, hz = clock(22_050, 40), 12_000 / 3600 * 1.0002
    hits = rng.normal(0, 1, len(t)) * np.exp(-(t % (1 / hz)) / 0.003)
    ticks = signal.lfilter(*signal.iirpeak(4000, 6, 22_050), hits) + rng.normal(0, 0.005, len(t))
    return Situation(ticks, 22_050, [hz], 0.01, {"demodulate": "envelope", "fmin": 2, "fmax": 12})


def propeller(rng: Random) -> Situation:
    """Broadband cavitation, which four blades modulate by 20%."""
    t = clock(16_000, 60)
    hz = 11 + 0.4 * wander(rng, t, 0.003, 0.02)
    noise = rng.normal(0, 1, len(t)) * (1 + 0.2 * np.cos(phase(hz, 16_000)))
    return Situation(noise, 16_000, [hz], 0.2, {"demodulate": "envelope", "fmin": 2, "fmax": 50})


def run_up(rng: Random) -> Situation:
    """A shaft from 600 to 3,600 rpm, with four orders and a gear mesh, through a resonance."""
    t = clock(5000, 20)
    hz, orders = 10 + 2.5 * t, ((1, 1), (2, 0.7), (3, 0.4), (4, 0.3), (17, 0.8))
    force = sum(a * hz / 30 * np.sin(k * phase(hz, 5000) + rng.uniform(0, 7)) for k, a in orders)
    force = force + rng.normal(0, 0.3, len(t))
    felt = force + 6 * signal.lfilter(*signal.iirpeak(90, 15, 5000), force)
    return Situation(felt, 5000, [hz], 0.5, {"preset": "machine"})


PLAIN = [receiver_hiss, microphone_resonance, clutter_filter, gain_step, after_a_bang, grid_event]
PLAIN += [slight_harmonic, tape_flutter, low_square_wave, two_tones, late_second_line, hum_under_bass]
WITHOUT_A_PLAIN_LINE = [bpsk, clock_ticks, propeller, run_up]


def judge(case: Situation, rows: object) -> tuple[float, float]:
    """The shares held and wrong. With more lines than tracks, any of them will do."""
    rows = rows[rows.time_s > 0.15 * len(case.samples) / case.rate]
    if not len(rows):
        return (0.0 if case.lines else 1.0), 0.0
    times, first, moment = np.unique(rows.time_s, return_index=True, return_inverse=True)
    weight, index = (
        np.gradient(times),
        np.minimum((rows.time_s * case.rate).astype(int), len(case.samples) - 1),
    )
    truth = np.array([np.broadcast_to(hz, len(case.samples))[index] for hz in case.lines or [np.nan]])
    right = rows.locked & (abs(truth - rows.frequency_hz) <= case.tolerance_hz)
    wanted = np.minimum(np.isfinite(truth[:, first]).sum(0), case.settings.get("tracks", 1))
    found = np.minimum(sum(np.bincount(moment, line) > 0 for line in right), wanted)
    wrong = np.average(rows.locked & ~right.any(0), weights=weight[moment])
    return (found @ weight / (wanted @ weight) if case.lines else 1.0), wrong


def score(make: Callable[[Random], Situation], seed: int = 0) -> np.ndarray:
    """Held and wrong, of smoothed and then of live rows."""
    results = []
    for run in range(3):
        case = make(np.random.default_rng([seed, run]))
        smoothed, live = stream(case.samples, case.rate, [len(case.samples)], **case.settings)
        results.append([*judge(case, smoothed), *judge(case, live)])
    return np.mean(results, axis=0)


def passes(shares: np.ndarray) -> bool:
    return bool(shares[0] >= 0.8 and shares[1] <= 0.02 and shares[2] >= 0.7 and shares[3] <= 0.05)


def measure(seed):
    plain, others = (sum(passes(score(make, seed)) for make in it) for it in (PLAIN, WITHOUT_A_PLAIN_LINE))
    return {
        at_least(11, "Situations, passed of twelve"): plain,
        at_least(4, "Situations with no plain line, passed of four"): others,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    print("| | held | wrong | held, live | wrong, live | passes |\n" + "|---" * 6 + "|")
    for make in PLAIN + WITHOUT_A_PLAIN_LINE:
        if make.__name__ in args.names or not args.names:
            shares = score(make, args.seed)
            print(
                f"| {make.__name__} | {' | '.join(f'{s:.2f}' for s in shares)} | {passes(shares)} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
