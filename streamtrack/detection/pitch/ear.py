"""One step of listening: samples become features, the network's scores, and each head's likeliest pitch."""

import math
from typing import NamedTuple

import numpy as np

from streamtrack.arrays import Floats, Records, Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import WIDTH
from streamtrack.detection.pitch import network as net
from streamtrack.detection.pitch.axes import CANDIDATES, place_of
from streamtrack.detection.pitch.foreground import GUESS, HEADS, Foreground, make_foreground, revise
from streamtrack.detection.pitch.periodicity import Correlator, make_correlator, measure_periodicity
from streamtrack.detection.pitch.shapes import FEWEST_CANDIDATES, LABEL_WIDTH
from streamtrack.detection.pitch.spectra import (
    BANDS,
    OVERALL_FEATURES,
    SPECTRAL_MEMORY,
    Spectra,
    make_spectra,
    measure_bands,
    measure_spectra,
)

_NEGLIGIBLE = 12.0


class Ear(NamedTuple):
    spectra: Spectra
    correlator: Correlator
    network: net.Network
    foreground: Foreground
    memory: Records
    first: int
    """The lowest candidate that is scored."""
    chances: Singles
    """Scratch, with two zeros at each end."""
    guesses: Records
    """The result, with a `GUESS` for each head."""


def scored_run(fmin: float, fmax: float) -> tuple[int, int]:
    """The first candidate that is scored for a band, and how many are."""
    low, high = np.clip(place_of(np.array([fmin, fmax])), 0, CANDIDATES)
    count = min(max(FEWEST_CANDIDATES, WIDTH * math.ceil((high - low + 1) / WIDTH)), CANDIDATES)
    return int(np.clip(round((low + high - count) / 2), 0, CANDIDATES - count)), count


def make_ear(rate: float, band_hz: tuple[float, float], foreground_layers: dict[str, Singles]) -> Ear:
    first, count = scored_run(*band_hz)
    return Ear(
        spectra=make_spectra(rate),
        correlator=make_correlator(rate),
        network=net.make_network(net.trained_weights(), 1, first, count),
        foreground=make_foreground(foreground_layers),
        memory=np.zeros(1, SPECTRAL_MEMORY),
        first=first,
        chances=np.zeros(count + 4, np.float32),
        guesses=np.zeros(HEADS, GUESS),
    )


@jit(inner=True)
def listen(ear: Ear, samples: Floats, step: int) -> None:
    """Fill ``ear.guesses`` from the newest samples."""
    network, cells, levels = ear.network, net.cells_of(ear.network, 0), ear.foreground.levels
    voicing = measure_periodicity(ear.correlator, samples, net.periodicity_of(network, 0))
    risen = measure_spectra(ear.spectra, ear.memory[0], samples, voicing, cells, network.overall)
    for index in range(OVERALL_FEATURES):
        levels[index] = network.overall[index]
    measure_bands(cells, levels[OVERALL_FEATURES:][:BANDS])
    levels[-2], levels[-1] = voicing, min(max(risen, -4.0), 4.0)
    net.advance(network, 0, step)
    for head, guess in enumerate(ear.guesses):
        place, chance, guess["doubt"] = likeliest(net.scores_of(network, 0, head), ear.chances)
        guess["place"], guess["odds"] = ear.first + place, math.log(chance / max(1 - chance, 1e-30))
    revise(ear.foreground, ear.guesses)


@jit(inner=True, fastmath=True)
def likeliest(odds: Singles, chances: Singles) -> tuple[float, float, float]:
    """The likeliest place, the probability that the pitch is about there, and the place's deviation."""
    top = np.float32(0)
    for candidate in range(len(odds)):
        top = max(top, odds[candidate])
    total, best, most = math.exp(-top), 2, np.float32(-1)
    for candidate in range(len(odds)):
        below = odds[candidate] - top
        chances[candidate + 2] = math.exp(below) if below > -_NEGLIGIBLE else 0
        total += chances[candidate + 2]
    for centre in range(2, len(odds) + 2):
        near = chances[centre - 1] + chances[centre] + chances[centre + 1]
        if near > most:
            best, most = centre, near
    mass, moment, square = 1e-12, 0.0, 0.0
    for offset in range(-2, 3):
        chance = chances[best + offset]
        mass, moment, square = mass + chance, moment + offset * chance, square + offset**2 * chance
    shift = moment / mass
    # Beyond the blur that training gave every pitch, the spread is doubt.
    return best - 2 + shift, mass / total, math.sqrt(max(square / mass - shift**2 - LABEL_WIDTH**2, 0.0))
