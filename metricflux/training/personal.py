"""What `metricflux train` does for every kind of model: read the user's folder, and write the result."""

import zlib
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import torch

from ..errors import MetricFluxError
from ..files import models
from ..music.drum_maps import AS_USUAL, Drums
from ..numeric.kernel import Array
from ..numeric.model import Model

Read = TypeVar("Read")


class Lesson(NamedTuple):
    """What the user asked for. With no `steps`, their number suits the music."""

    folder: Path
    output: Path
    base: Model
    ear: str
    steps: int | None
    say: Callable[[str], None]
    drums: Drums = AS_USUAL

    @property
    def checkpoint(self) -> Path:
        return self.output.with_name(f".{self.output.name}.checkpoint")

    def read_each(self, read: Callable[[Path], tuple[Read, str]], wanted: str) -> list[Read]:
        """`read` returns what it made of a file and a word on it, or raises the reason to skip it."""
        if not self.folder.is_dir():
            raise MetricFluxError(f"{self.folder} is not a folder; give the folder that holds your takes")
        found = []
        for path in sorted(path for path in self.folder.rglob("*") if path.is_file()):
            if path.name.startswith(".") or path.suffix.lower() in (".beats", models.SUFFIX, ".checkpoint"):
                continue
            try:
                made, about = read(path)
            except MetricFluxError as error:
                self.say(f"Skipped {error}")
                continue
            self.say(f"Read {path}: {about}")
            found.append(made)
        if not found:
            raise MetricFluxError(f"{self.folder} has no {wanted}")
        return found

    def begin(self, minutes: float, steps: int, music: Iterable[Array]) -> tuple[int, str]:
        """Returns how many steps to take, and the name of this job for its checkpoint."""
        self.say(f"Learning from {minutes:.1f} minutes, starting from {self.base.name}.")
        torch.manual_seed(0)
        steps = self.steps or steps
        return steps, f"{steps} {zlib.crc32(models.encode(self.base) + b''.join(each.tobytes() for each in music))}"

    def finish(self, model: Model, minutes: float, files: int, steps: int, scores: dict[str, Any]) -> Model:
        base = self.base
        model.card.update(
            about=f"{base.name}, fine-tuned on {minutes:.1f} minutes of your own",
            data=[*base.card.get("data", ()), f"{files} files from {self.folder.resolve().name}"],
            licence=base.card.get("licence", ""),
            command=f"metricflux train FOLDER -o {self.output.name} --from {base.name} --steps {steps}",
            scores=scores,
        )
        models.save(model, self.output)
        self.checkpoint.unlink(missing_ok=True)
        how = "accompany SONG -o OUT.wav --arranger" if model.kind == "arranger" else "play --model"
        self.say(f"Wrote {self.output}. Hear it with: metricflux {how} {self.output}")
        return model
