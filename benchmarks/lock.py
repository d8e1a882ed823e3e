"""False locks in noise, recovery after a jump, and identity through a crossing.

python -m benchmarks.lock
"""

import numpy as np

import streamtrack
from benchmarks.signals import cents, noise, noisy, stream, tone

RATE = 16_000
COLOURS = {"white": 0, "pink": 1, "brown": 2}
NOISE_PRESETS = ("auto", "voice", "whistle", "instrument", "doppler", "sonar", "mains", "bat")
JUMP_BANDS = {"auto": (100, 2000), "voice": (80, 900), "whistle": (600, 4000), "instrument": (80, 2000)}
NOTE_S = 0.4
RIGHT_ROWS = 3
"""Live rows in a row, within 50 cents, that count as a recovery."""


def locked_share(preset, slope, seed, windows=500):
    rate, window_s = {"mains": (400, 2.0), "bat": (384_000, 0.0004)}.get(preset, (RATE, 0.04))
    samples = noise(round(windows * window_s * rate), rate, seed, slope)
    return streamtrack.track(samples, rate, preset=preset).locked.mean()


def recoveries(preset, seed, jumps=10):
    """For each jump at 10 dB: the time to a run of right live rows, the time allowed, and any later miss."""
    rng = np.random.default_rng(seed)
    notes = np.exp(rng.uniform(*np.log(JUMP_BANDS[preset]), jumps + 1))
    lengths = np.round(RATE * rng.uniform(NOTE_S, 1.1 * NOTE_S, jumps + 1)).astype(int)
    frequency_hz = np.repeat(notes, lengths)
    amplitudes = (1.0,) if preset == "whistle" or seed % 2 else (1.0, 0.6, 0.3)
    _, live = stream(noisy(tone(frequency_hz, RATE, amplitudes), RATE, 10, seed), RATE, [RATE], preset=preset)
    wrong = cents(live, frequency_hz, RATE) > 50
    taken, relapses = [], []
    for jump_s in np.cumsum(lengths[:-1]) / RATE:
        after = (live.time_s >= jump_s) & (live.time_s < jump_s + NOTE_S / 2)
        right_run = np.convolve(~wrong[after], np.ones(RIGHT_ROWS), "valid") == RIGHT_ROWS
        first = np.argmax(right_run) if right_run.any() else -1
        taken.append(live.time_s[after][first] - jump_s)
        relapses.append(wrong[after][first:].any())
    return np.array(taken), np.maximum(0.04, 6 / notes[1:]), np.array(relapses)


def keeps_identity(seed, **settings):
    """Whether each of two chirps that cross, each 10 dB over the noise, has one track from end to end."""
    rng = np.random.default_rng(seed)
    time_s = np.arange(2 * RATE) / RATE
    centre_hz, crossing_s = rng.uniform(800, 1500), rng.uniform(0.8, 1.2)
    chirps = [centre_hz + sign * rng.uniform(100, 500) * (time_s - crossing_s) for sign in (1, -1)]
    samples = noisy(sum(tone(hz, RATE, phase=rng.uniform(0, 2 * np.pi)) for hz in chirps), RATE, 10, seed)
    rows = streamtrack.track(samples, RATE, tracks=2, **settings)
    rows = rows[(np.abs(rows.time_s - crossing_s) > 0.15) & (np.abs(rows.time_s - 1) < 0.85)]
    right = np.array([(cents(rows, hz, RATE) < 25) & rows.locked for hz in chirps])
    shares = [[right[chirp, rows.track == track].mean() for track in (0, 1)] for chirp in (0, 1)]
    return max(min(shares[0][0], shares[1][1]), min(shares[0][1], shares[1][0])) > 0.95


def main():
    print(f"| Rows locked in noise, % | {' | '.join(COLOURS)} |\n|---|---|---|---|")
    for preset in NOISE_PRESETS:
        shares = [
            np.mean([locked_share(preset, slope, seed) for seed in range(3)]) for slope in COLOURS.values()
        ]
        print(f"| `{preset}` | {' | '.join(f'{100 * share:.2f}' for share in shares)} |", flush=True)
    print(
        "\n| 100 jumps at 10 dB | Median, ms | Slowest, ms | In time | With a later miss |"
        "\n|---|---|---|---|---|"
    )
    for preset in JUMP_BANDS:
        taken, allowed, relapses = np.concatenate([recoveries(preset, seed) for seed in range(10)], axis=1)
        times = f"{1000 * np.median(taken):.0f} | {1000 * taken.max():.0f}"
        print(f"| `{preset}` | {times} | {(taken <= allowed).sum()} | {relapses.sum():.0f} |", flush=True)
    for settings in ({"harmonics": 1, "fmin": 200, "fmax": 2500}, {}):
        kept = sum(keeps_identity(seed, **settings) for seed in range(1000, 1100))
        print(f"\nCrossing chirps with tracks=2 and {settings}: identities kept in {kept} of 100 seeds")


if __name__ == "__main__":
    main()
