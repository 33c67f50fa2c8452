"""Music as flux has it: the times of onsets, and what was struck at each."""

import math
from typing import NamedTuple

import numpy as np

from ...errors import MetricFluxError
from ...music.events import BARE_ONSET, DRUM_CHANNEL, FRAME_RATE, PEDAL
from ...music.piece import CHANNEL, END, PITCH, START
from ...numeric.kernel import Array
from ..network.scales import pitch_of
from ..network.transcribe import write_drums, write_tune
from ..network.vocabulary import DEGREES, LENGTHS, VELOCITIES, Vocabulary
from .senses import MARKS

CHORD_S = 0.035  # Notes this soon after an onset are part of it.
UNIT_S = 0.1  # A vocabulary's offsets and lengths count this unit, where a player on a pulse would count steps.
DEGREE, LENGTH = 2, 3  # These are a tune's fields.
_FEWEST_ONSETS = 12


class Rhythm(NamedTuple):
    """A row of `tokens` for each time."""

    times_s: Array
    tokens: Array

    def between(self, start_s: float, end_s: float) -> "Rhythm":
        return Rhythm(*(array[slice(*np.searchsorted(self.times_s, (start_s, end_s)))] for array in self))

    def traits(self, vocabulary: Vocabulary) -> dict[str, float]:
        """The log of its onsets a second, and its mean velocity. A long rest counts as a short one."""
        velocities = VELOCITIES[self.tokens[:, vocabulary.firsts]]
        gap_s = np.diff(self.times_s).clip(max=1.0).mean()
        return {"density": -math.log(gap_s), "loudness": float(velocities[velocities > 0].mean())}

    def shares(self, vocabulary: Vocabulary) -> Array:
        """The share of its onsets that each voice plays in."""
        return (self.tokens[:, vocabulary.firsts] > 0).mean(0)

    def stream(self, vocabulary: Vocabulary) -> Array:
        """As `Senses.replay` takes it."""
        strengths = VELOCITIES[self.tokens[:, vocabulary.firsts]].max(1)
        return np.column_stack((self.times_s * FRAME_RATE, strengths, marks_of(self.tokens, vocabulary)))


def chords(times_s: Array) -> Array:
    """For each of these times, the index of the one that began its chord."""
    firsts, start_s = np.zeros(len(times_s), int), -math.inf
    for i, time_s in enumerate(times_s.tolist()):
        if time_s - start_s > CHORD_S:
            firsts[i:], start_s = i, time_s
    return firsts


def _playable(notes: Array, vocabulary: Vocabulary) -> Array:
    notes = notes[notes[:, PITCH] != PEDAL]
    return notes if vocabulary.is_kit else notes[(notes[:, CHANNEL] != DRUM_CHANNEL) & (notes[:, PITCH] != BARE_ONSET)]


def rhythm_of(notes: Array, vocabulary: Vocabulary) -> Rhythm:
    """From `Piece.notes`."""
    notes = _playable(notes, vocabulary)
    firsts, numbers = np.unique(chords(notes[:, START]), return_inverse=True)
    times_s, tokens = notes[firsts, START], vocabulary.silence(len(firsts))
    places = numbers + (notes[:, START] - times_s[numbers]) / UNIT_S
    if vocabulary.is_kit:
        write_drums(notes, places, tokens, vocabulary)
    else:
        ends_s = np.minimum(notes[:, END], np.append(times_s, np.inf)[numbers + 1])
        write_tune(notes, numbers.astype(float), (ends_s - notes[:, START]) / UNIT_S, tokens)
    sounds = tokens[:, vocabulary.firsts].any(1)
    return Rhythm(times_s[sounds], tokens[sounds])


def playable_rhythm(notes: Array, vocabulary: Vocabulary, last: int | None = None) -> Rhythm:
    """The rhythm of these notes, or of the `last` so many, if it has enough onsets to be taken up."""
    rhythm = rhythm_of(_playable(notes, vocabulary)[-last if last else 0 :], vocabulary)
    if len(rhythm.times_s) < _FEWEST_ONSETS:
        raise MetricFluxError(
            f"it has {len(rhythm.times_s)} onsets that this model can play; choose a take with {_FEWEST_ONSETS} or more"
        )
    return rhythm


def marks_of(tokens: Array, vocabulary: Vocabulary) -> Array:
    """[onsets, MARKS]: each drum's velocity; or a tune's degree in the scale, its height and its length."""
    if vocabulary.is_kit:
        return VELOCITIES[tokens[:, vocabulary.firsts]]
    degrees, marks = DEGREES[tokens[:, DEGREE]], np.zeros((len(tokens), MARKS))
    marks[np.arange(len(tokens)), degrees % 7] = 1
    marks[:, 7] = (degrees - 3) / 7
    marks[:, 8] = np.log2(LENGTHS[tokens[:, LENGTH]]) / 6
    return marks


def degree_tokens(pitches: Array, key: str, scale: str) -> Array:
    """The token of the scale degree nearest to each pitch. A pitch outside a tune's range is moved by octaves."""
    scale_pitches = np.array([pitch_of(degree, key, scale) for degree in DEGREES.tolist()])
    below = np.ceil((scale_pitches[0] - pitches) / 12).clip(0)
    above = np.ceil((pitches - scale_pitches[-1]) / 12).clip(0)
    return abs((pitches + 12 * (below - above))[:, None] - scale_pitches).argmin(1)
