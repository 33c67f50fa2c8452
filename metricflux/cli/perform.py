"""Commands for playing live, and for seeing what there is to play with."""

import shutil
import sysconfig
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import MetricFluxError
from .options import agent_of, settings_of, with_options
from .terminal import complain, say, show

_STAND_IN_S = 30


def _rig_of(settings: dict[str, Any]) -> dict[str, Any]:
    from ..files.config import RIG_KEYS

    return {name: value for name, value in settings.items() if name in RIG_KEYS}


@with_options()
def play(**options: Any) -> None:
    """Play through the sound card now, with the OSC server on."""
    from ..files.safely import unused
    from ..sound.devices import NoSoundCard

    agent = agent_of(settings := settings_of(options))
    try:
        agent.play(**_rig_of(settings))
    except NoSoundCard as error:
        path = unused(Path("metricflux.wav"))
        say(f"No sound card: {error}. Rendering {_STAND_IN_S} s to {path} instead.")
        if agent.sync in ("clock", "follow"):
            agent.sync = "internal"
        agent.generate(_STAND_IN_S).save(path, kit=settings.get("kit", ""))


@with_options()
def serve(**options: Any) -> None:
    """Run the OSC server, with no sound of its own. It waits for /mf/start."""
    agent_of(settings := settings_of(options)).serve(**_rig_of(settings))


def models(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="Show this model's whole card.")] = None,
) -> None:
    """List the installed players, ears and arrangers."""
    from ..files import models as store
    from ..files.places import user_models

    if name:
        model = store.load(name)
        for key, value in {"kind": model.kind, **model.card, "styles": list(model.settings.get("styles", ()))}.items():
            lines = [f"{k}: {v}" for k, v in value.items()] if isinstance(value, dict) else value
            for number, line in enumerate(lines if isinstance(lines, list) else [lines] if lines else []):
                show(f"{'' if number else key:9} {line}")
        return
    for listed in dict.fromkeys((*store.installed(), store.SPIKING.name)):
        try:
            model = store.load_named(listed)
        except MetricFluxError as error:
            complain(error)
            continue
        show(f"{listed:12} {model.kind:8} {model.card.get('about', '')}; {model.card.get('licence', '')}")
        if styles := model.settings.get("styles"):
            show(f"{'':21} styles: {', '.join(styles)}")
    show("", f"Models in {user_models()} also load by name.")


def devices() -> None:
    """List the sound devices and MIDI ports."""
    from ..live.midi.ports import port_names
    from ..sound.portaudio import names as device_names

    for kind, lister in (("Sound", device_names), ("MIDI", port_names)):
        try:
            for direction, names in zip(("inputs", "outputs"), lister(), strict=True):
                show(f"{kind} {direction}:", *(f"  {name}" for name in names or ["none"]))
        except MetricFluxError as error:
            show(f"{kind}: {error}")


def calibrate(
    audio_in: Annotated[
        str, typer.Option(metavar="DEVICE", help="The input: part of its name, default, or jack.")
    ] = "default",
    audio_out: Annotated[
        str, typer.Option(metavar="DEVICE", help="The output: part of its name, default, or jack.")
    ] = "default",
    audio_channel: Annotated[str, typer.Option(metavar="N[,N]", help="Which channels of --audio-in to hear.")] = "",
) -> None:
    """Measure the delay from the speakers to the microphone, and print the offset that cancels it."""
    import time
    from contextlib import closing

    from ..rig import channels_of
    from ..sound.devices import open_card
    from ..sound.round_trip import measure

    with closing(open_card(time.perf_counter, audio_in or "default", audio_out, channels_of(audio_channel))) as card:
        assert card.input
        assert card.output
        say(f"Playing clicks through {card.output.name}, and listening to {card.input.name}. Keep quiet for 6 s.")
        trip = measure(card)
    show(
        f"round trip: {1000 * trip.seconds:.1f} ms ({trip.heard} of {trip.played} clicks heard)",
        f"of that, the devices report {1000 * trip.reported_s:.1f} ms, which is allowed for already",
        f"to cancel the rest, use: --offset {trip.offset_ms}",
    )


def patches(
    folder: Annotated[
        Path, typer.Argument(metavar="[FOLDER]", help="The folder to copy them into.", readable=False)
    ] = Path("metricflux-patches"),
) -> None:
    """Copy the SuperCollider, Max, Pd, Tidal and Sonic Pi patches into a folder."""
    from ..files.places import shipped
    from ..files.safely import replacing

    source = shipped("patches")
    for path in sorted(path for path in source.rglob("*") if path.is_file()):
        target = folder / path.relative_to(source)
        if not target.exists():
            with replacing(target) as scratch:
                scratch.write_bytes(path.read_bytes())
        elif not target.is_file() or target.read_bytes() != path.read_bytes():
            say(f"{target} has been changed and is kept; delete it to get a fresh copy")
    if program := shutil.which("metricflux", path=sysconfig.get_path("scripts")) or shutil.which("metricflux"):
        # MetricFlux.boot reads this, since it does not have the shell's PATH.
        note = folder / "supercollider" / "MetricFlux" / "program.txt"
        if not note.exists():
            with replacing(note) as scratch:
                scratch.write_text(program, "utf-8")
    show(f"The patches are in {folder.absolute()}")
