"""Commands that read and write files."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import MetricFluxError, unknown
from ..music.drum_maps import Drums
from .batch import each
from .options import (
    BeatList,
    BpmHint,
    DrumMapOption,
    DrumsIn,
    EarOption,
    MeterHint,
    Ones,
    agent_of,
    given_of,
    settings_of,
    with_options,
)
from .remarks import about_the_beat, as_played, idle_options, why_silent
from .terminal import announce_compiling, announcing, say, show

if TYPE_CHECKING:
    from ..takes.take import Take

Inputs = Annotated[list[Path], typer.Argument(metavar="IN...", help="MIDI or audio files.", readable=False)]
Lead = Annotated[float, typer.Option(metavar="SECONDS", help="Decide each beat this long before it falls.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="In an output folder, also replace files that you made or edited.")
]
Offline = Annotated[bool, typer.Option("--offline", help="Read the whole file first, not as if it were live.")]
Stems = Annotated[Path | None, typer.Option(metavar="FOLDER", help="Also write a sound file for each voice here.")]
_SAVING = ("drum_channel", "note", "kit")


def _output(about: str, metavar: str = "FILE") -> Any:
    return typer.Option("-o", "--output", metavar=metavar, help=about, readable=False)


def _saving(settings: dict[str, Any]) -> dict[str, Any]:
    """The options of `Take.save`, checked before any work is done."""
    from ..files.kits import find_kit, read_kit
    from ..rig import Rig

    options = {name: settings[name] for name in _SAVING if name in settings}
    if (name := Rig(**options).kit) and isinstance(kit := find_kit(name), Path):
        read_kit(kit)
    return options


def _ones_for(
    inputs: list[Path], ones: list[str] | None, offline: bool, beat_list: Path | None = None
) -> tuple[float, ...]:
    from ..takes.counting import ones_of

    if len(inputs) > 1 and (ones or beat_list):
        raise MetricFluxError(f"--one and --beats describe one file, and there are {len(inputs)}; give one at a time")
    if ones and not offline:
        raise MetricFluxError("--one marks a bar line for reading ahead; add --offline")
    return ones_of(ones or [])


def _save(take: "Take", path: Path, **options: Any) -> None:
    with announcing(path) as details:
        take.save(path, **options)
        details += f"{take.seconds:.0f} s", f"{len(take.hits)} hits"
        details += [f"stems in {options['stems']}"] if options.get("stems") else []


@with_options(rig=("drums_in", "grooves", *_SAVING))
def generate(
    output: Annotated[Path, _output("A .mid, .wav, .flac or .csv file; or code: .tidal, .js, .scd or .rb.")],
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="How long to play. [default: 30, or the song]")
    ] = None,
    free: Annotated[bool, typer.Option("--free", help="No clock: the same as --sync free.")] = False,
    fill: Annotated[list[float] | None, typer.Option(metavar="SECONDS", help="Also play a fill at this time.")] = None,
    ending: Annotated[
        str | None, typer.Option(metavar="HOW", help="End on the last bar line that fits: crash, stop or fade.")
    ] = None,
    stems: Stems = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Write a take as MIDI, sound or code. Time 0 is a downbeat."""
    from ..agent import check_length
    from ..files.safely import check_output
    from ..music.chart import ENDINGS
    from ..takes import progress
    from ..takes.alone import take_alone, whole_song
    from ..takes.take import check_suffix

    if ending is not None and (ending := ending.strip().lower()) not in ENDINGS:
        raise unknown("ending", ending, ENDINGS)
    settings = settings_of(options) | ({"sync": "free"} if free else {})
    check_length(30 if seconds is None else seconds)
    check_suffix(output)
    agent = agent_of(settings)
    saving = _saving(settings) | {"overwrite": overwrite}
    check_output(output)
    if agent.sync in ("clock", "follow"):
        raise MetricFluxError(
            f"generate has nothing to take sync {agent.sync} from; use internal or free, or accompany"
        )
    if agent.sync == "free" and not {"bpm", "prime", "song", "setlist"} & set(settings):
        agent.bpm = agent.usual_bpm
    if seconds is None and agent._loop.conductor.song:
        with progress.shown():
            _save(whole_song(agent._loop, ending), output, stems=stems, **saving)
        return
    seconds = seconds or 30
    remarks = [*idle_options(given_of(options), agent, [output], has_input=False)]
    remarks += [f"--fill {time_s:g} is outside the take" for time_s in fill or () if not 0 < time_s < seconds]
    remarks += ["--sync has no effect with --free"] if free and options["sync"] not in (None, "free") else []
    for remark in remarks:
        say(remark)
    with progress.shown():
        _save(take_alone(agent._loop, seconds, fill or (), ending), output, stems=stems, **saving)


def humanize(
    source: Annotated[Path, typer.Argument(metavar="IN", help="A MIDI file with a drum part.", readable=False)],
    output: Annotated[Path, _output("A .mid file, which has the other tracks too; or the drums as .wav or .flac.")],
    model: Annotated[str, typer.Option(metavar="NAME", help="The drummer, by name or path.")] = "drums",
    style: Annotated[str, typer.Option(metavar="NAME", help="The genre whose touch it plays with.")] = "auto",
    tightness: Annotated[
        str, typer.Option(metavar="VALUE", help="1 keeps the written timing, and 0 doubles a drummer's looseness.")
    ] = "0.5",
    dynamics: Annotated[str, typer.Option(metavar="VALUE", help="How hard it hits, from 0 to 1.")] = "0.5",
    seed: Annotated[str, typer.Option(metavar="N", help="Another seed gives another performance.")] = "0",
    drum_map: DrumMapOption = "gm",
    drums_in: DrumsIn = False,
) -> None:
    """Play a written drum part with a drummer's accents and timing. Every note and the other tracks are kept."""
    from .. import agent
    from ..files.safely import check_output
    from ..takes.take import check_suffix

    check_suffix(output)
    check_output(output, [source])
    announce_compiling()
    controls = settings_of({"style": style, "tightness": tightness, "dynamics": dynamics, "seed": seed})
    _save(agent.humanize(source, model, drums_in=drums_in, drum_map=drum_map, **controls), output)


@with_options(rig=("grooves", *_SAVING), tightness="1 when printing, else 0.5")
def pattern(
    text: Annotated[list[str] | None, typer.Argument(metavar="[TEXT]", help="Mini-notation: the drums to pin.")] = None,
    bars: Annotated[int, typer.Option(metavar="N", help="How many bars to print.")] = 4,
    start: Annotated[int, typer.Option(metavar="N", help="The first bar's number.")] = 0,
    host: Annotated[
        str, typer.Option("--as", metavar="HOST", help="tidal, strudel, supercollider or sonic-pi.")
    ] = "tidal",
    output: Annotated[Path | None, _output("Write any file that generate can, and print nothing.")] = None,
    **options: Any,
) -> None:
    """Print bars of drums as code. The drums that TEXT names play that pattern, and the drummer adds the rest."""
    from ..music.controls import SOUND_CONTROLS
    from ..music.notation import from_strudel
    from ..playing.pulse.phrases import SHAPING
    from ..takes import patterns

    settings = settings_of(options)
    if text:
        is_strudel = output.suffix.lower() == ".js" if output else host == "strudel"
        settings["pin"] = patterns.pin_of(from_strudel(" ".join(text)) if is_strudel else " ".join(text), say)
    if not output:
        settings.setdefault("tightness", 1)
    agent = agent_of(settings)
    for name in set(given_of(options)) - {*SHAPING, *_SAVING, *SOUND_CONTROLS, "model", "config", "grooves"}:
        say(f"--{name.replace('_', '-')} has no effect on a pattern")
    take = patterns.take_of(patterns.recipe_of(agent._loop, {}), bars, start)._sounding_like(agent._loop)
    if output:
        _save(take, output, **_saving(settings))
    else:
        print(take.code(host), end="")


@with_options(rig=("drums_in", "grooves", *_SAVING), sync="follow")
def accompany(
    inputs: Inputs,
    output: Annotated[Path, _output("A file; for several inputs, a folder.", "OUT")],
    fit_tempo: Annotated[
        bool, typer.Option("--fit-tempo", help="Replace a MIDI file's tempo map with one that follows the beats.")
    ] = False,
    offline: Offline = False,
    one: Ones = None,
    beat_list: BeatList = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Also draw the song, its bars, the energy and the drums.")
    ] = None,
    stems: Stems = None,
    overwrite: Overwrite = False,
    **options: Any,
) -> None:
    """Add drums to a recording, as the drummer would have played live. For a finished song, add --offline."""
    from ..files.audio import READ_SUFFIXES
    from ..files.safely import check_output
    from ..research.figures import drawing
    from ..research.song_picture import INCHES, draw_song
    from ..takes.take import can_write, check_suffix

    ones = _ones_for(inputs, one, offline, beat_list)
    settings = {"sync": "follow"} | settings_of(options)
    trial, saving = agent_of(settings), _saving(settings)  # A bad option is one error, not one for each file.
    check_output(output / "any" if output.is_dir() else output)
    in_folder = len(inputs) > 1 or output.is_dir() or not output.suffix

    def target(path: Path) -> Path:
        suffix = "" if can_write(path) else ".wav" if path.suffix.lower() in READ_SUFFIXES else ".mid"
        return output / f"{path.name}{suffix}" if in_folder else output

    def work(path: Path) -> None:
        agent = agent_of(settings)
        with drawing(plot, INCHES) if plot else nullcontext() as figure:
            drums_in = bool(settings.get("drums_in"))
            take = agent.accompany(
                path, settings["sync"], drums_in=drums_in, offline=offline, ones=ones, beats=beat_list
            )
            own_stems = stems / path.stem if stems and in_folder else stems
            _save(take, target(path), fit_tempo=fit_tempo, stems=own_stems, overwrite=overwrite, **saving)
            if figure:
                draw_song(figure, take)
        if chart := take._chart:
            say(f"{path}: {as_played(chart, take).summary}: {chart.form}")
        if take._doubts:
            say(f"{path}: {about_the_beat(take._doubts)}")
        if take._has_chosen_tempo_map:
            say(f"{path}: its notes fit its own tempo map and metre, so those were used")
        if not take.hits:
            say(f"{path}: the agent never came in: {why_silent(take, agent)}")

    if plot and len(inputs) > 1:
        raise MetricFluxError(f"--plot draws one song, and there are {len(inputs)}; give one input at a time")
    if not in_folder:
        check_suffix(output)
    given = given_of(options | {"fit_tempo": fit_tempo})
    for remark in idle_options(given, trial, list(map(target, inputs)), has_input=True):
        say(remark)
    each(inputs, work, target, may_replace=overwrite or not in_folder)


def beats(
    inputs: Inputs,
    output: Annotated[Path | None, _output("Write DIR/STEM.beats.", "DIR")] = None,
    lead: Lead = 0.05,
    ear: EarOption = "default",
    drums_in: DrumsIn = False,
    offline: Offline = False,
    one: Ones = None,
    bpm: BpmHint = "auto",
    meter: MeterHint = "auto",
    overwrite: Overwrite = False,
) -> None:
    """Print each beat's time and place in the bar. Without --offline, beats are found as they would be live."""
    from ..files import models
    from ..files.beatlists import format_beats
    from ..files.safely import replacing
    from ..music.controls import find
    from ..takes import ahead, runs
    from ..takes.counting import hints_of

    hints = hints_of(_ones_for(inputs, one, offline), None, bpm, meter)
    announce_compiling()
    model = models.load(ear, "ear")
    lead = find("lead").read(lead)

    def target(path: Path) -> Path | None:
        return output and output / f"{path.stem}.beats"

    def work(path: Path) -> None:
        drums = Drums(drums_in)
        if offline:
            text = format_beats(ahead.track(path, model, hints, drums))
        else:
            text = format_beats(runs.track(path, model, lead, drums, bpm=bpm, meter=meter))
        if not text:
            say(f"{path}: nothing is played in it, so it has no beats")
        if destination := target(path):
            with replacing(destination) as scratch:
                scratch.write_text(text, newline="\n")
            return
        if len(inputs) > 1:
            show(f"# {path}")
        print(text, end="")

    each(inputs, work, target, may_replace=overwrite)


def evaluate(
    folder: Annotated[
        Path, typer.Argument(metavar="FOLDER", help="MIDI or audio files, each with a .beats list.", readable=False)
    ],
    lead: Lead = 0.05,
    ear: EarOption = "default",
    drums_in: DrumsIn = False,
) -> None:
    """Score an ear against beat lists: F-measure within 70 ms, after the first 5 s."""
    from statistics import fmean

    from ..files import models
    from ..files.beatlists import read_beats
    from ..files.performance import performances_in
    from ..music.controls import find
    from ..research.metrics import beat_scores
    from ..takes.runs import track

    announce_compiling()
    model = models.load(ear, "ear")
    lead = find("lead").read(lead)
    scores = []
    inputs = [path for path in performances_in(folder) if path.with_suffix(".beats").exists()]
    if not inputs:
        raise MetricFluxError(f"{folder} has no MIDI or audio with a beat list; put NAME.beats beside each NAME.mid")

    def show_row(beat_f: float, downbeat_f: float, name: object) -> None:
        show(f"{beat_f:6.3f}  {'-' if math.isnan(downbeat_f) else f'{downbeat_f:.3f}':>10}  {name}")

    def work(path: Path) -> None:
        scores.append(beat_scores(read_beats(path.with_suffix(".beats")), track(path, model, lead, Drums(drums_in))))
        show_row(*scores[-1], path.relative_to(folder))

    show("beat F  downbeat F")
    try:
        each(inputs, work)
    finally:
        if scores:
            with_bars = [bars for _, bars in scores if not math.isnan(bars)]
            show_row(fmean(beat_f for beat_f, _ in scores), fmean(with_bars or [math.nan]), f"mean of {len(scores)}")
