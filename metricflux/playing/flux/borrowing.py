"""Figures that are made from a partner's playing."""

import math

import numpy as np

from ...hearing.input import Onset
from ...music.events import DRUM_CHANNEL
from ...music.settings import Settings
from ...music.voices import DRUM_OF_NOTE
from ...numeric.kernel import Array
from ..network.transcribe import nearest, write_drums
from ..network.vocabulary import LENGTHS, VELOCITIES, Vocabulary
from .figures import Figure, Note, figure_of, last_cycle
from .partner import Partner, is_pitched, times_of
from .rhythm import DEGREE, LENGTH, UNIT_S, degree_tokens
from .steps import places_of

_FIGURE_FROM_S, _CALL_S = 10.0, 8.0  # A figure and a call are each taken from this much of the partner's playing.
_FEWEST_ONSETS = 6
_AFTER_A_CALL = 3  # This is in steps.
_KIT_PITCHES = 40, 70  # A tune's range is spread over these, which `write_drums` plays from the kick up to the snare.


def their_figure(
    partner: Partner, step_s: float, vocabulary: Vocabulary, shared: Settings
) -> tuple[Figure | None, bool]:
    """What they are playing, moved onto whole steps; and whether they repeat it."""
    onsets = partner.lately(_FIGURE_FROM_S)
    if len(onsets) < _FEWEST_ONSETS:
        return None, False
    tokens = _tokens_for(onsets, vocabulary, shared.key, shared.scale)
    figure, repeats = last_cycle(times_of(onsets), tokens, step_s, vocabulary)
    by_step = {round(note.place) % figure.steps: note for note in figure.notes}
    notes = [Note(step, by_step[step].weight, by_step[step].tokens) for step in sorted(by_step)]
    return Figure(figure.steps, notes), repeats


def their_call(partner: Partner, step_s: float, vocabulary: Vocabulary, shared: Settings) -> Figure:
    """Their last phrase."""
    onsets = [onset for onset in partner.phrase if onset.time_s > partner.last_s - _CALL_S]
    places = places_of(times_of(onsets), step_s)
    tokens = _tokens_for(onsets, vocabulary, shared.key, shared.scale)
    return figure_of(places, tokens, math.ceil(places[-1]) + _AFTER_A_CALL, vocabulary)


def _tokens_for(onsets: list[Onset], vocabulary: Vocabulary, key: str, scale: str) -> Array | None:
    """A partner's notes on this player's instrument, or None if only their rhythm can be taken."""
    pitches = np.array([onset.pitch for onset in onsets])
    strengths = np.array([onset.strength for onset in onsets])
    is_tune = all(map(is_pitched, onsets))
    tokens = vocabulary.silence(len(onsets))
    if not vocabulary.is_kit:
        gaps_s = np.diff(times_of(onsets), append=onsets[-1].time_s + 4 * UNIT_S)
        tokens[:, 0] = nearest(VELOCITIES, 0.7 * strengths / strengths.mean()).clip(1)
        tokens[:, 1] = 0
        tokens[:, DEGREE] = degree_tokens(pitches, key, scale)
        tokens[:, LENGTH] = nearest(LENGTHS, 0.9 * gaps_s / UNIT_S)
        return tokens if is_tune else None
    is_drums = all(onset.channel == DRUM_CHANNEL and onset.pitch in DRUM_OF_NOTE for onset in onsets)
    if not is_drums and not (is_tune and len(set(pitches)) > 2):
        return None
    if is_tune:
        pitches = np.interp(pitches, (pitches.min(), pitches.max()), _KIT_PITCHES)
    channels = [onset.channel for onset in onsets]
    times_s = times_of(onsets)
    notes = np.column_stack((times_s, times_s, pitches, 0.65 * strengths / strengths.mean(), channels))
    write_drums(notes, np.arange(len(onsets), dtype=float), tokens, vocabulary)
    return tokens
