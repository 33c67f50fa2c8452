"""A picture of an accompanied song: the performance with its bars, the energy, and the drums."""

from typing import Any

import numpy as np

from ..music.events import FRAME_RATE, PEDAL
from ..music.piece import END, PITCH, START, VELOCITY, paired
from ..music.voices import DRUMS
from ..takes.take import Take
from .onsets import onset_strength

_ROW_S, _MOST_ROWS = 60, 6
INCHES = 16, 12


def draw_song(figure: Any, take: Take) -> None:
    """It wraps like a score, a minute or more to a line."""
    performance = take._performance
    assert performance
    rows = min(max(round(take.seconds / _ROW_S), 1), _MOST_ROWS)
    figure.set_size_inches(INCHES[0], 3.2 * rows)
    panels = figure.subplots(3 * rows, height_ratios=(3, 1, 3) * rows)
    notes = paired(performance.track_notes()) if performance.song else None
    attacks = None if performance.song else onset_strength(performance.path)
    for row, (song, energy, drums) in enumerate(np.reshape(panels, (rows, 3))):
        start_s, end_s = take.seconds * row / rows, take.seconds * (row + 1) / rows
        if notes is not None:
            shown = notes[(notes[:, PITCH] != PEDAL) & (notes[:, END] > start_s) & (notes[:, START] < end_s)]
            song.hlines(shown[:, PITCH], shown[:, START], shown[:, END], "C0", lw=0.5 + shown[:, VELOCITY])
        elif attacks is not None:
            frames = np.arange(int(start_s * FRAME_RATE), min(int(end_s * FRAME_RATE), len(attacks)))
            song.plot(frames / FRAME_RATE, attacks[frames], lw=0.5)
        energy.fill_between(*np.reshape(take._energies, (-1, 2)).T, step="post", color="C1", lw=0)
        hits = [hit for hit in take.hits if hit.voice in DRUMS and start_s <= hit.time_s <= end_s]
        lanes = [DRUMS.index(hit.voice) for hit in hits]
        drums.scatter([hit.time_s for hit in hits], lanes, [28 * hit.velocity**2 for hit in hits], "k", lw=0)
        bars_s = [beat.time_s for beat in take.beats if beat.number == 1 and start_s <= beat.time_s <= end_s]
        for axes in (song, energy, drums):
            axes.vlines(bars_s, 0, 1, "0.8", lw=0.6, transform=axes.get_xaxis_transform(), zorder=0)
            axes.set(xlim=(start_s, end_s + 1e-3), yticks=[])
            axes.tick_params(labelbottom=axes is drums, bottom=axes is drums)
        song.set_ylabel("song")
        energy.set(ylim=(0, 1), ylabel="energy")
        drums.set_yticks(range(len(DRUMS)), DRUMS, fontsize=8)
    panels[-1].set_xlabel("seconds")
