"""`metricflux train`: tunes whichever kind of model it is given."""

from collections.abc import Callable
from pathlib import Path

from ..errors import MetricFluxError
from ..files import models
from ..files.safely import check_output
from ..music.drum_maps import AS_USUAL, Drums
from ..numeric.model import Model
from .arranger.personal import tune_arranger
from .flux.personal import tune_flux
from .personal import Lesson
from .player.personal import tune_player


def train_personal(
    folder: Path,
    output: Path,
    base_name: str,
    ear: str,
    steps: int | None,
    say: Callable[[str], None],
    drums: Drums = AS_USUAL,
) -> Model:
    if output.suffix != models.SUFFIX:
        raise MetricFluxError(f"cannot write a model to {output}; end its name in {models.SUFFIX}")
    check_output(output, [Path(base_name)])
    base = models.load(base_name)
    if not base.weights or base.kind == "ear":
        fault = "is an ear" if base.weights else "has no weights to train"
        raise MetricFluxError(f"{base.name} {fault}; start from drums, melody, rubato, flux or arranger")
    tune = tune_arranger if base.kind == "arranger" else tune_flux if base.settings.get("flux") else tune_player
    drums = drums._replace(may_be_a_loop=base.settings.get("instrument") == "drums")
    return tune(Lesson(folder, output, base, ear, steps, say, drums))
