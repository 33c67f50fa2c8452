"""Draws flux.png, ten minutes of flux alone: python docs/flux_roll.py"""

from pathlib import Path

import matplotlib.pyplot as plt

import metricflux
from metricflux.music.voices import DRUMS

MINUTES = 10

hits = metricflux.Agent("flux", sync="free", seed=1).generate(60 * MINUTES).hits
figure, rows = plt.subplots(MINUTES, figsize=(13, 10), sharex=True, layout="constrained")
for minute, row in enumerate(rows):
    played = [hit for hit in hits if hit.time_s // 60 == minute]
    drums = [DRUMS.index(hit.voice) for hit in played]
    colours = [(*plt.cm.tab10(drum)[:3], 0.25 + 0.75 * hit.velocity) for drum, hit in zip(drums, played, strict=True)]
    row.scatter([hit.time_s % 60 for hit in played], drums, s=22, c=colours, marker="|")
    row.set(xlim=(0, 60), ylim=(-1, len(DRUMS)), yticks=[], ylabel=f"{minute}:00")
rows[-1].set_xlabel("seconds")
key = [plt.Line2D([], [], color=plt.cm.tab10(number), label=drum) for number, drum in enumerate(DRUMS)]
figure.legend(handles=key, loc="outside upper center", ncols=len(DRUMS), frameon=False)
figure.savefig(Path(__file__).with_name("flux.png"), dpi=90)
