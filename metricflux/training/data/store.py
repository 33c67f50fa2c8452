"""Pieces kept on disk between the stages of a recipe."""

from pathlib import Path

import numpy as np

from ...files.safely import replacing
from ...music.piece import Piece


def save_pieces(pieces: list[Piece], path: Path) -> None:
    arrays = {"names": np.array([piece.name for piece in pieces])}
    arrays["units"] = np.array([piece.unit for piece in pieces])
    for i, piece in enumerate(pieces):
        arrays |= {f"notes{i}": piece.notes, f"beats{i}": piece.beats, f"programs{i}": np.array(piece.programs, int)}
    with replacing(path) as scratch:
        np.savez(scratch, allow_pickle=False, **arrays)


def load_pieces(path: Path) -> list[Piece]:
    with np.load(path) as saved:
        return [
            Piece(
                saved[f"notes{i}"],
                saved[f"beats{i}"],
                str(name),
                programs=tuple(saved[f"programs{i}"].tolist()),
                unit=float(unit),
            )
            for i, (name, unit) in enumerate(zip(saved["names"], saved["units"], strict=True))
        ]
