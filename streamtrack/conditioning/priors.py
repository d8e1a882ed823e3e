"""What a preset expects of a signal, beyond the settings that it gives."""

from typing import NamedTuple

from streamtrack.settings import Settings

KINDS = LINE, VOICE, NOTE = range(3)
"""A voice or a note is followed with the pitch network, and anything else with the ladder."""
PITCHED_BANDS_HZ = {VOICE: (60.0, 1450.0), NOTE: (26.0, 4400.0)}
"""From a low male voice to a soprano's F6, and from a piano's A0 to its C8."""
PITCHED_HARMONICS = {VOICE: 4, NOTE: 6}


class Prior(NamedTuple):
    window_s: float | None = None
    """The time scale to start with, and to return to when it will do."""
    pitched: bool = False
    """Whether the sound is known to be one voice or instrument."""
    foreground: bool = False
    """Whether only the loudest of the recent sounds is wanted, and not its echoes."""
    fundamentals_hz: tuple[tuple[float, float], ...] = ()
    """Where in the band the fundamental can be. All of its harmonics are then expected, and nothing else."""
    shaft: bool = False
    """Whether the line is a shaft's speed, whose orders pass through resonances and other machines' lines."""
    phasor: bool = False
    """Whether the filter is to hear the band alone, and to respond to it in the same way at all times."""


_PRIORS = {
    "voice": Prior(pitched=True, foreground=True),
    "instrument": Prior(pitched=True, foreground=True),
    "whistle": Prior(foreground=True),
    "bat": Prior(window_s=4e-4, foreground=True),
    "machine": Prior(window_s=0.5, shaft=True),
    "pmu": Prior(phasor=True),
    "hum": Prior(fundamentals_hz=((49.5, 50.5), (59.5, 60.5))),
}


def prior_of(settings: Settings) -> Prior:
    """The line that ``start_hz`` points at is wanted, however far it is behind others."""
    prior = _PRIORS.get(settings.preset, Prior())
    return prior if settings.start_hz is None else prior._replace(foreground=False)
