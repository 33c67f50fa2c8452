"""What stored files mean, as plain data. A release's models.json and charts.json are these functions, run on it.

A model is held to what its network computes, and not to the hits that it leads to, since the playing may improve.
"""

import numpy as np

from metricflux import Agent, Beat, Note, Sound
from metricflux.files import models
from metricflux.music.piece import Piece, paired
from metricflux.playing.network.sampler import Sampler
from metricflux.playing.network.transcribe import transcribe

EIGHTHS_S = 0.4 + np.cumsum(30 / np.linspace(100, 116, 76))
NOTES = [Note(t, (36, 42, 38, 42)[i % 4], 0.5 if i % 2 else 0.9, 10) for i, t in enumerate(EIGHTHS_S)]


def _sound():
    sound, t = np.zeros(22 * 22050, np.float32), np.arange(4000) / 22050
    for note in NOTES:
        hz = {36: 60, 38: 330, 42: 5000}[note.pitch]
        sound[round(note.time_s * 22050) :][:4000] += note.velocity * np.sin(2 * np.pi * hz * t) * np.exp(-30 * t)
    return [Sound(0, sound, 22050)]


def _beats(ear, heard):
    events = Agent("spiking", ear=ear, sync="follow").step(20, heard)
    return [[round(beat.time_s, 4), beat.number] for beat in events if isinstance(beat, Beat) and beat.time_s > 4]


def _surprises(model):
    """How unlikely a player's network finds each step of a plain beat."""
    beats = np.column_stack((EIGHTHS_S[::2], np.arange(len(EIGHTHS_S) // 2) % 4 + 1))
    notes = np.array(NOTES, float)
    if model.settings["instrument"] == "melody":
        notes[:, 1] += 24
        notes[:, 3] = 1
    sampler = Sampler(model)
    take = transcribe(Piece(paired([notes]), beats), sampler.vocabulary)
    return [[round(sampler.repeat(cue, tokens), 4)] for cue, tokens in zip(take.cues, take.tokens, strict=True)]


def read_by_models(folder):
    found = {}
    for path in sorted(folder.glob("*.safetensors")):
        model = models.load(path)
        if model.kind == "ear":
            found[f"{path.stem}, notes"] = _beats(path, NOTES)
            found[f"{path.stem}, sound"] = _beats(path, _sound())
        elif model.kind == "player" and not model.settings.get("flux"):
            found[path.stem] = _surprises(model)
    return {name: rows for name, rows in found.items() if len(rows) > 20}


def chart_as_data(chart):
    def section_as_data(section):
        sound = None if section.sound is None else section.sound.tolist()
        return [section.name, section.bars, section.repeat, section.groove, dict(section.controls), sound]

    return [chart.title, dict(chart.controls), chart.count_in, [section_as_data(each) for each in chart.sections]]


def sections_as_data(chart):
    """The keys that chart format 2 added."""
    return [chart.ending, [[each.heard, each.fill, each.stop, each.at] for each in chart.sections]]


def style_as_data(style):
    grooves = [[each.hits, each.soft, each.level, each.meter.name] for each in style.grooves]
    keys = "about kind bpm swing swing_on touch kit fills ghosts loudness follows_bass"
    return {key: getattr(style, key) for key in keys.split()} | {"tempo": list(style.tempo), "grooves": grooves}


def view_as_data(view):
    """What the recording view shows of the user's edits."""
    keys = "name", "bars", "first", "cymbal", "feel", "stop"
    sections = [[section.get(key) for key in keys] for section in view["sections"]]
    lines = [round(line, 2) for line in view["lines"]]
    return [view["top"].get("style"), view["top"].get("level"), list(view["ones"]), lines, sections]
