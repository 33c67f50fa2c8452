"""Sound for the ear to learn from: pieces played by fluidsynth on varied instruments, in varied rooms, with noise."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import mido
import numpy as np

from ...errors import MetricFluxError
from ...hearing.sound import SoundFramer
from ...music.events import BARE_ONSET, DRUM_CHANNEL, PEDAL
from ...music.piece import CHANNEL, PITCH, TRACK, Piece, as_events, in_order
from ...numeric.kernel import Array
from .clips import CLIP_S, Clip, ClipSampler

RATE = 22050
_SLOT_S = CLIP_S + 2
_PIANOS = (0, 0, 0, 1, 2, 3)
_OTHERS = (4, 5, 6, 7, 11, 12, 16, 19, 21, 24, 25, 26, 27, 29, 32, 45, 46, 48, 56, 61, 65, 71, 73, 80, 105)
_KITS = (0, 0, 0, 8, 16, 24, 25, 32, 40)
_GENERAL_MIDI = {22: 42, 26: 46, 58: 43}  # Roland's edge and rim notes


def record(sampler: ClipSampler, source: str, soundfont: Path, count: int, out: Path) -> None:
    """Render `count` clips and keep their frames and beats in one .npz file."""
    pieces = [sampler.piece(source) for _ in range(count)]
    messages = [
        (slot * _SLOT_S + time_s, message)
        for slot, piece in enumerate(pieces)
        for time_s, message in _orchestrate(piece, sampler.rng)
    ]
    sound = synthesise(messages, soundfont, RATE)
    sound = np.pad(sound, (0, max(int(count * _SLOT_S * RATE) - len(sound), 0)))
    arrays = {}
    for slot, piece in enumerate(pieces):
        dry = sound[int(slot * _SLOT_S * RATE) :][: int(CLIP_S * RATE)]
        arrays[f"frames{slot}"] = SoundFramer(RATE).frames(_in_a_room(dry, sampler.rng)).astype(np.float16)
        arrays[f"beats{slot}"] = piece.beats
    np.savez(out, allow_pickle=False, **arrays)


def recordings(folder: Path, source: str) -> list[Clip]:
    """The clips that `record` left in files named SOURCE-*.npz."""
    clips = []
    for path in sorted(folder.glob(f"{source}-*.npz")):
        with np.load(path) as saved:
            for slot in range(len(saved) // 2):
                clips.append(Clip(saved[f"frames{slot}"], Piece(np.empty((0, 6)), saved[f"beats{slot}"])))
    return clips


def synthesise(messages: list[tuple[float, mido.Message]], soundfont: Path, rate: int) -> Array:
    """Mono sound from timed messages, in order."""
    if not shutil.which("fluidsynth") or not soundfont.is_file():
        raise MetricFluxError(f"rendering needs fluidsynth and the SoundFont {soundfont}; install them first")
    track = mido.MidiTrack(message for _, message in messages)
    for message, delta in zip(track, np.diff([round(time_s * 1920) for time_s, _ in messages], prepend=0), strict=True):
        message.time = int(delta)
    with tempfile.TemporaryDirectory() as scratch:
        mido.MidiFile(ticks_per_beat=960, tracks=[track]).save(midi := Path(scratch, "in.mid"))
        options = f"-niq -R0 -C0 -g 0.5 -T raw -O float -r {rate} -o synth.polyphony=40 -o synth.lock-memory=0 -F -"
        command = ["fluidsynth", *options.split(), str(soundfont), str(midi)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as synth:
            assert synth.stdout
            raw = synth.stdout.read(8 * int((messages[-1][0] + 1) * rate))
            synth.kill()  # it would go on for as long as any voice sounds, and some never end
    stereo = np.frombuffer(raw, np.float32).reshape(-1, 2)
    return stereo[:, 0] + stereo[:, 1]


def performance(notes: Array) -> list[tuple[float, mido.Message]]:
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


def _orchestrate(piece: Piece, rng: np.random.Generator) -> list[tuple[float, mido.Message]]:
    notes = in_order(piece.notes)
    notes[notes[:, PITCH] == BARE_ONSET, PITCH : CHANNEL + 1 : 2] = rng.choice((37, 39, 56, 75, 76)), DRUM_CHANNEL
    drums = notes[:, CHANNEL] == DRUM_CHANNEL
    notes[~drums, CHANNEL] = 1 + notes[~drums, TRACK] % 4
    if rng.random() < 0.7:  # otherwise they sound as a General MIDI synthesiser would play them: wrong, or not at all
        notes[drums, PITCH] = [_GENERAL_MIDI.get(pitch, pitch) for pitch in notes[drums, PITCH].astype(int)]
    programs = rng.choice(_PIANOS + _OTHERS, 4) if rng.random() < 0.35 else np.full(4, rng.choice(_PIANOS))
    channels = dict(enumerate(programs.tolist())) | {DRUM_CHANNEL - 1: int(rng.choice(_KITS))}
    opening = [(0.0, mido.Message("program_change", channel=c, program=p)) for c, p in channels.items()]
    hush = [(CLIP_S, mido.Message("control_change", channel=c, control=n)) for c in channels for n in (64, 120)]
    return [*opening, *(timed for timed in performance(notes) if timed[0] < CLIP_S), *hush]


def _in_a_room(dry: Array, rng: np.random.Generator) -> Array:
    """Through a room and a microphone: reverberation, an uneven response, overload, hiss and rumble."""
    size = 1 << 20
    response = np.zeros(RATE, np.float32)
    if rng.random() < 0.7:
        response = (rng.normal(size=RATE) * np.exp(-6.9 * np.arange(RATE) / RATE / rng.uniform(0.15, 1.6))).astype("f")
        response[: rng.integers(60, 500)] = 0
        response *= 10 ** rng.uniform(-1, 0.1) / np.linalg.norm(response)
    response[0] = 1
    octaves = np.log2(np.fft.rfftfreq(RATE, 1 / RATE) + 20) - np.log2(20)
    gains_db = rng.normal(0, rng.uniform(0, 6), 10)
    gains_db[:3] -= np.array([30, 20, 8]) * (rng.random() < 0.25)
    gains_db[-2:] -= np.array([20, 60]) * (rng.random() < 0.15)
    colour = np.roll(np.fft.irfft(10 ** (np.interp(octaves, np.arange(10), gains_db) / 20)), 64)[:128] * np.hanning(128)
    response = np.convolve(response, colour).astype(np.float32)
    spectrum = np.fft.rfft(dry, size, norm="ortho") * np.fft.rfft(response, size, norm="forward") * size
    wet = np.fft.irfft(spectrum, norm="ortho")[64 : 64 + len(dry)]
    wet /= wet.std() + 1e-9
    if rng.random() < 0.15:
        wet = np.tanh(wet * rng.uniform(0.2, 1.5))
    if rng.random() < 0.65:
        smoothing = np.ones(rng.choice((1, 4, 16, 64)), np.float32)
        noise = np.convolve(rng.standard_normal(len(wet), np.float32), smoothing, "same")
        wet += noise / noise.std() * wet.std() * 10 ** rng.uniform(-2.7, -0.7)
    return wet * 0.05
