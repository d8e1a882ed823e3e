"""Elementary functions as traced polynomials, which run in vector lanes and never leave the kernel.

A step cannot start before the last has ended, so its time is that of its longest chain of dependent
operations. These functions lie on that chain. They take scales and offsets as arguments, because
those can be folded in beside the chain instead of lengthening it.
"""

import math
from collections.abc import Callable, Sequence
from fractions import Fraction
from functools import cache

from streamtrack.compiler.trace import Scalar, apply, at_least, at_most, select, with_slope

LOG2_E = math.log2(math.e)
_MAX_OCTAVES = 1000.0


@cache
def _interpolant(function: Callable[[float], float], low: float, high: float, terms: int) -> list[float]:
    """The polynomial through a function's values at the Chebyshev extrema, found in exact arithmetic."""
    shares = [math.sin(math.pi / 2 * k / (terms - 1)) ** 2 for k in range(terms)]
    nodes = [Fraction(low + (high - low) * share) for share in shares]
    differences = [Fraction(function(float(node))) for node in nodes]
    for level in range(1, terms):
        for k in range(terms - 1, level - 1, -1):
            differences[k] = (differences[k] - differences[k - 1]) / (nodes[k] - nodes[k - level])
    powers: list[Fraction] = []
    for node, difference in zip(reversed(nodes), reversed(differences), strict=True):
        powers = [a - node * b for a, b in zip([difference, *powers], [*powers, Fraction(0)], strict=True)]
    return [float(power) for power in powers]


def polynomial(coefficients: Sequence[Scalar], x: Scalar) -> Scalar:
    """Estrin's scheme: its chain grows only as the degree's logarithm."""
    terms = list(coefficients)
    while len(terms) > 1:
        terms = [low + high * x for low, high in zip(terms[::2], [*terms[1::2], 0.0], strict=False)]
        x = x * x
    return terms[0]


def _cosine_of_root(square: float) -> float:
    return math.cos(math.pi * math.sqrt(square))


def _sine_ratio_of_root(square: float) -> float:
    return math.sin(math.pi * math.sqrt(square)) / math.sqrt(square) if square else math.pi


def _log1p_ratio(x: float) -> float:
    return math.log1p(x) / x if x else 1.0


def cos_sin(half_turns: Scalar, scale: Scalar = 1.0) -> tuple[Scalar, Scalar]:
    """scale · cos and scale · sin of π·half_turns, to 5e-15."""
    whole = apply("rint", half_turns)
    rest, parity = half_turns - whole, apply("abs", whole - 2.0 * apply("rint", 0.5 * half_turns))
    sign, signed_scale = 1.0 - 2.0 * parity, scale - (2.0 * scale) * parity
    even = polynomial(_interpolant(_cosine_of_root, 0.0, 0.25, 8), rest * rest)
    odd = polynomial(_interpolant(_sine_ratio_of_root, 0.0, 0.25, 8), rest * rest)
    cosine, sine = signed_scale * even, (signed_scale * rest) * odd
    return (
        with_slope(cosine, (half_turns, -math.pi * sine), (scale, sign * even)),
        with_slope(sine, (half_turns, math.pi * cosine), (scale, sign * rest * odd)),
    )


def power_of_two(octaves: Scalar, limit: float, scale: Scalar = 1.0, offset: Scalar = 0.0) -> Scalar:
    """offset + scale · 2^octaves, with the whole part of ``octaves`` held within ±limit."""
    whole = apply("rint", octaves)
    fraction = polynomial(_interpolant(math.exp2, -0.5, 0.5, 11), octaves - whole)
    power = apply("power_of_two", at_most(at_least(whole, -limit), limit))
    scaled = (scale * power) * fraction
    return with_slope(
        offset + scaled, (octaves, scaled * math.log(2)), (scale, power * fraction), (offset, 1.0)
    )


def _log1p(x: Scalar, scale: Scalar = 1.0) -> Scalar:
    """scale · log(1 + x) for x from 0 to 1, to a relative 2e-13."""
    return (scale * x) * polynomial(_interpolant(_log1p_ratio, 0.0, 1.0, 16), x)


def log(x: Scalar) -> Scalar:
    """For a positive, normal x."""
    octaves = apply("exponent", x)
    value = octaves * math.log(2) + _log1p(x * apply("power_of_two", -octaves) - 1.0)
    return with_slope(value, (x, 1.0 / x))


def softplus(octaves: Scalar, scale: Scalar = 1.0, offset: Scalar = 0.0) -> tuple[Scalar, Scalar]:
    """offset + scale · log(1 + 2^octaves) without overflow, and the logistic function there."""
    small = power_of_two(-apply("abs", octaves), _MAX_OCTAVES)
    share, ramp = 1.0 / (1.0 + small), at_least(octaves, 0.0) * math.log(2)
    logistic = select(apply("less", octaves, 0.0), small * share, share)
    value = offset + scale * ramp + _log1p(small, scale)
    return (
        with_slope(
            value, (octaves, scale * logistic * math.log(2)), (scale, ramp + _log1p(small)), (offset, 1.0)
        ),
        with_slope(logistic, (octaves, small * share * share * math.log(2))),
    )
