"""Hearing a whole file before playing to it."""

import zlib
from collections.abc import Callable
from copy import deepcopy
from functools import cached_property

import numpy as np

from ..arranging import pooling
from ..files.performance import Performance
from ..files.safely import naming
from ..hearing import both_ways, frame
from ..hearing.ear import Ear
from ..hearing.input import Onset, PerformerInput
from ..hearing.key import KeyFinder
from ..hearing.notes import NoteFramer
from ..music.events import DRUM_CHANNEL, FRAME_RATE, PEDAL
from ..numeric.kernel import Array
from ..numeric.model import Model
from . import progress

EARLY_S, RINGS_S = 0.09, 0.5  # A beat may be this far before the first onset, and this far after the last sound.
FEWEST_ONSETS = 4
_FEWEST_NOTES_OF_A_BAND = 32
_KEY_EVERY_S = 4.0
_CHUNK = 1 << 20


class Reading:
    """All that is heard in a file. None of it depends on the controls, so it serves every revision of a take."""

    def __init__(self, performance: Performance, load_ear: Callable[[], Model]) -> None:
        self.performance = performance
        self.onsets: list[Onset] = []
        self.keys: list[tuple[float, KeyFinder]] = []
        self._load_ear = load_ear
        performer = PerformerInput(skips_silence=False)
        if performance.recording:  # It takes an ear to tell the performer from noise.
            performer.listen_with(Ear(load_ear()))
            performer.read_ahead(True)
        self._stretches = [np.empty((0, frame.WIDTH), np.float16)]
        with progress.task(f"Reading {performance.path.name}") as done:
            for until_s, heard in performance.stream():
                for item in heard:
                    performer.add(item)
                self._take(performer, until_s)
                done(performance.share_of(until_s))
        has_enough = not performer.is_only_noise if performance.recording else len(self.onsets) >= FEWEST_ONSETS
        self.has_playing = bool(self.onsets) and has_enough
        first_s = self.onsets[0].time_s if self.onsets else 0.0
        self.span_s = first_s - EARLY_S, min(performer.sounded_s + RINGS_S, performance.length_s)

    def _take(self, performer: PerformerInput, until_s: float) -> None:
        self.onsets += performer.advance(until_s)
        if performer.frames:
            self._stretches.append(np.concatenate([some for _, some in performer.frames], dtype=np.float16))
        if not self.keys or until_s > self.keys[-1][0] + _KEY_EVERY_S:
            performer.key.find(until_s, None, None)
            self.keys.append((until_s, deepcopy(performer.key)))

    @cached_property
    def evidence(self) -> Array:
        """What the ear makes of each moment, from which the beats are found."""
        with progress.task(f"Counting {self.performance.path.name}") as done:
            return both_ways.evidence_of(np.concatenate(self._stretches), self._load_ear(), done)

    @cached_property
    def struck(self) -> Array:
        """A MIDI file's notes as they are struck: rows of time, pitch, velocity and channel."""
        notes = self.performance.notes() if self.performance.song else np.empty((0, 4))
        return notes[(notes[:, 2] > 0) & (notes[:, 1] != PEDAL)]

    @property
    def drums(self) -> Array:
        return self.struck[self.struck[:, 3] == DRUM_CHANNEL]

    @cached_property
    def frames(self) -> Array:
        """The band's condensed frames, which leave out a MIDI file's own drums unless it has little else."""
        song = self.performance.song
        if song and len(self.drums) and len(self.struck) - len(self.drums) >= _FEWEST_NOTES_OF_A_BAND:
            notes = self.performance.notes()
            band = notes[notes[:, 3] != DRUM_CHANNEL]
            return pooling.condensed(NoteFramer().frames(band, 0, int((song.length_s + 1) * FRAME_RATE)))
        return np.concatenate(
            [pooling.condensed(some.astype(np.float32)).astype(np.float16) for some in self._stretches]
        )

    @cached_property
    def checksum(self) -> str:
        """By this a chart knows the file that it was learnt from, whatever the file is called."""
        checksum = 0
        with naming(self.performance.path), self.performance.path.open("rb") as file:
            while chunk := file.read(_CHUNK):
                checksum = zlib.crc32(chunk, checksum)
        return f"{checksum:08x}"
