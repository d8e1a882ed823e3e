"""Elementary functions as traced polynomials, which run in vector lanes and never leave the kernel."""

import math
from collections.abc import Sequence

from streamtrack.kernels.trace import Scalar, apply, at_least, at_most, select, with_slope

TAU = 2 * math.pi
MAX_EXPONENT = 700.0

_SINE = [(-1) ** k * TAU ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(14)]
_COSINE = [(-1) ** k * TAU ** (2 * k) / math.factorial(2 * k) for k in range(15)]
_POWER_OF_TWO = [math.log(2) ** k / math.factorial(k) for k in range(14)]
_AREA_TANGENT = [2 / (2 * k + 1) for k in range(16)]


def polynomial(coefficients: Sequence[Scalar], x: Scalar) -> Scalar:
    """Estrin's scheme: its chain of dependent operations grows only as the degree's logarithm."""
    terms = list(coefficients)
    while len(terms) > 1:
        terms = [low + high * x for low, high in zip(terms[::2], [*terms[1::2], 0.0], strict=False)]
        x = x * x
    return terms[0]


def cos_sin(turns: Scalar) -> tuple[Scalar, Scalar]:
    """Cosine and sine of 2π·turns, to about 1e-15."""
    rest = turns - apply("rint", turns)
    square = rest * rest
    cosine, sine = polynomial(_COSINE, square), rest * polynomial(_SINE, square)
    return with_slope(cosine, turns, -TAU * sine), with_slope(sine, turns, TAU * cosine)


def exp(x: Scalar) -> Scalar:
    """For |x| up to MAX_EXPONENT."""
    octaves = x * math.log2(math.e)
    whole = apply("rint", octaves)
    value = polynomial(_POWER_OF_TWO, octaves - whole) * apply("power_of_two", whole)
    return with_slope(value, x, value)


def _log1p(x: Scalar) -> Scalar:
    """For x from 0 to 1, as 2 artanh(x / (2 + x))."""
    ratio = x / (2.0 + x)
    return ratio * polynomial(_AREA_TANGENT, ratio * ratio)


def log(x: Scalar) -> Scalar:
    """For a positive, normal x."""
    octaves = apply("exponent", x)
    value = _log1p(x * apply("power_of_two", -octaves) - 1.0) + octaves * math.log(2)
    return with_slope(value, x, 1.0 / x)


def softplus(x: Scalar) -> tuple[Scalar, Scalar]:
    """log(1 + eˣ) without overflow, and its derivative."""
    small = exp(-at_most(apply("abs", x), MAX_EXPONENT))
    share = 1.0 / (1.0 + small)
    logistic = select(apply("less", x, 0.0), small * share, share)
    value = at_least(x, 0.0) + _log1p(small)
    return with_slope(value, x, logistic), with_slope(logistic, x, small * share * share)
