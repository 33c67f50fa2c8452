"""Writing MIDI with a tempo map that follows the pulse, so that bars line up in a DAW.

Finished bars are encoded once and kept as bytes, so a recording of any length can be saved again every second.
"""

import copy
import struct
from dataclasses import dataclass, field

import numpy as np

from ..music.events import BARE_ONSET, DRUM_CHANNEL, PEDAL, Beat, Hit, Note
from .smf import META, Song

TICKS = 1920  # to the beat
_LONGEST_BEAT_S = 3.1  # a longer gap is a rest, and is filled with bars at about 120 bpm
_CLAVES = 75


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
        head = {META: 2, 0xF0: 1}.get(message[0])
        self.body += message[:head] + _number(len(message) - head) + message[head:] if head else message


def _number(value: int) -> bytes:
    out = [value & 0x7F]
    while value := value >> 7:
        out.append(value & 0x7F | 0x80)
    return bytes(reversed(out))


class MidiTake:
    """A type 1 file in the making: a track for the tempo map, the performer's tracks, and one for each player."""

    def __init__(self) -> None:
        self._tracks: dict[object, _Track] = {"tempo": _Track()}
        self._beats: list[Beat] = []
        self._time_s = 0.0  # the bar line up to which all is encoded, as the file will play it
        self._tick = self._tempo = self._meter = 0
        self._channels: set[int] = set()  # the performer's
        self._releases: dict[tuple[str, int], tuple[float, bytes]] = {}

    def _track(self, name: str) -> _Track:
        if name not in self._tracks:
            self._tracks[name] = _Track(waiting=[(0.0, b"\xff\x03" + name.encode())])
        return self._tracks[name]

    def add_song(self, song: Song) -> None:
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
            free = [channel for channel in range(1, 17) if channel not in (*self._channels, DRUM_CHANNEL)]
            channel = (
                event.channel
                if event.channel == DRUM_CHANNEL
                else (free or [16])[(event.channel - 1) % max(len(free), 1)]
            )
            self._add_note(f"metricflux {event.player}".strip(), event, channel)
        elif event.pitch == BARE_ONSET:
            self._add_note("performer", Hit(event.time_s, "", event.velocity, _CLAVES, 0, 0.05), DRUM_CHANNEL)
        else:
            self._channels.add(event.channel)
            value = midi_velocity(event.velocity) if event.velocity else 0
            status, number = (0xAF, 64) if event.pitch == PEDAL else (0x8F, event.pitch)
            self._track("performer").waiting.append((event.time_s, bytes((status + event.channel, number, value))))

    def _add_note(self, name: str, hit: Hit, channel: int) -> None:
        waiting, off = self._track(name).waiting, bytes((0x7F + channel, hit.note, 0))
        earlier = self._releases.get((name, hit.note))
        if earlier and earlier[0] > hit.time_s:  # struck again while it still sounds: end that one first
            for i in range(len(waiting) - 1, -1, -1):
                if waiting[i] is earlier:
                    waiting[i] = (hit.time_s, earlier[1])
                    break
        self._releases[name, hit.note] = release = (hit.time_s + hit.duration_s, off)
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
            track.waiting.append((max([end_s, *(time_s for time_s, _ in track.waiting)]), b"\xff\x2f"))
        last_s = max(track.waiting[-1][0] for track in done._tracks.values())
        beat = beats[-1] if beats else Beat(self._time_s, 1, 120.0, 0.0)
        while beat.time_s <= last_s + 2e-3 or beat.number != 1:
            beat = beat._replace(time_s=beat.time_s + 60 / beat.bpm, number=beat.number % beat.meter + 1)
            beats.append(beat)
        done._encode_bars(len(beats) - 1)
        chunks = [b"MTrk" + struct.pack(">I", len(track.body)) + track.body for track in done._tracks.values()]
        return b"MThd" + struct.pack(">IHHH", 6, 1, len(chunks), TICKS) + b"".join(chunks)

    def _encode_bars(self, last: int) -> None:
        """Up to the downbeat with this index."""
        times, ticks, tempo_track = [self._time_s], [self._tick], self._tracks["tempo"]
        for bar in _bars(self._time_s, self._beats[: last + 1]):
            if len(bar) != self._meter:
                self._meter = len(bar)
                tempo_track.write(ticks[-1], bytes((META, 0x58, len(bar), 2, 24, 8)))
            for end_s in bar:
                if abs(times[-1] + self._tempo / 1e6 - end_s) > 2e-4:
                    self._tempo = round((end_s - times[-1]) * 1e6)
                    tempo_track.write(ticks[-1], b"\xff\x51" + self._tempo.to_bytes(3))
                times.append(times[-1] + self._tempo / 1e6)
                ticks.append(ticks[-1] + TICKS)
        self._time_s, self._tick, self._beats = times[-1], ticks[-1], self._beats[last:]
        for track in self._tracks.values():
            due = sorted((item for item in track.waiting if item[0] < self._time_s), key=lambda item: item[0])
            track.waiting = [item for item in track.waiting if item[0] >= self._time_s]
            at = np.interp([time_s for time_s, _ in due], times, ticks).round().astype(int).tolist()
            for tick, (_, message) in zip(at, due, strict=True):
                track.write(tick, message)


def _bars(start_s: float, beats: list[Beat]) -> list[list[float]]:
    """For each bar from `start_s` on, the times at which its beats end."""
    bars: list[list[float]] = [[]]
    for beat in beats:
        gap_s = beat.time_s - start_s
        if gap_s < 1e-3:
            continue
        count = 1 if gap_s < _LONGEST_BEAT_S else round(2 * gap_s)
        for i in range(1, count + 1):
            bars[-1].append(start_s + gap_s * i / count)
            if (i == count and beat.number == 1) or i % 4 == 0 or len(bars[-1]) == 16:
                bars.append([])
        start_s = beat.time_s
    return [bar for bar in bars if bar]


def _is_kept(message: bytes) -> bool:
    if message[0] == META:
        sound_key = message[1] == 0x59 and len(message) == 4 and (message[2] + 7) % 256 < 15 and message[3] < 2
        return 1 <= message[1] <= 7 or sound_key
    return message[0] < 0xF0 or (message[0] == 0xF0 and message[-1] == 0xF7 and message[1:-1].isascii())
