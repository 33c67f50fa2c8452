"""All that the ears learn from, made once and kept in the work folder. Each stage skips what is already there."""

import zlib
from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path

import numpy as np

from ...music.piece import Piece
from ...numeric.model import Model
from ..data import arrangements, augment, corpora, debian, store
from . import labels, own_drums, room, synthesis
from .clips import GENERATED, Clip, ClipSampler
from .scoring import follow
from .studio import Studio, load_shard, save_shard

RECORDED = "recorded"  # This names the source of real music with model-made labels.
IDLE = "idle"  # This names the source of rooms in which nobody plays.
_PIECES_A_SHARD, _TAKES = 40, 2


class Material:
    """`vetter` is the ear that checks the tempo maps of MIDI songs."""

    def __init__(self, data: Path, work: Path, vetter: Callable[[], Model]) -> None:
        self.data = data
        self.work = work
        self._vetter = vetter
        self._pieces: dict[str, list[Piece]] = {}

    def sampler(self, shares: dict[str, float], seed: int | None) -> ClipSampler:
        names = {"groove", *shares} - {*GENERATED, RECORDED, IDLE}
        return ClipSampler({name: self.pieces(name) for name in names}, shares, np.random.default_rng(seed))

    def pieces(self, source: str) -> list[Piece]:
        makers: dict[str, Callable[[], Iterable[Piece]]] = {
            "mma": lambda: arrangements.mma_bands(np.random.default_rng(0)),
            "songs": self._songs,
            "riffs": lambda: 2 * self.pieces("songs") + self.pieces("mma"),  # `augment.on_guitar` draws from these.
        }
        source = source.partition("-")[0]  # What follows is a way of playing it.
        if source not in self._pieces:
            path = self.work / "pieces" / f"{source}.npz"
            if not path.exists():
                store.save_pieces(list(makers.get(source, lambda: corpora.load(self.data, source))()), path)
            self._pieces[source] = [piece for piece in store.load_pieces(path) if piece.unit == 1]
        return self._pieces[source]

    def _songs(self) -> Iterable[Piece]:
        for piece in arrangements.songs(debian.files(self.data, debian.SONGS, ".mid", ".wad")):
            if piece.length_s > 25 and (
                vetted := labels.vetted(piece, *follow(self._vetter(), augment.cut(piece, 0, 80)))
            ):
                yield vetted

    @cached_property
    def _kits(self) -> list[own_drums.OneShots]:
        sampled = [own_drums.one_shots(path) for path in debian.files(self.data, debian.SOUNDS, ".xml")]
        synthesised = [kit for font in debian.soundfonts(self.data) for kit in synthesis.soundfont_kits(font)]
        return [kit for kit in 2 * sampled + synthesised if {36, 38, 42} <= set(kit)]

    @cached_property
    def _speech(self) -> np.ndarray:
        lines = list(debian.files(self.data, debian.SPEECH, ".ogg"))
        return np.concatenate([room.normalised(labels.decode(line)[0].astype(np.float32)) for line in lines[::4]])

    def _studio(self, source: str, shard: Path) -> Studio:
        return Studio(self.sampler({source: 1}, zlib.crc32(shard.name.encode())), self._kits, self._speech)

    def render(self, source: str, shards: int) -> None:
        fonts = debian.soundfonts(self.data)
        fonts += [font for font in fonts if "OPL" not in font.name]  # FM synthesis is the least like a real band.
        for number in range(shards):
            if not (path := self.work / "sound" / f"{source}-{number}.npz").exists():
                font = fonts[(number + len(source)) % len(fonts)]
                studio = self._studio(source, path)
                if source == IDLE:
                    save_shard((studio.idle() for _ in range(_PIECES_A_SHARD * _TAKES)), path)
                else:
                    save_shard(studio.rendered(source, font, _PIECES_A_SHARD, _TAKES), path)

    def label(self, ear: Model, takes: int = 8) -> None:
        """Have this ear label the recordings, and record `takes` clips of each stretch that it could."""
        paths = debian.recordings(self.data)
        for number in range(shards := len(paths) // 12):
            if not (path := self.work / "sound" / f"{RECORDED}-{ear.name}-{number}.npz").exists():
                studio = self._studio(RECORDED, path)
                clips = []
                for recording in paths[number::shards]:
                    sound = self._decoded(recording)
                    for piece in labels.label(sound[0], ear, recording.name):
                        clips += [studio.excerpt(sound, piece) for _ in range(takes)]
                save_shard(clips, path)

    def _decoded(self, recording: Path) -> np.ndarray:
        path = self.work / "stereo" / f"{zlib.crc32(bytes(recording.relative_to(self.data))):08x}.npy"
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path, labels.decode(recording))
        return np.load(path)

    def clips(self, source: str) -> list[Clip]:
        return [clip for path in sorted(self.work.glob(f"sound/{source}-[0-9]*.npz")) for clip in load_shard(path)]
