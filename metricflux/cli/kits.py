"""The command that lists the kits, or looks into one."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import MetricFluxError
from .terminal import say, show

if TYPE_CHECKING:
    from ..files.kits import KitFile

_MOST_SHOWN = 6
_BUILT_IN = {"acoustic": "a modelled drum kit in a room", "machine": "a drum machine with knobs, synthesised by pyo"}


def kit(
    path: Annotated[
        str | None,
        typer.Argument(metavar="[KIT]", help="A kit's name, a folder of samples, SFZ, a SoundFont or a Hydrogen kit."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("-o", "--output", metavar="FILE", help="Also write each drum's sound, soft to hard.")
    ] = None,
) -> None:
    """List the kits, or show which samples a kit uses for each drum."""
    from ..files import audio
    from ..files.kits import find_kit, read_kit

    if output and output.suffix.lower() not in audio.SUFFIXES:
        raise MetricFluxError(f"cannot write sound to {output}; end its name in .wav or .flac")
    if path is None:
        if output:
            raise MetricFluxError(f"name the kit to write to {output}, as in: metricflux kit machine -o {output}")
        return _list_kits()
    place = find_kit(path)
    chosen = place if isinstance(place, str) else read_kit(place)
    if isinstance(chosen, str):
        show(f"{chosen} is built in: {_BUILT_IN[chosen]}")
    else:
        _describe(chosen)
    if output:
        _audition(chosen, output)
        say(f"Wrote {output}")


def _list_kits() -> None:
    from ..files.kits.installed import installed_kits
    from ..files.places import user_kits

    kits = {name: f"built in: {about}" for name, about in _BUILT_IN.items()}
    kits |= {name: str(place) for name, place in installed_kits().items() if name.casefold() not in kits}
    width = max(map(len, kits))
    show(*(f"{name:{width}}  {about}" for name, about in kits.items()))
    show(f"Choose one with --kit NAME. To add your own, put it in {user_kits()}")


def _describe(found: "KitFile") -> None:
    from ..music.voices import DRUMS, SOUNDS

    def listed(names: list[str], most: int = _MOST_SHOWN) -> str:
        return ", ".join(names[:most]) + f" and {len(names) - most} more" * (len(names) > most)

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


def _audition(chosen: "KitFile | str", output: Path) -> None:
    from ..files.safely import check_output, replacing
    from ..music.events import Hit
    from ..music.voices import DRUMS, SOUNDS, VOICE_OF_PLAYED
    from ..takes.render import MIX, render

    layers = {} if isinstance(chosen, str) else chosen.layers
    played = [note for sound, note in SOUNDS.items() if sound in DRUMS or note in layers or not layers]
    check_output(output)
    strokes = [(turn + k / 4, note, (k + 1) / 3) for turn, note in enumerate(played) for k in range(3)]
    hits = [Hit(1.2 * at, DRUMS[VOICE_OF_PLAYED[note]], velocity, note, 0, 0.1) for at, note, velocity in strokes]
    with replacing(output) as scratch:
        render(hits, 1.2 * len(played) + 1, {MIX: scratch}, choice=chosen)
