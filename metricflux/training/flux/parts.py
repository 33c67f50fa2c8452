"""What each part of the shipped flux adds: it plays alone and with a partner, whole and with one part taken away."""

import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...agent import Agent
from ...files import models
from ...music.events import BARE_ONSET, FRAME_RATE, Hit, Note
from ...music.piece import PITCH, START, VELOCITY
from ...numeric.kernel import Array
from ...numeric.model import Model
from ...playing.flux import prompts
from ...playing.flux.closed_loop import ClosedLoop
from ...playing.flux.rhythm import UNIT_S
from ...playing.network.sampler import vocabulary_of
from ...playing.network.strokes import drum_strokes
from ...research.experiments.setup import Setup, Table, progress
from ...research.metrics import lock, recurring, repeating, strokes_of, ticking
from ..data import corpora

_ALONE_S, _TOGETHER_S, _SETTLED_S, _SEEDS = 180, 40, 10, 4
_REST_S = 0.7
_DELAY = 11  # The partner is heard this many frames late, as at the default `lead`.

Play = Callable[[int, float, Array], list[Hit]]  # It is given a seed, the seconds to play, and a partner's onsets.


def compare_parts(setup: Setup) -> Table:
    stock = models.load("flux")
    deaf = {name: np.zeros_like(stock.weights[name]) for name in ("embed", "recur")}
    changed = {
        "whole": stock,
        "without the LSTM": replace(stock, weights=stock.weights | deaf),
        "without the AFNNs": replace(stock, settings=stock.settings | {"oscillators": "none"}),
    }
    table: Table = [("flux", "ticks", "repeats", "returns", "rests a minute", "lock, 4 s", "on a partner's steps")]
    with tempfile.TemporaryDirectory() as folder:
        players: dict[str, Play] = {}
        for number, (name, model) in enumerate(changed.items()):
            models.save(model, path := Path(folder, f"{number}.safetensors"))
            players[name] = partial(_played, path)
        players["without figures"] = partial(_unprompted, stock)
        seeds = range(setup.seed, setup.seed + _SEEDS)
        for name in progress(list(players), "Playing"):
            alone = [_manner(players[name](seed, _ALONE_S, np.empty(0))) for seed in seeds]
            together = [_on_their_steps(players[name], seed) for seed in seeds]
            table.append((name, *(f"{mean:.2f}" for mean in (*np.mean(alone, 0), np.mean(together)))))
    takes = [piece.notes for piece in corpora.load(setup.folder, "groove", True) if piece.length_s > _ALONE_S / 2]
    people = [_manner(_hits_of(notes[notes[:, START] < _ALONE_S])) for notes in takes]
    return [*table, ("the drummers", *(f"{mean:.2f}" for mean in np.mean(people, 0)), "")] if people else table


def _played(path: Path, seed: int, seconds: float, partner_s: Array) -> list[Hit]:
    agent = Agent(path, sync="follow" if len(partner_s) else "free", seed=seed)
    events = agent.step(seconds, [Note(time_s, BARE_ONSET, 0.7) for time_s in partner_s.tolist()])
    return [event for event in events if isinstance(event, Hit)]


def _unprompted(model: Model, seed: int, seconds: float, partner_s: Array) -> list[Hit]:
    """The closed loop runs free, from four seconds of eighths or of the partner's rhythm."""
    traits = model.settings["traits"]
    manner = prompts.manner(0.5, np.exp(traits["density"]), traits["loudness"])
    loop = ClosedLoop(model, np.random.default_rng(seed), 0, _DELAY, manner)
    for time_s in partner_s.tolist():
        loop.hear(time_s * FRAME_RATE, 0.7, 0.49)
    loop.take_up(FRAME_RATE * (partner_s[partner_s < 4] if len(partner_s) else np.arange(0, 4, 0.25)))
    hits = []
    while loop.frame < seconds * FRAME_RATE:
        frame = loop.run_on()
        loop.strike(frame, tokens := loop.choose())
        for stroke in drum_strokes(vocabulary_of(model), tokens.tolist(), {}, 0):
            time_s = frame / FRAME_RATE + UNIT_S * max(stroke.offset, 0)
            hits.append(Hit(time_s, stroke.voice, stroke.velocity, stroke.note, 0.0, UNIT_S))
    return hits


def _hits_of(notes: Array) -> list[Hit]:
    return [Hit(note[START], "", note[VELOCITY], int(note[PITCH]), 0.0, UNIT_S) for note in notes]


def _manner(hits: list[Hit]) -> list[float]:
    times_s, _ = strokes_of(hits)
    rests = 60 * np.sum(np.diff(times_s) > _REST_S) / np.ptp(times_s)
    return [ticking(hits), repeating(hits), recurring(hits), float(rests), lock(times_s, 4)]


def _on_their_steps(play: Play, seed: int) -> float:
    """1 if it keeps to the steps of a partner who plays a random cycle of eleven, and whose tempo sways by 5%."""
    rng = np.random.default_rng(seed)
    step_s = rng.uniform(0.13, 0.22)
    steps = np.arange(int(_TOGETHER_S / step_s))
    steps_s = np.cumsum(step_s * (1 + 0.05 * np.sin(steps * step_s / 3)))
    partner_s = steps_s[np.isin(steps % 11, rng.choice(11, 6, replace=False))]
    times_s, _ = strokes_of(play(seed, steps_s[-1], partner_s + rng.normal(0, 0.008, len(partner_s))))
    return float(np.cos(2 * np.pi * np.interp(times_s[times_s > _SETTLED_S], steps_s, steps)).mean())
