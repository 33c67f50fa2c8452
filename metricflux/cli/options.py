"""Options that several commands share, made from the tables of controls and of the rig."""

import inspect
import sys
from collections.abc import Callable
from dataclasses import fields
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..music.controls import CONTROLS
from ..rig import Rig

if TYPE_CHECKING:
    from ..agent import Agent

Command = Callable[..., None]
EarOption = Annotated[str, typer.Option(metavar="NAME", help="The ear: default, classical, or a path.")]


def say(text: object) -> None:
    print(text, file=sys.stderr, flush=True)


def complain(error: Exception) -> None:
    say(f"metricflux: {error}")


@cache
def announce_compiling() -> None:
    from ..numeric.kernel import on_first_compile

    on_first_compile(lambda: say("Compiling for this machine. It takes about half a minute, the first time only."))


def _parameter(name: str, kind: Any, about: str, metavar: str) -> inspect.Parameter:
    option = typer.Option(f"--{name.replace('_', '-')}", help=about, metavar=metavar or None, show_default=False)
    annotation = Annotated[kind | None, option]  # type: ignore[valid-type]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation)


_AGENT = [
    _parameter("config", Path, "A TOML file of these options; those given here win.", "FILE"),
    _parameter("model", str, "The player, by name or path. [default: drums]", "NAME"),
    _parameter("add", list[str], "Another player on the same pulse, such as melody or bass=melody.", "[NAME=]MODEL"),
    _parameter("ear", str, "The ear, by name or path. [default: default]", "NAME"),
    _parameter("prime", Path, "Start from the rhythm, tempo and metre of this MIDI or audio file.", "FILE"),
    *(
        _parameter(c.name, str, f"{c.about} [{c.expected}{'; ' * bool(c.expected)}default: {c.default}]", "VALUE")
        for c in CONTROLS.values()
    ),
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


def with_options(rig: bool = False) -> Callable[[Command], Command]:
    """Give a command that takes `**options` the agent's options, and with `rig` those for playing live."""

    def decorate(command: Command) -> Command:
        own = [p for p in inspect.signature(command).parameters.values() if p.kind is not p.VAR_KEYWORD]
        parameters = [*own, *(_RIG if rig else ()), *_AGENT]
        command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        command.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return command

    return decorate


def settings_of(options: dict[str, Any]) -> dict[str, Any]:
    """The options that were given, laid over the config file's."""
    from ..files.config import read_config

    given = {name: value for name, value in options.items() if value is not None and value is not False}
    settings = (read_config(given.pop("config")) if "config" in given else {}) | given
    for entry in settings.pop("add", ()):
        name, _, model = entry.rpartition("=")
        settings.setdefault("players", {})[name or Path(model).stem] = {"model": model}
    return settings


def agent_of(settings: dict[str, Any]) -> "Agent":
    from ..agent import Agent

    announce_compiling()
    controls = {name: value for name, value in settings.items() if name in CONTROLS}
    agent = Agent(settings.get("model", "drums"), ear=settings.get("ear", "default"), **controls)
    if "prime" in settings:
        agent.prime(settings["prime"])
        for name in {"bpm", "meter"} & set(controls):
            setattr(agent, name, controls[name])
    for name, own in settings.get("players", {}).items():
        agent.add(name, **own)
    return agent
