"""A forgiving reader of Standard MIDI Files.

mido refuses a whole file for one impossible key signature, unknown chunk or RIFF wrapper, and mistimes SMPTE and type 2
files. Real collections are full of these, so this reader decodes only what it needs and steps over the rest.
"""

import struct
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..errors import MetricFluxError
from ..music.events import PEDAL
from ..music.meter import Meter, with_unit
from ..numeric.kernel import Array

LONGEST_S = 24 * 3600
_MOST_BEATS = 300_000
_MOST_BACK = 1 << 20  # This is in ticks.
META, _TEMPO, _TIME_SIGNATURE, _END_OF_TRACK = 0xFF, 0x51, 0x58, 0x2F
_SYSTEM_DATA_BYTES = {0xF1: 1, 0xF2: 2, 0xF3: 1}


class Track(NamedTuple):
    """Messages as they would go down a cable, and meta events as FF, type, data. Times are in seconds."""

    times_s: Array
    messages: list[bytes]
    ticks: list[int]

    @property
    def name(self) -> str:
        return next((m[2:].decode("latin-1") for m in self.messages if m[:2] == b"\xff\x03"), "")

    def notes(self) -> Array:
        """Rows of time, pitch, velocity and channel, as in `Note`, with releases and the pedal."""
        rows, pedal = [], [False] * 16
        for time_s, message in zip(self.times_s.tolist(), self.messages, strict=True):
            kind, channel = message[0] & 0xF0, message[0] & 0x0F
            if kind in (0x80, 0x90):
                rows.append((time_s, message[1], message[2] / 127 if kind == 0x90 else 0.0, channel + 1))
            elif kind == 0xB0 and message[1] == 64 and pedal[channel] != (message[2] >= 64):
                pedal[channel] = not pedal[channel]
                rows.append((time_s, PEDAL, float(pedal[channel]), channel + 1))
        return np.array(rows, float).reshape(-1, 4)


@dataclass(frozen=True)
class MidiSong:
    """A MIDI file. `grid` is its tempo map as rows of time and beat in the bar; SMPTE and type 2 files have none."""

    tracks: list[Track]
    length_s: float
    grid: Array
    meters: list[Meter]  # There is a metre for each row of the grid.
    timing: "Timing | None" = None  # A type 2 file has one for each track, and so none of its own.
    missing_tracks: int = 0

    @property
    def usual_unit(self) -> float:
        """The length in quarter notes that most of its beats have."""
        return Counter(meter.unit for meter in self.meters).most_common(1)[0][0]

    def notes(self) -> Array:
        """Every track's notes, in order of time."""
        rows = np.concatenate([track.notes() for track in self.tracks])
        return rows[np.argsort(rows[:, 0], kind="stable")]


def parse(data: bytes) -> MidiSong:
    """Decode a file's bytes, or say what is wrong with them."""
    if not data:
        raise MetricFluxError("the file is empty; export it again")
    start = data.find(b"MThd", 0, 4096)  # The MIDI data may follow a RIFF or MacBinary header.
    if start < 0:
        raise MetricFluxError("this is not a MIDI file (it has no MThd header); export it as a Standard MIDI File")
    if len(data) < start + 14:
        raise _cut_off("in its header")
    size, form, declared, division = struct.unpack_from(">IHHH", data, start + 4)
    if division == 0 or (division & 0x8000 and not division & 0xFF):
        raise MetricFluxError("its header gives 0 ticks a beat, so its notes have no times; export it again")
    raw = [_events(chunk) for chunk in _track_chunks(data, start + 8 + size, declared)]
    if form == 2:  # The tracks are independent patterns, which are played one after another.
        tracks, length_s = [], 0.0
        for ticks, messages in raw:
            tracks.append(Track(length_s + Timing([(ticks, messages)], division).seconds(ticks), messages, ticks))
            length_s = max(length_s, *tracks[-1].times_s[-1:], 0.0)
    else:
        timing = Timing(raw, division)
        tracks = [Track(timing.seconds(ticks), messages, ticks) for ticks, messages in raw]
        length_s = max((track.times_s[-1] for track in tracks if track.messages), default=0.0)
    if length_s > LONGEST_S:
        raise MetricFluxError(f"it lasts {length_s / 3600:.0f} hours and the limit is 24; check its tempo, or split it")
    grid, meters = (np.empty((0, 2)), []) if form == 2 or division & 0x8000 else timing.grid()
    return MidiSong(tracks, float(length_s), grid, meters, None if form == 2 else timing, max(declared - len(raw), 0))


def _cut_off(where: str) -> MetricFluxError:
    return MetricFluxError(f"the file is cut off {where}; copy or export it again")


def _track_chunks(data: bytes, at: int, declared: int) -> list[bytes]:
    chunks: list[bytes] = []
    while at + 8 <= len(data):
        kind, size = struct.unpack_from(">4sI", data, at)
        fits = at + 8 + size <= len(data)
        if kind == b"MTrk":
            if not fits and not data.endswith(b"\xff\x2f\x00"):
                raise _cut_off(f"in track {len(chunks) + 1}")
            chunks.append(data[at + 8 : at + 8 + size])
        elif not (fits and kind.isascii() and kind.decode().isprintable()):  # This is padding, and not a chunk.
            at = data.find(b"MTrk", at + 1)
            if at < 0:
                break
            continue
        at += 8 + size
    if len(chunks) < max(declared - 1, 1):  # Some programs count a track that they do not write.
        raise _cut_off(f"after {len(chunks)} of its {max(declared, 1)} tracks")
    return chunks


def _number(chunk: bytes, at: int) -> tuple[int, int]:
    """A variable-length quantity, and where it ends."""
    value = 0
    for end in range(at, at + 5):
        value = value << 7 | chunk[end] & 0x7F
        if chunk[end] < 0x80:
            return value, end + 1
    raise MetricFluxError("a track is damaged (a number in it never ends); export the file again")


def _events(chunk: bytes) -> tuple[list[int], list[bytes]]:
    ticks = []
    messages = []
    tick = 0
    at = 0
    running = 0
    try:
        while at < len(chunk):
            delta, at = _number(chunk, at)
            tick = tick + _signed(delta)
            status = chunk[at]
            at += status >= 0x80
            if status in (META, 0xF0, 0xF7):
                head = chunk[at - 1 : at + (status == META)]
                size, at = _number(chunk, at + (status == META))
                message, at = head + chunk[at : at + size], at + size
            elif status > 0xF0:
                at += _SYSTEM_DATA_BYTES.get(status, 0)
                continue
            else:
                running = status if status >= 0x80 else running
                if not running:
                    raise MetricFluxError("a track is damaged (it has data before any message); export the file again")
                if 0xC0 <= running < 0xE0:
                    message = bytes((running, min(chunk[at], 127)))
                    at = at + 1
                else:
                    message = bytes((running, min(chunk[at], 127), min(chunk[at + 1], 127)))
                    at = at + 2
            if at > len(chunk):
                raise IndexError
            ticks.append(tick)
            messages.append(message)
            if status == META and message[1] == _END_OF_TRACK:
                break
    except IndexError:
        raise _cut_off("in the middle of a message") from None
    order = sorted(range(len(ticks)), key=ticks.__getitem__)
    return [max(ticks[at], 0) for at in order], [messages[at] for at in order]


def _signed(delta: int) -> int:
    """DAWs write a note that begins before its clip with a negative delta, which wraps round at 28, 32 or 35 bits."""
    if delta > _MOST_BACK:
        for wrap in (1 << 28, 1 << 32, 1 << 35):
            if wrap - _MOST_BACK < delta < wrap:
                return delta - wrap
    return delta


class Timing:
    """Ticks to seconds and to beats, by the tempo and time signature events of some tracks."""

    def __init__(self, tracks: list[tuple[list[int], list[bytes]]], division: int) -> None:
        self.division = division
        self.end = max((ticks[-1] for ticks, _ in tracks if ticks), default=0)
        metas = [
            (tick, m) for ticks, messages in tracks for tick, m in zip(ticks, messages, strict=True) if m[0] == META
        ]
        self.signatures = {0: (4, 2)} | {
            tick: (m[2], m[3]) for tick, m in metas if m[1] == _TIME_SIGNATURE and len(m) > 3 and m[2] and m[3] < 6
        }
        if division & 0x8000:
            frames = 256 - (division >> 8)
            tick_s = {0: 1 / ((29.97 if frames == 29 else frames) * (division & 0xFF))}
        else:
            tempi = {tick: int.from_bytes(m[2:5]) for tick, m in metas if m[1] == _TEMPO and len(m) > 4 and any(m[2:5])}
            tick_s = {tick: tempo / 1e6 / division for tick, tempo in ({0: 500_000} | tempi).items()}
        self.changes, self.tick_s = np.array(sorted(tick_s.items()), float).T
        self.changes_s = np.concatenate(([0], np.cumsum(np.diff(self.changes) * self.tick_s[:-1])))

    def seconds(self, ticks: list[int] | Array) -> Array:
        span = np.searchsorted(self.changes, ticks, "right") - 1
        return self.changes_s[span] + (np.asarray(ticks) - self.changes[span]) * self.tick_s[span]

    def ticks(self, times_s: list[float]) -> list[int]:
        span = (np.searchsorted(self.changes_s, times_s, "right") - 1).clip(0)
        return np.round(self.changes[span] + (times_s - self.changes_s[span]) / self.tick_s[span]).astype(int).tolist()

    def grid(self) -> tuple[Array, list[Meter]]:
        """It goes on for two bars after the end."""
        starts = sorted(self.signatures)
        ticks = []
        numbers = []
        meters: list[Meter] = []
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            count, power = self.signatures[start]
            group = 3 if power >= 3 and count % 3 == 0 and count > 3 else 1  # For example, 6/8 is two dotted beats.
            unit, beats = group * 4 / 2**power, count // group
            if (self.end - start) / self.division / unit > _MOST_BEATS or len(meters) > _MOST_BEATS:
                return np.empty((0, 2)), []
            beat = unit * self.division
            ticks.append(np.arange(start, self.end + (2 * beats + 1) * beat if end is None else end, beat))
            numbers.append(np.arange(len(ticks[-1])) % beats + 1)
            meters += [with_unit(beats, unit)] * len(ticks[-1])
        return np.column_stack((self.seconds(np.concatenate(ticks)), np.concatenate(numbers))), meters
