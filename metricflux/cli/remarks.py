"""Telling the user when a result is not what they may have expected, and why."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import mode
from typing import TYPE_CHECKING, Any

from ..music.controls import CONTROLS
from ..music.times import as_minutes

if TYPE_CHECKING:
    from ..agent import Agent
    from ..music.chart import Chart
    from ..takes.take import Take

_SYNCS_OF = {
    "bpm": ("internal", "free", "follow"),
    "rubato": ("free",),
    "rate": ("clock",),
    "anchor": ("follow",),
    "hold": ("follow", "free"),
    "tempo_min": ("follow", "free"),
    "tempo_max": ("follow", "free"),
}
_MOST_DOUBTS = 8
_SURE = 0.55


def idle_options(given: dict[str, Any], agent: "Agent", outputs: list[Path], has_input: bool) -> Iterator[str]:
    """The options on the command line that can change nothing in this run."""
    from ..files.audio import SUFFIXES

    reasons = {name: f"with sync {agent.sync}" for name, syncs in _SYNCS_OF.items() if agent.sync not in syncs}
    if all(part.model.settings["instrument"] != "melody" for part in agent._loop.band.players().values()):
        reasons |= dict.fromkeys(("key", "scale"), "without a melody; try --add melody")
    if not has_input:
        reasons |= dict.fromkeys(
            ("listen", "avoid", "arranger", "lead", *(() if "prime" in given else ("ear", "drums_in"))), "with no input"
        )
    if song := agent._loop.conductor.song:
        chart = song.chart
        in_every_section = set.intersection(*(set(section.controls) for section in chart.sections))
        charted = {*chart.controls, *in_every_section} - ({"bpm", "meter"} if has_input else set())
        reasons |= dict.fromkeys(charted, "with this song, whose chart sets it; change it in the chart")
    are_sound = [path.suffix.lower() in SUFFIXES for path in outputs]
    if all(are_sound):
        reasons |= dict.fromkeys(("drum_channel", "note", "fit_tempo"), "on sound; write a .mid file")
    if not any(are_sound):
        reasons["kit"] = "on MIDI or a table; write a .wav file"
    reasons["quant"] = "on a file, where nothing is started or stopped"
    return (f"--{name.replace('_', '-')} has no effect {reasons[name]}" for name in given if name in reasons)


def as_played(chart: "Chart", take: "Take") -> "Chart":
    """The chart, with the tempo and the metre that the take really has."""
    if not take.beats:
        return chart
    middle = sorted(take.beats, key=lambda beat: beat.bpm)[len(take.beats) // 2]
    meter = mode(getattr(beat.meter, "name", "4/4") for beat in take.beats)
    return chart._replace(controls={**chart.controls, "bpm": round(middle.bpm), "meter": CONTROLS["meter"].read(meter)})


def about_the_beat(doubts: Sequence[tuple[float, float]]) -> str:
    times = ", ".join(f"{as_minutes(start_s)} to {as_minutes(end_s)}" for start_s, end_s in doubts[:_MOST_DOUBTS])
    more = f" and {len(doubts) - _MOST_DOUBTS} more places" if len(doubts) > _MOST_DOUBTS else ""
    return f"the beat was doubtful at {times}{more}. Listen there, and if it is wrong mark a bar line with --one"


def why_silent(take: "Take", agent: "Agent") -> str:
    """For a take that has no hits."""
    if "kick,snare,hat" in agent.mute and "ride" in agent.mute:
        return "every drum is muted; check --mute"
    if agent.sync == "clock":
        return "it has no tempo map to play to; leave out --sync clock, and it will follow by ear"
    if not take.beats:
        return "nothing is played in it; check the file's level, or its MIDI notes"
    if take.beats[-1].time_s - take.beats[0].time_s < 8:
        return "it ended before the beat was clear; give it four bars or more, or use --sync clock or internal"
    cure = "try --bpm with the rough tempo, --meter, --ear classical for rubato, or --drums-in for drums off channel 10"
    confidence = sorted(beat.confidence for beat in take.beats)[len(take.beats) // 2]
    if confidence < _SURE:
        return f"it was never sure of the beat for long (its confidence was mostly about {confidence:.2f}); {cure}"
    return f"it found the beat but no bar line to come in on; {cure}"
