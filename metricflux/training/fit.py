"""The optimisation loop: a learning-rate schedule, progress, and checkpoints to resume from."""

import pickle
import time
from collections.abc import Callable
from pathlib import Path

import torch
from rich.console import Console
from rich.progress import Progress, TextColumn
from torch import Tensor, nn

from ..errors import log
from ..files.safely import replacing

_CHECKPOINT_EVERY_S = 20.0
_VERSION = "2: "  # This is the version of the optimisers' state. A checkpoint of another version starts again.


class Muon(torch.optim.Optimizer):
    """Momentum, made nearly orthogonal (Jordan et al. 2024), and scaled to the size of AdamW's steps.

    torch has one, but it works in bfloat16, which is many times slower on a processor that lacks it.
    """

    def __init__(self, matrices: list[nn.Parameter], rate: float, decay: float) -> None:
        super().__init__(matrices, {"lr": rate, "decay": decay})

    @torch.no_grad()
    def step(self, closure: None = None) -> None:  # type: ignore[override]
        group = self.param_groups[0]
        for matrix in (matrix for matrix in group["params"] if matrix.grad is not None):
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 0.05)
            update = _orthogonal(matrix.grad.lerp(momentum, 0.95))
            matrix.mul_(1 - group["lr"] * group["decay"])
            matrix.sub_(update, alpha=group["lr"] * 0.2 * max(matrix.shape) ** 0.5)


def _orthogonal(matrix: Tensor) -> Tensor:
    """Five Newton–Schulz steps, which bring every singular value near 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonal(matrix.T).T
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(5):
        gram = matrix @ matrix.T
        matrix = 3.4445 * matrix + (2.0315 * gram @ gram - 4.775 * gram) @ matrix
    return matrix


def fit(
    network: nn.Module,
    loss: Callable[[], Tensor],
    steps: int,
    rate: float,
    *,
    decay: float = 0.02,
    checkpoint: Path | None = None,
    job: str = "",
) -> None:
    """Minimise `loss` for `steps` steps. A checkpoint of the same `job` is resumed; Ctrl-C saves one first.

    Matrices are stepped by Muon, which needs far fewer steps here than AdamW does; the rest by AdamW.
    """
    matrices = [p for p in network.parameters() if p.ndim == 2]
    optimisers = (
        Muon(matrices, rate, decay),
        torch.optim.AdamW([p for p in network.parameters() if p.ndim != 2], rate, (0.9, 0.98), weight_decay=0),
    )
    parts: list[nn.Module | torch.optim.Optimizer] = [network, *optimisers]
    console = Console(stderr=True)
    step = 0
    if saved := _resumable(checkpoint, job):
        step = saved["step"]
        for part, state in zip(parts, saved["states"], strict=True):
            part.load_state_dict(state)
        console.print(f"Resuming at step {step} of {steps}.")

    def save() -> None:
        if checkpoint:
            with replacing(checkpoint) as scratch:
                torch.save(
                    {"job": _VERSION + job, "step": step, "states": [part.state_dict() for part in parts]}, scratch
                )

    network.train()
    began = saved_at = time.monotonic()
    first, recent = step, []
    columns = *Progress.get_default_columns(), TextColumn("left")
    with Progress(*columns, console=console, disable=not console.is_terminal, transient=True) as progress:
        task = progress.add_task("Training", total=steps, completed=step)
        try:
            while step < steps:
                recent.append(_descend(network, loss, optimisers, rate * _schedule(step, steps)))
                step += 1
                progress.advance(task)
                if (now := time.monotonic()) - saved_at > _CHECKPOINT_EVERY_S or step == steps:
                    save()
                    left_s = (now - began) / (step - first) * (steps - step)
                    log.info("%s", f"step {step} of {steps}, loss {sum(recent) / len(recent):.3f}, {left_s:.0f} s left")
                    saved_at, recent = now, []
        except KeyboardInterrupt:
            save()
            raise
    network.eval()


def _schedule(step: int, steps: int) -> float:
    """A short warm-up, a plateau, then a straight fall to nothing over the last 60%."""
    return min((step + 1) / min(50, steps / 10), 1.0, (steps - step) / (0.6 * steps))


def _descend(
    network: nn.Module, loss: Callable[[], Tensor], optimisers: tuple[torch.optim.Optimizer, ...], rate: float
) -> float:
    network.zero_grad()
    value = loss()
    value.backward()
    if nn.utils.clip_grad_norm_(network.parameters(), 1.0).isfinite():
        for optimiser in optimisers:
            optimiser.param_groups[0]["lr"] = rate
            optimiser.step()
    return value.item()


def _resumable(checkpoint: Path | None, job: str) -> dict | None:
    if not checkpoint or not checkpoint.exists():
        return None
    try:
        saved = torch.load(checkpoint, weights_only=True)
    except (RuntimeError, OSError, EOFError, pickle.UnpicklingError):
        return None
    return saved if isinstance(saved, dict) and saved.get("job") == _VERSION + job else None
