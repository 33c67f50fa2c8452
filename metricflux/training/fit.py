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
        torch.optim.Muon(matrices, rate, decay, adjust_lr_fn="match_rms_adamw"),
        torch.optim.AdamW([p for p in network.parameters() if p.ndim != 2], rate, (0.9, 0.98), weight_decay=0),
    )
    parts: list[nn.Module | torch.optim.Optimizer] = [network, *optimisers]
    console, step = Console(stderr=True), 0
    if saved := _resumable(checkpoint, job):
        step = saved["step"]
        for part, state in zip(parts, saved["states"], strict=True):
            part.load_state_dict(state)
        console.print(f"Resuming at step {step} of {steps}.")

    def save() -> None:
        if checkpoint:
            with replacing(checkpoint) as scratch:
                torch.save({"job": job, "step": step, "states": [part.state_dict() for part in parts]}, scratch)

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
    return saved if isinstance(saved, dict) and saved.get("job") == job else None
