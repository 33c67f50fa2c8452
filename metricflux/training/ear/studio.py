"""Sound for the ear to learn from: rendered or recorded music in rooms, with noise and with the agent's own drums.

Clips are kept as frames, in shards that training maps from disk.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import soxr

from ...files.safely import replacing
from ...hearing import frame as col
from ...hearing.own_hits import mark_own_hit
from ...hearing.sound import SoundFramer
from ...music.events import FRAME_RATE, PEDAL
from ...music.piece import PITCH, START, VELOCITY, Piece
from ...music.voices import DRUM_OF_NOTE, DRUMS, MELODY
from ...numeric.kernel import Array
from ..data import augment, store
from . import own_drums, room, synthesis
from .clips import ATTACK, CLIP_FRAMES, CLIP_S, PLAYING, UNKNOWN, Clip, ClipSampler
from .room import RATE

_SAMPLES = int(CLIP_S * RATE)
_NO_NOTES = np.empty((0, 6))
# These shares of the clips have the agent in the microphone, and in headphones.
_OWN_DRUMS, _UNHEARD_DRUMS = 0.26, 0.08
_OWN_MELODY = 0.35  # In this share of the first kind, the agent plays a tune as well.
_STOPS = 0.3  # In this share of them, the performer stops and the agent goes on.
_VOICES = 0.25  # This share of the clips has a voice over the music.
# These are logs. Few of the recordings are slow songs.
_RENDERED_SPEEDS, _RECORDED_SPEEDS = (-0.05, 0.05), (-0.22, 0.12)


class Studio:
    def __init__(self, sampler: ClipSampler, kits: list[own_drums.OneShots], speech: Array) -> None:
        self.sampler = sampler
        self._kits = kits
        self._speech = speech

    def rendered(self, source: str, soundfont: Path, count: int, takes: int) -> Iterator[Clip]:
        """`count` pieces, each recorded in `takes` rooms."""
        pieces = [self.sampler.piece(source) for _ in range(count)]
        for piece, dry in zip(pieces, synthesis.render(pieces, soundfont, self._kits, self.sampler.rng), strict=True):
            if dry.std() > 1e-7:
                yield from (self.record(dry, piece, _RENDERED_SPEEDS) for _ in range(takes))

    def idle(self) -> Clip:
        """Hiss, hum or an amplifier's buzz, at any level and from a file of any rate, perhaps as 16-bit samples."""
        rng = self.sampler.rng
        sound = room.noise(_SAMPLES, rng) + room.noise(_SAMPLES, rng) * np.float32(rng.random() ** 3)
        sound = room.amplified(sound, rng) if rng.random() < 0.2 else sound
        sound = room.in_a_room(sound, rng) if rng.random() < 0.4 else sound
        rate = rng.choice((8000, 11025, 16000, 16000, 22050, 44100))
        sound = np.resize(room.normalised(sound), int(CLIP_S * rate) + 2048) * np.float32(10 ** rng.uniform(-4.7, -1))
        sound = np.round(sound * 32768) / 32768 if rng.random() < 0.5 else sound
        frames = np.zeros((CLIP_FRAMES, col.WIDTH + 2), np.float32)
        frames[:, : col.WIDTH] = SoundFramer(rate).frames(sound)[:CLIP_FRAMES]
        return Clip(frames, Piece(_NO_NOTES, np.empty((0, 2)), "idle"))

    def excerpt(self, sound: Array, labelled: Piece) -> Clip:
        """From a labelled stretch of a real recording, as `labels.decode` gives it."""
        first_s, last_s = labelled.beats[[0, -1], 0]
        start_s = self.sampler.rng.uniform(first_s, max(last_s - CLIP_S, first_s))
        dry = self._part_of(*sound[:, int(start_s * RATE) :][:, :_SAMPLES].astype(np.float32))[:_SAMPLES]
        piece = augment.cut(labelled, start_s, CLIP_S)
        return self.record(np.pad(dry, (0, _SAMPLES - len(dry))), piece, _RECORDED_SPEEDS)

    def _part_of(self, middle: Array, side: Array) -> Array:
        """The mix, or less of it than the labeller heard, which is how the ear comes to know more than its labeller.

        The difference of the channels lacks the kick, snare and bass, and so is much like real guitars or keys alone.
        """
        rng = self.sampler.rng
        part = rng.choice(("mix", "side", "pitched", "amplified", "bass"), p=(0.53, 0.22, 0.13, 0.08, 0.04))
        wide = side if side.std() > 0.12 * middle.std() else middle
        if part == "pitched":
            return room.without_drums(middle)
        if part == "amplified":
            return room.amplified(room.without_drums(wide), rng)
        if part == "bass":
            return room.bass_of(room.without_drums(middle), rng)
        return wide if part == "side" else middle

    def record(self, dry: Array, piece: Piece, speeds: tuple[float, float]) -> Clip:
        """Speed and pitch change together, within `speeds`."""
        rng = self.sampler.rng
        dry = room.normalised(dry)
        draw = self.sampler.rng.random()
        if rng.random() < 0.3:
            dry = room.normalised(room.compressed(dry, rng.uniform(0.2, 1.5), 1 / (RATE * rng.uniform(0.03, 0.3))))
        hits = np.empty((0, 3))
        if draw < _OWN_DRUMS + _UNHEARD_DRUMS and len(piece.beats) > 3:
            hits = own_drums.own_hits(piece.beats[:, 0], CLIP_S, self.sampler.pick("groove"), rng)
        if rng.random() < (_STOPS if len(hits) else 0.04):
            dry, piece = _stopped(dry, piece, rng.uniform(12, CLIP_S - 5), rng.uniform(0.03, 0.8))
        sound = dry + self._spill(hits) if draw < _OWN_DRUMS and len(hits) else dry
        tune = hits[(rng.random(len(hits)) < 0.35) & (draw < _OWN_DRUMS * _OWN_MELODY)]
        if len(tune):
            sound = sound + own_drums.tune(tune, _SAMPLES, rng) * np.float32(10 ** (rng.uniform(-16, 2) / 20))
        if rng.random() < _VOICES:
            sound = sound + self._voice()
        sound = room.normalised(room.in_a_room(sound, rng, 0.65 if len(piece.notes) else 0.35))
        if rng.random() < 0.1:
            sound = np.tanh(sound * np.float32(rng.uniform(0.2, 1.2)))
        if rng.random() < 0.65:
            sound += room.noise(len(sound), rng) * np.float32(10 ** rng.uniform(-3, -0.9))
        speed = np.exp(rng.uniform(*speeds))
        frames = np.zeros((CLIP_FRAMES, col.WIDTH + 2), np.float32)
        heard = SoundFramer(RATE * speed).frames(0.05 * sound)[:CLIP_FRAMES]
        frames[: len(heard), : col.WIDTH] = heard
        voices = [DRUMS[DRUM_OF_NOTE[int(note)]] for note in hits[:, 1]] + [MELODY] * len(tune)
        for voice, (time_s, _, velocity) in zip(voices, np.vstack((hits, tune)).tolist(), strict=True):
            if (index := int(time_s / speed * FRAME_RATE)) < CLIP_FRAMES:
                mark_own_hit(frames[index], voice, velocity)
        _mark_activity(frames, dry, piece, speed)
        beats = piece.beats / (speed, 1)
        return Clip(frames, replace(piece, notes=_NO_NOTES, beats=beats[beats[:, 0] < len(heard) / FRAME_RATE]))

    def _voice(self) -> Array:
        """Someone who talks or sings over the music, and says nothing of its beat."""
        rng = self.sampler.rng
        speed = rng.uniform(0.6, 1.2)
        words = self._speech[rng.integers(len(self._speech) - 2 * _SAMPLES) :][: 2 * _SAMPLES]
        voice = soxr.resample(words[: int(speed * _SAMPLES) + 8], speed, 1, "QQ")[:_SAMPLES]
        voice = room.normalised(voice) * np.float32(10 ** (rng.uniform(-16, -1) / 20))
        return voice * np.repeat(rng.random(6) < 0.75, _SAMPLES // 6)

    def _spill(self, hits: Array) -> Array:
        """The agent's drums, from 18 dB under the performer to 6 over."""
        rng = self.sampler.rng
        delays_s = rng.uniform(0, 0.075) + rng.uniform(0, rng.uniform(0, 0.005), len(hits))
        arriving = np.column_stack((hits[:, 0] + delays_s, hits[:, 1:]))
        drums = own_drums.played(arriving, self._kits[rng.integers(len(self._kits))], _SAMPLES, rng)
        return room.normalised(drums) * np.float32(10 ** (rng.uniform(-18, 6) / 20))


def _stopped(dry: Array, piece: Piece, stop_s: float, fade_s: float) -> tuple[Array, Piece]:
    first = int(stop_s * RATE)
    dry = dry.copy()
    dry[first:] *= np.exp(-np.minimum(np.arange(len(dry) - first, dtype=np.float32) * 7 / (fade_s * RATE), 25))
    notes = piece.notes[piece.notes[:, START] < stop_s]
    beats = piece.beats[piece.beats[:, 0] < stop_s + 1.5]
    return dry, replace(piece, notes=notes, beats=beats)


def _mark_activity(frames: Array, dry: Array, piece: Piece, speed: float) -> None:
    """PLAYING: the performer was audible in the last quarter second. ATTACK: they began a note in the last 70 ms."""
    times_s = np.arange(1, len(frames) + 1) / FRAME_RATE * speed
    power = np.square(dry[: len(dry) // 256 * 256]).reshape(-1, 256).mean(1)
    recent = np.convolve(power, np.ones(22) / 22)[: len(power)]
    frames[:, PLAYING] = np.interp(times_s, np.arange(1, len(power) + 1) * 256 / RATE, recent, right=0) > 2e-3
    frames[:, ATTACK] = UNKNOWN * frames[:, PLAYING]
    if len(piece.notes):
        struck_s = piece.notes[(piece.notes[:, PITCH] != PEDAL) & (piece.notes[:, VELOCITY] > 0.2), START]
        frames[:, ATTACK] = np.searchsorted(struck_s, times_s - 0.015) > np.searchsorted(struck_s, times_s - 0.085)


def save_shard(clips: Iterable[Clip], path: Path) -> None:
    """Frames go in a .npy file and beats in a .npz beside it, which is written last."""
    kept = [Clip(clip.frames.astype(np.float16), clip.piece) for clip in clips]
    with replacing(path.with_suffix(".npy")) as scratch:
        np.save(scratch, np.array([clip.frames for clip in kept]))
    store.save_pieces([clip.piece for clip in kept], path)


def load_shard(path: Path) -> list[Clip]:
    frames = np.load(path.with_suffix(".npy"), mmap_mode="r")
    return [Clip(*pair) for pair in zip(frames, store.load_pieces(path), strict=True)]
