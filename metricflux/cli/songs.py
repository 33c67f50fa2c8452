"""The command that learns a song."""

from pathlib import Path
from shlex import quote
from typing import Annotated

import typer

from .options import BeatList, BpmHint, DrumsIn, EarOption, MeterHint, Ones, agent_of
from .remarks import about_the_beat
from .terminal import say, show


def learn(
    take: Annotated[Path, typer.Argument(metavar="FILE", help="One take of the song: MIDI or sound.", readable=False)],
    output: Annotated[
        Path | None,
        typer.Option("-o", "--output", metavar="NAME.toml", help="The chart. [default: in ~/.metricflux/songs]"),
    ] = None,
    bpm: BpmHint = "auto",
    meter: MeterHint = "auto",
    one: Ones = None,
    beat_list: BeatList = None,
    style: Annotated[str, typer.Option(metavar="NAME", help="The genre. With auto, the drummer chooses.")] = "auto",
    idea: Annotated[
        int, typer.Option(metavar="N", help="Picks another groove, or with --style auto another style.")
    ] = 0,
    drums_in: DrumsIn = False,
    ear: EarOption = "default",
    arranger: Annotated[str, typer.Option(metavar="NAME", help="The arranger, by name or path.")] = "arranger",
    overwrite: Annotated[
        bool, typer.Option("--overwrite", help="Replace the chart even if you have edited it.")
    ] = False,
) -> None:
    """Write a song's chart from one take."""
    from ..errors import MetricFluxError
    from ..files.outputs import check_replaceable, note_written
    from ..files.places import user_songs
    from ..files.safely import check_output
    from ..files.songs import write_chart
    from ..music.drum_maps import Drums
    from ..takes import learning, progress
    from ..takes.counting import hints_of, ones_of

    output = output or user_songs() / f"{take.stem}.toml"
    if output.suffix.lower() != ".toml":
        raise MetricFluxError(f"cannot write a chart to {output}; end its name in .toml")
    check_output(output, [take])
    if not overwrite:
        check_replaceable(output)
    hints = hints_of(ones_of(one or []), beat_list, bpm, meter)
    agent = agent_of({"ear": ear, "arranger": arranger, "style": style, "idea": idea})
    with progress.shown():
        analysis = learning.analysed(take, learning.judges_of(agent._loop), hints, Drums(drums_in))
    chart = analysis.chart(output.stem, agent.style, agent.idea)
    write_chart(chart, output)
    note_written(output)
    show(chart.summary, chart.form)
    if doubts := analysis.count.doubts:
        say(f"{take}: {about_the_beat(doubts)}")
    again = f"metricflux accompany {quote(str(take))} --offline --song {quote(str(output))} -o with-drums.wav"
    say(f"Wrote {output}. Hear it with: {again}")
