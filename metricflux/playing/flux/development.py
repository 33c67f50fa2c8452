"""Ways to change a figure so that it can still be recognised. Each returns a new figure."""

from dataclasses import replace

import numpy as np

from ..network.vocabulary import DEGREES
from .figures import SHORTEST, Figure, Note
from .rhythm import DEGREE, LENGTH

_FEWEST_NOTES = 3
_ENDING = 0.3  # A new ending replaces this share of a figure.
_NEW_WEIGHT = 0.8


def varied(figure: Figure, rng: np.random.Generator, may_resize: bool) -> Figure:
    """One small change: a note is added, dropped, moved or given another sound, or the figure's length changes."""
    notes = list(figure.notes)
    taken = {round(note.place) for note in notes}
    free = [step for step in range(figure.steps) if step not in taken]
    which = int(rng.integers(min(1, len(notes) - 1), len(notes)))  # The first note is what identifies a figure.
    change = rng.choice(("add or drop", "move", "sound", "resize")[: 3 + may_resize])
    if change == "resize":
        steps = max(figure.steps + int(rng.choice((-2, -1, 1, 2))), SHORTEST)
        inside = [note for note in notes if note.place < steps - 0.5]
        return replace(figure, steps=steps, notes=inside) if inside else figure
    beside = [step for step in free if abs(step - notes[which].place) < 1.5]
    if change == "add or drop" and len(notes) > _FEWEST_NOTES and rng.random() < len(notes) / figure.steps:
        del notes[which]
    elif change == "add or drop" and free:
        notes.append(Note(float(rng.choice(free)), _NEW_WEIGHT))
    elif change == "move" and beside:
        notes[which] = replace(notes[which], place=float(rng.choice(beside)))
    else:
        notes[which] = replace(notes[which], tokens=None)
    return replace(figure, notes=sorted(notes, key=lambda note: note.place))


def opened(figure: Figure, share: float = _ENDING) -> Figure:
    """The figure's beginning, with this share of it left for the network to invent afresh."""
    start = max(round(figure.steps * (1 - share)), 1)
    return replace(figure, notes=[note for note in figure.notes if note.place < start - 0.5], open_from=start)


def middle_degree(figure: Figure) -> float | None:
    """The mean of a tune's scale degrees."""
    degrees = [DEGREES[note.tokens[DEGREE]] for note in figure.notes if note.tokens is not None]
    return float(np.mean(degrees)) if degrees else None


def transposed(figure: Figure, degrees: int) -> Figure:
    """A tune moved along its scale, as far as its range allows."""
    tokens = [int(note.tokens[DEGREE]) for note in figure.notes if note.tokens is not None]
    degrees = min(max(degrees, -min(tokens, default=0)), len(DEGREES) - 1 - max(tokens, default=0))
    shift = degrees * (np.arange(LENGTH + 1) == DEGREE)
    notes = [note if note.tokens is None else replace(note, tokens=note.tokens + shift) for note in figure.notes]
    return replace(figure, notes=notes)
