"""Songs as a microphone hears them: rendered, in a room, and often with the agent's drums in it.

Those drums are another song's. If they were the right ones, the arranger would learn to copy itself.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from ...arranging import pooling
from ...files.safely import replacing
from ...hearing.own_hits import mark_own_hit
from ...hearing.sound import SoundFramer
from ...music.events import FRAME_RATE
from ...music.piece import PITCH, START, VELOCITY, Piece
from ...music.voices import DRUM_OF_NOTE, DRUMS
from ...numeric.kernel import Array
from ..ear import own_drums, room, synthesis
from .examples import Random, Recording, loosened, some_parts
from .songs import DrummedSong

_SECONDS = 120
_A_SHARD = 12
_OWN_DRUMS, _UNHEARD_DRUMS = 0.35, 0.35  # These shares have the agent in the microphone, and in headphones.


def recordings(songs: Sequence[DrummedSong], soundfonts: list[Path], count: int, folder: Path) -> list[Recording]:
    """Shards that `folder` already has are not rendered again."""
    order = np.random.default_rng(0).permutation(len(songs))[:count]
    kits: list[own_drums.OneShots] = []
    made = []
    for first in range(0, len(order), _A_SHARD):
        chosen = [songs[i] for i in order[first : first + _A_SHARD]]
        if not (path := folder / f"{first}.npy").exists():
            kits = kits or list(synthesis.soundfont_kits(soundfonts[0]))
            soundfont = soundfonts[first // _A_SHARD % len(soundfonts)]
            rng = np.random.default_rng(first)
            with replacing(path) as scratch:
                np.save(scratch, np.array(list(_recorded(chosen, soundfont, kits, rng)), np.float16))
        made += [Recording(*pair) for pair in zip(chosen, np.load(path), strict=True)]
    return made


def _recorded(
    songs: list[DrummedSong], soundfont: Path, kits: list[own_drums.OneShots], rng: Random
) -> Iterator[Array]:
    parts = (loosened(some_parts(song, rng), rng) for song in songs)
    pieces = [
        Piece(notes[notes[:, START] < _SECONDS], np.empty((0, 2)), programs=song.programs)
        for notes, song in zip(parts, songs, strict=True)
    ]
    for number, dry in enumerate(synthesis.render(pieces, soundfont, kits, rng, _SECONDS)):
        sound = room.normalised(dry)
        draw = rng.random()
        if rng.random() < 0.2:
            sound = room.normalised(room.compressed(sound, rng.uniform(0.5, 2), 1 / (room.RATE * 0.15)))
        hits = (
            _laid_over(songs[number - 1], songs[number], rng)
            if draw < _OWN_DRUMS + _UNHEARD_DRUMS
            else np.empty((0, 3))
        )
        if draw < _OWN_DRUMS:
            late = hits + np.array((rng.uniform(0, 0.03), 0, 0))
            spill = own_drums.played(late, kits[rng.integers(len(kits))], len(sound), rng)
            sound += room.normalised(spill) * np.float32(10 ** (rng.uniform(-16, 2) / 20))
        sound = room.in_a_room(sound, rng, 0.6)
        if rng.random() < 0.5:
            sound += np.resize(room.noise(60 * room.RATE, rng), len(sound)) * np.float32(10 ** rng.uniform(-3.5, -1.7))
        frames = SoundFramer(room.RATE).frames(np.float32(10 ** rng.uniform(-2, -0.8)) * sound)
        for time_s, note, velocity in hits.tolist():
            if (index := int(time_s * FRAME_RATE)) < len(frames):
                mark_own_hit(frames[index], DRUMS[DRUM_OF_NOTE[int(note)]], velocity)
        yield pooling.condensed(frames)


def _laid_over(other: DrummedSong, song: DrummedSong, rng: Random) -> Array:
    """Rows of time, note and velocity: the other song's drums, on this one's pulse."""
    steps = np.interp(other.drums[:, START], other.steps_s, np.arange(len(other.steps_s)))
    times_s = np.interp(steps, np.arange(len(song.steps_s)), song.steps_s, right=np.inf)
    hits = np.column_stack((times_s, other.drums[:, PITCH], other.drums[:, VELOCITY] * rng.uniform(0.6, 1)))
    return hits[times_s < _SECONDS]
