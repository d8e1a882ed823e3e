"""Turning settings into numbers for one stream: the band, the time scale, the rates and the block sizes.

Time is counted in four nested units. A *sample* is one conditioned sample. A *block* is what the filter
runs in one call. A *step* of the detector and a *hop* between rows are each a whole number of blocks.
"""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import NamedTuple

from streamtrack import limits
from streamtrack.conditioning.passband import Passband, narrowest_rate
from streamtrack.conditioning.priors import LINE, PITCHED_BANDS_HZ, PITCHED_HARMONICS, prior_of
from streamtrack.errors import SettingsError
from streamtrack.settings import Settings

STEPS_PER_WINDOW = 4
USUAL_WINDOW_S = 0.04
USUAL_HOP_S = 0.01
_LAG_WINDOWS, _PITCHED_LAG_WINDOWS = 2.5, 2.25
"""The second is when the pitch network gives its last verdict on a frame."""
HOLD_S = _LAG_WINDOWS * USUAL_WINDOW_S
"""How long smoothed rows wait while the search may change the time scale."""
MIN_STEP_SAMPLES = 4
MAX_WINDOW_SAMPLES = 2**20
MOST_AUTO_HARMONICS = 6
_TOP = 0.48  # Of the sample rate: the highest frequency that a band reaches unless asked to.
_CIRCLE = 0.95  # Of the sample rate: an IQ band that is wider than this is the whole circle.
_LONGEST_SPAN = 1e12
_STRAIGHT_CYCLES = 3.0
_START_CYCLES = 12
_NARROW_CYCLES = 8
_MOST_HOPS_PER_STEP = 8
_PHASOR_SAMPLES = 18  # A second, for each hertz of a phasor's band.
_BAND_CYCLES = (1.9, 200.0)  # Cycles per window: the band to start with.


class Choice(NamedTuple):
    """What the search has found, for the settings that are left on ``"auto"``."""

    kind: int = LINE
    window_s: float | None = None
    harmonics: int = 1
    band_hz: tuple[float, float] | None = None


@dataclass(frozen=True)
class Plan:
    """Settings resolved for one stream."""

    settings: Settings
    """With nothing left on ``"auto"``."""
    sample_rate: float
    iq: bool
    fmin: float
    fmax: float
    harmonics: int
    passband: Passband
    block_samples: int
    blocks_per_step: int
    blocks_per_hop: int
    lag_blocks: int | None
    """None for the whole recording."""
    pitched: bool
    """Whether the sound is taken to be one voice or instrument."""
    lowpassed: bool
    """Whether it has more harmonics than are modelled, which a low-pass must keep from the filter."""
    listed_orders: tuple[float, ...]
    """Those that have columns of their own, in every plan of the stream."""

    @cached_property
    def orders(self) -> tuple[float, ...]:
        """The multiples of the fundamental that are modelled."""
        return self.settings.orders or tuple(map(float, range(1, self.harmonics + 1)))

    @cached_property
    def narrow(self) -> bool:
        """Whether the band is only a few cycles a window wide."""
        return self.settings.tracks == 1 and (self.fmax - self.fmin) * self.window_s < _NARROW_CYCLES

    @cached_property
    def wraps(self) -> bool:
        """Whether the band is the whole circle, so that a line may wrap from one end to the other."""
        return self.iq and self.orders == (1,) and self.fmax - self.fmin > _CIRCLE * self.sample_rate

    @cached_property
    def rate(self) -> float:
        """Conditioned samples a second."""
        return self.passband.rate

    @cached_property
    def hop_s(self) -> float:
        return float(self.passband.ratio * self.block_samples * self.blocks_per_hop) / self.sample_rate

    @cached_property
    def step_samples(self) -> int:
        return self.block_samples * self.blocks_per_step

    @cached_property
    def window_s(self) -> float:
        """The time scale, as rounded to whole steps."""
        return STEPS_PER_WINDOW * self.step_samples / self.rate

    def first_sample(self, first_input: int) -> int:
        """The first conditioned sample from that input sample on at which a hop and a step both begin."""
        unit = self.step_samples * self.blocks_per_hop
        return math.ceil(first_input / (self.passband.ratio * unit)) * unit


def make_plan(settings: Settings, sample_rate: float, iq: bool, choice: Choice | None = None) -> Plan:
    """Resolve ``settings`` for a stream, or raise `SettingsError` if it cannot hold them."""
    choice, prior = choice or Choice(), prior_of(settings)
    low, high = allowed_band(settings, sample_rate, iq)
    if settings.window == "auto":
        first_s = prior.window_s or _first_window(settings, sample_rate, low, high)
        window_s = choice.window_s or first_s
    else:
        first_s = window_s = settings.window
    first_s, window_s = (
        max(it, STEPS_PER_WINDOW * MIN_STEP_SAMPLES / sample_rate) for it in (first_s, window_s)
    )
    fmin, fmax = _band(settings, iq, low, high, window_s, choice)
    harmonics = len(settings.orders) if settings.orders else settings.harmonics
    if harmonics == "auto":
        fitting = int(sample_rate / 2 / fmin) if fmin > 0 else 1
        harmonics = PITCHED_HARMONICS.get(choice.kind, choice.harmonics)
        harmonics = max(1, min(harmonics, fitting, limits.MAX_OSCILLATORS // settings.tracks))

    # Rows keep their pace for as long as is useful when the search lengthens the window.
    paced_s = max(min(window_s, max(first_s, USUAL_WINDOW_S)), window_s / _MOST_HOPS_PER_STEP)
    hop_s = _hop(settings, sample_rate, paced_s, whole=iq and fmax - fmin > _CIRCLE * sample_rate)
    for name, span_s in (("window", window_s), ("hop", hop_s)):
        if span_s * sample_rate > _LONGEST_SPAN:
            raise SettingsError(
                f"{name} is {span_s:g} s, which is over {_LONGEST_SPAN:g} samples; "
                f"use a shorter --{name}, or a wider band"
            )
    step_s = max(window_s / STEPS_PER_WINDOW, MIN_STEP_SAMPLES / sample_rate)
    blocks_per_hop = max(1, round(hop_s / step_s))
    block_s = hop_s / blocks_per_hop
    rate, shift_hz = _needed_rate(settings, sample_rate, iq, fmin, fmax, harmonics, window_s)
    single = settings.tracks == 1 and not settings.orders and not iq and shift_hz == 0 and fmin > 0
    pitched = single and not settings.guide and (choice.kind != LINE or prior.pitched)
    lowpassed = pitched or (single and settings.demodulate == "envelope" and harmonics > 1)
    if phasor := prior.phasor and harmonics == 1 and not settings.orders:
        rate, shift_hz = min(_PHASOR_SAMPLES * (fmax - fmin), sample_rate), (fmin + fmax) / 2
    block_samples, ratio = _fit_block(block_s * sample_rate, sample_rate / rate, 6 if lowpassed else 1)
    if ratio > limits.MAX_DECIMATION:
        raise SettingsError(
            f"the band is over {limits.MAX_DECIMATION} times narrower than the {sample_rate:g} Hz "
            "stream; use a wider band or a shorter --window, or decimate the stream first"
        )
    if ratio <= 1 and not phasor:
        shift_hz = 0.0
    blocks_per_step = max(round(step_s / block_s), math.ceil(MIN_STEP_SAMPLES / block_samples))
    if STEPS_PER_WINDOW * blocks_per_step * block_samples > MAX_WINDOW_SAMPLES:
        raise SettingsError(
            f"window is {window_s:g} s, which is over {MAX_WINDOW_SAMPLES} samples of this band; "
            f"use --window {MAX_WINDOW_SAMPLES / rate / 2:.2g} or less, or a narrower band"
        )

    lag = settings.lag
    if lag == "auto":
        lag = float(f"{(_PITCHED_LAG_WINDOWS if pitched else _LAG_WINDOWS) * window_s:.3g}")
    if lag != "full" and lag / block_s > limits.MAX_LAG_HOPS:
        raise SettingsError(
            f"lag is {lag:g} s, which is over the limit of {limits.MAX_LAG_HOPS} steps of {block_s:.3g} s; "
            f"use --lag {limits.MAX_LAG_HOPS * block_s / 2:.2g} or less, or --lag full"
        )
    if settings.link == "auto":
        # Far above 0 Hz softplus is a straight line, and with one harmonic it is a third of a step's time.
        straight = harmonics == 1 and (settings.fmin == "auto" or fmin * window_s >= _STRAIGHT_CYCLES)
        link = "linear" if iq or fmin <= 0 or straight else "softplus"
    elif (link := settings.link) != "linear" and fmin < 0:
        raise SettingsError(f"the {link} link gives only positive frequencies; use --link linear")
    resolved = replace(
        settings,
        fmin=fmin,
        fmax=fmax,
        harmonics=harmonics,
        hop=hop_s,
        lag=lag,
        window=window_s,
        link=link,
        prior="matern32" if settings.prior == "auto" else settings.prior,
    )
    edge_hz, ignored = max(fmin, -fmax, 0.0 if iq else 0.2 / window_s), settings.ignore or ()
    passband = Passband(float(sample_rate), iq, ratio, shift_hz, edge_hz, settings.clutter, ignored)
    if phasor:  # A high-pass filter would ring on after a step.
        passband = replace(passband, edge_hz=0.0, width_hz=fmax - fmin)
    return Plan(
        settings=resolved,
        sample_rate=float(sample_rate),
        iq=iq,
        fmin=fmin,
        fmax=fmax,
        harmonics=harmonics,
        passband=passband,
        block_samples=block_samples,
        blocks_per_step=blocks_per_step,
        blocks_per_hop=blocks_per_hop,
        lag_blocks=None if lag == "full" else round(lag / block_s),
        pitched=pitched,
        lowpassed=lowpassed,
        listed_orders=listed_orders(settings),
    )


def listed_orders(settings: Settings) -> tuple[float, ...]:
    """With ``per_order``, every order that the model may come to hold."""
    most = min(MOST_AUTO_HARMONICS, limits.MAX_OSCILLATORS // settings.tracks)
    most = most if settings.harmonics == "auto" else settings.harmonics
    return (settings.orders or tuple(map(float, range(1, most + 1)))) if settings.per_order else ()


def suits_voices(window_s: float) -> bool:
    """Whether speech and singing can be followed at this time scale."""
    return USUAL_WINDOW_S / 3 < window_s < 1.5 * USUAL_WINDOW_S


def allowed_band(settings: Settings, sample_rate: float, iq: bool) -> tuple[float, float]:
    """The widest band that the settings and the stream allow. A preset's band is cut to fit the stream."""
    nyquist, top = sample_rate / 2, _TOP * sample_rate
    low = settings.fmin if settings.fmin != "auto" else -top if iq else 0.0
    top = nyquist if top <= low < nyquist else top
    high = settings.fmax if settings.fmax != "auto" else top
    holds = f"a {sample_rate:g} Hz recording holds only {'±' if iq else ''}{nyquist:g} Hz"
    if high > nyquist:
        if high != Settings.load(preset=settings.preset).fmax:
            raise SettingsError(f"fmax is {high:g} Hz, but {holds}; use --fmax {top:g} or lower")
        high = top
    if low < 0 and not iq:
        raise SettingsError(f"fmin is {low:g} Hz, but only IQ has negative frequencies; use --iq or --fmin 0")
    if low < -nyquist:
        raise SettingsError(f"fmin is {low:g} Hz, but {holds}; use --fmin {-top:g} or higher")
    if low >= high and settings.fmin == "auto":
        raise SettingsError(f"fmax is {high:g} Hz, which leaves no band; use an --fmax above {low:g}")
    if low >= high:
        raise SettingsError(f"fmin is {low:g} Hz, but {holds}; use a lower --fmin or another --preset")
    if settings.clutter >= max(-low, high):
        raise SettingsError(
            f"clutter is {settings.clutter:g} Hz, which covers the band; use a lower --clutter"
        )
    return _narrowed(settings, low, high, nyquist)


def _narrowed(settings: Settings, low: float, high: float, nyquist: float) -> tuple[float, float]:
    """The part of a band that ``orders`` leave, if ``start_hz`` and ``ignore`` suit it."""
    first = settings.orders[0] if settings.orders else 1
    if first > 1:
        if max(low, -high) >= nyquist / first:
            raise SettingsError(
                f"order {first:g} of this band is beyond the {nyquist:g} Hz that the recording holds; "
                "use lower --orders or a lower band"
            )
        low, high = max(low, -nyquist / first), min(high, nyquist / first)
    if settings.start_hz is not None and not low <= settings.start_hz <= high:
        raise SettingsError(
            f"start_hz is {settings.start_hz:g} Hz, but the band is {low:g} to {high:g} Hz; "
            "use a --start-hz within it, or another --fmin or --fmax"
        )
    for bottom, top in settings.ignore or ():
        if bottom <= min(low, first * low) and top >= nyquist:
            raise SettingsError(f"ignore covers all of {low:g} to {nyquist:g} Hz; use a narrower --ignore")
    return low, high


def _first_window(settings: Settings, sample_rate: float, low: float, high: float) -> float:
    """The time scale to start with: that of speech and music, unless the band rules it out."""
    # Adaptation holds a line with few cycles in a window, and the search finds a longer one if it is needed.
    cycles = 6 if settings.params == "adapt" else 16
    samples = 32 if settings.tracks == 1 else 256  # Several lines must also be told apart.
    shortest = max(cycles / (abs(low) + abs(high)), 2 / (high - low), samples / sample_rate)
    if settings.start_hz and low >= 0:
        shortest = max(shortest, _START_CYCLES / settings.start_hz)
    longest = 1000 / (high - low)
    window_s = max(shortest, min(USUAL_WINDOW_S, longest))
    return float(f"{window_s:.2g}")


def _band(
    settings: Settings, iq: bool, low: float, high: float, window_s: float, choice: Choice
) -> tuple[float, float]:
    """The part of the allowed band that the choice asks for, at the edges that are left on ``"auto"``."""
    bottom, top = choice.band_hz or PITCHED_BANDS_HZ.get(choice.kind) or (math.nan, math.nan)
    if math.isnan(top):
        fewest, most = (float(f"{cycles / window_s:.2g}") for cycles in _BAND_CYCLES)
        top = max(most, 4 * low, 2 * abs(settings.start_hz or 0))
        bottom = -max(top, -4 * high) if iq else fewest
    elif iq and not low < bottom < top < high and (high - low) * window_s < _BAND_CYCLES[1]:
        bottom, top = low, high  # A line that is near one end may wrap to the other.
    high = min(high, max(top, low + 1 / window_s)) if settings.fmax == "auto" else high
    if settings.fmin == "auto":
        low = (
            min(max(bottom, low), high - 1 / window_s)
            if iq
            else min(max(bottom, settings.clutter), high / 1.01)
        )
    return low, high


def _hop(settings: Settings, sample_rate: float, window_s: float, whole: bool) -> float:
    """A hop of ``whole`` samples needs no resampling, which would cut a line where it wraps."""
    if settings.hop == "auto":
        step_s = window_s / STEPS_PER_WINDOW
        if 0.4 * USUAL_HOP_S < step_s < 5 * USUAL_HOP_S:
            return max(USUAL_HOP_S, 1 / sample_rate)
        decade = 10.0 ** math.floor(math.log10(step_s * 1.001))
        rounded = max(digit for digit in (1, 2, 5) if digit * decade <= step_s * 1.002) * decade
        rounded = float(f"{rounded:.1g}")
        if whole and not math.isclose(samples := rounded * sample_rate, round(samples)):
            rounded = math.floor(samples) / sample_rate
        return max(rounded, 1 / sample_rate)
    if settings.hop * sample_rate < 0.99:
        if settings.hop != Settings.load(preset=settings.preset).hop:
            raise SettingsError(
                f"hop is {settings.hop:g} s, which is less than one sample at {sample_rate:g} Hz; "
                f"use --hop {1 / sample_rate:.6g} or more"
            )
        return 1 / sample_rate
    return settings.hop


def _needed_rate(
    settings: Settings,
    sample_rate: float,
    iq: bool,
    fmin: float,
    fmax: float,
    harmonics: int,
    window_s: float,
) -> tuple[float, float]:
    """The lowest sample rate that holds the harmonics, and the frequency to mix down by to get it."""
    if not settings.decimate:
        return sample_rate, 0.0
    # In a band of many octaves, only the lower fundamentals need all their harmonics.
    usual = min(fmax, 2 * math.sqrt(fmin * fmax)) if fmin > 0 else fmax
    margin = 4 / window_s  # Room for the detector to see the noise beside a line.
    top = max(fmax, fmax * min(harmonics, 1.5), usual * harmonics) + margin
    bottom = min(fmin, fmin * harmonics) - margin
    if settings.orders:
        edges = [order * edge for order in settings.orders for edge in (fmin, fmax)]
        top, bottom = max(edges) + margin, min(edges) - margin
    return narrowest_rate(sample_rate, iq, bottom, top, 8 * STEPS_PER_WINDOW / window_s)


@lru_cache(maxsize=64)
def _fit_block(input_samples: float, most_ratio: float, factor: int) -> tuple[int, Fraction]:
    """Samples in a block of ``input_samples`` at the input rate, and the decimation ratio that gives them.

    Where there is a choice, the count is a multiple of ``factor``, so that the filter can take a stride.
    """
    whole = round(input_samples)
    is_whole = abs(input_samples - whole) < 1e-4 * input_samples or input_samples < 1.01
    if is_whole and most_ratio < 1.25:
        return whole, Fraction(1)
    exact = Fraction(input_samples).limit_denominator(1000)
    fewest = math.ceil(input_samples / most_ratio - 1e-9)
    # A slightly longer block often gives a ratio with few phases, and so a small table of taps.
    options = range(fewest, max(fewest, min(math.floor(1.1 * fewest), math.floor(input_samples))) + 1)
    samples = min(options[:200], key=lambda count: (count % factor > 0, (exact / count).denominator))
    ratio = exact / samples
    return samples, ratio.limit_denominator(max(1, int(limits.MAX_DECIMATION / ratio)))
