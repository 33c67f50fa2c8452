"""Ways to make one performance into many: cuts, other metres, tempo curves, breaks and unsteady hands."""

from dataclasses import replace

import numpy as np

from ...music.events import BARE_ONSET, DRUM_CHANNEL, PEDAL
from ...music.piece import CHANNEL, END, PITCH, START, TRACK, VELOCITY, Piece, in_order
from ...music.voices import CRASH, DRUM_OF_NOTE, HAT, HIGH_TOM, LOW_TOM, MID_TOM, NOTES, OPEN_HAT, RIDE
from ...numeric.kernel import Array

# Which beats of a 4/4 bar make a bar of another metre. Each keeps the downbeat first and the upbeat last.
SPLICES = {
    2: ((0, 1), (0, 3)),
    3: ((0, 1, 3),),
    5: ((0, 1, 3, 2, 3), (0, 1, 2, 1, 3)),
    6: ((0, 1, 3, 2, 1, 3),),
    7: ((0, 1, 2, 3, 2, 1, 3), (0, 1, 2, 1, 2, 1, 3)),
}
_VOICE = np.array([DRUM_OF_NOTE.get(note, MID_TOM) for note in range(128)])
_NOTE = np.array([notes[0] for notes in NOTES.values()])
_GUITAR_FAMILY, _BASS_FAMILY = 3, 4  # General MIDI's programs come in families of eight.
_ELECTRIC_GUITARS = (26, 27, 27, 27, 28, 29, 29, 30)
Random = np.random.Generator


def cut(piece: Piece, start_s: float, seconds: float) -> Piece:
    """A stretch of the piece, moved to time 0, with one more beat on either side."""
    low, high = np.searchsorted(piece.notes[:, START], (start_s, start_s + seconds))
    first, last = np.searchsorted(piece.beats[:, 0], (start_s, start_s + seconds))
    notes = piece.notes[low:high].copy()
    beats = piece.beats[max(first - 1, 0) : last + 1].copy()
    notes[:, [START, END]] -= start_s
    beats[:, 0] -= start_s
    return replace(piece, notes=notes, beats=beats)


def centred(piece: Piece) -> Piece:
    """The beats moved to where the player felt them. Drummers sit ahead of a click, and an ear should sit with them."""
    times = piece.beats[:, 0]
    lags = piece.notes[piece.notes[:, VELOCITY] > 0.35, START]
    lags = lags - times[np.searchsorted((times[1:] + times[:-1]) / 2, lags)]
    lags = lags[abs(lags) < 0.06]
    return replace(piece, beats=piece.beats + np.array([np.median(lags) if len(lags) > 8 else 0.0, 0]))


def retime(piece: Piece, old_s: Array, new_s: Array) -> Piece:
    notes = piece.notes.copy()
    beats = piece.beats.copy()
    notes[:, [START, END]] = np.interp(notes[:, [START, END]], old_s, new_s)
    beats[:, 0] = np.interp(beats[:, 0], old_s, new_s)
    return replace(piece, notes=notes, beats=beats)


def tempo_curve(rng: Random, stretch: float, bend: float) -> tuple[Array, Array]:
    """Old and new times for `retime`: another tempo, which with chance `bend` drifts, sways, wanders or jumps."""
    old = np.arange(-10, 110, 0.05)
    slowing = np.full(len(old), rng.uniform(-stretch, stretch))
    if rng.random() < bend:
        if rng.random() < 0.6:
            slowing += rng.uniform(-0.3, 0.3) * np.clip((old - rng.uniform(-5, 20)) / rng.uniform(5, 40), 0, 1)
        for _ in range(rng.integers(0, 3)):
            slowing += rng.uniform(0, 0.13) * np.sin(2 * np.pi * (old / rng.uniform(5, 25) + rng.random()))
        if rng.random() < 0.3:
            knots = np.arange(-10, 112, rng.uniform(0.5, 2))
            slowing += np.interp(old, knots, rng.normal(0, rng.uniform(0.01, 0.05), len(knots)))
    if rng.random() < bend / 4:
        slowing += rng.choice((-1, 1)) * rng.uniform(0.08, 0.4) * (old > rng.uniform(6, 24))
    new = np.cumsum(0.05 * np.exp(slowing))
    return old, new - np.interp(0, old, new)


def in_meter(piece: Piece, rng: Random, meter: int) -> Piece:
    """The piece's 4/4 bars, spliced into bars of `meter` beats at a steady tempo."""
    times, numbers = piece.beats.T
    bars = np.flatnonzero((numbers[:-4] == 1) & (numbers[4:] == 1) & (numbers[3:-1] == 4))
    if len(bars) < 3:
        return piece
    order = (bars[:, None] + SPLICES[meter][rng.choice(len(SPLICES[meter]))]).ravel()
    beat_s = np.median(np.diff(times))
    spans = np.interp(piece.notes[:, [START, END]], times, np.arange(len(times)))
    edges = np.searchsorted(spans[:, 0], np.arange(len(times)) - 0.12)
    parts = []
    for new, old in enumerate(order):
        parts.append(piece.notes[edges[old] : edges[old + 1]].copy())
        parts[-1][:, [START, END]] = (spans[edges[old] : edges[old + 1]] + new - old + 0.12) * beat_s
    index = np.arange(len(order) + 1)
    beats = np.column_stack(((index + 0.12) * beat_s, index % meter + 1))
    return replace(piece, notes=in_order(np.concatenate(parts)), beats=beats)


def with_drummer(piece: Piece, drummer: Piece) -> Piece:
    """The piece with a drummer's take laid on its beats."""
    beats = piece.beats[np.argmax(piece.beats[:, 1] == 1) :, 0]
    count = min(len(beats), len(drummer.beats))
    if count < 8 or np.any(np.diff(np.flatnonzero(piece.beats[:, 1] == 1)) != 4):
        return piece
    drums = drummer.notes[drummer.notes[:, START] < drummer.beats[count - 1, 0]].copy()
    drums[:, [START, END]] = np.interp(drums[:, [START, END]], drummer.beats[:count, 0], beats[:count])
    return replace(piece, notes=in_order(np.concatenate((piece.notes, drums))))


def without_drums(piece: Piece) -> Piece:
    return replace(piece, notes=piece.notes[piece.notes[:, CHANNEL] != DRUM_CHANNEL])


def some_parts(piece: Piece, rng: Random) -> Piece:
    """The whole band, the band without its drummer, a few of its players, or one alone, most often a guitarist."""
    draw = rng.random()
    pitched = without_drums(piece)
    tracks, counts = np.unique(pitched.notes[:, TRACK].astype(int), return_counts=True)
    tracks = tracks[counts > 30]
    if draw < 0.3 or not len(tracks):
        return piece
    if draw < 0.5:
        return pitched
    odds = np.array([4.0 if piece.programs and piece.programs[track] in range(24, 32) else 1.0 for track in tracks])
    chosen = rng.choice(
        tracks, 1 if draw < 0.78 else min(int(rng.integers(2, 4)), len(tracks)), False, odds / odds.sum()
    )
    return replace(piece, notes=pitched.notes[np.isin(pitched.notes[:, TRACK], chosen)])


def on_guitar(piece: Piece, rng: Random) -> Piece:
    """One or two of an arrangement's parts, on electric guitar. A bass line becomes a riff in power chords."""
    pitched = without_drums(piece).notes
    tracks, counts = np.unique(pitched[:, TRACK].astype(int), return_counts=True)
    tracks = tracks[counts > 40]
    if not len(tracks):
        return piece
    families = np.array(piece.programs)[tracks] // 8
    odds = np.select([families == _GUITAR_FAMILY, families == _BASS_FAMILY], [6.0, 3.0], 1.0)
    chosen = rng.choice(len(tracks), min(rng.choice((1, 1, 1, 2)), len(tracks)), False, odds / odds.sum())
    parts = []
    for track, family in zip(tracks[chosen], families[chosen], strict=True):
        part = pitched[(pitched[:, TRACK] == track) & (pitched[:, PITCH] != PEDAL)]
        for interval in (12, 19) if family == _BASS_FAMILY else (0,):
            parts.append(part.copy())
            parts[-1][:, PITCH] += interval
    programs = tuple(rng.choice(_ELECTRIC_GUITARS, len(piece.programs)).tolist())
    return replace(piece, notes=in_order(np.concatenate(parts)), programs=programs)


def with_cymbals(take: Piece, other: Piece) -> Piece:
    """One drummer's drums under another's hi-hat and ride."""

    def part(piece: Piece, cymbals: bool) -> Piece:
        voices = _VOICE[piece.notes[:, PITCH].astype(int)]
        return replace(piece, notes=piece.notes[np.isin(voices, (HAT, OPEN_HAT, RIDE)) == cymbals])

    return with_drummer(part(take, False), part(other, True))


def on_another_kit(take: Piece, rng: Random) -> Piece:
    """Parts moved to other drums, rebalanced, or left out, so that a few hundred takes are not learnt by heart."""
    notes = take.notes.copy()
    moved = np.arange(len(NOTES))
    voices = _VOICE[notes[:, PITCH].astype(int)]
    moved[[LOW_TOM, MID_TOM, HIGH_TOM]] = rng.choice((LOW_TOM, MID_TOM, HIGH_TOM), 3)
    for voice, others in {HAT: (RIDE, RIDE, OPEN_HAT), OPEN_HAT: (HAT, RIDE), RIDE: (HAT,), CRASH: (OPEN_HAT,)}.items():
        if rng.random() < 0.3:
            moved[voice] = rng.choice(others)
    notes[:, PITCH] = _NOTE[moved[voices]]
    keep = notes[:, VELOCITY] > rng.uniform(-0.3, 0.35)  # Some ghost notes are dropped.
    keep &= rng.random(len(notes)) > rng.uniform(-0.1, 0.15)
    keep &= (rng.random(len(NOTES)) > 0.06)[voices]
    notes[:, VELOCITY] = np.clip(notes[:, VELOCITY] * rng.lognormal(0, 0.2, len(NOTES))[voices], 0.02, 1)
    return replace(take, notes=notes[keep])


def with_rubato(piece: Piece, pianist: Piece, rng: Random) -> Piece:
    """The piece at about its own tempo, but with the beats stretched as a pianist's are, from some downbeat on."""
    downbeats = np.flatnonzero(pianist.beats[:-2, 1] == 1)
    if len(piece.beats) < 3 or not len(downbeats):
        return piece
    lengths = np.diff(pianist.beats[rng.choice(downbeats) :, 0])
    lengths = np.roll(np.resize(lengths, len(piece.beats) + 1), 1 + np.argmax(piece.beats[:, 1] == 1))
    stretches = (lengths / np.median(lengths)).clip(0.6, 2) ** rng.uniform(0.5, 1)
    old = np.concatenate(([piece.beats[0, 0] - 10], piece.beats[:, 0], [piece.beats[-1, 0] + 10]))
    new = np.cumsum(np.append(0, np.diff(old) * stretches))
    return retime(piece, old, new - np.interp(0, old, new))


def with_breath(piece: Piece, rng: Random) -> Piece:
    """A generated rubato: each beat is stretched rather as the last was, and some bars linger at their end."""
    if len(piece.beats) < 3:
        return piece
    wander = np.convolve(rng.normal(0, rng.uniform(0.02, 0.08), len(piece.beats) + 1), 0.7 ** np.arange(3), "same")
    wander[:-1] += (piece.beats[:, 1] == 1) * (rng.random(len(piece.beats)) < 0.4) * rng.uniform(0, 0.25)
    old = np.concatenate(([piece.beats[0, 0] - 10], piece.beats[:, 0], [piece.beats[-1, 0] + 10]))
    new = np.cumsum(np.append(0, np.diff(old) * np.exp(wander)))
    return retime(piece, old, new - np.interp(0, old, new))


def disguised(piece: Piece, rng: Random) -> Piece:
    """Notes left out, and at times the harmony mirrored, so that a small repertoire is not learnt by heart."""
    notes = piece.notes.copy()
    keys = notes[:, PITCH] != PEDAL
    if rng.random() < 0.35:
        notes[keys, PITCH] += (rng.integers(12) - 2 * notes[keys, PITCH] + 6) % 12 - 6
    return replace(piece, notes=notes[~keys | (rng.random(len(notes)) > rng.uniform(-0.15, 0.3))])


def played_loosely(piece: Piece, rng: Random) -> Piece:
    """Another player's hands: jitter, touch, register, missing parts and pedal, breaks and thin passages."""
    notes = piece.notes.copy()
    times = piece.beats[:, 0]
    keys = (notes[:, CHANNEL] != DRUM_CHANNEL) & (notes[:, PITCH] != PEDAL) & (notes[:, PITCH] != BARE_ONSET)
    notes[keys, PITCH] = np.clip(notes[keys, PITCH] + rng.integers(-5, 6), 0, 127)
    if rng.random() < 0.75:
        chord = np.cumsum(np.diff(notes[:, START], prepend=0) > 0.03)
        shared = rng.normal(0, rng.uniform(0, 0.014), len(notes) + 1)[chord]
        notes[:, [START, END]] += (shared + rng.normal(0, rng.uniform(0, 0.007), len(notes)))[:, None]
    touch = notes[:, VELOCITY] ** rng.uniform(0.7, 1.4) * rng.uniform(0.7, 1.25)
    touch *= rng.normal(1, rng.uniform(0, 0.1), len(notes))
    notes[:, VELOCITY] = rng.uniform(0.5, 1) if rng.random() < 0.03 else np.clip(touch, 0.02, 1)
    keep = (notes[:, PITCH] != PEDAL) | (rng.random() < 0.6)
    if len(tracks := np.unique(notes[:, TRACK])) > 2 and rng.random() < 0.25:
        keep &= notes[:, TRACK] != rng.choice(tracks[:-1])
    place = np.interp(notes[:, START], times, np.arange(len(times))) + 0.12
    if rng.random() < 0.2:  # Add a break.
        start = rng.integers(8, max(len(times), 9))
        keep &= (place < start + 0.25) | (place > start + rng.integers(2, 9))
    if rng.random() < 0.12:  # Add a passage with fewer notes between the beats, at the same tempo.
        passage = (place < rng.uniform(0.3, 0.7) * len(times)) == (rng.random() < 0.7)
        keep &= ~passage | (place % rng.choice((0.5, 1)) < 0.25)
    return replace(piece, notes=in_order(notes[keep]))


def as_bare_onsets(piece: Piece) -> Piece:
    """What an onset detector or a single pad would report."""
    notes = piece.notes[piece.notes[:, PITCH] != PEDAL]
    if len(notes):
        firsts = np.flatnonzero(np.diff(notes[:, START], prepend=-1) > 0.04)
        strength = np.sqrt(np.add.reduceat(notes[:, VELOCITY] ** 2, firsts))
        notes = notes[firsts]
        notes[:, PITCH] = BARE_ONSET
        notes[:, VELOCITY] = strength / strength.max()
        notes[:, CHANNEL] = 1
    return replace(piece, notes=notes)
