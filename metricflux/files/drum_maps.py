"""Drum maps by name or from a file, and a MIDI file's drums read through one."""

import os
from pathlib import Path

import numpy as np

from ..errors import MetricFluxError, unknown
from ..music.drum_maps import GENERAL_MIDI, HAT_PEDAL_CC, MAPS, DrumMap, Drums
from ..music.events import DRUM_CHANNEL, PEDAL
from ..music.voices import CRASH, DRUM_OF_NOTE, HAT, KICK, OPEN_HAT, RIDE, SNARE, SOUNDS
from ..numeric.kernel import Array
from .safely import naming, read_toml
from .smf import MidiSong


def drum_map_of(which: str | os.PathLike[str]) -> DrumMap:
    """A file has lines such as kick = [36, 35], and may have pedal = [46] for the notes that CC4 opens and shuts."""
    if (name := os.fspath(which).strip().lower() or "gm") in MAPS:
        return MAPS[name]
    if not (path := Path(which).expanduser()).suffix and not path.is_file():
        raise unknown("drum map", which, MAPS)
    sounds = {}
    with naming(path):
        for sound, given in read_toml(path).items():
            if sound.lower() not in (*SOUNDS, "pedal"):
                raise unknown("voice", sound, (*SOUNDS, "pedal"))
            notes = given if isinstance(given, list) else [given]
            if not all(type(note) is int and 0 <= note <= 127 for note in notes):
                raise MetricFluxError(f"{sound} is {str(given)[:40]}; expected a note from 0 to 127, or a list of them")
            sounds[sound.lower()] = notes
    return DrumMap(sounds, sounds.pop("pedal", ()))


def notes_of(song: MidiSong, drums: Drums) -> list[Array]:
    """For each track: rows of time, pitch, velocity and channel, with its drums as General MIDI's on channel 10."""
    plain = [track.notes() for track in song.tracks]
    if drums.map is GENERAL_MIDI and not (drums.everywhere or drums.may_be_a_loop):
        return plain
    pedal = sorted(
        (time_s, message[2])
        for track in song.tracks
        for time_s, message in zip(track.times_s.tolist(), track.messages, strict=True)
        if message[0] >> 4 == 0xB and message[1] == HAT_PEDAL_CC
    )
    times_s, values = [time_s for time_s, _ in pedal], [None, *(value for _, value in pedal)]
    mapped = [np.column_stack((notes[:, :3], np.full(len(notes), DRUM_CHANNEL))) for notes in plain]
    for notes in mapped:
        after = np.searchsorted(times_s, notes[:, 0] + 1e-3).tolist()
        notes[:, 1] = [drums.map.read(int(note), values[at]) for note, at in zip(notes[:, 1], after, strict=True)]
    has_drums = any(DRUM_CHANNEL in notes[:, 3] for notes in plain)
    if drums.everywhere or (drums.may_be_a_loop and not has_drums and _are_drums(np.concatenate(mapped))):
        return mapped
    return [np.where(notes[:, 3:] == DRUM_CHANNEL, own, notes) for notes, own in zip(plain, mapped, strict=True)]


def _are_drums(notes: Array) -> bool:
    """Whether they are a drummer's, and not a bass line or a piano's."""
    struck = notes[(notes[:, 2] > 0) & (notes[:, 1] != PEDAL), 1]
    voices = np.array([DRUM_OF_NOTE.get(int(note), -1) for note in struck])
    if len(voices) < 3 or np.mean(voices >= 0) < 0.85 or not np.isin(voices, (KICK, SNARE)).any():
        return False
    keeps_time = np.isin(voices, (HAT, OPEN_HAT, RIDE, CRASH)).mean() > 0.25
    is_plain = np.isin(struck, (22, 26, 35, 36, 37, 38, 42, 44, 46, 49, 51)).mean() > 0.6
    return bool(is_plain and (keeps_time or {KICK, SNARE} == set(voices.tolist())))
