"""Power spectra inside jitted code, where NumPy's FFT cannot be called.

Stockham's radix-4 algorithm in float32, with real and imaginary parts in rows of their own. rocket-fft
takes two to three times as long for frames of 256 to 4,096 samples (``python -m benchmarks.compiler``).
"""

from functools import lru_cache, partial
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from streamtrack.arrays import Singles
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import WIDTH, Complex, Cursor, aligned, vector_operation

_FEWEST_BINS = 4 * WIDTH
_ROW_PADDING = 9 * WIDTH  # Rows a power of two apart would compete for the same few cache lines.


class Fft(NamedTuple):
    """Tables and scratch for transforms of any power-of-two size up to the largest."""

    turns: Singles
    """Rows of real and imaginary parts. For each size n, exp(−2πik/n) for k < n/2 starts at n/2."""
    work: Singles
    """Scratch: two pairs of such rows."""
    frame: Singles
    """The input: real samples, or real and imaginary parts in turn. It shares its memory with ``work``."""

    def __reduce__(self) -> tuple[Any, ...]:
        """Copying each array by itself would part the two that share memory."""
        return make_fft, (self.turns.shape[1] - _ROW_PADDING,)


@lru_cache(maxsize=8)
def _turns(largest: int) -> Singles:
    turns = aligned(2, largest + _ROW_PADDING)
    for half in 2 ** np.arange(largest.bit_length() - 1):
        angle = -np.pi * np.arange(half) / half
        turns[:, half : 2 * half] = np.cos(angle), np.sin(angle)
    return turns


def make_fft(largest: int) -> Fft:
    """``largest`` counts samples, real or complex."""
    largest = max(largest, 2 * _FEWEST_BINS)
    work = aligned(4, largest + _ROW_PADDING)
    return Fft(_turns(largest), work, work[:2].reshape(-1))


def _load(at: Cursor, row: Any, count: int = WIDTH) -> Complex:
    """``row`` is how far the imaginary parts lie after the real ones."""
    return Complex(at.load(count), (at + row).load(count))


def _load_pairs(at: Cursor) -> Complex:
    low, high = at.load(), (at + WIDTH).load()
    return Complex(*(low.shuffled(range(part, 2 * WIDTH, 2), high) for part in (0, 1)))


def _store(at: Cursor, row: Any, value: Complex) -> None:
    at.store(value.real)
    (at + row).store(value.imag)


def _radix_four(
    run: int,
    work: Cursor,
    turns: Cursor,
    row: Any,
    source: Any,
    quarter: Any,
    turn: Any,
    target: Any,
    stride: Any,
) -> None:
    """WIDTH butterflies. Each ``run`` of them shares a twiddle factor, and their outputs lie side by side."""
    places = accumulate([quarter] * 3, initial=work + source)
    a, b, c, d = (_load_pairs(at) if run == 1 else _load(at, row) for at in places)
    even, odd, gap = a.plus(c), b.plus(d), a.minus(c)
    turned = Complex(b.imag - d.imag, d.real - b.real)
    factors = _load(turns + turn, row, WIDTH // run)
    once = Complex(*(part.shuffled(i // run for i in range(WIDTH)) for part in factors))
    twice = once.times(once)
    results = [
        even.plus(odd),
        gap.plus(turned).times(once),
        even.minus(odd).times(twice),
        gap.minus(turned).times(once.times(twice)),
    ]
    for at, parts in zip((work + target, work + target + row), zip(*results, strict=True), strict=True):
        vectors = list(parts)
        if run < WIDTH:
            halves = zip(parts[0].woven(parts[2], run), parts[1].woven(parts[3], run), strict=True)
            vectors = [vector for first, second in halves for vector in first.woven(second, run)]
        for place, vector in zip(accumulate([stride] * 3, initial=at), vectors, strict=True):
            place.store(vector)


_first_butterflies = vector_operation(partial(_radix_four, 1))
_second_butterflies = vector_operation(partial(_radix_four, 4))
_later_butterflies = vector_operation(partial(_radix_four, WIDTH))


@vector_operation
def _radix_two(work: Cursor, row: Any, low: Any, high: Any) -> None:
    a, b = _load(work + low, row), _load(work + high, row)
    _store(work + low, row, a.plus(b))
    _store(work + high, row, a.minus(b))


@vector_operation
def _complex_power(work: Cursor, row: Any, source: Any, target: Any) -> None:
    (work + target).store(_load(work + source, row).power())


@vector_operation
def _real_power(
    work: Cursor, turns: Cursor, row: Any, ahead: Any, behind: Any, turn: Any, target: Any
) -> None:
    """Untangle the even and the odd samples' spectra, from some bins and their mirror images."""
    own = _load(work + ahead, row)
    mirror = Complex(*(part.flipped() for part in _load(work + behind, row)))
    even = Complex(own.real + mirror.real, own.imag - mirror.imag)
    odd = Complex(own.imag + mirror.imag, mirror.real - own.real).times(_load(turns + turn, row))
    (work + target).store(even.plus(odd).power() * 0.25)


@jit(inner=True)
def _transform(work: Singles, turns: Singles, size: int) -> int:
    """Returns where in the flattened ``work`` the result starts."""
    row, quarter = work.shape[1], size // 4
    for k in range(0, quarter, WIDTH):
        _first_butterflies(work, turns, row, 2 * k, 2 * quarter, size // 2 + k, 2 * row + 4 * k, WIDTH)
    for k in range(0, quarter, WIDTH):
        _second_butterflies(work, turns, row, 2 * row + k, quarter, size // 8 + (k >> 2), 4 * k, WIDTH)
    source, shift = 0, 4
    while 4 << shift <= size:
        target, stride = 2 * row - source, 1 << shift
        for k in range(0, quarter, WIDTH):
            group = k >> shift
            turn, first = (size >> shift + 1) + group, target + k + 3 * group * stride
            _later_butterflies(work, turns, row, source + k, quarter, turn, first, stride)
        source, shift = target, shift + 2
    if 1 << shift < size:
        for k in range(source, source + size // 2, WIDTH):
            _radix_two(work, row, k, k + size // 2)
    return source


@jit(inner=True)
def power_spectrum(fft: Fft, bins: int, real: bool, first: int, power: Singles) -> None:
    """Transform the first 2 · ``bins`` numbers of ``fft.frame``, and fill ``power`` from bin ``first`` on.

    The bins of real samples run up from 0 Hz, and those of complex ones from minus the Nyquist frequency.
    """
    work, turns, size = fft.work, fft.turns, max(bins, _FEWEST_BINS)
    for k in range(2 * bins, 2 * size):  # Too few for the vectors: pad, and thin the spectrum afterwards.
        fft.frame[k] = 0
    start, row = _transform(work, turns, size), work.shape[1]
    result, spare, spacing = 2 if start else 0, 0 if start else 2, size // bins
    work[result, size], work[result + 1, size] = work[result, 0], work[result + 1, 0]
    for k in range(first * spacing & -WIDTH, (first + len(power)) * spacing, WIDTH):
        if real:
            _real_power(work, turns, row, start + k, start + size - k - WIDTH + 1, size + k, spare * row + k)
        else:
            _complex_power(work, row, start + (k ^ size // 2), spare * row + k)
    spectrum = work[spare, first * spacing :]
    for k in range(len(power)):
        power[k] = spectrum[np.uint64(k * spacing)]
