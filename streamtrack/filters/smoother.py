"""The Bryson-Frazier smoother over blocks. It inverts nothing, allocates nothing and keeps no state.

``states[b]`` is the filtered state at the end of block b and ``records[b]`` that block's record, with
b taken modulo each array's length. ``scratch`` holds at least ``scratch_size(n)`` numbers.
"""

import numpy as np

from streamtrack.arrays import Floats
from streamtrack.compiler.jit import jit


def scratch_size(n: int) -> int:
    return 2 * n * (n + 1)


@jit(inner=True, fastmath={"reassoc", "contract"}, forceinline=True)
def _dot(a: Floats, a_start: int, b: Floats, b_start: int, n: int) -> float:
    total = 0.0
    for i in range(n):  # Unsigned indices spare the test for wrapping around.
        total += a[np.uint64(a_start + i)] * b[np.uint64(b_start + i)]
    return total


@jit(inner=True, fastmath={"contract"}, forceinline=True)
def _add_scaled(target: Floats, start: int, factor: float, source: Floats, source_start: int, n: int) -> None:
    for i in range(n):
        target[np.uint64(start + i)] += factor * source[np.uint64(source_start + i)]


@jit(inner=True, forceinline=True)
def _copy(target: Floats, start: int, source: Floats, source_start: int, n: int) -> None:
    for i in range(n):
        target[np.uint64(start + i)] = source[np.uint64(source_start + i)]


@jit(inner=True)
def _chain_correction(record: Floats, n: int, scratch: Floats) -> None:
    """λ ← λ_b + Ψ_bᵀ λ, where λ is scratch[:n]."""
    _copy(scratch, n, record, 2 * n * n, n)
    for i in range(n):
        _add_scaled(scratch, n, scratch[i], record, i * n, n)
    _copy(scratch, 0, scratch, n, n)


@jit(inner=True)
def _chain_information(record: Floats, n: int, scratch: Floats) -> None:
    """Λ ← Λ_b + Ψ_bᵀ Λ Ψ_b, where Λ follows the first 2n numbers of scratch."""
    information, product = 2 * n, 2 * n + n * n
    for i in range(n * n):
        scratch[product + i] = 0.0
    for i in range(n):
        for k in range(n):
            _add_scaled(scratch, product + i * n, scratch[information + i * n + k], record, k * n, n)
    _copy(scratch, information, record, n * n, n * n)
    for k in range(n):
        for i in range(n):
            _add_scaled(scratch, information + i * n, record[k * n + i], scratch, product + k * n, n)


@jit(inner=True)
def _correct_mean(state: Floats, n: int, scratch: Floats, mean: Floats) -> None:
    """m + Pλ."""
    for i in range(n):
        mean[i] = state[i] + _dot(state, n + i * n, scratch, 0, n)


@jit(inner=True, forceinline=True)
def _quadratic(matrix: Floats, matrix_start: int, vector: Floats, vector_start: int, n: int) -> float:
    total = 0.0
    for i in range(n):
        total += vector[vector_start + i] * _dot(matrix, matrix_start + i * n, vector, vector_start, n)
    return total


@jit(inner=True)
def _spread_along(state: Floats, n: int, direction: Floats, target: Floats, start: int) -> float:
    """Write Pd to the target, and return dᵀPd."""
    for i in range(n):
        target[start + i] = 0.0
    for i in range(n):
        if direction[i]:
            _add_scaled(target, start, direction[i], state, n + i * n, n)
    return _dot(direction, 0, target, start, n)


@jit(_nrt=False)
def smooth_lagged(
    states: Floats,
    records: Floats,
    n: int,
    row: int,
    last: int,
    directions: Floats,
    scratch: Floats,
    mean: Floats,
    variance: Floats,
) -> None:
    """The mean at the end of block ``row`` given blocks up to ``last``, and the variances in ``directions``.

    It costs O(n²) for each block and direction d: Pd is carried forward instead of Λ back.
    """
    state = states[row % len(states)]
    for i in range(n):
        scratch[i] = 0.0
    for block in range(last, row, -1):
        _chain_correction(records[block % len(records)], n, scratch)
    _correct_mean(state, n, scratch, mean)
    for place in range(len(directions)):
        remaining = _spread_along(state, n, directions[place], scratch, 0)
        for block in range(row + 1, last + 1):
            record = records[block % len(records)]
            remaining -= _quadratic(record, n * n, scratch, 0, n)
            for i in range(n):
                scratch[n + i] = _dot(record, i * n, scratch, 0, n)
            _copy(scratch, 0, scratch, n, n)
        variance[place] = max(remaining, 0.0)


@jit(_nrt=False)
def smooth_all(
    states: Floats,
    records: Floats,
    n: int,
    first: int,
    last: int,
    directions: Floats,
    scratch: Floats,
    means: Floats,
    variances: Floats,
) -> None:
    """As `smooth_lagged` for each block from ``first`` to ``last``, by one backward pass.

    Block b goes to ``means[b - first]`` and ``variances[b - first]``. ``directions`` has the shape
    (blocks, m, n), or (1, m, n) if they are the same for all.
    """
    for i in range(2 * n + n * n):
        scratch[i] = 0.0
    for block in range(last, first - 1, -1):
        state = states[block % len(states)]
        _correct_mean(state, n, scratch, means[block - first])
        for place, direction in enumerate(directions[(block - first) % len(directions)]):
            filtered = _spread_along(state, n, direction, scratch, n)
            variances[block - first, place] = max(filtered - _quadratic(scratch, 2 * n, scratch, n, n), 0.0)
        if block > first:
            _chain_correction(records[block % len(records)], n, scratch)
            _chain_information(records[block % len(records)], n, scratch)
