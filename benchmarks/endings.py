"""How it ends with a performer: python benchmarks/endings.py DATA [--pieces N] [--train]

True endings are the last 45 s of validation pieces, followed by silence. It has ended with them if it plays no more
than 12 hits, or about a bar, after their last chord; pieces in which it was not playing are left out. False endings are
measured on 45 s from the middle of the same pieces: the times that it falls silent as if the music were over, and the
share of the time that it thins its part for a ritardando.
"""

import argparse
from pathlib import Path

import numpy as np

import metricflux
from metricflux.music.events import PEDAL
from metricflux.music.piece import CHANNEL, PITCH, START, Piece, as_events
from metricflux.training.data import corpora

SECONDS = 45


def last_chord_s(piece: Piece) -> float:
    return piece.notes[piece.notes[:, PITCH] != PEDAL, START].max()


def follow(piece: Piece, end_s: float, ear: str, after_s: float) -> tuple[np.ndarray, np.ndarray]:
    """The hits' times from `end_s`; and for each tenth of a second, whether it is slowing, and whether it is over."""
    notes = piece.notes[(piece.notes[:, START] > end_s - SECONDS) & (piece.notes[:, START] <= end_s)]
    events = as_events(notes[notes[:, CHANNEL] != 10]) - (end_s - SECONDS, 0, 0, 0)
    agent, states = metricflux.Agent(ear=ear, sync="follow"), []
    played = agent.step(0, [metricflux.Note(*row) for row in events.tolist()])
    for time_s in np.arange(0.1, SECONDS + after_s, 0.1):
        played += agent.step(time_s)
        states.append(
            ((ending := agent._loop.listener.accompanist.ending).is_slowing, ending.is_over or ending.is_hushed)
        )
    return np.array([hit.time_s - SECONDS for hit in played if isinstance(hit, metricflux.Hit)]), np.array(states)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--pieces", type=int, default=60)
    parser.add_argument("--train", action="store_true", help="use the training pieces")
    options = parser.parse_args()
    print("| music | endings | ends with them | median hits after | false endings an hour | time spent thinned |")
    for name, ear in (("pop909", "default"), ("asap", "classical"), ("lakh", "default")):
        pieces = [piece for piece in corpora.load(options.data, name, not options.train) if piece.length_s > 130]
        pieces = [pieces[i] for i in np.random.default_rng(0).permutation(len(pieces))[: options.pieces]]
        ends = (follow(piece, last_chord_s(piece), ear, 15)[0] for piece in pieces)
        after = np.array([np.sum(hits > 0.3) for hits in ends if np.any((hits > -10) & (hits < 0))])
        middles = np.array([follow(piece, last_chord_s(piece) - 50, ear, 0)[1] for piece in pieces], int)
        false = (np.diff(middles[..., 1]) > 0).sum() * 3600 / SECONDS / len(pieces)
        figures = f"{np.mean(after <= 12):.0%} | {np.median(after):.0f} | {false:.0f} | {middles[..., 0].mean():.1%}"
        print(f"| {name} | {len(after)} | {figures} |", flush=True)
