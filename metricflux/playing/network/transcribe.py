"""From a performance to the steps that a player would have taken to play it, and the cues that describe them."""

from dataclasses import dataclass, replace

import numpy as np

from ...music.events import BARE_ONSET, DRUM_CHANNEL, PEDAL
from ...music.meter import IN_EIGHTHS, Meter, meter_of, with_unit
from ...music.piece import CHANNEL, END, PITCH, START, VELOCITY, Piece
from ...music.swing import STRAIGHT, Swing
from ...music.voices import (
    ARTICULATIONS,
    CRASH,
    DRUM_OF_NOTE,
    DRUMS,
    HAT,
    HIGH_TOM,
    KICK,
    LOW_TOM,
    MID_TOM,
    NOTES,
    RIDE,
    SNARE,
    SOUNDS,
)
from ...numeric.kernel import Array
from . import context as cue
from .scales import degrees_of
from .vocabulary import DEGREES, LENGTHS, OFFSETS, REPEATS, STEPS, STRETCHES, VELOCITIES, Vocabulary

_VOICE_OF_DRUM = np.array([DRUM_OF_NOTE.get(note, -1) for note in range(128)])
_REGISTERS, _VOICE_OF_REGISTER = (
    (46, 53, 60, 66, 72, 80),
    np.array([KICK, LOW_TOM, MID_TOM, HIGH_TOM, SNARE, HAT, RIDE]),
)
_ARTICULATION = np.array([sum(n.index(note) for n in ARTICULATIONS.values() if note in n) for note in range(128)])
_SAME_STROKE_S = 0.025
# For each number of beats in a bar, these beats have a backbeat.
_BACKBEATS = ("", "", "2", "23", "24", "235", "2356", "2467")
_IS_BACKBEAT = np.array([[beat in beats for beat in "1234567"] for beats in _BACKBEATS])


@dataclass(frozen=True)
class Transcript:
    """Whole bars of tokens, with a cue for each step."""

    tokens: Array
    cues: Array
    style: str = ""
    is_fill: bool = False
    swing: Swing = STRAIGHT  # This was taken off the notes.


def nearest(table: Array, values: Array) -> Array:
    return np.searchsorted((table[1:] + table[:-1]) / 2, values)


def transcribe(piece: Piece, vocabulary: Vocabulary, centre: bool = False, swing: Swing = STRAIGHT) -> Transcript:
    """The piece's bars of 2 to 7 beats, without this swing. With `centre`, a steady lead or lag is taken out too."""
    times, numbers = piece.beats.T
    notes = piece.notes[piece.notes[:, PITCH] != PEDAL]
    style = piece.style
    steps = round(STEPS * piece.unit)
    lag = piece.steady_lag()
    positions = swing.straightened(piece.in_beats(notes[:, [START, END]]) - lag)
    spans = steps * (positions if centre else positions + lag)
    tokens = vocabulary.silence(steps * (len(times) - 1))
    inside = (spans[:, 0] > -0.5) & (spans[:, 0] < len(tokens) - 0.5)
    beat_s = np.diff(times)
    if "degree" in vocabulary.fields:
        starts, ends = spans[inside].T
        style = write_tune(notes[inside], starts, ends - starts, tokens[:, vocabulary.firsts[0] :], cuts_short=True)
    else:
        write_drums(notes[inside], spans[inside, 0], tokens, vocabulary)
    tempo = _smooth(np.log(beat_s), 65)
    meters = np.repeat(piece.meters()[:-1], steps)
    cues = np.zeros((len(tokens), cue.CUE))
    cues[:, cue.STEP] = np.repeat(numbers[:-1] - 1, steps) * steps + np.arange(len(tokens)) % steps
    cues[:, cue.BPM] = np.repeat(60 * piece.unit / np.exp(tempo), steps)
    cues[:, cue.BAR] = np.cumsum(cues[:, cue.STEP] == 0) - 1
    keep = np.zeros(len(tokens), bool)
    for beats in range(2, 8):
        if (meter := with_unit(beats, piece.unit)).steps == steps:
            keep |= meters == beats
            cues[meters == beats] = placed(cues[meters == beats], meter)
    if "stretch" in vocabulary.fields:
        on_the_beat = cues[:, cue.ROLE] % STEPS == 0
        tokens[on_the_beat, 0] = np.repeat(nearest(STRETCHES, np.log(beat_s) - tempo), steps)[on_the_beat]
    return described(Transcript(tokens[keep], cues[keep], style, piece.is_fill, swing), vocabulary)


def meter_at_end(take: Transcript) -> Meter:
    signature = int(take.cues[-1, cue.SIGNATURE])
    return list(IN_EIGHTHS.values())[signature - 1] if signature else meter_of(int(take.cues[-1, cue.METER]))


def placed(cues: Array, meter: Meter) -> Array:
    """Cues whose STEP is known, with the rest of their place in a bar of this metre filled in."""
    cue.place(cues, meter)
    return cues


def _voices_of(notes: Array) -> Array:
    """Pitched notes are played on the kit by register, from the kick up to the ride. Other percussion gets -1."""
    pitches = notes[:, PITCH].astype(int)
    is_drum = notes[:, CHANNEL] == DRUM_CHANNEL
    voices = np.where(is_drum, _VOICE_OF_DRUM[pitches], _VOICE_OF_REGISTER[np.searchsorted(_REGISTERS, pitches)])
    voices[pitches == BARE_ONSET] = SNARE
    return voices


def as_drums(piece: Piece) -> Piece:
    """The piece on the sounds of the kit."""
    notes = piece.notes[piece.notes[:, PITCH] != PEDAL]
    voices = _voices_of(notes)
    is_a_sound = (notes[:, CHANNEL] == DRUM_CHANNEL) & np.isin(notes[:, PITCH], list(SOUNDS.values()))
    notes[:, PITCH] = np.where(is_a_sound, notes[:, PITCH], np.array([NOTES[name][0] for name in DRUMS])[voices])
    notes[:, CHANNEL] = DRUM_CHANNEL
    return replace(piece, notes=notes[is_a_sound | (voices >= 0)])


def write_drums(notes: Array, places: Array, tokens: Array, vocabulary: Vocabulary) -> None:
    pitches = notes[:, PITCH].astype(int)
    is_drum = notes[:, CHANNEL] == DRUM_CHANNEL
    voices = _voices_of(notes)
    steps = np.floor(places + 0.5).astype(int)
    for voice, f in enumerate(vocabulary.firsts):
        mine = np.flatnonzero(voices == voice)
        if len(mine):
            cells, starts, counts = np.unique(steps[mine], return_index=True, return_counts=True)
            first, last = mine[starts], mine[starts + counts - 1]
            tokens[cells, f] = nearest(VELOCITIES, np.maximum.reduceat(notes[mine, VELOCITY], starts)).clip(1)
            tokens[cells, f + 1] = nearest(OFFSETS, places[first] - cells)
            twice = is_drum[first] & (notes[last, START] - notes[first, START] > _SAME_STROKE_S) & (voice != CRASH)
            tokens[cells, f + 2] = twice * nearest(REPEATS, places[last] - places[first]).clip(1)
            if vocabulary.articulations:
                loudest = mine[np.lexsort((-notes[mine, VELOCITY], steps[mine]))][starts]
                tokens[cells, f + 3] = _ARTICULATION[pitches[loudest]] * is_drum[loudest]


def write_tune(notes: Array, places: Array, lengths: Array, tokens: Array, cuts_short: bool = False) -> str:
    """The highest note of each step; if it `cuts_short`, none overlaps the next. Returns the mode."""
    pitched = np.flatnonzero((notes[:, CHANNEL] != DRUM_CHANNEL) & (notes[:, PITCH] != BARE_ONSET))
    if not len(pitched):
        return ""
    steps = np.floor(places + 0.5).astype(int)
    order = pitched[np.lexsort((-notes[pitched, PITCH], steps[pitched]))]
    top = order[np.unique(steps[order], return_index=True)[1]]
    notes, places, lengths, steps = notes[top], places[top], lengths[top], steps[top]
    if cuts_short:
        lengths = np.minimum(lengths, np.diff(places, append=np.inf))
    degrees, mode = degrees_of(notes[:, PITCH].astype(int), lengths.clip(0.1, 8))
    tokens[steps, 0] = nearest(VELOCITIES, notes[:, VELOCITY]).clip(1)
    tokens[steps, 1] = nearest(OFFSETS, places - steps)
    tokens[steps, 2], tokens[steps, 3] = nearest(DEGREES, degrees), nearest(LENGTHS, lengths)
    return mode


def _smooth(values: Array, width: int) -> Array:
    """A moving mean, over what there is at either end."""
    sums = np.concatenate(([0], np.cumsum(values)))
    index = np.arange(len(values))
    low = (index - width // 2).clip(0)
    high = (index + width // 2 + 1).clip(max=len(values))
    return (sums[high] - sums[low]) / (high - low)


def _backbeat(velocity: Array, cues: Array) -> Array:
    """0..1: a kick on one and snares on the backbeats count for it; other loud snares, and a waltz's kicks, against."""
    step = cues[:, cue.ROLE].astype(int)
    meter = cues[:, cue.METER].astype(int)
    kick, snare = (np.minimum(velocity[:, voice] / firm, 1) ** 2 for voice, firm in ((KICK, 0.45), (SNARE, 0.6)))
    is_backbeat = (step % STEPS == 0) & _IS_BACKBEAT[meter, np.minimum(step // STEPS, 6)]
    marks = np.where(is_backbeat, 0.6 * snare / _IS_BACKBEAT[meter].sum(1), -0.12 * snare * (1 + (step % STEPS == 0)))
    marks += np.where(step == 0, 0.4, -0.1 * (meter == 3)) * kick
    return (_smooth(marks * (1 - cues[:, cue.FILL]), 97) * cues[:, cue.BAR_STEPS]).clip(0, 1)


def described(take: Transcript, vocabulary: Vocabulary) -> Transcript:
    """The take with its traits, novelty and fills measured. Steps already marked as a fill stay so."""
    tokens = take.tokens
    cues = take.cues.copy()
    if not len(tokens):
        return take
    velocity = VELOCITIES[tokens[:, vocabulary.firsts]]
    offsets = OFFSETS[tokens[:, vocabulary.firsts + 1]]
    hit = velocity > 0
    index = np.arange(len(tokens))
    bar = cues[:, cue.BAR_STEPS].astype(int)
    last, earlier = (hit[(index - n * bar).clip(0)] & (index >= n * bar)[:, None] for n in (1, 2))
    if len(vocabulary.voices) > 1 and "stretch" not in vocabulary.fields:
        new = hit & ~last & ~earlier & (velocity > 0.3) & (index >= bar)[:, None]
        flurry = np.bincount(index // STEPS, new[:, SNARE] + 1.5 * new[:, LOW_TOM : HIGH_TOM + 1].sum(1))
        cues[:, cue.FILL] = np.maximum(cues[:, cue.FILL], flurry[index // STEPS] >= 3)
        cues[:, cue.BACKBEAT] = _backbeat(velocity, cues)
    within = cues[:, cue.ROLE].astype(int) % STEPS
    place = within + offsets.T
    triplet = (abs(place - 4 / 3) < 0.2) | (abs(place - 2.6) < 0.3)
    between = within > 0
    count = _smooth(hit.sum(1), 97)
    span = 97
    cues[:, cue.DENSITY] = np.log(STEPS * count + 0.1)
    cues[:, cue.LOUDNESS] = (_smooth(velocity.sum(1), span) + 0.005) / (count + 0.01)
    cues[:, cue.SIXTEENTHS] = _smooth(hit.sum(1) * (within % 2), span) / (count + 0.01)
    cues[:, cue.KICKS] = STEPS * _smooth(hit[:, 0], span)
    leaning = _smooth((hit.T & triplet).sum(0), 2 * span)
    cues[:, cue.SHUFFLE] = leaning / (_smooth(hit.sum(1) * between, 2 * span) + 0.02)
    cues[:, cue.SHUFFLE] *= cues[:, cue.SIGNATURE] == 0
    bars = np.cumsum(cues[:, cue.STEP] == 0)
    groove = cues[:, cue.FILL] + cues[(index - bar).clip(0), cue.FILL] == 0
    shared, either = (np.bincount(bars, both.sum(1) * groove) for both in (hit & last, hit | last))
    cues[:, cue.NOVELTY] = 1 - ((shared + 0.3) / (either + 0.5))[bars]
    return replace(take, cues=cues)
