"""Plain material that the corpora lack, for the ear alone: clicks, backbeats, waltzes, marches and noodling."""

import numpy as np

from ...music.events import BARE_ONSET, DRUM_CHANNEL
from ...music.piece import Piece, in_order

# A row has a beat in the bar, a length in beats, a pitch, a velocity and a channel.
Row = tuple[float, float, int, float, int]
_KICKS: list[tuple[float, ...]] = [(0, 2), (0, 2), (0, 2, 2.5), (0, 1.5, 2), (0, 2.5), (0, 1, 2, 3)]


def exercise(rng: np.random.Generator, seconds: float) -> Piece:
    """One of the exercises, at a random tempo."""
    kind = rng.choice(4, p=(0.33, 0.38, 0.22, 0.07))
    meter = int(rng.choice((2, 3, 4), p=((0.1, 0.25, 0.65), (0, 0.2, 0.8), (0.2, 0.55, 0.25))[kind % 3]))
    beat_s = 60 / np.exp(rng.uniform(np.log(70 if meter == 3 or kind == 2 else 48), np.log(210)))
    bars = int(seconds / beat_s / meter) + 2
    played = (_clicks, _backbeat, _oom_pah, _noodling)[kind](rng, meter, bars, beat_s)
    notes = np.array(
        [
            ((bar * meter + at) * beat_s, (bar * meter + at + length) * beat_s, pitch, velocity, channel, 0)
            for bar, rows in enumerate(played)
            for at, length, pitch, velocity, channel in rows
        ]
    )
    index = np.arange(bars * meter + 1)
    return Piece(in_order(notes), np.column_stack((index * beat_s, index % meter + 1)), "exercise")


def _clicks(rng: np.random.Generator, meter: int, bars: int, beat_s: float) -> list[list[Row]]:
    sounds = [
        (BARE_ONSET, 1),
        (int(rng.integers(36, 96)), 1),
        (int(rng.choice((36, 37, 38, 42, 56, 76))), DRUM_CHANNEL),
    ]
    pitch, channel = sounds[rng.choice(3, p=(0.5, 0.2, 0.3))]
    loud = rng.uniform(0.5, 1)
    soft = loud * (1 if meter == 4 and rng.random() < 0.7 else rng.uniform(0.5, 0.8))
    return [[(beat, 0.2, pitch, soft if beat else loud, channel) for beat in range(meter)]] * bars


def _noodling(rng: np.random.Generator, meter: int, bars: int, beat_s: float) -> list[list[Row]]:
    """Notes that have nothing to do with the beat, so that the ear learns to doubt."""
    pitches, channel = [((BARE_ONSET,), 1), ((36, 38, 38, 42), DRUM_CHANNEL), (tuple(range(48, 84)), 1)][rng.choice(3)]
    count = rng.uniform(1.5, 7) * meter * beat_s
    loud = rng.uniform(0.5, 0.8)
    spread = rng.uniform(0, 0.2)
    return [
        [
            (at, 0.3, int(rng.choice(pitches)), loud + rng.uniform(-spread, spread), channel)
            for at in rng.uniform(0, meter, rng.poisson(count))
        ]
        for _ in range(bars)
    ]


def _backbeat(rng: np.random.Generator, meter: int, bars: int, beat_s: float) -> list[list[Row]]:
    def section() -> list[Row]:
        feels: list[tuple[float, ...]] = [
            (0,),
            (0, 0.5),
            (0, 0.5),
            (0, 0.5),
            (0, 0.25, 0.5, 0.75),
            (0, 2 / 3),
            (0.5,),
            (),
        ]
        feel = feels[rng.choice(len(feels))]
        feel = (0, 0.5) if len(feel) == 4 and beat_s < 0.4 else feel
        cymbal = int(rng.choice((42, 42, 42, 51, 46)))
        off = rng.uniform(0.55, 1)
        hits = [(beat + at, cymbal, 0.7 * (off if at else 1)) for beat in range(meter) for at in feel]
        kicks = _KICKS[rng.choice(len(_KICKS))] if meter == 4 else (0,)
        hits += [(at + (at % 1 / 3 if 2 / 3 in feel else 0), 36, rng.uniform(0.75, 0.95)) for at in kicks]
        hits += [(at, 38, 0.9 if meter == 4 else 0.65) for at in ((1, 3) if meter == 4 else (1, 2))]
        return [(at, 0.1, pitch, velocity, DRUM_CHANNEL) for at, pitch, velocity in hits]

    first, change = section(), int(rng.integers(2, 2 * bars))  # Often the drummer gets busier, or thins out.
    return [first] * min(change, bars) + [section()] * (bars - change)


def _oom_pah(rng: np.random.Generator, meter: int, bars: int, beat_s: float) -> list[list[Row]]:
    key = rng.integers(36, 48)
    length = rng.uniform(0.3, 0.95)
    tune = rng.random() < 0.6
    hold = rng.choice((1, 2, 8))
    played: list[list[Row]] = []
    for bar in range(bars):
        if bar % hold == 0:
            step, third = [(0, 4), (5, 4), (7, 4), (-3, 3), (2, 3)][rng.choice(5)]
            chord = [int(55 + (key + step + interval - 55) % 12) for interval in (0, third, 7)]
        rows: list[Row] = [(0, length, int(key + step - 5 * (bar % hold % 2)), 0.75, 1)]
        rows += [(beat, length, pitch, 0.55, 1) for beat in range(1, meter) for pitch in chord]
        if meter == 4:
            rows = [row for row in rows if row[0] != 2] + [(2, length, int(key + step + 7), 0.65, 1)]
        for half in range(2 * meter if tune else 0):
            if rng.random() < (0.9 if half == 0 else 0.2 if half % 2 else 0.55):
                rows.append((half / 2, 0.5, int(rng.choice(chord)) + 12 + 2 * (half % 2), 0.7, 1))
        played.append(rows)
    return played
