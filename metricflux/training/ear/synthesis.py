"""Pieces as sound, played by fluidsynth on varied instruments."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import mido
import numpy as np

from ...errors import MetricFluxError
from ...music.events import BARE_ONSET, DRUM_CHANNEL, PEDAL
from ...music.piece import CHANNEL, PITCH, START, TRACK, VELOCITY, Piece, as_events
from ...music.voices import DRUM_OF_NOTE
from ...numeric.kernel import Array
from . import own_drums, room
from .clips import CLIP_S
from .own_drums import OneShots
from .room import RATE, Random

Timed = list[tuple[float, mido.Message]]
_PIANOS = (0, 0, 0, 1, 2, 3)
_OTHERS = (4, 5, 6, 7, 11, 12, 16, 19, 21, 24, 25, 26, 27, 29, 32, 45, 46, 48, 56, 61, 65, 71, 73, 80, 105)
_ELECTRIC_GUITARS = range(26, 32)
_KITS = (0, 0, 0, 8, 16, 24, 25, 32, 40)
_GENERAL_MIDI = {22: 42, 26: 46, 58: 43}  # These are Roland's edge and rim notes.
_CHANNELS = [channel for channel in range(1, 17) if channel != DRUM_CHANNEL]


def render(
    pieces: list[Piece], soundfont: Path, kits: list[OneShots], rng: Random, seconds: float = CLIP_S
) -> Iterator[Array]:
    """So many seconds of mono sound for each. Electric guitars may get an amplifier, and drums a kit of samples."""
    messages: Timed = []
    sampled = []
    slot_s = seconds + 1
    for slot, piece in enumerate(pieces):
        notes = piece.notes
        on_kit = (notes[:, CHANNEL] == DRUM_CHANNEL) & np.isin(notes[:, PITCH], list(DRUM_OF_NOTE))
        on_kit &= rng.random() < 0.6
        sampled.append(notes[on_kit][:, [START, PITCH, VELOCITY]])
        orchestrated = _orchestrate(notes[~on_kit], piece.programs, seconds, rng)
        messages += [(slot * slot_s + time_s, message) for time_s, message in orchestrated]
    stereo = _synthesise(messages, soundfont, RATE)
    samples = int(seconds * RATE)
    for slot, hits in enumerate(sampled):
        guitars, rest = np.ascontiguousarray(stereo[int(slot * slot_s * RATE) :][:samples].T)
        if guitars.std() > 0.02 * rest.std() and rng.random() < 0.65:
            guitars = room.amplified(guitars, rng)
        sound = guitars * np.float32(rng.uniform(0.6, 1.6)) + rest
        if len(hits):
            drums = room.normalised(own_drums.played(hits, kits[rng.integers(len(kits))], samples, rng))
            sound += drums * np.float32((sound.std() + 1e-5) * 10 ** rng.uniform(-0.6, 0.2))
        yield sound


def soundfont_kits(soundfont: Path) -> Iterator[OneShots]:
    notes = [note for note in DRUM_OF_NOTE if note >= 35]
    for program in sorted(set(_KITS)):
        messages = [(0.0, mido.Message("program_change", channel=9, program=program))]
        for i, note in enumerate(notes):
            messages.append((1.5 * i, mido.Message("note_on", channel=9, note=note, velocity=110)))
            messages.append((1.5 * i + 1.4, mido.Message("control_change", channel=9, control=120)))
        sound = synthesise(messages, soundfont, RATE)
        yield {note: [sound[int(1.5 * i * RATE) :][: int(1.4 * RATE)]] for i, note in enumerate(notes)}


def synthesise(messages: Timed, soundfont: Path, rate: int) -> Array:
    """Mono sound from timed messages, in order."""
    stereo = _synthesise(messages, soundfont, rate)
    return stereo[:, 0] + stereo[:, 1]


def _synthesise(messages: Timed, soundfont: Path, rate: int) -> Array:
    if not shutil.which("fluidsynth") or not soundfont.is_file():
        raise MetricFluxError(f"rendering needs fluidsynth and the SoundFont {soundfont}; install them first")
    track = mido.MidiTrack(message for _, message in messages)
    for message, delta in zip(track, np.diff([round(time_s * 1920) for time_s, _ in messages], prepend=0), strict=True):
        vars(message)["time"] = int(delta)
    stereo = np.zeros((int((messages[-1][0] + 1) * rate), 2), np.float32)
    with tempfile.TemporaryDirectory() as scratch:
        mido.MidiFile(ticks_per_beat=960, tracks=[track]).save(midi := Path(scratch, "in.mid"))
        options = f"-niq -R0 -C0 -g 0.5 -T raw -O float -r {rate} -o synth.polyphony=40 -o synth.lock-memory=0 -F -"
        command = ["fluidsynth", *options.split(), "-z", "2048", str(soundfont), str(midi)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as synth:
            synth.stdout.readinto(stereo.data.cast("B"))  # type: ignore[union-attr]
            synth.kill()  # It would go on for as long as any voice sounds, and some never end.
    return stereo


def performance(notes: Array) -> Timed:
    """A piece's notes as timed messages."""
    messages = []
    for time_s, pitch, velocity, channel in as_events(notes).tolist():
        common = {"channel": int(channel) - 1, "skip_checks": True}
        if pitch == PEDAL:
            message = mido.Message("control_change", control=64, value=127 * (velocity > 0), **common)
        else:
            message = mido.Message("note_on", note=int(pitch), velocity=int(np.ceil(127 * velocity)), **common)
        messages.append((max(time_s, 0.0), message))
    return messages


def _orchestrate(notes: Array, programs: tuple[int, ...], seconds: float, rng: Random) -> Timed:
    """Electric guitars are panned hard left and all else hard right, so that one pass gives both stems."""
    notes[notes[:, PITCH] == BARE_ONSET, PITCH : CHANNEL + 1 : 2] = rng.choice((37, 39, 56, 75, 76)), DRUM_CHANNEL
    drums = notes[:, CHANNEL] == DRUM_CHANNEL
    if rng.random() < 0.7:  # Otherwise they sound as a General MIDI synthesiser would play them: wrong, or not at all.
        notes[drums, PITCH] = [_GENERAL_MIDI.get(pitch, pitch) for pitch in notes[drums, PITCH].astype(int)]
    piano = int(rng.choice(_PIANOS)) if rng.random() < 0.65 else None
    instruments = {DRUM_CHANNEL: int(rng.choice(_KITS))}
    for channel, track in zip(_CHANNELS, np.unique(notes[~drums, TRACK]).astype(int), strict=False):
        notes[~drums & (notes[:, TRACK] == track), CHANNEL] = channel
        if not programs:
            instruments[channel] = int(rng.choice(_PIANOS + _OTHERS)) if piano is None else piano
        elif rng.random() < 0.25 and programs[track] < 96:  # Use another instrument of the same family.
            instruments[channel] = programs[track] // 8 * 8 + int(rng.integers(7))
        else:
            instruments[channel] = programs[track]
    opening, hush = [], []
    for channel, program in instruments.items():
        is_guitar = channel != DRUM_CHANNEL and program in _ELECTRIC_GUITARS
        settings = {7: int(rng.integers(75, 116)) if programs else 100, 10: 0 if is_guitar else 127}
        opening.append((0.0, mido.Message("program_change", channel=channel - 1, program=program)))
        opening += [(0.0, _control(channel, number, value)) for number, value in settings.items()]
        hush += [(seconds, _control(channel, number, 0)) for number in (64, 123, 120)]
    return [*opening, *(timed for timed in performance(notes) if timed[0] < seconds), *hush]


def _control(channel: int, number: int, value: int) -> mido.Message:
    return mido.Message("control_change", channel=channel - 1, control=number, value=value)
