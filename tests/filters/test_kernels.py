"""Every way of compiling the step gives the same numbers."""

import platform
import re

import numpy as np
import pytest

from streamtrack.compiler import emit
from streamtrack.compiler.call import call_advance
from streamtrack.filters.buffers import pack_state, sample_rows
from streamtrack.filters.coefficients import build_coefficients
from streamtrack.filters.kernels import build, kernel_address, step_address, unaccelerated_address
from streamtrack.filters.layout import coefficient_slots, record_slots
from streamtrack.filters.loops import tape_size
from streamtrack.model.dense import DenseFilter
from streamtrack.model.structure import Structure
from tests.filters.cases import busy_case, describe


def buffers(structure, seed=1):
    case = busy_case(structure, seed=seed)
    return (
        pack_state(structure, case.mean, case.covariance),
        build_coefficients(structure, case.parameters, case.step_s),
        sample_rows(structure, case.samples),
        np.zeros(record_slots(structure).size),
    )


def advance(address, state, coefficients, samples, record):
    call_advance(address, state, coefficients, samples, len(samples), record)
    return state, record


@pytest.mark.parametrize(
    ("structure", "lanes"),
    [
        (Structure(), 8),
        (Structure(2, link="exp", iq=True, shaped_noise=True), 4),
        (Structure(3, filter="ckf"), 3),
        (Structure(filter="cd-ghf"), 2),
    ],
    ids=lambda value: describe(value) if isinstance(value, Structure) else "",
)
def test_each_lane_equals_its_channel_alone(structure, lanes):
    channels = [buffers(structure, seed) for seed in range(lanes)]
    channels[1][2][50:70] = np.nan
    together = advance(
        step_address(structure, lanes), *(np.stack(part, axis=-1) for part in zip(*channels, strict=True))
    )
    for lane, channel in enumerate(channels):
        for wide, alone in zip(together, advance(step_address(structure), *channel), strict=True):
            np.testing.assert_array_equal(wide[:, lane], alone)


@pytest.mark.parametrize(
    "options", [{}, {"link": "linear", "iq": True}, {"link": "exp", "filter": "cd-ekf"}, {"filter": "ckf"}]
)
def test_leaving_out_an_acceleration_that_is_held_at_zero_changes_no_number(options):
    structure = Structure(prior="matern52", shaped_noise=True, **options)
    state, coefficients, samples, record = buffers(structure)
    priors = coefficients[coefficient_slots(structure).prior_transition :].reshape(2, 3, 3)
    priors[:, 2] = priors[:, :, 2] = 0
    addresses = step_address(structure), unaccelerated_address(structure)
    full, lighter = (advance(it, state.copy(), coefficients, samples, record + 1) for it in addresses)
    assert (addresses[0] == addresses[1]) == (structure.rule == "ckf")
    for expected, found in zip(full, lighter, strict=True):
        assert np.isfinite(expected).all()
        np.testing.assert_array_equal(found, expected)


def test_lanes_compile_to_vector_instructions():
    packed = {"x86_64": r"\bv?(?:fn?madd\d+|mul)pd\b", "aarch64": r"\bfm(?:la|ul)\b.*\.2d|\bfm(?:la|ul)\.2d"}
    packed |= {"AMD64": packed["x86_64"], "arm64": packed["aarch64"]}

    def count(lanes):
        assembly = build("filter", Structure(), lanes, cached=False)._library.get_asm_str()
        return len(re.findall(packed[platform.machine()], assembly))

    assert count(8) > 100 > 10 * count(1)


def test_the_filter_without_a_record_gives_the_same_state_and_sums():
    structure, sums = Structure(), record_slots(Structure()).squared_error
    state, record = advance(step_address(structure), *buffers(structure))
    bare_state, bare_record = advance(step_address(structure, record=False), *buffers(structure))
    np.testing.assert_array_equal(bare_state, state)
    np.testing.assert_array_equal(bare_record[sums:], record[sums:])
    assert not bare_record[:sums].any()


def test_the_record_sums_the_innovations():
    case = busy_case(Structure())
    dense, state, terms = DenseFilter(case.model), case.initial, []
    for sample in case.samples:
        state = dense.predict(state, case.step_s)
        if abs(sample) < 1e100:
            squared, variance = (sample - state.mean[1]) ** 2, state.covariance[1, 1] + 0.05
            terms.append([squared, min(squared / variance, 16), variance, 1])
            state, _ = dense.update(state, np.eye(4)[1], sample)
    _, record = advance(step_address(case.structure), *buffers(case.structure))
    np.testing.assert_allclose(record[record_slots(case.structure).squared_error :], np.sum(terms, axis=0))


def test_an_empty_block_changes_nothing():
    state, coefficients, samples, record = buffers(Structure())
    after, record = advance(step_address(Structure()), state.copy(), coefficients, samples[:0], record + 1)
    np.testing.assert_array_equal(after, state)
    np.testing.assert_array_equal(record, np.pad(np.eye(4).ravel(), (0, 24)))


@pytest.mark.parametrize(("purpose", "lanes"), [("record", 1), ("record", 4), ("tape", 1), ("adjoint", 1)])
def test_a_kernel_cut_into_stages_equals_the_uncut_one(monkeypatch, purpose, lanes):
    structure = Structure(2, link="exp", iq=True, shaped_noise=True)
    state, coefficients, samples, _ = buffers(structure)
    state, tape = np.pad(state, (0, 50)), np.zeros(len(samples) * tape_size(structure))
    if purpose == "adjoint":
        advance(kernel_address("tape", structure), state, coefficients, samples, tape)
        state[:] = 0.0

    def run(address):
        return advance(
            address, *(np.stack([x] * lanes, axis=-1) for x in (state, coefficients, samples, tape))
        )

    expected = run(kernel_address(purpose, structure, lanes))
    monkeypatch.setattr(emit, "MAX_BLOCK_INSTRUCTIONS", 0)
    monkeypatch.setattr(emit, "STAGE_INSTRUCTIONS", 70)
    staged = build(purpose, structure, lanes, cached=False)
    assert "_7(" in staged.inspect_llvm()
    for found, uncut in zip(run(staged.address), expected, strict=True):
        np.testing.assert_array_equal(found, uncut)


def test_the_callers_arithmetic_keeps_its_subnormal_numbers():
    advance(step_address(Structure()), *buffers(Structure()))
    assert np.float64(1e-300) * 1e-20 * 1e20 == pytest.approx(1e-300, rel=1e-3, abs=0)
