"""Speech and singing: random runs of phones, with the intonation of a speaker or the melody of a singer."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import minimum_filter1d

from streamtrack.arrays import Floats
from training.sounds.curves import (
    BINS_HZ,
    CLIP_MS,
    Sound,
    band,
    blur,
    chance,
    from_db,
    log_uniform,
    per_sample,
    ripple,
    shaped_noise,
    wander,
)
from training.sounds.vocal_tract import Articulation, phonate

OFF_DB = -120.0
_ATTACK_MS, _RELEASE_MS = 30, 15
_CONSONANTS = {
    "nasal": 0.14,
    "glide": 0.12,
    "breathy": 0.04,
    "buzz": 0.14,
    "voiced stop": 0.14,
    "hiss": 0.19,
    "stop": 0.23,
}


class Phone(NamedTuple):
    """Levels are in dB against an ordinary vowel."""

    length_ms: float
    voicing_db: float = OFF_DB
    aspiration_db: float = OFF_DB
    frication_db: float = OFF_DB
    first_hz: float = 450.0
    second_hz: float = 1500.0
    damping: float = 1.0
    """Multiplies the formants' bandwidths."""
    semitones: float = 0.0
    """How far the phone pulls the pitch from the intonation."""
    note: float = 0.0
    """The intonation, in semitones from the voice's usual pitch."""


def _vowel(rng: Generator, length_ms: float, spread_db: float) -> Iterator[Phone]:
    level_db, parts = rng.normal(0, spread_db), 1 + chance(rng, 0.3)
    for _ in range(parts):
        first_hz, second_hz = log_uniform(rng, 280, 820), log_uniform(rng, 850, 2300)
        yield Phone(length_ms / parts, level_db, first_hz=first_hz, second_hz=max(second_hz, first_hz + 250))


def _consonant(rng: Generator) -> Iterator[Phone]:
    kind = rng.choice(list(_CONSONANTS), p=list(_CONSONANTS.values()))
    base = Phone(rng.uniform(35, 100), first_hz=rng.uniform(200, 300), second_hz=log_uniform(rng, 900, 2100))
    if kind == "nasal":
        yield base._replace(voicing_db=rng.normal(-3, 2.5), damping=2.0, semitones=-0.2)
    elif kind == "glide":
        yield base._replace(voicing_db=rng.normal(-3, 2), first_hz=rng.uniform(280, 450))
    elif kind == "breathy":
        yield base._replace(
            voicing_db=rng.normal(-10, 4), aspiration_db=rng.normal(-8, 5), first_hz=450, damping=2.5
        )
    elif kind == "hiss":
        length_ms = rng.uniform(60, 160)
        yield Phone(
            length_ms, frication_db=rng.normal(-11, 7), aspiration_db=rng.normal(-28, 8), semitones=1.2
        )
    elif kind == "stop":
        yield Phone(rng.uniform(35, 100), semitones=0.5)
        yield Phone(rng.uniform(6, 20), frication_db=rng.normal(-9, 6), aspiration_db=rng.normal(-10, 6))
        yield Phone(rng.uniform(10, 70), aspiration_db=rng.normal(-12, 6), damping=2.5, semitones=1.8)
    else:  # The narrowing muffles the voice, lowers its pitch, and often stops it.
        level_db, frication_db = rng.normal(-12, 5), rng.normal(-15, 7) if kind == "buzz" else OFF_DB
        half = base._replace(
            length_ms=base.length_ms / 2, first_hz=190, damping=3.0, frication_db=frication_db
        )
        yield half._replace(voicing_db=level_db, semitones=rng.normal(-1.0, 0.6))
        fading_db = OFF_DB if chance(rng, 0.45) else level_db - rng.uniform(0, 8)
        yield half._replace(voicing_db=fading_db, semitones=rng.normal(-1.6, 1.0))
        if kind == "voiced stop":
            yield Phone(rng.uniform(5, 15), fading_db, frication_db=rng.normal(-20, 6), semitones=0.3)


def _pause(rng: Generator, length_ms: float) -> Iterator[Phone]:
    yield Phone(0.4 * length_ms)
    yield Phone(
        0.45 * length_ms, aspiration_db=rng.normal(-36, 7) if chance(rng, 0.4) else OFF_DB, damping=3.0
    )
    yield Phone(0.15 * length_ms)


def _spoken_phrase(rng: Generator, range_semitones: float, pace: float) -> Iterator[Phone]:
    count = int(rng.integers(2, 14))
    notes = range_semitones * (rng.normal(0, 0.8, count) + np.linspace(0.8, -0.8, count))
    notes[-1] += range_semitones * rng.normal(-0.7, 1.2)
    falls_db = np.linspace(1, -1, count) * rng.uniform(0, 6)  # The breath runs out.
    for index, note in enumerate(notes):
        last = index == count - 1
        phones = [phone for _ in range(rng.choice(3, p=[0.1, 0.55, 0.35])) for phone in _consonant(rng)]
        phones += _vowel(rng, log_uniform(rng, 40, 170) * (1.5 if last else 1), 2.5)
        if last:
            phones.append(phones[-1]._replace(length_ms=40, voicing_db=-14, semitones=rng.normal(-1, 1)))
            phones += _consonant(rng) if chance(rng, 0.6) else ()
        unstressed_db = rng.uniform(3, 13) * chance(rng, 0.3)
        for phone in phones:
            louder_db = 0.3 * note + falls_db[index] - 2 * last - unstressed_db
            yield phone._replace(
                length_ms=pace * phone.length_ms, voicing_db=phone.voicing_db + louder_db, note=note
            )


def _sung_phrase(rng: Generator, range_semitones: float, pace: float) -> Iterator[Phone]:
    note = 0.0
    for _ in range(rng.integers(1, 10)):
        note = round(0.7 * note + rng.normal(0, range_semitones))
        phones = [phone for _ in range(rng.choice(3, p=[0.35, 0.5, 0.15])) for phone in _consonant(rng)]
        vowel = list(_vowel(rng, pace**2 * log_uniform(rng, 130, 1100), 2.5))
        if chance(rng, 0.5):  # A scoop.
            phones.append(vowel[0]._replace(length_ms=rng.uniform(30, 90), semitones=rng.normal(-1.2, 1.2)))
        yield from (phone._replace(note=note) for phone in phones + vowel)
    fading = vowel[-1]._replace(length_ms=rng.uniform(8, 50), note=note)
    depth_db, fall = rng.uniform(10, 28), rng.normal(-0.5, 1)
    for share in (0.2, 0.4, 0.6, 0.8, 1.0):
        yield fading._replace(voicing_db=fading.voicing_db - share * depth_db, semitones=share * fall)


def _timeline(rng: Generator, sung: bool, talkative: bool, slowness: float) -> dict[str, Floats]:
    """Each field of `Phone`, for each millisecond."""
    range_semitones, pace = rng.uniform(0.8, 4), log_uniform(rng, 0.7, 1.4) * slowness**0.5
    under_way = talkative or chance(rng, 0.25)
    phones = [] if under_way else list(_pause(rng, log_uniform(rng, 60, 1200)))
    skipped_ms = int(under_way * rng.uniform(0, 600))
    while sum(phone.length_ms for phone in phones) < 1.2 * CLIP_MS:
        gain_db = rng.normal(0, 9 if chance(rng, 0.1) else 1.8)
        for phone in (_sung_phrase if sung else _spoken_phrase)(rng, range_semitones, pace):
            levels = {name: getattr(phone, name) + gain_db for name in Phone._fields if name.endswith("_db")}
            phones.append(phone._replace(**levels))
        pause = _pause(rng, log_uniform(rng, 80, 600 if talkative else 1600))
        phones += [phone._replace(note=phones[-1].note) for phone in pause]
    table = np.array(phones)
    curves = np.repeat(table, np.ceil(table[:, 0]).astype(int), axis=0)[skipped_ms:][:CLIP_MS]
    return dict(zip(Phone._fields, curves.T, strict=True))


def _semitones(rng: Generator, line: dict[str, Floats], sung: bool) -> Floats:
    pulled = rng.uniform(0.4, 1.6) * blur(line["semitones"], rng.uniform(8, 20))
    if not sung:
        accents = rng.uniform(0.3, 1.6) * wander(rng, rng.uniform(5, 11)) * np.exp(0.4 * wander(rng, 2))
        tremor = rng.uniform(0.05, 0.35) * wander(rng, 35) + rng.uniform(0, 0.2) * wander(rng, 70)
        return blur(line["note"], rng.uniform(25, 65)) + accents + tremor + pulled
    width_ms = log_uniform(rng, 10, 50)
    melody = blur(line["note"], width_ms)
    overshoot = rng.uniform(0, 0.7) * (melody - blur(line["note"], 2.2 * width_ms))
    turns = np.cumsum(rng.uniform(4.5, 7) + 0.4 * wander(rng, 2)) / 1000
    depth = log_uniform(rng, 0.03, 1.1) * np.clip(0.7 + 0.5 * wander(rng, 1.5), 0, None)
    drift = rng.uniform(0.02, 0.3) * wander(rng, 3) + rng.uniform(0.01, 0.12) * wander(rng, 16)
    return melody + overshoot + depth * np.sin(2 * np.pi * turns) + drift + pulled


def _at_edges(rng: Generator, voiced: NDArray[np.bool_], sung: bool) -> Floats:
    """In semitones. The first and the last few periods of a voiced stretch are often far from the rest."""
    semitones, size = np.zeros(CLIP_MS), rng.uniform(0.1, 0.8) if sung else rng.uniform(0.7, 2.6)
    for edge in np.flatnonzero(np.diff(voiced)):
        ending = voiced[edge]
        away_ms = np.maximum((np.arange(CLIP_MS) - edge) * (-1 if ending else 1), 0)
        near = (np.abs(np.arange(CLIP_MS) - edge) < 25) | (away_ms > 0)
        semitones += (
            near
            * size
            * rng.laplace(-0.3 * ending, 1.1)
            * np.exp(-away_ms / rng.uniform(7, 14 if ending else 24))
        )
    return blur(semitones, 3)


def _formants(
    rng: Generator, line: dict[str, Floats], pitch_hz: Floats, usual_hz: float
) -> tuple[Floats, Floats]:
    size, width_ms = (
        np.clip((usual_hz / 130) ** 0.25, 0.9, 1.25) * rng.uniform(0.93, 1.07),
        rng.uniform(8, 20),
    )
    upper = [hz * (1 + 0.07 * wander(rng, 5)) for hz in (2600, 3500, 4500)]
    formants_hz = size * np.array(
        [blur(line["first_hz"], width_ms), blur(line["second_hz"], width_ms), *upper]
    )
    formants_hz[0] = np.maximum(formants_hz[0], pitch_hz * rng.uniform(0.7, 1.1))  # As sopranos do.
    formants_hz[1] = np.maximum(formants_hz[1], formants_hz[0] + 200)
    own_hz = np.array([80, 110, 170, 250, 300]) * np.exp(rng.normal(0.1, 0.3, 5))
    return formants_hz, np.outer(own_hz, blur(line["damping"], 8)) + 0.1 * pitch_hz


def voice(rng: Generator, sung: bool, talkative: bool = False) -> Sound:
    """One speaker or singer. A ``talkative`` one is under way at the start, and hardly pauses."""
    droning = sung and chance(rng, 0.14)  # Long, low and level notes, which are often rough.
    line = _timeline(rng, sung, talkative, 3.0 if droning else 1.0)
    usual_hz = log_uniform(rng, 78, 290) if not sung or chance(rng, 0.3) else log_uniform(rng, 120, 480)
    if chance(rng, 0.15 if sung else 0.06):
        usual_hz = log_uniform(rng, 62, 1250 if sung else 450)
    jitter = log_uniform(rng, 0.0008, 0.007 if sung else 0.013)
    if droning:
        usual_hz, jitter = log_uniform(rng, 55, 150), log_uniform(rng, 0.004, 0.035) * chance(rng, 0.8)
    voiced = line["voicing_db"] > OFF_DB / 2
    semitones = blur(line["note"], 30) if droning else _semitones(rng, line, sung)
    if droning and chance(rng, 0.3):  # A vowel that is held where the mains has its second harmonic.
        usual_hz, semitones, jitter = rng.choice([100, 120]), 0 * semitones, jitter / log_uniform(rng, 1, 8)
    semitones += _at_edges(rng, voiced, sung)
    pitch_hz = np.clip(usual_hz * 2 ** (semitones / 12), 45, 1600)

    edge_ms = log_uniform(rng, 4, 14)
    gate = np.clip(2 * blur(voiced.astype(float), edge_ms) - 0.9, 0, 1) ** rng.uniform(1, 2)
    # A voice starts at nearly its full level, and dies away.
    coming_db = np.roll(line["voicing_db"], -_ATTACK_MS) - rng.uniform(0, 10)
    level_db = blur(np.where(voiced, line["voicing_db"], np.maximum(coming_db, -22)), rng.uniform(6, 16))
    level_db -= rng.uniform(0, 14) * blur((voiced & ~np.roll(voiced, -_RELEASE_MS)).astype(float), 10)
    level_db += rng.uniform(0.5, 2.5) * wander(rng, 3 if sung else 9)
    # A voice that is soft, or that starts or stops, is breathier and less regular.
    slack = np.clip(1 - blur(voiced.astype(float), 2.5 * edge_ms) - np.minimum(level_db, 0) / 30, 0, 1)
    creak = blur((wander(rng, 2.5) > (2.2 if sung else 1.7)).astype(float), 15) * chance(rng, 0.4)
    # Before the folds first touch and after they part, they still swing. That is not counted as voice.
    swing = rng.uniform(0, 1.3) * blur(voiced.astype(float), log_uniform(rng, 10, 30))
    swinging = np.maximum(gate, np.minimum(swing, 0.6))
    voicing = swinging * from_db(level_db)
    # The fundamental changes much less with the voice's effort than the overtones do.
    murmur = from_db(rng.normal(0, 5) + rng.uniform(0.3, 0.7) * level_db) * swinging * chance(rng, 0.8)
    breath = from_db(rng.uniform(-50, -24)) * (1 + 3 * slack) * voicing
    articulation = Articulation(
        pitch_hz,
        voicing,
        breath + 0.08 * blur(from_db(line["aspiration_db"]), 5),
        murmur,
        np.clip(
            rng.uniform(0.28, 0.75) + 0.07 * wander(rng, 4) + rng.uniform(0.1, 0.4) * slack - 0.25 * creak,
            0.2,
            0.97,
        ),
        log_uniform(rng, 700, 12_000) * np.exp(0.4 * wander(rng, 9) - 1.8 * slack),
        jitter * (1 + 2 * slack**2) + rng.uniform(0.02, 0.08) * creak,
        *_formants(rng, line, pitch_hz, usual_hz),
    )
    samples, periods_hz = phonate(rng, articulation)
    samples *= np.sqrt(np.mean(voicing**2))

    hisses = [
        shaped_noise(rng, band(BINS_HZ, low_hz, 9000, 2) * ripple(rng, BINS_HZ, 5, 24))
        for low_hz in (log_uniform(rng, 300, 2500), log_uniform(rng, 2500, 5500))
    ]
    mixture = per_sample(np.clip(0.5 + wander(rng, 5), 0, 1))
    frication = per_sample(blur(from_db(line["frication_db"]), rng.uniform(2, 8)))
    samples += frication * (mixture * hisses[0] + (1 - mixture) * hisses[1])
    if sung:  # A note has one pitch however rough it is.
        sounding = gate > np.where(np.gradient(gate) > 0, 0.4, 0.1)
        return Sound(samples, np.where(sounding, blur(pitch_hz, 10), 0.0))
    # A pitch lies between two pulses, so speech has none within half a period of either end.
    sounding = minimum_filter1d(gate > 0.15, 1 + 2 * round(2 + 400 / usual_hz))
    return Sound(samples, np.where(sounding, blur(periods_hz, 2), 0.0))
