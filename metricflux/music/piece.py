"""A performance whose beats are known: what models learn from and are primed with."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from ..numeric.kernel import Array
from .events import PEDAL
from .swing import STRAIGHT, Swing, swing_in

START, END, PITCH, VELOCITY, CHANNEL, TRACK = range(6)


@dataclass(frozen=True, eq=False)
class Piece:
    """Notes and beats.

    `notes` has a row of START, END, PITCH, VELOCITY, CHANNEL and TRACK for each note or press of the pedal, by START.
    `beats` has rows of time and beat in the bar, where 1 is a downbeat and 0 is not known.
    """

    notes: Array
    beats: Array
    name: str = ""
    style: str = ""
    is_fill: bool = False
    programs: tuple[int, ...] = ()  # These are the tracks' General MIDI instruments, where they are known.
    unit: float = 1.0  # This is a beat's length in quarter notes.

    @property
    def length_s(self) -> float:
        return float(self.beats[-1, 0] - self.beats[0, 0])

    def in_beats(self, times_s: Array) -> Array:
        """Times as positions, counted from the first beat."""
        beats_s = self.beats[:, 0]
        edges_s = np.concatenate(([2 * beats_s[0] - beats_s[1]], beats_s, [2 * beats_s[-1] - beats_s[-2]]))
        return np.interp(times_s, edges_s, np.arange(-1, len(beats_s) + 1))

    def steady_lag(self) -> float:
        """How many beats late the notes on the beat usually are."""
        lags = (self.in_beats(self.notes[self.notes[:, PITCH] != PEDAL, START]) + 0.5) % 1 - 0.5
        is_on_the_beat = abs(lags) < 1 / 8 / self.unit
        return float(np.median(lags[is_on_the_beat])) if is_on_the_beat.any() else 0.0

    def swing(self) -> Swing:
        """Only a metre in quarter notes is swung."""
        return swing_in(self.in_beats(self.notes[:, START]) - self.steady_lag()) if self.unit == 1 else STRAIGHT

    def meters(self) -> Array:
        """For each beat, the length of its bar; 0 where that is not known."""
        downbeats = np.flatnonzero(self.beats[:, 1] == 1)
        meters = np.zeros(len(self.beats), int)
        if len(downbeats) > 1:
            lengths = np.diff(downbeats)
            meters[:] = np.pad(np.repeat(lengths, lengths), (downbeats[0], len(meters) - downbeats[-1]), "edge")
        return np.where((self.beats[:, 1] >= 1) & (self.beats[:, 1] <= meters), meters, 0)


def paired(tracks: Iterable[Array]) -> Array:
    """`Piece.notes` from each track's rows of time, pitch, velocity and channel: every note joined to its release."""
    rows: list[list[float]] = []
    for number, track in enumerate(tracks):
        sounding: dict[tuple[float, float], list[float]] = {}
        for time_s, pitch, velocity, channel in track.tolist():
            if earlier := sounding.pop((pitch, channel), None):
                earlier[END] = time_s
            if velocity:
                rows.append([time_s, time_s + (4 if pitch == PEDAL else 0.5), pitch, velocity, channel, number])
                sounding[pitch, channel] = rows[-1]
    return in_order(np.array(rows).reshape(-1, 6))


def in_order(notes: Array) -> Array:
    return notes[np.argsort(notes[:, START], kind="stable")]


def as_events(notes: Array) -> Array:
    """The reverse of `paired`: rows of time, pitch, velocity and channel, with releases."""
    presses, releases = notes[:, [START, PITCH, VELOCITY, CHANNEL]], notes[:, [END, PITCH, VELOCITY, CHANNEL]]
    releases[:, 0] = np.maximum(releases[:, 0], presses[:, 0] + 1e-3)
    releases[:, 2] = 0
    return np.ascontiguousarray(in_order(np.concatenate((releases, presses))))
