"""Keeping the groove that is playing, and going back to one."""

from collections.abc import Callable
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError, unknown
from ..files.grooves import Grooves
from ..loop import Loop
from ..music.events import Beat, Hit
from ..music.notation import NOTE_OF_WORD, Notation
from ..music.patterns import looped
from ..music.piece import PITCH, START, VELOCITY
from ..playing.network.sampler import vocabulary_of
from ..playing.network.transcribe import meter_at_end, transcribe
from ..playing.pulse.part import PulsePart
from ..playing.pulse.player import Player

_NOTE_BEATS = 0.1


def _drummer(loop: Loop) -> PulsePart:
    part = loop.part()
    if part.model.settings["instrument"] != "drums" or not isinstance(part, PulsePart):
        raise MetricFluxError(f"{part.model.name} has no drum grooves; make a drum model the first player")
    return part


def keep(loop: Loop, grooves: Grooves, name: str) -> Path:
    """One bar as the model plays it, before swing, dynamics and muting, so that those still act when it is recalled."""
    player = _drummer(loop).player
    groove = player.groove() if isinstance(player, Player) else None
    if not groove:
        raise MetricFluxError("no groove has been played yet; let it play a bar, and keep it then")
    meter, steps = groove
    bpm = loop.pulse.span.aim.bpm if loop.pulse.span else loop.controls.bpm
    beat_s = 60 / bpm
    events: list[Hit | Beat] = [Beat(beat * beat_s, beat + 1, bpm, 1.0, meter) for beat in range(meter)]
    for step, strokes in enumerate(steps):
        for stroke in strokes:
            position = min(max(step + min(max(stroke.offset, -0.48), 1.0), 0), len(steps) - 0.52) / meter.steps
            events.append(
                Hit(position * beat_s, stroke.voice, stroke.velocity, stroke.note, position, _NOTE_BEATS * beat_s)
            )
    return grooves.write(name, events, meter * beat_s - 0.003)


def recalling(loop: Loop, grooves: Grooves, name: str) -> Callable[[], None]:
    """Read and check a groove now. Returns the action that makes the player go back to it on the next downbeat."""
    part = _drummer(loop)
    model = part.model
    take = transcribe(grooves.read(name), vocabulary_of(model))
    if not len(take.tokens):
        raise MetricFluxError(f"{name} has no bars that can be played; use a metre that `meter` takes")

    def recall() -> None:
        if part.model is model:
            loop.recall(part, take, meter_at_end(take))

    return recall


def as_pattern(grooves: Grooves, name: str) -> Notation:
    """A groove as `toward` takes it: its firm hits, each on the nearest sixteenth or triplet."""
    if not grooves.find(name):
        raise unknown("groove or drum", name, [*grooves.paths(200), *NOTE_OF_WORD])
    piece = grooves.read(name)
    downbeats_s = piece.beats[piece.beats[:, 1] == 1, 0]
    steps = round((len(piece.beats) - 1) / (len(downbeats_s) - 1) * 4 * piece.unit)
    bars: list[list[tuple[Fraction, int]]] = [[] for _ in downbeats_s[1:]]
    for note in piece.notes[piece.notes[:, VELOCITY] > 0.3 * piece.notes[:, VELOCITY].max()]:
        step = steps * float(np.interp(note[START], downbeats_s, np.arange(len(downbeats_s))))
        nearest = min(
            Fraction(round(step)),
            Fraction(round(0.75 * step) * 4, 3),
            key=lambda at: abs(at - step) + 0.15 * (at % 1 > 0),
        )
        bar, place = divmod(nearest / steps, 1)
        bars[bar % len(bars)].append((place, int(note[PITCH])))
    return Notation.of(name, looped(bars))
