"""Audio files as sections that libsndfile reads to their true end.

It believes a header's length, which a recorder that died never wrote, and stops at the end of the first of several
MP3 or Ogg streams that were joined. So each stream is found here, and given a true header if it lacks one.

FFmpeg is no substitute. It also stops at a WAV's or an AIFF's stale size, and where a chained Ogg changes codec.
"""

import io
import re
import struct
from collections.abc import Iterator
from typing import Any, BinaryIO, NamedTuple

_MOST_CHUNKS = 4096
_RESYNC = 1 << 16  # This many bytes are searched at a time for the next frame or page.
_MP3_MARK = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]|ID3")
_MP3_KBPS = {
    True: (0, 32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 0),
    False: (0, 8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160, 0),
}


class Section(NamedTuple):
    """`header` followed by the file's bytes from `start` to `end`."""

    header: bytes
    start: int
    end: int
    is_cut_off: bool = False  # The file says that it has more.


def sections(file: BinaryIO) -> list[Section]:
    size = file.seek(0, io.SEEK_END)
    head = _read(file, 0, 12)
    found: list[Section] = []
    if head[:4] in (b"RIFF", b"RF64", b"BW64") and head[8:] == b"WAVE":
        found = _vorbis_in_wave(file, size) or _wave(file, size)
    elif head[:4] == b"FORM" and head[8:] in (b"AIFF", b"AIFC"):
        found = _aiff(file, size)
    elif head[:4] == b"OggS":
        found = _ogg(file, size)
    elif _mp3_frame(_read(file, start := after_tags(file, 0), 4)) or (start and _read(file, start, 1) == b"\0"):
        found = _mp3(file, start, size)
    return found or [Section(b"", 0, size)]


class SectionFile(io.RawIOBase):
    """A section, as a file of its own."""

    def __init__(self, file: BinaryIO, section: Section) -> None:
        self._file = file
        self._section = section
        self._size = len(section.header) + section.end - section.start
        self._at = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._at

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = min(max((0, self._at, self._size)[whence] + offset, 0), 1 << 62)
        return self._at

    def readinto(self, buffer: Any) -> int:
        header = self._section.header
        count = max(min(len(buffer), self._size - self._at), 0)
        data = header[self._at : self._at + count]
        if len(data) < count:
            data += _read(self._file, self._section.start + max(self._at - len(header), 0), count - len(data))
        buffer[: len(data)] = data
        self._at += len(data)
        return len(data)


def _vorbis_in_wave(file: BinaryIO, size: int) -> list[Section]:
    """Some drum packs' WAV files hold a whole Ogg stream as their data."""
    found = re.search(rb"fmt .{4}[OPQopq]g.*?data.{4}OggS", _read(file, 0, 16384), re.S)
    return [Section(b"", found.end() - 4, size)] if found else []


def _read(file: BinaryIO, at: int, count: int) -> bytes:
    file.seek(at)
    return file.read(count)


def _chunks(file: BinaryIO, at: int, size: int, order: str) -> Iterator[tuple[bytes, int, int]]:
    """The name, start and declared length of each."""
    for _ in range(_MOST_CHUNKS):
        if at + 8 > size:
            return
        name, length = struct.unpack(f"{order}4sI", _read(file, at, 8))
        yield name, at + 8, length
        at += 8 + length + length % 2


def _true_length(file: BinaryIO, start: int, declared: int, size: int, order: str) -> int:
    """The declared length stands if the file ends there, or goes on with a chunk or a tag. Otherwise it is stale."""
    for end in (start + declared + declared % 2, start + declared):
        if end > size:
            continue
        after = _read(file, end, 8)
        is_named = len(after) == 8 and all(32 <= byte < 127 for byte in after[:4])
        is_chunk = is_named and end + 8 + struct.unpack(f"{order}I", after[4:])[0] <= size + 1
        if (
            len(after) < 8
            or is_chunk
            or (after[:3] == b"TAG" and size - end == 128)
            or after[:4] in (b"ID3\3", b"ID3\4")
        ):
            return declared
    return size - start


def _wave(file: BinaryIO, size: int) -> list[Section]:
    form, long_length = b"", None
    for name, start, declared in _chunks(file, 12, size, "<"):
        if name == b"fmt " and 16 <= declared < 4096:
            form = struct.pack("<4sI", name, declared) + _read(file, start, declared + declared % 2)
        elif name == b"ds64" and start + 16 <= size:
            long_length = struct.unpack("<Q", _read(file, start + 8, 8))[0]
        elif name == b"data" and form:
            declared = long_length if declared == 0xFFFFFFFF and long_length is not None else declared
            length = _true_length(file, start, declared, size, "<")
            if length == declared and _read(file, 0, 8) == struct.pack("<4sI", b"RIFF", (size - 8) % 2**32):
                return []
            is_cut_off = length < declared < 0x7FFF0000  # Larger numbers stand for "not known".
            if length < 0xFFFF0000:
                opening = struct.pack("<4sI4s", b"RIFF", 12 + len(form) + length, b"WAVE")
            else:
                opening = struct.pack(
                    "<4si4s4sI3QI", b"RF64", -1, b"WAVE", b"ds64", 28, 48 + len(form) + length, length, 0, 0
                )
            header = opening + form + struct.pack("<4sI", b"data", min(length, 0xFFFFFFFF))
            return [Section(header, start, start + length, is_cut_off)]
    return []


def _aiff(file: BinaryIO, size: int) -> list[Section]:
    for name, start, declared in _chunks(file, 12, size, ">"):
        if name == b"SSND" and start < _RESYNC and size < 1 << 31:
            length = _true_length(file, start, max(declared, 8), size, ">")
            if length <= declared:
                return [Section(b"", 0, size, length < declared)]
            header = b"FORM" + struct.pack(">I", size - 8) + _read(file, 8, start - 12) + struct.pack(">I", length)
            return [Section(header, start, size)]
    return []


def _find(file: BinaryIO, mark: bytes, at: int, size: int) -> int:
    while at < size:
        if (found := _read(file, at, _RESYNC + len(mark)).find(mark)) >= 0:
            return at + found
        at += _RESYNC
    return size


def _ogg(file: BinaryIO, size: int) -> list[Section]:
    """A chain's next link begins with a page that opens a stream, after one that does not."""
    starts = [0]
    at = 0
    was_opening = True
    while at + 27 <= size:
        page = _read(file, at, 27 + 255)
        if not page.startswith(b"OggS"):
            at = _find(file, b"OggS", at + 1, size)
            continue
        is_opening = bool(page[5] & 2)
        if is_opening and not was_opening:
            starts.append(at)
        was_opening = is_opening
        at += 27 + page[26] + sum(page[27 : 27 + page[26]])
    return [Section(b"", a, b, at > b == size) for a, b in zip(starts, [*starts[1:], size], strict=True)]


def after_tags(file: BinaryIO, at: int) -> int:
    """Where the ID3 tags that begin here end."""
    while len(tag := _read(file, at, 10)) == 10 and tag.startswith(b"ID3") and max(tag[6:]) < 128:
        at += 10 + 10 * bool(tag[5] & 16) + sum(byte << 7 * i for i, byte in enumerate(reversed(tag[6:])))
    return at


def _mp3_frame(head: bytes) -> int:
    """The length of the layer III frame that starts with these bytes, or 0."""
    if len(head) < 4 or head[0] != 0xFF or head[1] & 0xE6 != 0xE2 or head[1] & 0x18 == 8 or head[2] & 12 == 12:
        return 0
    version = head[1] >> 3 & 3
    rate = (44100, 48000, 32000)[head[2] >> 2 & 3] // {3: 1, 2: 2, 0: 4}[version]
    kbps = _MP3_KBPS[version == 3][head[2] >> 4]
    return kbps and (144_000 if version == 3 else 72_000) * kbps // rate + (head[2] >> 1 & 1)


def _xing_at(head: bytes) -> int:
    is_mono, is_mpeg1 = head[3] >> 6 == 3, head[1] & 0x18 == 0x18
    return 4 + ((17 if is_mono else 32) if is_mpeg1 else (9 if is_mono else 17))


class _Mp3Stream:
    """Frames of one format. Its first may be a Xing header, which holds no sound and counts the rest."""

    def __init__(self, head: bytes, at: int, length: int) -> None:
        self.head = head
        self.first = at
        self.frames = 0
        tag = head[_xing_at(head) :]
        self.has_xing = tag[:4] in (b"Xing", b"Info")
        self.declared = int.from_bytes(tag[8:12]) if self.has_xing and len(tag) >= 12 and tag[7] & 1 else None
        self.start = self.end = at + length * self.has_xing

    def takes(self, other: "_Mp3Stream") -> bool:
        same = self.head[1] & 0x18 == other.head[1] & 0x18 and self.head[2] & 12 == other.head[2] & 12
        return same and _xing_at(self.head) == _xing_at(other.head) and not other.has_xing

    def section(self) -> Section:
        if self.declared == self.frames:
            return Section(b"", self.first, self.end)
        head = bytes((0xFF, self.head[1] | 1, 0x90 | self.head[2] & 12, self.head[3]))
        xing = head.ljust(_xing_at(head), b"\0") + b"Xing" + struct.pack(">II", 1, self.frames)
        return Section(
            xing.ljust(_mp3_frame(head), b"\0"), self.start, self.end, (self.declared or 0) > self.frames + 2
        )


def _mp3(file: BinaryIO, at: int, size: int) -> list[Section]:
    streams: list[_Mp3Stream] = []
    while at + 4 <= size:
        head = _read(file, at, 48)
        length = _mp3_frame(head)
        follows_on = bool(streams) and streams[-1].end == at
        if not length or at + length > size or not (follows_on or _mp3_frame(_read(file, at + length, 4))):
            at = after if (after := after_tags(file, at)) > at else _next_candidate(file, at + 1, size)
            continue
        stream = _Mp3Stream(head, at, length)
        if not streams or not streams[-1].takes(stream) or streams[-1].frames == streams[-1].declared:
            streams.append(stream)
        at += length
        if not stream.has_xing:
            streams[-1].frames += 1
            streams[-1].end = at
    return [stream.section() for stream in streams if stream.frames > 2]


def _next_candidate(file: BinaryIO, at: int, size: int) -> int:
    """Where a frame or a tag might begin."""
    found = _MP3_MARK.search(_read(file, at, 4096 + 2))
    return at + found.start() if found else min(at + 4096, size)
