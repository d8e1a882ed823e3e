"""The model's parameters in a user's words, for the panel."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from streamtrack.app.messages import printable

_MOST_HARMONICS = 6
"""As many as fit the panel."""


class Wording(NamedTuple):
    label: str
    unit: str
    tip: str


_LEARNT = {
    "agility": Wording("Agility", "×", "How fast the frequency moves, beside what the preset expects"),
    "wander_hz": Wording("Wander in a window", " Hz", "How far the frequency strays from its forecast"),
    "memory_s": Wording("Averages over", " s", "How much of the past each estimate rests on"),
    "noise_rms": Wording("Noise (RMS)", "", "In the input's units, within the band that is kept"),
    "harmonic_amplitudes": Wording("Harmonics", " %", "Each one's amplitude, beside the strongest"),
}
_EXPECTED = ("agility", "wander_hz")
"""These have values before anything has been learnt."""
_FIXED = {
    "length_scale_s": Wording("Frequency memory", " s", "ℓ: how long the frequency remembers"),
    "magnitude_hz": Wording("Frequency range", " Hz", "σ: how far it may stray over that time"),
    "damping_per_s": Wording("Decay", " /s", "λ: how fast each harmonic dies away"),
    "drift_per_s": Wording(
        "Harmonic drift", " /s", "b²: how fast each harmonic's amplitude and phase wander"
    ),
    "phase_noise_per_s": Wording("Phase jitter", " /s", "How fast the harmonics' common phase wanders"),
}


def heading_for(parameters: Mapping[str, Any]) -> str:
    if "learnt" not in parameters:
        return "The model in use"
    return "Learnt from the signal" if parameters["learnt"] else "As the preset expects"


def lines_for(parameters: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """A label, a value and a tip for each. A remote tracker's parameters could be anything."""
    for name, wording in (_LEARNT if "learnt" in parameters else _FIXED).items():
        unknown = not parameters.get("learnt", True) and name not in _EXPECTED
        if (value := parameters.get(name)) is not None and not unknown:
            shown = _percentages(value) if name == "harmonic_amplitudes" else value
            yield wording.label, printable(plain_text(shown, 3)[:40]) + wording.unit, wording.tip


def _percentages(amplitudes: Any) -> Any:
    if not isinstance(amplitudes, list) or not all(
        isinstance(it, float) and 0 <= it < math.inf for it in amplitudes
    ):
        return amplitudes
    return [round(100 * (it / (max(amplitudes) or 1.0))) for it in amplitudes[:_MOST_HARMONICS]]


def plain_text(value: Any, digits: int = 4) -> str:
    if isinstance(value, list | tuple):
        return ", ".join(f"{part:.2g}" if isinstance(part, float) else str(part) for part in value[:16])
    if not isinstance(value, float):
        return str(value)
    return str(round(value)) if 10**digits <= abs(value) < 1e7 else f"{value:.{digits}g}"
