"""Options that several commands share, made from the tables of controls and of the rig."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..music.controls import AUTO, CONTROLS, Control, random_seed
from ..rig import Rig
from .help import group_of
from .terminal import announce_compiling, say

if TYPE_CHECKING:
    from ..agent import Agent

Command = Callable[..., None]
EarOption = Annotated[str, typer.Option(metavar="NAME", help="The ear: default, classical, or a path.")]
DrumsIn = Annotated[bool, typer.Option("--drums-in", help="Hear notes on every MIDI channel as drums.")]
BpmHint = Annotated[str, typer.Option(metavar="N", help="The rough tempo, if the ear halves or doubles it.")]
MeterHint = Annotated[str, typer.Option(metavar="N", help="The metre, if the ear mistakes it.")]
Ones = Annotated[
    list[str] | None,
    typer.Option("--one", metavar="TIME", help="A bar begins here, in seconds or as m:ss.ss. May be repeated."),
]
BeatList = Annotated[
    Path | None, typer.Option("--beats", metavar="FILE", help="Take the beats from this beat list.", readable=False)
]
_DRUM_MAP = "Which MIDI note is which drum: gm, roland, alesis, ezdrummer, addictive, or a file."
DrumMapOption = Annotated[str, typer.Option(metavar="NAME", help=_DRUM_MAP)]


def _parameter(name: str, kind: Any, about: str, metavar: str) -> inspect.Parameter:
    option = typer.Option(
        f"--{name.replace('_', '-')}",
        help=about,
        metavar=metavar or None,
        show_default=False,
        readable=False,
        rich_help_panel=group_of(name),
    )
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_AGENT = [
    _parameter("config", Path, "A TOML file of these options; those given here win.", "FILE"),
    _parameter("model", str, "The player, by name or path. [default: drums]", "NAME"),
    _parameter("add", list[str], "Another player on the same pulse, such as melody or bass=melody.", "[NAME=]MODEL"),
    _parameter("ear", str, "The ear, by name or path. [default: default]", "NAME"),
    _parameter("arranger", str, "The arranger, by name or path. [default: arranger]", "NAME"),
    _parameter("prime", Path, "Start from the rhythm, tempo and metre of this MIDI or audio file.", "FILE"),
    _parameter("drum_map", str, _DRUM_MAP, "NAME"),
    _parameter("songs", Path, "Song charts are the .toml files here. [default: ~/.metricflux/songs]", "FOLDER"),
    _parameter("song", str, "Play this song: its name, or its chart's file.", "NAME"),
    _parameter("setlist", Path, "A text file of songs' names, one a line.", "FILE"),
]
_RIG = [
    _parameter(
        option.name,
        list[str] if option.default == () else type(option.default),
        option.metadata["about"] + (f" [default: {option.default}]" if option.default else ""),
        option.metadata["metavar"],
    )
    for option in fields(Rig)
]


def _control(control: Control, default: Any) -> inspect.Parameter:
    values = f"{control.expected}; " if control.expected and not control.reader else ""
    about = f"{control.about} [{values}default: {AUTO if control.follows else default}]"
    return _parameter(control.name, list[str] if control.name == "mute" else str, about, "VALUE")


def with_options(rig: Collection[str] | None = None, **defaults: Any) -> Callable[[Command], Command]:
    """Give a command that takes `**options` the agent's options, and those of the rig that are named, or all.

    `defaults` are the controls' defaults for this command, where they differ.
    """

    def decorate(command: Command) -> Command:
        parameters = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        parameters += [parameter for parameter in _RIG if rig is None or parameter.name in rig]
        parameters += [*_AGENT, *(_control(c, defaults.get(c.name, c.default)) for c in CONTROLS.values())]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def given_of(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None and value is not False}


def settings_of(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, laid over the config file's."""
    from ..files.config import read_config

    given = given_of(options)
    settings = (read_config(given.pop("config")) if "config" in given else {}) | given
    for entry in settings.pop("add", ()):
        name, _, model = entry.rpartition("=")
        settings.setdefault("players", {})[name or Path(model).stem] = {"model": model}
    if str(settings.get("seed")).strip().lower() == "random":
        settings["seed"] = random_seed()
        say(f"The seed is {settings['seed']}; --seed {settings['seed']} plays this take again.")
    return settings


def agent_of(settings: dict[str, Any]) -> "Agent":
    from ..agent import Agent

    announce_compiling()
    controls = {name: value for name, value in settings.items() if name in CONTROLS}
    song = str(settings.get("song", ""))
    if song.lower().endswith(".toml") and Path(song).is_file():
        settings, song = settings | {"songs": Path(song).parent}, Path(song).stem
    agent = Agent(
        settings.get("model", "drums"),
        **{
            name: settings[name]
            for name in ("ear", "arranger", "grooves", "songs", "setlist", "drum_map")
            if name in settings
        },
        **controls,
    )
    if "prime" in settings:
        agent.prime(settings["prime"], drums_in=settings.get("drums_in", False))
        for name in {"bpm", "meter"} & set(controls):
            setattr(agent, name, controls[name])
    for name, own in settings.get("players", {}).items():
        agent.add(name, **own)
    if song:
        agent.song(song)
    return agent
