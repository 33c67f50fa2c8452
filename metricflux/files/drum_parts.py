"""The drum notes of a MIDI file, and the same file with those notes moved and given other velocities."""

from collections import defaultdict
from typing import NamedTuple

from ..music.drum_maps import HAT_PEDAL_CC, Drums
from ..music.events import DRUM_CHANNEL, PEDAL
from ..music.voices import DRUM_OF_NOTE, HAT, OPEN_HAT
from .drum_maps import notes_of
from .midi import encode_tracks
from .smf import MidiSong

_LEAST_DIVISION = 192  # A file with fewer ticks in a quarter note is too coarse for a drummer's timing.


class DrumNote(NamedTuple):
    """`message` is its place in its track, and `note` is General MIDI's, whatever the file's drum map."""

    track: int
    message: int
    tick: int
    note: int
    velocity: int


class Change(NamedTuple):
    later_ticks: float
    velocity: int


def drum_notes(song: MidiSong, drums: Drums) -> list[DrumNote]:
    """In order of time."""
    found = []
    for number, (track, rows) in enumerate(zip(song.tracks, notes_of(song, drums), strict=True)):
        presses = [index for index, message in enumerate(track.messages) if _is_press(message)]
        struck = rows[(rows[:, 2] > 0) & (rows[:, 1] != PEDAL)]
        for index, (_, note, _, channel) in zip(presses, struck.tolist(), strict=True):
            if channel == DRUM_CHANNEL:
                found.append(DrumNote(number, index, track.ticks[index], int(note), track.messages[index][2]))
    return sorted(found, key=lambda note: note.tick)


def channels_of(song: MidiSong) -> set[int]:
    """The channels that have notes, from 1."""
    return {message[0] % 16 + 1 for track in song.tracks for message in track.messages if _is_press(message)}


def names_an_instrument(song: MidiSong) -> bool:
    """Whether it chooses a program. The first one does not count, since many sequencers write it on every track."""
    return any(message[0] >> 4 == 0xC and message[1] for track in song.tracks for message in track.messages)


def with_changes(song: MidiSong, division: int, changes: dict[DrumNote, Change]) -> bytes:
    """Every other message keeps its time. A coarse file gets more ticks in a quarter note."""
    finer = 1 if division >= _LEAST_DIVISION else -(-480 // division)
    by_track: dict[int, dict[int, tuple[DrumNote, Change]]] = defaultdict(dict)
    for note, change in changes.items():
        by_track[note.track][note.message] = note, change._replace(later_ticks=finer * change.later_ticks)
    tracks = [
        _changed([finer * tick for tick in track.ticks], track.messages.copy(), by_track[number])
        for number, track in enumerate(song.tracks)
    ]
    return encode_tracks(tracks, finer * division)


def _changed(
    ticks: list[int], messages: list[bytes], changes: dict[int, tuple[DrumNote, Change]]
) -> list[tuple[int, bytes]]:
    """A note keeps its length where it can. It never passes the note before it, or a setting that it depends on."""
    settings_tick = [0] * 16
    pedal_tick = [0] * 16
    pressed: dict[tuple[int, int], tuple[int, int]] = {}  # By channel and note: the last tick, and how far it moved.
    released: dict[tuple[int, int], int] = {}  # By channel and note: the index of the last release.
    for index, message in enumerate(messages):
        kind, channel = divmod(message[0], 16)
        if kind in (0xB, 0xC):
            is_pedal = kind == 0xB and message[1] == HAT_PEDAL_CC
            (pedal_tick if is_pedal else settings_tick)[channel] = ticks[index]
        elif index in changes:
            note, change = changes[index]
            key = channel, message[1]
            is_hat = DRUM_OF_NOTE.get(note.note) in (HAT, OPEN_HAT)
            earliest = max(settings_tick[channel], pedal_tick[channel] * is_hat, pressed.get(key, (0, 0))[0])
            tick = max(ticks[index] + round(change.later_ticks), earliest)
            pressed[key] = tick, tick - ticks[index]
            if key in released:
                ticks[released[key]] = min(ticks[released[key]], tick)
            ticks[index] = tick
            messages[index] = bytes((message[0], message[1], change.velocity))
        elif kind in (0x8, 0x9) and (key := (channel, message[1])) in pressed:
            ticks[index] += pressed[key][1]
            released[key] = index
    return sorted(zip(ticks, messages, strict=True), key=lambda event: event[0])


def _is_press(message: bytes) -> bool:
    return message[0] >> 4 == 0x9 and message[2] > 0
