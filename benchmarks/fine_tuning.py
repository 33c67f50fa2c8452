"""Whether `train` learns a feel: python benchmarks/fine_tuning.py DATA WORK

A base model is trained, in WORK, without the drummers under test. It is then tuned on five minutes of each, and both
models are compared with that drummer's other takes. The base plays the style that the five minutes have most of.

Each figure is a distance, so lower is nearer. "Voices" is the summed difference in each voice's share of the hits.
"Accents" and "timing" are the root mean square differences in mean MIDI velocity and in milliseconds from the grid, for
each voice on each sixteenth of the beat, weighted by how often the drummer plays it. "Own" is the distance of the five
minutes themselves, which no model of them can be expected to beat.

The second table has both models play the written style funk. "Lead" is how many milliseconds ahead of the beat the hits
on the beat are, and "flams" counts flams and drags on the snare in a minute.
"""

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from metricflux import Agent, Note
from metricflux.files import models
from metricflux.files.midi import MidiTake
from metricflux.music.piece import PITCH, START, VELOCITY, Piece, as_events
from metricflux.music.voices import DRUM_OF_NOTE, DRUMS, NOTES
from metricflux.numeric.model import Model
from metricflux.training.data import corpora
from metricflux.training.player import recipes
from metricflux.training.player.personal import STYLE
from metricflux.training.tuning import train_personal

DRUMMERS = ("drummer3", "drummer5", "drummer6", "drummer7", "drummer9")
GIVEN_S, MOST_OF_A_TAKE_S, BASE_STEPS = 300, 45, 2000


def profile(hits: np.ndarray) -> np.ndarray:
    """Count, mean velocity and mean lag by voice and sixteenth, from rows of beats, bpm, note and velocity."""
    beats, bpm, notes, velocities = hits[np.isin(hits[:, 2], list(DRUM_OF_NOTE))].T
    steps = np.round(4 * beats)
    cells = np.array([4 * DRUM_OF_NOTE[int(note)] for note in notes]) + steps.astype(int) % 4
    values = np.ones(len(cells)), 127 * velocities, (beats - steps / 4) * 60_000 / bpm
    counts, *sums = (np.bincount(cells, value, 4 * len(DRUMS)) for value in values)
    return np.array([counts, *(total / counts.clip(1) for total in sums)])


def real(pieces: list[Piece]) -> np.ndarray:
    rows = [(n[START] / p.beats[1, 0], 60 / p.beats[1, 0], n[PITCH], n[VELOCITY]) for p in pieces for n in p.notes]
    return np.array(rows)


def played(model: Model, style: str, bpm: float) -> np.ndarray:
    takes = (Agent(model, style=style, bpm=bpm, seed=seed).generate(8 * 240 / bpm) for seed in range(24))
    return np.array([(h.time_s * bpm / 60, bpm, h.note, h.velocity) for take in takes for h in take.hits])


def feel(hits: np.ndarray) -> list[float]:
    """The lead and the flams, from rows as `profile` takes them, with each take's in order."""
    beats, bpm, notes, _ = hits.T
    early = np.round(beats) - beats
    minutes = (np.diff(beats).clip(0, 1) / bpm[1:]).sum()
    gaps = np.diff(beats[np.isin(notes, NOTES["snare"])])
    return [np.median((early * 60_000 / bpm)[abs(early) < 0.12]), np.sum((gaps > 0.025) & (gaps < 0.15)) / minutes]


def distances(ours: np.ndarray, theirs: np.ndarray) -> list[float]:
    shares = [each[0].reshape(-1, 4).sum(1) / each[0].sum() for each in (ours, theirs)]
    weights = theirs[0] * (ours[0] > 0)
    squares = [np.average((ours[row] - theirs[row]) ** 2, weights=weights) for row in (1, 2)]
    return [abs(shares[0] - shares[1]).sum(), *np.sqrt(squares)]


def compare(base: Path, drummer: str, pieces: list[Piece]) -> str:
    """Prints a row of the first table, and returns one of the second.

    The five minutes are the openings of up to half of their takes.
    """
    given, rest = [], []
    for number, piece in enumerate(pieces):
        opening = replace(piece, notes=piece.notes[piece.notes[:, START] < MOST_OF_A_TAKE_S])
        has_room = sum(p.notes[-1, START] for p in (*given, opening)) <= GIVEN_S and number < len(pieces) / 2
        (given if has_room else rest).append(opening)
    with tempfile.TemporaryDirectory() as scratch:
        for number, piece in enumerate(given):
            write(piece, Path(scratch, f"{number}.mid"))
        mine = train_personal(Path(scratch), Path(scratch, "mine.safetensors"), str(base), "default", None, len)
    stock, bpm = models.load(base), mine.settings["styles"][STYLE]["bpm"]
    commonest = Counter(piece.style for piece in given for _ in piece.notes).most_common()
    style = next((name for name, _ in commonest if name in stock.settings["styles"]), "auto")
    theirs = profile(real(rest))
    takes = played(stock, style, bpm), played(mine, STYLE, bpm), real(given)
    figures = np.transpose([distances(profile(hits), theirs) for hits in takes])
    cells = (", ".join(f"{value:.{digits}f}" for value in row) for row, digits in zip(figures, (2, 1, 1), strict=True))
    print(f"| {drummer} | {sum(p.notes[-1, START] for p in given) / 60:.1f} |", " | ".join(cells), "|", flush=True)
    in_funk = played(stock, "funk", bpm), played(mine, "funk", bpm), real(given)
    timing = [distances(profile(hits), theirs)[2] for hits in in_funk]
    rows = *np.transpose([feel(hits) for hits in in_funk]), timing
    return f"| {drummer} | {' | '.join(', '.join(f'{value:.0f}' for value in row) for row in rows)} |"


def write(piece: Piece, path: Path) -> None:
    midi = MidiTake()
    for time_s, pitch, velocity, channel in as_events(piece.notes).tolist():
        midi.add(Note(time_s, int(pitch), velocity, int(channel)))
    path.write_bytes(midi.encode(piece.notes[-1, START]))
    np.savetxt(path.with_suffix(".beats"), piece.beats, ("%.4f", "%d"), "\t")


if __name__ == "__main__":
    folder, work = Path(sys.argv[1]), Path(sys.argv[2])
    if not (unacquainted := work / "drums.safetensors").exists():
        recipes.PLAYERS["drums"] = replace(recipes.PLAYERS["drums"], steps=BASE_STEPS)
        models.save(recipes.train_player("drums", folder, work, True, DRUMMERS), unacquainted)
    everything = corpora.load(folder, "groove") + corpora.load(folder, "groove", valid=True)
    takes = [p for p in everything if not p.is_fill and p.beats[:, 1].max() == 4 and p.length_s > 15]
    print("| drummer | minutes | voices: base, tuned, own | accents | timing |")
    in_funk = []
    for name in DRUMMERS:
        own = [piece for piece in takes if piece.name.startswith(f"{name}/")]
        in_funk.append(compare(unacquainted, name, [own[i] for i in np.random.default_rng(0).permutation(len(own))]))
    print("| drummer | lead: base, tuned, own | flams | timing |", *in_funk, sep="\n")
