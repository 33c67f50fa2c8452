"""Humanising: a MIDI file's drum part is read as an exact written part, and gets the network's accents and timing."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..errors import MetricFluxError, log
from ..files.drum_parts import Change, DrumNote, channels_of, drum_notes, names_an_instrument, with_changes
from ..files.midi import midi_velocity
from ..files.performance import Performance
from ..files.smf import MidiSong, Timing
from ..music.drum_maps import Drums
from ..music.events import DRUM_CHANNEL, Beat, Hit
from ..music.meter import COMMON_TIME, SIGNATURES, Meter, meter_of
from ..music.settings import Settings
from ..music.styles import OWN_STYLE, StyleBook
from ..music.swing import HEAVY, STRAIGHT, Swing, swing_in
from ..music.voices import DRUMS, VOICE_OF_PLAYED
from ..numeric.kernel import Array
from ..numeric.model import Model
from ..playing import expression
from ..playing.network.reading import Mark
from ..playing.part import DRUM_S, takes_written_styles
from ..playing.planning.voicing import MOST_FEEL
from ..playing.touch import WrittenStep, touch_for
from ..playing.written.bars import Written, laid_out
from .take import Take

SHAPING = ("style", "tightness", "dynamics", "seed")
_FLAT = 1.1  # Velocities within this ratio of each other have no accents.
_GHOST_SHARE = 0.55  # A written ghost note is softer than this share of its drum's loudest note.
_USUAL_VELOCITY = 100  # A flat part that is softer than this is played more softly.
_MOST_SPREAD = 0.2  # A note with a written accent has its velocity changed by at most this much, as a log.
_MOST_SWING_NOTES = 4000


class _Bar(NamedTuple):
    tick: float
    number: int
    meter: Meter


def humanize(path: Path, model: Model, own: Settings, seed: int, styles: StyleBook | None, drums: Drums) -> Take:
    if not takes_written_styles(model):
        raise MetricFluxError(f"{model.name} is not a drummer on a grid; use drums, or a model that was tuned from it")
    song, timing, notes = _read(path, drums)
    ticks = np.array([note.tick for note in notes], float)
    kit = np.array([VOICE_OF_PLAYED.get(note.note, -1) for note in notes])
    written = np.array([note.velocity for note in notes], float)
    marks = _marks(kit, written)

    swing = _swing(ticks[kit >= 0], timing)
    steps, rows, in_bar = _laid_out(notes, marks, swing, timing)
    velocities, offsets = touch_for(steps, swing, model, _touch(model, own.style, styles), np.random.default_rng(seed))

    # Percussion outside the kit keeps its velocity, and moves with the drums that are struck beside it.
    together = offsets.sum(1) / np.count_nonzero(velocities, 1).clip(1)
    lags = np.where(kit >= 0, offsets[rows, kit], together[rows]).clip(-MOST_FEEL, MOST_FEEL)
    later_ticks = lags * 2 * (1 - own.tightness) * timing.division / 4
    played = _with_written_dynamics(127 * velocities[rows, kit], written, kit, marks)
    played = np.array([expression.with_dynamics(velocity / 127, own.dynamics) for velocity in played])

    changes = {note: Change(later, midi_velocity(v)) for note, later, v in zip(notes, later_ticks, played, strict=True)}
    times_s = timing.seconds((ticks + later_ticks).clip(0))
    hits = [
        Hit(float(times_s[at]), DRUMS[kit[at]], float(played[at]), notes[at].note, in_bar[at], DRUM_S)
        for at in np.flatnonzero(kit >= 0)
    ]
    take = Take.of([*hits, *_beats(song)], 0.0, song.length_s)
    return take._rewriting(path, with_changes(song, timing.division, changes))


def _read(path: Path, drums: Drums) -> tuple[MidiSong, Timing, list[DrumNote]]:
    if not (song := Performance(path).song):
        raise MetricFluxError(f"{path}: it is sound, and humanize needs notes; export the drum part as a MIDI file")
    if not song.timing or not len(song.grid):
        raise MetricFluxError(f"{path}: it has no bars and beats; export it as a type 0 or 1 file with a tempo map")
    channels = channels_of(song)
    is_guessing = DRUM_CHANNEL not in channels and not drums.everywhere
    notes = drum_notes(song, drums._replace(may_be_a_loop=len(channels) == 1 and not names_an_instrument(song)))
    if not notes:
        raise MetricFluxError(
            f"{path}: it has no drums; put them on channel 10, or add --drums-in if all its notes are drums, "
            "and give --drum-map if they are not in General MIDI"
        )
    if not any(note.note in VOICE_OF_PLAYED for note in notes):
        raise MetricFluxError(f"{path}: none of its drum notes is a drum of the kit; give --drum-map to name them")
    if is_guessing:
        log.warning("%s has nothing on channel 10, so all its notes are taken as drums", path)
    return song, song.timing, notes


def _touch(model: Model, style: str, styles: StyleBook | None) -> str | None:
    """The network's own style that goes with the one that was named. A tuned model always has its own."""
    known, usual = model.settings["styles"], model.settings["style"]
    written = styles.get(style) if styles else None
    name = written.touch if written else style
    return OWN_STYLE if usual == OWN_STYLE else name if name in known else None


def _marks(kit: Array, velocities: Array) -> Array:
    """A drum whose velocities differ has its ghost notes and its accents marked."""
    marks = np.full(len(kit), Mark.PLAIN)
    for drum in set(kit.tolist()):
        own = velocities[kit == drum]
        if own.max() > _FLAT * own.min():
            is_ghost = own < _GHOST_SHARE * own.max()
            is_accent = own >= (own[~is_ghost].min() + own.max()) / 2
            marks[kit == drum] = np.select([is_ghost, is_accent], [Mark.GHOST, Mark.ACCENT], Mark.PLAIN)
    return marks


def _swing(ticks: Array, timing: Timing) -> Swing:
    """The swing that is written in, so that the network can read the part straight."""
    if any(power > 2 for _, power in timing.signatures.values()):
        return STRAIGHT
    swing = swing_in(ticks[:: 1 + len(ticks) // _MOST_SWING_NOTES] / timing.division)
    return swing if swing.amount > HEAVY else STRAIGHT


def _bar_at(tick: float, timing: Timing) -> _Bar:
    """A signature that the network has no metre for, such as 3/32, is read as 4/4."""
    start = max(start for start in timing.signatures if start <= tick)
    count, power = timing.signatures[start]
    quarters = count * 4 / 2**power
    is_in_quarters = power <= 2 and quarters <= 16
    meter = meter_of(int(quarters)) if is_in_quarters else SIGNATURES.get(f"{count}/{2**power}", COMMON_TIME)
    bar_ticks = meter.bar_steps * timing.division / 4
    number = int((tick - start) // bar_ticks)
    return _Bar(start + number * bar_ticks, number, meter)


def _laid_out(
    notes: list[DrumNote], marks: Array, swing: Swing, timing: Timing
) -> tuple[list[WrittenStep], Array, list[float]]:
    """The steps of each bar that has a note; and for each note, its row among those and its position in its bar."""
    step_ticks = timing.division / 4
    straight = swing.straightened(np.array([note.tick for note in notes]) / timing.division) * timing.division
    bars: dict[_Bar, list[tuple[int, int]]] = {}
    for at, tick in enumerate(straight.tolist()):
        bar = _bar_at(tick + step_ticks / 2, timing)
        bars.setdefault(bar, []).append((at, int((tick - bar.tick) / step_ticks + 0.5)))
    steps: list[WrittenStep] = []
    rows = np.zeros(len(notes), int)
    in_bar = [0.0] * len(notes)
    for (tick, number, meter), placed in bars.items():
        hits = []
        for at, step in placed:
            rows[at] = len(steps) + step
            in_bar[at] = max(notes[at].tick - tick, 0) / step_ticks / meter.steps
            if notes[at].note in VOICE_OF_PLAYED:
                hits.append((step, Written(notes[at].note, Mark(marks[at]))))
        bpm = 60 / float(np.diff(timing.seconds([int(tick), int(tick + meter.steps * step_ticks) + 1]))[0])
        entries = laid_out(hits, meter.bar_steps)
        steps += [WrittenStep(entries[step], step, number, meter, bpm) for step in range(meter.bar_steps)]
    return steps, rows, in_bar


def _with_written_dynamics(networks: Array, written: Array, kit: Array, marks: Array) -> Array:
    """A flat part gets the network's velocities. Otherwise the written ones stay, and the network shades them."""
    played = written.copy()
    is_kit = kit >= 0
    if written[is_kit].max() <= _FLAT * written[is_kit].min():
        played[is_kit] = networks[is_kit] * min(written[is_kit].mean() / _USUAL_VELOCITY, 1.0)
        return played
    for drum in set(kit[is_kit].tolist()):
        groups = [group for mark in Mark if (group := (kit == drum) & (marks == mark)).any()]
        if len(groups) == 1:  # The drum's stronger hits come out at its written level.
            played[groups[0]] *= networks[groups[0]] / np.percentile(networks[groups[0]], 80)
            continue
        gaps = np.diff(np.log(sorted(written[group].mean() for group in groups)))
        most = min(_MOST_SPREAD, 0.45 * gaps.min())
        for group in groups:
            played[group] *= np.exp(np.log(networks[group] / networks[group].mean()).clip(-most, most))
    return played


def _beats(song: MidiSong) -> Iterator[Beat]:
    lengths_s = np.diff(song.grid[:, 0])
    for (time_s, number), length_s, meter in zip(song.grid.tolist(), lengths_s.tolist(), song.meters, strict=False):
        if time_s < song.length_s:
            yield Beat(time_s, int(number), 60 / length_s, 1.0, meter)
