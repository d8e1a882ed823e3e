"""One case for training: samples, the settings that a user might give for them, and the truth."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import resample_poly

from streamtrack.arrays import Floats
from streamtrack.conditioning.priors import LINE, NOTE, VOICE
from training.judge.acts import Act, draw_act, perform
from training.judge.guides import GUIDES, draw_settings, sources_of
from training.judge.lines import FINE, pick
from training.judge.noise import spoil
from training.judge.truth import LineTruth, SoundTruth, Truth
from training.sounds.curves import CLIP_MS, PER_MS, RATE, chance, from_db, log_uniform
from training.sounds.scenes import scene

_SOUND_SHARE = 0.28
_AUDIO_RATES = (2000, 4000, 8000, 8000, 12_000, 16_000, 16_000, 22_050, 44_100, 48_000, 96_000)
_KINDS = {"speech": VOICE, "singing": VOICE, "instrument": NOTE, "buzz": NOTE}


class Case(NamedTuple):
    samples: np.ndarray
    rate: float
    settings: dict[str, Any]
    truths: list[Truth]


def _rate(rng: Generator, guide: str, act: Act) -> float:
    window = act.stage.window
    if guide == "hum":
        return float(
            round((rng.choice([50, 60]) + rng.uniform(-0.15, 0.15)) * window / act.lines[0].bins.mean())
        )
    if guide != "foreground" and chance(rng, 0.5):
        return float(rng.choice(_AUDIO_RATES))
    rate = window / log_uniform(rng, 1e-4, 3e-3) if guide == "foreground" else log_uniform(rng, 20, 5e6)
    return float(f"{rate:.1g}")


def _line_case(rng: Generator, guide: str, iq: bool, given_rate: float | None = None) -> Case:
    acts = [draw_act(rng, iq, guide) for _ in range(1 + (guide == "none" and chance(rng, 0.28)))]
    rate = given_rate or _rate(rng, guide, acts[0])
    settings = draw_settings(rng, guide, acts[0], rate)
    if (
        [act.company for act in acts] == ["no line"]
        and 8000 <= rate <= 48_000
        and not iq
        and chance(rng, 0.5)
    ):
        settings = {"preset": str(rng.choice(["voice", "instrument", "whistle"]))}
    parts: list[np.ndarray] = []
    truths: list[Truth] = []
    for act in acts:
        stage, start_s, sources = (
            act.stage,
            sum(map(len, parts)) / rate,
            sources_of(act, guide, settings, rate),
        )
        part = spoil(rng, perform(rng, act), iq)
        parts.append(part / (np.nanstd(part) + 1e-30) * from_db(rng.uniform(-8, 8)))
        if chance(rng, 0.04):
            lost = np.abs(stage.at - rng.uniform(0, stage.at[-1])) < log_uniform(rng, 0.2, 5)
            parts[-1][lost[np.arange(len(part)) * FINE // stage.window]] = np.nan
            gone = lost & (lost.sum() > FINE)
            sources = [replace(it, power_db=np.where(gone, -np.inf, it.power_db)) for it in sources]
        end_s, tracks = start_s + len(part) / rate, settings.get("tracks", 1)
        truths.append(LineTruth(sources, start_s, end_s, stage.window / rate, stage.window, iq, tracks))
    return Case(np.concatenate(parts), rate, settings, truths)


def _unusual(rng: Generator, pitch_hz: Floats, rate: float) -> tuple[dict[str, Any], Floats]:
    """Another window, or a band that may leave out some of the notes. Those then have no pitch."""
    preset = str(rng.choice(["voice", "instrument"]))
    if chance(rng, 0.35):
        return {"preset": preset, "window": float(rng.choice([0.015, 0.02, 0.025, 0.08]))}, pitch_hz
    usual_hz = np.median(pitch_hz[pitch_hz > 0]) if (pitch_hz > 0).any() else 200.0
    fmax = float(np.clip(usual_hz * log_uniform(rng, 0.3, 2), 200, min(1450, rate / 4)))
    return {"preset": preset, "fmax": fmax}, np.where(pitch_hz > fmax, 0, pitch_hz)


def _sound_case(rng: Generator) -> Case:
    source, (samples, pitch_hz) = scene(rng)
    kind, rate = _KINDS.get(source, LINE), int(rng.choice([8000, RATE, RATE, 20_000, 20_000, 44_100]))
    preset = "auto" if chance(rng, 0.6) else "voice" if kind == VOICE and chance(rng, 0.8) else "instrument"
    settings: dict[str, Any] = {"preset": preset}
    if preset != "auto" and chance(rng, 0.25):
        settings, pitch_hz = _unusual(rng, pitch_hz, rate)
    if chance(rng, 0.08):
        settings["lag"] = round(log_uniform(rng, 0.02, 0.3), 2)
    if chance(rng, 0.25) and (pitched_ms := np.flatnonzero(pitch_hz[: CLIP_MS // 2] > 0)).size:
        first_ms = rng.choice(pitched_ms)  # The stream begins in the middle of a sound.
        samples, pitch_hz = samples[first_ms * PER_MS :], pitch_hz[first_ms:]
    samples = resample_poly(samples, rate, RATE)
    if chance(rng, 0.03):
        samples[rng.random(len(samples)) < log_uniform(rng, 0.005, 0.2)] = np.nan
    return Case(samples, rate, settings, [SoundTruth(pitch_hz, kind)])


def _one_after_another(rng: Generator, first: Case, second: Case) -> Case:
    later_s = len(first.samples) / first.rate
    gain = np.nanstd(first.samples) / np.nanstd(second.samples) * from_db(rng.uniform(-6, 15))
    truths = [*first.truths, *(it.later(later_s) for it in second.truths)]
    return Case(np.r_[first.samples, gain * second.samples], first.rate, {}, truths)


def draw_case(seed: tuple[int, ...]) -> Case:
    rng = np.random.default_rng(seed)
    if not chance(rng, _SOUND_SHARE):
        guide = pick(rng, GUIDES)
        return _line_case(rng, guide, guide not in ("hum", "foreground") and chance(rng, 0.3))
    sound = _sound_case(rng)
    if sound.settings["preset"] != "auto" or chance(rng, 0.75):
        return sound
    lines = _line_case(rng, "none", False, sound.rate)
    return _one_after_another(rng, *((sound, lines) if chance(rng, 0.6) else (lines, sound)))
