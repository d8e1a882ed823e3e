"""Power spectra inside jitted code, where NumPy's FFT cannot be called."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamtrack.kernels.jit import jit

Floats = NDArray[np.float32]


class Fft(NamedTuple):
    """Tables and scratch for transforms of any power-of-two size up to the largest."""

    turns: Floats
    """Shape (2, largest): the cosine and negated sine of a full turn."""
    work: Floats
    """Shape (4, largest): the input's real and imaginary parts, then scratch."""


def make_fft(largest: int) -> Fft:
    angle = -2 * np.pi * np.arange(largest) / largest
    return Fft(np.array([np.cos(angle), np.sin(angle)], np.float32), np.zeros((4, largest), np.float32))


@jit(inner=True, fastmath={"contract"})
def _pass(source: Floats, target: Floats, turns: Floats, size: int, stride: int) -> None:
    """One radix-4 pass of Stockham's algorithm, from (2, size) ``source`` to ``target``."""
    quarter = np.uint64(size // 4)
    step, jump = np.uint64(stride), np.uint64(turns.shape[1] // size * stride)
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for group in range(quarter // step):
        k = group * jump
        c1, s1, c2, s2 = turns[0, k], turns[1, k], turns[0, two * k], turns[1, two * k]
        c3, s3 = turns[0, three * k], turns[1, three * k]
        for offset in range(step):
            a = group * step + offset
            b, c, d = a + quarter, a + two * quarter, a + three * quarter
            sum_re, sum_im = source[0, a] + source[0, c], source[1, a] + source[1, c]
            dif_re, dif_im = source[0, a] - source[0, c], source[1, a] - source[1, c]
            odd_re, odd_im = source[0, b] + source[0, d], source[1, b] + source[1, d]
            rot_re, rot_im = source[1, b] - source[1, d], source[0, d] - source[0, b]
            out = four * group * step + offset
            target[0, out], target[1, out] = sum_re + odd_re, sum_im + odd_im
            re, im = dif_re + rot_re, dif_im + rot_im
            target[0, out + one * step], target[1, out + one * step] = re * c1 - im * s1, re * s1 + im * c1
            re, im = sum_re - odd_re, sum_im - odd_im
            target[0, out + two * step], target[1, out + two * step] = re * c2 - im * s2, re * s2 + im * c2
            re, im = dif_re - rot_re, dif_im - rot_im
            target[0, out + three * step], target[1, out + three * step] = (
                re * c3 - im * s3,
                re * s3 + im * c3,
            )


@jit(inner=True)
def _transform(fft: Fft, size: int) -> int:
    """Returns the row of ``fft.work`` at which the result starts."""
    source, target = fft.work[:2], fft.work[2:]
    stride, row = 1, 0
    while 4 * stride <= size:
        _pass(source, target, fft.turns, size, stride)
        source, target = target, source
        stride, row = 4 * stride, 2 - row
    if stride < size:
        for part in range(2):
            low, high = source[part, :stride], source[part, stride:size]
            for index in range(stride):
                low[index], high[index] = low[index] + high[index], low[index] - high[index]
    return row


@jit(inner=True, fastmath={"contract"})
def power_spectrum(fft: Fft, bins: int, real: bool, power: Floats) -> None:
    """Transform the first ``bins`` of ``fft.work[:2]`` and put the squared magnitudes in ``power``.

    Real samples come packed, even ones as real parts and odd ones as imaginary parts, and their bins run
    from 0 Hz up. The bins of complex samples run up from minus the Nyquist frequency.
    """
    row = _transform(fft, bins)
    re, im = fft.work[row], fft.work[row + 1]
    if not real:
        half = bins // 2
        for k in range(half):
            power[k] = re[half + k] ** 2 + im[half + k] ** 2
            power[half + k] = re[k] ** 2 + im[k] ** 2
        return
    jump = np.uint64(fft.turns.shape[1] // (2 * bins))
    power[0] = (re[0] + im[0]) ** 2
    for k in range(np.uint64(1), np.uint64(bins // 2 + 1)):
        mirror = np.uint64(bins) - k
        even_re, even_im = re[k] + re[mirror], im[k] - im[mirror]
        odd_re, odd_im = im[k] + im[mirror], re[mirror] - re[k]
        cos, sin = fft.turns[0, k * jump], fft.turns[1, k * jump]
        turned_re, turned_im = odd_re * cos - odd_im * sin, odd_re * sin + odd_im * cos
        power[k] = np.float32(0.25) * ((even_re + turned_re) ** 2 + (even_im + turned_im) ** 2)
        power[mirror] = np.float32(0.25) * ((even_re - turned_re) ** 2 + (even_im - turned_im) ** 2)
