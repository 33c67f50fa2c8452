"""The command that looks into a kit."""

from pathlib import Path
from typing import Annotated

import typer

from ..errors import MetricFluxError
from .terminal import say, show

_MOST_SHOWN = 6


def kit(
    path: Annotated[Path, typer.Argument(metavar="PATH", help="A folder of samples, SFZ, or a Hydrogen kit.")],
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Also write each voice, soft to hard.")
    ] = None,
) -> None:
    """Show which samples each voice gets."""
    from ..files import audio
    from ..files.kits import read_kit
    from ..files.safely import check_output, replacing
    from ..music.events import Hit
    from ..music.voices import DRUM_OF_NOTE, DRUMS, SOUNDS
    from ..takes.render import render

    def listed(names: list[str], most: int = _MOST_SHOWN) -> str:
        return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)

    found = read_kit(path.expanduser())
    played = [note for sound, note in SOUNDS.items() if sound in DRUMS or note in found.layers]
    for sound, note in SOUNDS.items():
        if layers := found.layers.get(note):
            bands = len({layer[1:] for layer in layers})
            counts = f"layers {bands}, turns {len(layers) // bands}, microphones {len(layers[-1].sounds)}"
            show(f"{sound:10} {listed(found.chosen[note])}  [{counts}]")
        elif sound in DRUMS:
            show(f"{sound:10} the built-in synthesiser")
    for reason in dict.fromkeys(found.left_out.values()):
        show(f"left out, {reason}: {listed([name for name, why in found.left_out.items() if why == reason], 40)}")
    show(*found.remarks, f'To correct it, write lines such as kick = "BD2*" in {found.corrections}')
    if output:
        if output.suffix.lower() not in audio.SUFFIXES:
            raise MetricFluxError(f"cannot write sound to {output}; end its name in .wav or .flac")
        check_output(output, [path for own in found.layers.values() for layer in own for path, _ in layer.sounds])
        strokes = [(turn + k / 4, note, (k + 1) / 3) for turn, note in enumerate(played) for k in range(3)]
        hits = [Hit(1.2 * at, DRUMS[DRUM_OF_NOTE[note]], velocity, note, 0, 0.1) for at, note, velocity in strokes]
        with replacing(output) as scratch:
            render(hits, 1.2 * len(played) + 1, scratch, None, found)
        say(f"Wrote {output}")
