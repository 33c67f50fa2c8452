"""Commands that read and write files."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from ..errors import MetricFluxError
from .options import EarOption, agent_of, announce_compiling, complain, say, settings_of, with_options

Inputs = Annotated[list[Path], typer.Argument(metavar="IN...", help="MIDI or audio files.", readable=False)]
Lead = Annotated[float, typer.Option(help="Seconds before each beat at which it must be decided.")]


@with_options()
def generate(
    output: Annotated[Path, typer.Option("-o", "--output", help="A .mid, .wav or .csv file.")],
    seconds: Annotated[float, typer.Option(help="How long to play.")] = 30,
    free: Annotated[bool, typer.Option("--free", help="No clock: the same as --sync free.")] = False,
    fill: Annotated[list[float] | None, typer.Option(metavar="SECONDS", help="Play a fill here too.")] = None,
    **options: Any,
) -> None:
    """Write a take. Time 0 is a downbeat."""
    from ..files.safely import check_output
    from ..offline.take import Take, check_suffix

    settings = settings_of(options) | ({"sync": "free"} if free else {})
    check_suffix(output)
    check_output(output, [Path(settings["prime"])] if "prime" in settings else [])
    agent = agent_of(settings)
    if agent.sync in ("clock", "follow"):
        raise MetricFluxError(
            f"generate has nothing to take sync {agent.sync} from; use internal or free, or accompany"
        )
    if agent.sync == "free" and not {"bpm", "prime"} & set(settings):
        agent.bpm = agent.usual_bpm
    events, start_s = [], 0.0
    for end_s in (*sorted({time_s for time_s in fill or () if 0 < time_s < seconds}), seconds):
        take = agent.generate(end_s - start_s)
        events += [event._replace(time_s=event.time_s + start_s) for event in take.events]
        agent.fill()
        start_s = end_s
    Take.of(events, 0.0, seconds).save(output)


@with_options()
def accompany(
    inputs: Inputs,
    output: Annotated[Path, typer.Option("-o", "--output", help="A file; for several inputs, a folder.")],
    **options: Any,
) -> None:
    """Add the agent to a performance, exactly as it would have played live."""
    from ..offline.take import check_suffix

    settings = {"sync": "follow"} | settings_of(options)
    agent_of(settings)  # a bad option is one error, not one for each file
    in_folder = len(inputs) > 1 or output.is_dir() or not output.suffix

    def target(path: Path) -> Path:
        try:
            check_suffix(path)
        except MetricFluxError:
            path = path.with_name(f"{path.name}.mid")
        return output / path.name if in_folder else output

    if not in_folder:
        check_suffix(output)
    _each(inputs, target, lambda path: agent_of(settings).accompany(path, settings["sync"]).save(target(path)))


def beats(
    inputs: Inputs,
    output: Annotated[Path | None, typer.Option("-o", "--output", metavar="DIR", help="Write DIR/STEM.beats.")] = None,
    lead: Lead = 0.05,
    ear: EarOption = "default",
) -> None:
    """Print each beat's time and place in the bar, using only what came before it."""
    from ..files import models
    from ..files.beatlists import format_beats
    from ..files.safely import replacing
    from ..music.controls import find
    from ..offline.runs import track

    announce_compiling()
    model, lead = models.load(ear, "ear"), find("lead").read(lead)

    def target(path: Path) -> Path | None:
        return output and output / f"{path.stem}.beats"

    def work(path: Path) -> None:
        text = format_beats(track(path, model, lead))
        if not text:
            say(f"{path}: nothing is played in it, so it has no beats")
        if destination := target(path):
            with replacing(destination) as scratch:
                scratch.write_text(text, newline="\n")
        else:
            print(f"# {path}\n" * (len(inputs) > 1) + text, end="")

    _each(inputs, target, work)


def evaluate(
    folder: Annotated[Path, typer.Argument(help="MIDI or audio files, each with a .beats list beside it.")],
    lead: Lead = 0.05,
    ear: EarOption = "default",
) -> None:
    """Score an ear against beat lists: F-measure within 70 ms, after the first 5 s."""
    from statistics import fmean

    from ..files import models
    from ..files.beatlists import read_beats
    from ..files.performance import performances_in
    from ..offline.runs import track
    from ..research.metrics import beat_scores

    announce_compiling()
    model, scores = models.load(ear, "ear"), []
    inputs = [path for path in performances_in(folder) if path.with_suffix(".beats").exists()]
    if not inputs:
        raise MetricFluxError(f"{folder} has no MIDI or audio with a beat list; put NAME.beats beside each NAME.mid")

    def work(path: Path) -> None:
        scores.append(beat_scores(read_beats(path.with_suffix(".beats")), track(path, model, lead)))
        print(f"{scores[-1][0]:6.3f}  {scores[-1][1]:10.3f}  {path.relative_to(folder)}", flush=True)

    print("beat F  downbeat F")
    try:
        _each(inputs, lambda _: None, work)
    finally:
        if scores:
            print("{:6.3f}  {:10.3f}  mean of {}".format(*map(fmean, zip(*scores, strict=True)), len(scores)))


def _each(inputs: list[Path], target: Callable[[Path], Path | None], work: Callable[[Path], None]) -> None:
    """Work on every input. One that fails is named, the rest go on, and the exit status is 1."""
    from ..files.safely import check_output

    written: dict[Path, Path] = {}
    failures = 0
    for path in inputs:
        try:
            if destination := target(path):
                check_output(destination, inputs)
                if written.setdefault(destination, path) != path:
                    raise MetricFluxError(f"{path}: {written[destination]} also goes to {destination}; rename one")
            work(path)
        except MetricFluxError as error:
            complain(error)
            failures += 1
    if failures:
        raise typer.Exit(1)
