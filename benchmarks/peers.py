"""dynamax on streamtrack's model, and a problem, a stopwatch and a table for comparing with it."""

import os
import time
from typing import NamedTuple

import numpy as np

from streamtrack.model.dense import DenseFilter, Gaussian
from streamtrack.model.discretisation import matern_step
from streamtrack.model.equations import StateSpaceModel
from streamtrack.model.parameters import ModelParameters
from streamtrack.model.simulation import sweep
from streamtrack.model.structure import Structure

SAMPLE_RATE = 48_000


class Problem(NamedTuple):
    """In the order in which the whole-array kernels take their arguments."""

    structure: Structure
    parameters: ModelParameters
    samples: np.ndarray
    step_s: float
    mean: np.ndarray
    covariance: np.ndarray


def sweep_problem(structure, duration_s=1.0):
    """A noisy sweep from 1,000 to 1,200 Hz at 48 kHz, with a model that follows it."""
    scale_hz, centre = (1000.0, 0.0) if structure.link == "exp" else (200.0, 5.0)
    parameters = ModelParameters(
        damping_per_s=1.0,
        dispersion=0.5,
        length_scale_s=0.5,
        magnitude=200 / scale_hz,
        noise_variance=0.1,
        link_scale_hz=scale_hz,
        link_centre=centre,
    )
    signal = sweep(
        1000,
        1200,
        duration_s,
        SAMPLE_RATE,
        harmonics=structure.harmonics,
        noise_variance=0.1,
        iq=structure.iq,
        seed=0,
    )
    mean, covariance = StateSpaceModel(structure, parameters).initial_state(0.5)
    for harmonic in range(structure.harmonics):
        i = structure.oscillator_index(0, harmonic)
        mean[i : i + 2] = 1.0, 0.0
    v = structure.frequency_index()
    covariance[v, v] /= 100
    return Problem(structure, parameters, signal.samples, 1 / SAMPLE_RATE, mean, covariance)


def cpu_seconds(*runs, repeats=5):
    """Each function's least CPU time. They take turns, so a busy spell falls on all alike."""
    times = np.empty((repeats + 1, len(runs)))
    for repeat, index in np.ndindex(times.shape):
        start = time.process_time()
        runs[index]()
        times[repeat, index] = time.process_time() - start
    return times[1:].min(axis=0)  # The first round compiles.


def heading(title):
    print(f"\n{title:58} {'ours':>8} {'beside':>8} {'ratio':>8}  target")


def show(work, ours, beside, ratio, target="", met=True):
    figures = " ".join(f"{x:8.0f}" if x >= 100 else f"{x:8.3g}" for x in (ours, beside))
    print(f"{work:58} {figures} {ratio:7.2f}x  {target}{'' if met else '  MISSED'}", flush=True)


def at_least(target, work, ours, beside):
    """A row in which ours should be ``target`` times as quick."""
    show(work, ours, beside, beside / ours, f"{target}x or more", beside / ours >= target)


def at_most(target, work, ours, beside):
    """A row in which ours should take no more than ``target`` times as much."""
    show(work, ours, beside, ours / beside, f"{target}x or less", ours / beside <= target)


def dynamax_run(problem, method):
    """A function that runs dynamax and returns V's mean and variance at each sample.

    ``method`` is ``ekf``, ``ekf smoother`` or ``unscented smoother``. The whole run is one jitted
    float64 computation on one thread, and outputs that are not needed are compiled away.
    """
    os.environ.setdefault("XLA_FLAGS", "--xla_cpu_multi_thread_eigen=false")
    import jax
    import jax.numpy as jnp

    jax.config.update("jax_enable_x64", True)
    from dynamax import nonlinear_gaussian_ssm as dynamax

    structure, parameters, samples, step_s, *initial = problem
    model, v = StateSpaceModel(structure, parameters), structure.frequency_index()
    link = {"softplus": jax.nn.softplus, "exp": jnp.exp, "linear": lambda x: x}[structure.link]
    prior = matern_step(structure.order, parameters.length_scale_s, parameters.magnitude, step_s)[0]
    decay, multiples = np.exp(-parameters.damping_per_s * step_s), np.arange(1, structure.harmonics + 1)

    def transition(state):
        frequency_hz = parameters.link_scale_hz * link(parameters.link_centre + state[v])
        angles = 2 * np.pi * step_s * multiples * frequency_hz
        cosine, sine, first, second = jnp.cos(angles), jnp.sin(angles), state[0:v:2], state[1:v:2]
        turned = jnp.stack([cosine * first - sine * second, sine * first + cosine * second], axis=1)
        return jnp.concatenate([decay * turned.ravel(), prior @ state[v:]])

    first = DenseFilter(model).predict(Gaussian(*initial), step_s)  # dynamax starts with an update.
    settings = dynamax.ParamsNLGSSM(
        initial_mean=jnp.asarray(first.mean),
        initial_covariance=jnp.asarray(first.covariance),
        dynamics_function=transition,
        dynamics_covariance=jnp.asarray(model.transition_noise(step_s)),
        emission_function=lambda state: state[1:v:2].sum(keepdims=True),
        emission_covariance=jnp.array([[parameters.noise_variance]]),
    )

    @jax.jit
    def estimate(emissions):
        if method == "ekf":
            found = dynamax.extended_kalman_filter(settings, emissions)
            return found.filtered_means[:, v], found.filtered_covariances[:, v, v]
        if method == "ekf smoother":
            found = dynamax.extended_kalman_smoother(settings, emissions)
        else:
            cubature = dynamax.UKFHyperParams(alpha=1.0, beta=0, kappa=0)
            found = dynamax.unscented_kalman_smoother(settings, emissions, cubature)
        return found.smoothed_means[:, v], found.smoothed_covariances[:, v, v]

    emissions = jnp.asarray(samples[:, None])
    return lambda: jax.block_until_ready(estimate(emissions))
