"""Audio files, a block at a time."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import groupby
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np

from ..errors import MetricFluxError, log, require
from ..numeric.kernel import Array
from . import media
from .containers import Section, SectionFile, after_tags, sections
from .safely import naming, open_input

SUFFIXES = {".wav": "WAV", ".flac": "FLAC", ".aif": "AIFF", ".aiff": "AIFF", ".ogg": "OGG", ".mp3": "MP3"}
READ_SUFFIXES = (*SUFFIXES, ".opus", ".oga", ".bwf", ".w64", ".caf", *media.SUFFIXES)
BLOCK = 1 << 16
_LOWEST_RATE, _HIGHEST_RATE = 4000, 768_000
_RATES = {"OGG": range(8000, 200_001), "MP3": (8000, 11025, 12000, 16000, 22050, 24000, 32000, 44100, 48000)}
_DEEP = ("PCM_24", "PCM_32", "FLOAT", "DOUBLE")
_WAV_BYTES = 0xFFFF0000
_READ = 1 << 14  # This many samples are read at a time, so at most this many are lost before a damaged place.
_UNKNOWN_LENGTH = 1 << 62


def is_audio(head: bytes) -> bool:
    return head.startswith((b"fLaC", b"OggS", b"ID3", b"FORM")) or head[8:12] == b"WAVE" or bool(media.format_of(head))


class Recording:
    """An audio file. No header is believed, so `length_s` is what has been read of it; `share_read` is by its bytes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.subtype = ""
        self.length_s = self.share_read = 0.0
        self._fault = ""
        self._has_warned = False
        with naming(path), open_input(path, buffering=0) as file, closing(self._stretches(file)) as stretches:
            first, rate = next(stretches, (np.empty((0, 1)), 0))
            if not len(first):
                raise MetricFluxError("it holds no samples; export it again")
        self.rate = int(rate)
        self.channels = first.shape[1]

    def blocks(self) -> Iterator[Array]:
        """[samples, channels], BLOCK samples at a time. A file that breaks off is read that far, with a warning."""
        waiting: list[Array] = []
        count = done = 0
        with naming(self.path), open_input(self.path, buffering=0) as file:
            size = self.path.stat().st_size
            for stretch in self._at_one_rate(file):
                waiting.append(stretch)
                count += len(stretch)
                done += len(stretch)
                self.length_s = max(done / self.rate, self.length_s)
                self.share_read = file.tell() / max(size, 1)
                while count >= BLOCK:
                    joined = np.concatenate(waiting)
                    yield joined[:BLOCK]
                    waiting = [joined[BLOCK:]]
                    count -= BLOCK
        if count:
            yield np.concatenate(waiting)
        if self._fault and not self._has_warned:
            self._has_warned = True
            log.warning("%s: %s; the %.1f s that could be read are used", self.path, self._fault, self.length_s)

    def _at_one_rate(self, file: BinaryIO) -> Iterator[Array]:
        """Streams that were joined may differ in rate and channels. All take those of the first."""
        try:
            for rate, run in groupby(self._stretches(file), key=lambda stretch: stretch[1]):
                stretches = (_with_channels(samples, self.channels) for samples, _ in run)
                if rate == self.rate:
                    yield from stretches
                    continue
                stream = require("soxr", "resampling").ResampleStream(rate, self.rate, self.channels)
                yield from map(stream.resample_chunk, stretches)
                yield stream.resample_chunk(np.empty((0, self.channels), np.float32), last=True)
        except MetricFluxError as error:
            self._fault = f"it cannot be read to its end, as {str(error).partition('; ')[0]}"

    def _stretches(self, file: BinaryIO) -> Any:
        soundfile = require("soundfile", "reading audio")
        file.seek(start := after_tags(file, 0))
        head = file.read(16)
        if found := media.format_of(head):
            untagged = SectionFile(file, Section(b"", start, self.path.stat().st_size)) if start else file
            stretches = media.decode(untagged, *found)
        else:
            stretches = self._by_libsndfile(file, soundfile, head)
        for samples, rate in stretches:
            if not _LOWEST_RATE <= rate <= _HIGHEST_RATE:
                raise MetricFluxError(f"its sample rate is {rate} Hz; resample it to {_LOWEST_RATE} to {_HIGHEST_RATE}")
            yield samples, rate

    def _source(self, file: BinaryIO, section: Section) -> int | SectionFile:
        """A file that needs no repair is read by its descriptor, which is quicker."""
        if section[:3] != (b"", 0, self.path.stat().st_size):
            return SectionFile(file, section)
        file.seek(0)
        return file.fileno()

    def _by_libsndfile(self, file: BinaryIO, soundfile: Any, head: bytes) -> Iterator[tuple[Array, int]]:
        for number, section in enumerate(sections(file)):
            count = 0
            try:
                with soundfile.SoundFile(self._source(file, section), closefd=False) as stream:
                    stream.seekable = lambda: (
                        False
                    )  # Otherwise soundfile would seek after each read, which fails if the length is unknown.
                    self.subtype = self.subtype or stream.subtype
                    while len(samples := stream.read(_READ, "float32", always_2d=True)):
                        count += len(samples)
                        yield samples, stream.samplerate
                    if section.is_cut_off or count + stream.samplerate < stream.frames < _UNKNOWN_LENGTH:
                        self._fault = "it is shorter than it says, so part of it is missing"
            except soundfile.LibsndfileError as error:
                cause = error.error_string.rstrip(".").removeprefix("Error : ")
                if count or number:
                    self._fault = f"it cannot be read to its end ({cause})"
                elif (found := media.format_of(head, rare_codec=True)) and (
                    "nimplemented" in cause or "upported" in cause
                ):
                    yield from media.decode(file, f"this kind of {found[0]}", found[1])
                    return
                else:
                    raise MetricFluxError(
                        f"this is not MIDI, or audio in a form that is known here ({cause}); "
                        "export it as MIDI, WAV, FLAC, AIFF, OGG or MP3"
                    ) from None


def _with_channels(samples: Array, channels: int) -> Array:
    return samples if samples.shape[1] == channels else np.repeat(mono(samples)[:, None], channels, 1)


def opening(path: Path, seconds: float) -> tuple[Array, int]:
    """Up to the first `seconds` of a file, as [samples, channels], and their rate."""
    recording = Recording(path)
    blocks = []
    for block in recording.blocks():
        blocks.append(block)
        if len(blocks) * BLOCK >= seconds * recording.rate:
            break
    return np.concatenate(blocks)[: int(seconds * recording.rate) + 1], recording.rate


def length_of(path: Path) -> float:
    """Seconds, by its header where that is plain. A file that cannot be read is refused."""
    soundfile = require("soundfile", "reading audio")
    with suppress(soundfile.LibsndfileError, OSError, ValueError):
        if (info := soundfile.info(path)).frames and _LOWEST_RATE <= info.samplerate <= _HIGHEST_RATE:
            return info.duration
    samples, rate = opening(path, 10)
    return len(samples) / rate


def mono(block: Array) -> Array:
    """The channels' mean, or the first channel where they cancel, as with a miswired cable."""
    first = block[:, 0]
    if block.shape[1] == 1:
        return first
    mean = sum((block[:, channel] for channel in range(1, block.shape[1])), first) / np.float32(block.shape[1])
    return mean if mean @ mean > 0.01 * (first @ first) else first


@contextmanager
def writing(path: Path, rate: int, seconds: float, subtype: str = "") -> Iterator[Any]:
    """A stereo file in the format that the suffix names. A deep `subtype` is kept as far as that format allows."""
    soundfile = require("soundfile", "writing audio")
    form = SUFFIXES[path.suffix.lower()]
    if rate not in _RATES.get(form, (rate,)):  # At another rate, libsndfile's Vorbis encoder would crash the process.
        raise MetricFluxError(
            f"{path.suffix} cannot hold sound at {rate} Hz; write .wav or .flac, or resample the input"
        )
    depths = (subtype, "PCM_24") if subtype in _DEEP else ()
    depth = next((each for each in depths if soundfile.check_format(form, each)), None)
    if form == "WAV" and seconds * rate * {None: 4, "PCM_24": 6, "DOUBLE": 16}.get(depth, 8) > _WAV_BYTES:
        form = "RF64"
    try:
        with soundfile.SoundFile(path, "w", rate, 2, depth, format=form) as file:
            yield file
    except (soundfile.LibsndfileError, AssertionError) as error:  # soundfile asserts that a write was whole.
        _check_room(path)
        if isinstance(error, AssertionError):
            raise
        raise MetricFluxError(f"cannot write {path.suffix} ({error.error_string}); try another format") from None
    _check_room(path)


def _check_room(path: Path) -> None:
    """Raise the system's own error if the file cannot grow. libsndfile hides it, and some encoders ignore it."""
    with path.open("ab", buffering=0) as file:
        size = file.tell()
        for _ in range(2):  # The first write may be cut short with no error.
            file.write(bytes(_READ))
        file.truncate(size)
