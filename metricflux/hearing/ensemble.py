"""The ear's LSTMs: one, or an ensemble. On unfamiliar music each makes its own mistakes, and their mean makes fewer.

Each network is run over all the steps before the next is begun, so that its weights stay in the cache.
In a `two_way` ear the last network has learnt to hear time reversed, and serves only in reading ahead.
"""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from ..numeric.kernel import Array, kernel
from ..numeric.lstm import affine, apply_gates, blank_state, finish_step, gates_from_inputs, packed
from ..numeric.model import Model
from ..numeric.quantised import accumulate_tiled, tiled


class Networks:
    """An ensemble's two dense products are done in integers. A lone network keeps its finer weights."""

    def __init__(self, model: Model, is_backward: bool = False) -> None:
        self._kernel: Callable[..., None] = _add_quantised if model.is_ensemble else _add_plain
        count = len(model.networks) - model.settings.get("two_way", False)
        self._weights = _arranged(model)[count:] if is_backward else _arranged(model)[:count]
        self._memories = [blank_state(model.networks[0]["embed"], model.networks[0]["recur"]) for _ in self._weights]
        self._outputs = model.weights["head"].shape[-1]

    def run(self, inputs: Array) -> Array:
        """The networks' mean output for each row of inputs."""
        outputs = np.zeros((len(inputs), self._outputs), np.float32)
        for weights, memory in zip(self._weights, self._memories, strict=True):
            self._kernel(*weights, inputs, memory, outputs)
        outputs /= len(self._weights)
        return outputs


@lru_cache(maxsize=2)
def _arranged(model: Model) -> list[tuple[Array, ...]]:
    """Kept, since it takes some milliseconds, and an ear may be made in the middle of a set."""
    return [(_quantised if model.is_ensemble else _plain)(**weights) for weights in model.networks]


def _plain(embed: Array, recur: Array, head: Array) -> tuple[Array, ...]:
    return packed(embed), packed(recur), packed(head)


def _quantised(embed: Array, recur: Array, head: Array) -> tuple[Array, ...]:
    width = embed.shape[1]
    from_layer = np.vstack((recur[:width], recur[-1]))  # Most of the ReLU layer is zero, which `affine` skips.
    return *tiled(embed[:-1]), embed[-1], packed(from_layer), *tiled(recur[width:-1]), packed(head)


@kernel
def _add_plain(embed: Array, recur: Array, head: Array, inputs: Array, memory: Array, outputs: Array) -> None:
    gates = np.empty((len(inputs), recur.shape[1]), np.float32)
    for t in range(len(inputs)):
        gates_from_inputs(embed, recur, inputs[t], memory, gates[t])
    for t in range(len(inputs)):
        finish_step(recur, gates[t], memory)
        _add_output(head, memory, outputs[t])


@kernel
def _add_quantised(
    embed: Array,
    embed_scales: Array,
    embed_bias: Array,
    from_layer: Array,
    from_hidden: Array,
    hidden_scales: Array,
    head: Array,
    inputs: Array,
    memory: Array,
    outputs: Array,
) -> None:
    layer, gates = np.empty(len(embed_bias), np.float32), np.empty((len(inputs), from_layer.shape[1]), np.float32)
    for t in range(len(inputs)):
        for j in range(len(layer)):
            layer[j] = embed_bias[j]
        accumulate_tiled(embed, embed_scales, inputs[t], layer)
        for j in range(len(layer)):
            layer[j] = max(layer[j], np.float32(0))
        affine(from_layer, layer, gates[t])
    for t in range(len(inputs)):
        accumulate_tiled(from_hidden, hidden_scales, memory[0], gates[t])
        apply_gates(gates[t], memory)
        _add_output(head, memory, outputs[t])


@kernel
def _add_output(head: Array, memory: Array, total: Array) -> None:
    out = np.empty(len(total), np.float32)
    affine(head, memory[0], out)
    for i in range(len(out)):
        total[i] += out[i]
