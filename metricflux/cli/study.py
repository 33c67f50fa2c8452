"""Commands that learn from music, or look into it."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import require
from .options import DrumMapOption, DrumsIn, EarOption
from .terminal import announce_compiling, say


def train(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="Your takes or songs. Subfolders are read too.", readable=False)
    ],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", readable=False, help="The .safetensors file to write.")
    ],
    base: Annotated[
        str, typer.Option("--from", metavar="NAME", help="The model to start from: any player, or arranger.")
    ] = "drums",
    steps: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Training steps. By default, chosen to suit the takes.")
    ] = None,
    ear: EarOption = "default",
    drums_in: DrumsIn = False,
    drum_map: DrumMapOption = "gm",
) -> None:
    """Make a model that plays like you. After Ctrl-C, the same command resumes."""
    require("torch", "training")
    from ..files.drum_maps import drum_map_of
    from ..music.drum_maps import Drums
    from ..training.tuning import train_personal

    announce_compiling()
    try:
        train_personal(folder, output, base, ear, steps, say, Drums(drums_in, drum_map_of(drum_map)))
    except KeyboardInterrupt:
        say("Stopped. Run the same command to resume.")
        raise typer.Exit(130) from None


def analyze(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A MIDI or audio file.", readable=False)],
    output: Annotated[
        Path, typer.Option("-o", "--output", metavar="FILE", readable=False, help="The picture: .png, .svg or .pdf.")
    ],
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also write the numbers, a row for each frame.")
    ] = None,
    links: Annotated[bool, typer.Option("--links", help="Also learn Hebbian links, and show them.")] = False,
    ear: EarOption = "default",
) -> None:
    """Draw a performance's onsets, resonance, adapting frequencies, tempo and beats."""
    require("matplotlib", "drawing")
    from ..research.analysis import analyze_file

    announce_compiling()
    analyze_file(source, output, csv, links, ear)


def experiment(
    name: Annotated[str, typer.Argument(metavar="NAME", help="pulse, melody, rhythm, performed, spiking or generate.")],
    folder: Annotated[
        Path | None, typer.Argument(metavar="[FOLDER]", help="Music with .beats lists; for generate, the corpora.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="FILE", readable=False, help="The plot. [default: NAME.png]"),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="The same seed gives the same figures.")] = 0,
    size: Annotated[
        int | None, typer.Option(metavar="N", min=5, help="Use fewer tempos, songs, excerpts or training steps.")
    ] = None,
) -> None:
    """Rerun a published experiment, and print our figures beside the paper's."""
    from ..files.safely import unused
    from ..research.experiments import run_experiment

    announce_compiling()
    print(run_experiment(name, folder, output or unused(Path(f"{name}.png")), seed, size))
