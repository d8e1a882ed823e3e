"""The foreground's memory in JAX, over whole streams at once, and the fitting of its weights."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax import Array

from streamtrack.detection.pitch.foreground import HEADS, LAYERS, MEMORY, ODDS_UNIT, SUMMARY
from training.foreground.streams import Streams

Weights = dict[str, Array]
_BATCH, _DECAY = 16, 0.02
_SLOWEST_GATE = -6.0
"""The log odds that the longest-lived unit starts with, of taking a new value in a step."""


def first_weights(seed: int) -> Weights:
    key = jax.random.key(seed)
    weights = {
        name: jnp.pad(jax.random.normal(jax.random.fold_in(key, index), shape), ((0, 1), (0, 0)))
        * (0.01 if name == "shifts" else shape[0] ** -0.5)
        for index, (name, shape) in enumerate(LAYERS.items())
    }
    gates = jnp.linspace(0, _SLOWEST_GATE, MEMORY)
    return weights | {"memory": weights["memory"].at[-1, :MEMORY].set(gates)}


def _dense(layer: Array, values: Array) -> Array:
    return values @ layer[: values.shape[-1]] + layer[-1]


def odds(weights: Weights, inputs: Array) -> Array:
    """Both have the step as their first axis, and the stream as their second."""

    def step(memory: Array, given: Array) -> tuple[Array, Array]:
        gate, value = jnp.split(given + memory @ weights["memory"][SUMMARY:-1], 2, -1)
        memory += jax.nn.sigmoid(gate) * (jnp.tanh(value) - memory)
        return memory, memory

    summary = jax.nn.relu(_dense(weights["summary"], inputs))
    memory = jax.lax.scan(step, jnp.zeros((inputs.shape[1], MEMORY)), _dense(weights["memory"], summary))[1]
    hidden = jax.nn.relu(_dense(weights["hidden"], jnp.concatenate([summary, memory], -1)))
    return ODDS_UNIT * inputs[..., :HEADS] + _dense(weights["shifts"], hidden)


def loss(weights: Weights, batch: Streams) -> Array:
    inputs, right = (jnp.swapaxes(it, 0, 1).astype(jnp.float32) for it in batch)
    losses = optax.sigmoid_binary_cross_entropy(odds(weights, inputs), jnp.nan_to_num(right))
    return jnp.mean(~jnp.isnan(right) * losses)


def fit(weights: Weights, streams: Streams, updates: int, peak_rate: float, seed: int) -> Weights:
    rate = optax.warmup_cosine_decay_schedule(0, peak_rate, updates // 30, updates)
    muon = optax.contrib.muon(rate, beta=0.9, weight_decay=_DECAY, consistent_rms=0.3)
    optimiser, rng = optax.chain(optax.clip_by_global_norm(1.0), muon), np.random.default_rng(seed)

    @jax.jit
    def update(weights: Weights, state: optax.OptState, batch: Streams) -> tuple[Weights, optax.OptState]:
        changes, state = optimiser.update(jax.grad(loss)(weights, batch), state, weights)
        changes["memory"] = changes["memory"].at[-1, :MEMORY].set(0)  # Decay would shorten the memory.
        return optax.apply_updates(weights, changes), state

    state = optimiser.init(weights)
    for chosen in rng.integers(len(streams.inputs), size=(updates, _BATCH)):
        weights, state = update(weights, state, Streams(*(it[chosen] for it in streams)))
    return weights
