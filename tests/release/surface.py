"""What a program can rely on, as plain data. A release's surface.json is `surface()`, run on it."""

import inspect
from dataclasses import asdict

import typer

import metricflux
from metricflux import research
from metricflux.cli import app
from metricflux.live.osc.messages import HANDLERS
from metricflux.music.controls import CONTROLS
from metricflux.music.voices import NOTES
from metricflux.rig import Rig


def _parameters(function):
    """Name, kind and default of each; a default that is not plain data is given only as present."""

    def default(value):
        if value is inspect.Parameter.empty:
            return "required"
        return repr(value) if isinstance(value, bool | int | float | str | tuple | None) else "optional"

    return [[p.name, p.kind.name, default(p.default)] for p in inspect.signature(function).parameters.values()]


def python_names():
    names = {}
    for module in (metricflux, research):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            is_error = inspect.isclass(thing) and issubclass(thing, Exception)
            names[path] = _parameters(thing) if callable(thing) and not is_error else []
            for member, value in inspect.getmembers(thing) if inspect.isclass(thing) and not is_error else ():
                if not member.startswith("_") and not hasattr(tuple, member):
                    names[f"{path}.{member}"] = _parameters(value) if inspect.isfunction(value) else []
    return names


def commands():
    """Each command's arguments in order, and its options with whether they take a value."""
    return {
        name: {
            "arguments": [p.name for p in command.params if p.param_type_name == "argument"],
            "options": {o: not p.is_flag for p in command.params if p.param_type_name == "option" for o in p.opts},
        }
        for name, command in typer.main.get_command(app).commands.items()
    }


def surface():
    def values(control):
        limits = [] if control.low is None else [control.low, control.high]
        return [control.default, *limits, *(word for word in control.words if word != "random")]

    return {
        "python": python_names(),
        "commands": commands(),
        "osc": {address: [handler.usage, handler.own] for address, handler in HANDLERS.items()},
        "controls": {name: {"default": c.default, "values": values(c)} for name, c in CONTROLS.items()},
        "rig": asdict(Rig()),
        "notes": {voice: notes[0] for voice, notes in NOTES.items()},
    }
