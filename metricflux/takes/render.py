"""Hits to sound through a kit, a block at a time, and to the files of a mix and its stems."""

from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np

from ..files import audio
from ..files.kits import Choice
from ..files.performance import Performance
from ..music.events import DRUM_CHANNEL, PEDAL, Hit
from ..music.patch import ACOUSTIC, MACHINE, Patch, Patches
from ..music.piece import paired
from ..music.voices import DRUM_OF_NOTE, DRUMS, MELODY, NOTES
from ..numeric.kernel import Array
from ..sound import machine
from ..sound.kit import Kit
from ..sound.mixer import Mixer, limiting
from . import progress

Track = str | tuple[str, str]  # One of the three below, or a player and a voice.
MIX, ALL_DRUMS, PERFORMER = "mix", "drums", "performer"
_RATE = 44100
_FADE_S = 0.02
_AGENT_LEVEL, _PERFORMER_LEVEL = 1.1, 0.6  # Beside a recording, these are the highest levels.
_UNDER_THE_PERFORMER = 0.8


def render(
    hits: list[Hit],
    seconds: float,
    paths: Mapping[Track, Path],
    performance: Performance | None = None,
    choice: Choice = None,
    patches: Patches | None = None,
) -> None:
    """Write each track to its path. The voices and the performer add up to the mix, since they are limited together.

    A performance's audio is mixed in at its own rate and depth, or its notes are played on a kit too.
    """
    recording = performance.recording if performance else None
    kit = Kit(recording.rate if recording else _RATE, choice)
    left = round(seconds * kit.rate)
    level = level_beside(recording, kit, patches) if recording else 1.0
    backing = _backing(performance, left, kit)
    voices = {track: _unlimited(_only(hits, *track), left, kit, patches) for track in paths if isinstance(track, tuple)}
    with ExitStack() as stack:
        subtype = recording.subtype if recording else ""
        files = {
            track: stack.enter_context(audio.writing(path, kit.rate, seconds, subtype)) for track, path in paths.items()
        }
        done = stack.enter_context(progress.task("Rendering"))
        for agent in _unlimited(hits, left, kit, patches):
            performer = np.zeros_like(agent)
            played = next(backing, performer)[: len(agent)]
            performer[: len(played)] = played
            blocks: dict[Track, Array] = {track: level * next(sound) for track, sound in voices.items()}
            if ALL_DRUMS in files:
                drums = (block for track, block in blocks.items() if track[1] != MELODY)
                blocks[ALL_DRUMS] = sum(drums, np.zeros_like(agent))
            blocks[PERFORMER] = performer
            blocks[MIX] = level * agent + performer
            gain = limiting(blocks[MIX])
            if left < len(agent) + _FADE_S * kit.rate:
                gain = gain * np.minimum((left - np.arange(len(agent))) / (_FADE_S * kit.rate), 1)[:, None]
            for track, file in files.items():
                file.write((blocks[track] * gain).clip(-1, 1))
            left -= len(agent)
            done(1 - left / kit.rate / seconds)


def kit_sound(hits: list[Hit], samples: int, kit: Kit, patches: Patches | None = None) -> Iterator[Array]:
    """Stereo blocks of `audio.BLOCK` samples. The same arguments always give the same sound."""
    return (block * limiting(block) for block in _unlimited(hits, samples, kit, patches))


def _unlimited(hits: list[Hit], samples: int, kit: Kit, patches: Patches | None = None) -> Iterator[Array]:
    patches = patches or [(0.0, Patch())]
    opening = max(sum(time_s <= 0 for time_s, _ in patches) - 1, 0)
    changes = deque((round(time_s * kit.rate), patch) for time_s, patch in patches[opening:])
    uses_the_machine = any(kit.is_machine(patch) for _, patch in changes)
    notes = {machine.note_of(hit) for hit in hits if hit.velocity and uses_the_machine}
    coming = deque((round(hit.time_s * kit.rate), hit) for hit in hits)
    with closing(Mixer(kit, changes.popleft()[1], notes)) as mixer:
        for first in range(0, samples, audio.BLOCK):
            horizon = first + audio.BLOCK + machine.BLOCK
            while True:
                next_hit = coming[0][0] if coming else horizon
                if changes and changes[0][0] <= min(next_hit, horizon):
                    sample, patch = changes.popleft()
                    mixer.change(patch, sample)
                elif next_hit < horizon:
                    mixer.add(*coming.popleft())
                else:
                    break
            yield mixer.unlimited(first, min(audio.BLOCK, samples - first))


def _only(hits: list[Hit], player: str, voice: str) -> list[Hit]:
    """Other hits that could choke this voice or take its turns stay in, silently."""
    related = (voice, "hat") if voice == "openhat" else (voice,)
    kept = (hit for hit in hits if hit.voice in related)
    return [hit if (hit.player, hit.voice) == (player, voice) else hit._replace(velocity=0.0) for hit in kept]


def _backing(performance: Performance | None, samples: int, kit: Kit) -> Iterator[Array]:
    """The performer's sound. The drum machine, whose knobs are the agent's, never plays their notes."""
    if performance and performance.recording:
        for block in map(np.nan_to_num, performance.recording.blocks()):
            yield _PERFORMER_LEVEL * (block if block.shape[1] == 2 else audio.mono(block)[:, None]).clip(-4, 4)
    elif performance and performance.song:
        own = Kit(kit.rate, ACOUSTIC) if kit.choice == MACHINE else kit
        yield from _unlimited(sorted(_hits_of(performance)), samples, own)


def level_beside(recording: audio.Recording, kit: Kit, patches: Patches | None) -> float:
    """A quiet recording gets quiet drums.

    Its loud passages are compared with a plain beat, and not with the take, so that no edit changes the balance.
    """
    strokes = [(eighth, "hat", 0.6) for eighth in range(32)]
    strokes += [(eighth, "kick", 0.75) for eighth in range(0, 32, 4)]
    strokes += [(eighth, "snare", 0.85) for eighth in range(2, 32, 4)]
    beat = [Hit(eighth / 4, voice, velocity, NOTES[voice][0], 0, 0.1) for eighth, voice, velocity in sorted(strokes)]
    plain = [(0.0, Patch(patches[0][1].kit if patches else ACOUSTIC))]
    theirs, ours = (
        np.quantile([np.nan_to_num(block).clip(-1, 1).std() for block in blocks], 0.8)
        for blocks in (recording.blocks(), kit_sound(beat, 8 * kit.rate, kit, plain))
    )
    return float(min(_UNDER_THE_PERFORMER * _PERFORMER_LEVEL * theirs / (ours + 1e-9), _AGENT_LEVEL))


def _hits_of(performance: Performance) -> Iterator[Hit]:
    for start_s, end_s, pitch, velocity, channel, _ in paired([performance.notes()]).tolist():
        if channel == DRUM_CHANNEL and pitch in DRUM_OF_NOTE:
            yield Hit(start_s, DRUMS[DRUM_OF_NOTE[int(pitch)]], velocity, int(pitch), 0, 0.1)
        elif channel != DRUM_CHANNEL and pitch != PEDAL:
            yield Hit(start_s, MELODY, 0.7 * velocity, int(pitch), 0, max(end_s - start_s, 0.05))
