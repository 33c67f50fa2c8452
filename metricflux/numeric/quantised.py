"""Matrices of 8-bit integers with a scale for each row, and their product with a vector.

Processors can multiply two pairs of 16-bit integers and add them in one instruction, which is over twice as fast
as converting weights to floats. numba widens every integer to 64 bits and so never uses it. The inner loop is therefore
written in LLVM's own vector operations, which compile on any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic

from .kernel import Array, kernel

_TILE = 64  # This many columns are summed at once, in registers.
_LARGEST_WEIGHT = 127
f32 = np.float32


def quantise(matrix: Array) -> tuple[Array, Array]:
    """The integers, and the scale of each row. Quantising their product again changes nothing."""
    scales = np.maximum(abs(matrix).max(-1) / _LARGEST_WEIGHT, 1e-12).astype(f32)
    return np.round(matrix / scales[..., None]).astype(np.int8), scales


def tiled(matrix: Array) -> tuple[Array, Array]:
    """For `accumulate_tiled`: the integers as [tile of columns, pair of rows, column and row], and the scales."""
    integers, scales = quantise(matrix)
    padded = np.pad(integers, ((0, len(matrix) % 2), (0, -matrix.shape[1] % _TILE)))
    tiles = padded.reshape(len(padded) // 2, 2, -1, _TILE).transpose(2, 0, 3, 1)
    return np.ascontiguousarray(tiles).reshape(len(tiles), -1, 2 * _TILE), scales


@kernel
def accumulate_tiled(tiles: Array, scales: Array, inputs: Array, out: Array) -> None:
    """out += inputs @ matrix. The inputs are rounded as finely as 32-bit sums allow."""
    peak = f32(1e-30)
    for i in range(len(scales)):
        peak = max(peak, abs(inputs[i] * scales[i]))
    unit = peak / f32(min(2**31 // (_LARGEST_WEIGHT * len(scales)), 2**15) - 1)
    rounded, sums = np.zeros(2 * tiles.shape[1], np.int16), np.empty((len(tiles), _TILE), np.int32)
    for i in range(len(scales)):
        rounded[i] = np.int32(np.rint(inputs[i] * scales[i] / unit))
    for tile in range(len(tiles)):
        _sum_tile(tiles[tile], rounded, sums[tile])  # type: ignore[call-arg]
    flat = sums.reshape(-1)
    for j in range(len(out)):
        out[j] += unit * f32(flat[j])


@intrinsic
def _sum_tile(_: Any, weights: Any, inputs: Any, sums: Any) -> Any:
    """sums[j] = the sum over p of weights[p, 2j] * inputs[2p] + weights[p, 2j + 1] * inputs[2p + 1]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        weights, inputs, sums = (
            context.make_array(kind)(context, builder, value)
            for kind, value in zip(signature.args, arguments, strict=True)
        )

        def vectors(array: Any, bits: int, count: int) -> Any:
            return builder.bitcast(array.data, _vector(bits, count).as_pointer())

        def load(array: Any, bits: int, count: int, index: Any) -> Any:
            return builder.load(builder.gep(vectors(array, bits, count), [index]), align=1)

        def pick(vector: Any, lanes: list[int]) -> Any:
            return builder.shuffle_vector(vector, vector, ir.Constant(_vector(32, len(lanes)), lanes))

        total = cgutils.alloca_once_value(builder, _vector(32, _TILE)(None))
        wide = _vector(32, 2 * _TILE)
        with cgutils.for_range(builder, builder.extract_value(weights.shape, 0)) as loop:
            row = builder.sext(load(weights, 8, 2 * _TILE, loop.index), wide)
            pair = builder.sext(pick(load(inputs, 16, 2, loop.index), [0, 1] * _TILE), wide)
            products = builder.mul(row, pair)
            firsts, seconds = (pick(products, list(range(start, 2 * _TILE, 2))) for start in (0, 1))
            builder.store(builder.add(builder.load(total), builder.add(firsts, seconds)), total)
        builder.store(builder.load(total), vectors(sums, 32, _TILE), align=1)

    return types.void(weights, inputs, sums), generate


def _vector(bits: int, count: int) -> Any:
    return ir.VectorType(ir.IntType(bits), count)
