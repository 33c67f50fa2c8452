"""Hits to an audio file through the kit, a block at a time."""

from collections import deque
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..files import audio
from ..files.performance import Performance
from ..files.smf import Song
from ..music.events import DRUM_CHANNEL, PEDAL, Hit
from ..music.piece import paired
from ..music.voices import DRUM_OF_NOTE, DRUMS, MELODY
from ..numeric.kernel import Array
from ..sound.kit import Kit
from ..sound.pyo_server import BLOCK, boot_offline, floats_at, shut_down

_FADE_S = 0.02


def render(hits: list[Hit], seconds: float, path: Path, performance: Performance | None = None) -> None:
    """With a performance, its audio is mixed in, or its notes are played on the kit too."""
    recorded = performance is not None and performance.song is None
    rate = performance.rate if performance and recorded else 44100
    if performance and performance.song:
        hits = sorted([*hits, *_hits_of(performance.song)])
    backing = audio.blocks(performance.path) if performance and recorded else iter(())
    left = round(seconds * rate)
    with audio.writing(path, rate) as file:
        for block in kit_sound(hits, left, rate, tones=16 if performance else 4):
            if recorded:
                played = np.nan_to_num(next(backing, np.zeros((0, 2)))[: len(block)])
                block *= 0.4
                block[: len(played)] += 0.6 * (played if played.shape[1] == 2 else audio.mono(played)[:, None])
            block *= np.minimum((left - np.arange(len(block))) / (_FADE_S * rate), 1)[:, None]
            left -= len(block)
            file.write(block.clip(-1, 1))


def kit_sound(hits: list[Hit], samples: int, rate: int, tones: int = 4) -> Iterator[Array]:
    """Stereo blocks of `audio.BLOCK` samples."""
    server, coming = boot_offline(rate), deque(hits)
    try:
        kit = Kit(server, tones)
        out = floats_at(int(server.getOutputAddr(), 16), 2 * BLOCK)
        server.start()
        for _ in range(8):  # past the server's fade-in
            server.process()
        for start in range(0, samples, audio.BLOCK):
            chunk = np.empty((audio.BLOCK // BLOCK, 2 * BLOCK), np.float32)
            for row, first in zip(chunk, range(start, samples, BLOCK), strict=False):
                while coming and coming[0].time_s * rate < first + BLOCK:
                    kit.add(round(coming[0].time_s * rate), coming.popleft())
                kit.prepare(first)
                server.process()
                row[:] = out
            yield chunk.reshape(-1, 2)[: samples - start]
    finally:
        shut_down(server)


def _hits_of(song: Song) -> Iterator[Hit]:
    for start_s, end_s, pitch, velocity, channel, _ in paired(track.notes() for track in song.tracks).tolist():
        if channel == DRUM_CHANNEL and pitch in DRUM_OF_NOTE:
            yield Hit(start_s, DRUMS[DRUM_OF_NOTE[int(pitch)]], velocity, int(pitch), 0, 0.1)
        elif channel != DRUM_CHANNEL and pitch != PEDAL:
            yield Hit(start_s, MELODY, 0.7 * velocity, int(pitch), 0, max(end_s - start_s, 0.05))
