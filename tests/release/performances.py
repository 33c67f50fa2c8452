"""Runs of the format 1 models, through the public API only. performances.json is this, taken from their release."""

from pathlib import Path

import numpy as np

from metricflux import Agent, Beat, Hit, Note, Sound

MODELS = Path(__file__).with_name("format-1")


def _hits(model, **controls):
    hits = Agent(MODELS / model, seed=2, **controls).generate(16).hits
    return [[round(hit.time_s, 4), hit.note, round(hit.velocity, 4)] for hit in hits if isinstance(hit, Hit)]


def _beats(ear, heard):
    events = Agent("spiking", ear=MODELS / ear, sync="follow").step(20, heard)
    return [[round(beat.time_s, 4), beat.number] for beat in events if isinstance(beat, Beat) and beat.time_s > 4]


def performances():
    eighths_s = 0.4 + np.cumsum(30 / np.linspace(100, 116, 76))
    notes = [Note(t, (36, 42, 38, 42)[i % 4], 0.5 if i % 2 else 0.9, 10) for i, t in enumerate(eighths_s)]
    sound, t = np.zeros(22 * 22050, np.float32), np.arange(4000) / 22050
    for note in notes:
        hz = {36: 60, 38: 330, 42: 5000}[note.pitch]
        sound[round(note.time_s * 22050) :][:4000] += note.velocity * np.sin(2 * np.pi * hz * t) * np.exp(-30 * t)
    return {
        "drums": _hits("drums.safetensors"),
        "drums, funk in 3": _hits("drums.safetensors", style="funk", meter=3, swing=0.5, variation=0.9, bpm=140),
        "drums, free": _hits("drums.safetensors", sync="free"),
        "a small player": _hits("player.safetensors"),
        "the default ear, notes": _beats("default-ear.safetensors", notes),
        "the default ear, sound": _beats("default-ear.safetensors", [Sound(0, sound, 22050)]),
        "a small ear": _beats("ear.safetensors", notes),
    }
