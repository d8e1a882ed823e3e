"""The link g and its inverse for compiled callers. Pass ``link_code(structure.link)`` as ``code``."""

import math

from streamtrack.compiler.jit import jit
from streamtrack.model.structure import LINKS, MAX_LINK_EXPONENT

SOFTPLUS, EXP, LINEAR = (LINKS.index(name) for name in ("softplus", "exp", "linear"))


def link_code(name: str) -> int:
    return LINKS.index(name)


@jit
def link(code: int, x: float) -> tuple[float, float]:
    """g(x) and g′(x). The frequency is link_scale_hz · g(link_centre + V)."""
    if code == LINEAR:
        return x, 1.0
    if code == EXP:
        value = math.exp(min(max(x, -MAX_LINK_EXPONENT), MAX_LINK_EXPONENT))
        return value, value
    small = math.exp(-abs(x))
    return max(x, 0.0) + math.log1p(small), (small if x < 0 else 1.0) / (1.0 + small)


@jit
def inverse_link(code: int, value: float) -> float:
    """The x at which g(x) is ``value``, which must be positive unless the link is linear."""
    if code == LINEAR:
        return value
    if code == EXP:
        return math.log(value)
    return value + math.log(-math.expm1(-value))
