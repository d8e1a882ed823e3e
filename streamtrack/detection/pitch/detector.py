"""The pitch network as a source of cues: one from each of its heads, at each step."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit, shortcut
from streamtrack.compiler.packed import Packed
from streamtrack.conditioning.plan import Plan
from streamtrack.conditioning.tape import ConditionedTape
from streamtrack.detection.cues import NO_ODDS, CueLogs, next_cue
from streamtrack.detection.pitch.axes import CANDIDATES_HZ, PER_OCTAVE
from streamtrack.detection.pitch.ear import Ear, listen, make_ear
from streamtrack.detection.pitch.foreground import trained_layers
from streamtrack.detection.pitch.shapes import AGES
from streamtrack.detection.pitch.spectra import din_of

HISTORY_STEPS = 18
"""How far back the network's longest frames reach."""
_PREVIEW_STEPS = 0.6
"""With the decimator's delay this stays within one hop, which chunks of whole hops wait for anyway."""
_DEVIATION, _MOST_GLIDE = 0.16, 3.0
"""In quarter tones: the standard deviation of a right pitch, and the most that it glides in a step."""
_QUARTER_TONE = math.log(2) / PER_OCTAVE


class Listener(NamedTuple):
    """All that the compiled loop keeps for one channel."""

    ear: Ear
    fmin: float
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


class PitchDetector:
    """Listens to one channel, from input sample ``first_input`` on. Its frames are those of the plan."""

    def __init__(self, plan: Plan, logs: CueLogs, channel: int, first_input: int) -> None:
        self.plan, self._step = plan, 0
        start = plan.first_sample(first_input)
        self._tape = ConditionedTape(plan.passband, 1, first_input, start, HISTORY_STEPS * plan.step_samples)
        self._state: Any = Packed(
            Listener(
                ear=make_ear(plan.rate, (plan.fmin, plan.fmax), trained_layers()),
                fmin=float(plan.fmin),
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
    ear = state.ear
    for step in range(first_step, last_step + 1):
        newest = state.origin + step * state.step_samples + state.preview
        listen(ear, tape.reshape(-1)[: newest + 1 - start], step)
        din = din_of(ear.spectra, ear.memory[0])
        for head in range(len(AGES)):
            if step >= AGES[head]:
                cue = next_cue(state.logs, state.channel, head)
                cue["issued"], cue["height"] = newest * state.ratio + state.delay, din
                _fill_cue(state, cue, head, step - AGES[head], ear.guesses[head])


_listen_directly = shortcut(_listen)


@jit(inner=True)
def _fill_cue(state: Listener, cue: np.void, head: int, frame: int, guess: np.void) -> None:
    place, odds = guess["place"], guess["odds"]
    hz, step_s = CANDIDATES_HZ[0] * math.exp(place * _QUARTER_TONE), state.step_samples / state.rate
    moved, state.places[head] = place - state.places[head], place if odds > 0 else math.nan
    cue["time_s"], cue["reach_s"] = (state.origin + frame * state.step_samples) / state.rate, step_s / 2
    cue["hz"], cue["power"] = hz, math.nan
    cue["rate_hz_s"] = hz * _QUARTER_TONE * moved / step_s if abs(moved) < _MOST_GLIDE else 0.0
    cue["std_hz"], cue["doubt"] = hz * _QUARTER_TONE * _DEVIATION, guess["doubt"]
    # A pitch above the band starts no track, but it tells against one on its subharmonic.
    cue["odds"] = odds if hz > state.fmin / 1.005 else NO_ODDS
