"""The formats that phones and browsers record, through PyAV, which the `media` extra installs."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..errors import MetricFluxError
from ..numeric.kernel import Array

SUFFIXES = (".m4a", ".mp4", ".mov", ".aac", ".webm", ".mka", ".mkv", ".wma", ".amr", ".3gp")
# Where in a file, which bytes, the format's name, and FFmpeg's name for it. The demuxer is always named, so that a file
# cannot pose as a playlist and have other files or addresses opened.
_ONLY_HERE = (
    (4, b"ftyp", "m4a or MP4", "mov"),
    *((4, atom, "QuickTime", "mov") for atom in (b"moov", b"mdat", b"wide")),
    (0, b"\x1a\x45\xdf\xa3", "webm or Matroska", "matroska"),
    *((0, mark, "AAC", "aac") for mark in (b"\xff\xf0", b"\xff\xf1", b"\xff\xf8", b"\xff\xf9")),
    (0, b"\x30\x26\xb2\x75", "WMA", "asf"),
    (0, b"#!AMR", "AMR", "amr"),
    (0, b"wvpk", "WavPack", "wv"),
)
_WITH_A_RARE_CODEC = ((0, b"OggS", "Ogg", "ogg"), (0, b"caff", "CAF", "caf"), (8, b"WAVE", "WAV", "wav"))
_JITTER_S = 0.02  # Browsers stamp their frames about this loosely.
_MOST_SILENCE_S = 3600  # Stamps that ask for more than this are taken to be damaged.
_LATEST_START_S = 60  # A file that starts later was cut from a broadcast, whose clock it keeps.
_LONGEST_OVERLAP_S = 1  # A longer step back is the start of a stream that was joined on.


def format_of(head: bytes, rare_codec: bool = False) -> tuple[str, str] | None:
    formats = _WITH_A_RARE_CODEC if rare_codec else _ONLY_HERE
    return next(((name, demuxer) for at, mark, name, demuxer in formats if head.startswith(mark, at)), None)


def decode(file: Any, name: str, demuxer: str) -> Iterator[tuple[Array, int]]:
    """Stretches of [samples, channels], each with its rate, from the default track or else the first that decodes."""
    try:
        import av
    except ImportError:
        raise MetricFluxError(f"reading {name} needs PyAV, the media extra; install it with: pip install av") from None
    lenient: dict[str, Any] = {"metadata_errors": "ignore"} if int(av.__version__.split(".")[0]) < 19 else {}

    def opened() -> Any:
        file.seek(0)
        return av.open(file, "r", demuxer, **lenient)

    cause = "its codec is not known here"
    has_begun = False
    try:
        with opened() as container:
            if not container.streams.audio:
                raise MetricFluxError(f"this {name} file has no sound in it; choose one that has")
            tracks = _tracks_to_try(container)
    except av.FFmpegError as error:
        cause = str(error.strerror)
        tracks = []
    for track in tracks:
        try:
            with opened() as container:
                for stretch in _on_its_timeline(container, track):
                    has_begun = True
                    yield stretch
        except av.FFmpegError as error:
            cause = str(error.strerror)
            if has_begun:
                break
        else:
            if has_begun:
                return
            cause = "it holds no samples"
    raise MetricFluxError(f"this {name} file cannot be decoded ({cause}); export it again")


def _tracks_to_try(container: Any) -> list[int]:
    from av.stream import Disposition

    known = [stream for stream in container.streams.audio if stream.codec_context]
    return [stream.index for stream in sorted(known, key=lambda stream: not stream.disposition & Disposition.default)]


def _on_its_timeline(container: Any, track: int) -> Iterator[tuple[Array, int]]:
    """A late start and any gaps become silence, so that the sound stays where it is against the picture."""
    import av

    start_s = (container.start_time or 0) / av.time_base
    due_s = start_s if start_s > _LATEST_START_S else 0.0  # The next frame should have this time stamp.
    silence_s = 0.0
    for frame in container.decode(container.streams[track]):
        rate = frame.sample_rate
        gap_s = 0.0 if frame.time is None else frame.time - due_s
        if not -_LONGEST_OVERLAP_S < gap_s < _MOST_SILENCE_S - silence_s:
            due_s += gap_s
            gap_s = 0.0
        gap = round(gap_s * rate) if abs(gap_s) > _JITTER_S else 0
        silence_s += max(gap, 0) / rate
        for done in range(0, gap, rate):
            yield np.zeros((min(gap - done, rate), len(frame.layout.channels)), np.float32), rate
        for floats in av.AudioResampler("fltp").resample(frame):
            if len(samples := floats.to_ndarray().T[max(-gap, 0) :]):
                yield np.ascontiguousarray(samples), rate
        due_s += max(gap + frame.samples, 0) / rate
