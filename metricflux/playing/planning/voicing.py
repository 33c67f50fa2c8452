"""The last changes to a drummer's strokes: which cymbal keeps time, and a drum machine's level velocities."""

from ...music.voices import DRUMS, NOTES, SOUNDS
from ..network.strokes import Stroke
from .grooving import GHOST

_VOICE_OF_CYMBAL = {"hat": "hat", "open": "openhat", "ride": "ride", "toms": "lowtom"}
_KEEPS_TIME = ("hat", "openhat", "ride")
_MACHINE_VELOCITIES = {"kick": 0.9, "snare": 0.82, "hat": 0.6, "openhat": 0.62, "ride": 0.55, "crash": 0.75}
_MACHINE_GHOST = 0.36


def on_cymbal(strokes: list[Stroke], cymbal: str, voices: tuple[str, ...] = _KEEPS_TIME) -> list[Stroke]:
    """Move the timekeeping of these voices to one cymbal. Pinned strokes and the hi-hat's pedal stay."""
    voice = _VOICE_OF_CYMBAL[cymbal]
    moved: dict[tuple[int, float | None], Stroke] = {}
    for stroke in strokes:
        if stroke.voice in voices and not stroke.is_pinned and stroke.note != SOUNDS["pedalhat"]:
            stroke = stroke._replace(voice=voice, note=NOTES[voice][0])
        moved.setdefault((stroke.note, stroke.offset if stroke.written is None else stroke.written), stroke)
    return list(moved.values())


def as_a_machine(stroke: Stroke, soft_drums: set[int]) -> Stroke:
    """Exactly on the grid, at one of two velocities."""
    is_soft = DRUMS.index(stroke.voice) in soft_drums or (stroke.voice == "snare" and stroke.velocity <= GHOST)
    velocity = _MACHINE_GHOST if is_soft else _MACHINE_VELOCITIES.get(stroke.voice, 0.7)
    return stroke._replace(offset=0.0, velocity=velocity)
