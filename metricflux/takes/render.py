"""Hits to an audio file through a kit, a block at a time."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..files import audio
from ..files.kits import KitFile
from ..files.performance import Performance
from ..music.events import DRUM_CHANNEL, PEDAL, Hit
from ..music.piece import paired
from ..music.voices import DRUM_OF_NOTE, DRUMS, MELODY
from ..numeric.kernel import Array
from ..sound.kit import Kit
from ..sound.mixer import Mixer
from . import progress

_RATE = 44100
_FADE_S = 0.02
_AGENT_LEVEL, _PERFORMER_LEVEL = 0.4, 0.6  # beside a recording, at most
_UNDER_THE_PERFORMER = 0.8


def render(hits: list[Hit], seconds: float, path: Path, performance: Performance | None, kit: KitFile | None) -> None:
    """With a performance, its audio is mixed in at its own rate and depth, or its notes are played on the kit too."""
    recording = performance.recording if performance else None
    rate = recording.rate if recording else _RATE
    if performance and performance.song:
        hits = sorted([*hits, *_hits_of(performance)])
    level = _level_beside(recording, hits, Kit(rate, kit)) if recording else 1.0
    backing = recording.blocks() if recording else iter(())
    left = round(seconds * rate)
    with (
        audio.writing(path, rate, seconds, recording.subtype if recording else "") as file,
        progress.task("Rendering") as done,
    ):
        for block in kit_sound(hits, left, Kit(rate, kit)):
            if recording:
                played = np.nan_to_num(next(backing, np.zeros((0, 2)))[: len(block)])
                block *= level
                block[: len(played)] += _PERFORMER_LEVEL * (
                    played if played.shape[1] == 2 else audio.mono(played)[:, None]
                )
            if left < len(block) + _FADE_S * rate:
                block *= np.minimum((left - np.arange(len(block))) / (_FADE_S * rate), 1)[:, None]
            left -= len(block)
            file.write(block.clip(-1, 1))
            done(1 - left / rate / seconds)


def _level_beside(recording: audio.Recording, hits: list[Hit], kit: Kit) -> float:
    """A quiet recording gets quiet drums. Each is judged by its loud passages, the drums by half a minute of theirs."""
    if not hits:
        return _AGENT_LEVEL
    start_s = max(hits[len(hits) // 2].time_s - 15, 0)
    some = [hit._replace(time_s=hit.time_s - start_s) for hit in hits if start_s <= hit.time_s < start_s + 30]
    theirs, ours = (
        np.quantile([np.nan_to_num(block).clip(-1, 1).std() for block in blocks], 0.8)
        for blocks in (recording.blocks(), kit_sound(some, int((some[-1].time_s + 1) * kit.rate), kit))
    )
    return float(min(_UNDER_THE_PERFORMER * _PERFORMER_LEVEL * theirs / (ours + 1e-9), _AGENT_LEVEL))


def kit_sound(hits: list[Hit], samples: int, kit: Kit) -> Iterator[Array]:
    """Stereo blocks of `audio.BLOCK` samples."""
    mixer = Mixer(kit)
    coming = deque(hits)
    for first in range(0, samples, audio.BLOCK):
        while coming and coming[0].time_s * kit.rate < first + audio.BLOCK:
            hit = coming.popleft()
            mixer.add(round(hit.time_s * kit.rate), hit)
        yield mixer.block(first, min(audio.BLOCK, samples - first))


def _hits_of(performance: Performance) -> Iterator[Hit]:
    for start_s, end_s, pitch, velocity, channel, _ in paired([performance.notes()]).tolist():
        if channel == DRUM_CHANNEL and pitch in DRUM_OF_NOTE:
            yield Hit(start_s, DRUMS[DRUM_OF_NOTE[int(pitch)]], velocity, int(pitch), 0, 0.1)
        elif channel != DRUM_CHANNEL and pitch != PEDAL:
            yield Hit(start_s, MELODY, 0.7 * velocity, int(pitch), 0, max(end_s - start_s, 0.05))
