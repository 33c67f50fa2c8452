"""The formats that phones and browsers record, through PyAV, which the `media` extra installs."""

from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from ..errors import MetricFluxError
from ..numeric.kernel import Array

SUFFIXES = (".m4a", ".mp4", ".mov", ".aac", ".webm", ".mka", ".mkv", ".wma", ".amr", ".3gp")
# Where in a file, which bytes, the format's name, and FFmpeg's name for it. The demuxer is always named, so that a file
# cannot pose as a playlist and have other files or addresses opened.
_ONLY_HERE = (
    (4, b"ftyp", "m4a or MP4", "mov"),
    (0, b"\x1a\x45\xdf\xa3", "webm or Matroska", "matroska"),
    (0, b"\xff\xf1", "AAC", "aac"),
    (0, b"\xff\xf9", "AAC", "aac"),
    (0, b"\x30\x26\xb2\x75", "WMA", "asf"),
    (0, b"#!AMR", "AMR", "amr"),
    (0, b"wvpk", "WavPack", "wv"),
)
_WITH_A_RARE_CODEC = ((0, b"OggS", "Ogg", "ogg"), (0, b"caff", "CAF", "caf"), (8, b"WAVE", "WAV", "wav"))


def format_of(head: bytes, rare_codec: bool = False) -> tuple[str, str] | None:
    formats = _WITH_A_RARE_CODEC if rare_codec else _ONLY_HERE
    return next(((name, demuxer) for at, mark, name, demuxer in formats if head.startswith(mark, at)), None)


def decode(file: BinaryIO, name: str, demuxer: str) -> Iterator[tuple[Array, int]]:
    """Stretches of [samples, channels], each with its rate."""
    try:
        import av
    except ImportError:
        raise MetricFluxError(f"reading {name} needs PyAV, the media extra; install it with: pip install av") from None
    lenient: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}
    file.seek(0)
    try:
        with av.open(file, "r", demuxer, **lenient) as container:
            if not container.streams.audio:
                raise MetricFluxError(f"this {name} file has no sound in it; choose one that has")
            for frame in container.decode(audio=0):
                for floats in av.AudioResampler("fltp").resample(frame):
                    yield np.ascontiguousarray(floats.to_ndarray().T), frame.sample_rate
    except av.FFmpegError as error:
        raise MetricFluxError(f"this {name} file cannot be decoded ({error.strerror}); export it again") from None
