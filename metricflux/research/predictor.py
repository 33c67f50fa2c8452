"""The papers' predictor: LSTM blocks with peepholes and linear outputs, trained by RProp⁻ on the squared error.

The gradient is exact, through the whole of every sequence. Sequences lie side by side in the last axis of each array,
so that vector instructions step a batch of them at once. Gates are ordered input, forget, candidate, output.
"""

from collections.abc import Sequence

import numpy as np

from ..errors import MetricFluxError
from ..numeric.kernel import Array, kernel
from ..numeric.lstm import sigmoid, tanh

f32 = np.float32
_LANES = 16


class Predictor:
    """With `split`, the first that many inputs reach only half of the blocks, and the others only the rest."""

    def __init__(self, inputs: int, blocks: int = 10, *, outputs: int = 1, split: int = 0, seed: int = 0) -> None:
        rng = np.random.default_rng(seed)
        self._wired = np.ones((4 * blocks, inputs + 1), f32)
        if split:
            first_half = np.arange(4 * blocks) % blocks < blocks // 2
            self._wired[:, :-1] = first_half[:, None] == (np.arange(inputs) < split)
        shapes = (4 * blocks, inputs + 1), (4 * blocks, blocks), (3, blocks), (outputs, blocks + 1)
        self.weights = [rng.normal(0, 0.3 / np.sqrt(shape[-1]), shape).astype(f32) for shape in shapes]
        self.weights[0] *= self._wired

    def predict(self, inputs: Sequence[Array]) -> list[Array]:
        """For each [frames, inputs] array, [frames, outputs]; or just [frames], if there is one output."""
        count = len(self.weights[-1])
        outputs = _Batch(inputs, [np.zeros((len(x), count)) for x in inputs], self.weights).forward()
        return [outputs[: len(x), 0 if count == 1 else slice(None), i].copy() for i, x in enumerate(inputs)]

    def gradient(self, inputs: Sequence[Array], targets: Sequence[Array]) -> tuple[float, list[Array]]:
        """The mean squared error, and its slope for each array of `weights`."""
        return _Batch(inputs, targets, self.weights).gradient()

    def fit(self, inputs: Sequence[Array], targets: Sequence[Array], epochs: int = 350, patience: int = 20) -> float:
        """Stops when the error has not improved for `patience` epochs. Keeps the best weights; returns their error."""
        batch = _Batch(inputs, targets, self.weights)
        best = self.weights
        best_error = np.inf
        waited = 0
        steps, signs = [np.full_like(w, 0.003) for w in self.weights], [np.zeros_like(w) for w in self.weights]
        for _ in range(epochs):
            error, slopes = batch.gradient()
            waited = 0 if error < best_error * (1 - 1e-3) else waited + 1
            if error < best_error:
                best = [w.copy() for w in self.weights]
                best_error = error
            if waited >= patience:
                break
            slopes[0] *= self._wired
            for weight, step, sign, slope in zip(self.weights, steps, signs, slopes, strict=True):
                agreement = sign * np.sign(slope)
                sign[:] = np.sign(slope)
                step[:] = (step * np.where(agreement > 0, 1.2, np.where(agreement < 0, 0.5, 1))).clip(1e-6, 0.3)
                weight -= sign * step
        self.weights = best
        return best_error


def cross_validate(
    inputs: Sequence[Array],
    targets: Sequence[Array],
    folds: int = 5,
    *,
    epochs: int = 350,
    split: int = 0,
    seed: int = 0,
) -> list[Array]:
    """Each sequence's prediction, by a predictor that did not train on its fold. Inputs are standardised first."""
    if not 2 <= folds <= len(inputs):
        raise MetricFluxError(f"{folds} folds of {len(inputs)} sequences; expected 2 or more, and a sequence for each")
    fold_of = np.random.default_rng(seed).permutation(len(inputs)) % folds
    outputs: dict[int, Array] = {}
    for fold in range(folds):
        train = np.flatnonzero(fold_of != fold).tolist()
        test = np.flatnonzero(fold_of == fold).tolist()
        seen = np.concatenate([inputs[i][::3] for i in train])
        mean = seen.mean(0)
        spread = seen.std(0) + 1e-9
        predictor = Predictor(len(mean), outputs=np.size(targets[0][0]), split=split, seed=seed + fold)
        predictor.fit([(inputs[i] - mean) / spread for i in train], [targets[i] for i in train], epochs)
        outputs |= dict(zip(test, predictor.predict([(inputs[i] - mean) / spread for i in test]), strict=True))
    return [outputs[i] for i in range(len(inputs))]


class _Batch:
    """Sequences padded to one length and laid side by side, with the arrays that a pass over them needs."""

    def __init__(self, inputs: Sequence[Array], targets: Sequence[Array], weights: list[Array]) -> None:
        self.weights = weights
        width = weights[0].shape[1] - 1
        blocks = weights[1].shape[1]
        frames = max(map(len, inputs))
        lanes = -(-len(inputs) // _LANES) * _LANES
        self.inputs = np.zeros((frames, width + 1, lanes), f32)
        self.targets, self.counted = np.zeros((2, frames, len(weights[-1]), lanes), f32)
        for i, (x, y) in enumerate(zip(inputs, targets, strict=True)):
            if np.shape(x) != (len(y), width):
                raise MetricFluxError(f"sequence {i} has shape {np.shape(x)}; expected {(len(y), width)}")
            self.inputs[: len(x), :-1, i] = x
            self.counted[: len(x), :, i] = 1
            self.targets[: len(x), :, i] = np.reshape(y, (len(x), -1))
        self.inputs[:, -1] = 1
        self.gates = np.empty((frames, 4 * blocks, lanes), f32)
        self.cells, self.hidden = np.zeros((2, frames + 1, blocks, lanes), f32)

    def forward(self) -> Array:
        feed, recur, peep, out = self.weights
        np.matmul(feed, self.inputs, out=self.gates)
        _forward(recur, peep, self.gates, self.cells, self.hidden)
        return out[:, :-1] @ self.hidden[1:] + out[:, -1:]

    def gradient(self) -> tuple[float, list[Array]]:
        _, recur, peep, out = self.weights
        error = (self.forward() - self.targets) * self.counted
        count = self.counted.sum()
        # This leaves the slopes in place of the gates.
        _backward(recur, peep, out[:, :-1].T @ error, self.gates, self.cells)
        admit, keep, _, show = np.split(self.gates, 4, 1)
        watched = (admit, self.cells[:-1]), (keep, self.cells[:-1]), (show, self.cells[1:])
        slopes = [
            _paired(self.gates, self.inputs),
            _paired(self.gates, self.hidden[:-1]),
            np.array([np.einsum("tub,tub->u", gate, cell) for gate, cell in watched]),
            np.column_stack((_paired(error, self.hidden[1:]), error.sum((0, 2)))),
        ]
        return float((error**2).sum() / count), [2 * slope / count for slope in slopes]


def _paired(a: Array, b: Array) -> Array:
    """The sum over frames and lanes of every row of `a` times every row of `b`."""
    return sum(np.tensordot(a[t : t + 64], b[t : t + 64], ((0, 2), (0, 2))) for t in range(0, len(a), 64))  # type: ignore[return-value]


@kernel
def _forward(recur: Array, peep: Array, gates: Array, cells: Array, hidden: Array) -> None:
    n, lanes = cells.shape[1], cells.shape[2]
    for t in range(len(gates)):
        g, before, after, old, new = gates[t], cells[t], cells[t + 1], hidden[t], hidden[t + 1]
        _mix(recur, old, g)
        for u in range(n):
            for row, looks in ((u, peep[0, u]), (n + u, peep[1, u])):
                for b in range(lanes):
                    g[row, b] = sigmoid(g[row, b] + looks * before[u, b])
            for b in range(lanes):
                g[2 * n + u, b] = tanh(g[2 * n + u, b])
            for b in range(lanes):
                after[u, b] = g[n + u, b] * before[u, b] + g[u, b] * g[2 * n + u, b]
            looks = peep[2, u]
            for b in range(lanes):
                g[3 * n + u, b] = sigmoid(g[3 * n + u, b] + looks * after[u, b])
            for b in range(lanes):
                new[u, b] = g[3 * n + u, b] * tanh(after[u, b])


@kernel
def _mix(matrix: Array, rows: Array, out: Array) -> None:
    """out += matrix @ rows"""
    for i in range(len(out)):
        for j in range(len(rows)):
            weight = matrix[i, j]
            for b in range(out.shape[1]):
                out[i, b] += weight * rows[j, b]


@kernel
def _backward(recur: Array, peep: Array, blame: Array, gates: Array, cells: Array) -> None:
    n, lanes, one, most = cells.shape[1], cells.shape[2], f32(1), f32(1e4)
    to_hidden, to_cell, back = np.zeros((n, lanes), f32), np.zeros((n, lanes), f32), recur.T.copy()
    for t in range(len(gates) - 1, -1, -1):
        g, before, after, missed = gates[t], cells[t], cells[t + 1], blame[t]
        for u in range(n):
            looks_in, looks_keep, looks_out = peep[0, u], peep[1, u], peep[2, u]
            for b in range(lanes):
                slope, squashed, show = to_hidden[u, b] + missed[u, b], tanh(after[u, b]), g[3 * n + u, b]
                g[3 * n + u, b] = d_show = slope * squashed * show * (one - show)
                cell = to_cell[u, b] + slope * show * (one - squashed * squashed) + d_show * looks_out
                to_cell[u, b] = min(max(cell, -most), most)
            for b in range(lanes):
                cell, admit, candidate = to_cell[u, b], g[u, b], g[2 * n + u, b]
                g[u, b], g[2 * n + u, b] = cell * candidate * admit * (one - admit), cell * admit * (one - candidate**2)
            for b in range(lanes):
                cell, keep = to_cell[u, b], g[n + u, b]
                g[n + u, b] = d_keep = cell * before[u, b] * keep * (one - keep)
                to_cell[u, b] = cell * keep + g[u, b] * looks_in + d_keep * looks_keep
        to_hidden[:] = 0
        _mix(back, g, to_hidden)
