"""How a command explains itself: options in groups, and an example."""

import re
from typing import Any

import typer
from typer.core import TyperCommand

from ..music.controls import CONTROLS

EXAMPLES = {
    "play": "--sync follow --audio-in default --web",
    "serve": "--midi-out virtual --style funk",
    "generate": "-o funk.wav --style funk --bpm 96 --seconds 60",
    "pattern": '"bd(3,8)" --style hiphop --as strudel',
    "humanize": "stiff.mid -o human.mid --style funk",
    "accompany": "demo.wav --offline -o with-drums.wav",
    "learn": 'rehearsal.m4a -o "blue room.toml"',
    "beats": "song.wav --offline",
    "evaluate": "annotated-songs",
    "train": "my-takes -o mine.safetensors",
    "analyze": "take.mid -o take.png",
    "experiment": "pulse",
    "kit": "MyKit.sfz -o audition.wav",
    "styles": "bossa",
    "models": "drums",
    "devices": "",
    "calibrate": "--audio-in default",
    "patches": "",
}
GROUPS = {  # A control names its own group, in its row of the table.
    "Who plays": "config model add ear arranger",
    "Songs and grooves": "song songs setlist grooves prime",
    "What it plays": "",
    "Patterns": "",
    "Time": "link",
    "Playing with someone": "",
    "Sound": "audio_in audio_channel audio_out kit",
    "The drum machine": "",
    "MIDI": "midi_in midi_out clock_out drums_in drum_map drum_channel note cc pad program_channel record",
    "OSC and the page": "web allow_origin host port send delivery sample orbit start",
}
_OTHER_WORDS = {"--tempo": "--bpm", "--metre": "--meter", "--time-signature": "--meter", "--duration": "--seconds"}


def group_of(option: str) -> str | None:
    if option in CONTROLS:
        return CONTROLS[option].group
    return next((group for group, names in GROUPS.items() if option in names.split()), None)


class Command(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        known = {name for parameter in self.params for name in parameter.opts}
        for typed in (argument.partition("=")[0] for argument in args):
            if _OTHER_WORDS.get(typed) in known:
                raise typer.BadParameter(f"there is no {typed}; did you mean {_OTHER_WORDS[typed]}?", ctx)
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Example"):
            formatter.write(f"  metricflux {self.name} {EXAMPLES[str(self.name)]}".rstrip() + "\n")
        groups: dict[str, list[tuple[str, str]]] = {name: [] for name in ("Arguments", "Options", *GROUPS)}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
                groups[getattr(parameter, "rich_help_panel", None) or usual].append(record)
        for name, records in groups.items():
            if records:
                with formatter.section(name):
                    formatter.write_dl(records)

    def get_help(self, ctx: Any) -> str:
        """Without the Python types that typer shows beside arguments."""
        text = re.sub(r"(?<=\S) <[\w\[\] .,|<=>-]+?>(?=  )", lambda match: " " * len(match[0]), super().get_help(ctx))
        return re.sub(r"\{([A-Z.]+?)\}(\.\.\.)?", r"\1", text).replace("[[", "[").replace("]]", "]")
