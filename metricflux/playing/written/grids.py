"""A written groove as a grid of text, with a line for each drum and a column for each sixteenth."""

from ...music.styles import WrittenGroove
from ...music.voices import SOUNDS
from ..network.reading import Mark
from .bars import Bar
from .notated import styled_bar

_NAME_OF_NOTE = {note: name for name, note in SOUNDS.items()}


def grid_of(groove: WrittenGroove, most_bars: int = 2) -> list[str]:
    """x is a hit, o a ghost note, and a digit a roll of so many strokes. A second bar is shown if it differs."""
    bars = [styled_bar(groove, groove, number, "normal") for number in range(most_bars)]
    if all(bar == bars[0] for bar in bars):
        bars = bars[:1]
    notes = {hit.note: drum for bar in bars for hits in bar for drum in hits for hit in hits[drum].hits}
    lines = []
    for note in sorted(notes, key=lambda note: (notes[note], note)):
        cells = " | ".join(_cells(bar, notes[note], note, groove.meter.steps) for bar in bars)
        lines.append(f"{_NAME_OF_NOTE[note]:11}{cells}")
    return lines


def _cells(bar: Bar, drum: int, note: int, steps_a_beat: int) -> str:
    cells = ""
    for step, hits in enumerate(bar):
        own = [hit for hit in hits[drum].hits if hit.note == note]
        cells += " " if step and step % steps_a_beat == 0 else ""
        cells += (
            "." if not own else str(min(len(own), 9)) if len(own) > 1 else "o" if own[0].mark is Mark.GHOST else "x"
        )
    return cells
