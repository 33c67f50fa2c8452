"""Draws the README's picture: python benchmarks/picture.py docs/following.png"""

import sys
from pathlib import Path

import numpy as np

from metricflux import Agent, Note, Take
from metricflux.music.voices import DRUMS
from metricflux.research.figures import drawing

CHORDS = ((36, 60, 64, 67), (45, 60, 64, 69), (41, 60, 65, 69), (43, 59, 62, 67))
PATTERN = ((0, 0, 1.4), (1.5, 0, 0.4), (2, 0, 1.8), (0, 1, 0.9), (1, 1, 0.9), (2.5, 1, 0.4), (3, 1, 0.9))

bpm = np.concatenate((np.full(12, 88), np.linspace(88, 124, 20), np.full(8, 124), np.full(20, 98)))
beats_s, rng, notes = 0.5 + np.concatenate(([0], np.cumsum(60 / bpm))), np.random.default_rng(0), []
for bar in range(len(bpm) // 4):
    for beat, hand, length in PATTERN:
        span_s = np.interp(4 * bar + beat + np.array([0, length]), range(len(beats_s)), beats_s) + rng.normal(0, 0.008)
        for pitch in CHORDS[bar % 4][1:] if hand else CHORDS[bar % 4][:1]:
            notes += [Note(span_s[0], pitch, rng.uniform(0.55, 0.75)), Note(span_s[1], pitch, 0)]
take = Take.of(Agent(sync="follow").step(beats_s[-1], notes), 0, beats_s[-1])

with drawing(Path(sys.argv[1]), (10, 4.2)) as figure:
    piano, tempo, drums = figure.subplots(3, sharex=True, height_ratios=(1, 1.5, 1.5))
    piano.plot(*np.transpose([note[:2] for note in notes if note.velocity]), "s", color="0.3", markersize=2)
    piano.set(ylabel="a scripted\npianist", yticks=[], xlim=(0, beats_s[-1]))
    tempo.stairs(bpm, beats_s, baseline=None, color="0.7", linewidth=3, label="played")
    tempo.plot(*np.transpose([(b.time_s, b.bpm) for b in take.beats]), ".", color="C3", label="its beats")
    tempo.set(ylabel="bpm", ylim=(70, 140))
    tempo.legend(frameon=False, ncols=2, loc="upper right")
    times_s, voices, velocities = np.transpose([(h.time_s, DRUMS.index(h.voice), h.velocity) for h in take.hits])
    drums.scatter(times_s, voices, 22 * velocities**2 + 1, "C0", linewidths=0)
    drums.set_yticks(range(len(DRUMS)), DRUMS, fontsize=7)
    drums.set(ylabel="metricflux", xlabel="seconds", ylim=(-0.7, len(DRUMS) - 0.3))
    for axes in (piano, tempo, drums):
        axes.spines[["top", "right"]].set_visible(False)
        for downbeat_s in beats_s[::4]:
            axes.axvline(downbeat_s, color="0.9", linewidth=0.8, zorder=0)
