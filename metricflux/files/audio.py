"""Audio files, a block at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import MetricFluxError, require
from ..numeric.kernel import Array
from .safely import naming

SUFFIXES = {".wav": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF", ".ogg": "OGG", ".mp3": "MP3"}
BLOCK = 1 << 16


def is_audio(head: bytes) -> bool:
    return head.startswith((b"fLaC", b"OggS", b"ID3", b"FORM")) or head[8:12] == b"WAVE"


@contextmanager
def _reading(path: Path) -> Iterator[Any]:
    soundfile = require("soundfile", "reading audio")
    try:
        with soundfile.SoundFile(path) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise MetricFluxError(
            f"this is not MIDI or audio that can be read, or it is damaged ({error.error_string.rstrip('.')}); "
            "export it as MIDI, WAV, FLAC, AIFF, OGG or MP3"
        ) from None


def describe(path: Path) -> tuple[int, int, float]:
    """Sample rate, channels and seconds."""
    with _reading(path) as file:
        if not file.frames:
            raise MetricFluxError("it holds no samples; export it again")
        if not 4000 <= file.samplerate <= 768_000:
            raise MetricFluxError(f"its sample rate is {file.samplerate} Hz; resample it to 4000 to 768000")
        return file.samplerate, file.channels, file.frames / file.samplerate


def blocks(path: Path) -> Iterator[Array]:
    """[samples, channels], BLOCK samples at a time."""
    with naming(path), _reading(path) as file:
        while len(block := file.read(BLOCK, "float32", always_2d=True)):
            yield block


def mono(block: Array) -> Array:
    """The channels' mean, or the first channel where they cancel, as with a miswired cable."""
    first = block[:, 0]
    if block.shape[1] == 1:
        return first
    mean = sum((block[:, channel] for channel in range(1, block.shape[1])), first) / np.float32(block.shape[1])
    return mean if mean @ mean > 0.01 * (first @ first) else first


@contextmanager
def writing(path: Path, rate: int) -> Iterator[Any]:
    """A stereo file in the format that the suffix names."""
    soundfile = require("soundfile", "writing audio")
    try:
        with soundfile.SoundFile(path, "w", rate, 2, format=SUFFIXES[path.suffix.lower()]) as file:
            yield file
    except soundfile.LibsndfileError as error:
        raise MetricFluxError(
            f"cannot write {path.suffix} ({error.error_string}); try .wav, and check the disk"
        ) from None
