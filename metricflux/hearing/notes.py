"""Frames from notes. Only times in seconds are used, never a file's tempo map."""

import math

import numpy as np

from ..music.events import BARE_ONSET, DRUM_CHANNEL, FRAME_RATE, PEDAL, Note
from ..music.voices import DRUM_OF_NOTE, DRUMS, KICK, SNARE
from ..numeric.kernel import Array, kernel
from . import frame as col

_DRUM = np.array([DRUM_OF_NOTE.get(note, len(DRUMS)) for note in range(128)])
_BASS_BELOW = 55
_HELD_FADE = math.exp(-1 / (2 * FRAME_RATE))  # A key fades over 2 s, so a host that sends no releases is understood.
_CHORD_S = 4.0  # A note that is older than the last by this much may only have lost its release.
NO_NOTES = np.empty((0, 4))


class NoteFramer:
    """Turns notes into frames, a stretch at a time. How the stretches are cut makes no difference."""

    def __init__(self) -> None:
        self._held = np.zeros(128, np.float32)
        self._carried = np.zeros(col.WIDTH, np.float32)

    def frames(self, notes: Array, first: int, count: int) -> Array:
        """Frames `first` to `first + count`, from their notes: rows of time, pitch, velocity, channel, in order."""
        out = np.zeros((count, col.WIDTH), np.float32)
        _fill(notes, first, self._held, self._carried, out)
        return out


class HeldNotes:
    """Whether the last chord is still sounding. A host that sends no releases never seems to hold one."""

    def __init__(self) -> None:
        self._down: dict[tuple[int, int], float] = {}
        self._has_released = self._is_pedalled = self._is_sustained = False

    @property
    def is_ringing(self) -> bool:
        return self._has_released and (bool(self._down) or self._is_sustained)

    def hear(self, note: Note) -> None:
        if note.pitch == PEDAL:
            self._is_pedalled = note.velocity > 0
            self._is_sustained &= self._is_pedalled
        elif note.channel == DRUM_CHANNEL or note.pitch == BARE_ONSET:
            return
        elif note.velocity:
            self._down = {key: at_s for key, at_s in self._down.items() if at_s > note.time_s - _CHORD_S}
            self._down[note.pitch, note.channel] = note.time_s
        else:
            self._down.pop((note.pitch, note.channel), None)
            self._has_released = True
            self._is_sustained = self._is_pedalled


@kernel
def _mark(out: Array, pitch: int, velocity: float, drum: bool, share: float) -> None:
    strength = share * velocity
    if pitch == PEDAL:
        out[col.PEDAL_DOWN if velocity else col.PEDAL_UP] += share
    elif velocity == 0:
        out[col.RELEASES] += 0.0 if drum or pitch == BARE_ONSET else 0.5 * share
    elif pitch == BARE_ONSET:
        out[col.BARE] += 2 * strength
        out[col.ONSET] += strength
        out[col.ACCENT] += strength * velocity
    elif drum:
        voice = _DRUM[pitch]
        out[col.DRUM_VOICES + voice] += 2 * strength
        out[col.ONSET] += 0.7 * strength
        out[col.ACCENT] += strength * (1.0 if voice == KICK else 0.4 * velocity if voice == SNARE else 0.0)
    else:
        place = min(max((pitch - 34) / 8, 0.0), col.REGISTER_COUNT - 1.001)
        register, above = int(place), place % 1
        out[col.REGISTERS + register] += 2 * strength * (1 - above)
        out[col.REGISTERS + register + 1] += 2 * strength * above
        low = min(max((_BASS_BELOW + 5 - pitch) / 15, 0.0), 1.0)
        out[col.ONSET] += 0.5 * strength
        out[col.ACCENT] += strength * low
        out[col.CHROMA + pitch % 12] += strength
        out[col.BASS_CHROMA + pitch % 12] += strength * low


@kernel
def _fill(notes: Array, first: int, held: Array, carried: Array, out: Array) -> None:
    n = 0
    for t in range(len(out)):
        frame = out[t]
        for i in range(col.WIDTH):
            frame[i], carried[i] = carried[i], 0
        while n < len(notes) and notes[n, 0] * FRAME_RATE < first + t + 1:
            pitch, velocity, drum = int(notes[n, 1]), notes[n, 2], notes[n, 3] == DRUM_CHANNEL
            # Sharing a note between its frame and the next keeps its exact time without looking ahead.
            late = max(notes[n, 0] * FRAME_RATE - (first + t), 0.0)
            _mark(frame, pitch, velocity, drum, 1 - late)
            _mark(carried, pitch, velocity, drum, late)
            if pitch != PEDAL:
                frame[col.LOUDNESS] = max(frame[col.LOUDNESS], velocity)
                if pitch != BARE_ONSET and not drum:
                    held[pitch] = velocity > 0
            n += 1
        for key in range(128):
            if held[key] > 0.01:
                held[key] *= _HELD_FADE
                frame[col.HELD + (key >= _BASS_BELOW) + (key >= 72)] += 0.3 * held[key]
                frame[col.HELD_CHROMA + key % 12] += 0.3 * held[key]
