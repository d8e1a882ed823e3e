"""The pitch network as a source of cues: one from each of its heads, at each step."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats, Records, Singles
from streamtrack.compiler.jit import jit, shortcut
from streamtrack.compiler.packed import Packed
from streamtrack.compiler.vectors import WIDTH
from streamtrack.conditioning.plan import Plan
from streamtrack.conditioning.priors import PITCHED_BANDS_HZ, VOICE
from streamtrack.conditioning.tape import ConditionedTape
from streamtrack.detection.cues import CueLogs, next_cue
from streamtrack.detection.pitch import network as net
from streamtrack.detection.pitch.axes import CANDIDATES, CANDIDATES_HZ, PER_OCTAVE, place_of
from streamtrack.detection.pitch.periodicity import Correlator, make_correlator, measure_periodicity
from streamtrack.detection.pitch.shapes import AGES, FEWEST_CANDIDATES, LABEL_WIDTH
from streamtrack.detection.pitch.spectra import (
    SPECTRAL_MEMORY,
    Spectra,
    din_of,
    make_spectra,
    measure_spectra,
)

HISTORY_STEPS = 18
"""How far back the network's longest frames reach."""
_PREVIEW_STEPS = 0.6
"""With the decimator's delay this stays within one hop, which chunks of whole hops wait for anyway."""
_MOST_ODDS = 12.0
_NEGLIGIBLE = 12.0
_UNUSUAL_ODDS = 2.5
"""With no preset, the log odds against a pitch below a voice's range, where hum and bass lines lie."""
_DEVIATION, _MOST_GLIDE = 0.16, 3.0
"""In quarter tones: the standard deviation of a right pitch, and the most that it glides in a step."""
_QUARTER_TONE = math.log(2) / PER_OCTAVE


class Listener(NamedTuple):
    """All that the compiled loop keeps for one channel."""

    spectra: Spectra
    correlator: Correlator
    network: net.Network
    memory: Records
    first: int
    """The lowest candidate that is scored."""
    fmin: float
    priors: Singles
    """What is added to each candidate's log odds, whatever the sound."""
    chances: Singles
    """Scratch, with two zeros at each end."""
    places: Floats
    """Each head's last pitch, in candidates."""
    logs: CueLogs
    channel: int
    step_samples: int
    preview: int
    origin: int
    """The index of the sample on which frame 0 is centred."""
    rate: float
    ratio: float
    delay: int


def was_trained_for(plan: Plan) -> bool:
    """Whether the sound, the band, the rate and the step are like those of the training."""
    in_band = plan.fmin >= 25 and plan.fmax <= CANDIDATES_HZ[-1]
    in_step = 0.008 <= plan.step_samples / plan.rate <= 0.015
    return bool(plan.pitched and in_band and in_step and 2000 <= plan.rate <= 50_000)


def preview_samples(plan: Plan) -> int:
    """How far the network runs ahead of the filter. A pitch does not show until a period has passed."""
    return round(_PREVIEW_STEPS * plan.step_samples)


def scored_run(fmin: float, fmax: float) -> tuple[int, int]:
    """The first candidate that is scored for a band, and how many are."""
    low, high = np.clip(place_of(np.array([fmin, fmax])), 0, CANDIDATES)
    count = min(max(FEWEST_CANDIDATES, WIDTH * math.ceil((high - low + 1) / WIDTH)), CANDIDATES)
    return int(np.clip(round((low + high - count) / 2), 0, CANDIDATES - count)), count


class PitchDetector:
    """Listens to one channel, from input sample ``first_input`` on. Its frames are those of the plan."""

    def __init__(self, plan: Plan, logs: CueLogs, channel: int, first_input: int) -> None:
        self.plan, self._step = plan, 0
        start, (first, count) = plan.first_sample(first_input), scored_run(plan.fmin, plan.fmax)
        self._tape = ConditionedTape(plan.passband, 1, first_input, start, HISTORY_STEPS * plan.step_samples)
        unusual = (CANDIDATES_HZ[first : first + count] < PITCHED_BANDS_HZ[VOICE][0]) & (
            plan.settings.preset == "auto"
        )
        self._state: Any = Packed(
            Listener(
                spectra=make_spectra(plan.rate),
                correlator=make_correlator(plan.rate),
                network=net.make_network(net.trained_weights(), 1, first, count),
                memory=np.zeros(1, SPECTRAL_MEMORY),
                first=first,
                fmin=float(plan.fmin),
                priors=(-_UNUSUAL_ODDS * unusual).astype(np.float32),
                chances=np.zeros(count + 4, np.float32),
                places=np.full(len(AGES), np.nan),
                logs=logs,
                channel=channel,
                step_samples=plan.step_samples,
                preview=preview_samples(plan),
                origin=start - plan.block_samples,
                rate=plan.rate,
                ratio=float(plan.passband.ratio),
                delay=plan.passband.delay,
            )
        )

    def process(self, samples: NDArray[Any]) -> None:
        """Take (n, 1) input samples."""
        self._tape.append(samples, self._tape.end - HISTORY_STEPS * self.plan.step_samples)
        self._run()

    def flush(self) -> None:
        """Let every head judge the last frames."""
        step = self.plan.step_samples
        self._tape.finish((AGES[-1] + 3) * step, self._tape.end - HISTORY_STEPS * step)
        self._run()

    def _run(self) -> None:
        fields, tape = self._state.fields, self._tape
        last = (tape.end - 1 - fields.preview - fields.origin) // fields.step_samples
        if last > self._step:
            _listen_directly(self._state, tape.samples, tape.start, self._step + 1, last)
            self._step = last


@jit(_nrt=False)
def _listen(state: Listener, tape: Floats, start: int, first_step: int, last_step: int) -> None:
    """``tape`` begins with sample ``start``."""
    network, memory = state.network, state.memory[0]
    for step in range(first_step, last_step + 1):
        newest = state.origin + step * state.step_samples + state.preview
        samples, periodicity = tape.reshape(-1)[: newest + 1 - start], net.periodicity_of(network, 0)
        voicing = measure_periodicity(state.correlator, samples, periodicity)
        measure_spectra(state.spectra, memory, samples, voicing, net.cells_of(network, 0), network.overall)
        net.advance(network, 0, step)
        din = din_of(state.spectra, memory)
        for head in range(len(AGES)):
            if step >= AGES[head]:
                place, chance, doubt = likeliest(net.scores_of(network, 0, head), state.priors, state.chances)
                cue = next_cue(state.logs, state.channel, head)
                cue["issued"], cue["height"] = newest * state.ratio + state.delay, din
                _fill_cue(state, cue, head, step - AGES[head], place, chance, doubt)


_listen_directly = shortcut(_listen)


@jit(inner=True)
def _fill_cue(
    state: Listener, cue: np.void, head: int, frame: int, place: float, chance: float, doubt: float
) -> None:
    hz, step_s = CANDIDATES_HZ[state.first] * math.exp(place * _QUARTER_TONE), state.step_samples / state.rate
    moved, state.places[head] = place - state.places[head], place if chance > 0.5 else math.nan
    cue["time_s"], cue["reach_s"] = (state.origin + frame * state.step_samples) / state.rate, step_s / 2
    cue["hz"], cue["power"] = hz, math.nan
    cue["rate_hz_s"] = hz * _QUARTER_TONE * moved / step_s if abs(moved) < _MOST_GLIDE else 0.0
    cue["std_hz"], cue["doubt"] = hz * _QUARTER_TONE * _DEVIATION, doubt
    odds = min(max(math.log(chance / max(1 - chance, 1e-30)), -_MOST_ODDS), _MOST_ODDS)
    # A pitch above the band starts no track, but it tells against one on its subharmonic.
    cue["odds"] = odds if hz > state.fmin / 1.005 else -_MOST_ODDS


@jit(inner=True, fastmath=True)
def likeliest(odds: Singles, priors: Singles, chances: Singles) -> tuple[float, float, float]:
    """The likeliest place, the probability that the pitch is about there, and the place's deviation.

    The ``priors`` weigh one peak against another, but do not move a peak.
    """
    top = np.float32(0)
    for candidate in range(len(odds)):
        top = max(top, odds[candidate] + priors[candidate])
    total, best, most = math.exp(-top), 2, np.float32(-1)
    for candidate in range(len(odds)):
        below = odds[candidate] + priors[candidate] - top
        chances[candidate + 2] = math.exp(below) if below > -_NEGLIGIBLE else 0
        total += chances[candidate + 2]
    for centre in range(2, len(odds) + 2):
        near = chances[centre - 1] + chances[centre] + chances[centre + 1]
        if near > most:
            best, most = centre, near
    probability, mass, moment, square = 1e-12, 1e-12, 0.0, 0.0
    for offset in range(-2, 3):
        probability += chances[best + offset]
        chance = chances[best + offset] * math.exp(-priors[min(max(best + offset - 2, 0), len(odds) - 1)])
        mass, moment, square = mass + chance, moment + offset * chance, square + offset**2 * chance
    shift = moment / mass
    # Beyond the blur that training gave every pitch, the spread is doubt.
    doubt = math.sqrt(max(square / mass - shift**2 - LABEL_WIDTH**2, 0.0))
    return best - 2 + shift, probability / total, doubt
