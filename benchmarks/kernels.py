"""The kernels beside dynamax, in CPU time: python -m benchmarks.kernels

48 kHz, a row each 10 ms, a lag of 50 ms. Each row first checks that both sides find the same track.
"""

import numpy as np

from benchmarks.peers import at_least, at_most, cpu_seconds, dynamax_run, heading, show, sweep_problem
from streamtrack.compiler.call import call_advance
from streamtrack.compiler.jit import jit
from streamtrack.compiler.vectors import register_lanes
from streamtrack.filters.buffers import pack_state
from streamtrack.filters.coefficients import build_coefficients
from streamtrack.filters.kernels import step_address
from streamtrack.filters.layout import record_slots
from streamtrack.filters.likelihood import likelihood_gradient, negative_log_likelihood
from streamtrack.filters.smoother import scratch_size, smooth_lagged
from streamtrack.model.structure import FILTERS, LINKS, Structure

HOP, LAG_HOPS, LANES = 480, 5, register_lanes()
PASSES = 10  # Our side is run this often for each timing, to lift it well above the clock's noise.


@jit
def stream(address, state, coefficients, hops, lag, directions, states, records, scratch, means, variances):
    n = means.shape[1]
    for hop in range(len(hops)):
        call_advance(address, state, coefficients, hops[hop], hops.shape[1], records[hop % len(records)])
        for i in range(len(state)):
            states[hop % len(states), i] = state[i]
        if hop >= lag:
            row = hop - lag
            smooth_lagged(states, records, n, row, hop, directions, scratch, means[row], variances[row])


def fixed_lag_run(problem, lag):
    """A function that streams the problem and returns V's mean at each hop."""
    structure, parameters, samples, step_s, *initial = problem
    address, v, n = step_address(structure, record=lag > 0), structure.frequency_index(), structure.size
    state, hops = pack_state(structure, *initial), samples.reshape(-1, HOP)
    coefficients = build_coefficients(structure, parameters, step_s)
    rings = np.empty((lag + 1, len(state))), np.empty((lag + 1, record_slots(structure).size))
    means, variances = np.empty((len(hops) - lag, n)), np.empty((len(hops) - lag, 1))
    fixed = coefficients, hops, lag, np.eye(n)[[v]], *rings, np.empty(scratch_size(n)), means, variances

    def run():
        for _ in range(PASSES):
            stream(address, state.copy(), *fixed)
        return means[:, v]

    return run


def beside_dynamax(work, structure, method, target):
    problem = sweep_problem(structure)
    ours, theirs = fixed_lag_run(problem, 0 if method == "ekf" else LAG_HOPS), dynamax_run(problem, method)
    track, (expected, variance) = ours(), (np.asarray(x)[HOP - 1 :: HOP] for x in theirs())
    if not np.all(np.abs(track - expected[: len(track)]) < np.sqrt(variance[: len(track)])):
        raise RuntimeError(f"{work}: the two tracks differ by more than a standard deviation")
    seconds, peer_seconds = cpu_seconds(ours, theirs) / (PASSES, 1)
    at_least(target, work, *np.array([seconds, peer_seconds]) / len(problem.samples) * 1e9)


def gradient_beside_likelihood(structure):
    problem = sweep_problem(structure)
    seconds, alone = cpu_seconds(
        lambda: likelihood_gradient(*problem), lambda: negative_log_likelihood(*problem), repeats=15
    )
    work = f"{structure.filter.upper()} likelihood with gradient, J={structure.harmonics}"
    at_most(4, work, *np.array([seconds, alone]) / len(problem.samples) * 1e9)


def lanes_beside_one(structure):
    _, parameters, samples, step_s, *initial = sweep_problem(structure)
    coefficients, state = build_coefficients(structure, parameters, step_s), pack_state(structure, *initial)

    def run_with(lanes):
        wide = [np.repeat(x[:, None], lanes, axis=1) for x in (state, coefficients, samples)]
        address, record = step_address(structure, lanes), np.empty((record_slots(structure).size, lanes))
        return lambda: call_advance(address, wide[0].copy(), *wide[1:], len(samples), record)

    wide, single = cpu_seconds(run_with(LANES), run_with(1), repeats=15) / (LANES, 1) / len(samples) * 1e9
    show(f"EKF and record in {LANES} lanes, J={structure.harmonics}; beside 1", wide, single, single / wide)


def filters_beside_ekf(harmonics):
    problems = {name: sweep_problem(Structure(harmonics, filter=name)) for name in FILTERS}
    seconds = cpu_seconds(*(fixed_lag_run(problem, LAG_HOPS) for problem in problems.values()))
    times = dict(zip(FILTERS, seconds / PASSES / len(problems["ekf"].samples) * 1e9, strict=True))
    ekf = times.pop("ekf")
    for name, taken in times.items():
        show(f"{name} with smoother, J={harmonics}; beside ekf", taken, ekf, taken / ekf)


def main():
    heading("Kernels, ns a sample")
    for link in LINKS:
        beside_dynamax(f"EKF alone, J=1, {link}", Structure(link=link), "ekf", 80)
        beside_dynamax(f"EKF with smoother, J=1, {link}", Structure(link=link), "ekf smoother", 80)
    beside_dynamax("EKF with smoother, J=4, softplus", Structure(4), "ekf smoother", 50)
    beside_dynamax("CKF with smoother, J=4, softplus", Structure(4, filter="ckf"), "unscented smoother", 50)
    for filter in "ekf", "ckf":
        for harmonics in 1, 3, 6:
            gradient_beside_likelihood(Structure(harmonics, filter=filter))
    for harmonics in 1, 4:
        lanes_beside_one(Structure(harmonics))
        filters_beside_ekf(harmonics)


if __name__ == "__main__":
    main()
