"""From the network's strokes to those that are heard: the written notes, the cymbal, and a drum machine's levels."""

from ...music.voices import DRUMS, NOTES, SOUNDS
from ..expression import GHOST
from ..network.reading import Mark
from ..network.strokes import Stroke
from ..written.bars import REST, Entries

_VOICE_OF_CYMBAL = {"hat": "hat", "open": "openhat", "ride": "ride", "toms": "lowtom"}
_KEEPS_TIME = ("hat", "openhat", "ride")
_MACHINE_VELOCITIES = {"kick": 0.9, "snare": 0.82, "hat": 0.6, "openhat": 0.62, "ride": 0.55, "crash": 0.75}
_MACHINE_GHOST = 0.36
MOST_FEEL = 0.22  # A written hit that was more steps than this from its place would be another rhythm.
_EMBELLISHMENTS = {(SOUNDS["snare"], SOUNDS["rimshot"]), (SOUNDS["ride"], SOUNDS["ridebell"])}
_SOFTER = 0.6  # A ghost note that shares its step with a firm hit has this share of that hit's velocity.


def as_written(strokes: list[Stroke], entries: Entries) -> list[Stroke]:
    """A stroke on a written drum gives its touch and timing to the written hits.

    Only a hit that is not exact may get a flam, or a rimshot or the bell in place of the plain sound.
    """
    heard = []
    struck = set()
    for stroke in strokes:
        entry = entries.get(DRUMS.index(stroke.voice), REST)
        if not entry.hits:
            heard.append(stroke)
        elif stroke.voice not in struck:
            offset = min(max(stroke.offset, -MOST_FEEL), MOST_FEEL) / len(entry.hits)
            for hit in entry.hits:
                velocity = stroke.velocity * (_SOFTER if hit.mark is Mark.GHOST and entry.is_firm else 1.0)
                is_embellished = not entry.is_exact and (hit.note, stroke.note) in _EMBELLISHMENTS
                note = stroke.note if is_embellished else hit.note
                heard.append(Stroke(offset, stroke.voice, velocity, note, 0.0, hit.offset, entry.is_pinned))
        elif not entry.is_exact and len(entry.hits) == 1:
            heard.append(stroke._replace(note=entry.hits[0].note))
        struck.add(stroke.voice)
    return heard


def as_a_machine(stroke: Stroke, entries: Entries) -> Stroke:
    """Exactly on the grid, at one of two velocities."""
    entry = entries.get(DRUMS.index(stroke.voice), REST)
    is_soft = not entry.is_firm if entry.hits else stroke.velocity < GHOST
    velocity = _MACHINE_GHOST if is_soft else _MACHINE_VELOCITIES.get(stroke.voice, 0.7)
    return stroke._replace(offset=0.0, velocity=velocity)


def on_cymbal(strokes: list[Stroke], cymbal: str, voices: tuple[str, ...] = _KEEPS_TIME) -> list[Stroke]:
    """Move the timekeeping of these voices to one cymbal. Pinned strokes and the hi-hat's pedal stay."""
    voice = _VOICE_OF_CYMBAL[cymbal]
    moved: dict[tuple[int, float], Stroke] = {}
    for stroke in strokes:
        if stroke.voice in voices and not stroke.is_pinned and stroke.note != SOUNDS["pedalhat"]:
            stroke = stroke._replace(voice=voice, note=NOTES[voice][0])
        moved.setdefault((stroke.note, stroke.offset if stroke.written is None else stroke.written), stroke)
    return list(moved.values())
