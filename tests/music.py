"""Performances whose beats are known, and measures of what the agent plays."""

import itertools

import mido
import numpy as np

from metricflux import Agent, Beat, Note, Take
from metricflux.music.voices import SCALES, VOICES
from metricflux.research import f_measure


def steady(bpm, seconds, start_s=0.5):
    return np.arange(start_s, seconds, 60 / bpm)


def backbeat(beats_s, hats=2, strength=1.0):
    notes = []
    for number, (time_s, next_s) in enumerate(itertools.pairwise(beats_s)):
        notes.append(Note(time_s, 38 if number % 2 else 36, 0.9 * strength, 10))
        for part in range(hats):
            notes.append(Note(time_s + (next_s - time_s) * part / hats, 42, (0.5 if part else 0.7) * strength, 10))
    return notes


def clicks(beats_s):
    return [Note(time_s, -1, 0.8) for time_s in beats_s]


def waltz(beats_s):
    notes, bars = [], ((48, (64, 67, 72)), (43, (62, 65, 71)), (45, (64, 69, 72)), (41, (65, 69, 72)))
    for number, time_s in enumerate(beats_s):
        bass, chord = bars[number // 3 % 4]
        for pitch in chord if number % 3 else (bass,):
            notes += [Note(time_s, pitch, 0.5 if number % 3 else 0.75), Note(time_s + 0.25, pitch, 0)]
    return sorted(notes)


def strummed(beats_s, within, meter=4, bass=(0, 2), key=0, scale="major"):
    """A chord at these places `within` every beat, changing with the bar, over a bass on these beats of it."""
    notes = []
    for number, (time_s, next_s) in enumerate(itertools.pairwise(beats_s)):
        degree = (0, 3, 4, 0, 5, 1, 4, 0)[number // meter % 8]
        chord = [(key + SCALES[scale][(degree + step) % 7]) % 12 for step in (0, 2, 4)]
        struck = [(place, 60 + pitch, 0.45 if place else 0.6) for place in within for pitch in chord]
        struck += [(0, 36 + chord[0], 0.7 if number % meter else 0.85)] * (number % meter in bass)
        for place, pitch, velocity in struck:
            at_s = time_s + place * (next_s - time_s)
            notes += [Note(at_s, pitch, velocity), Note(at_s + 0.12, pitch, 0)]
    return sorted(notes)


# A letter's chords, as degrees of the scale, and its tune's steps. A capital is played by the whole band, and loudly.
_SECTIONS = {"a": ((0, 5, 0, 5), (0, 4, 10)), "b": ((3, 4, 0, 0), (0, 2, 6, 12)), "c": ((1, 2, 1, 6), (2, 8, 11, 14))}


def song(form, riff=(0, 6, 8), bar_s=2.0):
    """A bar for each letter of `form`. A full stop is a last chord."""
    notes = []
    for bar, letter in enumerate(form):
        degrees, tune = _SECTIONS.get(letter.lower(), ((0,), ()))
        run = len(form[:bar]) - len(form[:bar].rstrip(letter))
        chord = [SCALES["major"][(degrees[run % len(degrees)] + step) % 7] for step in (0, 2, 4)]
        struck = [(0, 60 + pitch, 0.4, 15, 1) for pitch in chord]
        struck += [(step, 72 + chord[k % 3], 0.5, 2, 2) for k, step in enumerate(tune)]
        if letter != "a":
            struck += [(step, 36 + chord[0], 0.85, 2 if tune else 15, 3) for step in (riff if tune else (0,))]
        if letter.isupper():
            struck += [
                (step, 48 + 12 * up + pitch, 0.85, 1.8, 4)
                for step in range(0, 16, 2)
                for pitch in chord
                for up in (0, 1)
            ]
        for step, pitch, velocity, steps, channel in struck:
            at_s = (bar + step / 16) * bar_s
            notes += [Note(at_s, pitch, velocity, channel), Note(at_s + steps / 16 * bar_s, pitch, 0, channel)]
    return sorted(notes)


def following(notes, seconds, **controls):
    return Take.of(Agent(sync="follow", **controls).step(seconds, notes), 0, seconds)


def times(events, start_s=0.0, end_s=np.inf):
    return np.array([event.time_s for event in events if start_s <= event.time_s < end_s])


def beat_f(truth_s, beats, start_s, end_s):
    start_s, end_s = (truth_s[np.searchsorted(truth_s, edge_s)] - 0.1 for edge_s in (start_s, end_s))
    return f_measure(truth_s[(truth_s >= start_s) & (truth_s < end_s)], times(beats, start_s, end_s))


def beats_of(events):
    return [event for event in events if isinstance(event, Beat)]


def lock(beats):
    """1 when every hit is on a subdivision of the beat, 0 when hits fall anywhere."""
    return max(abs(np.exp(2j * np.pi * parts * np.asarray(beats)).mean()) for parts in (2, 3, 4, 6))


def grid(take, bpm=120, meter=4):
    """[bars, sixteenths, voices] of velocities."""
    bars = np.zeros((int(take.seconds * bpm / 60 / meter) + 2, round(4 * meter), len(VOICES)))
    for hit in take.hits:
        bar, step = divmod(round(hit.time_s * bpm / 15), round(4 * meter))
        bars[bar, step, VOICES.index(hit.voice)] = hit.velocity
    return bars[:-2]


def likeness(bars):
    hit = bars.reshape(len(bars), -1) > 0
    return np.mean((hit[1:] & hit[:-1]).sum(1) / np.maximum((hit[1:] | hit[:-1]).sum(1), 1))


def write_midi(path, notes, tail_s=0.5):
    """At 120 bpm, whatever the tempo of the notes."""
    track, tick = mido.MidiTrack(), 0
    for note in sorted(notes):
        delta, tick = round(note.time_s * 1920) - tick, round(note.time_s * 1920)
        velocity = round(127 * note.velocity)
        track.append(mido.Message("note_on", note=note.pitch, velocity=velocity, channel=note.channel - 1, time=delta))
    track.append(mido.MetaMessage("end_of_track", time=round(tail_s * 1920)))
    mido.MidiFile(ticks_per_beat=960, tracks=[track]).save(path)
    return path


def read_midi(path):
    """Notes and releases, as mido reads them."""
    now_s, notes = 0.0, []
    for message in mido.MidiFile(path):
        now_s += message.time
        if message.type in ("note_on", "note_off"):
            notes.append(
                Note(now_s, message.note, (message.type == "note_on") * message.velocity / 127, message.channel + 1)
            )
    return notes


def drum_sound(notes, seconds, rate=44100):
    """A kit that the ear has never heard: a falling sine, and two colours of noise."""
    rng, t = np.random.default_rng(0), np.arange(int(0.25 * rate)) / rate
    noise = rng.normal(size=len(t))
    sounds = {
        36: np.sin(2 * np.pi * (55 * t + 2 * (1 - np.exp(-40 * t)))) * np.exp(-16 * t),
        38: (0.4 * noise + 0.4 * np.sin(2 * np.pi * 190 * t)) * np.exp(-28 * t),
        42: 0.12 * np.diff(noise, prepend=0) * np.exp(-70 * t),
    }
    sound = np.zeros(int((seconds + 1) * rate), np.float32)
    for note in (note for note in notes if note.time_s < seconds):
        sound[round(note.time_s * rate) :][: len(t)] += 0.4 * note.velocity * sounds[note.pitch]
    return sound[: int(seconds * rate)]
