"""The oscillators' three jobs, each with them on and off: python benchmarks/bandmate.py DATA

Feel: the share of 40 s cuts in which the agent's off-beat ends within 30 ms of the players' own, which is the median
place of their notes from 0.42 to 0.72 of a beat after their on-beat notes. "Median" puts such a median, over the last
24 notes and on the agent's own pulse, in the oscillators' place.
Bars: downbeat F, and the share of cuts that end with the right number of beats a bar.
Give and take: a simulated player speeds up by 0.1% a beat, and corrects phase and period toward the agent's beats.
"""

import sys
from collections import deque
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from metricflux import Agent, Beat, Note
from metricflux.files import models
from metricflux.loop import Loop
from metricflux.music.piece import START, Piece, as_events
from metricflux.numeric.model import Model
from metricflux.research.metrics import beat_scores
from metricflux.timing.feel import Feel
from metricflux.timing.oscillator import PulseOscillator
from metricflux.timing.pulse import wrapped
from metricflux.training.data import augment, bands, corpora
from metricflux.training.ear.scoring import CROP_S, crops

CUTS = 60


class MedianFeel(Feel):
    def forget(self) -> None:
        super().forget()
        self._places: deque[float] = deque(maxlen=24)

    def hear(self, position: float, strength: float) -> None:
        if 0.42 < position % 1 < 0.72:
            self._places.append(position % 1)
            self.swing = min(max(6 * (np.median(self._places) - 0.5), 0), 1)


def heard(ear: Model, piece: Piece) -> tuple[Loop, list[Beat]]:
    loop = Loop(None, lambda: ear)
    loop.band.set("sync", "follow")
    notes = [Note(t, int(pitch), velocity, int(ch)) for t, pitch, velocity, ch in as_events(piece.notes).tolist()]
    return loop, loop.step(piece.beats[-2, 0] + 0.1, notes)


def off_beat(piece: Piece) -> float | None:
    places = np.interp(piece.notes[:, START], piece.beats[:, 0], np.arange(len(piece.beats))) % 1
    on_the_beat = wrapped(places)[abs(wrapped(places)) < 0.12]
    places -= np.median(on_the_beat) if len(on_the_beat) else 0  # some of RWC's files lag their beat lists
    places = places[(places > 0.42) & (places < 0.72)]
    return float(np.median(places)) if len(places) >= 16 else None


def feel(name: str, ear: Model, pieces: list[Piece]) -> None:
    pieces = [piece for piece in pieces if off_beat(piece)]
    theirs, beat_s = np.array([(off_beat(p), np.median(np.diff(p.beats[:, 0]))) for p in pieces]).T
    swings = [np.array([heard(ear, piece)[0].controls.swing for piece in pieces]), np.zeros(len(pieces))]
    with patch("metricflux.playing.performer.listener.Feel", MedianFeel):
        swings.append(np.array([heard(ear, piece)[0].controls.swing for piece in pieces]))
    near = [abs(0.5 + swing / 6 - theirs) * beat_s < 0.03 for swing in swings]
    for label, chosen in ((name, theirs > 0), (f"{name}, where swung", theirs > 0.56)):
        print(f"| {label} | {chosen.sum()} |", " | ".join(f"{each[chosen].mean():.2f}" for each in near), "|")


def bars(name: str, ear: Model, pieces: list[Piece]) -> None:
    cells = []
    for model in (ear, replace(ear, settings=ear.settings | {"bar_weights": (0, 0)})):
        found = [(piece, heard(model, piece)[1]) for piece in pieces]
        downbeat_f = np.nanmean([beat_scores(piece.beats[:-1], beats)[1] for piece, beats in found])
        right = np.mean([bool(beats) and beats[-1].meter == np.median(piece.meters()) for piece, beats in found])
        cells.append(f"{downbeat_f:.2f}, {right:.2f}")
    print(f"| {name} | {len(pieces)} |", " | ".join(cells), "|", flush=True)


def rushing(anchor: float, bpm: float, seed: int) -> tuple[float, float]:
    """How far the player's tempo drifts in 200 beats, and the spread of the agent's beats in ms."""
    agent, rng = Agent(sync="follow", anchor=anchor), np.random.default_rng(seed)
    period_s, time_s, played_s, beats_s = 60 / bpm, 0.5, [], []
    for number in range(200):
        stroke_s = time_s + rng.normal(0, 0.012)
        notes = [Note(stroke_s, pitch, 0.8, 10) for pitch in (42, 38 if number % 2 else 36)]
        events = agent.step(time_s + 0.4 * period_s, [*notes, Note(stroke_s + period_s / 2, 42, 0.5, 10)])
        beats_s += [event.time_s for event in events if isinstance(event, Beat)]
        played_s.append(time_s)
        error_s = time_s - beats_s[-1] if beats_s and abs(time_s - beats_s[-1]) < 0.1 else 0.0
        period_s = 0.999 * period_s - 0.1 * error_s
        time_s += period_s - 0.4 * error_s
    return abs(60 / np.diff(played_s[-16:]).mean() / bpm - 1), 1000 * np.diff(beats_s[-40:], 2).std() / 2**0.5


def give_and_take(label: str, anchor: float) -> None:
    drift, spread_ms = np.mean([rushing(anchor, bpm, bpm) for bpm in (84, 96, 108, 120)], 0)
    print(f"| {label} | {100 * drift:.1f}% | {spread_ms:.1f} |")


if __name__ == "__main__":
    default, rng = models.load("default"), np.random.default_rng(0)
    sets = {name: crops(corpora.load(Path(sys.argv[1]), name, valid=True), CUTS, rng) for name in ("weimar", "rwc")}
    print("| feel | cuts | on | off | median |")
    for name, pieces in sets.items():
        feel(name, default, pieces)
    odd = [augment.cut(augment.played_loosely(bands.odd_band(rng, CROP_S), rng), 0, CROP_S) for _ in range(CUTS)]
    print("| bars | cuts | on: downbeat F, metre | off |")
    for name, pieces in (sets | {"generated, in odd and compound metres": odd}).items():
        bars(name, default, pieces)
    print("| give and take | drift | spread, ms |")
    give_and_take("anchor 0.7", 0.7)
    give_and_take("anchor 0", 0.0)
    with patch.object(PulseOscillator, "follow", lambda *_: None):
        give_and_take("no oscillator", 0.0)
