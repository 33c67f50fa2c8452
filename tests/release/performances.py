"""Runs of each release's models, through the public API only. A release's performances.json is this, run on it."""

from pathlib import Path

import numpy as np

from metricflux import Agent, Beat, Hit, Note, Sound

HERE = Path(__file__).parent
EIGHTHS_S = 0.4 + np.cumsum(30 / np.linspace(100, 116, 76))
NOTES = [Note(t, (36, 42, 38, 42)[i % 4], 0.5 if i % 2 else 0.9, 10) for i, t in enumerate(EIGHTHS_S)]


def _sound():
    sound, t = np.zeros(22 * 22050, np.float32), np.arange(4000) / 22050
    for note in NOTES:
        hz = {36: 60, 38: 330, 42: 5000}[note.pitch]
        sound[round(note.time_s * 22050) :][:4000] += note.velocity * np.sin(2 * np.pi * hz * t) * np.exp(-30 * t)
    return [Sound(0, sound, 22050)]


def _rows(events):
    return [[round(hit.time_s, 4), hit.note, round(hit.velocity, 4)] for hit in events if isinstance(hit, Hit)]


def _hits(model, **controls):
    return _rows(Agent(model, seed=2, **controls).generate(16).hits)


def _beats(ear, heard):
    events = Agent("spiking", ear=ear, sync="follow").step(20, heard)
    return [[round(beat.time_s, 4), beat.number] for beat in events if isinstance(beat, Beat) and beat.time_s > 4]


def format_1(folder):
    drums = folder / "drums.safetensors"
    return {
        "drums": _hits(drums),
        "drums, funk in 3": _hits(drums, style="funk", meter=3, swing=0.5, variation=0.9, bpm=140),
        "drums, free": _hits(drums, sync="free"),
        "a small player": _hits(folder / "player.safetensors"),
        "the default ear, notes": _beats(folder / "default-ear.safetensors", NOTES),
        "the default ear, sound": _beats(folder / "default-ear.safetensors", _sound()),
        "a small ear": _beats(folder / "ear.safetensors", NOTES),
    }


def format_2(folder):
    drums, ear = folder / "drums.safetensors", folder / "ear.safetensors"
    clocked = Agent(drums, sync="clock", seed=3)
    clocked.clock(0.5, 0, 97)
    recalling = Agent(drums, grooves=folder)
    recalling.recall("kept")
    return {
        "drums": _hits(drums),
        "drums, soul in 6/8": _hits(drums, style="soul", meter="6/8", variation=0.9, bpm=70),
        "drums, free": _hits(drums, sync="free"),
        "drums, to a clock": _rows(clocked.step(16)),
        "drums, following": _rows(Agent(drums, ear=ear, sync="follow", listen=0).step(32, NOTES)),
        "a kept groove": _rows(recalling.generate(8).hits),
        "melody": _hits(folder / "melody.safetensors", key="Eb", scale="dorian"),
        "the ear, notes": _beats(ear, NOTES),
        "the ear, sound": _beats(ear, _sound()),
    }


PERFORMANCES = {"9a10b4b": format_1, "c06fdbc": format_2}
