"""Commands for playing live, and for seeing what there is to play with."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import MetricFluxError
from .options import agent_of, complain, say, settings_of, with_options

_STAND_IN_S = 30


def _rig_of(settings: dict[str, Any]) -> dict[str, Any]:
    from ..files.config import RIG_KEYS

    return {name: value for name, value in settings.items() if name in RIG_KEYS}


@with_options(rig=True)
def play(**options: Any) -> None:
    """Play through the sound card now, with the OSC server on."""
    from ..files.safely import unused
    from ..sound.pyo_server import NoSoundCard

    agent = agent_of(settings := settings_of(options))
    try:
        agent.play(**_rig_of(settings))
    except NoSoundCard as error:
        path = unused(Path("metricflux.wav"))
        say(f"No sound card: {error}. Rendering {_STAND_IN_S} s to {path} instead.")
        if agent.sync in ("clock", "follow"):
            agent.sync = "internal"
        agent.generate(_STAND_IN_S).save(path)


@with_options(rig=True)
def serve(**options: Any) -> None:
    """Run the OSC server, with no sound of its own. It waits for /mf/start."""
    agent_of(settings := settings_of(options)).serve(**_rig_of(settings))


def models(name: Annotated[str | None, typer.Argument(help="Show this model's whole card.")] = None) -> None:
    """List the installed players and ears."""
    from ..files import models as store
    from ..files.places import user_models

    if name:
        model = store.load(name)
        for key, value in {"kind": model.kind, **model.card, "styles": list(model.settings.get("styles", ()))}.items():
            lines = [f"{k}: {v}" for k, v in value.items()] if isinstance(value, dict) else value
            if lines:
                print(f"{key:9}", ("\n" + " " * 10).join(map(str, lines)) if isinstance(lines, list) else lines)
        return
    for listed in dict.fromkeys((*store.installed(), store.SPIKING.name)):
        try:
            model = store.load_named(listed)
        except MetricFluxError as error:
            complain(error)
            continue
        print(f"{listed:12} {model.kind:7} {model.card.get('about', '')}; {model.card.get('licence', '')}")
        if styles := model.settings.get("styles"):
            print(f"{'':20} styles: {', '.join(styles)}")
    print(f"\nModels in {user_models()} also load by name.")


def devices() -> None:
    """List the sound devices and MIDI ports."""
    from ..live.midi.ports import port_names
    from ..sound.pyo_server import device_names

    for kind, lister in (("Sound", device_names), ("MIDI", port_names)):
        try:
            for direction, names in zip(("inputs", "outputs"), lister(), strict=True):
                print(f"{kind} {direction}:", *(names or ["none"]), sep="\n  ")
        except MetricFluxError as error:
            print(f"{kind}: {error}")


def patches(folder: Annotated[Path, typer.Argument(help="Where to put them.")] = Path("metricflux-patches")) -> None:
    """Copy out the SuperCollider, Max, Pd, Tidal and Sonic Pi patches."""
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
    print(f"The patches are in {folder.absolute()}")
