"""Inference for the network that the ear and the player share: a ReLU layer, then one LSTM layer.

Every matrix is float32 or `packed`, and stored as [inputs + 1, outputs], with the bias as its last row. In that layout
an input of zero costs nothing, and most inputs are zero. Gates are in torch's order: input, forget, candidate, output.
"""

import numpy as np

from .kernel import Array, inlined, kernel

f32 = np.float32
_UNIT = 2.0**-12


def packed(matrix: Array) -> Array:
    """In 16-bit fixed point, if it fits. A step is bound by memory, and at half the size the ear stays in the cache."""
    return np.round(matrix / _UNIT).astype(np.int16) if abs(matrix).max() < 32767 * _UNIT else matrix


@inlined
def _unit(matrix: Array) -> np.float32:
    return f32(_UNIT if matrix.itemsize == 2 else 1)


@kernel
def accumulate(matrix: Array, inputs: Array, out: Array) -> None:
    """out += inputs @ matrix, using as many rows as there are inputs. Rows go four at a time, to spare `out`."""
    unit, a, b, c, waiting = _unit(matrix), 0, 0, 0, 0
    for d in range(len(inputs)):
        if inputs[d] == 0:
            continue
        waiting += 1
        if waiting == 4:
            w, x, y, z, waiting = unit * inputs[a], unit * inputs[b], unit * inputs[c], unit * inputs[d], 0
            for j in range(len(out)):
                out[j] += w * f32(matrix[a, j]) + x * f32(matrix[b, j]) + y * f32(matrix[c, j]) + z * f32(matrix[d, j])
        a, b, c = b, c, d
    for left in range(waiting):
        i = (c, b, a)[left]
        w = unit * inputs[i]
        for j in range(len(out)):
            out[j] += w * f32(matrix[i, j])


@kernel
def affine(matrix: Array, inputs: Array, out: Array) -> None:
    """out = inputs @ matrix + bias."""
    unit, bias = _unit(matrix), matrix[-1]
    for j in range(len(out)):
        out[j] = unit * f32(bias[j])
    accumulate(matrix, inputs, out)


@inlined
def tanh(x: np.float32) -> np.float32:
    """A continued fraction at x/2, then the doubling formula. Good to 1e-6, and it vectorises where libm does not."""
    half = min(max(x, f32(-9)), f32(9)) * f32(0.5)
    s = half * half
    t = half * (f32(135135) + s * (f32(17325) + s * (f32(378) + s)))
    t /= f32(135135) + s * (f32(62370) + s * (f32(3150) + s * f32(28)))
    return (t + t) / (f32(1) + t * t)


@inlined
def sigmoid(x: np.float32) -> np.float32:
    return f32(0.5) + f32(0.5) * tanh(f32(0.5) * x)


def blank_state(embed: Array, recur: Array) -> Array:
    """Rows: hidden state, cell, four of gates, and the ReLU layer (which is no wider than the LSTM)."""
    return np.zeros((7, max(recur.shape[1] // 4, embed.shape[1])), f32)


@kernel
def lstm_step(embed: Array, recur: Array, inputs: Array, memory: Array) -> None:
    """One step. `recur` holds the LSTM's input weights above its recurrent ones; the result is memory[0]."""
    gates = memory[2:6].reshape(-1)
    gates_from_inputs(embed, recur, inputs, memory, gates)
    finish_step(recur, gates, memory)


@inlined
def gates_from_inputs(embed: Array, recur: Array, inputs: Array, memory: Array, gates: Array) -> None:
    """The half of a step that needs no past. Done for many steps at once, each half's weights stay in the cache."""
    layer = memory[6, : embed.shape[1]]
    affine(embed, inputs, layer)
    for j in range(len(layer)):
        layer[j] = max(layer[j], f32(0))
    affine(recur, layer, gates)


@inlined
def finish_step(recur: Array, gates: Array, memory: Array) -> None:
    accumulate(recur[-1 - memory.shape[1] :], memory[0], gates)
    apply_gates(gates, memory)


@kernel
def apply_gates(gates: Array, memory: Array) -> None:
    hidden, cell = memory[0], memory[1]
    units = len(cell)
    admit, keep, candidate, show = gates[:units], gates[units:], gates[2 * units :], gates[3 * units :]
    for j in range(units):
        cell[j] = sigmoid(keep[j]) * cell[j] + sigmoid(admit[j]) * tanh(candidate[j])
    for j in range(units):
        hidden[j] = sigmoid(show[j]) * tanh(cell[j])
