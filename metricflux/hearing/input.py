"""All that the performer plays, put on one timeline and handed to the ear.

The ear's frames follow the sound card when there is one, so no audio frame is dropped or doubled however the card's
clock drifts. `_skew_s` is the agent's time minus the ear's.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from ..errors import MetricFluxError
from ..music.events import BARE_ONSET, DRUM_CHANNEL, FRAME_RATE, FRAME_S, PEDAL, Note, Sound
from ..numeric.kernel import Array
from . import frame as col
from .ear import Ear, Estimate
from .features import STRIDE
from .key import KeyFinder
from .notes import NO_NOTES, HeldNotes, NoteFramer
from .own_hits import OwnHits
from .sound import SoundFramer

_PATIENCE = 24  # It waits this many frames for sound before it goes on without it.
_LIKELY = 0.5  # Above this chance from the ear, a sound is taken to be the performer's.
# Above this chance it may be theirs, since a drummer in unison with the agent sounds just like the agent's own hits.
_POSSIBLE = 0.12
_KEY_EVERY = 16  # The sound's pitch classes are looked at once in this many frames.
# One of the agent's own notes, taken for the performer's, would keep it playing after they have stopped.
_PAUSE_S, _LIKELY_AFTER_A_PAUSE = 1.2, 0.75
_CHORD_S = 0.04
# Noise does not reach this confidence. With it, and no onset for this long, the attacks are being smothered.
_IN_TIME, _NO_ATTACKS_S = 0.4, 1.0
_CLOSE_S, _FEWEST_CLOSE = 3.0, 3  # Hiss has a chance attack every ten seconds or so, and hum has one as it begins.
_STICKS = (31, 37, 75)  # These are General MIDI's sticks, side stick and claves.
_SILENCE = np.zeros((STRIDE, col.WIDTH), np.float32)
USUAL_STRENGTH = 0.6


class Onset(NamedTuple):
    """A note, chord or attack. `strength` is like a velocity; `accent` is how much of it is in the bass.

    `pitch` and `channel` are those of a chord's highest note, or of the loudest of several drums.
    """

    time_s: float
    strength: float
    accent: float
    is_click: bool = False
    pitch: int = BARE_ONSET
    channel: int = 1
    player: str | None = None  # This is the label of the agent's player who struck it, or None for the performer.


def checked(heard: Note | Sound) -> Note | Sound:
    """With its numbers in their proper types, since many hosts have only floats."""
    try:
        if not math.isfinite(heard.time_s):
            raise MetricFluxError(f"an input's time is {heard.time_s}; expected seconds")
        if isinstance(heard, Sound):
            if (samples := np.asarray(heard.samples, np.float32)).ndim != 1:
                raise MetricFluxError(f"the sound has shape {samples.shape}; expected one channel of samples")
            return Sound(heard.time_s, samples, float(heard.rate))
        if not (BARE_ONSET <= heard.pitch <= PEDAL and 0 <= heard.velocity <= 1 and 1 <= heard.channel <= 16):
            raise MetricFluxError(
                f"a note has pitch {heard.pitch:g}, velocity {heard.velocity:g} and channel {heard.channel:g}; "
                "expected 0 to 127, 0 to 1, and 1 to 16"
            )
        return Note(float(heard.time_s), round(heard.pitch), float(heard.velocity), round(heard.channel))
    except MetricFluxError:
        raise
    except (TypeError, ValueError, AttributeError):
        raise MetricFluxError(f"cannot hear {str(heard)[:80]}; expected a Note or a Sound, of numbers") from None


class PerformerInput:
    """Takes notes and sound as they come. With an `ear` it keeps `estimate`, the pulse at `estimate_s`."""

    def __init__(self, skips_silence: bool = True) -> None:
        self._skips_silence = skips_silence  # The silence before anything is played gives no frames.
        self.ear: Ear | None = None
        self.estimate: Estimate | None = None
        self.estimate_s = 0.0
        # These are the frames of the last `advance`, in pairs, each with the time at which it ends.
        self.frames: list[tuple[float, Array]] = []
        self._reads_ahead = False
        self._estimates: list[Estimate] = []  # These estimates were made ahead, and the next one is last.
        self._notes: list[tuple[float, int, Note]] = []
        self._serial = self._frame = 0
        self._skew_s = 0.0
        self._last_onset_s = -math.inf
        self._note_framer = NoteFramer()
        self._sound_framer: SoundFramer | None = None
        self._sound_frames = _SILENCE[:0]
        self._sound_end_s = self._sound_rate = 0.0
        self._attacks = _Attacks()
        self._own_hits = OwnHits()
        self.key = KeyFinder()
        self.held = HeldNotes()
        self.sounded_s = -math.inf  # The performer was last heard to make any sound at this time.
        self._attack_s = -math.inf
        self._close_attacks = self._lone_attacks = 0
        self._has_been_in_time = False
        # This is the last attack in the microphone that may have been the performer's.
        self.possible_onset_s = -math.inf

    @property
    def is_only_noise(self) -> bool:
        """Whether the microphone has had too few attacks to be a rhythm, and no pulse that the ear was sure of."""
        return self._close_attacks < max(self._lone_attacks, _FEWEST_CLOSE) and not self._has_been_in_time

    @property
    def is_idle(self) -> bool:
        """Whether nothing has been played to it, so that no frame needs to be heard."""
        return self._skips_silence and not (self._serial or self._sound_framer or self.ear)

    def listen_with(self, ear: Ear | None) -> None:
        self.ear = ear
        self.estimate = None
        self._estimates = []

    def read_ahead(self, is_on: bool) -> None:
        """For a file of sound that nothing is added to, this gives the same estimates in half the time."""
        self._reads_ahead = is_on

    def afresh(self, now_s: float) -> "PerformerInput":
        """An input that has heard nothing, and whose frames begin now. It has the notes that are still to come."""
        fresh = PerformerInput()
        fresh.skip_to(now_s)
        for time_s, _, note in sorted(self._notes):
            if time_s >= now_s:
                fresh.add(note)
        return fresh

    def add(self, heard: Note | Sound) -> None:
        if isinstance(heard, Note):
            self._serial += 1
            heapq.heappush(self._notes, (heard.time_s, self._serial, heard))
            return
        slip_s = heard.time_s - self._skew_s - self._sound_end_s
        if self._sound_framer is None or heard.rate != self._sound_rate or abs(slip_s) > _PATIENCE * FRAME_S:
            self._sound_framer = SoundFramer(heard.rate)
            self._sound_rate = heard.rate
            self._sound_frames = _SILENCE[:0]
            self._sound_end_s = self._frame * FRAME_S
            self._skew_s = heard.time_s - self._sound_end_s
        elif abs(slip_s) > 1e-6:  # Blocks come late but never early, so the earliest are believed.
            self._skew_s += slip_s * (0.2 if slip_s < 0 else 0.01)
        self._sound_end_s += len(heard.samples) / heard.rate
        self._sound_frames = np.concatenate((self._sound_frames, self._sound_framer.frames(heard.samples)))

    def add_own_hit(self, time_s: float, voice: str, velocity: float) -> None:
        """It matters only while there is a microphone that could pick it up."""
        if self._sound_framer:
            self._own_hits.add(time_s, voice, velocity)

    def skip_to(self, now_s: float) -> None:
        self._sound_framer = None
        self._skew_s = now_s - self._frame * FRAME_S
        self._sound_frames = _SILENCE[:0]
        self._notes = sorted(entry for entry in self._notes if entry[0] >= now_s)

    def advance(self, now_s: float) -> list[Onset]:
        """Hear everything before `now_s`."""
        self.frames = []
        due = int((now_s - self._skew_s) * FRAME_RATE + 1e-6)
        onsets = []
        if self.is_idle:
            self._frame += max(due - self._frame, 0) // STRIDE * STRIDE
        while self._frame + STRIDE <= due:
            if self._sound_framer and len(self._sound_frames) < STRIDE:
                if due - self._frame < _PATIENCE:
                    break
                self._sound_framer = None
            onsets += self._step()
        return onsets

    def _step(self) -> list[Onset]:
        end_s = (self._frame + STRIDE) * FRAME_S + self._skew_s
        notes = []
        while self._notes and self._notes[0][0] < end_s - 1e-9:
            notes.append(heapq.heappop(self._notes)[2])
        onsets = self._onsets_of(notes) if notes else []
        frames, attacks = _SILENCE, []
        if self._sound_framer:
            frames = self._sound_frames[:STRIDE]
            self._sound_frames = self._sound_frames[STRIDE:]
            self._own_hits.mark(frames, end_s)
            for i in range(STRIDE):
                attacks += self._attacks.take(frames, i, end_s - (STRIDE - i) * FRAME_S)
        sound = frames
        if self._serial:  # Some note has been played.
            rows = np.array(notes, float) - (self._skew_s, 0, 0, 0) if notes else NO_NOTES
            frames = frames + self._note_framer.frames(rows, self._frame, STRIDE)
        self.frames.append((end_s, frames))
        if self.ear:
            if not self._estimates:
                ahead = self._sound_frames[: len(self._sound_frames) // STRIDE * STRIDE if self._reads_ahead else 0]
                self._estimates = self.ear.hear_each(np.concatenate((frames, ahead)) if len(ahead) else frames)[::-1]
            self.estimate = self._estimates.pop()
            self.estimate_s = end_s
        self._frame += STRIDE
        return onsets + self._performers(attacks, sound, end_s) if self._sound_framer else onsets

    def _performers(self, attacks: list[Onset], frames: Array, end_s: float) -> list[Onset]:
        """Of the attacks in the microphone, those that are neither noise nor the agent's own."""
        estimate = self.estimate
        if attacks and estimate and estimate.playing > _POSSIBLE:
            self.possible_onset_s = attacks[-1].time_s
        if estimate and estimate.playing < _LIKELY:
            return []
        if estimate and estimate.confidence > _LIKELY:
            self._has_been_in_time = True
        if estimate and not attacks and self._has_smothered_attack(estimate, end_s):
            attacks = [Onset(end_s - STRIDE * FRAME_S, USUAL_STRENGTH, 0.0)]
        if attacks or (estimate and estimate.playing < 1):  # An ear that cannot judge always says 1.
            self.sounded_s = end_s
        needed = _LIKELY if end_s - self._attack_s < _PAUSE_S else _LIKELY_AFTER_A_PAUSE
        if attacks and estimate and estimate.attack < needed and self._own_hits.may_be_heard(end_s):
            return []
        if self._frame % _KEY_EVERY == 0:
            self.key.add_chroma(frames[-1, col.HELD_CHROMA :], _KEY_EVERY * FRAME_S)
        for attack in attacks:
            is_close = attack.time_s - self._attack_s < _CLOSE_S
            self._close_attacks += is_close
            self._lone_attacks += not is_close
            self._attack_s = attack.time_s
        return attacks

    def _has_smothered_attack(self, estimate: Estimate, end_s: float) -> bool:
        """Heavy distortion leaves no attack in the spectrum, but the ear still hears notes begin, and in time."""
        is_heard = _LIKELY < estimate.attack < 1 and estimate.confidence > _IN_TIME
        return is_heard and end_s - max(self._attack_s, self._last_onset_s) > _NO_ATTACKS_S

    def _onsets_of(self, notes: list[Note]) -> list[Onset]:
        """At most one: notes this close together are a chord."""
        struck = [note for note in notes if note.velocity and note.pitch != PEDAL]
        self.sounded_s = notes[-1].time_s
        for note in notes:
            self.held.hear(note)
        if not struck:
            return []
        for note in struck:
            if note.channel != DRUM_CHANNEL and note.pitch != BARE_ONSET:
                self.key.add(note.pitch, note.velocity)
        bass = (n.velocity for n in struck if 0 <= n.pitch < (37 if n.channel == DRUM_CHANNEL else 50) and n.pitch > 32)
        accent = max(bass, default=0.0)
        first = struck[0]
        if first.time_s - self._last_onset_s < _CHORD_S and not accent:
            return []
        self._last_onset_s = first.time_s
        is_click = len(struck) == 1 and first.channel == DRUM_CHANNEL and first.pitch in _STICKS
        accent = first.velocity**2 if first.pitch == BARE_ONSET else accent
        top = max(struck, key=lambda note: note.velocity if note.channel == DRUM_CHANNEL else note.pitch)
        return [Onset(first.time_s, max(note.velocity for note in struck), accent, is_click, top.pitch, top.channel)]


class _Attacks:
    """Picks onsets from frames of sound. Their strength is relative to the usual level, since gain is arbitrary."""

    def __init__(self) -> None:
        self._background = 0.2
        self._rest = 0
        self._usual = self._seen = 0.0
        self._rising: tuple[float, float, float] | None = None

    def take(self, frames: Array, i: int, time_s: float) -> list[Onset]:
        flux = frames.item(i, col.ONSET)
        onsets = []
        self._rest -= 1
        if self._rising and flux < self._rising[1]:
            loudness = frames.item(i, col.LOUDNESS)
            self._seen = self._seen + 1
            self._usual += (loudness - self._usual) / min(self._seen, 200)
            strength = min(max(USUAL_STRENGTH + 3 * (loudness - self._usual), 0.05), 1.0)
            onsets = [Onset(self._rising[0] - FRAME_S, strength, min(self._rising[2], 1.0) * strength)]
            self._rising = None
            self._rest = 4
        elif self._rising or (self._rest < 0 and flux > 0.08 + 2 * self._background):
            self._rising = time_s, flux, frames.item(i, col.ACCENT)
        self._background += 0.02 * (min(flux, 2 * self._background + 0.01) - self._background)
        return onsets
