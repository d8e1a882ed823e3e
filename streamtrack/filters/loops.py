"""The loops around the step: filtering, the likelihood, and the likelihood's adjoint."""

import math
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np

from streamtrack.compiler.elementary import log
from streamtrack.compiler.program import Argument, Loop, Place
from streamtrack.compiler.trace import Scalar, Value, pull_back, select
from streamtrack.filters.layout import coefficient_slots, record_slots, state_size
from streamtrack.filters.rotation import Traced, zeros
from streamtrack.filters.step import Record, Step
from streamtrack.model.structure import Structure


def tape_size(structure: Structure) -> int:
    """Slots that the likelihood keeps of each sample for its adjoint: the state before that sample."""
    return structure.size * (structure.size + 3) // 2


def _upper(n: int) -> list[tuple[int, int]]:
    return list(combinations_with_replacement(range(n), 2))


def _packed(step: Step) -> list[Scalar]:
    """The mean, then the covariance's upper triangle."""
    return [*step.mean, *(step.covariance[pair] for pair in _upper(len(step.mean)))]


def _carry_slot(loop: Loop, *offsets: int) -> Value:
    """A variable that is read from the first of these slots of the state and written to them all."""
    places = [Place(Argument.STATE, offset) for offset in offsets]
    return loop.carry(loop.load(places[0]), *places)


def _carry_state(loop: Loop, n: int, kept: int) -> list[Value]:
    """The first ``kept`` components of a state that has ``n``."""
    mean = [_carry_slot(loop, i) for i in range(kept)]
    return mean + [_carry_slot(loop, n + i * n + j, n + j * n + i) for i, j in _upper(kept)]


def _load_coefficients(loop: Loop, structure: Structure, order: int) -> Traced:
    """Of each prior's matrices, only the first ``order`` rows and columns."""
    slots = coefficient_slots(structure)
    matrices = np.arange(slots.prior_transition, slots.size).reshape(-1, structure.order, structure.order)
    offsets = [*range(slots.prior_transition), *matrices[:, :order, :order].ravel().tolist()]
    return np.array([loop.load(Place(Argument.COEFFICIENTS, offset)) for offset in offsets])


def _trace_step(
    loop: Loop,
    structure: Structure,
    packed: list[Value],
    record: Record | None = None,
    layout: Structure | None = None,
) -> Step:
    n, width = structure.size, structure.measurements
    covariance = zeros(n, n)
    for (i, j), value in zip(_upper(n), packed[n:], strict=True):
        covariance[i, j] = covariance[j, i] = value
    coefficients = _load_coefficients(loop, layout or structure, structure.order)
    step = Step(structure, coefficients, np.array(packed[:n]), covariance, record)
    step.run([loop.load(Place(Argument.SAMPLES, i, width)) for i in range(width)])
    return step


def _carry_rows(loop: Loop, offset: int, stride: int, first: Traced) -> list[Value]:
    return [
        loop.carry(loop.graph.row(row), Place(Argument.RECORD, offset + i * stride))
        for i, row in enumerate(first)
    ]


def _clear_last_component(loop: Loop, structure: Structure) -> None:
    """Have the loop end by writing zeros wherever the state and the record refer to that component."""
    n, slots = structure.size, record_slots(structure)
    edges = [*range(n - 1, n * n - 1, n), *range(n * n - n, n * n)]
    state = [n - 1, *(n + edge for edge in edges)]
    record = [start + edge for start in (slots.transition, slots.information) for edge in edges]
    zero = loop.carry(
        0.0,
        *(Place(Argument.STATE, offset) for offset in state),
        *(Place(Argument.RECORD, offset) for offset in (*record, slots.correction + n - 1)),
    )
    loop.next[zero] = zero


def filtering(structure: Structure, *, recording: bool, accelerating: bool = True) -> Loop:
    """Advances the state and writes the record. Without ``recording`` only the record's sums are written.

    Without ``accelerating``, the coefficients must hold a single track's V″ at zero. It is then left out.
    """
    loop, n, slots = Loop(), structure.size, record_slots(structure)
    traced = structure if accelerating else replace(structure, prior="matern32")
    kept = traced.size
    state, record, rows = _carry_state(loop, n, kept), None, []
    if recording:
        rows += _carry_rows(loop, slots.transition, n, np.eye(kept))
        rows += _carry_rows(loop, slots.information, n, np.zeros((kept, kept)))
        rows += _carry_rows(loop, slots.correction, n, np.zeros((1, kept)))
        record = Record(np.array(rows[:kept]), np.array(rows[kept:-1]), rows[-1])
    step = _trace_step(loop, traced, state, record, structure)
    loop.next.update(zip(state, _packed(step), strict=True))
    if record:
        loop.next.update(zip(rows, [*record.transition, *record.information, record.correction], strict=True))
    if not accelerating:
        _clear_last_component(loop, structure)
    sums = {
        slots.squared_error: [select(it.present, it.error * it.error, 0.0) for it in step.innovations],
        slots.normalised_error: [it.error * it.error * it.weight for it in step.innovations],
        slots.predicted_variance: [select(it.present, it.variance, 0.0) for it in step.innovations],
        slots.measurements: [select(it.present, 1.0, 0.0) for it in step.innovations],
    }
    for offset, terms in sums.items():
        total = loop.carry(0.0, Place(Argument.RECORD, offset))
        loop.next[total] = sum(terms, start=total)
    return loop


def _cost(step: Step) -> Scalar:
    """−log N(y | Hm⁻, S)."""
    cost: Scalar = 0.0
    for it in step.innovations:
        spread = log(select(it.present, it.effective_variance, 1.0)) + math.log(math.tau)
        cost += select(it.present, spread, 0.0) + it.error * it.error * it.weight
    return 0.5 * cost


def likelihood(structure: Structure, *, taping: bool) -> Loop:
    """Advances the state and adds the negative log-likelihood to the slot after it.

    With ``taping``, the record gets the state before each sample.
    """
    loop, n = Loop(), structure.size
    state, total = _carry_state(loop, n, n), _carry_slot(loop, state_size(structure))
    step = _trace_step(loop, structure, state)
    loop.next.update(zip([*state, total], [*_packed(step), total + _cost(step)], strict=True))
    if taping:
        loop.stores.update({Place(Argument.RECORD, i, len(state)): value for i, value in enumerate(state)})
    return loop


def adjoint(structure: Structure) -> Loop:
    """Runs back along the tape. Its state is the cost's gradient by the packed state, which it carries
    from after the last sample to before the first, and then by the coefficients, to which it adds."""
    loop, size = Loop(backwards=True), tape_size(structure)
    before = [loop.load(Place(Argument.RECORD, i, size)) for i in range(size)]
    step = _trace_step(loop, structure, before)
    by_state = [_carry_slot(loop, i) for i in range(size)]
    by_coefficient = [_carry_slot(loop, size + i) for i in range(len(step.coefficients))]
    adjoints = pull_back(
        [
            *zip(step.coefficients, by_coefficient, strict=True),
            *zip(_packed(step), by_state, strict=True),
            (_cost(step), 1.0),
        ]
    )
    for variable, value in zip(by_state + by_coefficient, [*before, *step.coefficients], strict=True):
        loop.next[variable] = adjoints.get(value, 0.0)
    return loop
