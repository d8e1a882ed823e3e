"""What a kernel is before it is compiled: one traced loop over samples, and the buffers it touches."""

from enum import IntEnum
from typing import NamedTuple

from streamtrack.compiler.trace import Graph, Scalar, Value, width_of


class Argument(IntEnum):
    """A kernel's pointer arguments, by position. The argument between the last two is the count."""

    STATE = 0
    COEFFICIENTS = 1
    SAMPLES = 2
    RECORD = 4


class Place(NamedTuple):
    """The slot ``offset + stride · i`` of a buffer at sample i. A slot holds one number for each lane."""

    buffer: Argument
    offset: int
    stride: int = 0


class Loop:
    """A loop over samples: what it carries, what it stores at each sample, and what at its end."""

    def __init__(self, *, backwards: bool = False) -> None:
        self.graph = Graph()
        self.backwards = backwards
        self.first: dict[Value, Scalar] = {}
        self.next: dict[Value, Scalar] = {}
        self.stores: dict[Place, Scalar] = {}
        self.results: dict[Place, Value] = {}

    def load(self, place: Place) -> Value:
        return self.graph.make("load", detail=place)

    def carry(self, first: Scalar, *results: Place) -> Value:
        """A variable that starts as ``first``, becomes ``next[variable]``, and ends up in ``results``."""
        variable = self.graph.make("carried", detail=len(self.first), width=width_of(first))
        self.first[variable] = first
        self.results.update(dict.fromkeys(results, variable))
        return variable
