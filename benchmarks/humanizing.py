"""How near `humanize` comes to a drummer's own accents: python benchmarks/humanizing.py DATA

The first 16 bars of each validation take in 4/4 are put on the sixteenths at one velocity, and then humanised. The
figures are the mean correlation of the new velocities with the drummer's, over all hits and with each drum's mean taken
out. The table gives each hit the mean velocity of its note on its sixteenth of the bar, in the training takes.
"""

import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np

import metricflux
from metricflux.files.midi import MidiTake
from metricflux.music.piece import PITCH, START, VELOCITY, Piece
from metricflux.music.voices import DRUM_OF_NOTE, DRUMS, NOTES, SOUNDS
from metricflux.training.data import corpora

BARS = 16


def grooves(data: Path, valid: bool) -> list[Piece]:
    pieces = corpora.load(data, "groove", valid)
    return [piece for piece in pieces if not piece.is_fill and piece.beats[:, 1].max() == 4 and len(piece.beats) > 32]


def on_the_grid(piece: Piece) -> dict[tuple[int, int], float]:
    """The velocity of each sixteenth and General MIDI note."""
    cells = {}
    for time_s, pitch, velocity in piece.notes[:, [START, PITCH, VELOCITY]].tolist():
        step = round(4 * time_s / piece.beats[1, 0])
        if pitch in DRUM_OF_NOTE and step < 16 * BARS:
            # A rimshot would give away an accent.
            is_general_midi = pitch in SOUNDS.values() and pitch != SOUNDS["rimshot"]
            key = step, int(pitch) if is_general_midi else NOTES[DRUMS[DRUM_OF_NOTE[int(pitch)]]][0]
            cells[key] = max(velocity, cells.get(key, 0.0))
    return cells


def humanised(piece: Piece, cells: dict, path: Path) -> list[float]:
    beat_s = piece.beats[1, 0]
    midi = MidiTake()
    for beat in range(4 * BARS):
        midi.add(metricflux.Beat(beat * beat_s, beat % 4 + 1, 60 / beat_s, 1.0))
    for step, note in sorted(cells):
        midi.add(metricflux.Hit(step * beat_s / 4, DRUMS[DRUM_OF_NOTE[note]], 100 / 127, note, 0.0, 0.02))
    path.write_bytes(midi.encode(4 * BARS * beat_s))
    played = {(round(4 * hit.time_s / beat_s), hit.note): hit.velocity for hit in metricflux.humanize(path).hits}
    return [played[key] for key in cells]


def correlations(cells: dict, guesses: list[float]) -> list[float]:
    both = np.column_stack((list(cells.values()), guesses))
    drums = np.array([DRUM_OF_NOTE[note] for _, note in cells])
    within = both - np.array([both[drums == drum].mean(0) for drum in drums])
    return [np.corrcoef(each.T)[0, 1] for each in (both, within)]


if __name__ == "__main__":
    data = Path(sys.argv[1])
    seen = defaultdict(list)
    for piece in grooves(data, valid=False):
        for (step, note), velocity in on_the_grid(piece).items():
            seen[step % 16, note].append(velocity)
    table = {key: np.mean(velocities) for key, velocities in seen.items()}
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for piece in grooves(data, valid=True):
            cells = on_the_grid(piece)
            by_table = [table.get((step % 16, note), 0.5) for step, note in cells]
            by_network = humanised(piece, cells, Path(scratch, "stiff.mid"))
            rows.append([correlations(cells, guesses) for guesses in (by_table, by_network)])
    print(f"| {len(rows)} takes | all hits | within each drum |")
    for name, (overall, within) in zip(("a table of means", "humanize"), np.nanmean(rows, 0), strict=True):
        print(f"| {name} | {overall:.2f} | {within:.2f} |")
