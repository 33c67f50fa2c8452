"""Writing MIDI: with a tempo map that follows the pulse, so that bars line up in a DAW, or into a song's own map.

Finished bars are encoded once and kept as bytes, so a recording of any length can be saved again every second.
"""

import copy
import struct
from dataclasses import dataclass, field

import numpy as np

from ..music.events import BARE_ONSET, DRUM_CHANNEL, PEDAL, Beat, Hit, Note
from ..music.routing import Routing
from ..music.voices import MELODY
from .smf import META, MidiSong, Timing

TICKS = 1920  # A quarter note has this many ticks.
_LONGEST_BEAT_S = 3.1  # A longer gap is a rest, and is filled with bars at about 120 bpm.
# A gap of less than this share of a beat would need an absurd tempo if it were written as a beat.
_SHORTEST_SHARE = 0.4
_SHORTEST_LEAD_IN = 0.875  # A lead-in of less than this share of a beat rounds to three sixteenths or fewer.
_CLAVES = 75
_END_OF_TRACK, _PORT = b"\xff\x2f", b"\xff\x21"
_TIMING = (0x2F, 0x51, 0x54, 0x58)  # A fitted tempo map replaces these meta events.


def midi_velocity(velocity: float) -> int:
    return min(max(round(127 * velocity), 1), 127)


@dataclass
class _Track:
    body: bytearray = field(default_factory=bytearray)
    tick: int = 0
    waiting: list[tuple[float, bytes]] = field(default_factory=list)

    def write(self, tick: int, message: bytes) -> None:
        self.body += _number(max(tick - self.tick, 0))
        self.tick = max(tick, self.tick)
        head = {META: 2, 0xF0: 1, 0xF7: 1}.get(message[0])
        self.body += message[:head] + _number(len(message) - head) + message[head:] if head else message


def _number(value: int) -> bytes:
    out = [value & 0x7F]
    while value := value >> 7:
        out.append(value & 0x7F | 0x80)
    return bytes(reversed(out))


class MidiTake:
    """A type 1 file in the making: a track for the tempo map, the performer's tracks, and one for each player."""

    def __init__(self, text: bytes = b"", routing: Routing | None = None) -> None:
        self._routing = routing or Routing()
        self._tracks: dict[object, _Track] = {"tempo": _Track()}
        if text:
            self._tracks["tempo"].write(0, b"\xff\x01" + text)
        self._beats: list[Beat] = []
        self._time_s = 0.0  # Everything is encoded up to the bar line at this time, as the file will play it.
        self._tick = self._tempo = 0
        self._signature = b""
        self._channels: set[int] = set()  # The performer uses these channels.
        self._releases: dict[tuple[str, bytes], tuple[float, bytes]] = {}

    def _track(self, name: str) -> _Track:
        if name not in self._tracks:
            self._tracks[name] = _Track(waiting=[(0.0, b"\xff\x03" + name.encode())])
        return self._tracks[name]

    def add_song(self, song: MidiSong) -> None:
        """A file's notes, controllers, text and system exclusives, at their times in seconds."""
        for number, track in enumerate(song.tracks):
            kept = [(t, m) for t, m in zip(track.times_s.tolist(), track.messages, strict=True) if _is_kept(m)]
            self._channels |= {m[0] % 16 + 1 for _, m in kept if m[0] < 0xF0}
            if kept:
                self._tracks[number] = _Track(waiting=kept)

    def add(self, event: Beat | Hit | Note) -> None:
        if isinstance(event, Beat):
            self._beats.append(event)
        elif isinstance(event, Hit):
            hit = self._routing.route(event)
            self._add_note(
                f"metricflux {hit.player}".strip(),
                hit,
                self._melody_channel(hit) if hit.voice == MELODY else hit.channel,
            )
        elif event.pitch == BARE_ONSET:
            self._add_note("performer", Hit(event.time_s, "", event.velocity, _CLAVES, 0, 0.05), DRUM_CHANNEL)
        else:
            self._channels.add(event.channel)
            value = midi_velocity(event.velocity) if event.velocity else 0
            status, number = (0xAF, 64) if event.pitch == PEDAL else (0x8F, event.pitch)
            self._track("performer").waiting.append((event.time_s, bytes((status + event.channel, number, value))))

    def _melody_channel(self, hit: Hit) -> int:
        taken = {*self._channels, *self._routing.channels, DRUM_CHANNEL}
        free = [channel for channel in range(1, 17) if channel not in taken] or [16]
        return free[(hit.channel - 1) % len(free)]

    def _add_note(self, name: str, hit: Hit, channel: int) -> None:
        waiting = self._track(name).waiting
        off = bytes((0x7F + channel, hit.note, 0))
        earlier = self._releases.get((name, off))
        # The note is struck again while it still sounds, so the earlier one is ended first.
        if earlier and earlier[0] > hit.time_s:
            for i in range(len(waiting) - 1, -1, -1):
                if waiting[i] is earlier:
                    waiting[i] = (hit.time_s, earlier[1])
                    break
        self._releases[name, off] = release = (hit.time_s + hit.duration_s, off)
        waiting += [(hit.time_s, bytes((0x8F + channel, hit.note, midi_velocity(hit.velocity)))), release]

    def settle(self, before_s: float) -> None:
        """Encode the bars that ended before this time. With no pulse, bars of silence are counted out."""
        last_s = self._beats[-1].time_s if self._beats else self._time_s
        if before_s - last_s > 8:
            self._beats.append(Beat(before_s - 1e-3, 1, 120.0, 0.0))
        downbeats = [i for i, beat in enumerate(self._beats) if beat.number == 1 and beat.time_s < before_s]
        if downbeats:
            self._encode_bars(downbeats[-1])

    def encode(self, end_s: float) -> bytes:
        """The file as it would be if it ended here. More can still be added."""
        done = copy.copy(self)
        done._tracks = {key: _Track(t.body.copy(), t.tick, t.waiting.copy()) for key, t in self._tracks.items()}
        done._beats = beats = self._beats.copy()
        for track in done._tracks.values():
            track.waiting.append((max([end_s, *(time_s for time_s, _ in track.waiting)]), _END_OF_TRACK))
        last_s = max(track.waiting[-1][0] for track in done._tracks.values())
        beat = beats[-1] if beats else Beat(self._time_s, 1, 120.0, 0.0)
        while beat.time_s <= last_s + 2e-3 or beat.number != 1:
            beat = beat._replace(time_s=beat.time_s + 60 / beat.bpm, number=beat.number % beat.meter + 1)
            beats.append(beat)
        done._encode_bars(len(beats) - 1)
        return _file(list(done._tracks.values()), TICKS)

    def encode_in(self, song: MidiSong, timing: Timing) -> bytes:
        """The song just as it is, tick for tick, followed by the players' tracks on its tempo map."""
        tracks = [_copied(list(zip(own.ticks, own.messages, strict=True))) for own in song.tracks]
        ports = [message for own in song.tracks for message in own.messages if message[:2] == _PORT]
        for name, players in self._tracks.items():
            if str(name).startswith("metricflux"):
                tracks.append(track := _Track())
                due = sorted([*((0.0, port) for port in ports[:1]), *players.waiting], key=lambda item: item[0])
                for tick, (_, message) in zip(timing.ticks([time_s for time_s, _ in due]), due, strict=True):
                    track.write(tick, message)
                track.write(0, _END_OF_TRACK)
        return _file(tracks, timing.division)

    def _encode_bars(self, last: int) -> None:
        """Up to the downbeat with this index."""
        times = [self._time_s]
        ticks = [self._tick]
        tempo_track = self._tracks["tempo"]
        for unit, bar in _bars(self._time_s, self._beats[: last + 1]):
            if (signature := _time_signature(len(bar), unit)) != self._signature:
                self._signature = signature
                tempo_track.write(ticks[-1], signature)
            for end_s in bar:
                if abs(times[-1] + unit * self._tempo / 1e6 - end_s) > 2e-4:
                    self._tempo = round((end_s - times[-1]) / unit * 1e6)
                    tempo_track.write(ticks[-1], b"\xff\x51" + self._tempo.to_bytes(3))
                times.append(times[-1] + unit * self._tempo / 1e6)
                ticks.append(ticks[-1] + round(unit * TICKS))
        self._time_s = times[-1]
        self._tick = ticks[-1]
        self._beats = self._beats[last:]
        for track in self._tracks.values():
            due = sorted((item for item in track.waiting if item[0] < self._time_s), key=lambda item: item[0])
            track.waiting = [item for item in track.waiting if item[0] >= self._time_s]
            at = np.interp([time_s for time_s, _ in due], times, ticks).round().astype(int).tolist()
            for tick, (_, message) in zip(at, due, strict=True):
                track.write(tick, message)


def encode_tracks(tracks: list[list[tuple[int, bytes]]], division: int) -> bytes:
    """A file from each track's ticks and messages."""
    return _file([_copied(events) for events in tracks], division)


def _copied(events: list[tuple[int, bytes]]) -> _Track:
    track = _Track()
    for tick, message in events:
        if _is_valid(message) and message[:2] != _END_OF_TRACK:
            track.write(tick, message)
    track.write(max((tick for tick, _ in events), default=0), _END_OF_TRACK)
    return track


def _file(tracks: list[_Track], division: int) -> bytes:
    chunks = [b"MTrk" + struct.pack(">I", len(track.body)) + track.body for track in tracks]
    return b"MThd" + struct.pack(">IHHH", 6, 1, min(len(chunks), 0xFFFF), division) + b"".join(chunks)


def _time_signature(beats: int, unit: float) -> bytes:
    count, power = {1.0: (beats, 2), 0.25: (beats, 4)}.get(unit, (round(2 * unit * beats), 3))
    return bytes((META, 0x58, count, power, round(24 * unit), 8))


def _bars(start_s: float, beats: list[Beat]) -> list[tuple[float, list[float]]]:
    """For each bar from `start_s` on: the length of its beat in quarters, and the times at which its beats end.

    A lead-in of less than a beat becomes a pickup bar of sixteenths.
    """
    bars: list[tuple[float, list[float]]] = []
    ends_s: list[float] = []
    unit = 1.0
    for beat in beats:
        is_lead_in = not start_s and beat is beats[0]
        gap_s = beat.time_s - start_s
        beat_s = 60 / beat.bpm
        own_unit = getattr(beat.meter, "unit", 1.0)
        if gap_s > beat_s * (_SHORTEST_LEAD_IN if is_lead_in else _SHORTEST_SHARE):
            count = _beats_in(gap_s, beat_s, is_lead_in)
            for i in range(1, count + 1):
                ends_s.append(start_s + gap_s * i / count)
                if (i == count and beat.number == 1) or i % 4 == 0 or len(ends_s) == 16:
                    bars.append((unit if count == 1 else 1.0, ends_s))
                    ends_s = []
            start_s = beat.time_s
        elif ends_s or bars:  # The pulse has jumped, so the beat before is stretched to here.
            start_s = (ends_s or bars[-1][1])[-1] = max(beat.time_s, start_s)
            if ends_s and beat.number == 1:
                bars.append((unit, ends_s))
                ends_s = []
        elif sixteenths := max(round(4 * own_unit * gap_s / beat_s), 0):  # Less than one is left in the first beat.
            bars.append((0.25, [start_s + gap_s * (i + 1) / sixteenths for i in range(sixteenths)]))
            start_s = beat.time_s
        unit = own_unit
    return [*bars, (unit, ends_s)] if ends_s else bars


def _beats_in(gap_s: float, beat_s: float, is_lead_in: bool) -> int:
    if gap_s >= _LONGEST_BEAT_S:
        return round(2 * gap_s)
    return max(round(gap_s / beat_s), 1) if is_lead_in else 1


def _is_kept(message: bytes) -> bool:
    return _is_valid(message) and not (message[0] == META and message[1] in _TIMING)


def _is_valid(message: bytes) -> bool:
    """An impossible key, tempo or metre meant nothing when it was read, and makes other programs refuse the file."""
    kind, data = message[:2], message[2:]
    if kind == b"\xff\x59":
        return len(data) == 2 and (data[0] + 7) % 256 < 15 and data[1] < 2
    if kind == b"\xff\x51":
        return len(data) >= 3 and any(data[:3])
    if kind == b"\xff\x58":
        return len(data) >= 2 and data[0] > 0 and data[1] < 8
    return True
