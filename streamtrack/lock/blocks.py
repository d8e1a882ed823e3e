"""One block of the filter: starting or parking tracks, setting the noise levels, and running the kernel."""

import math

from streamtrack.kernels.call import call_advance
from streamtrack.kernels.jit import jit
from streamtrack.kernels.link import LINEAR, inverse_link
from streamtrack.lock.path import SILENT
from streamtrack.lock.state import (
    Channel,
    Doubles,
    Model,
    belief,
    frame_slot,
    frequency_index,
    in_hertz,
    total_squared_amplitude,
)
from streamtrack.lock.tuning import Tuning
from streamtrack.plan import STEPS_PER_WINDOW

_PATIENCE_FRAMES = 3
_DIED_AWAY = 1e-6  # After a fall of 60 dB a sound is over, and whatever comes next is a new one.
_MOST_OVER_TRACKED = 10.0
_FEWEST_NOISE_SAMPLES = 32.0


@jit(inline="always")
def block_samples(model: Model, channel: Channel, block: int) -> Doubles:
    end = channel.origin[0] + block * model.block_samples
    return channel.samples[end - model.block_samples : end]


@jit(inner=True, fastmath={"reassoc", "contract"})
def _squares(samples: Doubles) -> tuple[float, float]:
    """The sum of the measured samples' squares, and how many they are."""
    values, total, count = samples.reshape(-1), 0.0, 0.0
    for index in range(len(values)):
        value = values[index]
        total += value * value if value == value else 0.0
        count += 1.0 if value == value else 0.0
    return total, count


@jit(inner=True)
def _reset(
    model: Model,
    state: Doubles,
    track: int,
    hz: float,
    rate_hz_s: float,
    std_hz: float,
    rate_std: float,
    power: float,
) -> None:
    """Forget a track, and give it a frequency and oscillators of unknown phase."""
    n, v = model.size, frequency_index(model, track)
    lowest_hz = model.fmin if model.link == LINEAR else max(model.fmin, 1e-4 * model.fmax)
    level = inverse_link(model.link, min(max(hz, lowest_hz), model.fmax) / model.scale_hz) - model.centre
    slope = in_hertz(model, level)[1]
    for i in range(v - 2 * model.harmonics, v + model.order):
        for j in range(n):
            state[n + i * n + j] = state[n + j * n + i] = 0.0
        state[i], state[n + i * (n + 1)] = 0.0, power
    state[v], state[n + v * (n + 1)] = level, (std_hz / slope) ** 2
    for derivative in range(1, model.order):
        state[n + (v + derivative) * (n + 1)] = (rate_std / model.window_s ** (derivative + 1) / slope) ** 2
    if model.order > 1:
        state[v + 1] = rate_hz_s / slope


@jit(inner=True)
def _is_lost(
    model: Model, tuning: Tuning, channel: Channel, frame: int, track: int, hz: float, std_hz: float
) -> bool:
    """Whether a track has nothing to follow. One of several stops sooner, lest it take another's line."""
    margin_hz = 2 / model.window_s
    # Near 0 Hz a positive link is flat, and a filter that has slid there looks sure of itself.
    lowest_hz = max(model.fmin - margin_hz, model.fmin / 2 if model.fmin > 0 else -math.inf)
    if not (lowest_hz < hz < model.fmax + margin_hz and std_hz < math.inf):
        return True
    unsure = std_hz * model.window_s > tuning.park_std
    for back in range(1, 2 if unsure else _PATIENCE_FRAMES + 1):
        if channel.marks[frame_slot(model, len(channel.marks), frame - back), track]["path"] != SILENT:
            return False
    return unsure or model.tracks > 1


@jit(inner=True)
def begin_block(model: Model, tuning: Tuning, channel: Channel, block: int) -> None:
    """Set the block's state and the coefficients, ready for the kernel."""
    ring = len(channel.states)
    before, slot = (block - 1) % ring, block % ring
    previous, state = channel.states[before], channel.states[slot]
    for index in range(len(state)):
        state[index] = previous[index]

    samples = block_samples(model, channel, block)
    total, count = _squares(samples)
    power, earlier = channel.levels[before]["power"], channel.levels[before]["earlier"]
    if count:
        gain = 1 - math.exp(-1 / model.blocks_per_step)
        earlier += gain * (power - earlier)
        power += (gain if power else 1.0) * (total / count - power)
    channel.levels[slot]["power"], channel.levels[slot]["earlier"] = power, earlier
    fading = 1 - tuning.fade_decay / model.blocks_per_step
    loudest = fading * channel.levels[before]["loudest"]
    # A click that swamps a running track is no sound to compare what follows with.
    tracked = total_squared_amplitude(model, state)
    tonal = min(power, _MOST_OVER_TRACKED * tracked) if tracked else power
    channel.levels[slot]["loudest"] = tonal if power < _DIED_AWAY * loudest else max(tonal, loudest)
    # No oscillator explains a sudden change of level, and it must not be blamed on the frequency.
    surprise = (power - earlier) ** 2 / (power + earlier) if power else 0.0
    coefficients, slots = channel.coefficients, model.slots
    coefficients[slots.noise_variance] = max(
        channel.levels[before]["noise"], channel.drift[-1] * (power + tuning.surprise_noise * surprise)
    )

    frame, inside = divmod(block - 1, model.blocks_per_step)
    for track in range(model.tracks):
        order, mark = channel.marks[before, track], channel.marks[slot, track]
        mark["parked"], mark["cut"] = order["parked"], False
        if inside == 0 and order["start_hz"] == order["start_hz"]:
            mark["parked"], mark["cut"] = False, True
            hz, rate_hz_s, std_hz = order["start_hz"], order["start_rate_hz_s"], order["start_std_hz"]
            _reset(model, state, track, hz, rate_hz_s, std_hz, tuning.start_rate_std, power)
        elif inside == 0 and not order["parked"]:
            hz, std_hz = belief(model, state, track)
            if _is_lost(model, tuning, channel, frame, track, hz, std_hz):
                mark["parked"] = mark["cut"] = True
                if not std_hz < model.fmax - model.fmin or hz != hz:
                    hz, std_hz = (model.fmin + model.fmax) / 2, model.fmax - model.fmin
                _reset(model, state, track, hz, 0.0, std_hz, 0.0, 0.0)
            elif channel.marks[frame_slot(model, ring, frame - 1), track]["path"] == SILENT:
                for derivative in range(1, model.order):
                    state[frequency_index(model, track) + derivative] *= tuning.coast
        first = frequency_index(model, track) - 2 * model.harmonics
        for harmonic in range(model.harmonics):
            square = state[first + 2 * harmonic] ** 2 + state[first + 2 * harmonic + 1] ** 2
            place = track * model.harmonics + harmonic
            noise = channel.drift[place] * (square + 2 * tuning.seed_power * power)
            coefficients[slots.oscillator_noise + place] = 0.0 if mark["parked"] else noise


@jit(inner=True)
def end_block(model: Model, tuning: Tuning, channel: Channel, block: int) -> None:
    """Update the noise estimate, and cut the smoother's chain for the tracks that were reset."""
    ring, n, sums = len(channel.states), model.size, model.sums
    slot = block % ring
    record, level = channel.records[slot], channel.levels[slot]
    idle = True
    for track in range(model.tracks):
        idle = idle and channel.marks[slot, track]["parked"]
        if channel.marks[slot, track]["cut"]:
            v = frequency_index(model, track)
            for i in range(v - 2 * model.harmonics, v + model.order):
                record[sums.correction + i] = 0.0
                for j in range(n):
                    record[sums.transition + j * n + i] = 0.0
                    record[sums.information + j * n + i] = record[sums.information + i * n + j] = 0.0

    noise, count = channel.levels[(block - 1) % ring]["noise"], record[sums.measurements]
    if idle or not noise > 0:
        noise = level["power"]
    elif count:
        # e²/S averages 1 when the noise variance is right.
        seen = channel.coefficients[model.slots.noise_variance] * record[sums.normalised_error] / count
        window_samples = STEPS_PER_WINDOW * model.blocks_per_step * model.block_samples
        memory = max(tuning.noise_windows * window_samples, _FEWEST_NOISE_SAMPLES)
        noise += (1 - math.exp(-model.block_samples / memory)) * (seen - noise)
    level["noise"] = min(noise, 4 * level["power"])


@jit(inner=True)
def run_block(model: Model, tuning: Tuning, channel: Channel, block: int) -> None:
    begin_block(model, tuning, channel, block)
    slot, samples = block % len(channel.states), block_samples(model, channel, block)
    call_advance(
        model.address,
        channel.states[slot],
        channel.coefficients,
        samples,
        len(samples),
        channel.records[slot],
    )
    end_block(model, tuning, channel, block)


@jit(inner=True)
def run_lanes(
    address: int, buffers: tuple[Doubles, Doubles, Doubles, Doubles], model: Model, group: Channel, block: int
) -> None:
    """Run a block that has begun in every channel of ``group``, side by side."""
    state, coefficients, samples, record = buffers
    slot, parts = block % group.states.shape[1], group.samples.shape[2]
    for lane in range(len(group.states)):
        end = group.origin[lane, 0] + block * model.block_samples
        _put(group.states[lane, slot], state, lane)
        _put(group.coefficients[lane], coefficients, lane)
        _put(
            group.samples[lane].reshape(-1)[(end - model.block_samples) * parts : end * parts], samples, lane
        )
    call_advance(address, state, coefficients, samples, model.block_samples, record)
    for lane in range(len(group.states)):
        _take(state, lane, group.states[lane, slot])
        _take(record, lane, group.records[lane, slot])


@jit(inner=True)
def _put(values: Doubles, lanes: Doubles, lane: int) -> None:
    for index in range(len(values)):
        lanes[index, lane] = values[index]


@jit(inner=True)
def _take(lanes: Doubles, lane: int, values: Doubles) -> None:
    for index in range(len(values)):
        values[index] = lanes[index, lane]
