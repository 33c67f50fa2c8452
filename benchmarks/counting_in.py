"""What a count-in is worth to a guitarist: python benchmarks/counting_in.py DATA [--soundfont FILE] [--ear NAME]

Every third of GuitarSet's takes is given a tempo that sways by 3% and drifts by 6%, and is followed unaided and after
four taps. A cell has beat F, downbeat F, and the share of takes whose first hit is on a downbeat. With a SoundFont the
takes are also heard as sound. An ear that was trained on GuitarSet needs --valid.
"""

import argparse
from pathlib import Path

import mido
import numpy as np
from recordings import entrance

import metricflux
from metricflux.music.piece import Piece, as_events
from metricflux.research.metrics import beat_scores
from metricflux.training.data import augment, corpora
from metricflux.training.ear import synthesis

RATE, START_S = 22050, 5.0


def loosened(take: Piece, rng: np.random.Generator) -> Piece:
    old = np.arange(-1, 90, 0.01)
    pace = 1 + 0.03 * np.sin(2 * np.pi * old / rng.uniform(12, 24)) + rng.choice((-0.06, 0.06)) * (old / 30).clip(0, 1)
    new = np.cumsum(0.01 / pace)
    return augment.retime(take, old, START_S + new - np.interp(0, old, new))


def heard(take: Piece, soundfont: Path | None) -> list[metricflux.Note] | list[metricflux.Sound]:
    if soundfont:
        guitars = [(0.0, mido.Message("program_change", channel=c, program=take.programs[0])) for c in range(9)]
        sound = synthesis.synthesise(guitars + synthesis.performance(take.notes), soundfont, RATE)
        return [metricflux.Sound(0, sound, RATE)]
    return [metricflux.Note(*row) for row in as_events(take.notes).tolist()]


def scores(take: Piece, playing: list, ear: str, taps: int) -> tuple[float, ...]:
    agent, (first_s, second_s, *_, end_s) = metricflux.Agent(sync="follow", ear=ear), take.beats[:, 0]
    events = agent.step(0, playing)
    for time_s in first_s - (second_s - first_s) * np.arange(taps, 0, -1):
        events += agent.step(time_s)
        agent.tap(time_s)
    played = metricflux.Take.of(events + agent.step(end_s), 0, end_s)
    settled = take.beats[take.beats[:, 0] > 2 * START_S]
    beats = [beat for beat in played.beats if beat.time_s > settled[0, 0] - 0.07]
    return *beat_scores(settled, beats), entrance(take.beats, played)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--soundfont", type=Path)
    parser.add_argument("--ear", default="default")
    parser.add_argument("--valid", action="store_true", help="use the validation takes alone")
    options, rng = parser.parse_args(), np.random.default_rng(0)
    pieces = corpora.load(options.data, "guitarset", options.valid)
    print("| | takes | unaided | counted in |")
    for name, word in (("chords", "comp"), ("lines", "solo")):
        takes = [loosened(piece, rng) for piece in pieces if word in piece.name][:: 1 if options.valid else 3]
        for soundfont in dict.fromkeys((None, options.soundfont)):
            playings = [(take, heard(take, soundfont)) for take in takes]
            cells = [np.nanmean([scores(*each, options.ear, taps) for each in playings], 0) for taps in (0, 4)]
            row = " | ".join("{:.2f}, {:.2f}, {:.0%}".format(*cell) for cell in cells)
            print(f"| {name}, as {'sound' if soundfont else 'notes'} | {len(takes)} | {row} |", flush=True)
